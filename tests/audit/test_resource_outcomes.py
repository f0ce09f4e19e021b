from types import SimpleNamespace

import pytest

from converter.audit.outcomes import Outcome, StepOutcomes
from converter.audit.resource_outcomes import ResourceOutcomes

RESOURCE = SimpleNamespace(position=1)


@pytest.mark.parametrize(
    ("earlier", "later", "counts"),
    [
        ("excluded", "excluded", "earlier"),
        ("excluded", "rejected", "earlier"),
        ("excluded", "converted", "later"),
        ("rejected", "excluded", "later"),
        ("rejected", "rejected", "earlier"),
        ("rejected", "converted", "later"),
        ("converted", "excluded", "earlier"),
        ("converted", "converted", "earlier"),
    ],
)
def test_which_of_two_outcomes_counts(earlier, later, counts):
    resource_outcomes = ResourceOutcomes(2)
    resource_outcomes.update(StepOutcomes({1: Outcome(earlier, "earlier")}))
    resource_outcomes.update(StepOutcomes({1: Outcome(later, "later")}))
    assert resource_outcomes.of(RESOURCE).reason == counts
    assert resource_outcomes.is_open().tolist() == [True, False]


def test_being_a_duplicate_replaces_what_a_resource_says():
    resource_outcomes = ResourceOutcomes(2)
    resource_outcomes.update(StepOutcomes({1: Outcome("excluded", "entered in error")}))
    resource_outcomes.replace(StepOutcomes({1: Outcome("excluded", "duplicate")}))
    assert resource_outcomes.of(RESOURCE).reason == "duplicate"

from types import SimpleNamespace

import pytest

from converter.audit.outcomes import Rulings, Verdict
from converter.audit.resource_outcomes import Standing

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
def test_which_of_two_verdicts_counts(earlier, later, counts):
    standing = Standing(2)
    standing.weigh(Rulings({1: Verdict(earlier, "earlier")}))
    standing.weigh(Rulings({1: Verdict(later, "later")}))
    assert standing.of(RESOURCE).reason == counts
    assert standing.is_open().tolist() == [True, False]


def test_being_a_duplicate_overrules_what_a_resource_says():
    standing = Standing(2)
    standing.weigh(Rulings({1: Verdict("excluded", "entered in error")}))
    standing.overrule(Rulings({1: Verdict("excluded", "duplicate")}))
    assert standing.of(RESOURCE).reason == "duplicate"

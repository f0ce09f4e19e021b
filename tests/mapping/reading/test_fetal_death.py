"""A fetus that is marked as dead has DTHFL, though it has no `deceased[x]`."""

import pytest

from tests.linkage.test_birth_ties import MOTHER, run, stays
from tests.linkage.test_infants import BABY, FETAL_DEATH
from tests.support.fhir import extension
from tests.support.running import rows

PROFILE = {"meta": {"profile": ["http://hl7.org/fhir/us/bfdr/StructureDefinition/Patient-decedent-fetus"]}}


@pytest.mark.parametrize(
    ("marks", "flag"),
    [
        (PROFILE, "Y"),
        ({"extension": [extension(FETAL_DEATH, valueBoolean=True)]}, "Y"),
        (PROFILE | {"extension": [extension(FETAL_DEATH, valueBoolean=False)]}, ""),
        (PROFILE | {"deceasedBoolean": False}, ""),
    ],
)
def test_the_mark_is_a_statement_of_death(marks, flag):
    assert rows(run([MOTHER, BABY | marks, *stays()]), "APDM", "DTHFL") == [flag]

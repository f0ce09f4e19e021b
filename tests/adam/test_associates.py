"""RELDEG and RELSIDE in APADSL."""

import pytest

from converter.tables.catalogue import table
from converter.terminology.roles import known_roles, may_be_by_blood
from tests.support.fhir import history, number, patient, related
from tests.support.running import convert


def degrees(resources, **config):
    frame = convert(resources, analysis={}, **config).analysis["APADSL"].fillna(0)
    return {srel: (degree, side) for srel, degree, side in frame[["SREL", "RELDEG", "RELSIDE"]].itertuples(index=False)}


def test_only_a_biological_tie_has_a_degree_and_a_side():
    family = [patient(), *(history(code, code) for code in ("NMTH", "HSIS", "PCOUSN", "MGRFTH", "STPFTH"))]
    always = {"MOTHER, BIOLOGICAL": (1, "MATERNAL"), "SISTER, HALF": (2, ""), "FATHER, STEP": (0, "")}
    assert degrees(family) == always | {"COUSIN, PATERNAL": (0, ""), "GRANDFATHER, MATERNAL": (0, "")}
    assert degrees(family, relationships={"assume_biological": True}) == always | {
        "COUSIN, BIOLOGICAL PATERNAL": (3, "PATERNAL"),
        "GRANDFATHER, BIOLOGICAL MATERNAL": (2, "MATERNAL"),
    }


@pytest.mark.parametrize(("other", "expected"), [("NMTH", (1, "MATERNAL")), ("NSIS", (0, "")), ("STPMTH", (0, ""))])
def test_they_must_hold_for_each_of_the_persons_subjects(other, expected):
    same = {"identifier": number("123456")}
    family = [patient(), patient("p2"), related("a", "NMTH", "CAREGIVER", **same), related("b", other, of="p2", **same)]
    assert list(degrees(family).values()) == [expected]


def test_the_table_has_each_term_that_names_a_blood_relative():
    terms = {role.biological for name, role in known_roles().items() if may_be_by_blood(name)}
    listed = {row["term"] for row in table("terms/degrees")}
    assert listed <= terms
    assert {term for term in terms - listed if "BIOLOGICAL" in term and " OF " not in term} == {"BIOLOGICALLY RELATED"}

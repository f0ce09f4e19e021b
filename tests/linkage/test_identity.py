import pytest

from tests.support.fhir import (
    NAME,
    chart,
    enrolled,
    history,
    number,
    patient,
    ref,
    related,
    resource,
    study,
)
from tests.support.running import convert, questions, rows, said


@pytest.mark.parametrize(
    ("others", "people"),
    [
        ([related("a", "SIS", identifier=number("7")), related("b", "SIS", identifier=number("7"))], 1),
        (
            [
                related("a", "SIS", identifier=number("000-00-0000")),
                related("b", "SIS", identifier=number("000-00-0000")),
            ],
            2,
        ),
        ([related("a", "SIS", identifier=[{"value": "7"}]), related("b", "SIS", identifier=[{"value": "7"}])], 2),
        ([related(n, "SIB", identifier=number("7"), gender=g) for n, g in (("a", "male"), ("b", "female"))], 2),
        ([related("a", "SIS", name=NAME), history("b", "NSIS", name="Lee, Ann")], 1),
        ([related("a", "SIS", name=NAME), related("b", "AUNT", name=NAME)], 2),
        ([history("a", "SIS", name="Ann"), history("b", "SIS", name="Ann")], 2),
        ([history(n, "SIS", name="Baby Girl Lee") for n in "ab"], 2),
        ([related(n, "SIS", name=NAME, birthDate=day) for n, day in (("a", "1970"), ("b", "1971-01-01"))], 2),
        ([related("a", "NMTH", name=NAME), history("b", "NMTH", name="Mom")], 1),
        ([related("a", "NMTH", name=NAME), history("b", "NMTH", name="Bea Kim")], 2),
        ([related("a", "NMTH", birthDate="1950"), related("b", "NMTH", birthDate="1960"), history("c", "NMTH")], 3),
        ([history("a", "MTH"), history("b", "MTH")], 2),
        ([patient("p2"), related("a", "SIS", name=NAME), related("b", "SIS", name=NAME, of="p2")], 2),
        ([history(n, code, identifier=number("7")) for n, code in (("a", "SIS"), ("b", "BRO"))], 2),
        (
            [
                related("a", "SIS"),
                related("b", "FRND"),
                resource("Person", "x", link=[{"target": ref(f"RelatedPerson/{n}")} for n in "ab"]),
            ],
            1,
        ),
    ],
)
def test_records_merge_on_evidence_only(others, people):
    assert convert([patient(), *others]).counts["associated_persons"] == people


def test_a_merge_is_explained_and_a_near_miss_is_a_finding():
    result = convert([patient(), history("a", "NMTH"), history("b", "NMTH"), history("c", "FTH"), history("d", "FTH")])
    assert "the only MOTHER, BIOLOGICAL, with FamilyMemberHistory/b" in set(result.trace["evidence"])
    assert "role of father" in said(result, "possible-duplicate")


def test_a_link_to_ones_own_next_of_kin_is_no_evidence():
    result = convert([chart("p1", "r"), related("r", "HUSB", gender="male")])
    assert rows(result, "APDM", "SREL", "SEX") == [("HUSBAND", "M")]
    assert rows(result, "DM", "SEX") == ["F"]


def test_linked_records_that_disagree_leave_the_value_empty():
    resources = [
        study(),
        patient(),
        enrolled(),
        related("r", "MTH", birthDate="1950-01-01"),
        chart("m", "r", birthDate="1951"),
    ]
    result = convert(resources)
    assert rows(result, "APDM", "BRTHDTC", "SEX") == [("", "F")]
    assert "BRTHDTC" in said(result, "conflicting-values")


def test_apid_stays_when_other_families_are_added():
    family = [patient(), related("r", "MTH")]
    (apid,) = rows(convert(family), "APDM", "APID")
    assert (apid, "S-p1") in rows(
        convert([patient("a"), related("a", "MTH", of="a"), *family]), "APDM", "APID", "RSUBJID"
    )
    assert len(apid) <= 20


@pytest.mark.parametrize(("value", "is_asked"), [("jsmith", True), ("SIN DOCUMENTO", False)])
def test_an_identifier_with_no_digit_joins_nobody_and_is_asked_about_unless_a_known_placeholder(value, is_asked):
    mothers = [related(f"m{n}", "MTH", of=f"p{n}", identifier=number(value)) for n in (1, 2)]
    result = convert([patient("p1"), patient("p2"), *mothers])
    assert (len(rows(result, "APDM", "APID")), bool(questions(result))) == (2, is_asked)

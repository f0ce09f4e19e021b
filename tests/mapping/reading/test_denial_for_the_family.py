import pytest

from tests.support.fhir import coded, history, patient, problem, role
from tests.support.running import convert, outcome, rows, said


def negative(id, relationship, *conditions):
    return history(id, "FAMMEMB", *conditions) | {"relationship": relationship}


@pytest.mark.parametrize(
    "relationship",
    [
        {"text": "Neg Hx"},
        {"text": "NEG. HX"},
        {"text": "No family history of"},
        coded("urn:oid:1.2.3", "1", "Negative History"),
        role("FAMMEMB") | {"text": "Neg Hx"},
    ],
)
def test_words_in_place_of_a_relationship_deny_the_conditions_for_the_family(relationship):
    result = convert([patient(), negative("f", relationship, "Gout", "Asthma"), history("m", "MTH", "Gout")])
    assert rows(result, "APMH", "SREL", "MHTERM", "MHPRESP", "MHOCCUR") == [
        ("FAMILY MEMBER", "Asthma", "Y", "N"),
        ("FAMILY MEMBER", "Gout", "Y", "N"),
        ("MOTHER", "Gout", "", ""),
    ]
    assert not said(result, "unmapped-code")


def test_the_family_is_one_group_for_all_its_denials_and_entries():
    denials = [negative(name, {"text": "Neg Hx"}, name) for name in ("Gout", "Asthma")]
    result = convert([patient(), *denials, problem("c", "Family history of stroke")])
    assert len(set(rows(result, "APMH", "APID"))) == 1
    assert rows(result, "SQAPDM", "QNAM").count("GROUPFL") == 1


def test_beside_the_code_of_one_relative_they_deny_only_for_that_relative():
    result = convert([patient(), negative("f", role("MTH") | {"text": "Neg Hx"}, "Gout")])
    assert rows(result, "APMH", "SREL", "MHOCCUR") == [("MOTHER", "N")]


def test_a_condition_that_is_marked_as_present_under_them_gives_no_row():
    url = "https://fhir-ehr.cerner.com/r4/StructureDefinition/condition-result"
    present = {"code": {"text": "Gout"}, "modifierExtension": [{"url": url, "valueCodeableConcept": {"text": "Yes"}}]}
    result = convert([patient(), negative("f", {"text": "Neg Hx"}, present)])
    assert rows(result, "APMH", "MHTERM") == []
    assert outcome(result, "FamilyMemberHistory/f") == ("converted", "in part")

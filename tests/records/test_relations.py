import pytest

from tests.support.fhir import HL7, coded, history, patient
from tests.support.running import convert, rows

CODES = HL7 + "v3-RoleCode"


@pytest.mark.parametrize(
    ("code", "text", "srel", "rule"),
    [
        ("FTH", "Dad", "FATHER, BIOLOGICAL", None),
        ("FTH", "Stepdad", "FATHER, STEP", None),
        ("FTH", "father (adoptive)", "FATHER, ADOPTIVE", None),
        ("MTH", "Foster mum since 1990", "MOTHER, FOSTER", None),
        ("SIB", "Half-sister", "SISTER, HALF", None),
        ("NPRN", "Mother", "MOTHER, BIOLOGICAL", None),
        ("STPMTH", "Mother", "MOTHER, STEP", None),
        ("BRO", "Adopted brother", "BROTHER, ADOPTIVE", None),
        ("GRMTH", "Step-grandmother", "GRANDMOTHER, STEP", None),
        ("AUNT", "Step-aunt", "AUNT", "not-converted"),
        ("SON", "Stepson", "SON", "conflicting-values"),
        ("NBRO", "Adopted brother", "BROTHER", "conflicting-values"),
        ("FTH", "Mother", "PARENT", "conflicting-values"),
        ("FTH", "Father-in-law", "FAMILY MEMBER", "conflicting-values"),
        ("MTH", "Mother's partner", "UNKNOWN", "conflicting-values"),
        ("FTH", "Godfather", "UNKNOWN", "conflicting-values"),
        ("FTH", "Alleged father", "UNKNOWN", "in-doubt"),
        (None, "Father?", "UNKNOWN", "in-doubt"),
        (None, "Step mom", "MOTHER, STEP", None),
        (None, "Godmother", "UNKNOWN", "unmapped-code"),
    ],
)
def test_the_words_of_a_relationship_count_beside_its_code(code, text, srel, rule):
    stated = coded(CODES, code, text=text) if code else {"text": text}
    result = convert([patient(), history("f", stated)], relationships={"assume_biological": True})
    assert rows(result, "APDM", "SREL") == [srel]
    assert set(result.findings.query("where == 'FamilyMemberHistory/f'")["rule"]) == {rule} - {None}


@pytest.mark.parametrize(
    ("stated", "srel"),
    [
        ({"coding": [{"code": "PAR"}]}, "PARENT"),
        ({"coding": [{"code": "PAR"}], "text": "Partner"}, "SIGNIFICANT OTHER"),
        ({"coding": [{"code": "PAR", "display": "Participant"}]}, "UNKNOWN"),
    ],
)
def test_a_code_with_no_system_does_not_beat_its_words(stated, srel):
    assert rows(convert([patient(), history("f", stated)]), "APDM", "SREL") == [srel]

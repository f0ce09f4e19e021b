from tests.support.fhir import (
    enrolled,
    event,
    patient,
    race,
    ref,
    study,
)
from tests.support.running import convert, qualifiers, rows

SCREENED_TWICE = [
    patient(extension=[race("2106-3", "2028-9")]),
    enrolled(subjid="004", start="2024-01-05", end="2024-01-06", status="ineligible"),
    enrolled(subjid="027", start="2025-03-10", assignedArm="A", actualArm="A"),
]


def test_a_repeat_participant_has_one_dm_row():
    result = convert(SCREENED_TWICE)
    assert rows(result, "DM", "USUBJID", "SUBJID", "RFSTDTC", "ARM", "CRACE") == [
        ("S-004", "004", "2025-03-10", "A", "")
    ]
    assert qualifiers(result, "SUPPDM")["SUBJID1"] == "027"
    assert "DC" not in result.datasets
    assert rows(convert(SCREENED_TWICE, participations={"dm_from": "first"}), "DM", "ARMNRS") == ["SCREEN FAILURE"]


def test_standard_4_0():
    events = [event("a", "Patient/p1", "Rash", date="2025-03-11"), event("b", "Patient/p1", "Cough", date="2024-01-05")]
    result = convert([*SCREENED_TWICE, *events], output={"standard": "4.0", "subject_domains": ["AE"]})
    assert rows(result, "DC", "DCSEQ", "SUBJID", "ARMNRS", "AGE") == [
        (1, "004", "SCREEN FAILURE", ""),
        (2, "027", "", 44),
    ]
    assert rows(result, "DM", "CRACE", "RACE") == [("Mixed", "MULTIPLE")]
    assert rows(result, "NSDM", "RACE1", "RACE2") == [("ASIAN", "WHITE")]
    assert rows(result, "NSDC", "IDVAR", "IDVARVLN") == [("DCSEQ", 1), ("DCSEQ", 2)]
    assert rows(result, "AE", "AETERM", "SUBJID", "AESTDY") == [("Cough", "004", -430), ("Rash", "027", 2)]
    assert result.exit_status == 0


def test_several_treated_participations_leave_the_arm_empty():
    eyes = [
        enrolled(
            subjid=n, start=day, end=f"{day[:4]}-12-01", assignedArm="A", extension=[{"url": "eye", "valueString": eye}]
        )
        for n, day, eye in (("1", "2023-01-01", "LEFT"), ("2", "2024-01-01", "RIGHT"))
    ]
    result = convert([patient(), *eyes], output={"standard": "4.0"}, participations={"focus": "extension('eye').value"})
    expected = ("", "MULTIPLE PARTICIPATIONS WITH TREATMENT ASSIGNMENT", "2023-01-01", "2024-12-01")
    assert rows(result, "DM", "ARM", "ARMNRS", "RFSTDTC", "RFENDTC") == [expected]
    assert rows(result, "DC", "FOCID") == ["LEFT", "RIGHT"]


def test_a_site_transfer_is_not_a_participation():
    sites = [study(name, partOf=[ref("ResearchStudy/s")]) for name in ("east", "west")]
    stays = [
        enrolled(start="2024-01-01", end="2024-05-01", study="east"),
        enrolled(start="2024-05-01", study="west", id="moved"),
    ]
    result = convert([study(), *sites, patient(), *stays], output={"standard": "4.0"})
    assert rows(result, "DM", "RFSTDTC", "RFENDTC", "SITEID") == [("2024-01-01", "", "east")]
    assert "DC" not in result.datasets

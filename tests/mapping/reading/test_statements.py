import pytest

from tests.support.events import own_condition, with_conditions, with_event
from tests.support.fhir import FAMILY, HL7, SNOMED, absent, coded, given
from tests.support.running import convert, outcome, qualifiers, rows, said

NO_HISTORY = "160266009"


@pytest.mark.parametrize(
    ("stated", "expected", "status", "is_reported"),
    [
        (coded(SNOMED, NO_HISTORY), [], "NO KNOWN CONDITIONS", False),
        (coded(SNOMED, NO_HISTORY, text="No known health issues"), [], "NO KNOWN CONDITIONS", False),
        (coded(SNOMED, NO_HISTORY, text="No family history of gout"), [("Gout", "N")], None, False),
        (coded(SNOMED, NO_HISTORY, text="Gout"), [], None, True),
        ({"text": "Denies any medical problems"}, [], "NO KNOWN CONDITIONS", False),
        ({"text": "Family history not available"}, [], "HEALTH UNKNOWN", False),
        (coded(HL7 + "v3-NullFlavor", "ASKU"), [], "HEALTH UNKNOWN", False),
        (coded(SNOMED, "73211009", "Diabetes mellitus", "None"), [("None", "")], None, True),
        ({"text": "Asthma ruled out"}, [("Asthma ruled out", "")], None, True),
        ({"text": "Diabetes - negative"}, [("Diabetes - negative", "")], None, True),
        ({"text": "Triple-negative breast cancer"}, [("Triple-negative breast cancer", "")], None, False),
        (
            {"text": "Concussion with no loss of consciousness"},
            [("Concussion with no loss of consciousness", "")],
            None,
            False,
        ),
        ({"text": "Non-Hodgkin lymphoma"}, [("Non-Hodgkin lymphoma", "")], None, False),
        (coded("http://example.org", "1", "Ulcer without bleeding"), [("Ulcer without bleeding", "")], None, False),
    ],
)
def test_a_statement_of_absence_is_not_a_condition(stated, expected, status, is_reported):
    result = with_conditions({"code": stated})
    assert rows(result, "APMH", "MHTERM", "MHOCCUR") == expected
    assert (qualifiers(result, "SQAPDM").get("FHSTAT"), bool(said(result, "possible-negation"))) == (
        status,
        is_reported,
    )


def test_a_withheld_condition_is_reported():
    result = convert([*FAMILY, own_condition(code=absent("masked"))])
    assert (rows(result, "APMH", "MHTERM"), "withheld" in said(result, "no-row")) == ([], True)


@pytest.mark.parametrize(
    ("stated", "names"),
    [
        (coded("http://hl7.org/fhir/uv/ips/CodeSystem/absent-unknown-uv-ips", "no-medication-info"), []),
        ({"text": "No current medications"}, []),
        ({"text": "None"}, []),
        (coded(SNOMED, "787481004", text="No anticoagulants"), []),
        (coded(HL7 + "v3-NullFlavor", "UNK"), ["unknown"]),
        ({"text": "No-Doz"}, ["No-Doz"]),
    ],
)
def test_a_statement_of_absence_is_not_a_medication(stated, names):
    assert (
        rows(convert([*FAMILY, given("m", "Patient/w", None, medicationCodeableConcept=stated)]), "APCM", "CMTRT")
        == names
    )


def test_a_statement_of_absence_is_not_an_event():
    assert outcome(with_event(term="No adverse events"), "AdverseEvent/a") == ("excluded", "not an event")
    assert "No rash" in said(with_event(term="No rash"), "possible-negation")

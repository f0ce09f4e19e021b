from tests.support.fhir import (
    FAMILY,
    SNOMED,
    coded,
    event,
)
from tests.support.running import convert, qualifiers, rows


def test_subject_domains_have_study_days_and_supp():
    own = event(
        "a",
        "Patient/p1",
        coded(SNOMED, "304386008", "Rash"),
        occurrencePeriod={"start": "2024-02-29", "end": "2024-03-01"},
    )
    result = convert([*FAMILY, own], output={"subject_domains": ["AE"]})
    assert rows(result, "AE", "USUBJID", "AESTDY", "AEENDY") == [("S-001", -1, 1)]
    assert qualifiers(result, "SUPPAE")["AESRCCD"] == "304386008"

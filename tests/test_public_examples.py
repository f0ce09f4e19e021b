"""Public FHIR files that others wrote, where ../shared is there."""

import pytest

import converter
from tests.support.running import SHARED, convert, needs_shared, rows

pytestmark = needs_shared
EXAMPLES = SHARED / "fhir-examples"


@pytest.mark.parametrize(
    ("folder", "subjects", "associates", "rejected"),
    [
        ("au-test-data", 25, 8, 0),
        ("cms-ecqm", 14, 0, 0),
        ("ga4gh-pedigree", 20, 0, 0),
        ("hl7-r4", 1, 18, 1),
        ("medplum-mock", 5, 0, 0),
        ("microsoft-ccda", 9, 12, 0),
        ("smart-bulk-synthea", 13, 0, 0),
        ("smart-stu3", 5, 10, 61),
        ("us-core", 1, 2, 0),
    ],
)
def test_public_examples_convert(folder, subjects, associates, rejected):
    counts = convert(EXAMPLES / folder).counts
    assert (counts["subjects"], counts["associated_persons"]) == (subjects, associates)
    assert counts["resources"]["rejected"] == counts["findings"]["error"] == rejected


@pytest.mark.parametrize(
    ("folder", "why"),
    [
        ("hl7-ae-care-ig", "holds no Patient"),
        ("hl7-stu3", "holds no Patient"),
        ("hl7-r5", "Patient/cfsb1676546565857 is not in the input"),
        ("hl7-ae-research-r5", "several studies"),
    ],
)
def test_other_examples_say_why_not(folder, why):
    with pytest.raises(converter.ConversionError, match=why):
        convert(EXAMPLES / folder)


def test_the_research_backport_reads_like_r5():
    names = ("AETERM", "AEDECOD", "AESER", "AEOUT", "AESTDTC", "AEENDTC", "AETOXGR", "AEREL", "AERLDEV", "AESDTH")
    config = {"cohort": {"study": "clinical-trial-example-compass"}, "output": {"subject_domains": ["AE"]}}
    backport, r5 = (
        rows(convert(EXAMPLES / f"hl7-ae-research-{v}", **config), "AE", *names) for v in ("backport", "r5")
    )
    assert backport == r5
    assert (
        "Patient death due to device explosion",
        "",
        "Y",
        "FATAL",
        "2020-05-20",
        "",
        "5",
        "NOT RELATED",
        "RELATED",
        "Y",
    ) in r5

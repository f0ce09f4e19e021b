import pytest

from tests.support.fhir import amount, chart, coded, enrolled, history, patient, problem, ref, related, resource, study
from tests.support.running import convert, outcome, qualifiers, rows


def done(*others, about="w", config=None, **elements):
    own = {"status": "completed", "code": {"text": "Mastectomy"}, "subject": ref(f"Patient/{about}")} | elements
    family = [study(), patient(), enrolled(start="2024-01-01"), related("r", "WIFE"), chart("w", "r")]
    return convert([*family, resource("Procedure", "p", **own), *others], **config or {})


def test_a_procedure_with_its_site_and_reason():
    facts = {"performedPeriod": {"start": "2024-02-01", "end": "2024-02-02"}, "bodySite": [{"text": "Left breast"}]}
    result = done(problem("c", "Breast cancer", of="w"), reasonReference=[ref("Condition/c")], **facts)
    names = ("PRTRT", "PRSTDTC", "PRENDTC", "PRLOC", "PRLAT", "PRINDC")
    assert rows(result, "APPR", *names) == [
        ("Mastectomy", "2024-02-01", "2024-02-02", "BREAST", "LEFT", "Breast cancer")
    ]


@pytest.mark.parametrize("facts", [{"status": "not-done"}, {"notDone": True}])
def test_one_that_was_not_done_has_no_start(facts):
    result = done(performedDateTime="2024-02-01", **facts)
    assert rows(result, "APPR", "PROCCUR", "PRSTDTC", "PRDTC") == [("N", "", "2024-02-01")]


IPS = "http://hl7.org/fhir/uv/ips/CodeSystem/absent-unknown-uv-ips"


@pytest.mark.parametrize(
    "facts",
    [
        {"status": "preparation"},
        {"status": "entered-in-error"},
        {"code": {"text": "No prior surgeries"}},
        {"code": coded(IPS, "no-known-procedures")},
    ],
)
def test_what_is_no_procedure_gives_no_row(facts):
    result = done(**facts)
    assert ("APPR" in result.datasets, outcome(result, "Procedure/p")[0]) == (False, "excluded")


def test_a_subjects_own_on_request():
    result = done(
        about="p1", occurrenceDateTime="2024-01-03", config={"output": {"subject_domains": ["PR"]}, "analysis": {}}
    )
    assert (rows(result, "PR", "PRSTDY"), rows(result, "ADPR", "ASTDY")) == ([3], [3])


def test_a_family_historys_procedure():
    bypass = {"code": {"text": "Bypass"}, "performedAge": amount(55, "a"), "contributedToDeath": True}
    result = convert([patient(), history("h", "FTH", "Angina", procedure=[bypass])])
    assert (rows(result, "APPR", "PRTRT", "PRCAT"), rows(result, "APDM", "DTHFL")) == (
        [("Bypass", "FAMILY HISTORY")],
        ["Y"],
    )
    assert qualifiers(result, "SQAPPR") == {"ONSETAGE": "55", "ONSETAGU": "YEARS", "CONTRDTH": "Y"}


def test_a_procedure_in_the_subjects_chart_is_about_its_focus():
    result = done(about="p1", focus=ref("RelatedPerson/r"), config={"output": {"subject_domains": ["PR"]}})
    assert (rows(result, "APPR", "PRTRT", "SREL"), "PR" in result.datasets) == ([("Mastectomy", "WIFE")], False)

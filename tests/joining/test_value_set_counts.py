"""Value sets as treatments, and the counts of what each matched."""

import json

import pytest

from converter import ConfigError
from tests.support.fhir import (
    called,
    chart,
    coded,
    enrolled,
    given,
    history,
    patient,
    problem,
    ref,
    related,
    resource,
    study,
)
from tests.support.running import cli_process, convert, read_csv, rows, said, write

CM, ATC, RXNORM = (
    "http://hl7.org/fhir/sid/icd-10-cm",
    "http://www.whocc.no/atc",
    "http://www.nlm.nih.gov/research/umls/rxnorm",
)
CVX, WHO = "http://hl7.org/fhir/sid/cvx", "http://hl7.org/fhir/sid/icd-10"
CODES = """name,system,code,text
drug,ATC,N03AG*,
drug,RxNorm,11118,
drug,CVX,03,
cleft,ICD-10-CM,Q35-Q37,
cleft,,,harelip
spine,ICD-10-CM,Q05*,
"""
CHILD = "Patient/kid"
CLEFT = coded(CM, "Q35.9", "Cleft palate")
BOTH = {"coding": coded(ATC, "N03AG01")["coding"] + coded(RXNORM, "11118")["coding"], "text": "Tablet"}
REFUTED = coded("http://terminology.hl7.org/CodeSystem/condition-ver-status", "refuted")
VOID = coded("http://terminology.hl7.org/CodeSystem/condition-ver-status", "entered-in-error")
FAMILY = [
    patient(),
    study(),
    enrolled(),
    related("r", "CHILD"),
    chart("kid", "r", name=called("Zebedee Quillfeather")),
    problem("c1", CLEFT, of="kid"),
    problem("c1", CLEFT, of="kid"),
    problem("c2", CLEFT, of="kid", verificationStatus=REFUTED),
    problem("c3", CLEFT, of="kid", verificationStatus=VOID),
    problem("c4", "Harelip of Zebedee Quillfeather, 3 May 2021", of="kid"),
    problem("c5", coded(WHO, "Q05.9"), of="kid"),
    problem("own", CLEFT),
    history("f", "MTH", {"code": CLEFT}, {"code": CLEFT}, "Left harelip", "Right harelip"),
    given("m1", CHILD, "", medicationCodeableConcept=BOTH),
    given("m2", CHILD, "", medicationReference=ref("Medication/syrup")),
    given("m3", CHILD, "Set drug"),
    resource(
        "Medication", "syrup", code={"text": "Syrup"}, ingredient=[{"itemCodeableConcept": coded(RXNORM, "11118")}]
    ),
    resource(
        "Immunization",
        "i",
        status="completed",
        patient=ref(CHILD),
        vaccineCode=coded(CVX, "03", "MMR"),
        occurrenceDateTime="2024-04-01",
    ),
]


@pytest.fixture
def settings(tmp_path):
    return {"treatments": ["set:drug"], "tables": {"value_sets": write(tmp_path / "codes.csv", CODES)}}


def counted(package):
    return [tuple(row.values()) for row in read_csv(package / "audit/value_sets.csv")]


def test_a_set_is_a_treatment_by_any_coding_ingredient_or_vaccine(settings):
    result = convert(FAMILY, **settings)
    assert rows(result, "APEX", "EXTRT") == ["MMR", "Syrup", "Tablet"]
    assert rows(result, "APCM", "CMTRT") == ["Set drug"]


def test_each_wanted_record_counts_once_for_each_code(settings, tmp_path):
    result = convert(FAMILY, **settings)
    package = result.write(tmp_path / "out")
    assert [(row[0], row[1], row[3], row[5]) for row in counted(package)] == [
        ("drug", "MedicationAdministration", "11118", "2"),
        ("drug", "Immunization", "03", "1"),
        ("drug", "MedicationAdministration", "N03AG01", "1"),
        ("cleft", "Condition", "Q35.9", "2"),
        ("cleft", "Condition", "harelip", "1"),
        ("cleft", "FamilyMemberHistory", "Q35.9", "1"),
        ("cleft", "FamilyMemberHistory", "harelip", "1"),
        ("spine", "", "", "0"),
    ]
    page = (package / "report.html").read_text("utf-8")
    assert all(words in page for words in ("drug: 3 records", "cleft: 4 records", "spine: 0 records"))
    assert "Harelip of" in str(counted(package))
    assert "Quillfeather" not in page + str(counted(package))
    assert said(result, "value-set-unmatched").split(" matches ") == [
        "The value set spine",
        "no record that is read for the study's people",
    ]
    assert f"{WHO} is not in the value set spine" in said(result, "value-set-other-system")


def test_a_record_after_the_cutoff_is_counted_as_not_converted(settings, tmp_path):
    package = convert(FAMILY, cutoff="2024-01-01", **settings).write(tmp_path / "out")
    assert counted(package)[0][3:] == ("11118", "", "2", "0")


def test_with_privacy_no_display_is_written(settings, tmp_path):
    key = write(tmp_path / "key", "k" * 20)
    package = convert(FAMILY, privacy={"key_file": key}, **settings).write(tmp_path / "out")
    assert {row[4] for row in counted(package)} == {""}
    assert ("cleft", "Condition", "text", "harelip", "", "1", "1") in counted(package)


def test_a_study_with_no_value_sets_has_no_file_of_them(tmp_path):
    assert not (convert(FAMILY).write(tmp_path / "out") / "audit/value_sets.csv").exists()


def test_workers_give_the_same_counts(settings, tmp_path):
    source = write(tmp_path / "in.ndjson", FAMILY)
    codes = json.dumps(str(settings["tables"]["value_sets"]))
    config = write(tmp_path / "s.toml", f'study_id = "S"\ntreatments = "set:drug"\ntables.value_sets = {codes}')
    cli_process("convert", source, "--config", config, "--workers", 2, "--out", tmp_path / "two")
    assert counted(tmp_path / "two") == counted(convert(FAMILY, **settings).write(tmp_path / "one"))


@pytest.mark.parametrize(
    ("listed", "charted"),
    [("58151015777", "58151-0157-77"), ("58151015777", "58151-157-77"), ("58151-157-77", "58151015777")],
)
def test_an_ndc_matches_with_hyphens_and_as_claims_write_it(tmp_path, listed, charted):
    tables = {"value_sets": write(tmp_path / "codes.csv", f"name,system,code\ndrug,NDC,{listed}\n")}
    doses = [
        given(name, CHILD, None, medicationCodeableConcept=coded("http://hl7.org/fhir/sid/ndc", code, name))
        for name, code in (("listed", charted), ("other", "58151-157-07"))
    ]
    assert rows(convert([*FAMILY, *doses], treatments=["set:drug"], tables=tables), "APEX", "EXTRT") == ["listed"]


def test_an_ndc_that_has_lost_its_zeros_is_refused(tmp_path):
    with pytest.raises(ConfigError, match="row 2: an NDC has 10 or 11 digits"):
        convert(FAMILY, tables={"value_sets": write(tmp_path / "codes.csv", "name,system,code\ndrug,NDC,12345678\n")})

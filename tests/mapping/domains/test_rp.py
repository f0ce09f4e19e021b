import pytest

from converter.errors import ConfigError
from tests.support.fhir import FAMILY, HL7, LOINC, SNOMED, coded, extension, observation, problem, ref, resource
from tests.support.running import convert, read_csv, rows

CM = "http://hl7.org/fhir/sid/icd-10-cm"
DAY, WIFE = "2024-05-06", ref("Patient/w")
STAY = resource("Encounter", "e", status="finished", subject=WIFE, period={"start": "2024-05-01"})


def diagnosis(code, **more):
    return problem("c", coded(CM, code), of="w", **more)


def answer(id, value, code="63893-2", **more):
    return observation(id, "Patient/w", code, "exam", DAY, valueCodeableConcept=value, **more)


def outcomes(*records, **config):
    return rows(convert([*FAMILY, *records], **config), "APRP", "RPTESTCD", "RPSTRESC", "RPDTC")


def test_a_diagnosis_gives_a_row_for_each_different_outcome_and_stays_in_mh():
    result = convert([*FAMILY, diagnosis("Z37.3", onsetDateTime=DAY)])
    assert rows(result, "APRP", "RPTEST", "RPSTRESC") == [
        ("Pregnancy Outcome", "LIVE BIRTH"),
        ("Pregnancy Outcome", "STILLBIRTH"),
    ]
    assert len(rows(result, "APMH", "MHTERM")) == 1
    assert outcomes(diagnosis("Z37.2", onsetDateTime=DAY)) == [("PRGOUT", "LIVE BIRTH", DAY)]


@pytest.mark.parametrize(
    ("dates", "day"),
    [
        ({"onsetDateTime": DAY, "recordedDate": "2024-05-09"}, DAY),
        ({"recordedDate": "2024-05-09"}, "2024-05-09"),
        ({}, "2024-05-01"),
    ],
)
def test_it_is_dated_by_its_onset_then_its_record_then_its_encounter(dates, day):
    record = diagnosis("Z37.3", encounter=ref("Encounter/e"), **dates)
    assert [row[2] for row in outcomes(STAY, record)] == [day, day]
    assert outcomes(STAY, record, cutoff="2024-04-30") == []


@pytest.mark.parametrize("status", ["refuted", "provisional", "entered-in-error"])
def test_a_diagnosis_that_is_not_established_is_no_outcome(status):
    assert outcomes(diagnosis("O00.90", verificationStatus=coded(HL7 + "condition-ver-status", status))) == []


@pytest.mark.parametrize(("status", "count"), [("completed", 1), ("not-done", 0), ("preparation", 0), ("stopped", 0)])
def test_a_procedure_counts_once_it_is_completed(status, count):
    code = coded(SNOMED, "714812005", "Induced termination of pregnancy")
    procedure = resource("Procedure", "t", status=status, code=code, subject=WIFE, performedDateTime=DAY)
    assert outcomes(procedure) == [("PRGOUT", "INDUCED ABORTION", DAY)] * count


@pytest.mark.parametrize(
    ("value", "test", "result"),
    [
        ("72892002", "PREGIND", "Y"),
        ("60001007", "PREGIND", "N"),
        ("102874004", "PREGIND", "U"),
        ("17369002", "PRGOUT", "SPONTANEOUS ABORTION"),
    ],
)
def test_an_assertion_is_read_by_its_value(value, test, result):
    assertion = answer("o", coded(SNOMED, value), coded(HL7 + "v3-ActCode", "ASSERTION"))
    assert outcomes(assertion) == [(test, result, DAY)]


def test_each_twin_has_its_outcome():
    alive, dead = coded(SNOMED, "281050002"), coded(LOINC, "LA14271-3")
    assert len(outcomes(answer("a", alive), answer("b", alive))) == 2
    parts = [{"code": coded(LOINC, "63893-2"), "valueCodeableConcept": value} for value in (alive, dead)]
    summary = observation("o", "Patient/w", "90767-5", "exam", DAY, component=parts)
    for record in (summary, answer("o", coded(CM, "Z37.3"))):
        assert [row[1] for row in outcomes(record)] == ["LIVE BIRTH", "STILLBIRTH"]


def test_an_unknown_outcome_is_listed_and_the_study_can_name_it(tmp_path):
    record = answer("o", coded("http://example.org/ob", "SAB1", "Loss, early"))
    package = convert([*FAMILY, record]).write(tmp_path / "out")
    assert [(row["table"], row["code"]) for row in read_csv(package / "audit/unmapped.csv")] == [("pregnancy", "SAB1")]
    terms = tmp_path / "terms.csv"
    terms.write_text("table,system,code,term\npregnancy,http://example.org/ob,SAB1,spontaneous abortion\n")
    local = problem("c", record["valueCodeableConcept"], of="w", onsetDateTime=DAY)
    assert outcomes(record, local, tables={"terms": terms}) == [("PRGOUT", "SPONTANEOUS ABORTION", DAY)] * 2
    terms.write_text("table,system,code,term\npregnancy,http://example.org/ob,SAB1,LOSS\n")
    with pytest.raises(ConfigError, match="the term must be one of LIVE BIRTH"):
        outcomes(record, tables={"terms": terms})


def test_a_code_and_words_that_disagree_give_no_outcome_and_a_warning():
    result = convert([*FAMILY, problem("c", coded(CM, "Z37.0", text="Stillbirth"), of="w")])
    assert rows(result, "APRP", "RPSTRESC") == []
    assert "conflicting-values" in set(result.findings["rule"])


@pytest.mark.parametrize(
    "config", [{"output": {"domains": ["RP"]}}, {"output": {"domains": ["HO"]}, "analysis": {"pregnancies": True}}]
)
def test_records_that_are_read_only_for_a_pregnancy_raise_no_finding_of_other_domains(config):
    others = [problem("a", {}, of="w"), problem("b", "Denies gout, no tophi", of="w")]
    others += [] if "analysis" not in config else [observation("o", "Patient/w", "0000-0", "other", valueString="x")]
    found = convert([*FAMILY, *others], **config).findings
    assert set(found["rule"]) == set(convert(FAMILY, **config).findings["rule"])


def test_the_outcome_of_a_fetus_that_only_a_code_names_is_the_mothers():
    def about(words):
        focus = extension("observation-focusCode", valueCodeableConcept={"text": words})
        return answer("o", coded(SNOMED, "281050002"), extension=[focus])

    assert outcomes(about("Fetus A")) == [("PRGOUT", "LIVE BIRTH", DAY)]
    assert outcomes(about("Twin sister")) == []


@pytest.mark.parametrize(
    ("focus", "count"), [({"display": "Twin B"}, 1), (ref("EpisodeOfCare/e"), 1), ({"display": "Sister"}, 0)]
)
def test_an_outcome_whose_focus_is_a_fetus_or_the_pregnancy_is_the_mothers(focus, count):
    assert outcomes(answer("o", coded(SNOMED, "281050002"), focus=[focus])) == [("PRGOUT", "LIVE BIRTH", DAY)] * count


def test_an_outcome_that_adpreg_cannot_use_is_reported_without_rp():
    records = [answer("o", {"text": "Loss, early"}), problem("c", coded(CM, "Z37.0", text="Stillbirth"), of="w")]
    result = convert([*FAMILY, *records], output={"domains": ["HO"]}, analysis={"pregnancies": True})
    assert {"unmapped-code", "conflicting-values"} <= set(result.findings["rule"])

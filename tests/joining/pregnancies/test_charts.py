"""Ways in which charts tell of a pregnancy, and the rows of ADPREG that they give. Day 0 is its start."""

from datetime import date, timedelta

import pytest

from tests.support.fhir import (
    SNOMED,
    amount,
    called,
    coded,
    observation,
    patient,
    problem,
    ref,
    related,
    resource,
    role,
)
from tests.support.running import convert, read_csv, rows, said

START, ICD = date(2023, 8, 1), "http://hl7.org/fhir/sid/icd-10-cm"
LIVE, STILL, LOSS = "LIVE BIRTH", "STILLBIRTH", "SPONTANEOUS ABORTION"
OF_THE_INFANT = {"focus": [ref("Patient/b1")]}


def day(number):
    return None if number is None else str(START + timedelta(number))


def span(first, last):
    return {"start": day(first), "end": day(last)}


def seen(code, on, of="p1", category="exam", **more):
    id = f"{of}-{code}-{on}"
    return observation(id, f"Patient/{of}", code if "-" in code else coded(SNOMED, code), category, day(on), **more)


def weeks(number, on, code="11884-4", **more):
    return seen(code, on, valueQuantity=amount(number, "wk"), **more)


def diagnosis(code, on, **more):
    return problem("c", code, **({"onsetDateTime": day(on)} if on else {}) | more)


def delivery(code="236973005", **more):
    return resource("Procedure", "d", status="completed", subject=ref("Patient/p1"), code=coded(SNOMED, code), **more)


def visit(on, **more):
    return resource(
        "Encounter", "e", **{"status": "finished", "subject": ref("Patient/p1"), "period": span(on, on)} | more
    )


UNLINKED = patient("b1", birthDate=day(280))
INFANT = [UNLINKED, related("tie", "NMTH", of="b1")]
SCAN, MISCARRIAGE = weeks(8, 56), coded(ICD, "O03.9")
LIVE_BIRTH = diagnosis(coded(ICD, "Z37.0"), 280)
GOES_ON, NOT_KNOWN = [(0, "", "ONGOING")], [(0, "", "UNKNOWN")]
# The records, the start, end and outcome of each row, and some words of the one warning that there should be.
CHARTS = {
    "an outcome over the whole pregnancy": (
        [seen("63893-2", None, effectivePeriod=span(0, 280), valueString="Live birth")],
        [("", 280, LIVE)],
        "",
    ),
    "a labour past midnight": ([delivery(performedPeriod=span(279, 280))], [("", 280, "UNKNOWN")], ""),
    "a delivery's stay": ([delivery(performedPeriod=span(280, 284))], [("", 280, "UNKNOWN")], ""),
    "care until the delivery": ([delivery(performedPeriod=span(60, 280))], [("", 280, "UNKNOWN")], ""),
    "a pregnancy that abated": ([SCAN, diagnosis("Pregnancy", 50, abatementDateTime=day(90))], NOT_KNOWN, ""),
    "a trimester that abated": (
        [SCAN, diagnosis(coded(SNOMED, "57630001", "First trimester pregnancy"), 50, abatementDateTime=day(90))],
        GOES_ON,
        "",
    ),
    "a loss that is its Encounter's diagnosis": (
        [SCAN, diagnosis(MISCARRIAGE, None), visit(78, diagnosis=[{"condition": ref("Condition/c")}])],
        [(0, 78, LOSS)],
        "",
    ),
    "an undated delivery": ([SCAN, delivery()], NOT_KNOWN, "no date"),
    "the time of a fetal death": (
        [*INFANT, seen("73811-2", 500, "b1", valueString="Unknown time")],
        [("", 280, STILL)],
        "",
    ),
    "an infant's own stillbirth": ([*INFANT, diagnosis(coded(ICD, "P95"), 280, of="b1")], [("", 280, STILL)], ""),
    "a fetal death with a focus": (
        [*INFANT, seen("73772-6", 600, valueInteger=1, **OF_THE_INFANT)],
        [("", 280, STILL)],
        "",
    ),
    "a fetal death with no focus": (
        [*INFANT, seen("73772-6", 300, valueInteger=1)],
        [("", 280, STILL), ("", 280, "UNKNOWN")],
        "may be the stillborn",
    ),
    "no fetal death": ([*INFANT, seen("73772-6", 280, valueInteger=0)], [("", 280, LIVE)], ""),
    "a count long after": ([*INFANT, seen("73772-6", 600, valueInteger=1)], [("", 280, LIVE)], "which birth"),
    "two born alive": (
        [*INFANT, seen("73773-4", 600, valueInteger=2, **OF_THE_INFANT)],
        [("", 280, LIVE)],
        "fewer linked",
    ),
    "a period that is passed over": (
        [LIVE_BIRTH, seen("8665-2", 10, valueDateTime=day(0)), weeks(20, 280)],
        [(140, 280, LIVE)],
        "passed over",
    ),
    "an age at birth, charted later": ([LIVE_BIRTH, weeks(40, 322, "76516-4")], [(0, 280, LIVE)], ""),
    "an age that is charted at discharge": ([*INFANT, weeks(40, 283)], [(0, 280, LIVE)], ""),
    "weeks and days": ([weeks(8, 59, "49051-6"), seen("49052-4", 59, valueQuantity=amount(3, "d"))], GOES_ON, ""),
    "days of another day": ([SCAN, seen("49052-4", 59, valueQuantity=amount(3, "d"))], GOES_ON, ""),
    "a miscarriage's complication": ([diagnosis(coded(SNOMED, "10058006"), 70)], [("", 70, LOSS)], ""),
    "a blighted ovum": ([diagnosis(coded(SNOMED, "35999006"), 70)], [("", 70, LOSS)], ""),
    "a premature birth": ([delivery("65588006", performedDateTime=day(230))], [("", 230, "UNKNOWN")], ""),
    "unknown words": ([SCAN, diagnosis("Septic abortion", 70)], NOT_KNOWN, "may be the end"),
    "unknown words near an outcome": ([*INFANT, diagnosis("Repeat cesarean", 281)], [("", 280, LIVE)], ""),
    "unknown words of her past": ([SCAN, diagnosis("Care for previous cesarean", 70)], GOES_ON, ""),
    "an outcome that is true": ([seen("276507005", 200, valueBoolean=True)], [("", 200, STILL)], ""),
    "an early fetal death": ([SCAN, seen("276507005", 90, valueBoolean=True)], [(0, 90, LOSS)], ""),
    "an outcome that is false": ([seen("276507005", 200, valueBoolean=False)], [], ""),
    "a survey's answer": ([seen("17369002", 200, category="survey", valueBoolean=True)], [], ""),
    "an outcome whose value is its day": ([seen("17369002", 200, valueDateTime=day(70))], [("", 70, LOSS)], ""),
    "the day of the end": ([seen("118951000146109", None, valueDateTime=day(270))], [("", 270, "UNKNOWN")], ""),
    "a reason in R4": ([SCAN, visit(70, reasonCode=[MISCARRIAGE])], [(0, 70, LOSS)], ""),
    "a reason in STU3": ([visit(70, reason=[MISCARRIAGE])], [("", 70, LOSS)], ""),
    "a reason in R5": ([visit(70, reason=[{"value": [{"concept": MISCARRIAGE}]}])], [("", 70, LOSS)], ""),
    "a cancelled visit": ([SCAN, visit(70, reasonCode=[MISCARRIAGE], status="cancelled")], GOES_ON, ""),
    "a reason beside a diagnosis": (
        [diagnosis("Ectopic pregnancy", 72), visit(70, reasonCode=[MISCARRIAGE])],
        [("", 72, "ECTOPIC PREGNANCY")],
        "",
    ),
    "a focus that is not linked": (
        [UNLINKED, weeks(8, 56, **OF_THE_INFANT), seen("63893-2", 280, valueString="Live birth", **OF_THE_INFANT)],
        [(0, 280, LIVE)],
        "",
    ),
    "a focus who is grown": ([patient("b1", birthDate="2007-01-01"), weeks(8, 56, **OF_THE_INFANT)], [], ""),
}


@pytest.fixture
def run(tmp_path):
    (tmp_path / "cohort.csv").write_text("id\np1\n")
    usual = {"cohort": {"patients": tmp_path / "cohort.csv"}, "analysis": {"pregnancies": True}}
    usual |= {"associated": [{"relationships": ["CHILD"]}], "output": {"subject_domains": ["RP"]}}
    mother = patient(link=[{"other": ref("RelatedPerson/tie"), "type": "seealso"}])

    def converted(records, **config):
        last = max([290, *((date.fromisoformat(one.get("effectiveDateTime", day(0))) - START).days for one in records)])
        her = mother if INFANT[1] in records else patient()
        return convert([her, *records], **usual | {"extraction_date": day(last)} | config)

    return converted


def pregnancies(result):
    zero = (START - date(1960, 1, 1)).days
    found = rows(result, "ADPREG", "PREGSTDT", "PREGENDT", "OUTCOME")
    return [(start and start - zero, end and end - zero, outcome) for start, end, outcome in found]


@pytest.mark.parametrize("name", CHARTS)
def test_a_chart(run, name):
    records, expected, warning = CHARTS[name]
    result = run(records)
    assert pregnancies(result) == expected
    found = result.findings.query("severity != 'note'")
    of_pregnancies = found[
        found["rule"].str.startswith("pregnancy") | found["message"].str.contains("may be the end|fewer")
    ]
    assert [warning in message for message in of_pregnancies["message"]] == [True] * bool(warning)


@pytest.mark.parametrize("associated", [[], [{"relationships": ["CHILD"]}]])
def test_an_age_whose_focus_is_born_after_the_cutoff(run, associated):
    assert pregnancies(run([*INFANT, weeks(8, 56, **OF_THE_INFANT)], cutoff=day(200), associated=associated)) == GOES_ON


def test_rp_has_the_end_of_an_outcomes_period_and_no_age_of_three_days(run):
    result = run([*CHARTS["weeks and days"][0], *CHARTS["an outcome over the whole pregnancy"][0]])
    assert rows(result, "RP", "RPORRES", "RPSTRESN", "RPDTC") == [
        ("3", 3, day(59)),
        ("8", 8, day(59)),
        ("Live birth", "", day(280)),
    ]


def test_unknown_words_are_listed(run, tmp_path):
    chart = CHARTS["unknown words"][0]
    listed = read_csv(run(chart).write(tmp_path / "out") / "audit/unmapped.csv")
    assert [row["code"] for row in listed if row["table"] == "pregnancy"] == ["Septic abortion"]


def test_a_delivery_of_unknown_outcome_is_in_the_linkage_table(run, tmp_path):
    folder = (result := run([*INFANT, delivery(performedDateTime=day(-500))])).write(tmp_path / "out")
    (rate,) = read_csv(folder / "audit/linkage.csv")
    assert [rate[name] for name in ("percent", "unknown_outcome", "percent_with_unknown")] == ["100.0", "1", "50.0"]
    assert [row["outcome"] for row in read_csv(folder / "audit/mother-infant.csv")] == ["UNKNOWN", LIVE]
    assert "50.0%" in (folder / "report.html").read_text("utf-8")
    assert "outcome is not stated" in said(result, "no-infant")


def test_a_coded_apgar_score_is_a_number(run):
    score = seen("9274-2", 280, "b1", valueCodeableConcept=coded(SNOMED, "49544001", "Apgar score 10 (finding)"))
    result = run([*INFANT, score], associated=[{"relationships": ["CHILD"], "domains": ["QS"]}])
    assert rows(result, "APQS", "QSSTRESN") == [10]


@pytest.mark.parametrize(
    "records",
    [
        [visit(280, reasonCode=[coded(ICD, "Z37.0")])],
        [visit(280, diagnosis=[{"condition": ref("Procedure/d")}]), delivery()],
    ],
)
def test_an_encounter_gives_the_delivery_that_links_an_infant_by_its_mothers_name(tmp_path, records):
    (tmp_path / "cohort.csv").write_text("id\np1\n")
    (name,) = called("Ines Harwick")
    named = {"relationship": [role("MTH")], "name": name}
    chart = [patient(name=[name]), UNLINKED | {"contact": [named]}, *records]
    result = convert(
        chart,
        cohort={"patients": tmp_path / "cohort.csv"},
        analysis={"pregnancies": True},
        associated=[{"relationships": ["CHILD"]}],
    )
    assert rows(result, "ADPREG", "LINKMTH") == ["NAME AND DELIVERY"]


def test_a_stillborn_twins_row_hides_the_day_of_birth_too(run, monkeypatch):
    monkeypatch.setenv("FHIR2SDTM_PRIVACY_KEY", "a key of the test, which is long enough")
    twins = [*INFANT, SCAN, diagnosis(coded(ICD, "Z37.3"), 280)]
    assert sorted(pregnancies(run(twins))) == [(0, 280, LIVE), (0, 280, STILL)]
    hidden = rows(run(twins, privacy={"max_shift_days": 0}), "ADPREG", "OUTCOME", "PREGSTDT", "PREGENDT", "GESTDAYS")
    assert sorted(hidden) == [(LIVE, "", "", ""), (STILL, "", "", "")]


@pytest.mark.parametrize(("kind", "count"), [("IMP", 1), ("AMB", 0)])
def test_a_stay_whose_type_is_a_delivery_ends_a_pregnancy(kind, count):
    setting = {"class": {"system": "http://terminology.hl7.org/CodeSystem/v3-ActCode", "code": kind}}
    stay = visit(280, type=[coded(SNOMED, "177184002")], **setting)
    assert rows(convert([patient(), stay], analysis={"pregnancies": True}), "ADPREG", "OUTCOME") == ["UNKNOWN"] * count

"""Causes and other details of a death."""

import json

import pytest

from tests.support.fhir import FAMILY, HL7, SNOMED, chart, coded, observation, ref, related, resource
from tests.support.running import cli, convert, rows, said

LOINC, ICD10 = "http://loinc.org", "http://hl7.org/fhir/sid/icd-10"
LINE = coded("http://hl7.org/fhir/us/vrdr/CodeSystem/vrdr-component-cs", "lineNumber")


def detail(id, code, value=None, about="Patient/w", category=None, on="2024-03-20", **facts):
    values = {"valueString" if isinstance(value, str) else "valueCodeableConcept": value} if value else {}
    stated = observation(id, about, code, category or "exam", **values, **facts) | {"effectiveDateTime": on}
    return {name: one for name, one in stated.items() if one is not None and (category or name != "category")}


def line(number, words, *components, id=None, **facts):
    parts = [{"code": LINE, "valueInteger": number}, *components]
    return detail(id or f"l{number}", "69453-9", {"text": words}, component=parts, **facts)


def died(on="2024-03-20"):
    return detail("date", "81956-5", valueDateTime=on)


def details(result, dataset="APDD"):
    return rows(result, dataset, "DDTESTCD", "DDORRES")


def flag(result, dataset="APDM"):
    return rows(result, dataset, "DTHFL")[0]


def test_a_whole_certificate():
    interval = {"code": coded(LOINC, "69440-6"), "valueString": "4 hours"}
    place = {"code": coded(LOINC, "58332-8"), "valueCodeableConcept": coded(SNOMED, "16983000", "Death in hospital")}
    certificate = [
        line(1, "Cardiac arrest", interval),
        line(2, "Eclampsia"),
        line(3, "N/A"),
        detail("p2", "69441-4", "Obesity"),
        detail("u", "80358-5", coded(ICD10, "O15.9", "Eclampsia, unspecified")),
        detail("m", "69449-7", coded(SNOMED, "38605008", "Natural death")),
        detail("a", "85699-7", coded(HL7 + "v2-0136", "N", "No")),
        detail("y", "39016-1", valueQuantity={"value": 41, "system": "http://unitsofmeasure.org", "code": "a"}),
        died() | {"component": [place]},
    ]
    result = convert([*FAMILY, *certificate])
    assert rows(result, "APDD", "DDTESTCD", "DDTEST", "DDSTRESC") == [
        ("AGEDTH", "Age at Death", "41"),
        ("AUTOPIND", "Autopsy Indicator", "N"),
        ("LOCDTH", "Location of Death", "Death in hospital"),
        ("MANNDTH", "Manner of Death", "Natural death"),
        ("PRCDTH", "Primary Cause of Death", "Eclampsia"),
        ("SECDTH", "Secondary Cause of Death", "Cardiac arrest"),
        ("SECDTH", "Secondary Cause of Death", "Obesity"),
        ("UNDCDTH", "Coded Underlying Cause of Death", "Eclampsia, unspecified"),
    ]
    qualifiers = rows(result, "SQAPDD", "QNAM", "QVAL")
    assert {("DDLINE", "1"), ("DDLINE", "2"), ("DDONSINT", "4 hours"), ("DDRESCD", "O15.9")} <= set(qualifiers)
    assert not any(said(result, rule) for rule in ("unmapped-code", "no-row", "in-doubt", "conflicting-values"))


def test_the_coded_underlying_cause_is_primary_where_there_is_no_other():
    result = convert([*FAMILY, detail("u", "80359-3", coded(ICD10, "I61.9", "Brain haemorrhage"))])
    assert details(result) == [("PRCDTH", "Brain haemorrhage")]


def test_each_of_two_certificates_has_a_primary_cause_and_they_are_reported():
    later = line(1, "Poisoning", id="again", on="2024-04-20")
    result = convert([*FAMILY, line(1, "Oedema"), line(2, "Stroke"), later])
    assert details(result) == [("PRCDTH", "Poisoning"), ("PRCDTH", "Stroke"), ("SECDTH", "Oedema")]
    assert said(result, "conflicting-values")


@pytest.mark.parametrize("words", ["Stroke", "Probable stroke", "Pending", "Non-Hodgkin lymphoma"])
def test_a_cause_in_words_is_a_death(words):
    result = convert([*FAMILY, detail("o", "79378-6", words)])
    assert (details(result), flag(result)) == ([("PRCDTH", words)], "Y")


@pytest.mark.parametrize("words", ["None", "N/A", "Not applicable", "Patient is alive", "Keine"])
def test_a_cause_of_none_is_no_row_and_no_death(words):
    result = convert([*FAMILY, detail("o", "79378-6", words)])
    assert (details(result), flag(result), said(result, "in-doubt")) == ([], "", "")


@pytest.mark.parametrize(
    ("code", "words", "test"),
    [("79378-6", "Unknown", "PRCDTH"), ("85699-7", "No", "AUTOPIND"), ({"text": "Cause of death"}, "Stroke", "PRCDTH")],
)
def test_what_shows_no_death_by_itself_is_a_row_only_for_the_dead(code, words, test):
    alone = convert([*FAMILY, detail("o", code, words)])
    assert (details(alone), flag(alone)) == ([], "")
    assert "no record plainly says" in said(alone, "in-doubt")
    assert details(convert([*FAMILY, detail("o", code, words), died()])) == [(test, words)]


def test_a_study_without_dd_keeps_the_death_and_is_told_of_the_cause():
    result = convert([*FAMILY, detail("o", "79378-6", "Stroke", category="survey")], output={"domains": ["QS"]})
    assert flag(result) == "Y"
    assert not {"APDD", "APQS"} & set(result.datasets)
    assert "belongs in DD" in said(result, "domain-left-out")


def test_a_studys_own_table_decides_the_domain(tmp_path):
    tests = tmp_path / "tests.csv"
    tests.write_text(f"system,code,domain,term\n{LOINC},79378-6,SC,DTHCAUS\nhttp://example.org,cod,DD,PRCDTH\n")
    kept = convert([*FAMILY, detail("o", "79378-6", "Stroke")], tables={"tests": tests})
    assert (rows(kept, "APSC", "SCTESTCD", "SCORRES"), details(kept), flag(kept)) == ([("DTHCAUS", "Stroke")], [], "Y")
    local = convert([*FAMILY, detail("o", coded("http://example.org", "cod"), "Stroke")], tables={"tests": tests})
    assert (details(local), flag(local)) == ([("PRCDTH", "Stroke")], "Y")


def test_a_cause_with_a_focus_is_not_the_charts():
    stated = detail("o", "79378-6", "Stroke", "Patient/p1", focus=[ref("Patient/w")])
    result = convert([*FAMILY, stated], output={"subject_domains": ["DD"]})
    assert (flag(result, "DM"), flag(result), details(result, "DD")) == ("", "Y", [])
    assert details(result) == [("PRCDTH", "Stroke")]


def test_a_cause_whose_focus_is_only_a_code_is_nobodys():
    url = "http://hl7.org/fhir/StructureDefinition/observation-focusCode"
    stated = detail("o", "79378-6", "Abruption", extension=[{"url": url, "valueCodeableConcept": {"text": "Fetus"}}])
    result = convert([*FAMILY, stated])
    assert (details(result), flag(result)) == ([], "")
    assert "only a code names" in said(result, "no-row")


@pytest.mark.parametrize("is_in_the_patient", [True, False])
def test_an_undated_certificate_does_not_show_a_death_after_the_cutoff(is_in_the_patient):
    dead = [one | {"deceasedDateTime": "2024-06-01"} if one["id"] == "w" else one for one in FAMILY]
    records = [*(dead if is_in_the_patient else [*FAMILY, died("2024-06-01")]), line(1, "Stroke", on=None)]
    early, late = (convert(records, cutoff=day) for day in ("2024-05-01", "2024-07-01"))
    assert (details(early), flag(early), said(early, "in-doubt")) == ([], "", "")
    assert (details(late), flag(late)) == ([("PRCDTH", "Stroke")], "Y")


def test_an_undated_cause_takes_the_date_of_its_encounter():
    stay = resource("Encounter", "e", subject=ref("Patient/w"), period={"start": "2024-03-18"})
    result = convert([*FAMILY, stay, line(1, "Stroke", on=None, encounter=ref("Encounter/e"))])
    assert rows(result, "APDD", "DDDTC") == ["2024-03-18"]


def test_a_cause_of_death_is_no_baseline():
    result = convert([*FAMILY, line(1, "Stroke", on="2024-01-01")], analysis={})
    assert rows(result, "APADDD", "PARAMCD", "AVALC", "ABLFL") == [("PRCDTH", "Stroke", "")]


def test_a_shift_moves_the_date_and_a_great_age_at_death_is_capped(monkeypatch):
    monkeypatch.setenv("FHIR2SDTM_PRIVACY_KEY", "a key of sixteen characters")
    age = detail("y", "39016-1", valueQuantity={"value": 97, "system": "http://unitsofmeasure.org", "code": "a"})
    result = convert([*FAMILY, died(), age, line(1, "Stroke")], privacy={})
    (day,) = rows(result, "APDM", "DTHDTC")
    assert day != "2024-03-20"
    assert rows(result, "APDD", "DDORRES", "DDDTC") == [("90", day), ("Stroke", day)]


def test_validate_reports_details_of_a_death_without_the_flag(tmp_path):
    convert([*FAMILY, line(1, "Stroke")], output={"formats": ["json"]}).write(tmp_path / "package")
    (apdm,) = (tmp_path / "package").rglob("apdm.json")
    assert "a death has details" not in cli("validate", apdm.parent).said
    dataset = json.loads(apdm.read_text())
    dataset["rows"][0][[column["name"] for column in dataset["columns"]].index("DTHFL")] = ""
    apdm.write_text(json.dumps(dataset))
    assert "a death has details" in cli("validate", apdm.parent).said


DONORS_CAUSE = {"text": "Donor cause of death", "coding": [{"system": LOINC, "code": "79378-6"}]}
DONOR = [related("k", coded(SNOMED, "105462002", "Donor of kidney for transplant")), chart("d", "k")]


@pytest.mark.parametrize("output", [{}, {"subject_domains": ["DD"]}, {"domains": ["DM"]}])
def test_a_donors_cause_of_death_in_the_recipients_chart_is_the_donors(output):
    result = convert([*FAMILY[:3], *DONOR, detail("o", DONORS_CAUSE, "Stroke", "Patient/p1")], output=output)
    assert (flag(result, "DM"), flag(result), details(result, "DD")) == ("", "Y", [])
    assert details(result) == [("PRCDTH", "Stroke")] * ("domains" not in output)


@pytest.mark.parametrize("donor", [[], DONOR])
@pytest.mark.parametrize("cutoff", [None, "2024-04-01"])
def test_the_recipient_never_dies_of_a_donors_cause(donor, cutoff):
    stay = resource("Encounter", "e", subject=ref("Patient/p1"), period={"start": "2024-05-01"})
    cause = detail("o", DONORS_CAUSE, "Stroke", "Patient/p1", on=None, encounter=ref("Encounter/e"))
    result = convert([*FAMILY[:3], *donor, stay, cause], cutoff=cutoff, output={"subject_domains": ["DD"]})
    assert (flag(result, "DM"), details(result, "DD")) == ("", [])


def test_a_donors_undated_cause_of_death_counts_with_a_cutoff():
    cause = detail("o", DONORS_CAUSE, "Stroke", "Patient/p1", on=None)
    result = convert([*FAMILY[:3], *DONOR, cause], cutoff="2024-04-01")
    assert (flag(result, "DM"), flag(result), details(result)) == ("", "Y", [("PRCDTH", "Stroke")])


VRDR = "http://hl7.org/fhir/us/vrdr/StructureDefinition/"
DEATH_DIAGNOSIS = coded(SNOMED, "16100001")


def fatal(words="Stroke", id="c", category=DEATH_DIAGNOSIS, profile="", **facts):
    facts |= {"category": [category]} if category else {}
    facts |= {"meta": {"profile": [VRDR + profile]}} if profile else {}
    return resource("Condition", id, subject=ref("Patient/w"), code={"text": words}, **facts)


@pytest.mark.parametrize(
    "condition",
    [fatal(), fatal(category=coded(LOINC, "79378-6")), fatal(category=None, profile="VRDR-Cause-Of-Death-Condition")],
)
@pytest.mark.parametrize("domains", [["DD"], ["MH"], ["DD", "MH"]])
def test_a_condition_that_is_a_cause_of_death(condition, domains):
    result = convert([*FAMILY, condition, fatal("Gout", "g", None)], output={"domains": domains})
    assert flag(result) == "Y"
    assert details(result) == [("PRCDTH", "Stroke")] * ("DD" in domains)
    assert sorted(rows(result, "APMH", "MHTERM")) == ["Gout", "Stroke"] * ("MH" in domains)


def test_a_contributing_condition_is_a_secondary_cause():
    result = convert([*FAMILY, fatal(), fatal("Obesity", "o", profile="VRDR-Condition-Contributing-To-Death")])
    assert details(result) == [("PRCDTH", "Stroke"), ("SECDTH", "Obesity")]


@pytest.mark.parametrize(
    ("condition", "is_reported"),
    [
        (fatal(verificationStatus=coded(HL7 + "condition-ver-status", "refuted")), False),
        (fatal(recordedDate="2024-08-01", onsetDateTime="2024-03-01"), False),
        (fatal(onsetDateTime="2024-03-01"), True),
        (fatal(category={"text": "Cause of death"}, recordedDate="2024-03-01"), True),
        (fatal("Anoxia in the donor", recordedDate="2024-03-01"), True),
    ],
)
def test_a_condition_that_does_not_show_a_death_by_the_cutoff(condition, is_reported):
    result = convert([*FAMILY, condition], cutoff="2024-06-30")
    assert (flag(result), details(result), bool(said(result, "in-doubt"))) == ("", [], is_reported)


def in_parts(name, part, **parts):
    values = [
        {"url": part(key), "valueTime" if key == "time" else "valueUnsignedInt": value} for key, value in parts.items()
    ]
    return {"extension": [{"url": VRDR + name, "extension": values}]}


@pytest.mark.parametrize(
    ("of_birth", "of_death", "part"),
    [
        ("PartialDate", "PartialDateTime", lambda key: f"{VRDR}Date-{key.title()}"),
        ("Extension-partial-date-vr", "Extension-partial-date-time-vr", lambda key: f"{VRDR}Extension-date-{key}-vr"),
        ("Extension-partial-date-vr", "Extension-partial-date-time-vr", str),
    ],
)
@pytest.mark.parametrize(
    ("parts", "moment"),
    [
        ({"day": 5, "year": 2024, "month": 3, "time": "12:13:14"}, "2024-03-05T12:13:14"),
        ({"year": 2024, "month": 3, "time": "12:13:14"}, "2024-03"),
        ({"year": 2024, "day": 5}, "2024"),
    ],
)
def test_a_certificates_dates_in_parts(of_birth, of_death, part, parts, moment):
    born, dead = in_parts(of_birth, part, year=1980, month=2, day=9), in_parts(of_death, part, **parts)
    place = {"code": coded(LOINC, "58332-8"), "valueCodeableConcept": {"text": "Home"}}
    for facts, more in (
        ({"_deceasedDateTime": dead}, []),
        ({}, [detail("date", "81956-5", "", "Patient/d", _valueDateTime=dead, component=[place])]),
    ):
        donor = chart("d", "s") | {"birthDate": None, "_birthDate": born} | facts
        result = convert([*FAMILY, related("s", "SIS"), donor, *more])
        assert ("1980-02-09", "Y", moment) in rows(result, "APDM", "BRTHDTC", "DTHFL", "DTHDTC")
        assert not said(result, "unread-element")

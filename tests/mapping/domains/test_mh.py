import pytest

from tests.support.events import own_condition, with_conditions, with_event
from tests.support.fhir import (
    FAMILY,
    HL7,
    SNOMED,
    amount,
    coded,
    extension,
    history,
    patient,
    problem,
    ref,
    resource,
)
from tests.support.running import convert, outcome, qualifiers, rows, said, write

ORACLE = "https://fhir-ehr.cerner.com/r4/StructureDefinition/"


@pytest.mark.parametrize(
    ("onset", "start", "extra"),
    [
        ({"onsetAge": amount(45, "a")}, "", {"ONSETAGE": "45", "ONSETAGU": "YEARS"}),
        ({"onsetAge": amount(40.0, "a")}, "", {"ONSETAGE": "40", "ONSETAGU": "YEARS"}),
        (
            {"onsetRange": {"low": amount(4, "mo"), "high": amount(6, "mo")}},
            "",
            {"ONSETAGE": "4-6", "ONSETAGU": "MONTHS"},
        ),
        ({"onsetPeriod": {"start": "2001", "end": "2003"}}, "2001/2003", {}),
        ({"onsetPeriod": {"end": "2003"}}, "", {"ONSENDTC": "2003"}),
        ({"onsetString": "1999"}, "1999", {}),
        ({"onsetString": "childhood"}, "", {"ONSETTXT": "childhood"}),
    ],
)
def test_onset(onset, start, extra):
    result = with_conditions({"code": {"text": "Gout"}} | onset)
    assert rows(result, "APMH", "MHSTDTC", "MHENDTC") == [(start, "")]
    assert qualifiers(result, "SQAPMH") == extra


def test_denials_and_non_conditions():
    nothing_known = coded(HL7 + "v3-NullFlavor", "UNK", "unknown", text="Gout")
    result = with_conditions(
        {"code": coded(SNOMED, "700146008")}, "No known family history", {"code": nothing_known}, "No strokes"
    )
    expected = [("Gout", "", ""), ("Malignant neoplasm of breast", "Y", "N"), ("No strokes", "", "")]
    assert rows(result, "APMH", "MHTERM", "MHPRESP", "MHOCCUR") == expected
    assert qualifiers(result, "SQAPDM")["FHSTAT"] == "NO KNOWN CONDITIONS"
    assert "No strokes" in said(result, "possible-negation")


def test_an_unknown_modifier_rejects_its_element_only():
    active = {"url": ORACLE + "condition-lifecycle-status", "valueCodeableConcept": {"coding": [{"code": "active"}]}}
    strange = {
        "code": {"text": "Stroke"},
        "contributedToDeath": True,
        "modifierExtension": [{"url": "http://x.example/not"}],
    }
    result = with_conditions({"code": {"text": "Gout"}, "modifierExtension": [active]}, strange)
    assert (rows(result, "APMH", "MHTERM"), rows(result, "APDM", "DTHFL"), result.exit_status) == (["Gout"], [""], 3)
    assert outcome(result, "FamilyMemberHistory/f") == ("converted", "in part")
    assert outcome(with_event(modifierExtension=strange["modifierExtension"]), "AdverseEvent/a") == (
        "rejected",
        "unknown modifier",
    )


def test_meddra_comes_from_the_source_or_the_studys_table_only(tmp_path):
    tables = {
        "meddra": write(
            tmp_path / "m.csv", f"system;code;text;PT;soc\n{SNOMED};22298006;;By code;Organ\n;;gout;By text;\n"
        ),
        "prespecified": write(tmp_path / "p.csv", "Gout\nAsthma\n"),
    }
    codes = (
        coded(SNOMED, "22298006", "MI"),
        coded(SNOMED, "73211009", "Diabetes"),
        coded("https://www.meddra.org", "10019211", "Headache"),
    )
    result = with_conditions(*({"code": code} for code in codes), "GOUT", tables=tables)
    expected = [
        ("Diabetes", "", "", ""),
        ("GOUT", "By text", "", "Y"),
        ("Headache", "Headache", "", ""),
        ("MI", "By code", "Organ", ""),
    ]
    assert rows(result, "APMH", "MHTERM", "MHDECOD", "MHBODSYS", "MHOCCUR") == expected


def test_conditions_in_an_associates_chart():
    refuted = own_condition(
        "b", code={"text": "Asthma"}, verificationStatus=coded(HL7 + "condition-ver-status", "refuted")
    )
    of_others = own_condition("d", code=coded(SNOMED, "704008007", "No family history of asthma"))
    voided = own_condition("e", verificationStatus="entered-in-error")
    result = convert(
        [*FAMILY, own_condition(onsetDateTime="2020-01", abatementDateTime="2021"), refuted, of_others, voided]
    )
    expected = [("Asthma", "N", "", ""), ("Gout", "", "2020-01", "2021")]
    assert rows(result, "APMH", "MHTERM", "MHOCCUR", "MHSTDTC", "MHENDTC") == expected
    assert outcome(result, "Condition/e") == ("excluded", "entered in error")


def test_a_repeated_condition_is_kept_and_reported():
    result = convert([patient(), history("a", "NMTH", "Gout"), history("b", "NMTH", "Gout")])
    assert rows(result, "APMH", "MHSEQ") == [1, 2]
    assert said(result, "repeated-history")


def test_a_status_counts_when_a_local_coding_comes_first():
    def second(system, code):
        return {"coding": [{"system": "http://example.org/local", "code": "X"}, {"system": HL7 + system, "code": code}]}

    own = {"subject": ref("Patient/p1")}
    refuted = resource(
        "Condition", "c", code={"text": "Gout"}, verificationStatus=second("condition-ver-status", "refuted"), **own
    )
    statements = [
        resource("MedicationStatement", code, medication={"concept": {"text": drug}}, **own)
        | {"adherence": {"code": second("medication-statement-adherence", code)}}
        for code, drug in (("not-taking", "Aspirin"), ("taking", "Insulin"), ("unknown", "Warfarin"))
    ]
    record_number = {"type": second("v2-0203", "MR"), "value": "4471"}
    enrolled = resource("ResearchSubject", "s", study=ref("ResearchStudy/s"), identifier=[record_number], **own)
    result = convert([patient(), enrolled, refuted, *statements], output={"subject_domains": ["MH", "CM"]})
    assert (rows(result, "MH", "MHOCCUR"), rows(result, "DM", "SUBJID")) == (["N"], ["p1"])
    assert rows(result, "CM", "CMTRT", "CMOCCUR") == [("Aspirin", "N"), ("Insulin", ""), ("Warfarin", "U")]


@pytest.mark.parametrize("choice", ["valueDate", "valueDateTime"])
def test_the_abatement_of_a_family_condition_can_be_a_date(choice):
    abated = {
        "code": {"text": "Gout"},
        "extension": [extension("familymemberhistory-abatement", **{choice: "2019-03"})],
    }
    assert rows(convert([patient(), history("h", "MTH", condition=[abated])]), "APMH", "MHENDTC") == ["2019-03"]


def test_privacy_shifts_the_partial_dates_of_a_family_history_entry(monkeypatch):
    monkeypatch.setenv("FHIR2SDTM_PRIVACY_KEY", "k" * 30)
    dates = {"onsetDateTime": "2015-03", "abatementDateTime": "2015-03", "recordedDate": "2015-03"}
    result = convert([patient(), problem("c", {"text": "Family history of gout"}, **dates)], privacy={})
    (recorded,), own = rows(result, "APMH", "MHDTC"), qualifiers(result, "SQAPMH")
    assert own["ENTRYST"] == own["ENTRYEN"] == recorded != "2015-03"


def test_a_diagnosis_at_each_visit_gives_a_row_each_and_no_warning():
    visits = [problem(id, "Gout", of="w", category=[{"text": "Visit diagnosis"}]) for id in "ab"]
    result = convert([*FAMILY, *visits])
    assert rows(result, "SQAPMH", "QNAM", "QVAL") == [("CONDCAT", "Visit diagnosis")] * 2
    assert not said(result, "repeated-history")


@pytest.mark.parametrize(
    ("term", "is_reported"),
    [("Acquired absence of uterus", False), ("Congenital absence of kidney", False), ("Pain, absence of fever", True)],
)
def test_an_absent_organ_is_no_denial(term, is_reported):
    assert bool(said(convert([*FAMILY, problem("c", term, of="w")]), "possible-negation")) == is_reported


@pytest.mark.parametrize("display", [None, "Gout"])
def test_a_condition_with_only_a_code_is_told(display):
    result = convert([patient(), history("f", "MTH", {"code": coded(SNOMED, "90560007", display)})])
    assert bool(said(result, "only-a-code")) == (display is None)

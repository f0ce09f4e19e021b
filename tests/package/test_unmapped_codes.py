"""A term for one row of audit/unmapped.csv reaches no record that says something else."""

import pytest

from converter.errors import ConfigError
from tests.support.fhir import (
    FAMILY,
    LOINC,
    SNOMED,
    amount,
    coded,
    event,
    extension,
    given,
    history,
    observation,
    patient,
    ref,
    related,
    resource,
)
from tests.support.running import convert, rows, said

HL7 = "http://terminology.hl7.org/CodeSystem"


def filled_in(resources, display, folder, **cells):
    table = convert(resources)._conversion.unmapped_frame
    for column, value in cells.items():
        table.loc[table["display"] == display, column] = value
    table.to_csv(folder / "terms.csv", index=False)
    return convert(resources, tables={"terms": folder / "terms.csv"})


def test_a_code_with_two_texts_is_mapped_for_one_or_for_all(tmp_path):
    people = [related(text, coded("http://x.example", "99", "Sonstige", text)) for text in ("Lebensgef.", "Nachb.")]
    one = filled_in([patient(), *people], "Lebensgef.", tmp_path, term="DOMESTIC PARTNER")
    assert (rows(one, "APDM", "SREL"), "Nachb." in said(one, "unmapped-code")) == (
        ["DOMESTIC PARTNER", "UNKNOWN"],
        True,
    )
    both = filled_in([patient(), *people], "Lebensgef.", tmp_path, term="FRIEND", only_for_text="")
    assert rows(both, "APDM", "SREL") == ["FRIEND", "FRIEND"]


def test_a_known_code_keeps_its_term_beside_its_usual_words(tmp_path):
    weights = [
        observation(
            f"o{n}", "Patient/w", coded(LOINC, "29463-7", text=text), "vital-signs", valueQuantity=amount(n, "kg")
        )
        for n, text in ((60, "Ideal body weight"), (70, "Body weight"))
    ]
    result = filled_in([*FAMILY, *weights], "Ideal body weight", tmp_path, term="IDEALWT", domain="VS")
    assert rows(result, "APVS", "VSORRES", "VSTESTCD") == [("60", "IDEALWT"), ("70", "WEIGHT")]


def test_a_code_keeps_its_meaning_where_its_words_give_one(tmp_path):
    people = [related(text, coded("http://x.example", "98", text=text)) for text in ("Kollege", "Mother")]
    assert rows(filled_in([patient(), *people], "Kollege", tmp_path, term="FRIEND"), "APDM", "SREL") == [
        "FRIEND",
        "MOTHER",
    ]


@pytest.mark.parametrize(
    ("asked", "other", "route"),
    [
        ({"coding": [{"code": "1"}], "text": "geschluckt"}, coded("http://x.example", "1", text="geschluckt!"), ""),
        ({"text": "geschluckt"}, coded(SNOMED, "47625008", text="geschluckt"), "INTRAVENOUS"),
    ],
    ids=["another system", "a known code"],
)
def test_an_answer_leaves_other_codes_alone(asked, other, route, tmp_path):
    drugs = [given(name, "Patient/w", name, dosage={"route": one}) for name, one in (("A", asked), ("B", other))]
    result = filled_in([*FAMILY, *drugs], "geschluckt", tmp_path, term="ORAL")
    assert rows(result, "APCM", "CMTRT", "CMROUTE") == [("A", "ORAL"), ("B", route)]


@pytest.mark.parametrize(
    ("asked", "other"), [("Kalium ↑", "Kalium ↓"), ("Other", coded("http://x.example", "9", "Other", "Seizure"))]
)
def test_a_meddra_term_codes_only_its_own_reported_term(asked, other, tmp_path):
    events = [
        event("a", "Patient/w", asked),
        event("b", "Patient/w") | {"event": other if "text" in other else {"text": other}},
    ]
    assert rows(filled_in([*FAMILY, *events], asked, tmp_path, term="Fall"), "APAE", "AEDECOD") == ["", "Fall"]


def test_a_test_whose_code_and_words_disagree_is_decided_alone(tmp_path):
    results = [
        observation(f"o{n}", "Patient/w", coded(LOINC, code, text="Potassium"), valueQuantity=amount(n, "mmol/L"))
        for n, code in ((4, "2345-7"), (5, "2823-3"))
    ]
    result = filled_in([*FAMILY, *results], "Potassium", tmp_path, term="K")
    assert rows(result, "APLB", "LBORRES", "LBTESTCD", "LBLOINC", "LBSPEC") == [
        ("4", "K", "", ""),
        ("5", "K", "2823-3", "SERUM OR PLASMA"),
    ]


def test_a_question_of_a_form_is_answered(tmp_path):
    item = {"linkId": "hours", "text": "Hours of care given", "answer": [{"valueInteger": 14}]}
    form = {"questionnaire": "http://example.org/care", "status": "completed", "subject": ref("RelatedPerson/w")}
    data = [patient(), related("w", "WIFE"), resource("QuestionnaireResponse", "q", **form, item=[item])]
    result = filled_in(data, "Hours of care given", tmp_path, term="HOURS", domain="QS")
    assert ("HOURS" in rows(result, "APQS", "QSTESTCD"), "Hours of" in said(result, "unmapped-code")) == (True, False)


def test_until_it_is_answered_a_code_is_named_by_what_all_its_texts_say():
    results = [
        observation(text[-1], "Patient/w", coded("http://x.example", "F", text=text), valueString="x")
        for text in ("Dye A", "Dye B")
    ]
    result = convert([*FAMILY, *results])
    assert rows(result, "APLB", "LBTEST") == ["Dye", "Dye"]
    assert [value for name, value in rows(result, "SQAPLB", "QNAM", "QVAL") if name == "LBTESTTX"] == ["Dye A", "Dye B"]


def test_an_answer_on_a_denial_leaves_those_who_have_the_condition_alone(tmp_path):
    unclear = history("m", "MTH", {"code": coded(SNOMED, "160266009", text="Gout")})
    resources = [patient(), unclear, history("f", "FTH", "Gout")]
    result = filled_in(resources, "Gout", tmp_path, term="Gout")
    assert rows(result, "APMH", "SREL", "MHOCCUR") == [("FATHER", ""), ("MOTHER", "N")]
    assert "The line to add: text,Gout,TERM" in said(convert(resources), "unmapped-code")


@pytest.mark.parametrize(("term", "in_hospital"), [("aeshosp", "Y"), ("Y", "")])
def test_an_answer_on_seriousness_can_name_the_criterion(term, in_hospital, tmp_path):
    stay = coded("http://x.example", "KH", "Stationäre Aufnahme")
    events = [
        event("a", "Patient/w", seriousness=stay),
        event("b", "Patient/w", extension=[extension("adverse-event-seriousness-outcome", valueCodeableConcept=stay)]),
    ]
    result = filled_in([*FAMILY, *events], "Stationäre Aufnahme", tmp_path, term=term)
    assert rows(result, "APAE", "AESER", "AESHOSP") == [("Y", in_hospital)] * 2
    assert "Aufnahme" not in said(result, "unmapped-code")


@pytest.mark.parametrize(
    ("term", "use"),
    [("FORMER", ("Y", "BEFORE")), ("CURRENT", ("Y", "ONGOING")), ("NEVER", ("N", "")), ("Y", ("Y", ""))],
)
def test_an_answer_on_smoking_can_say_when(term, use, tmp_path):
    status = coded(LOINC, "72166-2"), "social-history"
    answer = observation("o", "Patient/w", *status, valueCodeableConcept=coded("http://x.example", "2", "Gruppe 2"))
    result = filled_in([*FAMILY, answer], "Gruppe 2", tmp_path, term=term)
    assert rows(result, "APSU", "SUOCCUR", "SUENRTPT") == [use]


def test_two_answers_that_differ_only_in_when_are_refused(tmp_path):
    (tmp_path / "terms.csv").write_text("table,code,term\nsubstance_use,G2,FORMER\nsubstance_use,G2,CURRENT\n")
    with pytest.raises(ConfigError, match="already has the term 'FORMER'"):
        convert(FAMILY, tables={"terms": tmp_path / "terms.csv"})


def local(*also):
    """A local code, alone or beside a standard one."""
    codings = [
        {"system": "http://x.example", "code": "2"},
        *({"system": system, "code": code} for system, code in also),
    ]
    return {"coding": codings, "text": "Stufe 2"}


@pytest.mark.parametrize(
    ("element", "standard", "term", "variable", "kept"),
    [
        ("outcome", (f"{HL7}/adverse-event-outcome", "fatal"), "RECOVERED/RESOLVED", "AEOUT", "FATAL"),
        ("seriousness", (f"{HL7}/adverse-event-seriousness", "Serious"), "N", "AESER", "Y"),
        ("severity", (f"{HL7}/adverse-event-severity", "severe"), "MILD", "AESEV", "SEVERE"),
    ],
)
def test_an_answer_leaves_a_record_that_has_a_standard_code_too(element, standard, term, variable, kept, tmp_path):
    events = [
        event(name, "Patient/w", name, **{element: one}) for name, one in (("A", local()), ("B", local(standard)))
    ]
    result = filled_in([*FAMILY, *events], "Stufe 2", tmp_path, term=term)
    assert rows(result, "APAE", "AETERM", variable) == [("A", term), ("B", kept)]


def test_an_answer_leaves_a_relationship_that_has_a_standard_code_too(tmp_path):
    people = [related("a", local()), related("b", local((f"{HL7}/v3-RoleCode", "SIS")))]
    assert rows(filled_in([patient(), *people], "Stufe 2", tmp_path, term="FRIEND"), "APDM", "SREL") == [
        "FRIEND",
        "SISTER",
    ]


def test_an_answer_on_severity_does_not_reach_seriousness(tmp_path):
    events = [event("a", "Patient/w", "A", severity=local()), event("b", "Patient/w", "B", seriousness=local())]
    (tmp_path / "t.csv").write_text("table,system,code,only_for_text,term\nseverity,http://x.example,2,Stufe 2,MILD")
    assert rows(convert([*FAMILY, *events], tables={"terms": tmp_path / "t.csv"}), "APAE", "AESEV") == ["", "MILD"]


@pytest.mark.parametrize(
    ("asked", "other", "kept"),
    [
        ({"unit": "Einh", "code": "U1"}, {"unit": "Menge", "code": "U1"}, "Menge"),
        ({"unit": "Einh"}, {"unit": "Einh", "code": "mg/dL"}, "mg/dL"),
        ({"unit": "Einh"}, {"unit": "EINH"}, "EINH"),
    ],
    ids=["one code for two units", "a UCUM code", "another letter case"],
)
def test_an_answer_on_a_unit_reaches_no_other(asked, other, kept, tmp_path):
    results = [
        observation(f"o{n}", "Patient/w", coded(LOINC, "2345-7"), valueQuantity={"value": n} | unit)
        for n, unit in ((1, asked), (2, other))
    ]
    result = filled_in([*FAMILY, *results], "Einh", tmp_path, term="g/L")
    assert rows(result, "APLB", "LBORRES", "LBORRESU") == [("1", "g/L"), ("2", kept)]
    assert len(result._conversion.unmapped_frame) == 1


def test_spellings_are_one_question_and_a_doubt_is_another(tmp_path):
    events = [event(f"e{n}", "Patient/w", term) for n, term in enumerate(("Tumour", "tumour", "Tumour?"))]
    asked = convert([*FAMILY, *events])._conversion.unmapped_frame
    assert asked[["display", "count"]].values.tolist() == [["Tumour", "2"], ["Tumour?", "1"]]
    result = filled_in([*FAMILY, *events], "Tumour", tmp_path, term="Neoplasm")
    assert dict(rows(result, "APAE", "AETERM", "AEDECOD")) == {
        "Tumour": "Neoplasm",
        "tumour": "Neoplasm",
        "Tumour?": "",
    }


def answered_form(tmp_path, **cells):
    item = {"linkId": "1", "text": "Frage 1", "answer": [{"valueInteger": 2}]}
    form = resource("QuestionnaireResponse", "q", status="completed", subject={"reference": "Patient/w"}, item=[item])
    return filled_in([*FAMILY, form], "Frage 1", tmp_path, **cells)


def test_an_item_that_is_mapped_to_another_domain_keeps_the_code_in_qs(tmp_path):
    result = answered_form(tmp_path, term="WEIGHT", domain="VS")
    assert (rows(result, "APQS", "QSTESTCD"), "its record in QS" in said(result, "not-converted")) == (["WEIGHT"], True)


def test_an_instruments_item_gets_its_name_and_category(tmp_path):
    result = answered_form(tmp_path, term="PHQ0101", domain="QS")
    assert rows(result, "APQS", "QSTEST", "QSCAT") == [("PHQ01-Little Interest/Pleasure in Things", "PHQ-9")]


def test_a_count_and_a_share_under_one_code_are_named_as_neither():
    results = [
        observation(f"o{n}", "Patient/w", coded("http://x.example", "Z", text=text), valueString="x")
        for n, text in enumerate(("Zork #", "Zork %"))
    ]
    assert rows(convert([*FAMILY, *results]), "APLB", "LBTEST") == ["Zork", "Zork"]


def test_a_part_of_a_variant_that_is_mapped_to_another_domain_keeps_the_code_in_gf(tmp_path):
    gene = {"code": coded(LOINC, "48018-6"), "valueCodeableConcept": {"text": "SMN1"}}
    copies = {"code": {"text": "Kopien"}, "valueInteger": 2}
    variant = observation("o", "Patient/w", coded(LOINC, "69548-6"), component=[gene, copies])
    result = filled_in([*FAMILY, variant], "Kopien", tmp_path, term="COPIES", domain="LB")
    assert (rows(result, "APGF", "GFTESTCD"), "its record in GF" in said(result, "not-converted")) == (["COPIES"], True)


def drugs_by_route(tmp_path, routes, *lines):
    (tmp_path / "t.csv").write_text("\n".join(("table,system,code,only_for_text,term", *lines)))
    drugs = [given(f"d{n}", "Patient/w", f"D{n}", dosage={"route": route}) for n, route in enumerate(routes)]
    return [
        route
        for _, route in rows(
            convert([*FAMILY, *drugs], tables={"terms": tmp_path / "t.csv"}), "APCM", "CMTRT", "CMROUTE"
        )
    ]


def test_an_answer_for_any_words_gives_way_to_a_narrower_one_and_to_a_standard_code(tmp_path):
    routes = [local(), local() | {"text": "unter die Zunge"}, local((SNOMED, "47625008"))]
    lines = ("routes,http://x.example,2,*,ORAL", "routes,http://x.example,2,unter die Zunge,SUBLINGUAL")
    assert drugs_by_route(tmp_path, routes, *lines) == ["ORAL", "SUBLINGUAL", "INTRAVENOUS"]


def test_an_answer_that_a_row_for_its_whole_code_would_hide_is_refused(tmp_path):
    with pytest.raises(ConfigError, match="'ORAL' everywhere, and 'NASAL' beside 'Stufe 2'"):
        drugs_by_route(tmp_path, [], "routes,http://x.example,2,,ORAL", "routes,http://x.example,2,Stufe 2,NASAL")


@pytest.mark.parametrize(("term", "side", "reported"), [("RIGHT ARM", "RIGHT", []), ("ARM", "", ["Oikea olkavarsi"])])
def test_an_answer_on_a_body_site_does_not_lose_its_side(term, side, reported, tmp_path):
    site = {"text": "Oikea olkavarsi"}
    pulse = observation("o", "Patient/w", coded(LOINC, "8867-4"), bodySite=site, valueQuantity=amount(60, "/min"))
    result = filled_in([*FAMILY, pulse], "Oikea olkavarsi", tmp_path, term=term)
    qualifiers = rows(result, "SQAPVS", "QNAM", "QVAL")
    assert rows(result, "APVS", "VSLOC", "VSLAT") == [("ARM", side)]
    assert [value for name, value in qualifiers if name == "LOCTXT"] == reported


def test_a_denial_in_words_is_asked_about(tmp_path):
    resources = [patient(), history("m", "MTH", "No history of asthma")]
    result = filled_in(resources, "No history of asthma", tmp_path, term="Asthma")
    assert (rows(result, "APMH", "MHTERM", "MHOCCUR"), said(result, "possible-negation")) == ([("Asthma", "N")], "")


def test_a_component_of_substance_use_is_asked_its_substance(tmp_path):
    part = {"code": {"text": "inname"}, "valueQuantity": amount(3, "/d")}
    use = observation("o", "Patient/w", coded(SNOMED, "228273003"), "social-history", component=[part])
    assert rows(filled_in([*FAMILY, use], "inname", tmp_path, term="ALCOHOL", domain="SU"), "APSU", "SUTRT") == [
        "ALCOHOL"
    ]


def test_the_words_of_a_second_code_that_no_table_has_are_kept():
    codings = [
        *coded(LOINC, "8310-5", "Body temperature")["coding"],
        *coded(SNOMED, "415974002", "Tympanische temperatuur")["coding"],
    ]
    result = convert([*FAMILY, observation("o", "Patient/w", {"coding": codings}, valueQuantity=amount(37, "Cel"))])
    assert ("TESTREP", "Tympanische temperatuur") in rows(result, "SQAPVS", "QNAM", "QVAL")


def test_a_race_is_empty_until_each_of_its_categories_is_mapped(tmp_path):
    codings = (
        {"system": "urn:oid:2.16.840.1.113883.6.238", "code": "2106-3"},
        {"system": "http://x.example", "code": "R8"},
    )
    parts = [{"url": "ombCategory", "valueCoding": coding} for coding in codings]
    person = [patient(extension=[extension("http://hl7.org/fhir/us/core/StructureDefinition/us-core-race", *parts)])]
    assert rows(convert(person), "DM", "RACE") == [""]
    assert rows(filled_in(person, "R8", tmp_path, term="ASIAN"), "DM", "RACE") == ["MULTIPLE"]


def test_a_side_is_parted_from_any_term_of_the_codelist(tmp_path):
    muscle = "ABDUCTOR DIGITI MINIMI MUSCLE OF THE HAND"
    pulse = observation("o", "Patient/w", coded(LOINC, "8867-4"), bodySite={"text": "ADM li."}, valueInteger=60)
    result = filled_in([*FAMILY, pulse], "ADM li.", tmp_path, term=f"LEFT {muscle}")
    assert rows(result, "APVS", "VSLOC", "VSLAT") == [(muscle, "LEFT")]


def test_the_report_counts_the_rows_of_the_table(tmp_path):
    result = convert([*FAMILY, event("a", "Patient/w", "Tumour"), event("b", "Patient/w", "tumour")])
    assert "if the study needs them: 1." in (result.write(tmp_path / "out") / "report.html").read_text()

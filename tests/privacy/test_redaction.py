"""No one is named, by any route."""

import json
from copy import deepcopy
from functools import cache

import pytest
from fhir.resources.R4B import get_fhir_model_class
from hypothesis import given as for_any
from hypothesis import settings
from hypothesis import strategies as st

import converter
from converter.report.page import report
from tests.records.element_samples import samples
from tests.support.fhir import (
    FAMILY,
    HL7,
    amount,
    called,
    coded,
    enrolled,
    event,
    given,
    history,
    number,
    observation,
    patient,
    problem,
    ref,
    related,
    resource,
    study,
)
from tests.support.running import cli, contents, convert, qualifiers, read_csv, rows, said, write

X = "[REMOVED]"
JOAN = {"name": called("Joan Whitlock"), "identifier": number("900-41-7736"), "telecom": [{"value": "617-555-0142"}]}
PLANTED, SECRETS = "Joan Whitlock 900-41-7736 617-555-0142", ("joan", "whitlock", "900-41-7736", "555-0142")
SAMPLES = list(samples())
# These say what a resource is, or are the source ids that audit/ holds.
NOT_TEXT = ("resourceType", "id", "reference", "source")


def with_joan(resources):
    """In the family of each Patient."""
    patients = {one["id"] for one in resources if one["resourceType"] == "Patient"}
    return [
        *resources,
        *(related(f"j-{id}", "SIS", of=id, **JOAN | {"identifier": [{"value": "900-41-7736"}]}) for id in patients),
    ]


def texts(node):
    for name, value in node.items() if isinstance(node, dict) else enumerate(node):
        if isinstance(value, dict | list):
            yield from texts(value)
        elif isinstance(value, str) and name not in NOT_TEXT:
            yield node, name


@cache
def other_texts(kind):
    """Each top-level element of text, as a resource of this type can have it."""
    shapes = {
        "CodeableConcept": {"text": "x"},
        "Annotation": {"text": "x"},
        "Identifier": {"value": "x"},
        "String": "x",
    }
    fields = get_fhir_model_class(kind).model_fields.items()
    return {
        name: shape
        for name, field in fields
        for word, shape in shapes.items()
        if word in str(field.annotation) and name.isalpha()
    }


def published(result):
    conversion = result._conversion
    frames = [
        *result.datasets.values(),
        *result.analysis.values(),
        conversion.unmapped_frame,
        conversion.elements_frame(),
    ]
    frames += [result.findings, result.ledger, result.trace, conversion.review]
    return " ".join([*(frame.to_csv() for frame in frames), report(conversion)]).lower()


def leaked(resources, config):
    try:
        output = published(convert(with_joan(resources), **config))
    except converter.ConversionError as error:
        output = str(error).lower()
    return [output[output.find(secret) - 80 : output.find(secret) + 40] for secret in SECRETS if secret in output]


@settings(max_examples=120)
@for_any(st.sampled_from(SAMPLES), st.randoms(use_true_random=False), st.sampled_from([0.05, 0.2, 0.5]))
def test_what_is_planted_in_any_text_is_in_no_output(sample, random, share):
    resources = deepcopy(sample.resources)
    for one in resources:
        others = other_texts(one["resourceType"]).items()
        one.update({name: deepcopy(shape) for name, shape in others if name not in one and random.random() < share})
    for node, name in list(texts(resources)):
        if random.random() < (0.7 if name in ("text", "display") or str(name).endswith("String") else share / 4):
            node[name] = random.choice([PLANTED, f"{node[name]} {PLANTED}"])
    assert leaked(resources, sample.config) == []


def test_what_is_planted_in_all_words_at_once_is_in_no_output():
    for sample in SAMPLES:
        resources = deepcopy(sample.resources)
        for node, name in list(texts(resources)):
            if name in ("text", "display", "title", "name", "lotNumber", "unit") or str(name).endswith(
                ("String", "Instruction", "Arm")
            ):
                node[name] += f" {PLANTED}"
        assert leaked(resources, sample.config) == []


def test_the_search_can_fail(monkeypatch):
    monkeypatch.setattr("converter.privacy.redaction.Redactor.clean", lambda *arguments: None)
    assert leaked([*FAMILY, problem("c", PLANTED, "w")], {})


def test_no_file_of_a_package_and_no_output_of_the_command_has_it(tmp_path):
    records = [
        given("m", "Patient/w", f"Zinc {PLANTED}", "MedicationStatement", dosage=[{"route": {"text": PLANTED}}]),
        observation("o", "Patient/w", {"text": f"Mood {PLANTED}"}, "survey", valueString=PLANTED),
        event("e", "Patient/w", f"No rash {PLANTED}"),
        related("x", {"text": PLANTED}),
    ]
    config = write(tmp_path / "c.toml", 'study_id = "S"\n[analysis]\n[output]\nformats = ["xpt", "json", "ped"]')
    done = cli(
        "convert",
        write(tmp_path / "in.ndjson", with_joan([*FAMILY, *records])),
        "--config",
        config,
        "--out",
        tmp_path / "out",
        "--validate",
        "all",
    )
    files = contents(tmp_path / "out") | {"console": done.said.encode()}
    assert [name for name, data in files.items() if any(secret.encode() in data.lower() for secret in SECRETS)] == []
    assert X.encode() in files["adam/apadqs.xpt"]


def test_a_finding_counts_what_was_removed():
    result = convert([patient(**JOAN), history("f", "MTH", "Gout, says Joan", "Acne (Joan)", "Asthma")])
    assert rows(result, "APMH", "MHTERM") == [f"Acne ({X})", "Asthma", f"Gout, says {X}"]
    (finding,) = result.findings.query("rule == 'text-removed'").to_dict("records")
    assert (finding["message"], finding["count"], finding["where"]) == (
        "A name was removed from MHTERM",
        2,
        "FamilyMemberHistory/f",
    )


@pytest.mark.parametrize("words", ["Wife/Whitlock", "Lodger/555-0142", "Wife\njoan", "Wife Whitl\u200bock"])
def test_words_with_the_look_of_a_reference_are_words(words):
    result = convert([patient(), related("r", {"text": words}, **JOAN)])
    assert [secret for secret in (*SECRETS, "whitl") if secret in published(result)] == []
    assert "RelatedPerson/r" in result.findings.query("rule == 'unmapped-code'")["where"].tolist()


def test_a_true_reference_stays_though_its_id_is_an_identifier():
    same = {"identifier": number("778899")}
    gone = patient("Whitlock", modifierExtension=[{"url": "http://example.org/x", "valueBoolean": True}])
    result = convert(
        [
            patient(name=called("Joan Whitlock")),
            related("778899", "BRO", **same),
            related("b", "BRO", **same),
            gone,
            history("f", "MTH", "Gout", of="Whitlock"),
            history("g", "MTH", "Gout", of="Joan-Whitlock"),
        ]
    )
    details = dict(result.ledger[["resource", "detail"]].to_numpy())
    assert details["FamilyMemberHistory/f"] == "Patient/Whitlock: unknown modifier"
    assert details["FamilyMemberHistory/g"] == f"Patient/{X} is not in the input"
    assert any(words.endswith(", with RelatedPerson/778899") for words in result.trace["evidence"])


def test_the_trace_has_meta_source_without_the_name():
    source = {"source": "http://example.org/J%C3%BCrgen%20Vane/intake"}
    result = convert([patient(name=called("Jürgen Vane")), history("f", "MTH", "Gout", meta=source)])
    assert set(result.trace.query("dataset == 'APMH'")["institution"]) == {f"http://example.org/{X} {X}/intake"}


@pytest.mark.parametrize("name", ["MHCALDTC", "XXTESTCD", "XXPARM"])
def test_a_studys_qualifier_is_free_text_whatever_its_name(name):
    own = {"domain": "MH", "name": name, "label": "Finding", "path": "note.text"}
    result = convert([patient(**JOAN), history("f", "MTH", "Gout", note=[{"text": "555-0142"}])], qualifiers=[own])
    assert qualifiers(result, "SQAPMH")[name] == X


def test_a_unit_makes_an_amount_of_the_dose_alone():
    dose = {"doseAndRate": [{"doseQuantity": amount(5, "mg")}]}
    taken = given("m", "Patient/w", "555-0142", "MedicationStatement", dosage=[dose])
    assert rows(convert(with_joan([*FAMILY, taken])), "APCM", "CMTRT", "CMDOSE") == [(X, 5)]


def test_no_qualifier_is_advised_whose_name_would_be_cut_from_a_persons():
    own = [{"url": "http://example.org/visits-by-Whitlock", "valueString": "Evenings"}]
    result = convert([patient(), related("r", "WIFE", extension=own, **JOAN)])
    assert "No qualifier is advised" in said(result, "unread-element")
    assert "whitloc" not in published(result)


def test_a_known_code_system_stays_whole():
    system = "http://hl7.org/fhir/sid/icd-10-cm"
    gout = history("f", coded(system, "X1", "Lodger"), {"code": coded(system, "M10.9", "Gout")})
    result = convert([patient(name=called("Sid Vane")), gout])
    assert qualifiers(result, "SQAPMH")["MHSRCSYS"] == system
    assert f"{system},X1" in said(result, "unmapped-code")
    assert system in result._conversion.unmapped_frame["system"].tolist()


def test_mr_parkinsons_relative_may_have_parkinsons_disease():
    result = convert([patient(name=called("James Parkinson")), history("f", "FTH", "Parkinson's disease")])
    assert rows(result, "APMH", "MHTERM") == ["Parkinson's disease"]
    assert (said(result, "text-removed"), bool(said(result, "name-kept"))) == ("", True)


def test_only_the_own_familys_names_count():
    result = convert(
        [
            patient(**JOAN),
            patient("p2"),
            history("f", "MTH", "Whitlock fever", of="p2"),
            related("x", {"text": "Joan"}, of="p2"),
        ]
    )
    assert rows(result, "APMH", "MHTERM") == ["Whitlock fever"]
    assert "'Joan'" in said(result, "unmapped-code")


@pytest.mark.parametrize(
    "source",
    [
        related("x", "FTH", of="w", **JOAN),
        history("x", "SIS", name="Joan Whitlock", status="entered-in-error"),
        patient(meta={"versionId": "1"}, **JOAN),
        problem(
            "x",
            "Acne",
            "w",
        )
        | {"subject": ref("Patient/w") | {"display": "Joan Whitlock"}},
    ],
)
def test_a_name_counts_wherever_the_input_gives_it(source):
    result = convert([*FAMILY, patient(meta={"versionId": "2"}), source, problem("c", "Gout (Joan Whitlock)", "w")])
    assert f"Gout ({X})" in rows(result, "APMH", "MHTERM")


def test_a_term_of_a_codelist_and_a_measured_number_are_no_free_text():
    white = {"url": "http://example.org/us-core-race", "valueString": "White"}
    measured = observation("o", "Patient/w", "777-3", valueQuantity=amount(250000, "/uL"))
    result = convert(
        [
            study(),
            patient(name=called("WHITE WHITE"), identifier=number("250000"), extension=[white]),
            *FAMILY[2:],
            measured,
        ]
    )
    assert (rows(result, "DM", "RACE"), rows(result, "APLB", "LBORRES")) == (["WHITE"], ["250000"])


def response(*items):
    return resource("QuestionnaireResponse", "q", status="completed", subject=ref("Patient/w"), item=list(items))


def item(text, **value):
    return {"linkId": text, "text": text, "answer": [value]}


def test_the_answers_to_identifying_questions_are_withheld_and_looked_for_elsewhere():
    father = {
        "linkId": "f",
        "text": "Father's name",
        "item": [item("First", valueString="Osric"), item("Last", valueString="Vane")],
    }
    others = [
        item("ZIP code", valueInteger=84101),
        item("SSN", valueString="900417736"),
        item("Name", valueString="Bob"),
        item("Medicare number", valueString="1EG4-TE5-MK73"),
        item("Home #", valueString="519-555-0198"),
        item("Remarks", valueString="Osric was there"),
    ]
    kept = [
        item("May we phone you?", valueString="Yes"),
        item("Medication name", valueString="Zinc"),
        item("Next of kin", valueString="Mother"),
        item("Visit number", valueString="4711"),
        item("Use of the telephone", valueString="Dials 2 numbers"),
    ]
    result = convert([*FAMILY, response(father, *others, *kept)])
    expected = dict.fromkeys(("First", "Last", "ZIP code", "SSN", "Name", "Home #", "Medicare number"), X) | {
        "Remarks": f"{X} was there"
    }
    assert dict(rows(result, "APQS", "QSTEST", "QSORRES")) == expected | {
        one["text"]: one["answer"][0]["valueString"] for one in kept
    }
    assert set(rows(result, "APQS", "QSSTRESN")) == {"", 4711}
    assert "84101" not in published(result)


def test_a_device_whose_id_holds_a_name_gets_a_pseudonym():
    pump = resource("Device", "d", identifier=[{"value": "Joan Whitlock pump"}])
    hurt = event("e", "Practitioner/n", study=[ref("ResearchStudy/s")], suspectEntity=[{"instance": ref("Device/d")}])
    (device,) = rows(convert(with_joan([*FAMILY, resource("Practitioner", "n"), pump, hurt])), "APAE", "RDEVID")
    assert (device[0], len(device)) == ("D", 17)


MRN = [{"type": coded(HL7 + "v2-0203", "MR"), "system": "http://example.org/mrn", "value": "778899"}]


@pytest.mark.parametrize(
    ("id", "stated", "expected"),
    [
        ("p1", ["778899"], "p1"),
        ("p1", ["SITE1-778899", "007"], "007"),
        ("p1", ["Whitlock"], "p1"),
        ("p1", ["00778899"], "p1"),
        ("778899", ["778899"], "e"),
        ("p1", ["007"], "007"),
    ],
)
def test_a_record_number_is_never_subjid(id, stated, expected):
    enrolment = enrolled(id, id="e", identifier=[{"value": value} for value in stated])
    result = convert([study(), patient(id, name=called("Joan Whitlock"), identifier=MRN + number("007")), enrolment])
    assert rows(result, "DM", "SUBJID") == [expected]
    assert bool(said(result, "subjid-replaced")) == (expected != stated[0])


def test_nor_is_it_where_it_is_the_patients_id():
    (subjid,) = rows(convert([patient("778899", identifier=MRN)]), "DM", "SUBJID")
    assert (subjid[0], len(subjid), "778899" in subjid) == ("S", 17, False)


def test_the_free_text_that_is_left_is_listed(tmp_path):
    conditions = [
        {"code": {"text": "Gout"}, "outcome": {"text": "Better, says Joan"}},
        {"code": coded("urn:oid:1.2", "G1", "Gout"), "onsetAge": amount(40, "a")},
    ]
    result = convert([patient(**JOAN), history("f", "MTH", *conditions, date="2024-01-01")])
    assert [list(row.values()) for row in read_csv(result.write(tmp_path / "out") / "audit/free-text.csv")] == [
        ["APMH", "MHTERM", "Gout", "2"],
        ["APMH", "MHCAT", "FAMILY HISTORY", "2"],
        ["SQAPMH", "OUTCOME", f"Better, says {X}", "1"],
    ]
    assert qualifiers(result, "SQAPMH")["MHSRCCD"] == "G1"


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(patient(**JOAN)),
        json.dumps([patient(**JOAN)], indent=1),
        '<Patient><name><family value="Whitlock"/></name></Patient>',
    ],
)
def test_an_error_does_not_echo_data_that_was_taken_for_a_path(text):
    for arguments in ((text,), ([text],), (patient(), text), (patient(), {"cohort": {"patients": text}})):
        with pytest.raises(converter.ConversionError, match="text that is not a path") as raised:
            converter.convert(*arguments, study_id="S")
        assert "Whitlock" not in str(raised.value)
    assert "Whitlock" not in cli("convert", text, "--study-id", "S", "--out", "never").said

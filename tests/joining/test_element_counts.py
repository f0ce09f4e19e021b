import re
import tomllib

import pytest

from tests.support.fhir import (
    FAMILY,
    NAME,
    amount,
    extension,
    given,
    history,
    observation,
    part,
    patient,
    problem,
    ref,
    related,
    resource,
)
from tests.support.running import convert, qualifiers, read_csv, rows, said, write

URL = "http://example.org/fhir/height"


def elements(result, folder):
    listed = read_csv(result.write(folder) / "audit/elements.csv")
    return {(row["type"], row["element"]): (row["outcome"], row["count"]) for row in listed}


def advised(*records):
    advice = said(convert([*FAMILY, *records]), "unread-element")
    return [tomllib.loads(f"entry = {{{text}}}")["entry"] for text in re.findall(r'domain = .*?path = "[^"]*"', advice)]


def test_each_element_of_the_converted_resources_is_counted(tmp_path):
    onset = {"code": {"text": "Gout"}, "onsetAge": amount(4, "a", extension=[extension(URL, valueString="x")])}
    unwanted = observation("o", "Patient/p1", "718-7", extension=[extension(URL, valueString="x")])
    result = convert([patient(name=NAME), history("a", "MTH", onset, onset), history("b", "FTH", onset), unwanted])
    found = elements(result, tmp_path)
    assert found["FamilyMemberHistory", f"condition.onsetAge.extension({URL})"] == ("unread", "2")
    assert found["FamilyMemberHistory", "condition.code.text"] == ("read", "2")
    assert found["Patient", "name"] == ("ignored", "1")
    assert [key for key in found if key[0] == "Observation" or key[1].startswith("name.")] == []
    assert result.findings.query("rule == 'unread-element'")[["where", "count"]].values.tolist() == [
        ["FamilyMemberHistory/a, FamilyMemberHistory/b", 2]
    ]
    assert result.ledger.query("resource == 'FamilyMemberHistory/a'")["detail"].item() == "unread-element"
    assert URL in (tmp_path / "report.html").read_text().partition('id="elements"')[2]


def test_an_element_that_only_another_domain_reads_is_unread(tmp_path):
    span = {"valueInteger": 60, "referenceRange": [{"low": {"value": 50}}]}
    records = [observation("a", "Patient/w", "8867-4", **span), observation("b", "Patient/w", "718-7", **span)]
    listed = read_csv(convert([*FAMILY, *records]).write(tmp_path) / "audit/elements.csv")
    assert [(r["outcome"], r["count"]) for r in listed if r["element"] == "referenceRange"] == [
        ("read", "1"),
        ("unread", "1"),
    ]


@pytest.mark.parametrize(
    ("record", "dataset", "value"),
    [
        (history("f", "FTH", extension=[extension(URL, valueQuantity=amount(179, "cm"))]), "SQAPDM", "179 cm"),
        (history("f", "FTH", extension=[extension(URL, part("inner", valueString="tall"))]), "SQAPDM", "tall"),
        (related("x", "BRO", gender="male", _gender={"extension": [extension(URL, valueCode="x")]}), "SQAPDM", "x"),
        (related("x", "BRO", period={"end": "2020"}), "SQAPDM", "2020"),
        (history("f", "FTH", {"code": {"text": "Gout"}, "extension": [extension(URL, valueInteger=3)]}), "SQAPMH", "3"),
        (
            resource(
                "Condition",
                "c",
                subject=ref("Patient/w"),
                code={"text": "Gout"},
                evidence=[{"code": [{"text": "Pain"}]}],
            ),
            "SQAPMH",
            "Pain",
        ),
        (
            observation("o", "Patient/w", "8867-4", valueInteger=60, referenceRange={"text": "50-90"}),
            "SQAPVS",
            "50-90",
        ),
        (given("m", "Patient/w", "Aspirin", extension=[extension(URL, valueBoolean=True)]), "SQAPCM", "Y"),
    ],
)
def test_the_advised_qualifier_keeps_the_value_and_ends_the_finding(record, dataset, value, tmp_path):
    (entry,) = advised(record)
    result = convert([*FAMILY, record], qualifiers=[entry])
    assert (qualifiers(result, dataset)[entry["name"]], said(result, "unread-element")) == (value, "")
    assert "unread" not in {outcome for outcome, _ in elements(result, tmp_path).values()}


def test_a_qualifier_of_something_else_does_not_end_the_finding():
    record = history("f", "FTH", extension=[extension(URL, valueString="x")])
    for domain, path in (("DM", f"extension('{URL}2').value"), ("DM", "status"), ("LB", f"extension('{URL}').value")):
        own = [{"domain": domain, "name": "OWN", "label": "Own", "path": path}]
        assert URL in said(convert([patient(), record], qualifiers=own), "unread-element")


def test_a_studys_qualifier_keeps_a_name_that_became_a_variable():
    own = [{"domain": "MH", "name": name, "label": "Own", "path": "id"} for name in ("MHSEV", "STAGE")]
    severe = resource("Condition", "c", subject=ref("Patient/w"), code={"text": "Gout"}, severity={"text": "severe"})
    result = convert([*FAMILY, severe], qualifiers=own)
    assert (qualifiers(result, "SQAPMH"), rows(result, "APMH", "MHSEV")) == ({"MHSEV": "c", "STAGE": "c"}, [""])


def test_xml_has_the_same_element_counts(tmp_path):
    xml = f"""<Patient xmlns="http://hl7.org/fhir"><id value="p"/>
        <birthDate value="1980-01-02"><extension url="{URL}"><valueString value="x"/></extension></birthDate>
        </Patient>"""
    same = resource("Patient", "p", birthDate="1980-01-02", _birthDate={"extension": [extension(URL, valueString="x")]})
    found = elements(convert(write(tmp_path / "p.xml", xml)), tmp_path / "xml")
    assert found == elements(convert(same), tmp_path / "json")
    assert found["Patient", f"birthDate.extension({URL})"] == ("unread", "1")


def test_copies_that_differ_only_in_what_is_unread_give_the_same_counts_in_any_order(tmp_path):
    copies = [history("f", "FTH"), history("f", "FTH", extension=[extension(URL, valueString="x")])]
    assert elements(convert([patient(), *copies]), tmp_path / "a") == elements(
        convert([patient(), *copies[::-1]]), tmp_path / "b"
    )


def test_an_element_stays_unread_until_each_of_its_values_is_kept():
    limits = {"low": amount(50, "/min"), "high": amount(90, "/min")}
    pulse = observation("o", "Patient/w", "8867-4", valueInteger=60, referenceRange=[limits])
    entries = advised(pulse)
    assert "referenceRange.low" in said(convert([*FAMILY, pulse], qualifiers=entries[:1]), "unread-element")
    result = convert([*FAMILY, pulse], qualifiers=entries)
    assert ([qualifiers(result, "SQAPVS")[e["name"]] for e in entries], said(result, "unread-element")) == (
        ["90 /min", "50 /min"],
        "",
    )


def test_advice_has_distinct_names_and_selects_nobodys_name():
    stated = [extension(f"http://{host}.example/grade", valueString="x") for host in "ab"]
    author = extension("http://a.example/author", valueReference={"reference": "Practitioner/1", "display": "Dr Lee"})
    assert [entry["name"] for entry in advised(history("f", "FTH", extension=[*stated, author]))] == [
        "XGRADE",
        "XGRADE1",
    ]


def test_a_qualifier_of_an_answer_stays_with_its_row():
    marked = {"linkId": "a", "answer": [{"valueString": "A", "extension": [extension(URL, valueString="x")]}]}
    items = [{"linkId": "g", "item": [marked]}, {"linkId": "b", "answer": [{"valueString": "B"}]}]
    response = resource("QuestionnaireResponse", "q", subject=ref("Patient/w"), item=items)
    (entry,) = advised(response)
    result = convert([*FAMILY, response], qualifiers=[entry])
    assert [row for row in rows(result, "SQAPQS", "IDVARVAL", "QNAM", "QVAL") if entry["name"] in row] == [
        ("1", "XHEIGHT", "x")
    ]
    assert (rows(result, "APQS", "QSSEQ", "QSORRES"), said(result, "unread-element")) == ([(1, "A"), (2, "B")], "")


@pytest.mark.parametrize(
    ("facts", "severity"),
    [
        ({"extension": [extension("http://example.org/stage", valueString="II")]}, "warning"),
        ({"meta": {"extension": [extension("http://example.org/batch", valueString="7")]}}, "note"),
        ({"evidence": [{"detail": [{"reference": "Observation/o"}]}]}, "note"),
    ],
)
def test_an_unread_element_is_a_warning_only_if_a_qualifier_would_keep_a_fact(facts, severity):
    findings = convert([*FAMILY, problem("c", "Gout", of="w", **facts)]).findings
    assert findings[findings["rule"].str.startswith("unread")]["severity"].tolist() == [severity]


def test_no_qualifier_is_advised_for_a_text_within_a_persons_extension():
    insured = related("x", "BRO", extension=[extension(URL, part("plan", valueString="A-1234"))])
    assert "No qualifier is advised" in said(convert([*FAMILY, insured]), "unread-detail")

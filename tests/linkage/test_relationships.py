import csv

import pytest

from tests.support.fhir import (
    HL7,
    NAME,
    SNOMED,
    chart,
    coded,
    history,
    number,
    patient,
    related,
    role,
)
from tests.support.running import SHARED, convert, needs_shared, qualifiers, rows, said, write


def srel(*relationships, **config):
    return rows(convert([patient(), related("r", *relationships)], **config), "APDM", "SREL")


@pytest.mark.parametrize(
    ("code", "exact", "biological", "cdisc"),
    [
        ("NMTH", "MOTHER, BIOLOGICAL", "MOTHER, BIOLOGICAL", "MOTHER, BIOLOGICAL"),
        ("MTH", "MOTHER", "MOTHER, BIOLOGICAL", "MOTHER"),
        ("STPMTH", "MOTHER, STEP", "MOTHER, STEP", "MOTHER, STEP"),
        ("SON", "SON, BIOLOGICAL", "SON, BIOLOGICAL", "SON, BIOLOGICAL"),
        ("SIS", "SISTER", "SISTER, BIOLOGICAL", "SIBLING"),
        ("MGRMTH", "GRANDMOTHER, MATERNAL", "GRANDMOTHER, BIOLOGICAL MATERNAL", "RELATIVE"),
        ("NIECE", "NIECE", "NIECE, BIOLOGICAL", "RELATIVE"),
    ],
)
def test_the_three_wordings(code, exact, biological, cdisc):
    settings = ({}, {"assume_biological": True}, {"terms": "cdisc"})
    found = [rows(convert([patient(), history("f", code, "Gout")], relationships=s), "APDM", "SREL") for s in settings]
    assert found == [[exact], [biological], [cdisc]]


@pytest.mark.parametrize(
    ("stated", "term"),
    [
        (coded("urn:oid:2.16.840.1.113883.5.111", "fth"), "FATHER"),
        (coded("http://hl7.org/fhir/v3/RoleCode", "WIFE"), "WIFE"),
        (coded(HL7 + "v2-0063", "CGV"), "CAREGIVER"),
        (coded(SNOMED, "9947008"), "FATHER, BIOLOGICAL"),
        ({"text": "Step-mother"}, "MOTHER, STEP"),
        ({"text": "son"}, "SON"),
        ({"text": "Father’s sister"}, "AUNT, PATERNAL"),
        (coded("http://example.org/local", "156", "Mother"), "MOTHER"),
        (coded(HL7 + "v2-0131", "C", text="Brother"), "BROTHER"),
        (coded(HL7 + "v2-0131", "C"), "EMERGENCY CONTACT"),
        ({"coding": role("PRN")["coding"] + role("NFTH")["coding"]}, "FATHER, BIOLOGICAL"),
        ({"coding": role("MTH")["coding"] + role("FTH")["coding"]}, "PARENT"),
    ],
)
def test_relationship_codes_and_text(stated, term):
    assert srel(stated) == [term]


@needs_shared
def test_the_table_covers_hl7s_codes():
    with (SHARED / "standards/relationship_codes.csv").open() as file:
        listed = [
            row for row in csv.DictReader(file) if row["system"].startswith((HL7, SNOMED)) and row["code"][0] != "_"
        ]
    resources = [related(f"r{n}", coded(row["system"], row["code"])) for n, row in enumerate(listed)]
    assert len(resources) > 180
    assert said(convert([patient(), *resources]), "unmapped-code") == ""


def test_an_unknown_relationship_shows_the_line_to_add_and_the_line_works(tmp_path):
    local = coded("http://example.org/local", "GM", "Godmother")
    result = convert([patient(), related("r", local)])
    assert rows(result, "APDM", "SREL") == ["UNKNOWN"]
    assert "http://example.org/local,GM,TERM" in said(result, "unmapped-code")
    assert qualifiers(result, "SQAPDM")["SRELCD"] == "GM"
    table = write(tmp_path / "own.csv", "system,code,term\nhttp://example.org/local,GM,Godmother\n")
    assert srel(local, tables={"relationships": table}) == ["GODMOTHER"]


def test_a_name_in_a_relationship_text_reaches_no_finding():
    result = convert([patient(), related("r", {"text": "Ann from next door"}, name=NAME)])
    assert "[REMOVED] from next door" in said(result, "unmapped-code")
    assert "Ann" not in result.findings.to_csv()


def test_several_subjects_without_a_pool():
    shared = [related(n, "MTH", of=n, identifier=number("7")) for n in ("p1", "p2")]
    result = convert([patient(), patient("p2"), *shared], relationships={"several_subjects": "multiple"})
    assert rows(result, "APDM", "RSUBJID", "SREL") == [("MULTIPLE", "MOTHER")]
    assert rows(result, "APRELSUB", "RSUBJID") == ["S-p1", "S-p2"]
    assert "POOLDEF" not in result.datasets


def test_relsub_says_what_usubjid_is_to_rsubjid():
    result = convert([patient(), chart("p2", "r"), related("r", "NMTH")])
    assert rows(result, "RELSUB", "USUBJID", "RSUBJID", "SREL") == [
        ("S-p1", "S-p2", "CHILD, BIOLOGICAL"),
        ("S-p2", "S-p1", "MOTHER, BIOLOGICAL"),
    ]

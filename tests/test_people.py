"""Cohort, references, identity and relationships."""

import csv

import pytest

from converter import ConfigError, ConversionError
from tests.support.fhir import (
    HL7,
    SNOMED,
    bundle,
    chart,
    coded,
    enrolled,
    event,
    group,
    history,
    number,
    patient,
    ref,
    related,
    resource,
    role,
    study,
)
from tests.support.running import SHARED, convert, needs_shared, qualifiers, rows, said, verdict, write

NAME = [{"given": ["Ann"], "family": "Lee"}]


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
    assert "withheld" in said(result, "unknown-relationship")
    assert "Ann" not in result.findings.to_csv()


@pytest.mark.parametrize(
    ("others", "people"),
    [
        ([related("a", "SIS", identifier=number("7")), related("b", "SIS", identifier=number("7"))], 1),
        (
            [
                related("a", "SIS", identifier=number("000-00-0000")),
                related("b", "SIS", identifier=number("000-00-0000")),
            ],
            2,
        ),
        ([related("a", "SIS", identifier=[{"value": "7"}]), related("b", "SIS", identifier=[{"value": "7"}])], 2),
        ([related(n, "SIB", identifier=number("7"), gender=g) for n, g in (("a", "male"), ("b", "female"))], 2),
        ([related("a", "SIS", name=NAME), history("b", "NSIS", name="Lee, Ann")], 1),
        ([related("a", "SIS", name=NAME), related("b", "AUNT", name=NAME)], 2),
        ([history("a", "SIS", name="Ann"), history("b", "SIS", name="Ann")], 2),
        ([history(n, "SIS", name="Baby Girl Lee") for n in "ab"], 2),
        ([related(n, "SIS", name=NAME, birthDate=day) for n, day in (("a", "1970"), ("b", "1971-01-01"))], 2),
        ([related("a", "NMTH", name=NAME), history("b", "NMTH", name="Mom")], 1),
        ([related("a", "NMTH", name=NAME), history("b", "NMTH", name="Bea Kim")], 2),
        ([related("a", "NMTH", birthDate="1950"), related("b", "NMTH", birthDate="1960"), history("c", "NMTH")], 3),
        ([history("a", "MTH"), history("b", "MTH")], 2),
        ([patient("p2"), related("a", "SIS", name=NAME), related("b", "SIS", name=NAME, of="p2")], 2),
        ([history(n, code, identifier=number("7")) for n, code in (("a", "SIS"), ("b", "BRO"))], 2),
        (
            [
                related("a", "SIS"),
                related("b", "FRND"),
                resource("Person", "x", link=[{"target": ref(f"RelatedPerson/{n}")} for n in "ab"]),
            ],
            1,
        ),
    ],
)
def test_records_merge_on_evidence_only(others, people):
    assert convert([patient(), *others]).counts["associated_persons"] == people


def test_a_merge_is_explained_and_a_near_miss_is_a_finding():
    result = convert([patient(), history("a", "NMTH"), history("b", "NMTH"), history("c", "FTH"), history("d", "FTH")])
    assert "the only MOTHER, BIOLOGICAL, with FamilyMemberHistory/b" in set(result.trace["evidence"])
    assert "role of father" in said(result, "possible-duplicate")


def test_a_link_to_ones_own_next_of_kin_is_no_evidence():
    result = convert([chart("p1", "r"), related("r", "HUSB", gender="male")])
    assert rows(result, "APDM", "SREL", "SEX") == [("HUSBAND", "M")]
    assert rows(result, "DM", "SEX") == ["F"]


def test_linked_records_that_disagree_leave_the_value_empty():
    resources = [
        study(),
        patient(),
        enrolled(),
        related("r", "MTH", birthDate="1950-01-01"),
        chart("m", "r", birthDate="1951"),
    ]
    result = convert(resources)
    assert rows(result, "APDM", "BRTHDTC", "SEX") == [("", "F")]
    assert "BRTHDTC" in said(result, "conflicting-values")


def test_apid_stays_when_other_families_are_added():
    family = [patient(), related("r", "MTH")]
    (apid,) = rows(convert(family), "APDM", "APID")
    assert (apid, "S-p1") in rows(
        convert([patient("a"), related("a", "MTH", of="a"), *family]), "APDM", "APID", "RSUBJID"
    )
    assert len(apid) <= 20


def test_several_subjects_without_a_pool():
    shared = [related(n, "MTH", of=n, identifier=number("7")) for n in ("p1", "p2")]
    result = convert([patient(), patient("p2"), *shared], relationships={"several_subjects": "multiple"})
    assert rows(result, "APDM", "RSUBJID", "SREL") == [("MULTIPLE", "MOTHER")]
    assert rows(result, "APRELSUB", "RSUBJID") == ["S-p1", "S-p2"]
    assert "POOLDEF" not in result.datasets


def test_relsub_says_what_usubjid_is_to_rsubjid():
    result = convert([patient(), chart("p2", "r"), related("r", "NMTH")])
    assert rows(result, "RELSUB", "USUBJID", "RSUBJID", "SREL") == [("S-p2", "S-p1", "MOTHER, BIOLOGICAL")]


def test_animals_and_organisations_are_not_people():
    dog = related(
        "dog", "FRND", extension=[{"url": "http://hl7.org/fhir/StructureDefinition/practitioner-animalSpecies"}]
    )
    result = convert([patient(), dog, related("insurer", coded(HL7 + "v2-0131", "I")), event("a", "RelatedPerson/dog")])
    assert (
        verdict(result, "RelatedPerson/dog") == verdict(result, "RelatedPerson/insurer") == ("excluded", "not a human")
    )
    assert verdict(result, "AdverseEvent/a") == ("excluded", "person excluded")


def test_contacts_are_read_on_request():
    resources = [patient(contact=[{"relationship": [role("WIFE")], "name": NAME[0]}]), related("r", "WIFE", name=NAME)]
    assert len(convert(resources[:1]).datasets) == 1
    assert rows(convert(resources[:1], relationships={"patient_contacts": True}), "APDM", "SREL") == ["WIFE"]
    assert rows(convert(resources, relationships={"patient_contacts": True}), "APDM", "SREL") == ["WIFE"]


@pytest.mark.parametrize(
    "pointer",
    [
        ref("https://a.example/fhir/Patient/p1"),
        ref("Patient/p1/_history/3"),
        ref("urn:uuid:0C3151BD-1CBF-4D64-B04D-CD9187A4C6E0"),
        ref("Patient?identifier=http://example.org/person|7"),
        ref("Patient?identifier=http%3A%2F%2Fexample.org%2Fperson%7C7"),
        {"identifier": number("7")[0]},
    ],
)
def test_every_form_of_reference(pointer):
    entries = [
        {"fullUrl": "urn:uuid:0c3151bd-1cbf-4d64-b04d-cd9187a4c6e0", "resource": patient(identifier=number("7"))},
        {"resource": history("f", "MTH") | {"patient": pointer}},
    ]
    assert rows(convert([patient("p2"), {"resourceType": "Bundle", "entry": entries}]), "APDM", "RSUBJID") == ["S-p1"]


def test_a_contained_id_is_local_to_its_container():
    events = [event(n, "#x", n, contained=[related("x", code)]) for n, code in (("Rash", "SON"), ("Fall", "WIFE"))]
    assert rows(convert([patient(), *events]), "APAE", "AETERM", "SREL") == [
        ("Fall", "WIFE"),
        ("Rash", "SON, BIOLOGICAL"),
    ]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ({"versionId": "9"}, {"versionId": "10"}),
        ({"lastUpdated": "2024-01-01T12:00:00+05:00"}, {"lastUpdated": "2024-01-01T08:00:00Z"}),
    ],
)
def test_the_newest_version_wins(old, new):
    versions = [history("f", "MTH", "New", meta=new), history("f", "MTH", "Old", meta=old)]
    for order in (versions, versions[::-1]):
        assert rows(convert([patient(), *order]), "APMH", "MHTERM") == ["New"]


def test_a_retraction_or_deletion_removes_the_earlier_version():
    first = history("f", "MTH", "Gout", meta={"versionId": "1"})
    retracted = first | {"status": "entered-in-error", "meta": {"versionId": "2"}}
    deletion = {"resourceType": "Bundle", "entry": [{"request": {"method": "DELETE", "url": "FamilyMemberHistory/f"}}]}
    assert [list(convert([patient(), first, later]).datasets) for later in (retracted, deletion)] == [["DM"], ["DM"]]


def test_equal_copies_that_disagree_give_no_birth_date():
    result = convert([patient(birthDate="1975-05-01"), patient(birthDate="1945-05-01")])
    assert rows(result, "DM", "BRTHDTC", "SEX") == [("", "F")]
    assert said(result, "conflicting-copies")


def test_a_replaced_patient_is_its_successor():
    old = patient("a-old", birthDate="1970", link=[{"other": ref("Patient/p1"), "type": "replaced-by"}])
    result = convert([old, patient(), history("f", "MTH", of="a-old")])
    assert rows(result, "DM", "USUBJID", "BRTHDTC") == [("S-p1", "1980-04-02")]
    assert rows(result, "APDM", "RSUBJID") == ["S-p1"]


def test_cohort_by_study_group_and_list(tmp_path):
    members = group("g", "Patient/p2", {"entity": ref("Patient/p1"), "inactive": True})
    site = study("site", partOf=[ref("ResearchStudy/s")], identifier=[{"value": "101"}])
    resources = [
        study(),
        site,
        study("t"),
        patient(),
        patient("p2"),
        enrolled(study="site"),
        enrolled("p2", "9", study="t"),
        members,
    ]
    with pytest.raises(ConfigError, match=r"ResearchStudy/s, ResearchStudy/t"):
        convert(resources)
    assert rows(convert(resources, cohort={"study": "ResearchStudy/s"}), "DM", "USUBJID", "SITEID") == [
        ("S-001", "101")
    ]
    assert rows(convert(resources, cohort={"group": "Group/g"}), "DM", "USUBJID") == ["S-9"]
    result = convert(resources, cohort={"patients": write(tmp_path / "ids.csv", "p1\nmissing\n")})
    assert (rows(result, "DM", "USUBJID"), result.exit_status) == (["S-001"], 3)
    with pytest.raises(ConversionError, match="No ResearchSubject belongs to ResearchStudy/x"):
        convert(resources, cohort={"study": "x"})


def test_a_record_number_is_never_subjid():
    record_number = [{"type": coded(HL7 + "v2-0203", "MR"), "value": "778899"}]
    assert rows(convert([patient(), enrolled(identifier=record_number)]), "DM", "SUBJID") == ["p1"]


def test_two_people_with_one_subjid_stay_apart_with_an_error():
    result = convert([patient(), patient("p2"), enrolled(), enrolled("p2", id="other")])
    assert (rows(result, "DM", "USUBJID"), result.exit_status) == (["S-001~1", "S-001~2"], 3)


HOSPITALS = {
    "a": [patient("1"), patient("2"), history("1", "MTH", "Asthma", of="1"), history("2", "MTH", "Gout", of="2")],
    "b": [patient("1", gender="male", birthDate="1955-01-01"), patient("2"), history("1", "MTH", "Asthma", of="1")],
}


@pytest.mark.parametrize("told_by", ["folder", "file", "base", "name", "meta.source"])
def test_two_hospitals_patient_1_are_two_people(told_by, tmp_path):
    for site, own in HOSPITALS.items():
        if told_by in ("folder", "name"):
            write(tmp_path / site / "Patient.ndjson", own[:2])
            write(tmp_path / site / "FamilyMemberHistory.ndjson", own[2:])
        elif told_by != "meta.source":
            write(tmp_path / f"{site}.json", bundle(own, f"https://{site}.example/fhir" if told_by == "base" else None))
    if told_by == "meta.source":
        write(
            tmp_path / "all", [r | {"meta": {"source": f"urn:{site}"}} for site, own in HOSPITALS.items() for r in own]
        )
    result = convert(tmp_path, sites={name: [str(tmp_path / name)] for name in HOSPITALS} if told_by == "name" else {})
    assert (result.counts["subjects"], result.counts["associated_persons"], result.exit_status) == (4, 3, 0)
    sexes = dict(rows(result, "DM", "USUBJID", "SEX"))
    assert sorted((term, sexes[s]) for term, s in rows(result, "APMH", "MHTERM", "RSUBJID")) == [
        ("Asthma", "F"),
        ("Asthma", "M"),
        ("Gout", "F"),
    ]
    assert set(rows(result, "DM", "SITEID")) == {"name": {"a", "b"}, "base": {"a.example", "b.example"}}.get(
        told_by, {""}
    )


def test_a_reference_never_crosses_to_another_site():
    sites = [
        bundle([patient("1")], "https://a.example"),
        bundle([patient("2"), history("f", "MTH", of="1")], "https://b.example"),
    ]
    assert verdict(convert(sites), "FamilyMemberHistory/f") == ("rejected", "reference not found")


def test_one_id_reused_under_other_patients_loses_nothing(tmp_path):
    for name in ("a", "b"):
        write(
            tmp_path / f"{name}.json",
            bundle([patient(name), related("1", "SON", of=name), event("1", "RelatedPerson/1", name)]),
        )
    assert rows(convert(tmp_path), "APAE", "AETERM", "RSUBJID") == [("a", "S-a"), ("b", "S-b")]


def test_two_people_with_one_apid_are_an_error(monkeypatch):
    monkeypatch.setattr("converter.sdtm.identifiers.Naming.apids", lambda self, names: ["AP0"] * len(names))
    result = convert([patient(), related("a", "FRND"), related("b", "HUSB")])
    assert result.findings.query("severity == 'error'")["where"].str.startswith("APDM").any()

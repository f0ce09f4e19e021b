"""What speaks against an identifier, and what makes two records one without it."""

import pytest

from tests.support.fhir import amount, called, history, number, observation, patient, ref, related
from tests.support.running import convert, outcome, questions, rows

NUMBER = number("F-1")


def people(*records, **config):
    return len(rows(convert([patient(), *records], **config), "APDM", "APID"))


@pytest.mark.parametrize(
    ("one", "other", "count"),
    [
        ("Ada Quill", "Beth Quill", 2),
        ("Ada Marie Quill", "Beth Marie Quill", 2),
        ("Baby Girl A Quill", "Baby Girl B Quill", 2),
        ("Ada Quill", "Ada Marie Quill", 1),
        ("Ada Quill", "A. Quill", 1),
        ("Ada Quill", "Ada Orrin", 1),
        ("Ada Quill", "BabyGirl Quill", 1),
    ],
)
def test_given_names_decide_beside_an_identifier(one, other, count):
    assert (
        people(*(related(f"r{n}", "DAU", identifier=NUMBER, name=called(x)) for n, x in enumerate((one, other))))
        == count
    )


@pytest.mark.parametrize(
    ("one", "other", "count"),
    [
        ("MTH", "FTH", 2),
        ("SIS", "WIFE", 2),
        ("NMTH", "STPMTH", 2),
        ("MTH", "NMTH", 1),
        ("WIFE", "DOMPART", 1),
        ("AUNT", "CAREGIVER", 1),
    ],
)
def test_roles_beside_an_identifier(one, other, count):
    assert people(related("a", one, identifier=NUMBER), related("b", other, identifier=NUMBER)) == count


def test_roles_to_different_subjects_do_not_conflict():
    assert (
        people(patient("p2"), related("a", "WIFE", identifier=NUMBER), related("b", "MTH", of="p2", identifier=NUMBER))
        == 1
    )


def test_a_record_with_no_name_does_not_bridge_two_names():
    ada, beth = (
        related("a", "DAU", identifier=number("1"), name=called("Ada Quill")),
        related("b", "DAU", identifier=number("2"), name=called("Beth Quill")),
    )
    assert people(ada, beth, related("c", "DAU", identifier=number("1") + number("2"))) == 2


@pytest.mark.parametrize(
    ("one", "other", "count"),
    [
        ({}, {}, 1),
        ({"name": called("Ada Quill")}, {"name": called("Ada Orrin")}, 2),
        ({"multipleBirthInteger": 1}, {"multipleBirthInteger": 2}, 2),
        ({"multipleBirthInteger": 1}, {"multipleBirthInteger": 1}, 1),
        ({"multipleBirthBoolean": True}, {"multipleBirthBoolean": True}, 2),
    ],
)
def test_two_subjects_are_one_only_with_nothing_against_it(one, other, count):
    result = convert([patient(identifier=NUMBER, **one), patient("p2", identifier=NUMBER, **other)])
    assert (result.counts["subjects"], len(questions(result))) == (count, count - 1)


@pytest.mark.parametrize(
    ("system", "value", "count"),
    [
        ("UNKNOWN", "4711", 2),
        ("urn:oid:unknown", "4711", 2),
        ("http://terminology.hl7.org/CodeSystem/v2-0203", "4711", 2),
        ("MRN", "4711", 2),
        ("http://example.org/pedigree", "III-1", 2),
        ("http://example.org/fetus", "A", 2),
        ("http://hl7.org/fhir/sid/us-ssn", "XXX-XX-4711", 2),
        ("http://hl7.org/fhir/sid/us-ssn", "*****4711", 2),
        ("http://example.org/mrn", "4711", 1),
        ("http://example.org/mrn", "AXXXB4711", 1),
    ],
)
def test_what_is_no_evidence(system, value, count):
    shared = [{"system": system, "value": value}]
    assert convert([patient(identifier=shared), patient("p2", identifier=shared)]).counts["subjects"] == count


@pytest.mark.parametrize(
    ("first", "second", "count"),
    [
        ({"bornDate": "1947-06-30"}, {"bornDate": "1947-06-30"}, 1),
        ({"bornDate": "1947"}, {"bornDate": "1947"}, 2),
        ({"bornDate": "1947-06-30", "name": "Tom Lee"}, {"bornDate": "1947-06-30", "name": "Sam Lee"}, 2),
    ],
)
def test_one_father_with_one_full_birth_date(first, second, count):
    assert people(history("a", "FTH", **first), history("b", "NFTH", **second)) == count


def test_any_kind_of_mother_counts_with_one_birth_date():
    assert people(*(related(role, role, birthDate="1950-01-02") for role in ("MTH", "GESTM"))) == 1
    assert questions(convert([patient(), history("a", "MTH"), history("b", "STPMTH")])) == []


def test_an_identifier_may_find_several_records_of_one_person():
    pointer = ref("Patient/gone") | {"identifier": NUMBER[0]}
    twice = [related(of, "NMTH", of=of, identifier=NUMBER) for of in ("p1", "p2")]
    result = convert([patient(), patient("p2"), *twice, observation("o", "", "718-7", subject=pointer)])
    assert outcome(result, "Observation/o")[0] == "converted"


def test_sisters_with_one_birth_date_are_twins():
    assert people(history("a", "SIS", bornDate="1977-06-30"), history("b", "SIS", bornDate="1977-06-30")) == 2


@pytest.mark.parametrize(
    ("role", "facts", "count", "asked"),
    [
        ({"text": "guarantor"}, {"birthDate": "1980-04-02"}, 0, 0),
        ({"text": "guarantor"}, {"birthDate": "1950-04-02"}, 1, 0),
        ({"text": "guarantor"}, {}, 1, 1),
        ("SIS", {"birthDate": "1980-04-02"}, 1, 1),
    ],
)
def test_the_subject_as_their_own_guarantor(role, facts, count, asked):
    result = convert([patient(name=called("Ada Quill")), related("r", role, name=called("Ada Quill"), **facts)])
    assert (len(rows(result, "APDM", "APID")), len(questions(result))) == (count, asked)


def test_a_blank_related_person_counts_only_if_something_refers_to_it():
    blank = related("r", active=True, name=[{"use": "official"}], gender="unknown")
    assert outcome(convert([patient(), blank]), "RelatedPerson/r") == ("excluded", "placeholder")
    assert people(blank, observation("o", "Patient/p1", "718-7", focus=[ref("RelatedPerson/r")])) == 1
    assert people(related("r", telecom=[{"value": "555"}])) == 1


@pytest.mark.parametrize(("value", "found"), [("F-1", ["11"]), ("F-2", []), ("XXX-1", [])])
def test_a_dead_id_falls_back_to_its_identifier(value, found):
    pointer = ref("Patient/gone") | {"identifier": number(value)[0]}
    measured = observation("o", "", "718-7", subject=pointer, valueQuantity=amount(11, "g/dL"))
    result = convert([patient(), related("r", "NMTH", identifier=NUMBER + number("XXX-1")), measured])
    assert (rows(result, "APLB", "LBORRES"), result.exit_status) == (found, 0 if found else 3)


def test_a_live_id_beats_its_identifier():
    pointer = ref("Patient/p1") | {"identifier": NUMBER[0]}
    result = convert([patient(), patient("p2", identifier=NUMBER), related("r", "SIS") | {"patient": pointer}])
    assert rows(result, "APDM", "RSUBJID") == ["S-p1"]

"""Each child is listed with the woman who gave birth to it."""

from unittest import mock

import pytest

from converter.linkage.infants import InfantLinks
from converter.linkage.model import NOBODY
from tests.support.fhir import called, chart, enrolled, extension, history, patient, ref, related, study
from tests.support.running import convert, write

BORN = "2024-05-06"
BABY = patient("b", birthDate=BORN)
FETAL_DEATH = "http://hl7.org/fhir/us/vr-common-library/StructureDefinition/Extension-patient-fetal-death-vr"


def links(resources, subject="p1", **config):
    found, find = [], InfantLinks.find
    with mock.patch.object(InfantLinks, "find", lambda self: found.extend(find(self)) or found):
        convert([study(), enrolled(subject, start="2023-01-01"), *resources], **config)
    return [link[:5] for link in found]


@pytest.mark.parametrize(
    ("role", "is_hers"),
    [("MTH", True), ("NMTH", True), ("GESTM", True), ("PRN", True), ("ADOPTM", False), ("STPMTH", False)],
)
def test_a_mother_in_the_infants_chart(role, is_hers):
    assert links([chart("p1", "r"), BABY, related("r", role, of="b")]) == [(0, 1, BORN, "RECORD", False)] * is_hers


@pytest.mark.parametrize(
    ("gender", "role", "count"), [("female", "SON", 1), ("male", "SON", 0), ("female", "SONFOST", 0)]
)
def test_a_child_in_a_parents_chart(gender, role, count):
    assert len(links([patient(gender=gender), related("r", role, birthDate=BORN)])) == count


def test_a_family_history_counts_where_pregnancies_are_wanted():
    family = [patient(), history("h", "DAU", bornDate=BORN)]
    assert links(family, analysis={"pregnancies": True}) == [(0, 1, BORN, "RECORD", False)]


def test_beside_a_gestational_mother_the_natural_one_gave_the_egg():
    carrier = related("g", "GESTM", of="b", name=called("Bea Orr"))
    family = [chart("p1", "r", name=called("Ann Lee")), BABY, related("r", "NMTH", of="b"), carrier]
    assert links(family) == [(NOBODY, 1, BORN, "RECORD", False)]


def test_an_infant_who_is_not_written():
    family = [chart("p1", "r"), BABY, related("r", "NMTH", of="b")]
    assert links(family, associated=[{"relationships": ["SPOUSE"]}]) == [(0, NOBODY, BORN, "RECORD", False)]
    assert links(family, cutoff="2024-01-01") == []


def test_a_partners_child():
    wife = patient("w", link=[{"other": ref(f"RelatedPerson/{id}"), "type": "seealso"} for id in "rm"])
    family = [patient(gender="male"), related("r", "WIFE"), wife, BABY, related("m", "NMTH", of="b")]
    assert links(family) == [(1, NOBODY, BORN, "RECORD", False)]


def test_a_subject_whose_mother_is_only_a_related_person():
    assert links([BABY, related("m", "MTH", of="b")], "b") == [(1, 0, BORN, "RECORD", False)]


def test_a_fetal_death():
    mark = {"extension": [extension(FETAL_DEATH, valueBoolean=True)]}
    fetus = BABY | {"deceasedBoolean": True, "_deceasedBoolean": mark}
    assert links([chart("p1", "r"), fetus, related("r", "NMTH", of="b")]) == [(0, 1, BORN, "RECORD", True)]


@pytest.mark.parametrize(("value", "expected"), [("CHILD", [(0, 1, BORN, "DECISION", False)]), ("NIECE", [])])
def test_a_decision_goes_before_the_records(tmp_path, value, expected):
    table = write(tmp_path / "d.csv", f"action,resource,other,value\nrelationship,Patient/b,Patient/p1,{value}")
    assert links([chart("p1", "r"), BABY, related("r", "NMTH", of="b")], tables={"decisions": table}) == expected

import pytest

from tests.support.events import with_event
from tests.support.fhir import (
    FAMILY,
    event,
    extension,
    given,
    group,
    history,
    kinship,
    observation,
    patient,
    problem,
    ref,
    related,
    resource,
    study,
)
from tests.support.running import convert, outcome, rows, tables

THIS_STUDY = [ref("ResearchStudy/s")]


def test_people_related_to_the_study_or_a_device():
    def burn(id, device):
        return event(id, "Practitioner/n", id, study=THIS_STUDY, suspectEntity=[{"instance": ref(f"Device/{device}")}])

    others = [
        resource("Practitioner", "n"),
        patient("child"),
        event("Drowsy", "Patient/child", "Drowsy", study=THIS_STUDY),
    ]
    elsewhere = event("other", "RelatedPerson/r", study=[ref("ResearchStudy/t")])
    result = convert(
        [*FAMILY, *others, burn("Burn", "d1"), burn("Cut", "d2"), elsewhere, given("m", "Patient/child", "X")]
    )
    assert rows(result, "APAE", "AETERM", "RSUBJID", "RDEVID") == [
        ("Burn", "", "d1"),
        ("Cut", "", "d2"),
        ("Drowsy", "", ""),
    ]
    assert rows(result, "APRELSUB", "RDEVID") == ["d1", "d2"]
    assert rows(result, "APCM", "SREL") == ["ACCIDENTAL ASSOCIATE"]
    assert (outcome(result, "AdverseEvent/other"), result.exit_status) == (("excluded", "another study"), 0)


def test_a_relative_hurt_by_a_device_keeps_her_subject():
    result = with_event(study=THIS_STUDY, suspectEntity=[{"instance": ref("Device/d1")}])
    assert rows(result, "APAE", "RSUBJID", "RDEVID", "SPDEVID", "SREL") == [("S-001", "", "d1", "WIFE")]


def test_a_group_is_a_pool_if_its_members_are_listed():
    groups = [group("home", "Patient/w", "RelatedPerson/k"), group("ward"), related("k", "SON")]
    result = convert(
        [*FAMILY, *groups, event("a", "Group/home", "Flu"), event("b", "Group/ward", "Fumes", study=THIS_STUDY)]
    )
    apids = dict(rows(result, "APAE", "AETERM", "APID"))
    assert rows(result, "POOLDEF", "POOLID") == [apids["Flu"]] * 2
    assert apids["Fumes"] in rows(result, "APDM", "APID")
    assert apids["Flu"] not in rows(result, "APDM", "APID")
    assert rows(result, "APAE", "RSUBJID", "SREL") == [("", "ACCIDENTAL ASSOCIATE"), ("S-001", "MULTIPLE")]
    assert result.exit_status == 0


def test_focus_says_whom_an_observation_is_about():
    def about(target):
        return observation(target[0], "Patient/p1", "718-7", valueInteger=len(target), focus=[ref(target)])

    others = [patient("donor"), about("RelatedPerson/r"), about("Patient/donor"), about("Device/d")]
    result = convert([*FAMILY, *others], output={"subject_domains": ["LB"]})
    assert rows(result, "APLB", "SREL", "LBORRES") == [("UNKNOWN", "13"), ("WIFE", "15")]
    assert "LB" not in result.datasets


RECORDS = {
    "a condition": problem("x", "Gout", "w"),
    "a dose": given("x", "Patient/w", "Aspirin"),
    "a statement": given("x", "Patient/w", "Aspirin", "MedicationStatement"),
    "a procedure": resource("Procedure", "x", status="completed", subject=ref("Patient/w"), code={"text": "Biopsy"}),
    "a family history": history("x", "MTH", "Gout"),
    "a related person": related("x", "FTH"),
    "an entry about the family": problem("x", "FH: gout in father"),
    "a kinship": kinship("x", "stranger", "NSIS", "p1"),
    "a focus": observation("x", "Patient/p1", "718-7", valueString="low", focus=[ref("Patient/stranger")]),
    "a contained relative": problem("x", "Gout", contained=[related("dad", "FTH")]),
}


def test_a_subject_can_be_enrolled_in_a_contained_copy_of_the_study():
    def enrolment(id, named, **more):
        return resource("ResearchSubject", id, study=ref(named), individual=ref(f"Patient/{id}"), **more)

    same = {"identifier": [registered("1")]}
    resources = [study(**same), study("b", **same), *map(patient, "xyz"), enrolment("x", "ResearchStudy/s")]
    resources += [enrolment("y", "#in", contained=[study("in", **same)]), enrolment("z", "ResearchStudy/b")]
    result = convert(resources, cohort={"study": "s"})
    assert [outcome(result, f"ResearchSubject/{id}")[0] for id in "xyz"] == ["converted", "converted", "excluded"]


def registered(number, system="urn:register"):
    return {"system": system, "value": number}


@pytest.mark.parametrize("name", RECORDS)
def test_a_record_can_name_this_study_by_a_copy_or_an_identifier(name):
    this, grant = registered("1"), registered("G", "urn:grants")
    others = [one | {"identifier": [this, grant]} if one["resourceType"] == "ResearchStudy" else one for one in FAMILY]
    others += [patient("stranger"), study("copy", identifier=[this]), study("b", identifier=[registered("2"), grant])]

    def converted(pointer, *contained):
        record = RECORDS[name] | {"extension": [extension("workflow-researchStudy", valueReference=pointer)]}
        record["contained"] = [*record.get("contained", ()), *contained]
        result = convert([*others, record])
        return tables(result), "study-not-found" in set(result.findings["rule"])

    kept, left_out = converted(ref("ResearchStudy/s")), (tables(convert(others)), False)
    assert kept != left_out
    assert converted(ref("#in"), study("in", identifier=[this])) == kept
    assert converted(ref("ResearchStudy/copy")) == kept
    assert converted(ref("https://example.org/ResearchStudy/s/_history/2")) == kept
    assert converted({"display": "The study"}) == kept
    for dangling in ("ResearchStudy/77", "urn:uuid:77"):
        assert converted(ref(dangling) | {"identifier": this}) == kept
    assert converted(ref("ResearchStudy/b")) == converted({"identifier": registered("3")}) == left_out
    assert converted(ref("urn:uuid:77")) == (left_out[0], True)


@pytest.mark.parametrize("name", RECORDS)
def test_a_record_of_any_type_that_names_only_another_study_is_left_out(name):
    others = [*FAMILY, study("other"), study("site", partOf=THIS_STUDY), patient("stranger")]

    def converted(*studies):
        named = [extension("workflow-researchStudy", valueReference=ref(f"ResearchStudy/{one}")) for one in studies]
        return convert([*others, RECORDS[name] | ({"extension": named} if named else {})])

    left_out = converted("other")
    assert tables(left_out) == tables(convert(others)) != tables(converted()) == tables(converted("other", "site"))
    assert outcome(left_out, f"{RECORDS[name]['resourceType']}/x") == ("excluded", "another study")

import pytest

from converter import ConfigError, ConversionError
from tests.support.fhir import (
    HL7,
    coded,
    enrolled,
    group,
    history,
    patient,
    ref,
    study,
)
from tests.support.running import convert, rows, write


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


def at_two_sites(*identifiers):
    first, second = ([{"system": system, "value": value} for system, value in own] for own in identifiers)
    studies = [study("a", identifier=first), study("b", identifier=second)]
    return [*studies, patient(), patient("p2"), enrolled(study="a"), enrolled("p2", "002", study="b")]


@pytest.mark.parametrize("named", [None, "FAM", "http://x.org/protocol|FAM"])
def test_studies_that_share_an_identifier_are_one(named):
    shared = ("http://x.org/protocol", "FAM")
    resources = at_two_sites([("urn:a", "1"), shared], [("urn:b", "2"), shared])
    resources += [study("t"), patient("p3"), enrolled("p3", "003", study="t")] if named else []
    result = convert(resources, study_id=None, cohort={"study": named})
    assert rows(result, "DM", "USUBJID") == ["FAM-001", "FAM-002"]
    assert (result.ledger["reason"] == "another study").sum() == (2 if named else 0)


def test_a_shared_grant_does_not_make_one_study_and_a_registrys_number_does():
    def sharing(identifier):
        return at_two_sites([("urn:irb", "1"), identifier], [("urn:irb", "2"), identifier])

    with pytest.raises(ConfigError, match="several studies"):
        convert(sharing(("urn:grants", "G")))
    assert rows(convert(sharing(("urn:grants", "G")), cohort={"study": "1"}), "DM", "SUBJID") == ["001"]
    assert rows(convert(sharing(("https://clinicaltrials.gov", "NCT01"))), "DM", "SUBJID") == ["001", "002"]

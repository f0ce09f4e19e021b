"""A study whose subjects are two of those in CDISC's sample submission."""

from tests.support.fhir import (
    amount,
    chart,
    enrolled,
    event,
    history,
    observation,
    patient,
    ref,
    related,
    resource,
    study,
)
from tests.support.running import SHARED, write

SPONSOR = SHARED / "sponsor-example"
DM = """STUDYID,USUBJID,SUBJID,RFSTDTC,BRTHDTC,SEX,ARMCD,ARM,SITEID
ABC,ABC001,11,2020-03-10,1980,F,A,Active,7
ABC,ABC002,12,2021-06-01,1980,F,P,Placebo,7
"""


def sponsor(folder, dm=DM, crosswalk=None, name="dm.csv"):
    """The configuration, to spread into `convert`."""
    files = {"dm": write(folder / name, dm)} | ({"subjects": write(folder / "map.csv", crosswalk)} if crosswalk else {})
    return {"sponsor": files, "study_id": "ABC"}


def pilot():
    """With a pool, a device and related subjects, so that every shared dataset is written."""
    carer = {"identifier": [{"system": "urn:carers", "value": "1"}]}
    by_device = {"suspectEntity": [{"instance": ref("Device/d")}], "study": [ref("ResearchStudy/s")]}
    return [
        study(),
        patient("p1", gender="male", birthDate="1928-03-01"),
        patient("p2", birthDate="1936-03-01", link=[{"other": ref("RelatedPerson/wife"), "type": "seealso"}]),
        enrolled("p1", "1115"),
        enrolled("p2", "1211"),
        related("wife", "WIFE"),
        related("son", "SON", gender="male", birthDate="1960-12-01"),
        chart("s", "son", gender="male", birthDate="1960-12-01"),
        related("c1", "CAREGIVER", **carer),
        related("c2", "CAREGIVER", of="p2", **carer),
        history("h", "MTH", {"code": {"text": "Stroke"}, "onsetAge": amount(70, "a")}),
        observation("o", "Patient/s", "718-7", day="2012-12-01", valueQuantity=amount(13.5, "g/dL")),
        resource("Device", "d", type={"text": "Auto-injector of a rather long name"}),
        resource("Practitioner", "nurse"),
        event("a", "Practitioner/nurse", "Needle stick", date="2013-01-01", **by_device),
    ]

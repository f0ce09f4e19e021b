"""A drug's role and causality, and the rest of HL7's ICSR guide."""

import pytest

from tests.support.events import with_event
from tests.support.fhir import coded, extension, given, ref, resource
from tests.support.running import qualifiers, rows

ICH = "urn:oid:2.16.840.1.113883.3.989.2.1.1."
TRIAL = {"treatments": ["Drug X"]}
DOSES = given("x", "Patient/w", "Drug X"), given("y", "Patient/w", "Aspirin")
X, ASPIRIN = ref("MedicationAdministration/x"), ref("MedicationAdministration/y")


def listed(instance, role=None, assessment=None):
    stated = {"productRelatedness": role, "assessment": assessment and {"text": assessment}}
    return {"instance": instance, "causality": [{name: value for name, value in stated.items() if value}]}


def related(result):
    return rows(result, "RELREC", "RDOMAIN") if "RELREC" in result.datasets else []


def named(result):
    return qualifiers(result, "SQAPAE") if "SQAPAE" in result.datasets else {}


def rules(result):
    return set(result.findings["rule"])


@pytest.mark.parametrize("config", [TRIAL, {}])
@pytest.mark.parametrize(
    ("role", "qualifier", "is_related"),
    [
        ("Suspect", "AESUSP1", True),
        ("1", "AESUSP1", True),
        ("interacting", "AEINTR1", True),
        ("CONCOMITANT", "AECONC1", False),
        ("2", "AECONC1", False),
        ("Drug not administered", "AENADM1", False),
    ],
)
def test_a_role_is_no_causality(role, qualifier, is_related, config):
    result = with_event(*DOSES, suspectEntity=[listed(ASPIRIN, role)], config=config)
    assert rows(result, "APAE", "AEREL", "AERELNST") == [("", "")]
    assert named(result) == {qualifier: "Aspirin"}
    assert related(result) == (["APAE", "APCM"] if is_related else [])


@pytest.mark.parametrize(
    "entity",
    [
        {"instance": ASPIRIN, "causalityProductRelatedness": "Concomitant"},
        {"instanceReference": ASPIRIN, "causality": {"entityRelatedness": coded(ICH + "13", "2")}},
    ],
)
def test_a_role_in_stu3_and_r5(entity):
    result = with_event(*DOSES, suspectEntity=[entity])
    assert (rows(result, "APAE", "AEREL"), named(result), related(result)) == ([""], {"AECONC1": "Aspirin"}, [])


@pytest.mark.parametrize("config", [TRIAL, {}])
def test_an_assessment_beside_a_role_is_read(config):
    entities = [listed(X, "Suspect", "Possible"), listed(ASPIRIN, "Concomitant", "Unlikely")]
    result = with_event(*DOSES, suspectEntity=entities, config=config)
    assert rows(result, "APAE", "AEREL", "AERELNST") == [("POSSIBLE", "UNLIKELY")]


def test_a_concomitant_device_is_not_the_events_device():
    result = with_event(resource("Device", "d"), suspectEntity=[listed(ref("Device/d"), "Concomitant")])
    assert (rows(result, "APAE", "SPDEVID"), named(result)) == ([""], {"AECONC1": "Device"})


def test_suspects_with_no_dose_are_named_and_get_none():
    drug = resource("Medication", "i", code={"text": "Ibuprofen"})
    entities = [listed({"display": "Naproxen"}), listed(ref("Medication/i"), assessment="Possible"), listed(X)]
    result = with_event(drug, DOSES[0], suspectEntity=entities, config=TRIAL)
    assert rows(result, "APAE", "AEREL", "AERELNST") == [("", "POSSIBLE")]
    assert named(result) == {"AESUSP1": "Ibuprofen", "AESUSP2": "Naproxen"}
    assert "APCM" not in result.datasets


@pytest.mark.parametrize(
    ("instance", "rule"),
    [
        (ref("Medication/gone"), "referenced-missing"),
        (ref("MedicationAdministration/gone"), "referenced-missing"),
        (ref("MedicationAdministration/z"), "referenced-missing"),
        ({"display": "Unknown"}, "suspect-not-named"),
        (None, "suspect-not-named"),
    ],
)
def test_a_suspect_that_cannot_be_told_is_neither_kind(instance, rule):
    dose = DOSES[0] | {"id": "z", "medicationCodeableConcept": None, "medicationReference": ref("Medication/gone")}
    result = with_event(dose, suspectEntity=[listed(instance, assessment="Certain")], config=TRIAL)
    assert rows(result, "APAE", "AEREL", "AERELNST") == [("", "")]
    assert named(result)["AERELUNK"] == "CERTAIN"
    assert list(result.findings[result.findings["message"].str.contains("AERELUNK")]["rule"]) == [rule]


def test_a_missing_medication_is_judged_by_its_display_with_a_warning():
    entity = listed({"reference": "Medication/gone", "display": "Naproxen"}, assessment="Certain")
    result = with_event(suspectEntity=[entity], config=TRIAL)
    assert rows(result, "APAE", "AEREL", "AERELNST") == [("", "CERTAIN")]
    assert "referenced-missing" in rules(result)


def test_a_transfusion_is_no_missing_drug():
    done = resource("Procedure", "p", subject=ref("Patient/w"), status="completed", code={"text": "Transfusion"})
    result = with_event(done, suspectEntity=[listed(ref("Procedure/p"), "Suspect", "Certain")], config=TRIAL)
    assert (rows(result, "APAE", "AERELNST"), named(result)) == (["CERTAIN"], {"AESUSP1": "Transfusion"})
    assert related(result) == ["APAE", "APPR"]
    assert "referenced-missing" not in rules(result)


def timed(length=19.05, unit="d", **config):
    duration = {"value": length, "system": "http://unitsofmeasure.org", "code": unit}
    stated = [
        extension("icsr-ext-eventenddate", valueDateTime="2024-04-20"),
        extension("icsr-ext-eventduration", valueDuration=duration),
    ]
    age = extension("icsr-ext-ageattimeofonset", valueAge={"value": 31, "code": "a"})
    return with_event(date="2024-04-01", _date={"extension": stated}, extension=[age], config=config)


def test_the_end_the_duration_and_the_age():
    result = timed()
    assert rows(result, "APAE", "AEENDTC", "AEDUR") == [("2024-04-20", "P19.05D")]
    assert named(result) == {"ONSETAGE": "31", "ONSETAGU": "YEARS"}
    assert not {"unread-element", "unread-detail"} & rules(result)
    assert rows(timed(30, "min"), "APAE", "AEDUR") == ["PT30M"]
    assert rows(timed(cutoff="2024-04-10"), "APAE", "AEENDTC", "AEDUR") == [("", "")]
    assert "unreadable-value" in rules(timed(3, "mg"))


def test_details_of_seriousness_and_ichs_outcome():
    meta = "http://ncimeta.nci.nih.gov"
    details = coded(ICH + "19", "21"), coded(meta, "C102450"), coded(meta, "C53513")
    stated = {"extension": [extension("icsr-ext-eventseriousness", valueCodeableConcept=one) for one in details]}
    result = with_event(seriousness=stated, outcome=coded(ICH + "11", "2"))
    assert rows(result, "APAE", "AESER", "AESLIFE", "AESHOSP", "AEOUT") == [("Y", "Y", "Y", "RECOVERING/RESOLVING")]
    assert named(result) == {"AESEROTH": "EMERGENCY ROOM"}
    assert "unmapped-code" not in rules(result)

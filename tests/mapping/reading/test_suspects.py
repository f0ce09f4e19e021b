"""A drug's role and causality, and the rest of HL7's ICSR guide."""

import pytest

from tests.support.events import own_condition, with_event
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


def meant(kind):
    return given("m", "Patient/w", "Drug X", kind, intent="order")


ON_ORDER = given("x", "Patient/w", None, request=ref("MedicationRequest/m"))


@pytest.mark.parametrize(
    "records",
    [
        [meant("MedicationDispense")],
        [meant("MedicationRequest")],
        [ON_ORDER, meant("MedicationRequest")],
        [resource("Immunization", "i", status="completed", patient=ref("Patient/w"), vaccineCode={"text": "Drug X"})],
    ],
)
@pytest.mark.parametrize("domains", [{}, {"output": {"domains": ["AE"]}}])
def test_any_record_of_a_treatment_gives_aerel(records, domains):
    suspect = listed(ref("{resourceType}/{id}".format(**records[0])), assessment="Certain")
    result = with_event(*records, config=TRIAL | domains, suspectEntity=[suspect])
    assert (rows(result, "APAE", "AEREL"), "referenced-missing" in rules(result)) == (["CERTAIN"], False)


@pytest.mark.parametrize("config", [TRIAL, {}])
@pytest.mark.parametrize("kind", ["Procedure", "BiologicallyDerivedProduct"])
def test_an_absent_suspect_gets_a_warning_and_no_name(kind, config):
    result = with_event(config=config, suspectEntity=[{"instance": ref(f"{kind}/gone")}])
    assert (named(result), "referenced-missing" in rules(result)) == ({}, True)


@pytest.mark.parametrize("suspect", ["Procedure/t", "BiologicallyDerivedProduct/b"])
@pytest.mark.parametrize(("treatment", "variable"), [("E7003", "AEREL"), ("Drug X", "AERELNST")])
def test_the_product_that_a_procedure_used_is_the_suspect(suspect, treatment, variable):
    used = {"extension": [extension("icsr-ext-usedproduct", valueReference=ref("BiologicallyDerivedProduct/b"))]}
    stated = {"status": "completed", "subject": ref("Patient/w"), "usedReference": [used]}
    records = [
        resource("Procedure", "t", code={"coding": [{"system": "urn:cpt", "code": "36430"}]}, **stated),
        resource("BiologicallyDerivedProduct", "b", productCode=coded("urn:isbt", "E7003", "Apheresis PLATELETS")),
    ]
    config = {"treatments": [treatment], "output": {"domains": ["AE", "PR"]}}
    result = with_event(*records, config=config, suspectEntity=[listed(ref(suspect), assessment="Certain")])
    assert (named(result)["AESUSP1"], rows(result, "APAE", variable)) == ("Apheresis PLATELETS", ["CERTAIN"])
    assert (rows(result, "APPR", "PRTRT"), "only-a-code" in rules(result)) == (["36430"], True)


def test_resulting_conditions_are_named_beside_the_events_own_term():
    conditions = [
        own_condition("a", code={"text": "Anaphylaxis"}),
        own_condition("same", code={"text": "rash"}),
        own_condition("late", onsetDateTime="2025-02-01"),
        own_condition("no", verificationStatus=coded("", "refuted")),
    ]
    effects = [ref(f"Condition/{one['id']}") for one in conditions]
    result = with_event(*conditions, config={"cutoff": "2024-12-31"}, resultingCondition=effects)
    assert (rows(result, "APAE", "AETERM"), named(result)) == (["Rash"], {"AECOND1": "Anaphylaxis"})
    assert "referenced-missing" in rules(with_event(resultingCondition=effects))


@pytest.mark.parametrize(("grade", "words"), [("1", "mild"), ("3", "schwerwiegend"), ("4", "Lebensbedrohlich")])
def test_a_ctcae_grade_in_seriousness_is_the_toxicity_grade(grade, words):
    mii = "https://www.medizininformatik-initiative.de/fhir/ext/modul-onko/CodeSystem"
    result = with_event(seriousness=coded(f"{mii}/mii-cs-onko-nebenwirkung-ctcae-grad", grade, words))
    assert (rows(result, "APAE", "AETOXGR", "AESER"), "unmapped-code" in rules(result)) == ([(grade, "")], False)
    assert "unmapped-code" in rules(with_event(seriousness=coded("urn:local", grade)))

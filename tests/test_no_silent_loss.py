"""Every clinical resource about a wanted person gives a row, is in a warning, or is left out for a stated reason."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from converter.fhir.types import CLINICAL_TYPES, RESOURCE_TYPES
from tests.support.fhir import FAMILY, HL7, LOINC, amount, coded, patient, ref, resource
from tests.support.running import convert

# What a record's own status, a rule of docs/domains.md or the study's settings leave out.
STATED = {
    "entered in error",
    "voided",
    "no result yet",
    "not given yet",
    "not begun",
    "did not take place",
    "not an order",
    "not handed over",
    "not given",
    "fulfilled order",
    "after the cutoff",
    "domain not chosen",
}
STATUSES = ["final", "completed", "active", "finished", "unknown", "cancelled", "planned", "draft", "entered-in-error"]
NAMES = [{"text": name} for name in ("Marker", "Valproate", "Lipid panel", "Urine culture", "Escherichia coli")]
NAMES += [coded(LOINC, code) for code in ("718-7", "630-4", "8867-4", "75186-7")] + [coded("urn:oid:1.2", "7")]
TOPICS = ("code", "vaccineCode", "medicationCodeableConcept", "event")
VALUES = [
    {"valueQuantity": amount(5, "mg/L")},
    {"valueString": "Proteus mirabilis"},
    {"valueCodeableConcept": coded(HL7 + "v3-ObservationInterpretation", "R")},
    {"valueAttachment": {"url": "https://example.org/a"}},
    {"component": [{"code": {"text": "Part"}, "valueBoolean": True}]},
    {"interpretation": [{"text": "Positive"}]},
    {"conclusion": "Effusion"},
    {"item": [{"linkId": "a", "answer": [{"valueBoolean": True}]}]},
    {"item": [{"linkId": "a"}]},
    {"category": [{"text": "Laboratory"}]},
    {"intent": "order"},
]
LINKS = ("hasMember", "derivedFrom", "result", "authorizingPrescription", "focus")
WITH_LINKS = ["Observation"] * 12 + ["DiagnosticReport", "MedicationRequest", "MedicationDispense", "Encounter"] * 3


@st.composite
def charts(draw):
    random = draw(st.randoms(use_true_random=True))
    kinds = [*sorted(CLINICAL_TYPES), *WITH_LINKS]
    keys = [f"{kind}/r{number}" for number, kind in enumerate(kinds)]
    records = []
    for kind, key in zip(kinds, keys, strict=True):
        facts = {RESOURCE_TYPES[kind].person[0]: ref("Patient/w"), "status": random.choice(STATUSES)}
        facts |= dict.fromkeys(TOPICS, random.choice(NAMES)) if random.random() < 0.9 else {}
        for more in random.sample(VALUES, random.randint(0, 3)):
            facts |= more
        if random.random() < 0.5:
            facts |= dict.fromkeys(("effectiveDateTime", "authoredOn", "recordedDate"), f"2024-0{random.randint(4, 9)}")
        for name in random.sample(LINKS, random.randint(0, 2)) if kind in WITH_LINKS else ():
            if name != "focus" or kind == "Observation":
                facts[name] = [ref(random.choice([*keys[-len(WITH_LINKS) :], "Observation/gone", "Device/d"]))]
        records.append(resource(kind, key.partition("/")[2], **facts))
    return records


def lost(records, **config):
    result = convert([*FAMILY, patient("x"), *records], **config)
    told = {place for one in result._conversion.findings if one.severity != "note" for place in one.places}
    told = {place.partition(" in ")[0] for place in told} | set(result.trace["resource"])
    reasons = dict(zip(result.ledger["resource"], result.ledger["reason"], strict=True))
    by_key = {f"{one['resourceType']}/{one['id']}": one for one in records}

    def only_heads_others(key):
        """A panel or a report needs no row if it holds nothing, or if what it holds is counted itself."""
        own, is_source = by_key[key], any(ref(key) in one.get("derivedFrom", ()) for one in records)
        if reasons[key] == "a panel":
            return ("hasMember" in own or is_source) and not any(name.startswith("value") for name in own)
        return reasons[key] == "a report" and ("result" in own or "conclusion" not in own)

    def reason(key):
        return reasons.get(key) or reasons[key.partition("/")[0]]

    return {
        key: reason(key)
        for key in by_key
        if key not in told and reason(key) not in STATED and not only_heads_others(key)
    }


@pytest.mark.parametrize(
    "config",
    [
        {},
        {"cutoff": "2024-06-30", "treatments": ["valproate"], "exposure_from": ["dispense"]},
        {"output": {"domains": ["EX", "VS"]}},
    ],
)
@settings(max_examples=25)
@given(charts())
def test_nothing_is_lost_silently(config, records):
    assert lost(records, **config) == {}


def test_a_loss_would_be_seen(monkeypatch):
    monkeypatch.setattr("converter.joining.last_outcomes.report_losses", lambda *given: None)
    assert lost([resource("Goal", "g", subject=ref("Patient/w"))]) == {"Goal/g": "type not read"}

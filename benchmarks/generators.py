"""Write the benchmarks' synthetic inputs: python -m benchmarks.generators KIND SIZE PATH [SEED]

family-study  A bulk export of SIZE subjects with their relatives, in the folder PATH. Every resource gives rows.
hospital      Such families, and about 0.9 MB of chart for each patient. (SMART's public sample of 1,000 patients has
              1.3 MB.) One subject in ten has a mother with a chart of her own, and no other chart gives rows. The
              subjects are the members of Group/cohort.
registry      The pregnancy registry of tests/studies, with SIZE subjects: three hospitals' exports and a study.toml.
attachment    A Bundle with an inline attachment of SIZE MB. PATH ends in .json or .xml.

The same arguments always give the same bytes.
"""

import argparse
import base64
import json
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from random import Random
from typing import Any, TextIO

from tests.studies import pregnancy_registry

Json = dict[str, Any]

HL7 = "http://terminology.hl7.org/CodeSystem/"
UCUM = "http://unitsofmeasure.org"
US_CORE = "http://hl7.org/fhir/us/core/StructureDefinition/us-core-"

# HL7's RoleCode, and the gender that goes with it
BLOOD_RELATIVES = [
    ("MTH", "female"),
    ("FTH", "male"),
    ("NSIS", "female"),
    ("NBRO", "male"),
    ("MGRMTH", "female"),
    ("PUNCLE", "male"),
]
CONTACTS = [("WIFE", "female"), ("HUSB", "male"), ("FRND", "female"), ("DAU", "female")]

# LOINC code, display, unit and a usual value
LABORATORY = [
    ("2093-3", "Cholesterol [Mass/volume] in Serum or Plasma", "mg/dL", 190),
    ("2160-0", "Creatinine [Mass/volume] in Serum or Plasma", "mg/dL", 1),
    ("2345-7", "Glucose [Mass/volume] in Serum or Plasma", "mg/dL", 95),
    ("4548-4", "Hemoglobin A1c/Hemoglobin.total in Blood", "%", 6),
    ("2823-3", "Potassium [Moles/volume] in Serum or Plasma", "mmol/L", 4),
    ("2951-2", "Sodium [Moles/volume] in Serum or Plasma", "mmol/L", 140),
    ("718-7", "Hemoglobin [Mass/volume] in Blood", "g/dL", 13),
]
VITAL_SIGNS = [
    ("8867-4", "Heart rate", "/min", 72),
    ("8302-2", "Body height", "cm", 168),
    ("29463-7", "Body weight", "kg", 75),
]
# Observation.category, US Core's profile, and what each visit measures
MEASURED = [("laboratory", "observation-lab", LABORATORY), ("vital-signs", "vital-signs", VITAL_SIGNS)]
VISITS_IN_A_CHART = 60


def _concept(system: str, code: str, text: str = "") -> Json:
    coding = {"system": system, "code": code}
    return {"coding": [coding | {"display": text}], "text": text} if text else {"coding": [coding]}


def _day(rng: Random, first_year: int, last_year: int) -> str:
    return f"{rng.randint(first_year, last_year)}-{rng.randint(1, 12):02}-{rng.randint(1, 28):02}"


def _disorder(rng: Random) -> Json:
    """One of 20,000 made-up codes. A few are common and most are rare, as real diagnoses are."""
    number = int(rng.paretovariate(0.4)) % 20_000
    return _concept("http://example.org/findings", f"F{number}", f"Reported disorder number {number}")


def _demographics(rng: Random, family_number: int, gender: str) -> Json:
    return {
        "name": [{"family": f"Family{family_number}", "given": [f"Given{rng.randrange(10**6)}"]}],
        "gender": gender,
        "birthDate": _day(rng, 1940, 2000),
        "telecom": [{"system": "phone", "value": f"555-{rng.randrange(10**7):07}"}],
        "address": [{"line": [f"{rng.randrange(999)} Main Street"], "city": "Springfield", "country": "US"}],
    }


def _family(rng: Random, number: int) -> Iterator[Json]:
    """A subject, one or two contacts who may have an adverse event, and three relatives in the family history."""
    subject = {"reference": f"Patient/p{number}"}
    yield {"resourceType": "Patient", "id": f"p{number}", **_demographics(rng, number, rng.choice(["male", "female"]))}
    for index, (role, gender) in enumerate(rng.sample(CONTACTS, rng.randint(1, 2))):
        yield {
            "resourceType": "RelatedPerson",
            "id": f"r{number}-{index}",
            "patient": subject,
            "relationship": [_concept(HL7 + "v3-RoleCode", role)],
            **_demographics(rng, number, gender),
        }
        if rng.random() < 0.2:
            yield {
                "resourceType": "AdverseEvent",
                "id": f"a{number}-{index}",
                "actuality": "actual",
                "subject": {"reference": f"RelatedPerson/r{number}-{index}"},
                "event": _disorder(rng),
                "date": _day(rng, 2022, 2024),
                "severity": _concept(HL7 + "adverse-event-severity", rng.choice(["mild", "moderate", "severe"])),
            }
    for index, (role, gender) in enumerate(rng.sample(BLOOD_RELATIVES, 3)):
        yield {
            "resourceType": "FamilyMemberHistory",
            "id": f"f{number}-{index}",
            "status": "completed",
            "patient": subject,
            "date": _day(rng, 2020, 2024),
            "bornDate": _day(rng, 1920, 1950),
            "relationship": _concept(HL7 + "v3-RoleCode", role),
            "sex": _concept("http://hl7.org/fhir/administrative-gender", gender),
            "condition": [
                {
                    "code": _disorder(rng),
                    "onsetAge": {"value": 20 + 15 * n + rng.randrange(15), "unit": "yr", "system": UCUM, "code": "a"},
                }
                for n in range(rng.randint(1, 3))
            ],
        }


def _visit(rng: Random, patient_id: str) -> Iterator[Json]:
    """An Encounter with a note of 4 kB, ten measurements and, most times, a diagnosis."""

    def resource(resource_type: str, profile: str, elements: Json) -> Json:
        return {
            "resourceType": resource_type,
            "id": str(uuid.UUID(int=rng.getrandbits(128))),
            "meta": {"profile": [US_CORE + profile]},
            "subject": {"reference": f"Patient/{patient_id}"},
            **elements,
        }

    when = f"{_day(rng, 2005, 2024)}T{rng.randrange(24):02}:{rng.randrange(60):02}:00-05:00"
    visit = {
        "status": "finished",
        "period": {"start": when, "end": when},
        "type": [_concept("http://example.org/visits", "V1", "Outpatient visit")],
        "class": {"system": HL7 + "v3-ActCode", "code": "AMB"},
    }
    encounter = resource("Encounter", "encounter", visit)
    yield encounter
    attachment = {"contentType": "text/plain", "data": base64.b64encode(rng.randbytes(4000)).decode()}
    note = {"status": "current", "date": when, "content": [{"attachment": attachment}]}
    yield resource("DocumentReference", "documentreference", note)
    for category, profile, tests in MEASURED:
        for code, display, unit, usual in tests:
            value = round(usual * rng.uniform(0.8, 1.2), 2)
            measurement = {
                "status": "final",
                "encounter": {"reference": f"Encounter/{encounter['id']}"},
                "effectiveDateTime": when,
                "issued": when,
                "category": [_concept(HL7 + "observation-category", category)],
                "code": _concept("http://loinc.org", code, display),
                "valueQuantity": {"value": value, "unit": unit, "system": UCUM, "code": unit},
            }
            yield resource("Observation", profile, measurement)
    if rng.random() < 0.7:
        diagnosis = {
            "encounter": {"reference": f"Encounter/{encounter['id']}"},
            "onsetDateTime": when,
            "recordedDate": when,
            "clinicalStatus": _concept(HL7 + "condition-clinical", "active"),
            "verificationStatus": _concept(HL7 + "condition-ver-status", "confirmed"),
            "code": _disorder(rng),
        }
        yield resource("Condition", "condition-encounter-diagnosis", diagnosis)


def _chart(rng: Random, patient_id: str) -> Iterator[Json]:
    for _ in range(VISITS_IN_A_CHART):
        yield from _visit(rng, patient_id)


def _mother_with_chart(rng: Random, number: int) -> Iterator[Json]:
    """A subject's mother as a RelatedPerson, and as a Patient that links to it."""
    demographics = {"gender": "female", "birthDate": f"{rng.randint(1920, 1939)}-01-15"}
    yield {
        "resourceType": "RelatedPerson",
        "id": f"m{number}",
        "patient": {"reference": f"Patient/p{number}"},
        "relationship": [_concept(HL7 + "v3-RoleCode", "MTH")],
        **demographics,
    }
    link = {"other": {"reference": f"RelatedPerson/m{number}"}, "type": "seealso"}
    yield {"resourceType": "Patient", "id": f"c{number}", **demographics, "link": [link]}
    yield from _chart(rng, f"c{number}")


def family_study(subjects: int, rng: Random) -> Iterator[Json]:
    for number in range(subjects):
        for resource in _family(rng, number):
            yield resource | {"meta": {"versionId": "1", "lastUpdated": "2025-01-01T00:00:00Z"}}


def hospital_export(subjects: int, rng: Random) -> Iterator[Json]:
    members = [{"entity": {"reference": f"Patient/p{number}"}} for number in range(subjects)]
    yield {"resourceType": "Group", "id": "cohort", "type": "person", "actual": True, "member": members}
    for number in range(subjects):
        yield from _family(rng, number)
        yield from _chart(rng, f"p{number}")
        if number % 10 == 0:
            yield from _mother_with_chart(rng, number)


def write_export(resources: Iterable[Json], folder: Path, always: Iterable[str] = ()) -> None:
    """Write an NDJSON file for each resource type. The types in `always` get one even if it stays empty."""
    folder.mkdir(parents=True, exist_ok=True)
    for resource_type in always:
        (folder / f"{resource_type}.ndjson").write_text("")
    with ExitStack() as stack:
        files: dict[str, TextIO] = {}
        for resource in resources:
            resource_type = resource["resourceType"]
            if resource_type not in files:
                files[resource_type] = stack.enter_context((folder / f"{resource_type}.ndjson").open("w"))
            print(json.dumps(resource, separators=(",", ":")), file=files[resource_type])


def write_attachment(megabytes: int, path: Path) -> None:
    """Write a Bundle in which a DocumentReference stands between two Patients."""
    data = "QUJD" * (megabytes * 250_000)
    if path.suffix == ".xml":
        content = f'<content><attachment><data value="{data}"/></attachment></content>'
        elements = [
            '<Patient><id value="p1"/></Patient>',
            f'<DocumentReference><id value="d"/>{content}</DocumentReference>',
            '<Patient><id value="p2"/></Patient>',
        ]
        entries = "".join(f"<entry><resource>{element}</resource></entry>\n" for element in elements)
        path.write_text(f'<Bundle xmlns="http://hl7.org/fhir">\n{entries}</Bundle>\n')
    else:
        resources = [
            {"resourceType": "Patient", "id": "p1"},
            {"resourceType": "DocumentReference", "id": "d", "content": [{"attachment": {"data": data}}]},
            {"resourceType": "Patient", "id": "p2"},
        ]
        bundle = {"resourceType": "Bundle", "type": "collection", "entry": [{"resource": one} for one in resources]}
        path.write_text(json.dumps(bundle, indent=1))


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=["family-study", "hospital", "registry", "attachment"])
    parser.add_argument("size", type=int)
    parser.add_argument("path", type=Path)
    parser.add_argument("seed", type=int, nargs="?", default=1)
    options = parser.parse_args(arguments)
    if options.kind == "family-study":
        # The peers open all four files, even where a very small study has no adverse event.
        types = ["Patient", "RelatedPerson", "FamilyMemberHistory", "AdverseEvent"]
        write_export(family_study(options.size, Random(options.seed)), options.path, always=types)
    elif options.kind == "hospital":
        write_export(hospital_export(options.size, Random(options.seed)), options.path)
    elif options.kind == "registry":
        options.path.mkdir()
        pregnancy_registry.write(options.path, Random(options.seed), options.size)
    else:
        write_attachment(options.size, options.path)


if __name__ == "__main__":
    main()

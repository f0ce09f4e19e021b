"""Generated input."""

from random import Random

from hypothesis import strategies as st

from tests.support import fhir

SUBJECTS = ["p1", "p2", "p3"]


words = st.text(st.characters(codec="utf-8", exclude_categories=("Cs",)), min_size=1, max_size=30)


@st.composite
def studies(draw):
    resources = [fhir.patient(name, identifier=fhir.number(name)) for name in SUBJECTS]
    for n in range(draw(st.integers(1, 9))):
        code, of = (
            draw(st.sampled_from(["NMTH", "MTH", "SIS", "CAREGIVER", "ONESELF"])),
            draw(st.sampled_from([*SUBJECTS, "gone"])),
        )
        name, born = (
            draw(st.sampled_from([None, "Ann Lee", "Bea Lee"])),
            draw(st.sampled_from([None, "1950", "1950-01-02", "1960"])),
        )
        id = f"r{draw(st.integers(0, n))}"  # Some ids repeat, with other content.
        if draw(st.booleans()):
            resources.append(
                fhir.history(id, code, *draw(st.lists(words, max_size=2)), of=of, name=name, bornDate=born)
            )
        else:
            known = fhir.number(draw(st.sampled_from(["0", "7", "8", "p2"])))
            resources.append(fhir.related(id, code, of=of, name=[{"text": name}], birthDate=born, identifier=known))
            resources.append(fhir.event(f"a{n}", f"RelatedPerson/{id}", draw(words)))
        if draw(st.booleans()):
            resources.append(fhir.problem(f"c{n}", draw(st.sampled_from(["FH: gout", "FH: gout in mother"])), of))
            resources.append(fhir.kinship(f"k{n}", of, code, draw(st.sampled_from(SUBJECTS))))
    return resources


_PEOPLE = [
    *fhir.FAMILY,
    fhir.patient("stranger", identifier=fhir.number("s417")),
    fhir.resource("Practitioner", "nurse"),
    fhir.group("household", "Patient/w", "Patient/stranger"),
]
_ABOUT = [
    *["Patient/p1", "Patient/w", "Patient/stranger"] * 4,
    *("RelatedPerson/r", "Practitioner/nurse", "Group/household", "Patient/gone", "Condition/0", "Device/0"),
    "Patient?identifier=http://example.org/person|s417",
]
_THIS_STUDY = {"url": "http://example.org/research-study", "valueReference": fhir.ref("ResearchStudy/s")}


def _pointer(random, kind):
    id = random.randrange(3)
    forms = (f"{kind}/{id}", f"https://example.org/fhir/{kind}/{id}", f"{kind}?identifier={kind}{id}")
    return fhir.ref(random.choice(forms))


def _record(random):
    id, about, word = str(random.randrange(3)), random.choice(_ABOUT), random.choice(["Aspirin", "Drug X", "urine"])
    code, unit = random.choice([("718-7", "g/dL"), ("8867-4", "/min")])
    measured = fhir.observation(str(random.randrange(9)), about, code, valueQuantity=fhir.amount(len(word), unit))
    causes = [{"instance": _pointer(random, random.choice(["Device", "MedicationAdministration"]))}]
    record = random.choice(
        [
            measured,
            measured | {"specimen": _pointer(random, "Specimen")},
            measured | {"focus": [random.choice([fhir.ref(random.choice(_ABOUT)), _pointer(random, "Condition")])]},
            measured
            | {"specimen": fhir.ref("#in"), "contained": [fhir.resource("Specimen", "in", type={"text": word})]},
            measured | {"extension": [_THIS_STUDY]},
            fhir.resource("Condition", id, subject=fhir.ref(about), code={"text": word}),
            fhir.event(id, about, None, resultingCondition=[_pointer(random, "Condition")]),
            fhir.event(id, about, suspectEntity=causes, study=[fhir.ref("ResearchStudy/s")]),
            fhir.given(id, about, None, medicationReference=_pointer(random, "Medication")),
            fhir.resource("Medication", id, code={"text": word}),
            fhir.resource("Specimen", id, type={"text": word}),
            fhir.resource("Device", id),
            fhir.resource("Condition", id, subject=fhir.ref(about), code={"text": "FH: gout"}),
            measured | {"code": fhir.role("FAMMEMB"), "focus": [fhir.ref(random.choice(_ABOUT))]},
        ]
    )
    extras = [
        {"identifier": fhir.number(record["resourceType"] + id)},
        {"meta": {"versionId": str(random.randrange(8, 12))}},
        {"status": random.choice(["entered-in-error", "final", "final"])},
    ]
    for extra in random.sample(extras, random.randrange(3)):
        record = record | extra
    return record


@st.composite
def tangled_exports(draw):
    """Resources and a configuration. Ids repeat, and records refer to each other in every way."""
    random = Random(draw(st.integers()))
    output = random.choice([{}, {"subject_domains": ["VS", "AE"]}, {"domains": ["AE", "EX"]}])
    records = [_record(random) for _ in range(random.randrange(5, 40))]
    return [*_PEOPLE, *records], {"output": output, "treatments": ["Drug X"]}

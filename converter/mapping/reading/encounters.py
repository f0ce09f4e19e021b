"""The Encounter of a record, which dates it if it has no date of its own."""

from contextlib import suppress

from converter.fhir.concepts import NO_CONCEPT
from converter.fhir.dates import local_moment
from converter.fhir.elements import Malformed, code, extensions, many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.references import reference, references, split, target
from converter.fhir.types import resource_type
from converter.mapping.context import Context, ReferencedValues
from converter.mapping.table import Referenced, Variable

_STARTS = ("period.start", "actualPeriod.start")
_NEVER_HELD = ("planned", "cancelled")
_EXTENSION = "encounter-associatedEncounter"  # STU3's AllergyIntolerance has no element for it.
# The types that Encounter.diagnosis can refer to.
DIAGNOSIS_TYPES = ("Condition", "Procedure")
# Stands in for the reference of such a record that names no Encounter. It finds the earliest that names the record.
BY_DIAGNOSIS = "Encounter.diagnosis"


def encounter_of(resource: Json) -> str:
    """The reference to a record's Encounter, which an EpisodeOfCare is not. Else BY_DIAGNOSIS, or empty."""
    kind = resource["resourceType"]
    elements = [element for name in resource_type(kind).encounter for element in many(resource, name)]
    elements += (one(extension, "valueReference") for extension in extensions(resource, _EXTENSION))
    pointers = (target(element, "Encounter") for element in elements)
    named = (pointer for pointer in pointers if pointer and not split(pointer)[1].startswith("EpisodeOfCare"))
    return next(named, BY_DIAGNOSIS if kind in DIAGNOSIS_TYPES else "")


def start_of(pointer: str, context: Context) -> str:
    """The start of the Encounter that an undated record refers to."""
    found = context.find(pointer)
    if found is None and pointer != BY_DIAGNOSIS:
        cutoff = ", and the cutoff cannot be applied to it" if context.rules.cutoff else ""
        context.note("referenced-missing", f"A record has no date, since its Encounter is not in the input{cutoff}")
    return found.values.get("start", "") if found and found.kind == "Encounter" else ""


def date_line(kind: str) -> Variable | None:
    """What the docs and Define-XML say of that date. Every table of a type that has an Encounter gets this line."""
    names = (*resource_type(kind).encounter, *[f"extension({_EXTENSION})"] * (kind == "AllergyIntolerance"))
    reads = " ".join(f"{name}->Encounter.{start}" for name in names for start in _STARTS)
    other_way = ". If it names no Encounter, the earliest whose diagnosis it is" if kind in DIAGNOSIS_TYPES else ""
    return Variable("--DTC", reads, None, f"Where the record has no date{other_way}") if reads else None


def was_held(encounter: Json) -> bool:
    return code(encounter, "status") not in _NEVER_HELD


def own_start(encounter: Json, context: Context) -> str:
    return context.date(_period(encounter), "start")


def _period(encounter: Json) -> Json:
    return one(encounter, "period") or one(encounter, "actualPeriod")


def diagnoses_of(encounter: Json) -> tuple[str, ...]:
    """The references in Encounter.diagnosis. An identifier with no type beside it gives one for each type."""
    if "diagnosis" not in encounter:
        return ()
    try:
        entries = many(encounter, "diagnosis")
        found = (one for entry in entries for kind in DIAGNOSIS_TYPES for one in references(entry, "condition", kind))
        return tuple(dict.fromkeys(found))
    except Malformed:  # It must not cost the records that name this Encounter their date.
        return ()


def _encounter(encounter: Json, id: str, context: Context) -> ReferencedValues:
    period = _period(encounter)
    if not was_held(encounter):
        return ReferencedValues("Encounter", NO_CONCEPT, {"start": ""})
    values: dict[str, str | tuple[str, ...]] = {"start": context.date(period, "start")}
    if diagnoses := diagnoses_of(encounter):
        values["diagnoses"] = diagnoses
    with suppress(Malformed):  # These only tie a newborn to its mother, so a fault in them must not cost a row.
        values["end"] = local_moment(string(period, "end")) or ""
        if "partOf" in encounter:
            values["part_of"] = reference(encounter, "partOf", "Encounter")
    return ReferencedValues("Encounter", NO_CONCEPT, values)


ENCOUNTER = Referenced("Encounter", "", _encounter)

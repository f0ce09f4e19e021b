"""Keep what a dose, an adverse event or a record of a device's use says of an accidental exposure, for linking."""

from collections.abc import Iterator
from contextlib import suppress

from msgspec import Struct

from converter.fhir.dates import local_moment
from converter.fhir.elements import Malformed, boolean, code, extensions, many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.references import reference, references, split, target
from converter.fhir.types import date_of
from converter.mapping.binding import Rows
from converter.mapping.context import Context, Period
from converter.mapping.reading import doses
from converter.mapping.reading.encounters import encounter_of
from converter.mapping.reading.products import Named
from converter.mapping.reading.suspects import suspects

EVENT = "AdverseEvent"
DEVICE_USE_TYPES = ("DeviceAssociation", "DeviceUseStatement", "DeviceUsage")
# The id of the Person who stands for an event's subject, where the input has no record of them.
DESCRIBED = "described-subject"
TYPES = frozenset((EVENT, *DEVICE_USE_TYPES, *doses.DOSE_TYPES))
_NOT_DONE = ("not-done", "not-taken")
_NO_PEOPLE = ("Device", "Organization", "CareTeam", "Group", "ResearchStudy")


class SuspectedCauses(Struct, frozen=True, gc=False):
    """What an adverse event suspects, and when it began. Only one that took place by the cutoff has this."""

    causes: tuple[Named, ...]
    start: str
    encounter: str  # only if it has no date
    subject: str  # the reference as the event gives it
    # The reference and the display of each who recorded it or took part. Its text may name them.
    participants: tuple[tuple[str, str], ...]


class DeviceUse(Struct, frozen=True, gc=False):
    """Who used a Device, and for how long."""

    device: str
    period: Period


AccidentFacts = doses.DoseFacts | SuspectedCauses | DeviceUse


def facts_in(resource: Json, rows: Rows, context: Context) -> AccidentFacts | None:
    """`rows` are the resource's own. They show whether it took place, by the rules that the datasets follow."""
    kind = resource["resourceType"]
    with suppress(Malformed):  # If the record is wanted, its own outcome reports the fault.
        if kind in DEVICE_USE_TYPES:
            return _device_use(resource)
        if kind == EVENT:
            return _event(resource, rows, context)
        if context.rules.treatments:
            return _dose(resource, rows, context)
    return None


def _device_use(use: Json) -> DeviceUse | None:
    if use["resourceType"] != "DeviceAssociation" and code(use, "status") in ("intended", *_NOT_DONE):
        return None
    period = one(use, "period") or one(use, "timingPeriod") or one(use, "whenUsed")
    start, end = (local_moment(string(period, name) or string(use, "timingDateTime")) for name in ("start", "end"))
    return DeviceUse(reference(use, "device", "Device"), Period(start or "", end or ""))


def _event(event: Json, rows: Rows, context: Context) -> SuspectedCauses | None:
    if (period := _period(rows, ("AE",), context)) is None:
        return None
    causes = tuple(Named(each.name, each.reference) for each in suspects(event) if each.is_suspected)
    encounter = "" if period.start else encounter_of(event)
    return SuspectedCauses(causes, period.start, encounter, reference(event, "subject"), tuple(_participants(event)))


def _participants(event: Json) -> Iterator[tuple[str, str]]:
    with suppress(Malformed):  # No row needs these elements, so a fault in them must not cost one.
        stated = [each for name in ("recorder", "contributor", "eventParticipant") for each in many(event, name)]
        stated += (one(each, "actor") for each in many(event, "participant"))
        for each in extensions(event, "participant", "adverse-event-participant"):
            stated += (one(part, "valueReference") for part in (each, *many(each, "extension")))
        for entity in many(event, "suspectEntity"):
            causalities = [] if isinstance(entity.get("causality"), str) else many(entity, "causality")
            stated += (one(entity, "causalityAuthor"), *(one(each, "author") for each in causalities))
        for each in filter(None, stated):
            if not (string(each, "type").rpartition("/")[2] or split(target(each))[1]).startswith(_NO_PEOPLE):
                yield target(each), string(each, "display")


def _dose(dose: Json, rows: Rows, context: Context) -> doses.DoseFacts | None:
    if code(dose, "status") in _NOT_DONE or boolean(dose, "notGiven"):
        day = local_moment(date_of(dose["resourceType"], dose)) or ""
        return None if context.after_cutoff(day) else doses.DoseFacts(doses.drug_of(dose), (), day, is_given=False)
    if (period := _period(rows, ("EX", "CM"), context)) is None:
        return None
    encounter, devices = "" if period.start else encounter_of(dose), tuple[str, ...]()
    with suppress(Malformed):
        devices = references(dose, "device", "Device")
    return doses.DoseFacts(doses.drug_of(dose), doses.orders_of(dose), *period, encounter, devices)


def _period(rows: Rows, domains: tuple[str, ...], context: Context) -> Period | None:
    """A record's own dates. None if it has no row, may not have occurred, or is after the cutoff."""
    own = [(each.domain, each.row) for each in rows.finished] + [(each.domain, each.row) for each in rows.waiting]
    for domain, row in own:
        if domain in domains:
            start = row.get(f"{domain}STDTC") or row.get(f"{domain}DTC", "")
            if row.get(f"{domain}OCCUR") or context.after_cutoff(start):
                return None
            return Period(start, row.get(f"{domain}ENDTC", ""))
    return None


def describes_its_subject(resource: Json) -> bool:
    """Whether it is an event of a Practitioner or a RelatedPerson, with neither a reference nor an identifier."""
    subject = resource.get("subject")
    if resource["resourceType"] != EVENT or type(subject) is not dict or "type" not in subject:
        return False
    with suppress(Malformed):
        return string(subject, "type").rpartition("/")[2] in ("Practitioner", "RelatedPerson") and not target(subject)
    return False


def is_described(about: str) -> bool:
    """Whether a record's reference to its person is to someone who has no record in the input."""
    return about.startswith(f"#{DESCRIBED}")


def stated_subject(facts: AccidentFacts | None) -> str:
    """An event's own reference to its subject. Empty if it only describes them."""
    return facts.subject if isinstance(facts, SuspectedCauses) else ""

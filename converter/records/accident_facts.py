"""Keep what a dose, an adverse event or a DeviceAssociation says of an accidental exposure, for linking."""

from contextlib import suppress

from msgspec import Struct

from converter.fhir.dates import local_moment
from converter.fhir.elements import Malformed, one, string
from converter.fhir.jsonio import Json
from converter.fhir.references import reference, target
from converter.mapping.binding import Rows
from converter.mapping.context import Context, Period
from converter.mapping.reading import doses
from converter.mapping.reading.products import Named
from converter.mapping.reading.suspects import suspects

EVENT, ASSOCIATION = "AdverseEvent", "DeviceAssociation"
# The id of the Person who stands for an event's subject, where the event only describes them.
DESCRIBED = "described-subject"
TYPES = frozenset((EVENT, ASSOCIATION, *doses.DOSE_TYPES))


class SuspectedCauses(Struct, frozen=True, gc=False):
    """What an adverse event suspects, and when it began. Only one that took place by the cutoff has this."""

    causes: tuple[Named, ...]
    start: str


class DeviceAssociation(Struct, frozen=True, gc=False):
    """R5's record of whose a Device is, and for how long."""

    device: str
    period: Period


AccidentFacts = doses.DoseFacts | SuspectedCauses | DeviceAssociation


def facts_in(resource: Json, rows: Rows, context: Context) -> AccidentFacts | None:
    """`rows` are the resource's own. They show whether it took place, by the rules that the datasets follow."""
    kind = resource["resourceType"]
    with suppress(Malformed):  # If the record is wanted, its own outcome reports the fault.
        if kind == ASSOCIATION:
            start, end = (local_moment(string(one(resource, "period"), name)) or "" for name in ("start", "end"))
            return DeviceAssociation(reference(resource, "device", "Device"), Period(start, end))
        if kind == EVENT:
            if (day := _start(rows, ("AE",), context)) is not None:
                causes = (Named(each.name, each.reference) for each in suspects(resource) if each.is_suspected)
                return SuspectedCauses(tuple(causes), day)
        elif context.rules.treatments and (day := _start(rows, ("EX", "CM"), context)) is not None:
            return doses.DoseFacts(doses.drug_of(resource), doses.orders_of(resource), day)
    return None


def _start(rows: Rows, domains: tuple[str, ...], context: Context) -> str | None:
    """When a record began, or empty. None if it has no row, may not have occurred, or is after the cutoff."""
    own = [(each.domain, each.row) for each in rows.finished] + [(each.domain, each.row) for each in rows.waiting]
    for domain, row in own:
        if domain in domains:
            start = row.get(f"{domain}STDTC") or row.get(f"{domain}DTC", "")
            return None if row.get(f"{domain}OCCUR") or context.after_cutoff(start) else start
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
    """Whether a record's reference to its person is to someone who is only described."""
    return about.startswith(f"#{DESCRIBED}")

"""Give a Person to each event whose subject is a member of staff or a visitor of whom the input has no record.

Only the whole scan shows that a reference leads nowhere, so a worker cannot do this as it does for a mere display.
"""

from converter.fhir.references import BY_IDENTIFIER, split
from converter.fhir.types import PERSON_TYPES
from converter.index.scan import Scanned
from converter.records.accident_facts import stated_subject
from converter.records.model import Resource
from converter.records.plan import Plan
from converter.records.reader import Reader

# A RelatedPerson with an id is not among these. The source has their record, which may well say that they are kin.
_MAY_HAVE_NO_RECORD = ("Practitioner/", f"Practitioner{BY_IDENTIFIER}", f"RelatedPerson{BY_IDENTIFIER}")


def add_absent_people(scanned: Scanned, plan: Plan) -> Scanned:
    records = scanned.records.resources
    events = [one for one in records if split(stated_subject(one.accident_facts))[1].startswith(_MAY_HAVE_NO_RECORD)]
    if events:
        known = {name for one in records if one.type in PERSON_TYPES for name in _names(one)}
        reader = Reader(plan, {})
        for event in events:
            pointers = (event.about, *(one.by_identifier for one in event.fallbacks if one.reference == event.about))
            if known.isdisjoint(name for one in pointers for name in (split(one)[1], one.partition(BY_IDENTIFIER)[2])):
                reader.add_described_subject(event)
        scanned.records.add(reader.result())
    return scanned


def _names(person: Resource) -> list[str]:
    """All that a reference may find the record by."""
    key = f"{person.type}/{person.key.rpartition('#')[2]}" if person.container else person.key
    return [key, *(split(url)[1] for url in person.urls), *person.tokens, *person.identifiers]

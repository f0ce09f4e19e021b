"""Find the infants whose Encounter is `partOf` someone else's, as a newborn's stay is of its mother's."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import Any

from converter.audit.messages import Reference
from converter.fhir.dates import first_day, is_full, last_day
from converter.index.inventory import Inventory
from converter.linkage.candidate_mothers import CandidateMother, is_believed, patient_of, why_not_the_mother
from converter.linkage.comparison import as_person
from converter.linkage.model import BY_ENCOUNTER
from converter.records.model import Resource

# A birth date is local, and an Encounter's times may be in UTC.
_NEAR = timedelta(1)
# How long a stay with no end is taken to last.
_OPEN_STAY = timedelta(30)
_MAX_DEPTH = 5  # of her Encounters within one another
_NO_DATE = "the birth or that Encounter has no date"


def by_encounters(read: list[Resource], inventory: Inventory) -> Iterator[CandidateMother]:
    """`read` has the Encounters that were read in full already. Of the others, only newborns' are, and their wholes."""
    groups = inventory.entry_groups
    chosen = [
        bool(since) and _may_be_a_newborns(stand_in, int(since), inventory)
        for stand_in, since in zip(groups.stand_ins, groups.part_of_since, strict=True)
    ]
    new = inventory.read(groups.rows(chosen)) if any(chosen) else []
    parts = [one for one in (*read, *new) if _values(one).get("part_of") and is_believed(one, inventory)]
    level = parts
    for _ in range(_MAX_DEPTH + 1):
        if references := {reference for one in level if (reference := _values(one).get("part_of"))}:
            inventory.read_referred(references)
        level = [whole for one in level if (whole := _whole(one, inventory))]
    for part in parts:
        whole, infant = _whole(part, inventory), patient_of(part, inventory)
        if whole and infant and (woman := patient_of(whole, inventory)):
            stay, doubt = _stay_of_birth(as_person(infant).birth, whole, inventory)
            if doubt is not None:
                evidence = ("a birth within ", Reference(stay.key), ", which ", Reference(part.key), " is part of")
                if doubt := why_not_the_mother(woman, infant) or doubt:
                    doubt = f"An infant's Encounter is part of another Patient's, but {doubt}"
                yield CandidateMother(infant, woman, BY_ENCOUNTER, evidence, doubt)


def _whole(part: Resource, inventory: Inventory) -> Resource | None:
    """The Encounter that this one is part of, if it took place."""
    reference = _values(part).get("part_of")
    whole = inventory.resolver.resolve(reference, part) if reference else None
    is_held = whole and whole.type == "Encounter" and is_believed(whole, inventory) and "end" in _values(whole)
    return whole if is_held else None


def _stay_of_birth(birth: str, hers: Resource, inventory: Inventory) -> tuple[Resource, str | None]:
    """Go up through her own Encounters while their dates leave a doubt. Returns the one that says most, and that."""
    woman, best, doubt = patient_of(hers, inventory), hers, _doubt(birth, _values(hers))
    for _ in range(_MAX_DEPTH):
        if not doubt or not (whole := _whole(hers, inventory)) or patient_of(whole, inventory) is not woman:
            break
        hers, theirs = whole, _doubt(birth, _values(whole))
        if theirs == "" or doubt == _NO_DATE:
            best, doubt = whole, theirs
    return best, doubt


def _values(encounter: Resource) -> Mapping[str, Any]:
    return encounter.referenced_values.values if encounter.referenced_values else {}


def _may_be_a_newborns(stand_in: Resource, year: int, inventory: Inventory) -> bool:
    patients = (one for one in inventory.resolver.candidates(stand_in.about, stand_in) if one.type == "Patient")
    births = (as_person(one).birth for one in patients if one.body)
    return any(not birth or year <= last_day(birth).year + 1 for birth in births)


def _doubt(birth: str, stay: Mapping[str, Any]) -> str | None:
    """Empty if the birth lies within the stay, and None if it surely does not. Else what is uncertain."""
    start, end = stay["start"], stay["end"]
    if not birth or not (start or end):
        return _NO_DATE
    first = first_day(start) if start else first_day(end) - _OPEN_STAY
    last = last_day(end) if end else last_day(start) + _OPEN_STAY
    if last_day(birth) < first - _NEAR or first_day(birth) > last + _NEAR:
        return None
    if not is_full(birth) or not is_full(start) or (end and not is_full(end)):
        return "the dates are too vague to place the birth within it"
    return "" if first <= first_day(birth) <= last else "the birth lies a day outside it"

"""Read what a Composition or a List lists, and whether it does so as family history."""

from collections.abc import Iterable, Iterator

from msgspec import Struct

from converter.fhir.concepts import concept, worded
from converter.fhir.elements import Malformed, boolean, many, string
from converter.fhir.jsonio import Json
from converter.fhir.references import references
from converter.fhir.types import is_void
from converter.mapping.reading.family_entries import ALSO_AS_OWN, AS_FAMILY_HISTORY
from converter.terminology.family_history import is_a_family_category
from converter.terminology.lookup import Terms

TYPES = ("Composition", "List")


class SectionEntries(Struct, frozen=True, gc=False):
    """The references of one Composition or List."""

    subjects: tuple[str, ...] = ()
    of_family: tuple[str, ...] = ()  # those in a family history section, or in a List that is one
    others: tuple[str, ...] = ()
    names: tuple[str, ...] = ()  # for a List: the key and the URLs by which a section can refer to it
    path: str = ""  # of its file

    def of(self, reference: str) -> str:
        """How it lists a record that it contains. Empty unless as family history."""
        if reference not in self.of_family:
            return ""
        return ALSO_AS_OWN if reference in self.others else AS_FAMILY_HISTORY


def listing_in(resource: Json, terms: Terms) -> SectionEntries:
    """One that is withdrawn or malformed lists nothing."""
    kind = resource["resourceType"]
    try:
        if is_void(kind, resource):
            return SectionEntries()
        contained = many(resource, "contained")
        lists = {f"#{string(one, 'id')}": one for one in contained if one.get("resourceType") == "List"}
        if kind == "List":
            found = list(_in_a_list(resource, False, terms))
        else:
            found = list(_in_sections(many(resource, "section"), False, lists, terms))
        of_family = tuple(reference for reference, is_of_family in found if is_of_family)
        others = tuple(reference for reference, is_of_family in found if not is_of_family)
        return SectionEntries(references(resource, "subject", "Patient"), of_family, others)
    except Malformed:
        return SectionEntries()


def _is_family_history(part: Json, terms: Terms) -> bool:
    return any(is_a_family_category(one, terms) for one in (concept(part, "code"), worded(string(part, "title"))))


def _in_sections(
    sections: Iterable[Json], is_within: bool, lists: dict[str, Json], terms: Terms
) -> Iterator[tuple[str, bool]]:
    for section in sections:
        is_of_family = is_within or _is_family_history(section, terms)
        for reference in references(section, "entry"):
            if reference in lists:
                yield from _in_a_list(lists[reference], is_of_family, terms)
            else:
                yield reference, is_of_family
        yield from _in_sections(many(section, "section"), is_of_family, lists, terms)


def _in_a_list(resource: Json, is_within: bool, terms: Terms) -> Iterator[tuple[str, bool]]:
    is_of_family = is_within or _is_family_history(resource, terms)
    for entry in many(resource, "entry"):
        if not boolean(entry, "deleted"):
            yield from ((reference, is_of_family) for reference in references(entry, "item"))

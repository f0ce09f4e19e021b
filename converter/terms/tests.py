"""Which test a concept names. The most specific coding counts, and so do words that make it another test."""

from msgspec import Struct
from msgspec.structs import replace

from converter.fhir.concepts import Coding, Concept
from converter.fhir.wording import says_more
from converter.terms import phrases
from converter.terms.maps import Entry, Terms, built_in


class Test(Struct, frozen=True, gc=False):
    name: Concept  # with the coding that counts first
    entry: Entry  # it has no term if the test is unmapped, but may still name a domain
    is_contradictory: bool = False


def identify(name: Concept, terms: Terms) -> Test:
    if own := terms.own("tests", name):
        return Test(name, own[0])
    known = built_in("tests")
    coded = {coding: entry for coding in name.codings if (entry := known.of_coding(coding, name.text))}
    named = {coding: entry for coding, entry in coded.items() if entry["term"]} or coded
    wordings = [*name.wordings, *(entry["display"] for entry in named.values())]
    standing = {coding: entry for coding, entry in named.items() if _covers(entry, wordings)}
    if standing:
        return _most_specific(name, standing)
    # No code is known, or only a general one beside words such as "fetal".
    rest = Concept(name.text, tuple(coding for coding in name.codings if coding not in coded))
    if not rest.words:
        rest = Concept(name.words)
    worded = [entry for entry in known.by_wording(name) if _covers(entry, wordings)]
    domain = [{"domain": entry["domain"]} for entry in named.values()]
    return Test(rest if named else name, next(iter(worded or domain), {}))


def _covers(entry: Entry, wordings: list[str]) -> bool:
    """Whether the entry's own name has each word of these that makes a test another one."""
    kinds = ("another test", "another vital sign") if entry["domain"] == "VS" else ("another test",)
    own = entry["display"] or entry["code"]
    return not entry["term"] or all(
        phrases.meant(kind, words) <= phrases.meant(kind, own) for kind in kinds for words in wordings
    )


def _most_specific(name: Concept, standing: dict[Coding, Entry]) -> Test:
    displays = [entry["display"] for entry in standing.values()]
    specific = {
        coding: entry
        for coding, entry in standing.items()
        if not any(says_more(display, entry["display"]) for display in displays)
    }
    entry = next(iter(specific.values()))
    if len({(one["domain"], one["term"], one["category"]) for one in specific.values()}) > 1:
        return Test(Concept(name.words), {"domain": entry["domain"]}, is_contradictory=True)
    if len({one["specimen"] for one in specific.values()}) > 1:
        entry = entry | {"specimen": ""}
    general = [one for one in name.codings if one not in specific and built_in("tests").of_coding(one)]
    return Test(replace(name, codings=(*(one for one in name.codings if one not in general), *general)), entry)

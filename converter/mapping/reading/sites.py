"""Body sites and methods. Both codelists are extensible, so words that no table has are kept."""

from collections.abc import Sequence
from typing import NamedTuple

from converter.fhir.concepts import Concept
from converter.mapping.context import Context, Row
from converter.tables.from_words import derived, joined
from converter.terminology.codelists import laterality_and_location, one_or_multiple
from converter.text.measurements import side_in, site_with_side, site_without_side
from converter.text.words import plain, says_more


class _Site(NamedTuple):
    place: str
    side: str
    words: str = ""  # where they name two places or sides, or may say more than the study's term


def term_or_words(table: str, stated: Concept, context: Context) -> str:
    """The concept's term in the table, else its words in capitals. A bare code that the table lacks gives nothing."""
    term = context.term(table, stated)
    if term or context.knows(table, stated) or stated.missing:
        return term
    return "".join(stated.wordings[:1]).upper()


def body_site(prefix: str, stated: Sequence[Concept], context: Context) -> Row:
    """--LOC and --LAT. With several locations --LOC is MULTIPLE, and each is a qualifier with its side."""
    if not stated:
        return {}
    sites = [context.once(_site, one) for one in stated if one and not one.missing]
    places, sides = sorted({site.place for site in sites} - {""}), {site.side for site in sites} - {""}
    row = {f"{prefix}LOC": one_or_multiple(places), "LOCTXT": "; ".join(site.words for site in sites if site.words)}
    if len(places) < 2:
        return row | {
            f"{prefix}LAT": derived("BILATERAL", *sides) if len(sides - {"UNILATERAL"}) > 1 else min(sides, default="")
        }
    each = sorted({f"{site.place}, {site.side}".removesuffix(", ") for site in sites if site.place})
    return row | {f"{prefix}LOC{number}": site for number, site in enumerate(each, 1)}


def _site(stated: Concept, context: Context) -> _Site:
    if own := context.terms.own("locations", stated):
        return _as_the_study_says(own[0]["term"], stated, {side_in(stated.words)} - {""})
    found = [(entry["term"], entry["laterality"]) for entry in context.terms.by_code("locations", stated)]
    found += (_in_words(words, context) for words in stated.wordings)
    places, sides = {place for place, _ in found} - {""}, {side for _, side in found} - {""}
    places = {place for place in places if not any(says_more(other, place) for other in places)}
    if len(places) > 1 or len(sides) > 1:
        context.note("kept-as-text", "The codes and words of a body site name different places or sides")
        named = [*stated.wordings, *context.terms.displays("locations", stated)]
        return _Site(
            min(places) if len(places) == 1 else "", joined(_one_side(sides)), " / ".join(dict.fromkeys(named))
        )
    names_only_a_side = sides and set(stated.wordings) <= _displays_of_sides(stated, context)
    # The first display may be only the side, and the next one the place.
    words = next(filter(None, map(site_without_side, (stated.words, *stated.wordings))), "")
    if not places and words and not names_only_a_side:
        if answer := context.ask("locations", stated):
            return _as_the_study_says(answer["term"], stated, sides)
        places = {words.upper()} if stated.wordings else places
        if not sides and len(displays := dict.fromkeys(one.display for one in stated.codings if one.display)) > 1:
            return _Site(joined(places), "", " / ".join(displays))  # One of them may be the side.
    return _Site(joined(places), joined(sides))


def _displays_of_sides(stated: Concept, context: Context) -> set[str]:
    """The displays of the codings that mean only a side. They name no location, whatever their language."""
    known = ((one.display, context.terms.by_code("locations", Concept("", (one,)))) for one in stated.codings)
    return {display for display, entries in known if entries and not entries[0]["term"]}


def _as_the_study_says(term: str, stated: Concept, sides: set[str]) -> _Site:
    """The site for a term of the study's table, which may start with a side.

    The source's words are kept if no side is known, since they may give one in a language that is not read.
    """
    if sided := laterality_and_location(term):
        side, term = sided
        sides = sides | {side}
    is_said = len(sides) == 1 or plain(stated.words) == plain(term)
    return _Site(term, joined(_one_side(sides)), "" if is_said else stated.words)


def _in_words(text: str, context: Context) -> tuple[str, str]:
    """The location and the laterality that a text names."""
    side = side_in(text)
    # First with its side: the left ventricle is a location of its own.
    for words, is_whole in ((site_with_side(text), True), (site_without_side(text), False)):
        if own := context.terms.own("locations", Concept(words)):
            own_side, place = laterality_and_location(own[0]["term"]) or ("", own[0]["term"])
            return place, side or own_side
        if listed := context.terms.matches("locations", Concept(words)):
            return listed[0]["term"], listed[0]["laterality"] if is_whole else side
    return "", side


def _one_side(sides: set[str]) -> set[str]:
    return sides if len(sides) == 1 else set()

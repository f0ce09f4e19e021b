"""Remove the names, places and numbers of known people from a text."""

import re
from typing import NamedTuple

from converter.fhir.systems import is_known_system
from converter.privacy.detection import fused, names, numbers
from converter.privacy.detection.identifiers import IdentifierIndex
from converter.privacy.detection.words import closed_up_surnames, other_forms_in, spellings, words_of
from converter.text import phrases

REMOVED = "[REMOVED]"
NAME, PLACE, NUMBER = "A name", "Part of an address", "An identifier, a phone number or an e-mail address"
_URI = re.compile(r"""(?:https?://|urn:)[^\s,;|'"()]+""")
# The start of the URIs that HL7 gives to code systems. What follows it is searched like any text.
_OF_A_STANDARD = re.compile(r"^https?://(?:hl7\.org/fhir/(?:sid/)?|terminology\.hl7\.org/CodeSystem/)")


class Redacted(NamedTuple):
    text: str
    removed: frozenset[str] = frozenset()  # which of NAME, PLACE and NUMBER
    has_namesake: bool = False  # a name stayed, as a clinical term


def redacted(text: str, index: IdentifierIndex, is_term: bool = False) -> Redacted:
    """The text without the identifiers in `index`.

    `is_term` says that it is a condition, a drug or the like. A larger index never removes less, so a text that passes
    everyone's identifiers passes each family's.
    """
    own = spellings(text) | fused.spellings_of_parts(text)
    fused_names = {word for word in own if fused.is_fused_name(word, index)}
    if not phrases.meanings("surname particle").keys().isdisjoint(own):
        own |= closed_up_surnames(text)
    own |= {word[:-1] for word in own if word.endswith("s")} | other_forms_in(text)
    has_name = own and not (own.isdisjoint(index.names) and own.isdisjoint(index.places))
    has_number = numbers.may_be_in(text, index)
    if not has_name and not has_number and not fused_names and text.isascii():
        return Redacted(text)
    whole = words_of(text)
    words = fused.split_at_capitals(whole, index, is_term)
    found = [*names.NameFinder(text, words, index, is_term).found()] if has_name else []
    found += [] if text.isascii() else names.unspaced(text, index)
    found += [
        names.NameSpan(one.start, one.end, is_place=False) for one in {*whole, *words} if one.folded in fused_names
    ]
    spans = {(one.start, one.end): PLACE if one.is_place else NAME for one in found if not one.is_kept}
    spans |= dict.fromkeys(numbers.spans(text, whole, index) if has_number else (), NUMBER)
    for uri in _URI.finditer(text) if spans else ():
        # A Sid in the family is no reason to break hl7.org/fhir/sid/cvx.
        standard = uri[0] if is_known_system(uri[0]) else "".join(_OF_A_STANDARD.findall(uri[0]))
        end = uri.start() + len(standard)
        spans = {span: what for span, what in spans.items() if not uri.start() <= span[0] < span[1] <= end}
    return Redacted(cut_out(text, list(spans)), frozenset(spans.values()), any(one.is_kept for one in found))


def cut_out(text: str, spans: list[tuple[int, int]]) -> str:
    """Put [REMOVED] in the place of each span. Spans that overlap, or are parts of one name, get one."""
    parts, done = list[str](), 0
    for start, end in sorted(spans):
        if not parts or text[done:start].strip(" ,-"):
            parts += [text[done:start], REMOVED]
        done = max(done, end)
    return "".join([*parts, text[done:]])

"""Find a person's identifiers, phone numbers and e-mail addresses in a text, however they are punctuated."""

import re
from collections.abc import Iterator
from itertools import accumulate

from converter.privacy.detection.identifiers import PHONE_TAIL, IdentifierIndex
from converter.privacy.detection.words import Word, folded_words, unit_words
from converter.terminology.lookup import Terms
from converter.text import phrases

# A shorter number is too often a dose or a count, and needs a label such as "MRN".
_WITHOUT_A_LABEL, _WITH_A_LABEL = 5, 3
_MAX_WORDS, _MAX_PREFIX = 16, 4
_HAS_A_NUMBER = re.compile(r"\d|@|://|www\.")
_IN_A_PATH = re.compile(r"/(?P<word>[A-Za-z]*)|%[\dA-F]{2}")  # as in a URL's 778899/intake and 778899%20intake
_IN_A_PHONE_NUMBER = re.compile(r"[ ()./-]{1,3}")


def may_be_in(text: str, index: IdentifierIndex) -> bool:
    """A quick test of whether the text could hold a known number. Nearly no text does."""
    if not _HAS_A_NUMBER.search(text):
        return False
    parts = folded_words(text)
    digits = "".join(filter(str.isdigit, parts))
    tails = (digits[end - PHONE_TAIL : end] for end in range(PHONE_TAIL, len(digits) + 1))
    if len(digits) >= PHONE_TAIL and any(tail in index.phones for tail in tails):
        return True
    return not all(index.numbers.isdisjoint(accumulate(parts[n : n + _MAX_WORDS])) for n in range(len(parts)))


def spans(text: str, words: list[Word], index: IdentifierIndex) -> Iterator[tuple[int, int]]:
    """The start and end of each known identifier, phone number or e-mail address in the text."""
    is_online = "@" in text or "://" in text or "www." in text
    for last, word in enumerate(words):
        joined, has_digit = "", False
        for first in range(last, max(last - _MAX_WORDS, -1), -1):
            joined, has_digit = words[first].folded + joined, has_digit or words[first].folded.isdigit()
            is_one = (has_digit or (is_online and first < last)) and joined in index.numbers
            if is_one and _is_meant(text, words, first, last, joined, index.terms):
                yield words[first].start, word.end
        if word.folded.isdigit() and (start := _phone_ending_at(last, text, words, index)) is not None:
            yield start, word.end


def _is_meant(text: str, words: list[Word], first: int, last: int, joined: str, terms: Terms) -> bool:
    """Whether these words are the identifier, and no dose, count or part of a date with the same digits."""
    start, before = words[first].start, words[first - 1].folded if first else ""
    if len(joined) >= _WITH_A_LABEL and (
        before in phrases.meanings("number label") or text[:start].rstrip().endswith("#")
    ):
        return True
    path = _IN_A_PATH.match(text, words[last].end)
    is_in_a_path = path is not None and (path["word"] or "").lower() not in unit_words(terms)
    if len(joined) < _WITHOUT_A_LABEL or (
        joined.isdigit() and is_an_amount(text, words[last].end, terms) and not is_in_a_path
    ):
        return False
    return len(joined) >= PHONE_TAIL or not re.search(r"\d[.,/:]\d", text[max(start - 2, 0) : words[last].end + 2])


def is_an_amount(text: str, end: int, terms: Terms) -> bool:
    """Whether a unit follows the number that ends here."""
    following = re.match(r" ?([^\W\d]+|[%/])", text[end : end + 20])
    return bool(following and (following[1].lower() in unit_words(terms) or following[1] in "%/"))


def _phone_ending_at(last: int, text: str, words: list[Word], index: IdentifierIndex) -> int | None:
    """The start of a known phone number that ends with word `last`, with its area and country code."""
    digits, phone, start = "", "", None
    for place in range(last, -1, -1):
        word = words[place]
        if not word.folded.isdigit() or (
            digits and not _IN_A_PHONE_NUMBER.fullmatch(text, word.end, words[place + 1].start)
        ):
            break
        digits = word.folded + digits
        if len(digits) < PHONE_TAIL:
            continue
        phone = index.phones.get(digits[-PHONE_TAIL:], "")
        if not phone or len(digits) > len(phone) + _MAX_PREFIX:
            break
        start = word.start
    return None if start is None else len(text[:start].rstrip("+("))

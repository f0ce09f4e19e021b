"""Words that deny something, or cast doubt on it."""

import re

from converter.tables.catalogue import table
from converter.tables.from_words import FromWords
from converter.text import phrases
from converter.text.vocabulary import cached
from converter.text.words import plain

# What words that name nothing in particular can say: that there is nothing, or that nothing is known.
NONE, UNKNOWN = "none", "unknown"
_BETWEEN_ALTERNATIVES = phrases.pattern(lambda: rf" {phrases.any_of('between alternatives')} |[-/]", re.IGNORECASE)
_CLAUSE_ENDS = re.compile(r"[,;:.] *\w| - ").search
_NO_BETWEEN_WORDS = re.compile(r"\b([^\W\d]+) no (?=([^\W\d]+))", re.IGNORECASE)
_WITHOUT_OF_A_PERSON = phrases.pattern(
    lambda: rf"{phrases.any_of('before a denial')}:? {phrases.any_of('narrowing denial')} \w", re.IGNORECASE
)
_LONGEST_ABBREVIATION = 4
# As in "HTA (-)" and "Ø HTA". Before a number, or later in a text, Ø is a diameter.
_MINUS = re.compile(r"\( ?[-\N{MINUS SIGN}\N{EN DASH}] ?\)")
_EMPTY_SET = re.compile(r"^(?:[Øø] |\N{EMPTY SET} ?)(?=[^\W\d])")


def is_doubted(text: str) -> bool:
    """Whether the text has a question mark, or a word such as "possible"."""
    return "?" in text or phrases.says("doubt", text)


def alternatives(text: str) -> list[str]:
    """The parts of a text such as "mild to moderate". Any other text is one part."""
    return _BETWEEN_ALTERNATIVES().split(text)


@cached()
def _english_words() -> frozenset[str]:
    return frozenset(row["word"] for row in table("text/clinical_words") if row["language"] == "en")


def _is_english(word: str, text: str) -> bool:
    is_abbreviation = word.isupper() and len(word) <= _LONGEST_ABBREVIATION and not text.isupper()
    return is_abbreviation or word.lower() in _english_words()


def _without_names(text: str) -> str:
    """The text without the words that look like a denial, and are a part of a condition's name.

    Between two words, "no" is also Spanish for "non-" ("bocio no tóxico") and Portuguese for "in the" ("dor no peito").
    """
    text = phrases.without("no denial", text)

    def kept(found: re.Match[str]) -> str:
        before, after = found.groups()
        is_understood = (
            phrases.says("before a denial", before)
            or (_is_english(before, text) and _is_english(after, text))
            or phrases.after("denial", text[found.end(1) + 1 :]) != text[found.end() :]  # as in "no tiene"
        )
        return found[0] if is_understood else f"{before} "

    return _NO_BETWEEN_WORDS.sub(kept, text)


def _has_a_denial(text: str, is_free_text: bool) -> bool:
    if phrases.says("denial", text) or phrases.after("denial of", text):
        return True
    return is_free_text and (
        phrases.says("weak denial", text)
        or _WITHOUT_OF_A_PERSON().match(text) is not None
        or phrases.closes("denial at the end", text.rstrip(" .)"))
    )


def denies(text: str, is_free_text: bool = False) -> bool:
    """Whether the text denies something.

    Code systems have "without" and "negative" in the names of real conditions, so those count in free text only.
    """
    if is_free_text:
        text = _EMPTY_SET.sub("no ", " negative".join(map(str.rstrip, _MINUS.split(text))))
    return _has_a_denial(text, is_free_text) and _has_a_denial(_without_names(text), is_free_text)


def has_a_denial_word(text: str) -> bool:
    """Whether a word such as "no" is in the text, even as a part of a condition's name."""
    return phrases.says("denial", text)


def what_is_denied(text: str) -> str:
    """The "gout" of "No history of gout". Empty unless the text opens with such a denial."""
    return "" if phrases.opens("no denial", text) else phrases.after("denial of", text)


def plainly_denies(text: str) -> bool:
    """Whether a denial opens or ends the text, as in "No gout" and "Gout ruled out", and not "Gout, no tophi"."""
    words = phrases.without("no denial", text).strip(" .()")
    opens = phrases.opens("denial", words) and not phrases.opens("denial or a defect", words)
    return bool(what_is_denied(text)) or opens or phrases.closes("denial", words)


def may_deny(text: str) -> bool:
    """Whether the text denies something, or has words such as "absent" or "rule out". "Without" only narrows a term."""
    narrowed = phrases.without("narrowing denial", phrases.without("no denial", text))
    return denies(text) or denies(narrowed, is_free_text=True)


def negates(text: str) -> bool:
    """Whether the text has any word such as "no", "not" or "non", even as a part of a condition's name."""
    return has_a_denial_word(text) or phrases.says("negation", text)


def denies_an_allergy(text: str) -> bool:
    """Whether the text says no more than "No known latex allergy" does."""
    denied = what_is_denied(text)
    return phrases.says("allergy", denied) and not phrases.says("exception", denied) and not _CLAUSE_ENDS(denied)


def as_denial(text: str) -> str:
    """Words that deny the text. Any language's will do, since all are read."""
    return f"no {text}"


def general_absence(text: str, general_words: str) -> str:
    """NONE for "No known problems", UNKNOWN for "History unknown", and empty for a text that names something.

    `general_words` is the kind of phrase that names nothing in particular here, such as "general medication".
    """
    meaning = UNKNOWN if phrases.says("no knowledge", text) else NONE if denies(text, is_free_text=True) else ""
    denying = ("denial", "weak denial", "narrowing denial", "denial at the end")
    for kind in ("no knowledge", *denying, "general", general_words) if meaning else ():
        text = phrases.without(kind, text)
    return "" if plain(text) or not meaning else FromWords(meaning)

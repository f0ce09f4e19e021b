"""Words that deny something, or cast doubt on it."""

import re

from converter.tables.from_words import FromWords
from converter.text import phrases
from converter.text.words import plain

# What words that name nothing in particular can say: that there is nothing, or that nothing is known.
NONE, UNKNOWN = "none", "unknown"
_BETWEEN_ALTERNATIVES = phrases.pattern(lambda: rf" {phrases.any_of('between alternatives')} |[-/]", re.IGNORECASE)
_CLAUSE_ENDS = re.compile(r"[,;:.] *\w| - ").search


def is_doubted(text: str) -> bool:
    """Whether the text has a question mark, or a word such as "possible"."""
    return "?" in text or phrases.says("doubt", text)


def alternatives(text: str) -> list[str]:
    """The parts of a text such as "mild to moderate". Any other text is one part."""
    return _BETWEEN_ALTERNATIVES().split(text)


def denies(text: str, is_free_text: bool = False) -> bool:
    """Whether the text denies something.

    Code systems have "without" and "negative" in the names of real conditions, so those count in free text only.
    """
    if not phrases.says("denial", text) and not (is_free_text and phrases.says("weak denial", text)):
        return False
    text = phrases.without("no denial", text)
    return phrases.says("denial", text) or (is_free_text and phrases.says("weak denial", text))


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
    return denies(phrases.without("narrowing denial", phrases.without("no denial", text)), is_free_text=True)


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
    for kind in ("no knowledge", "general", general_words, "denial", "weak denial") if meaning else ():
        text = phrases.without(kind, text)
    return "" if plain(text) or not meaning else FromWords(meaning)

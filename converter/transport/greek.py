"""Greek letters that are symbols in Latin text, written in ASCII by their names: beta-thalassemia, TNF-alpha."""

import re
import unicodedata

_LETTER = "[\u0386\u0388-\u03ce\u1f00-\u1fff]"
# Symbols stand alone, or in a few known groups, such as the chains of haemoglobin and of a T cell's receptor.
_GREEK_WORD = re.compile(rf"(?![αβγδεζκλμΔΩ]+(?!{_LETTER}))(?![ΑΒΓΔ]{{2}}[- ][A-Za-z]){_LETTER}{{2,}}")
# The micro sign, symbol forms of letters, and raised, lowered and mathematical letters.
_VARIANT = re.compile("[\u00b5\u03d0-\u03f5\u1d5d-\u1d6a\U0001d6a8-\U0001d7cb]")
# What is typed for want of the letter. No German word starts with a sharp s.
_STAND_INS = str.maketrans("\N{INCREMENT}\N{LATIN SMALL LETTER BETA}", "Δβ")
_SHARP_S_FOR_BETA = re.compile(r"(?<![^\W\d])ß")
_OHM = re.compile(r"(?:(?<=[\dkMmμ])|(?<=\d ))Ω(?!-)|^Ω$")
# Before a unit, after a number, or alone. A unit that was put in capitals has a capital mu.
_MICRO = re.compile(r"μ(?=[A-Za-z/]| (?i:g|gram|l|m|mol|i?u|unit)s?\b)|(?:(?<=[\d/])|(?<=\d ))μ(?!-)|^μ$")
_CAPITAL_MICRO = re.compile(r"Μ(?=(?i:g|l|m|mol|i?u|kat|eq|ci|s|v)\b)")
# A letter that looks like a Latin one, inside a Latin word, is a slip of the keyboard.
_SYMBOL = re.compile(r"(?![ΑΕΖΙΚΜΝΟΤο][a-z]{2}|(?<=[a-z])ο)[Α-ΡΣ-Ωα-ω]")


def has_a_greek_word(text: str) -> bool:
    return bool(_GREEK_WORD.search(text))


def symbols_spelled(text: str) -> str:
    """Greek words are left as they are, and so is a single letter among them."""
    text = _VARIANT.sub(lambda letter: unicodedata.normalize("NFKC", letter[0]), text).translate(_STAND_INS)
    text = _SHARP_S_FOR_BETA.sub("β", text)
    is_greek = has_a_greek_word(text)
    text = _CAPITAL_MICRO.sub("U", _MICRO.sub("u", _OHM.sub("Ohm", text)))

    def spelled(word: str) -> str:
        is_latin = not is_greek or (re.search("[A-Za-z]", word) and not _GREEK_WORD.search(word))
        return _SYMBOL.sub(_name, word) if is_latin else word

    return " ".join(map(spelled, text.split(" ")))


def _name(letter: re.Match[str]) -> str:
    name = unicodedata.name(letter[0]).rpartition(" ")[2].replace("LAMDA", "LAMBDA")
    if letter[0].islower():
        return name.lower()
    return name if re.search("[A-Z]{3}", letter.string) and letter.string.isupper() else name.capitalize()

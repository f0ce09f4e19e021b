import re

import pytest

from converter.tables.catalogue import MAPPINGS, table
from converter.text import phrases, vocabulary
from converter.text.vocabulary import Phrase, using
from tests.support.running import ROOT

ROWS = list(vocabulary.built_in_phrases())


def test_every_table_is_read():
    assert {path.stem for path in MAPPINGS.glob("text/*.csv")} == {*vocabulary.TABLES, "clinical_words"}


def test_every_phrase_is_in_lower_case_and_has_a_language():
    assert [row for row in ROWS if row.phrase != row.phrase.lower().strip()] == []
    assert [row for row in ROWS if not re.fullmatch("[a-z]{2}", row.language)] == []


@pytest.mark.parametrize("name", vocabulary.TABLES)
def test_every_kind_has_all_five_languages(name):
    stated = {(row["kind"], row["language"]) for row in table(f"text/{name}")}
    assert {(kind, language) for kind, _ in stated for language in vocabulary.LANGUAGES} - stated == set()


def test_a_row_with_no_phrase_says_why_its_language_has_none():
    worded = {(row.kind, row.language) for row in ROWS if row.phrase}
    assert [row for row in ROWS if not row.phrase and (not row.meaning or (row.kind, row.language) in worded)] == []


def test_no_phrase_has_two_meanings():
    meanings = {}
    for row in (row for row in ROWS if row.phrase):
        meanings.setdefault((row.kind, row.phrase), set()).add(row.meaning)
    assert {phrase: own for phrase, own in meanings.items() if len(own) > 1} == {}


def test_the_readme_explains_every_kind():
    explained = re.findall("`(.+?)`", (MAPPINGS / "text/README.md").read_text("utf-8"))
    assert {row.kind for row in ROWS} <= set(explained)


@pytest.mark.parametrize(
    ("phrase", "text", "is_found"),
    [
        ("prüfwort", "Ein PRUEFWORT", True),
        ("prüfwort", "Ein Prufwort", True),
        ("cœurs", "coeurs", True),
        ("zoné", "zone", False),
        ("zzz d'", "zzz d\N{RIGHT SINGLE QUOTATION MARK}asthme", True),
        ("なし", "糖尿病なし", True),
        ("нет", "Диабета нет", True),
        ("нет", "Монета", False),
    ],
)
def test_a_phrase_is_found_in_its_other_spellings_and_in_any_script(phrase, text, is_found):
    with using((Phrase("exception", "xx", phrase),)):
        assert phrases.says("exception", text) == is_found
    assert not phrases.says("exception", text)


def test_nothing_keeps_one_studys_words_for_the_next():
    """A pattern that is compiled at import, or a plain cache, would."""
    sources = [*ROOT.glob("converter/text/*.py"), *ROOT.glob("converter/privacy/detection/*.py")]
    kept = {
        name
        for path in sources
        for name in re.findall(r"(?m)^@(?:lru_)?cache\b.*\ndef (\w+)", path.read_text("utf-8"))
        + re.findall(r"(?m)^(\w+) = (?!(?:phrases\.)?pattern\().*(?:any_of|meanings)\(", path.read_text("utf-8"))
    }
    assert kept == {"plain", "_words", "clinical_words", "fhir_words"}  # These read no table of phrases.

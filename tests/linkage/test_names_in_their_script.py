"""Names tie people in their own script, and words that name nobody tie nobody."""

import pytest

from converter.fhir.human_names import (
    could_match,
    fullest_spellings,
    is_same_name,
    names_conflict,
    search_key,
    share_a_word,
)
from converter.terminology.identifiers import names_one_person
from converter.text.names import telling_words
from tests.linkage.test_birth_ties import BABY, HERS, NAMED, delivery, run, tied
from tests.support.fhir import called, patient, related
from tests.support.running import convert, questions, rows


def name(written):
    return " ".join(sorted(telling_words(written, ())))


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("Jürgen Müller", "Jurgen Mueller"),
        ("Jürgen Müller", "JU\u0308RGEN MULLER"),
        ("Søren Weiß", "Soeren WEISS"),
        ("José Núñez", "Jose Nuñez"),
        ("José Garcia", "Jose García"),
        ("Hương Trần", "Huong Tran"),
        ("Νίκος Παπαδόπουλος", "ΝΙΚΟΣ ΠΑΠΑΔΟΠΟΥΛΟΣ"),
        ("Игорь Петров", "Igor Petrov"),
        ("伟 赵", "Wei Zhao"),
    ],
)
def test_a_plain_spelling_is_the_same_name(one, other):
    one, other = name(one), name(other)
    assert is_same_name(one, other)
    assert search_key(one) == search_key(other)
    assert len(set(fullest_spellings([one, other]).values())) == 1
    assert could_match([one], [other])
    assert share_a_word([one], [other])
    assert not names_conflict([one], [other])


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("伟 赵", "威 赵"),
        ("伟 赵", "伟明 赵"),
        ("Hương Trần", "Hưởng Trần"),
        ("Hương Trần", "Hướng Trần"),
        ("राम शर्मा", "रमा शर्मा"),
        ("Michael Roth", "Michal Roth"),
    ],
)
def test_names_that_differ_in_script_or_marks_are_two(one, other):
    one, other = name(one), name(other)
    assert not is_same_name(one, other)
    assert len(set(fullest_spellings([one, other]).values())) == 2
    assert not could_match([one], [other])
    assert names_conflict([one], [other])


def test_a_plain_spelling_joins_only_the_one_name_that_it_fits():
    assert set(fullest_spellings(["jan müller", "jan mueller", "jan muller"]).values()) == {"jan müller"}
    assert len(set(fullest_spellings(["hương vo", "hưởng vo", "huong vo"]).values())) == 3


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        *((none, "") for none in ("Ältere Schwester", "hermana mayor", "Tia materna", "oudste zus", "Großmutter")),
        *((none, "") for none in ("Unbekannt", "Neugeborenes", "RN de", "bébé", "N.N.", "Nouveau-né", "Sin nombre")),
        ("Tante Erika", "erika"),
        ("mi madre", ""),
        ("meine Mutter", ""),
        ("Schwester der Mutter", ""),
        ("Herr Weber", "weber"),
        ("John Herr", "herr john"),
        ("Baby A", "a"),
        ("Juan Nieto", "juan nieto"),
        ("Mari Tanaka", "mari tanaka"),
        ("Tia Little", "little tia"),
        ("Sơn Lê", "lê sơn"),
    ],
)
def test_words_for_a_relative_and_placeholders_are_no_name(written, expected):
    assert name(written) == expected


def test_an_identifier_needs_a_digit():
    system = {"system": "http://example.org/national-id"}
    assert names_one_person(system | {"value": "X4471"})
    assert not names_one_person(system | {"value": "BRAK DOKUMENTU"})


@pytest.mark.parametrize(
    ("hers", "named", "expected"),
    [
        ("Jutta Müller", "Jutta Mueller", HERS),
        ("Jutta Muller", "Jutta Müller", HERS),
        ("Hương Trần", "Hưởng Trần", []),
        ("薇 赵", "维 赵", []),
        ("Rachael Lee", "Rachal Lee", []),
    ],
)
def test_an_infant_is_tied_only_to_a_woman_of_its_mothers_name(hers, named, expected):
    result = run([patient(name=called(hers)), BABY, NAMED | {"name": called(named)}, delivery()])
    assert (tied(result), questions(result)) == (expected, [])


@pytest.mark.parametrize(
    ("names", "count"), [(["Jan Mueller", "Jan Muller", "Jan Müller"], 1), (["伟 赵", "威 赵", "威 赵"], 2)]
)
def test_how_many_brothers(names, count):
    brothers = [related(f"r{n}", "BRO", name=called(one)) for n, one in enumerate(names)]
    assert len(rows(convert([patient(), *brothers]), "APDM", "APID")) == count


@pytest.mark.parametrize(("text", "count"), [("赵伟", 1), ("赵威", 2), ("伟赵", 2), ("伟", 2)])
def test_a_name_with_no_space_joins_the_brother_who_has_it_in_two_parts(text, count):
    names = [{"family": "赵", "given": ["伟"]}, {"text": text}]
    brothers = [related(f"r{n}", "BRO", name=[one]) for n, one in enumerate(names)]
    assert len(rows(convert([patient(), *brothers]), "APDM", "APID")) == count

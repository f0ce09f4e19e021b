"""Results, ranges, doses and cultures in German, French, Spanish and Dutch."""

import pytest

from converter.text import measurements, microbiology
from tests.support.fhir import FAMILY, amount, observation
from tests.support.measurements import measured, results
from tests.support.running import convert, qualifiers, said


@pytest.mark.parametrize(
    ("text", "original", "standard", "number"),
    [
        ("5,4 g/dl", "5,4", "5.4", 5.4),
        ("0,125 g/dL", "0,125", "0.125", 0.125),
        ("< 0,01 g/dL", "< 0,01", "<0.01", ""),
        ("5,4", "5,4", "5.4", 5.4),
        ("-2,5", "-2,5", "-2.5", -2.5),
        ("1.234,5", "1.234,5", "1234.5", 1234.5),
        ("1.234", "1.234", "1.234", 1.234),
        ("1,234", "1,234", "1,234", ""),
        ("1,234 g/L", "1,234 g/L", "1,234 g/L", ""),
        ("1,234.5", "1,234.5", "1,234.5", ""),
        ("1,2,3", "1,2,3", "1,2,3", ""),
        ("5, 4", "5, 4", "5, 4", ""),
    ],
)
def test_a_decimal_comma_gives_the_right_number_or_none(text, original, standard, number):
    result = measured(valueString=text)
    assert results(result, "LB", "ORRES", "STRESC", "STRESN") == [(original, standard, number)]
    assert bool(said(result, "kept-in-words")) == (text.split()[0] == "1,234")


@pytest.mark.parametrize("elements", [{"valueString": "250.000 /ul"}, {"valueString": "250.000", "language": "de-DE"}])
def test_a_point_that_may_mark_thousands_gives_no_number(elements):
    result = measured("777-3", **elements)
    assert results(result, "LB", "ORRES", "STRESN") == [(elements["valueString"], "")]
    assert said(result, "kept-as-text")


def test_two_numbers_in_the_result_of_an_unknown_test_may_be_a_list():
    typed = observation("o", "Patient/w", "718-7", "laboratory", valueString="16,18") | {"code": {"text": "Genotyp"}}
    assert results(convert([*FAMILY, typed]), "LB", "ORRES", "STRESN") == [("16,18", "")]


@pytest.mark.parametrize(
    ("text", "unit", "limits"),
    [
        ("3,5 - 5,1", "g/dL", ("3.5", "5.1")),
        ("3,5 bis 5 g/dl", "g/dL", ("3.5", "5")),
        ("3 à 5,1", "g/dL", ("3", "5.1")),
        ("150,000 - 400,000", "/uL", ("", "")),
        ("150.000 - 400.000", "/uL", ("", "")),
        ("0,5 - 1.200", "g/dL", ("", "")),
    ],
)
def test_a_range_with_a_comma_gives_the_right_limits_or_its_words(text, unit, limits):
    result = measured(valueQuantity=amount(4, unit), referenceRange=[{"text": text}])
    assert results(result, "LB", "ORNRLO", "ORNRHI") == [limits]
    assert limits[0] or qualifiers(result, "SQAPLB")["RANGETXT"] == text


@pytest.mark.parametrize(
    ("text", "is_hers"),
    [
        *((text, False) for text in ("Männer", "MAENNER", "hommes", "niños", "zwanger", "Uomini", "Мужчины", "♂")),
        *((text, True) for text in ("Frauen", "Femmes adultes", "Valeurs de référence", "für Frauen", "> 12 µg/m²")),
    ],
)
def test_a_range_for_another_group_or_in_unknown_words_is_not_hers(text, is_hers):
    result = measured(valueQuantity=amount(11, "g/dL"), referenceRange=[{"low": amount(12, "g/dL"), "text": text}])
    assert results(result, "LB", "ORNRLO") == ["12" if is_hers else ""]


@pytest.mark.parametrize(
    ("name", "qualifier"),
    [
        ("Fetale Herzfrequenz", "fetal"),
        ("Rythme cardiaque foetal", "fetal"),
        ("Gewicht vor der Schwangerschaft", "before pregnancy"),
        ("Peso pregestacional", "before pregnancy"),
        ("Poids idéal", "ideal"),
        ("Streefgewicht", "goal"),
        ("Zielgewicht", "goal"),
        ("Geburtsgewicht", "birth"),
        ("Poids pour l\N{RIGHT SINGLE QUOTATION MARK}âge", "percentile"),
        ("Alfa-feto proteína", None),
        ("Körpergewicht", None),
    ],
)
def test_words_that_make_a_test_another(name, qualifier):
    assert measurements.qualifiers_of_test(name, "VS") == {qualifier} - {None}


@pytest.mark.parametrize(
    ("text", "is_less"),
    [
        *((text, True) for text in ("1x pro Woche", "1x/Woche", "tous les deux jours", "cada semana", "om de dag")),
        *((text, False) for text in ("täglich für eine Woche", "pendant une semaine", "durante una semana")),
    ],
)
def test_words_of_a_dose_that_is_not_daily(text, is_less):
    assert measurements.is_less_than_daily(text) == is_less


@pytest.mark.parametrize(
    ("note", "is_a_fault"),
    [
        *((note, True) for note in ("Probe hämolytisch", "Hemolisis: si", "Muestra no válida", "Monster lipemisch")),
        *((note, False) for note in ("Pas d'hémolyse", "Kein Hinweis auf Hämolyse", "Sin signos de hemólisis")),
    ],
)
def test_a_fault_counts_unless_it_is_denied(note, is_a_fault):
    assert bool(measurements.faults_in(note)) == is_a_fault


@pytest.mark.parametrize(
    ("text", "is_found"),
    [
        ("Salmonellen nicht nachgewiesen", False),
        ("Kein Wachstum von Streptokokken", False),
        ("Absence de Salmonella", False),
        ("Estreptococo grupo B: negativo", False),
        ("MRSA niet aangetoond", False),
        ("Koagulase-negative Staphylokokken", True),
        ("Staphylocoque à coagulase négative", True),
        ("Bacilos gram negativos", True),
    ],
)
def test_an_organism_that_is_denied_is_not_found(text, is_found):
    assert microbiology.names_an_organism(text) == is_found


@pytest.mark.parametrize(
    ("site", "side"),
    [("Linker Oberarm", "LEFT"), ("bras droit", "RIGHT"), ("ambos ojos", "BILATERAL"), ("muscle grand droit", "")],
)
def test_a_side(site, side):
    assert measurements.side_in(site) == side


@pytest.mark.parametrize(
    ("text", "term"), [("negativ", "NEGATIVE"), ("Positif", "POSITIVE"), ("niet aangetoond", "NOT DETECTED")]
)
def test_a_result_in_words_has_its_standard_term(text, term):
    assert results(measured(valueString=text), "LB", "ORRES", "STRESC") == [(text, term)]

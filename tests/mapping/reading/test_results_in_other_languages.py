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


@pytest.mark.parametrize("place", ["own", "component", "waiting"])
@pytest.mark.parametrize(("language", "number"), [("es", ""), ("en", 1.2)])
def test_the_language_of_a_bundle_says_how_numbers_are_written(place, language, number):
    value = {"valueString": "1.200 mg/dL"}
    stated = observation("o", "Patient/w", "2345-7", "laboratory")
    stated |= {"component": [{"code": stated["code"]} | value]} if place == "component" else value
    if place == "waiting":
        stated.pop("effectiveDateTime", None)
    entries = [{"resource": one} for one in (*FAMILY, stated)]
    result = convert([{"resourceType": "Bundle", "type": "collection", "language": language, "entry": entries}])
    assert results(result, "LB", "STRESN") == [number]
    assert bool(said(result, "kept-as-text")) == (language == "es")


def test_a_space_marks_thousands_but_not_in_a_blood_pressure():
    assert results(measured("777-3", valueString="250 000"), "LB", "ORRES", "STRESN") == [("250 000", 250000)]
    assert results(measured("8480-6", "vital-signs", valueString="120 100"), "VS", "STRESN") == [""]


@pytest.mark.parametrize(
    ("name", "is_own"),
    [
        *((name, False) for name in ("Gewicht kind", "Schätzgewicht (Sono)", "Gewicht des Vaters", "Father's weight")),
        *((name, False) for name in ("Peso seco", "Peso habitual", "Poids de forme", "Dry weight", "Poids du père")),
        *((name, True) for name in ("Pat. Gewicht", "Weight, parent reported", "Gewicht nicht nüchtern", "Peso")),
    ],
)
def test_a_relatives_or_a_notional_weight_is_not_the_persons(name, is_own):
    stated = observation("o", "Patient/w", "29463-7", "vital-signs", valueQuantity=amount(60, "kg"))
    result = convert([*FAMILY, stated | {"code": stated["code"] | {"text": name}}])
    assert (results(result, "VS", "TESTCD") == ["WEIGHT"]) == is_own


@pytest.mark.parametrize(
    ("text", "times", "frequency"),
    [
        *((text, 1, "") for text in ("1 comp c/7 días", "1 comp/sem", "c/48 h", "1 amp/mois", "Mo, Mi, Fr", "1-0-1")),
        *((text, 1, "") for text in ("alle 5 Wochen", "q72h", "c/8 h", "cada 2 días", "½-0-½-0")),
        *((text, 1, "QD") for text in ("1-0-0", "c/24h/7 días", "Mo-So", "5 mg/h", "por 7 días", "3-2-1", "do so")),
        *((text, 2, "BID") for text in ("1-0-1", "c/12 h", "max 4 g/24h", "twice every day")),
        *((text, 1, "PRN") for text in ("bei Bedarf", "zo nodig", "as needed")),
    ],
)
def test_a_daily_timing_beside_its_words(text, times, frequency):
    statement = {
        "resourceType": "MedicationStatement",
        "id": "m",
        "status": "active",
        "subject": {"reference": "Patient/w"},
        "medicationCodeableConcept": {"text": "Aspirin"},
        "dosage": [{"text": text, "timing": {"repeat": {"frequency": times, "period": 1, "periodUnit": "d"}}}],
    }
    result = convert([*FAMILY, statement])
    assert results(result, "CM", "DOSFRQ") == [frequency]
    assert bool(said(result, "conflicting-values")) == (not frequency)


@pytest.mark.parametrize(
    ("text", "low"), [("H: 13,5-17,5", ""), ("m: 13,5-17,5", ""), ("V 12-16", ""), ("L: 12 H: 16", "12")]
)
def test_a_letter_does_not_say_whose_a_range_is(text, low):
    result = measured(valueString="12,4 g/dL", referenceRange=[{"low": amount(12, "g/dL"), "text": text}])
    assert results(result, "LB", "ORNRLO") == [low]


@pytest.mark.parametrize("value", ["4,2 mmol/L", "4,2"])
@pytest.mark.parametrize("text", ["3,5 - 5,1", "3,5 à 5,1", "3,5 a 5,1"])
def test_a_result_in_words_has_its_limits(value, text):
    result = measured("2823-3", valueString=value, referenceRange=[{"text": text}])
    assert results(result, "LB", "ORNRLO", "ORNRHI") == [("3.5", "5.1")]


def test_a_bare_code_is_no_number():
    result = measured(valueCodeableConcept={"coding": [{"system": "http://example.org/results", "code": "2"}]})
    assert results(result, "LB", "ORRES", "STRESC", "STRESN") == [("2", "CODE 2", "")]


@pytest.mark.parametrize(
    ("code", "unit", "kept"), [("1-8", "eenheden per dag", True), ("718-7", "w", True), ("1-8", "score", False)]
)
def test_a_unit_in_braces_is_kept_unless_it_only_counts(code, unit, kept):
    result = measured(code, valueQuantity={"value": 3, "unit": unit, "code": f"{{{unit}}}"})
    assert results(result, "LB", "ORRESU") == [unit if kept else ""]
    assert "has no unit" not in str(said(result, "unit-not-converted"))

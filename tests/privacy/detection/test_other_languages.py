"""Names in their other forms, and the words of German, French, Spanish and Dutch."""

import pandas as pd
import pytest

from converter.privacy.answers import identifying_kinds
from converter.privacy.detection.patterns import masked
from converter.privacy.detection.questions import asks_for, unit_of_age
from converter.terminology.lookup import NO_STUDY
from tests.privacy.detection.test_removal import X, cleaned
from tests.support.fhir import extension


@pytest.mark.parametrize(
    ("name", "before", "form", "after"),
    [
        ("Uwe Kuehnert", "Gicht laut ", "Kühnert", ""),
        ("Uwe Kuehnert", "", "Ku\u0308hnerts", " Gicht"),
        ("Uwe Kuehnert", "", "Uwes", " Gicht"),
        ("Lis Soerensen", "Astma, ", "Sørensen", ""),
        ("Ewa Zaleska", "Astma wg ", "Zaleskiej", ""),
        ("Ewa Zaleska", "ASTMA WG ", "ZALESKIEJ", ""),
        ("Jan Nowak", "Astma u ", "Nowaka", ""),
        ("Анна Иванова", "Астма, ", "Ивановой", ""),
        ("Νίκος Παπαδόπουλος", "Άσθμα του ", "Παπαδόπουλου", ""),
        ("Aino Virtanen", "", "Virtasen", " astma"),
        ("周雅婷", "", "雅婷", "說是氣喘"),
        ("김민준", "", "민준", "이가 천식"),
        ("山田太郎", "", "太郎", "の喘息"),
        ("田中さくら", "", "さくら", "の喘息"),
        ("Uwe Herz", "Gicht laut ", "Herz", ""),
        ("Luc Blanc", "Goutte (", "Blanc", ")"),
        ("Ana Cruz", "Asma, ", "Cruz", ""),
        ("Anne Le Goff", "Mme ", "Legoff", " : migraine"),
        ("Piet van den Berg", "Jicht, ", "Vandenberg", ""),
        ("Piet Vandenberg", "Jicht volgens ", "van den Berg", ""),
        ("Luc Dubois", "Goutte, ", "Du Bois", ""),
        ("Luc Dubois", "mme ", "du bois", ""),
        ("Luc Du Bois", "Goutte, ", "Dubois", ""),
        ("Ann Mc Bride", "Gout, ", "McBride", ""),
        ("Ugo Dangelo", "Gout, ", "D'Angelo", ""),
        ("Uwe Brückner", "Sturz im ", "Brücknerschen", " Garten"),
        ("Uwe Brueckner", "", "Brücknersche", " Gicht"),
        ("Ana Quiroga", "Tumor de ", "Quiroga", ""),
    ],
)
def test_another_form_of_a_name_is_removed(name, before, form, after):
    assert cleaned(before + form + after, is_term=True, name=[{"text": name}]) == before + X + after


def test_a_name_of_two_characters_in_two_parts():
    assert cleaned("据赵伟说是哮喘", name=[{"family": "赵", "given": ["伟"]}]) == f"据{X}说是哮喘"


def test_the_extensions_of_a_name_but_not_its_particles():
    parts = [extension("humanname-partner-name", valueString="Quiroga"), extension("own-prefix", valueString="ter")]
    name = {"_family": {"extension": parts}, "_given": [None, {"extension": [extension("x", valueString="Xime")]}]}
    assert cleaned("Quiroga: ter controle, Xime", name=[name]) == f"{X}: ter controle, {X}"


@pytest.mark.parametrize(
    ("name", "term"),
    [
        ("Crohn", "Morbus Crohn"),
        ("Parkinson", "Maladie de Parkinson"),
        ("Parkinson", "Parkinson-Krankheit"),
        ("Parkinson", "Choroba Parkinsona"),
        ("Parkinson", "Parkinsonin tauti"),
        ("Паркинсон", "Болезнь Паркинсона"),
        ("Alzheimer", "Maladie d'Alzheimer"),
        ("Graves", "Enfermedad de Graves"),
        ("Hodgkin", "Linfoma no Hodgkin"),
        ("Dubois", "Allergie à la poussière du bois"),
        ("de Parkinson", "Maladie de Parkinson"),
        ("Dequervain", "Maladie de Quervain"),
        ("Parkinson", "Parkinsonsche Krankheit"),
        ("Toni", "Tonische Anfälle"),
        ("Ann D. Ialysis", "Dialysis"),
        ("Down", "Síndrome de Down"),
        ("Herz", "Herz-Kreislauf-Erkrankung, Herzinfarkt"),
        ("Blanc", "Globules blancs"),
        ("Blanc", "Blanc d'oeuf, doigt blanc"),
        ("Cruz", "Trypanosoma cruzi, reacción cruzada"),
        ("Ältere Schwester", "Asthma der Schwester"),
    ],
)
def test_a_clinical_term_stays(name, term):
    assert cleaned(term, is_term=True, name=[{"text": name}]) == term


def test_words_in_the_place_of_an_identifier_are_not_removed():
    assert cleaned("Sin documento de alta", identifier=[{"value": "SIN DOCUMENTO"}]) == "Sin documento de alta"


QUESTIONS = {
    "name": "Nom de la mère|Nom d'usage|Nombre del padre|Nombre de la madre|Apellido materno|Name der Mutter|"
    "Wie heißt Ihre Mutter?|Vor- und Nachname|Naam moeder|¿Cómo se llama su hijo?|Prénom|"
    "Achternaam partner|Name Ehemann|Name Sohn|Name Hebamme|Naam verloskundige|Name leiblicher Vater|Nom conjoint",
    "address": "Adresse|Straße und Hausnummer|Lieu de naissance|Dirección|Woonplaats|Adres partner|Wohnort Ehefrau",
    "number": "Telefonnummer|BSN|E-Mail-Adresse|Numéro de sécurité sociale|Número de teléfono|Telefoon moeder",
    "birth date": "Geburtsdatum|Geboortedatum|Année de naissance",
    "age": "Alter bei Diagnose|Quel âge avez-vous ?|¿Cuántos años tiene?|Leeftijd|Leeftijd partner",
    "maybe a name": "Nombre de grossesses|Nombre de matrona",
    "": "Nom du médicament|Naam geneesmiddel|Nombre d'enfants|Nombre del medicamento|Name des Medikaments|"
    "Naam van het geneesmiddel|Edad gestacional|ABO group:Type:Pt:Bld:Nom|Anzahl der Kinder|Ort der Schmerzen|"
    "Nombre de medicamento|Name three fruits|Kindsvater|Father of the baby|Mother",
}


@pytest.mark.parametrize(
    ("question", "asked"), [(one, kind) for kind in QUESTIONS for one in QUESTIONS[kind].split("|")]
)
def test_what_a_question_asks_for(question, asked):
    assert asks_for(question) == asked


@pytest.mark.parametrize(
    ("answer", "kind"),
    [("Rosa del Valle", "name"), ("Ximena", "name")]
    + [(count, "") for count in ("3", "Deux", "Aucune", "Plus de 3", "Tous les jours", "Inconnu", "Vingt-deux")],
)
def test_the_answer_tells_a_spanish_name_from_a_french_count(answer, kind):
    frame = pd.DataFrame({"QSTEST": ["Nombre de matrona"], "QSORRES": [answer]}, dtype="category")
    assert list(identifying_kinds(frame, "QS", NO_STUDY)) == [kind]


def test_the_unit_of_an_age():
    assert (unit_of_age("Alter in Monaten"), unit_of_age("Edad en días")) == ("MONTHS", "DAYS")


@pytest.mark.parametrize(
    "text",
    ["mit <93> Jahren", "<zweiundneunzig> Jahre", "à <quatre-vingt-douze> ans", "a los <noventa y dos>", "<95> jaar"],
)
def test_a_great_age_is_masked(text):
    before, age, after = text.replace(">", "<").split("<")
    assert masked(before + age + after, NO_STUDY, with_ages=True) == before + X + after


def test_the_french_hundred_is_not_found_within_a_word():
    assert masked("in recent years", NO_STUDY, with_ages=True) == "in recent years"

import pytest

from converter.text import denials, pregnancy
from converter.text.placeholders import why_missing


@pytest.mark.parametrize(
    ("text", "denied"),
    [
        ("No history of gout", "gout"),
        ("Sin antecedentes de diabetes", "diabetes"),
        ("Niega antecedentes familiares de asma", "asma"),
        ("No tiene asma", "asma"),
        ("Sin asma", "asma"),
        ("Pas d'hypertension", "hypertension"),
        ("Pas d\N{RIGHT SINGLE QUOTATION MARK}antecedent familial de diabète", "diabète"),
        ("Geen astma", "astma"),
        ("Kein Anhalt fuer Epilepsie", "Epilepsie"),
        ("Epilepsie uitgesloten", ""),
        ("Asma descartada", ""),
        ("Diabetes: nein", ""),
    ],
)
def test_a_plain_denial(text, denied):
    assert denials.denies(text) and denials.plainly_denies(text)
    assert denials.what_is_denied(text) == denied


@pytest.mark.parametrize(
    "text",
    [
        "Ausschluss Epilepsie",  # It is written both before and after the test.
        "Descartar neumonía",
        "Diabète : non",
        "Madre sin diabetes",
        "Paciente no diabético",
        "Actualmente no tiene asma",
        "HTA, no DM",
        "Asthma no wheezing",
        "Mom has no diabeetus",
        "HTN no DM",
    ],
)
def test_words_that_may_deny_are_no_plain_denial(text):
    assert denials.denies(text, is_free_text=True) and not denials.plainly_denies(text)


@pytest.mark.parametrize(
    "text",
    [
        "Linfoma no Hodgkin",
        "LINFOMA NO HODGKIN",
        "Carcinoma no microcítico",
        "Asma no alérgica",
        "Neumonía, no especificada",
        "Diabetes mellitus sin complicaciones",
        "Migraña sin estado migrañoso",
        "Non-Hodgkin-Lymphom",
        "Nicht näher bezeichnete Demenz",
        "Diabetes mellitus ohne Komplikationen",
        "Grippe, Viren nicht nachgewiesen",
        "Asthme, sans précision",
        "Asthme non allergique",
        "Niet-kleincellig longcarcinoom",
        "Hypertensie zonder orgaanbeschadiging",
        "Dor no peito",
        "Câncer no pulmão",
        "Coxarthrosis sin.",
        "Sin. otitis media",
    ],
)
def test_a_real_condition_is_no_denial(text):
    assert not (denials.denies(text, is_free_text=True) or denials.plainly_denies(text) or denials.may_deny(text))


@pytest.mark.parametrize(
    "text",
    [
        "V.a. Pneumonie",
        "Suspicion d'asthme",
        "Sospecha de asma",
        "Verdenking astma",
        "Gout not ruled out",
        "Epilepsie nicht ausgeschlossen",
        "Asthme non exclu",
        "Asma no descartada",
        "Astma niet uitgesloten",
    ],
)
def test_a_doubt_is_no_denial(text):
    assert denials.is_doubted(text) and not denials.plainly_denies(text)


@pytest.mark.parametrize(
    ("text", "kind", "meaning"),
    [
        ("Keine bekannten Allergien", "allergy", "none"),
        ("Pas d'allergie connue", "allergy", "none"),
        ("Sin alergias medicamentosas conocidas", "allergy", "none"),
        ("Geen allergieën bekend", "allergy", "none"),
        ("Sin antecedentes de interés", "history", "none"),
        ("Pas d'antécédents notables", "history", "none"),
        ("Familienanamnese unbekannt", "history", "unknown"),
        ("Pas de traitement en cours", "medication", "none"),
        ("Geen bijwerkingen", "event", "none"),
        ("Keine Voroperationen", "procedure", "none"),
        ("Keine Allergie gegen Nüsse", "allergy", ""),
        ("Sin antecedentes de FA", "history", ""),
    ],
)
def test_words_that_name_nothing_in_particular(text, kind, meaning):
    assert denials.general_absence(text, f"general {kind}") == meaning


def test_placeholders():
    found = [why_missing(text) for text in ("k.A.", "Non realise", "No aplica", "Zie opmerking", "Ka")]
    assert found == ["unknown", "not done", "not applicable", "withheld", ""]


@pytest.mark.parametrize("text", ["38+2 SSW", "SSW 38+2", "38 SA + 2 j", "38 semanas 2 días", "38 weken, 2 dagen"])
def test_a_gestational_age(text):
    assert pregnancy.days_of_gestation(text) == 268


@pytest.mark.parametrize(
    ("event", "no_event"),
    [
        ("Abort", "Z.n. Abort"),
        ("Abortus", "Abortus imminens"),
        ("Fausse couche", "Menace de fausse couche"),
        ("Cesárea", "Cesárea previa"),
        ("Miskraam", "Status na miskraam"),
    ],
)
def test_an_end_of_a_pregnancy_that_is_not_of_the_present(event, no_event):
    assert pregnancy.suggests_an_end(event) and pregnancy.is_no_event(no_event)


@pytest.mark.parametrize("text", ["Cesarean for placenta previa", "Vaginal delivery, occiput anterior"])
def test_latin_for_a_position_is_not_spanish_for_earlier(text):
    assert pregnancy.suggests_an_end(text)


@pytest.mark.parametrize(
    "text",
    ["Pneumonie nicht auszuschließen", "Pneumonie niet uit te sluiten", "No se puede descartar neumonía"],
)
def test_what_cannot_be_excluded_is_in_doubt_and_not_denied(text):
    assert (denials.is_doubted(text), denials.may_deny(text)) == (True, False)

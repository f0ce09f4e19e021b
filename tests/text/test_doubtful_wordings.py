"""Wordings that could pass for the patient's own diagnosis, another relative or a result."""

import pytest

from converter.terminology import roles
from converter.text import death, phrases
from converter.text.vocabulary import Phrase, using
from tests.support.fhir import chart, coded, history, observation, patient, problem, related, role
from tests.support.running import convert, rows

SNOMED = "http://snomed.info/sct"
UNCLEAR = "family-history-unclear"


def listed(text):
    return [one.strip() for one in text.split(";")]


def rules(result):
    return set(result.findings["rule"])


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("Avó", "GRMTH"),
        ("AVÔ", "GRFTH"),
        ("Avo\u0301", "GRMTH"),
        ("avó materna", "MGRMTH"),
        ("Avo", ""),
        ("Mae", "MTH"),
    ],
)
def test_the_exact_spelling_of_a_kin_word_wins(words, expected):
    own = {"avô": "grand father", "avó": "grand mother", "mãe": "mother"}
    with using(tuple(Phrase("kin word", "pt", *entry) for entry in own.items())):
        assert roles.role_in(words) == expected


def test_a_plain_spelling_that_fits_two_meanings_has_neither():
    with using((Phrase("kin word", "pt", "bisavô", "father"), Phrase("kin word", "pt", "bisavó", "mother"))):
        assert [phrases.meant("kin word", one) for one in ("bisavó", "bisavo")] == [{"mother"}, set()]


@pytest.mark.parametrize(
    ("words", "srel"),
    [
        ("Demi-sœur utérine", "SISTER, BIOLOGICAL MATERNAL HALF"),
        ("Demi-frère consanguin", "BROTHER, BIOLOGICAL PATERNAL HALF"),
        ("Tío político", "IN-LAW"),
        ("Sobrina política", "IN-LAW"),
    ],
)
def test_half_siblings_and_in_laws(words, srel):
    assert rows(convert([patient(), history("f", {"text": words})]), "APDM", "SREL") == [srel]


def test_an_uncle_by_marriage_does_not_contradict_the_code_for_an_uncle():
    stated = history("f", role("UNCLE") | {"text": "Tío político"})
    result = convert([patient(), stated], relationships={"assume_biological": True})
    assert rows(result, "APDM", "SREL") == ["UNCLE"]
    assert "conflicting-values" not in rules(result)


UNSURE = """
Herzinfarkt des Vaters mit 52; Diabetes Typ 2 der Mutter (mit ca. 60 Jahren); Infarctus chez le père à 52 ans;
Hart- en vaatziekten komen in de familie voor; AHF: diabetes; Gout runs in the family; Diabetes in der Familie;
Gout with a family history of gout; Madre de 60 años diabética; 糖尿病の家族歴; 母が乳癌; 母亲患乳腺癌"""
OWN = """Madre de 3 hijos con anemia; Mother of two with anemia; Mutter von drei Kindern mit Anämie; 母斑; 糖尿病;
Konflikt in der Familie; AHF de novo; FA paroxística; Diabetes Typ 2"""


@pytest.mark.parametrize("words", listed(UNSURE) + listed(OWN))
def test_only_words_that_may_be_about_the_family_warn(words, tmp_path):
    own = tmp_path / "words.csv"
    lines = [
        "kind,language,phrase,meaning",
        "family history,ja,家族歴,",
        "kin word,ja,母,mother",
        "kin word,zh,母亲,mother",
    ]
    own.write_text("\n".join(lines), encoding="utf-8")
    result = convert([patient(), problem("c", words)], tables={"words": own})
    assert (UNCLEAR in rules(result)) == (words in listed(UNSURE))


@pytest.mark.parametrize(("words", "occurred"), [("Positive FA für KHK", "Y"), ("FA negativ für KHK", "N")])
def test_fa_with_a_result_is_a_family_history(words, occurred):
    result = convert([patient(), problem("c", words)])
    assert rows(result, "APMH", "MHTERM") == ["KHK"]
    assert (result.datasets["APMH"].get("MHOCCUR", ["Y"])[0] or "Y") == occurred


def test_a_code_for_ones_own_history_is_not_the_familys_by_its_display():
    def asked(id, code, value):
        name = coded(SNOMED, code, "Family history of clinical finding (situation)")
        return observation(id, "Patient/p1", name, valueBoolean=value)

    result = convert([patient(), related("m", "MTH"), asked("own", "312850006", False)])
    assert rows(result, "APDM", "SREL") == ["MOTHER"]
    assert UNCLEAR in rules(result)


DENIED = "HTA (-); HTA(-), DM (+); Ø HTA; ∅HTA"


@pytest.mark.parametrize("words", listed(f"{DENIED}; Ødem; Ø 3 cm Ulkus; Ulkus Ø ca. 3 cm; Rh (-); HTA sin diabetes"))
def test_a_sign_can_deny(words):
    result = convert([patient(), history("f", "MTH", words)])
    assert ("possible-negation" in rules(result)) == (words in listed(DENIED))


@pytest.mark.parametrize("words", ["Possible pneumonia", "Verdenking longembolie", "Mogelijk pneumonie"])
def test_a_doubt_stays_in_the_term_in_any_language(words):
    result = convert([patient(), history("f", "MTH", words)])
    plain = convert([patient(), history("f", "MTH", "Pneumonia")])
    assert (rows(result, "APMH", "MHTERM"), rules(result)) == ([words], rules(plain))


@pytest.mark.parametrize("words", listed("mit 61 J. verstorben; An Krebs verstorben; Aan kanker overleden."))
def test_a_death_with_the_verb_last(words):
    assert rows(convert([patient(), history("f", "MTH", deceasedString=words)]), "APDM", "DTHFL") == ["Y"]


@pytest.mark.parametrize(
    "words",
    listed("""An Krebs fast gestorben; Ehemann verstorben; Im Krieg ist ihr Sohn gestorben; In 2010 her husband died;
    An Krebs verstorben?; Im Krieg vermutlich gestorben; aan kanker niet overleden"""),
)
def test_no_plain_death_of_their_own(words):
    assert not death.says_dead(words)


@pytest.mark.parametrize("words", listed("Pendiente; ausstehend; folgt; résultat en cours; volgt; Result pending"))
def test_a_result_that_is_still_to_come_is_none(words):
    def result_of(text):
        resources = [patient(), related("m", "MTH"), chart("pm", "m")]
        result = convert([*resources, observation("o", "Patient/pm", "2345-7", valueString=text)])
        return rows(result, "APLB", "LBORRES")

    assert result_of(words) == result_of("unknown") != [words]

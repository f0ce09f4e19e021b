"""Relatives, donors and family history are read alike in every language, and no word misfires in another."""

import pytest

from converter.fhir.concepts import Concept
from converter.terminology import family_history, roles
from converter.terminology.lookup import NO_STUDY
from converter.text.donors import donor_in
from tests.support.fhir import HL7, coded, history, patient
from tests.support.running import convert, rows, write

ASSUMED = {"relationships": {"assume_biological": True}}


def cases(lines):
    return [tuple(cell.strip() for cell in line.split("|")) for line in lines.strip().splitlines()]


def coded_history(code, text):
    return [patient(), history("f", coded(HL7 + "v3-RoleCode", code, text=text))]


def raised(result):
    return set(result.findings.query("where == 'FamilyMemberHistory/f'")["rule"])


@pytest.mark.parametrize(
    ("words", "role"),
    cases("""
Ältere Schwester | SIS
Großvater väterlicherseits | PGRFTH
GROSSMUTTER MUETTERLICHERSEITS | MGRMTH
Bruder des Vaters | PUNCLE
Mutter der Patientin | MTH
eineiige Zwillingsschwester | ITWINSIS
tía materna | MAUNT
abuela por parte de padre | PGRMTH
hermano de la madre | MUNCLE
hermano de madre | MHBRO
primo hermano | COUSN
madre política | MTHINLAW
oma van moederskant | MGRMTH
de zus van de vader | PAUNT
nicht | EXT
demi-frère | HBRO
belle-sœur | SISINLAW
petite sœur | SIS
petite-fille | GRNDDAU
tante du côté paternel | PAUNT
mère d'accueil | MTHFOST
beau-père |
nicht leibliche Mutter |
Freundin der Mutter |
мама |
"""),
)
def test_kin_words_compose_a_role(words, role):
    assert roles.role_in(words) == role


@pytest.mark.parametrize(
    ("words", "condition", "relative", "denied"),
    cases("""
Antecedentes familiares de diabetes | diabetes | FAMMEMB |
Antecedentes familiares de cáncer de mama | cáncer de mama | FAMMEMB |
Historia familiar de nódulo en la mama | nódulo en la mama | FAMMEMB |
Antecedentes familiares de cáncer de la mama de la madre | cáncer de la mama | MTH |
Antecedentes familiares de gota por parte de la madre | gota por parte de la madre | FAMMEMB |
Sin antecedentes familiares de asma | asma | FAMMEMB | denied
Padre con diabetes | diabetes | FTH |
Familienanamnese: Gicht | Gicht | FAMMEMB |
Familienanamnese: Mammakarzinom der Mutter | Mammakarzinom | MTH |
Familienanamnese: Gicht bei der Schwester der Mutter | Gicht | MAUNT |
Familienanamnese: Gicht nicht bei der Mutter | Gicht nicht bei der Mutter | FAMMEMB |
Diabetes mellitus in der Familienanamnese | Diabetes mellitus | FAMMEMB |
Keine Familienanamnese für Gicht | Gicht | FAMMEMB | denied
Mutter: Brustkrebs | Brustkrebs | MTH |
Mutter gestorben | gestorben | MTH |
Sin antecedentes familiares de interés | | FAMMEMB | denied
Pas d'antécédents familiaux notables | | FAMMEMB | denied
Oma hatte Darmkrebs | Darmkrebs | GRMTH |
Antécédents familiaux de cancer du sein (mère) | cancer du sein | MTH |
Antecedents familiaux d'asthme chez son père | asthme | FTH |
Pas d\u2019antécédents familiaux de diabète | diabète | FAMMEMB | denied
Mère : cancer du sein | cancer du sein | MTH |
Beau-père : diabète | diabète | FAMMEMB |
Familieanamnese positief voor astma | astma | FAMMEMB |
Familieanamnese negatief voor astma | astma | FAMMEMB | denied
Familieanamnese: jicht bij vader en broer | jicht | FTH |
Moeder met borstkanker | borstkanker | MTH |
Mother: carcinoma of ampulla of Vater | carcinoma of ampulla of Vater | MTH |
Father has a rare kind of cancer | a rare kind of cancer | FTH |
Mother had a TIA | a TIA | MTH |
Family history of von Willebrand disease | von Willebrand disease | FAMMEMB |
"""),
)
def test_an_entry_about_the_family(words, condition, relative, denied):
    (found,) = family_history.mentions(Concept(words), NO_STUDY)
    assert (found.condition, found.relative, found.is_denied) == (condition, relative, bool(denied))


OWN = """Hipercolesterolemia familiar; Familiäres Mittelmeerfieber; Antecedentes personales de asma; cáncer de mama;
Mama: nódulo; Nódulo en la mama; Muttermal; Prolaps der Gebärmutter; OMA, bilateral; TIA: resolved; Enkel: distorsie;
Fractuur van de enkel; VATER syndrome; Vater-Papillen-Karzinom; Primo-infection tuberculeuse; Hijo de madre diabética;
Mutter-Kind-Bindungsstörung; Nicht näher bezeichnete Anämie; Konflikt in der Familie; Trauer nach Tod der Mutter;
Desgarro del gemelo; Twin A breech; Child met milestones; Diabetes in mother; PAPA syndrome; Hématome de la dure-mère"""


@pytest.mark.parametrize("words", [one.strip() for one in OWN.split(";")])
def test_a_persons_own_history_stays_theirs_with_no_warning(words):
    assert not family_history.mentions(Concept(words), NO_STUDY)
    assert not family_history.may_be_about_a_relative(Concept(words), True, NO_STUDY)


@pytest.mark.parametrize(
    "words", ["Mammakarzinom der Mutter", "Diabète chez le père", "Mutter Brustkrebs", "Kind: Asthma"]
)
def test_words_that_leave_open_whom_they_are_about(words):
    assert not family_history.mentions(Concept(words), NO_STUDY)
    assert family_history.may_be_about_a_relative(Concept(words), True, NO_STUDY)


@pytest.mark.parametrize(
    ("words", "gift", "kin", "state"),
    cases("""
Donante vivo de riñón (hermana) | DONOR_KIDNEY | SIS |
Donneuse de moelle osseuse, sœur | DONOR | SIS |
Donneur d'organes décédé | DONOR_ORGAN | | deceased
Potenzieller Nierenspender (Bruder) | DONOR_KIDNEY | BRO | candidate
Overleden orgaandonor | DONOR_ORGAN | | deceased
"""),
)
def test_donors(words, gift, kin, state):
    donor = donor_in(words)
    assert (donor.gifts, roles.role_in(donor.rest)) == ({gift}, kin)
    assert (donor.is_deceased, donor.is_only_a_candidate) == (state == "deceased", state == "candidate")


@pytest.mark.parametrize("words", ["Mutter des Spenders", "Spender der Mutter", "madre del donante", "донор"])
def test_no_donor(words):
    assert donor_in(words) is None


@pytest.mark.parametrize(
    ("code", "text", "srel", "rule"),
    cases("""
MTH | Mutter | MOTHER, BIOLOGICAL |
MTH | MTH | MOTHER, BIOLOGICAL |
MTH | Mother (Priya), died aged 70 | MOTHER, BIOLOGICAL |
MTH | Mother of the patient | MOTHER, BIOLOGICAL |
GRMTH | Grandmother, lives abroad | GRANDMOTHER, BIOLOGICAL |
FTH | Stiefvater | FATHER, STEP |
FTH | Padrasto | FATHER, STEP |
FTH | 継父 | FATHER | unmapped-code
FTH | папа | FATHER | unmapped-code
FTH | Ojczym | FATHER | unmapped-code
FTH | Father (styvfar) | FATHER | unmapped-code
FTH | Vater des Kindes | FATHER | unmapped-code
MTH | Mutter 継母 | MOTHER | unmapped-code
MTH | Mãe adotiva | MOTHER | not-converted
FTH | Beau-père | FATHER | not-converted
FTHINLAW | Beau-père | FATHER-IN-LAW |
STPFTH | Ojczym | FATHER, STEP |
COUSN | neef | COUSIN, BIOLOGICAL |
"""),
)
def test_only_words_that_are_understood_let_a_relative_be_assumed_biological(code, text, srel, rule):
    result = convert(coded_history(code, text), **ASSUMED)
    assert (rows(result, "APDM", "SREL"), raised(result)) == ([srel], {rule} - {""})


def test_unknown_words_get_no_warning_where_nothing_is_assumed():
    result = convert(coded_history("FTH", "Ojciec"))
    assert (rows(result, "APDM", "SREL"), raised(result)) == (["FATHER"], set())


@pytest.mark.parametrize(("term", "srel"), [("FATHER", "FATHER, BIOLOGICAL"), ('"FATHER, STEP"', "FATHER, STEP")])
def test_an_answer_in_the_table_of_unmapped_terms_settles_it(tmp_path, term, srel):
    answer = f"table,system,code,only_for_text,term\nrelationships,text,Ojciec,Ojciec,{term}\n"
    result = convert(coded_history("FTH", "Ojciec"), tables={"terms": write(tmp_path / "terms.csv", answer)}, **ASSUMED)
    assert (rows(result, "APDM", "SREL"), raised(result)) == ([srel], set())


@pytest.mark.parametrize(
    ("code", "text", "srel"),
    [
        ("FTH", "継父", "FATHER, STEP"),
        ("GRMTH", "母方の祖母", "GRANDMOTHER, MATERNAL"),
        ("FTH", "Отчим", "FATHER, STEP"),
    ],
)
def test_a_studys_own_kin_words_in_another_script(tmp_path, code, text, srel):
    own = ["ja,継父,step father", "ja,祖母,grand mother", "ja,母方の,maternal", "ru,отчим,step father"]
    words = "kind,language,phrase,meaning\n" + "".join(f"kin word,{row}\n" for row in own)
    result = convert(coded_history(code, text), tables={"words": write(tmp_path / "words.csv", words)})
    assert rows(result, "APDM", "SREL") == [srel]

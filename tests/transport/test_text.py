import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from converter.transport.text import cleaned
from tests.support import fhir
from tests.support.fhir import (
    history,
    patient,
)
from tests.support.running import convert, rows, said
from tests.support.strategies import words


def test_transliteration_keeps_the_meaning_and_the_original():
    result = convert([patient(), history("f", "MTH", "10³ µg for 1½ days", "Two\nlines\u200b")])
    assert rows(result, "APMH", "MHTERM") == ["10^3 ug for 1 1/2 days", "Two lines"]
    assert "10³ µg" in said(result, "transliterated")


@settings(max_examples=60)
@given(
    st.lists(st.one_of(words, st.sampled_from(["é" * 150, "x" * 199, "word"])), min_size=1, max_size=30).map(" ".join)
)
def test_long_text_goes_on_whole_in_qualifiers(text):
    result = convert([fhir.patient(), fhir.history("f", "MTH", f"A {text}")], output={"encoding": "utf-8"})
    rest = sorted(rows(result, "SQAPMH", "QNAM", "QVAL"), key=lambda row: int(row[0].removeprefix("MHTERM")))
    parts = [*rows(result, "APMH", "MHTERM"), *(value for _, value in rest)]
    assert all(0 < len(part.encode()) <= 200 for part in parts)
    assert [sum(map(str.count, parts, [letter] * len(parts))) for letter in "xw"] == [text.count("x"), text.count("w")]


GREEK = """
β-thalassemia = beta-thalassemia | Β-THALASSEMIA = BETA-THALASSEMIA | Β-blocker = Beta-blocker | TNF-α = TNF-alpha
α1-antitrypsin = alpha1-antitrypsin | ΔF508 = DeltaF508 | ∆F508 = DeltaF508 | NF-κB = NF-kappaB | λ chain = lambda chain
ϐ-blocker = beta-blocker | 𝛽-hCG = beta-hCG | ß-Blocker = beta-Blocker | Fußpilz = Fusspilz | ε3/ε4 = epsilon3/epsilon4
δβ-thalassemia = deltabeta-thalassemia | ΔΒ-THALASSEMIA = DELTABETA-THALASSEMIA | γδ T cells = gammadelta T cells
µg = ug | μmol/L = umol/L | 10³/μL = 10^3/uL | 5 µ g = 5 u g | 7 µ = 7 u | 50 ΜG = 50 UG | μIU/mL = uIU/mL
μ-opioid agonist = mu-opioid agonist | µ heavy chain disease = mu heavy chain disease | 5 kΩ = 5 kOhm | Ω-3 = Omega-3
Αsthma = Asthma | Διαβήτης τύπου β = Diavitis typoy v | ναι = nai | β-θαλασσαιμία = v-thalassaimia
β-thalassemia (αναιμία) = beta-thalassemia (anaimia) | Δόση 5 μg = Dosi 5 ug
"""


@pytest.mark.parametrize("pair", GREEK.strip().replace("\n", " | ").split(" | "))
def test_a_greek_letter_is_a_symbol_a_unit_or_part_of_a_greek_word(pair):
    written, in_ascii = pair.split(" = ")
    assert (cleaned(written, as_ascii=True), cleaned(written, as_ascii=False)) == (in_ascii, written)


@pytest.mark.parametrize(("encoding", "term"), [("ascii", "beta-thalassemia"), ("utf-8", "β-thalassemia")])
def test_a_greek_letter_that_opens_a_term(encoding, term):
    records = [patient(), history("f", "MTH", "β-thalassemia"), fhir.problem("c", "FH: β-thalassemia")]
    assert rows(convert(records, output={"encoding": encoding}), "APMH", "MHTERM") == [term, term]

import pytest

from converter.fhir.concepts import Coding, Concept
from converter.fhir.systems import TEXT
from converter.tables.catalogue import table
from converter.tables.from_words import FromWords
from converter.terminology.lookup import Terms
from converter.terminology.pregnancy import GESTATION_AT_BIRTH, NUMBERS, STUDY_TERMS, TIME_OF_FETAL_DEATH, statement_of
from tests.support.fhir import SNOMED

CM, WHO = "http://hl7.org/fhir/sid/icd-10-cm", "http://hl7.org/fhir/sid/icd-10"
GM, NINE = "http://fhir.de/CodeSystem/bfarm/icd-10-gm", "http://hl7.org/fhir/sid/icd-9-cm"
PCS, CPT = "http://www.cms.gov/Medicare/Coding/ICD10", "http://www.ama-assn.org/go/cpt"
SYSTEMS = {"icd10": CM, "icd10pcs": PCS, "icd9": NINE, "icd9procedures": NINE, "cpt": CPT}


def stated(*codings, text="", is_a_procedure=False):
    return statement_of(Concept(text, tuple(Coding(*one) for one in codings)), is_a_procedure, Terms({}))


def test_every_row_is_found_and_agrees_with_its_display():
    for row in table("terms/pregnancy"):
        system, is_a_procedure = SYSTEMS.get(row["system"], row["system"]), row["system"] not in ("icd10", "icd9")
        if system == TEXT:
            found = stated(text=row["code"])
        else:
            found = stated((system, row["code"], row["display"]), is_a_procedure=is_a_procedure)
        assert found.term == row["term"], row
        assert found.term in (*STUDY_TERMS, GESTATION_AT_BIRTH, *NUMBERS, TIME_OF_FETAL_DEATH)


@pytest.mark.parametrize(
    ("coding", "term"),
    [
        ((CM, "O03.39"), "SPONTANEOUS ABORTION"),
        ((CM, "o0339"), "SPONTANEOUS ABORTION"),
        ((GM, "Z37.0!"), "LIVE BIRTH"),
        (("urn:oid:2.16.840.1.113883.6.3", "O04.9"), "INDUCED ABORTION"),
        (("", "O00.101"), "ECTOPIC PREGNANCY"),
        ((WHO, "O84.2"), "DELIVERY"),
        ((CM, "Z37.9"), "DELIVERY"),
        ((NINE, "634.92"), "SPONTANEOUS ABORTION"),
        ((CM, "O36.4XX0"), "STILLBIRTH"),
        ((CM, "O36.4XX2"), "PREGNANT"),
        ((CM, "O20.0"), "PREGNANT"),
        ((CM, "O09.11"), "PREGNANT"),
        ((CM, "Z33.1"), "PREGNANT"),
        ((CM, "Z38.00"), "BORN ALIVE"),
        ((CM, "O07.4"), "NONE"),
        ((CM, "Z87.59"), "NONE"),
        ((CM, "O02.0"), ""),
        (("http://example.org/local", "O03.9"), ""),
        (("", "O03"), ""),
        (("", "650"), ""),
        ((NINE, "741"), ""),  # Spina bifida. As a procedure it is a caesarean section.
        ((CM, "V27.0"), ""),  # A motorcycle accident. In ICD-9 it is a live birth.
    ],
)
def test_a_diagnosis_is_read_by_its_code_or_the_nearest_above_it(coding, term):
    assert stated(coding).term == term


@pytest.mark.parametrize(
    ("codings", "text", "term"),
    [
        ([(CM, "O80"), (CM, "Z37.0")], "", "LIVE BIRTH"),
        ([(CM, "Z37.3"), (SNOMED, "281050002")], "", "LIVE BIRTH AND STILLBIRTH"),
        ([(CM, "O02.1")], "Fetal demise", "SPONTANEOUS ABORTION"),
        ([(CM, "P95")], "Stillbirth", "STILLBORN"),
        ([(CM, "O03.9")], "Miscarriage without complication", "SPONTANEOUS ABORTION"),
        ([(CM, "O03.9")], "History of miscarriage", "NONE"),
        ([(CM, "O03.9")], "Possible miscarriage", "NONE"),
        ([(CM, "O00.90")], "Ectopic pregnancy ruled out", "NONE"),
        ([(CM, "Z87.59")], "Miscarriage", "NONE"),
        ([(SNOMED, "11466000")], "Cesarean section, planned", "NONE"),
        ([(CM, "O20.0")], "Miscarriage", ""),
        ([(CM, "Z37.0")], "Stillbirth", ""),
        ([(CM, "O80"), (CM, "O03.9")], "", ""),
        ([], "Threatened miscarriage", ""),
        ([], "Abortion", ""),
    ],
)
def test_codes_and_words_count_together(codings, text, term):
    assert stated(*codings, text=text).term == term


def test_only_what_no_code_says_is_marked_as_from_words():
    assert type(stated(text="Miscarriage").term) is FromWords
    assert type(stated((SNOMED, "281050002"), text="Single live birth").term) is str

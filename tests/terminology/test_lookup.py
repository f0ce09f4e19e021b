import re

import pytest

from converter.config.study_tables import STUDY_TABLES
from converter.fhir.concepts import Coding, Concept
from converter.fhir.systems import TEXT
from converter.tables.catalogue import table
from converter.terminology.lookup import NO_STUDY, Terms, meaning_of
from tests.support.fhir import SNOMED
from tests.support.running import ROOT

TABLES = "sex race ethnicity severity outcome action seriousness grade interpretation specimens positions routes forms"
TABLES += " frequencies methods specimen_conditions fasting verification precision substance_use answers age_units"


@pytest.mark.parametrize("name", TABLES.split())
def test_no_code_contradicts_its_own_display(name):
    coded = [row for row in table(f"terms/{name}") if row["system"] != TEXT]
    shown = {
        row["code"]: Concept(row["display"], (Coding(row["system"], row["code"], row["display"]),)) for row in coded
    }
    assert [code for code, stated in shown.items() if NO_STUDY.choose(name, stated).entry is None] == []


@pytest.mark.parametrize(
    ("name", "coding", "text", "term"),
    [
        ("outcome", Coding("ae-outcome", "resolved"), "Recovered with sequelae", "RECOVERED/RESOLVED WITH SEQUELAE"),
        ("outcome", Coding("ae-outcome", "resolvedWithSequelae"), "Recovered", "RECOVERED/RESOLVED WITH SEQUELAE"),
        ("outcome", Coding("ae-outcome", "resolved"), "Not recovered", None),
        ("outcome", Coding("ae-outcome", "unknown"), "Fatal", "FATAL"),
        ("severity", Coding(SNOMED, "255604002"), "Severe", None),
        ("severity", Coding(SNOMED, "255604002"), "Mild?", None),
        ("severity", Coding(SNOMED, "255604002"), "Mild to moderate", None),
        ("grade", Coding("ctcae-grade", "2"), "Grade 2-3", None),
        ("severity", Coding(SNOMED, "255604002"), "leicht", "MILD"),
        ("interpretation", Coding("interpretation", "A"), "High", "HIGH"),
        ("sex", Coding("gender", "male", "Female"), "", None),
        ("sex", Coding("", "male", "Mann"), "", "M"),
        ("substance_use", Coding(SNOMED, "77176002"), "Current smoker", "Y CURRENT"),
        ("substance_use", Coding(SNOMED, "266919005"), "Former smoker", None),
    ],
)
def test_text_narrows_a_code_and_cancels_one_that_it_contradicts(name, coding, text, term):
    entry = Terms({}).choose(name, Concept(text, (coding,))).entry
    assert (entry and meaning_of(entry)) == term


def sources():
    return {
        path.relative_to(ROOT / "converter").as_posix(): path.read_text("utf-8")
        for path in ROOT.glob("converter/**/*.py")
    }


def test_only_the_look_up_reads_the_built_in_tables():
    readers = [name for name, source in sources().items() if re.search(r"""["']terms/|\b_built_in(_rows)?\b""", source)]
    assert [name.rpartition("/")[2] for name in readers] == ["lookup.py"]


# The modules that may look at the built-in rows alone of a table that a study can give, and why.
BUILT_IN_ALONE = {
    "study_tables.py": "checks the study's rows against them",
    "loinc_map.py": "keeps those that agree with CDISC's map",
    "units.py": "lays the study's units over them itself, since letter case counts",
    "tests.py": "a study's code for PULSE must not make that word contradict a heart rate",
    "suggestions.py": "offers terms, and applies none",
    "persons.py": "takes all of their words, and only the single words of a study",
    "patterns.py": "a study's word for years must not spare a great age",
}


def test_no_look_up_passes_the_studys_tables_by():
    passing = set()
    for name, source in sources().items():
        code = re.sub(
            r"from converter\S+ import (\(.*?\)|[^\n]*)|NO_STUDY = Terms\(\{\}\)", "", source, flags=re.DOTALL
        )
        for asked in re.findall(r"""(?:NO_STUDY|Terms\(\{\}\))(?:\.\w+\(\s*"(\w+)")?""", code):
            if not asked or asked in STUDY_TABLES:
                passing.add(name.rpartition("/")[2])
    assert passing == set(BUILT_IN_ALONE)


@pytest.mark.parametrize(
    ("table", "code", "words", "term"),
    [
        ("sex", "M", "", "M"),
        ("sex", "M", "Mujer", "F"),
        ("sex", "M", "Mulher", None),
        ("sex", "H", "Hembra", None),
        ("sex", "V", "Varon", "M"),
        ("sex", "W", "weiblich", "F"),
        ("sex", "female", "Kobieta", "F"),
        ("answers", "N", "Normal", None),
        ("answers", "NO", "Nordost", None),
        ("answers", "O", "Oui", "Y"),
        ("answers", "Y", "Yes, daily", "Y"),
        ("severity", "grave", "", "SEVERE"),
        ("severity", "grave", "No grave", None),
        ("severity", "2", "maessig", "MODERATE"),
    ],
)
@pytest.mark.parametrize("is_text", [False, True])
def test_a_code_with_no_system_is_a_word_only_beside_words_that_agree(table, code, words, term, is_text):
    stated = Concept(words, (Coding("", code),)) if is_text else Concept("", (Coding("", code, words),))
    entry = Terms({}).choose(table, stated).entry
    assert (entry and entry["term"]) == term


def test_a_studys_own_short_word_holds_beside_any_words():
    terms = Terms({"sex": [{"system": "text", "code": "K", "term": "F"}]})
    assert terms.choose("sex", Concept("", (Coding("", "K", "Kobieta"),))).entry["term"] == "F"

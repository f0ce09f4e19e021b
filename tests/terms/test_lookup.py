import pytest

from converter.fhir.concepts import Coding, Concept
from converter.fhir.systems import TEXT
from converter.tables.catalogue import table
from converter.terms.lookup import Terms, built_in, meaning_of
from tests.support.fhir import SNOMED

TABLES = "sex race ethnicity severity outcome action seriousness grade interpretation specimens positions routes forms"
TABLES += " frequencies methods specimen_conditions fasting verification precision substance_use answers age_units"


@pytest.mark.parametrize("name", TABLES.split())
def test_no_code_contradicts_its_own_display(name):
    coded = [row for row in table(f"terms/{name}") if row["system"] != TEXT]
    shown = {
        row["code"]: Concept(row["display"], (Coding(row["system"], row["code"], row["display"]),)) for row in coded
    }
    assert [code for code, stated in shown.items() if built_in(name).choose(stated).entry is None] == []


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

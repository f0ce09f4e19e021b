import pytest

from converter.privacy.detection.questions import asks_for


@pytest.mark.parametrize(
    ("question", "expected"),
    [
        ("Mother's current legal name (first, middle, last)", "name"),
        ("What is the name of the father?", "name"),
        ("motherFirstName", "name"),
        ("Street and number", "address"),
        ("City, town, or location", "address"),
        ("Address line 2", "address"),
        ("What is your Social Security Number?", "number"),
        ("E-mail address", "number"),
        ("Fax", "number"),
        ("Chart #", "number"),
        ("IP address", "number"),
        ("Driver's license number", "number"),
        ("Date of birth", "birth date"),
        ("D.O.B.", "birth date"),
        ("Where were you born?", "address"),
        ("Medicaid ID", "number"),
        ("Injection site name", ""),
        ("How old are you?", "age"),
        ("Emergency contact", "name"),
        ("Home #:", "maybe a number"),
        ("How many people are living or staying at this address?", ""),
        ("Gestational age", ""),
        ("Age in months", ""),
        ("What was your weight at age 18?", ""),
        ("Age-adjusted standard score", ""),
        ("Age at diagnosis", "age"),
        ("Medication name", ""),
        ("Name three fruits", ""),
        ("Did the doctor address your concerns?", ""),
        ("State of residence", ""),
        ("Hours of sleep", ""),
    ],
)
def test_what_a_question_asks_for(question, expected):
    assert asks_for(question) == expected


def test_a_heading_or_a_code_says_it_too():
    assert (asks_for("First", "Father's name"), asks_for("Smoker", "Father's name")) == ("name", "")
    assert (asks_for("Name", "Contact"), asks_for("Name", "Illness")) == ("name", "")
    assert asks_for("45396-9", "", "http://loinc.org", "45396-9") == "number"

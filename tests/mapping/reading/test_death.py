import pytest

from tests.support.fhir import chart, event, history, patient, related
from tests.support.running import convert, qualifiers, rows, said


@pytest.mark.parametrize(
    ("text", "flag", "day", "extra"),
    [
        *((words, "", "", {}) for words in ("Living", "Not deceased", "No", "unknown", "N/A", "A&W, still alive")),
        *((words, "Y", "", {}) for words in ("Yes", "Deceased", "passed away")),
        *((words, "", "", {}) for words in ("vive", "Lebt noch", "Non décédée", "Nee", "k.A.")),
        *((words, "Y", "", {}) for words in ("Ja", "tot", "Elle est décédée", "Sí", "Overleden")),
        ("décédé en mars 2010", "Y", "2010-03", {}),
        ("Falleció el 3 de marzo de 2010", "Y", "2010-03-03", {}),
        ("Am 3. März 2010 verstorben", "Y", "2010-03-03", {}),
        ("in mei 2010 overleden", "Y", "2010-05", {}),
        *(
            (words, "Y", "", {"DTHAGE": "80", "DTHAGEU": "YEARS"})
            for words in (
                "verstorben mit 80 Jahren",
                "mit 80 gestorben",
                "Décédée à l'âge de 80 ans",
                "murió a los 80 años",
                "overleden op 80-jarige leeftijd",
            )
        ),
        ("mit 1,5 Jahren", "Y", "", {"DTHAGE": "1.5", "DTHAGEU": "YEARS"}),
        *(
            (words, "Y", "", {"DTHTXT": words})
            for words in ("Lebt nicht mehr", "Ya no vive", "verstorben vor 3 Jahren", "Fallecido hace 3 meses")
        ),
        *(
            (words, "", "", {"DTHTXT": words})
            for words in (
                "No parto",
                "Ja, lebt noch",
                "Verstorben: nein",
                "No, zmarla",
                "Fell into a well",
                "Unknown if alive",
                "No vive con ella",
                "Lebt wohl nicht mehr",
                "tot 2010",
                "Ehemann 2010 verstorben",
                "vermutlich 2010 verstorben",
            )
        ),
        ("Died in 1998", "Y", "1998", {}),
        ("died at age 60", "Y", "", {"DTHAGE": "60", "DTHAGEU": "YEARS"}),
        ("about 60", "Y", "", {"DTHAGE": "60", "DTHAGEU": "YEARS", "DTHAGEST": "Y", "DTHTXT": "about 60"}),
        *(
            (words, "Y", "", {"DTHTXT": words})
            for words in ("Died young", "No longer alive", "Deceased, cause not known")
        ),
        *(
            (words, "", "", {"DTHTXT": words})
            for words in (
                "in the war",
                "Presumed dead",
                "Dead?",
                "0",
                "Unknown if dead",
                "nearly died in 2010",
                "her husband died in 2010",
            )
        ),
    ],
)
def test_text_gives_a_death_only_if_it_says_so(text, flag, day, extra):
    result = convert([patient(), history("f", {"text": "Mother"}, deceasedString=text)])
    assert (rows(result, "APDM", "DTHFL", "DTHDTC"), qualifiers(result, "SQAPDM")) == ([(flag, day)], extra)


@pytest.mark.parametrize("day", ["0001-01-01", "1900-01-01T00:00:00Z", "9999-12-31"])
def test_a_stand_in_for_no_date_is_no_death(day):
    result = convert(patient(deceasedDateTime=day))
    assert rows(result, "DM", "DTHFL", "DTHDTC") == [("", "")]
    assert "Patient/p1" in set(result.findings["where"])


def test_one_record_that_says_both_gives_no_flag():
    fatal = {"code": {"text": "Stroke"}, "contributedToDeath": True}
    result = convert([patient(), history("f", "FTH", fatal, deceasedString="Alive")])
    assert (rows(result, "APDM", "DTHFL"), bool(said(result, "impossible-value"))) == ([""], True)


@pytest.mark.parametrize(("alive_on", "is_reported"), [("2019", False), ("2021", True)])
def test_a_history_may_be_older_than_the_death(alive_on, is_reported):
    records = [history("a", "NFTH", date=alive_on, deceasedBoolean=False), history("b", "NFTH", deceasedDate="2020")]
    result = convert([patient(), *records])
    assert (rows(result, "APDM", "DTHFL"), bool(said(result, "impossible-value"))) == (["Y"], is_reported)


def test_a_fatal_event_against_a_living_chart_is_reported():
    fatal = event("a", "Patient/w", outcome={"text": "Fatal"})
    result = convert([patient(), related("r", "WIFE"), chart("w", "r", deceasedBoolean=False), fatal])
    assert "AdverseEvent/a, Patient/w" in result.findings.query("rule == 'impossible-value'")["where"].item()

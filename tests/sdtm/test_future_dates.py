import datetime

import pytest

from converter.sdtm.plausibility import last_possible_day
from tests.support.fhir import enrolled, given, history, patient, problem
from tests.support.running import convert, rows

OWN = {"subject_domains": ["MH", "CM"]}


def told(result):
    found = result.findings.query("rule == 'impossible-value'")
    return sorted(found[found["message"].str.contains("extraction|calendar")]["where"])


def dated(day):
    born, died = history("b", "COUSN", bornDate=day), history("d", "FTH", deceasedDate=day)
    return [patient(), born, died, problem("c", "Asthma", onsetDateTime=day)]


ALL = ["Condition/c", "FamilyMemberHistory/b", "FamilyMemberHistory/d"]


@pytest.mark.parametrize(("day", "named"), [("2025-01-16", ALL), ("2560", ALL), ("2025-01-15", []), ("2025", [])])
def test_after_the_extraction_date(day, named):
    assert told(convert(dated(day), extraction_date="2025-01-15", output=OWN)) == named


@pytest.mark.parametrize(("day", "named"), [("2560-02-09", ALL), ("2150", [])])
def test_with_no_extraction_date(day, named):
    assert told(convert(dated(day), output=OWN)) == named


def test_a_sources_date_allows_for_time_zones():
    assert last_possible_day(None, {"", "2024-01-01", "2024-12-31"}) == "2025-01-01"
    assert last_possible_day(datetime.date(2024, 5, 6), {"2024-12-31"}) == "2024-05-06"


def test_a_treatment_may_be_planned():
    planned = given("m", "Patient/p1", "Drug", "MedicationStatement", effectiveDateTime="2025-03-01")
    result = convert([patient(), planned], extraction_date="2025-01-15", output=OWN)
    assert (rows(result, "CM", "CMSTDTC"), told(result)) == (["2025-03-01"], [])


def test_no_study_day_is_counted_across_calendars():
    doses = [
        given(d, "Patient/p1", "Drug", "MedicationStatement", effectiveDateTime=d) for d in ("2024-01-02", "2567-01-02")
    ]
    result = convert([patient(), enrolled(start="2024-01-01"), *doses], output=OWN)
    near, far = result.datasets["CM"]["CMSTDY"].tolist()
    assert near == 2
    assert far != far
    assert result.findings.query("severity == 'error'").empty


def test_a_year_of_another_calendar_makes_nobody_seem_very_old(monkeypatch):
    monkeypatch.setenv("FHIR2SDTM_PRIVACY_KEY", "k" * 40)
    records = [patient(birthDate="1980-05-06"), enrolled(start="2024-01-01")]
    odd = problem("c", "Asthma", onsetDateTime="2560-02-09")
    plain, with_odd = (convert(one, output=OWN, privacy={}) for one in (records, [*records, odd]))
    assert rows(with_odd, "DM", "BRTHDTC") == rows(plain, "DM", "BRTHDTC") != [""]

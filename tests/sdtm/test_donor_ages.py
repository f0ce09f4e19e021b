"""A donor's age, and their records after death."""

import pytest

from tests.support.fhir import SNOMED, chart, coded, enrolled, observation, patient, ref, related, resource, study
from tests.support.running import convert, qualifiers, rows, said

SUBJECT = [study(), patient(), enrolled(start="2023-01-10")]
KIDNEY_DONOR = coded(SNOMED, "105462002", "Donor of kidney for transplant")


def gave(*days, **donor):
    """The donor was born on 1 March 1970, and so is 52 when the subject starts."""
    records = [patient("d", birthDate="1970-03-01", **donor)]
    for number, day in enumerate(days):
        collection = {"source": ref("Patient/d")} | ({"collectedDateTime": day} if day else {})
        product = resource("BiologicallyDerivedProduct", f"b{number}", collection=collection)
        used = [{"reference": ref(f"BiologicallyDerivedProduct/b{number}")}]
        facts = {"status": "completed", "code": {"text": "Kidney transplant"}, "subject": ref("Patient/p1")}
        records += [product, resource("Procedure", f"t{number}", used=used, **facts)]
    return [*SUBJECT, *records]


@pytest.mark.parametrize(
    ("days", "donor", "age"),
    [
        (["2024-03-01"], {}, 54),
        (["2025-06-01", "2023-06-01"], {}, 53),
        ([""], {}, 52),
        (["2024"], {}, ""),
        (["2024-03-01"], {"deceasedDateTime": "2024-02-29"}, 53),
        (["2024-03-01"], {"deceasedDateTime": "2026-06-01"}, 54),
        (["2024-03-01"], {"deceasedDateTime": "2024"}, ""),
        (["2024-03-01"], {"deceasedBoolean": True}, 54),
        ([""], {"deceasedDateTime": "2020-06-01"}, 50),
        ([""], {"deceasedBoolean": True}, ""),
    ],
)
def test_a_donors_age_is_that_at_the_first_donation_or_at_an_earlier_death(days, donor, age):
    result = convert(gave(*days, **donor), analysis={})
    assert rows(result, "APDM", "AGE") == rows(result, "APADSL", "AGE") == [age]


@pytest.mark.parametrize(("day", "age"), [("2024-02-29", 53), ("2024-03-01", 54)])
def test_shifted_dates_leave_the_age(day, age, monkeypatch):
    monkeypatch.setenv("FHIR2SDTM_PRIVACY_KEY", "a key of sixteen characters")
    result = convert(gave(day), privacy={})
    assert rows(result, "APDM", "AGE") == [age]
    assert qualifiers(result, "SQAPDM")["DONDTC"] != day


def test_the_day_of_the_first_donation_is_a_qualifier():
    assert qualifiers(convert(gave("2025-06-01", "2023-06-01")), "SQAPDM")["DONDTC"] == "2023-06-01"


@pytest.mark.parametrize(
    ("role", "day", "is_reported"),
    [(KIDNEY_DONOR, "2024-03-07", False), (KIDNEY_DONOR, "2024-03-08", True), ("FTH", "2024-03-01", True)],
)
def test_only_a_donor_may_have_records_in_the_week_after_death(role, day, is_reported):
    dead = chart("d", "r", birthDate="1950-01-01", deceasedDateTime="2024-02-29")
    weight = observation("o", "Patient/d", "29463-7", "vital-signs", valueQuantity={"value": 70, "unit": "kg"})
    result = convert([*SUBJECT, related("r", role), dead, weight | {"effectiveDateTime": day}])
    assert ("after the death" in said(result, "impossible-value")) == is_reported

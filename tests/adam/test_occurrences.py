"""Imputed dates and TRTEMFL."""

from datetime import date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from converter.fhir.dates import first_day, last_day
from tests.support.analysis import SON, analysed, dose, sas
from tests.support.fhir import SNOMED, amount, coded, event, observation, ref
from tests.support.running import rows, said


def rash(start, end=None, **more):
    return event("a", SON, occurrencePeriod={"start": start, "end": end}, **more)


@pytest.mark.parametrize(
    ("son", "start", "end", "expected"),
    [
        ({"birthDate": "2024-08-10"}, "2024", "2024", ("2024-08-10", "2024-12-31")),
        ({"birthDate": "2024-08-10"}, None, None, ("2024-08-10", "")),
        ({"birthDate": "2024-08"}, "2024", None, ("2024-08-31", "")),
        ({"deceasedDateTime": "2024-02-10"}, "2024", "2024", ("2024-01-01", "2024-02-10")),
        ({"deceasedDateTime": "2024-06"}, "2024-06-05", "2024", ("2024-06-05", "2024-06-05")),
        ({"deceasedDateTime": "2023-06-01"}, None, None, ("", "")),
    ],
)
def test_an_imputed_date_is_within_the_persons_life(son, start, end, expected):
    assert rows(analysed(rash(start, end), son=son), "APADAE", "ASTDT", "AENDT") == [tuple(map(sas, expected))]


def test_a_partial_date_outside_the_life_is_not_imputed():
    result = analysed(rash("2024-02"), son={"birthDate": "2024-08-10"})
    assert (rows(result, "APADAE", "ASTDT", "ASTDTF"), "AESTDTC" in said(result, "analysis-gap")) == ([("", "")], True)


def test_an_event_is_not_put_before_the_dose_that_it_names():
    doses = [dose("first", SON, "2024-06-03"), dose("second", SON, "2024-06-15")]
    named = rash("2024-06", suspectEntity=[{"instance": ref("MedicationAdministration/second")}])
    assert rows(analysed(*doses, named), "APADAE", "ASTDT") == [sas("2024-06-15")]
    assert rows(analysed(*doses, rash("2024")), "APADAE", "ASTDT") == [sas("2024-06-03")]


@pytest.mark.parametrize(
    ("start", "doses", "enrolment", "expected"),
    [
        ("2024-05-01", {SON: "2024-06-15", "Patient/p1": "2024-04-01"}, {}, ""),
        ("2024-06-15", {SON: "2024-06-15T10:00:00"}, {}, "Y"),
        ("2024-06-15T09:00:00", {SON: "2024-06-15T10:00:00"}, {}, ""),
        ("2024-05-01", {"Patient/p1": "2024-04-01"}, {}, "Y"),
        ("2024-03-20", {"Patient/p1": "2024-04-01"}, {}, ""),
        ("2024-03-20", {}, {"actualArm": "A"}, "Y"),
        ("2024-03-20", {}, {}, ""),
    ],
)
def test_an_event_is_emergent_against_the_persons_own_exposure_first(start, doses, enrolment, expected):
    given_to = [dose(whom[-1], whom, day) for whom, day in doses.items()]
    assert rows(analysed(rash(start), *given_to, enrolment=enrolment), "APADAE", "TRTEMFL") == [expected]


def test_a_shifted_cutoff_bounds_an_end_and_is_not_shown(monkeypatch):
    monkeypatch.setenv("FHIR2SDTM_PRIVACY_KEY", "k" * 32)
    result = analysed(rash("2024-04-02", "2024"), cutoff="2024-06-20", privacy={"max_shift_days": 30})
    ((start, end),) = rows(result, "APADAE", "ASTDY", "AENDY")
    assert end == start


def test_substance_use_and_reproductive_findings_are_analysed():
    smoker = observation("s", SON, "72166-2", "social-history", valueCodeableConcept=coded(SNOMED, "77176002"))
    pregnant = observation("p", SON, "82810-3", valueCodeableConcept=coded(SNOMED, "77386006"))
    result = analysed(smoker, pregnant)
    assert rows(result, "APADSU", "SUSEQ", "SUOCCUR", "ONGOFL") == [(1, "Y", "")]
    assert rows(result, "APADRP", "PARAMCD", "AVALC") == rows(result, "APRP", "RPTESTCD", "RPSTRESC") != []


DAYS = st.dates(date(2023, 11, 1), date(2024, 10, 31))
MOMENTS = st.builds(lambda day, length: day.isoformat()[:length], DAYS, st.sampled_from([4, 7, 7, 10]))
SPANS = st.tuples(st.none() | MOMENTS, st.none() | MOMENTS).filter(
    lambda s: None in s or first_day(s[0]) <= last_day(s[1])
)
WINDOWS = [
    {"name": f"W{n}", "number": n, "target": 60 * n + 1, "low": 60 * n - 29, "high": 60 * n + 30} for n in range(4)
]


@settings(max_examples=40)
@given(
    life=SPANS,
    events=st.lists(SPANS, max_size=8),
    results=st.lists(st.tuples(MOMENTS, st.integers(1, 4)), max_size=8),
    exposed=st.none() | MOMENTS,
    cutoff=st.none() | st.dates(date(2024, 4, 1), date(2024, 12, 31)),
)
def test_imputed_dates_are_possible_and_every_row_leads_back(life, events, results, exposed, cutoff):
    records = [event(f"a{n}", SON, occurrencePeriod={"start": s, "end": e}) for n, (s, e) in enumerate(events)]
    records += [
        observation(f"o{n}", SON, "718-7", day=day, valueQuantity=amount(v, "g/dL"))
        for n, (day, v) in enumerate(results)
    ]
    records += [dose("m", SON, exposed)] if exposed else []
    son = {"birthDate": life[0], "deceasedDateTime": life[1]}
    result = analysed(*records, son=son, cutoff=cutoff, analysis={"windows": WINDOWS, "missing": "LOCF"})
    for born, died in rows(result, "APDM", "BRTHDTC", "DTHDTC"):
        for dataset, stated, imputed in (
            ("AE", "AESTDTC", "ASTDT"),
            ("AE", "AEENDTC", "AENDT"),
            ("LB", "LBDTC", "ADT"),
            ("EX", "EXSTDTC", "ASTDT"),
        ):
            for partial, number, flag in rows(result, f"APAD{dataset}", stated, imputed, f"{imputed}F"):
                if flag:
                    day = date(1960, 1, 1) + timedelta(number)
                    assert all(first_day(bound) <= day for bound in (partial, born) if bound)
                    assert all(day <= last_day(bound) for bound in (partial, died, str(cutoff or "")) if bound)
    assert rows(result, "APADAE", "AESEQ", "AESTDTC") == rows(result, "APAE", "AESEQ", "AESTDTC")
    values = dict(rows(result, "APLB", "LBSEQ", "LBSTRESN"))
    for value, one, several in rows(result, "APADLB", "AVAL", "SRCSEQ", "SRCSEQS"):
        ends = [[*map(int, run.split("-"))] for run in several.split(", ") if run]
        sources = [one] if one else [number for run in ends for number in range(run[0], run[-1] + 1)]
        assert value == pytest.approx(sum(values[number] for number in sources) / len(sources))
    assert {number for number in rows(result, "APADLB", "SRCSEQ") if number} == values.keys()


def test_a_shifted_partial_start_is_reported(monkeypatch):
    monkeypatch.setenv("FHIR2SDTM_PRIVACY_KEY", "k" * 32)
    assert "TRTEMFL may differ" in said(analysed(rash("2024-04"), privacy={}), "analysis-gap")

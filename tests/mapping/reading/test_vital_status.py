"""A death that a chart holds as an Observation."""

import pytest

from tests.support.fhir import FAMILY, HL7, SNOMED, coded, observation, ref, resource
from tests.support.running import convert, rows, said

DEAD = {"valueCodeableConcept": coded(SNOMED, "419099009")}


def deaths(code, about="Patient/w", dataset="APDM", config=None, **facts):
    result = convert([*FAMILY, observation("o", about, code, "survey", **facts)], **config or {})
    return rows(result, dataset, "DTHFL", "DTHDTC")[0]


@pytest.mark.parametrize(
    ("code", "facts", "expected"),
    [
        ("75186-7", DEAD, ("Y", "")),
        ("67162-8", {"valueString": "Expired"}, ("Y", "")),
        ("81956-5", {"valueDateTime": "2024-03-20"}, ("Y", "2024-03-20")),
        ("31211-6", {"valueString": "2024-03"}, ("Y", "2024-03")),
        ("69453-9", {"valueCodeableConcept": coded("http://example.org/causes", "7", "Stroke")}, ("Y", "")),
        ("75186-7", {"valueCodeableConcept": coded(SNOMED, "438949009", "Alive")}, ("", "")),
        ("75186-7", {"valueString": "Not dead"}, ("", "")),
        ("67162-8", {"valueString": "Home"}, ("", "")),
        ("69453-9", {"valueString": "Not applicable"}, ("", "")),
        ("81956-5", {}, ("", "")),
        ("75186-7", DEAD | {"status": "cancelled"}, ("", "")),
        ("75186-7", DEAD | {"status": "entered-in-error"}, ("", "")),
        ({"text": "Date of death"}, {"valueDateTime": "2024-03-20"}, ("", "")),
    ],
)
def test_only_a_coded_statement_of_death_counts(code, facts, expected):
    assert deaths(code, **facts) == expected


@pytest.mark.parametrize("output", [{}, {"domains": ["DM"]}])
def test_a_subjects_death_is_read_whatever_the_domains(output):
    assert deaths("75186-7", "Patient/p1", "DM", {"output": output}, **DEAD) == ("Y", "")


def test_the_cutoff_goes_by_the_date_of_death_else_by_the_day_it_was_noted():
    config = {"cutoff": "2024-03-25"}
    assert deaths("81956-5", config=config, valueDateTime="2024-03-20") == ("Y", "2024-03-20")
    assert deaths("81956-5", config=config, valueDateTime="2024-03-30") == ("", "")
    assert deaths("75186-7", config=config, **DEAD) == ("", "")


def test_a_date_of_death_with_no_category_is_not_called_left_out():
    stated = observation("o", "Patient/w", "81956-5", valueDateTime="2024-03-20")
    del stated["category"]
    assert not said(convert([*FAMILY, stated]), "unmapped-code")


@pytest.mark.parametrize(
    ("disposition", "cutoff", "flag"), [("exp", None, "Y"), ("exp", "2024-04-02", ""), ("home", None, "")]
)
def test_a_stay_that_ends_in_death_sets_the_flag_and_no_date(disposition, cutoff, flag):
    ended = {"dischargeDisposition": coded(HL7 + "discharge-disposition", disposition)}
    period = {"start": "2024-04-01", "end": "2024-04-03"}
    stay = resource("Encounter", "e", subject=ref("Patient/w"), period=period, hospitalization=ended)
    assert rows(convert([*FAMILY, stay], cutoff=cutoff), "APDM", "DTHFL", "DTHDTC") == [(flag, "")]

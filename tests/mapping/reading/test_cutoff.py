import pytest

from tests.support.events import with_event
from tests.support.fhir import (
    FAMILY,
    HL7,
    coded,
    enrolled,
    event,
    history,
    patient,
    ref,
    resource,
)
from tests.support.running import convert, outcome, qualifiers, rows


def test_the_cutoff():
    fatal = {
        "occurrencePeriod": {"start": "2024-06", "end": "2024-07-02"},
        "outcome": coded(HL7 + "adverse-event-outcome", "fatal"),
    }
    late = [
        event("late", "RelatedPerson/r", date="2024-07-01"),
        history("f", "MTH", date="2025"),
        patient("p2"),
        enrolled("p2", "2", "2024-08"),
    ]
    result = with_event(*late, config={"cutoff": "2024-06-30"}, **fatal)
    assert rows(result, "APAE", "AEENDTC", "AEENRTPT", "AEOUT", "AESDTH") == [
        ("", "ONGOING", "NOT RECOVERED/NOT RESOLVED", "")
    ]
    assert (rows(result, "APDM", "DTHFL"), result.counts["subjects"]) == ([""], 1)
    for key in ("AdverseEvent/late", "FamilyMemberHistory/f", "ResearchSubject/rs2"):
        assert outcome(result, key) == ("excluded", "after the cutoff")


@pytest.mark.parametrize(
    ("cutoff", "expected"), [(None, ("Nausea; Shock", "Shock: SEVERE")), ("2024-06-30", ("Nausea", None))]
)
def test_a_reaction_keeps_its_own_severity_and_is_not_shown_before_it_happened(cutoff, expected):
    reactions = [
        {"manifestation": [{"text": "Nausea"}]},
        {"manifestation": [{"text": "Shock"}], "severity": "severe", "onset": "2024-08-08"},
    ]
    allergy = resource("AllergyIntolerance", "a", patient=ref("Patient/w"), code={"text": "Latex"}, reaction=reactions)
    found = qualifiers(convert([*FAMILY, allergy], cutoff=cutoff), "SQAPMH")
    assert (found["REACTION"], found.get("REACSEV")) == expected

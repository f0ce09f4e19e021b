from tests.support.events import with_event
from tests.support.fhir import (
    HL7,
    coded,
    enrolled,
    event,
    history,
    patient,
)
from tests.support.running import outcome, rows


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

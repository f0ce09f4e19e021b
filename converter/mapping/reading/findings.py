"""The lines that the tables of all findings domains share, for an Observation or one of its components."""

from collections.abc import Sequence
from functools import partial

from converter.fhir.jsonio import Json
from converter.mapping.context import Context, Row
from converter.mapping.reading.measurements import Measurement, beside_a_reason, named_test, placed, without_result
from converter.mapping.reading.results import PLAIN_UNITS, UnitStyle, as_collected, result
from converter.mapping.rules import body_site_lines, source_code_lines, term
from converter.mapping.table import ASSIGNED, DERIVED, Item, Kind, Line, Mapping, RowFunction, Variable
from converter.text.measurements import faults_in


def of_either(reads: str) -> str:
    """Add to these paths of an Observation the same paths under `component`."""
    return " ".join(f"{above}{path}" for above in ("", "component.") for path in reads.split())


CODE = of_either("code")
VALUE = of_either("value[Quantity,CodeableConcept,String,Boolean,Integer,Range,Ratio,Time,DateTime,Period]")
# Why a value is missing can also be an extension on it.
_ABSENT = of_either("value[Quantity,String,Range,Ratio,Time,DateTime,Period]:Absent")
_EFFECTIVE = "effective[DateTime,Instant,Timing] effectivePeriod.start"


def observation(lines: Sequence[Line]) -> Mapping:
    """The table for the Observations that their code or category sends to a domain."""
    return Mapping(
        "Observation", lines, takes="measurement", also_reads=f"category extension(observation-focusCode) {_ABSENT}"
    )


def _test(item: Item[Measurement], context: Context) -> Row:
    return named_test(item.domain, item.part.name, item.part.test, context)


def _placed(item: Item[Measurement], context: Context) -> Row:
    return placed(item.resource, item.part, context)


def _report_faults(observation: Json, context: Context) -> None:
    """Warn of a note that may void the result. Its own words are not written, since they may name someone."""
    notes = observation.get("note")
    texts = [one.get("text") for one in notes if type(one) is dict] if type(notes) is list else []
    faults = (fault for text in (*texts, observation.get("comment")) if type(text) is str for fault in faults_in(text))
    if fault := min(faults, default=""):
        context.note("in-doubt", f"A result's note tells of {fault}, which may void it. The result is kept")


def _result(style: UnitStyle, item: Item[Measurement], context: Context) -> Row:
    measurement = item.part
    if absent := without_result(item.resource, measurement, context):
        return absent
    if "note" in item.resource or "comment" in item.resource:
        _report_faults(item.resource, context)
    row = result(item.domain, measurement.element, measurement.test, context, style)
    if "dataAbsentReason" in measurement.element and (reason := beside_a_reason(measurement, context)):
        return as_collected(item.domain, row) | {"RESABS": reason}
    return row


def test_lines(reads: str, function: RowFunction) -> list[Line]:
    return [
        Variable("--TESTCD", reads, function, "Through the tests table, else built from the code", origin=ASSIGNED),
        Variable(
            "--TEST",
            reads,
            function,
            "The test code's name, else the source's, cut to 40 characters and ending in the code if not unique",
            origin=ASSIGNED,
        ),
        Variable(
            "TESTREP", reads, function, "The source's name, where the test name and the code do not say all of it"
        ),
        *source_code_lines(reads, function),
    ]


def implied_lines(*names: str) -> list[Line]:
    """The variables that a test's code can imply, such as a time point. The test's own lines fill them."""
    return [
        Variable(name, "", None, "Unless the record says it, what the test's code implies", origin=ASSIGNED)
        for name in names
    ]


TIME_AND_STATUS: list[Line] = [
    Variable("--DTC", _EFFECTIVE, _placed),
    Variable("--GRPID", "", _placed, "Shared by the components of one Observation", origin=DERIVED),
    Variable("--RESSTA", "status", _placed, "Where preliminary"),
    Variable("INTERP", of_either("interpretation"), _placed),
    Variable("PANELINT", "interpretation", _placed, "Of an Observation that has only components"),
]


def no_result_lines(reads: str, function: RowFunction) -> list[Line]:
    return [
        Variable("--STAT", "", function, "NOT DONE with no value, where nothing says that it was done", origin=DERIVED),
        Variable("--REASND", reads, function, "Why it was not done"),
        Variable("RESABS", reads, function, "Why what was done has no result, or such a reason beside a value"),
    ]


def result_lines(reads: str, function: RowFunction) -> list[Line]:
    standard = "The result in the standard unit, with its comparator; a coded result through the results table"
    unit = "The test's standard unit where the original converts to it, else the original unit"
    return [
        Variable("--ORRES", reads, function, "With its comparator", Kind.TEXT_WITH_DATES),
        Variable("--ORRESU", "", function, "The result's unit, through the units table"),
        Variable("--STRESC", "", function, standard, Kind.TEXT_WITH_DATES, DERIVED),
        Variable("--STRESN", "", function, "--STRESC as a number; empty with a comparator", origin=DERIVED),
        Variable("--STRESU", "", function, unit, origin=DERIVED),
        Variable("RESCODED", "", function, "The display of a coded result, where its text says something else"),
    ]


def finding_lines(style: UnitStyle = PLAIN_UNITS) -> list[Line]:
    """The lines that every findings domain has: the test, when it was made, and its result."""
    function = partial(_result, style)
    absent = of_either("dataAbsentReason") + " status"
    return [
        *test_lines(CODE, _test),
        *TIME_AND_STATUS,
        *result_lines(VALUE, function),
        *no_result_lines(absent, function),
    ]


METHOD = Variable("--METHOD", "method", term("methods", or_words=True))
SITE_AND_METHOD: list[Line] = [*body_site_lines("bodySite"), METHOD, *implied_lines("--METHOD")]

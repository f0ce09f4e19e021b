"""Reproductive findings: the Observations that the tests table gives to RP, and the outcomes of pregnancies."""

from collections.abc import Iterator

from converter.fhir.concepts import concept
from converter.mapping.context import Context, Row
from converter.mapping.domain import Domain
from converter.mapping.reading import pregnancy
from converter.mapping.reading.findings import SITE_AND_METHOD, finding_lines, observation
from converter.mapping.reading.measurements import Measurement
from converter.mapping.reading.pregnancy import OUTCOME_TEST
from converter.mapping.reading.results import standard_values
from converter.mapping.rules import source_code_lines
from converter.mapping.table import ASSIGNED, DERIVED, ForEach, Item, Kind, Line, Mapping, Variable, Where


def _states_an_outcome(item: Item[None], context: Context) -> bool:
    return bool(pregnancy.statement_in(item.element, context).outcomes)


def _test_and_words(item: Item[None], context: Context) -> Row:
    name = context.rules.test_names["RP"].get(OUTCOME_TEST, OUTCOME_TEST)
    return {"RPTESTCD": OUTCOME_TEST, "RPTEST": name, "RPORRES": concept(item.element, "code").words}


def _date(item: Item[None], context: Context) -> Row:
    return {"RPDTC": pregnancy.day_of_outcome(item.element, context) or pregnancy.day_recorded(item.element, context)}


def _stated_outcomes(item: Item[None], context: Context) -> Iterator[tuple[str, str]]:
    return ((item.path, outcome) for outcome in pregnancy.statement_in(item.element, context).outcomes)


def _answered_outcomes(item: Item[Measurement], context: Context) -> Iterator[tuple[str, str | None]]:
    """Each outcome that is the value of PRGOUT. Any other result keeps its one row, and its standard value."""
    outcomes: tuple[str, ...] = ()
    if item.row.get("RPTESTCD") == OUTCOME_TEST and item.row.get("RPSTRESC"):
        statement = pregnancy.answered_outcome(item.part.element, context)
        outcomes = ("",) if statement.is_contradictory else statement.outcomes
    return ((item.path, outcome) for outcome in outcomes or [None])


def _standard_outcome(item: Item[str | None], context: Context) -> Row:
    return {} if item.part is None else {"RPSTRESC": item.part, "RPSTRESN": ""}


def _day_of_outcome(item: Item[Measurement], context: Context) -> Row:
    is_a_period = item.row.get("RPTESTCD") == OUTCOME_TEST and "effectivePeriod" in item.resource
    return {"RPDTC": pregnancy.day_of_outcome(item.resource, context)} if is_a_period else {}


def _odd_days(item: Item[Measurement], context: Context) -> Row:
    """The 3 of 8 weeks and 3 days is no gestational age of 0.43 weeks."""
    if not (item.row.get("RPSTRESC") and pregnancy.are_odd_days(item.part.element, context)):
        return {}
    return standard_values("RP", item.row["RPORRES"]) | {"RPSTRESU": "DAYS"}


_OF_A_PREGNANCY: list[Line] = [
    Variable("RPDTC", "effectivePeriod.end", _day_of_outcome, "Of PRGOUT, the end of its period"),
    Variable("RPSTRESU", "", _odd_days, "DAYS for the days beyond a gestational age's weeks", origin=DERIVED),
]


_OUTCOME = Variable(
    "RPSTRESC",
    "",
    _standard_outcome,
    "Of PRGOUT, through the pregnancy table, with a row for each different outcome",
    Kind.TEXT_WITH_DATES,
    DERIVED,
)


def _outcome_table(resource_type: str, status: str, dates: str) -> Mapping:
    lines: list[Line] = [
        Where(
            "It states how a pregnancy ended, and is neither denied nor in doubt", f"code {status}", _states_an_outcome
        ),
        Variable("RPTESTCD", "", _test_and_words, "PRGOUT for a diagnosis or a procedure", origin=ASSIGNED),
        Variable("RPTEST", "", _test_and_words, origin=ASSIGNED),
        Variable("RPORRES", "code", _test_and_words, kind=Kind.TEXT_WITH_DATES),
        *source_code_lines("code"),
        Variable("RPDTC", dates, _date, "When it happened, else when it was recorded"),
        ForEach("code", _stated_outcomes),
        _OUTCOME,
    ]
    return Mapping(resource_type, lines)


DOMAIN = Domain(
    "RP",
    [
        observation([*finding_lines(), *SITE_AND_METHOD, *_OF_A_PREGNANCY, ForEach("", _answered_outcomes), _OUTCOME]),
        _outcome_table("Condition", "verificationStatus", "onset[DateTime,Period,String] recordedDate assertedDate"),
        _outcome_table(
            "Procedure",
            "status notDone",
            "performed[DateTime,Period,String] occurrence[DateTime,Period,Timing,String] recorded",
        ),
    ],
    happened="RPDTC",
)

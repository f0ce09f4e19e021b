"""Substance use: answers about tobacco, alcohol and drugs."""

import re

from converter.fhir.concepts import Concept
from converter.fhir.quantities import quantity
from converter.mapping.context import Context, Row, source_code
from converter.mapping.domain import Domain
from converter.mapping.reading.findings import CODE, TIME_AND_STATUS, VALUE, no_result_lines, observation, of_either
from converter.mapping.reading.measurements import Measurement, beside_a_reason, without_result
from converter.mapping.reading.results import result
from converter.mapping.reading.substances import answer_of
from converter.mapping.rules import source_code_lines
from converter.mapping.table import ASSIGNED, DERIVED, Item, Line, Variable
from converter.tables.from_words import derived
from converter.terminology.lookup import Entry
from converter.text.measurements import is_a_rate, substance_asked_about

_AT_REPORT = {"CURRENT": "ONGOING", "FORMER": "BEFORE"}
_REPORT, _TOBACCO = "TIME OF REPORT", "TOBACCO"
_ONLY_A_PERIOD = re.compile(r"(?<=\d) (\{#\}|1)?/")


def _substance(item: Item[Measurement], context: Context) -> Row:
    test, question = item.part.test, item.part.name
    if not test.get("category"):  # A component may be about another substance than its Observation.
        context.unmapped("tests", question)
    substance = test.get("category") or question.words
    return {"SUTRT": substance, "SUCAT": _category(substance, context), "SUQUEST": question.words} | source_code(
        "SU", question
    )


def _answer(item: Item[Measurement], context: Context) -> Row:
    measurement, element = item.part, item.part.element
    stated = answer_of(element, measurement.name, context)
    is_asserted = stated is measurement.name and measurement.status != "cancelled"
    if not is_asserted and (absent := without_result(item.resource, measurement, context)):
        return absent | {"SUPRESP": "Y"} if "SUSTAT" in absent else absent  # Only what was asked can be NOT DONE.
    start, end = context.span(item.resource, "effective")
    row = item.row | {"RESABS": beside_a_reason(measurement, context), "OBSENDTC": "" if end == start else end}
    if amount := quantity(element, "valueQuantity"):
        # Pack-years and the age at starting are no consumption.
        is_consumption = (is_a_rate(amount.code) or is_a_rate(amount.unit)) and not row["RESABS"]
        return row | {"SUDOSTXT" if is_consumption else "SUANSWER": _counted(context.words(amount), measurement)}
    answer = {"SUORRES": stated.words} if is_asserted else result("SU", element, {}, context)
    row["SUANSWER"] = f"{answer['SUORRES']} {answer.get('SUORRESU', '')}".strip()
    row["RESCODED"] = answer.get("RESCODED", "")
    return row if row["RESABS"] else row | _use(_meaning(stated, answer, measurement, context), row, context)


def _counted(amount: str, measurement: Measurement) -> str:
    """Add what is counted to an amount such as "2 /d", where the Observation's code says that it is packs."""
    counted = measurement.test.get("standard_unit", "")
    return _ONLY_A_PERIOD.sub(f" {counted}/", amount) if counted else amount


def _category(substance: str, context: Context) -> str:
    return _TOBACCO if any(row["form"] == substance for row in context.terms.rows("tobacco_forms")) else ""


def _meaning(stated: Concept, answer: Row, measurement: Measurement, context: Context) -> Entry | None:
    """What an answer says of use. A bare yes or no counts only where the question asks just that."""
    if not context.knows("substance_use", stated) and answer.get("SUSTRESC") in ("Y", "N"):
        question = measurement.name.wordings[:1] or [measurement.test.get("display", "")]
        if substance_asked_about(question[0], is_social_history=True):
            return {"occurred": answer["SUSTRESC"], "status": ""}
    return context.entry("substance_use", stated)


def _use(use: Entry | None, row: Row, context: Context) -> Row:
    if not use:
        return {}
    answer = {"SUPRESP": "Y", "SUOCCUR": use["occurred"] or "U"}
    if _category(use.get("substance", ""), context) == row["SUCAT"] == _TOBACCO:  # An answer's own form counts.
        answer["SUTRT"] = use["substance"]
    if use["status"] == "CURRENT" and row["OBSENDTC"]:  # The period is that of the use, and is over.
        return answer | {"SUSTDTC": row["SUDTC"], "SUENDTC": row["OBSENDTC"], "SUDTC": "", "OBSENDTC": ""}
    if use["status"] in _AT_REPORT:
        answer |= {
            "SUSTRTPT": "BEFORE",
            "SUSTTPT": _REPORT,
            "SUENRTPT": derived(_AT_REPORT[use["status"]], use["status"]),
            "SUENTPT": _REPORT,
        }
    return answer


_LINES: list[Line] = [
    Variable("SUTRT", CODE, _substance, "The substance that the code or the answer names", origin=ASSIGNED),
    Variable("SUCAT", "", _substance, "TOBACCO for each of its forms", origin=ASSIGNED),
    Variable("SUQUEST", CODE, _substance),
    *source_code_lines(CODE, _substance),
    *TIME_AND_STATUS,
    *no_result_lines(of_either("dataAbsentReason") + " status", _answer),
    Variable("SUANSWER", VALUE, _answer),
    Variable("RESCODED", "", _answer, "The display of a coded answer, where its text says something else"),
    Variable("SUDOSTXT", of_either("valueQuantity"), _answer, "An amount a day, a week or a month, with its unit"),
    Variable("SUPRESP", "", _answer, "Y where the answer says whether it was used, or is NOT DONE", origin=DERIVED),
    Variable("SUOCCUR", of_either("value[CodeableConcept,String]"), _answer, "Through the substance_use table"),
    Variable("SUSTDTC", "effectivePeriod.start", _answer, "Of a current use whose period has ended"),
    Variable("SUENDTC", "effectivePeriod.end", _answer, "Of a current use whose period has ended"),
    Variable("OBSENDTC", "effectivePeriod.end", _answer, "Where it is not the end of use"),
    Variable("SUSTRTPT", "", _answer, "BEFORE for current or former use", origin=DERIVED),
    Variable("SUSTTPT", "", _answer, _REPORT, origin=ASSIGNED),
    Variable("SUENRTPT", "", _answer, "ONGOING for current use that has not ended, BEFORE for former", origin=DERIVED),
    Variable("SUENTPT", "", _answer, f"{_REPORT}, or DATA CUTOFF", origin=ASSIGNED),
]

DOMAIN = Domain("SU", [observation(_LINES)])

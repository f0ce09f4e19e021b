"""Substance use: answers about tobacco, alcohol and drugs."""

import re

from converter.domains.context import Context, Row, source_code
from converter.domains.declaration import Domain
from converter.domains.reading.measurements import Measurement, beside_a_reason, placed, without_result
from converter.domains.reading.results import coded_value, result
from converter.fhir.jsonio import Json
from converter.fhir.quantities import quantity
from converter.terms.lookup import NO_STUDY

_AT_REPORT = {"CURRENT": "ONGOING", "FORMER": "BEFORE"}
_REPORT, _TOBACCO = "TIME OF REPORT", "TOBACCO"
_RATE = re.compile(r"(/ ?|per )(d|day|wk|week|mo|month)$")
_ONLY_A_PERIOD = re.compile(r"(?<=\d) (\{#\}|1)?/")


def substance_use(observation: Json, measurement: Measurement, context: Context) -> Row:
    element, question = measurement.element, measurement.name
    if not measurement.test.get("category"):  # A component may be about another substance than its Observation.
        context.unmapped("tests", question)
    substance = measurement.test.get("category") or question.words
    row = {"SUTRT": substance, "SUCAT": _category(substance), "SUQUEST": question.words} | source_code("SU", question)
    row |= placed(observation, measurement, context)
    if absent := without_result(observation, measurement, context):
        return row | absent
    start, end = context.span(observation, "effective")
    row |= {"RESABS": beside_a_reason(measurement, context), "OBSENDTC": "" if end == start else end}
    if amount := quantity(element, "valueQuantity"):
        # Pack-years and the age at starting are no consumption.
        is_consumption = (_RATE.search(amount.code) or _RATE.search(amount.unit)) and not row["RESABS"]
        return row | {"SUDOSTXT" if is_consumption else "SUANSWER": _counted(context.words(amount), measurement)}
    answer = result("SU", element, {}, context)
    row["SUANSWER"] = f"{answer['SUORRES']} {answer.get('SUORRESU', '')}".strip()
    row["RESCODED"] = answer.get("RESCODED", "")
    return row if row["RESABS"] else row | _use(element, row, context)


def _counted(amount: str, measurement: Measurement) -> str:
    """A code may count packs, with a unit that says only "a day"."""
    counted = measurement.test.get("standard_unit", "")
    return _ONLY_A_PERIOD.sub(f" {counted}/", amount) if counted else amount


def _category(substance: str) -> str:
    return _TOBACCO if any(row["form"] == substance for row in NO_STUDY.rows("tobacco_forms")) else ""


def _use(element: Json, row: Row, context: Context) -> Row:
    use = context.entry("substance_use", coded_value(element))
    if not use:
        return {}
    answer = {"SUPRESP": "Y", "SUOCCUR": use["occurred"] or "U"}
    if _category(use.get("substance", "")) == row["SUCAT"] == _TOBACCO:  # An answer's own form counts.
        answer["SUTRT"] = use["substance"]
    if use["status"] == "CURRENT" and row["OBSENDTC"]:  # The period is that of the use, and is over.
        return answer | {"SUSTDTC": row["SUDTC"], "SUENDTC": row["OBSENDTC"], "SUDTC": "", "OBSENDTC": ""}
    if use["status"] in _AT_REPORT:
        answer |= {"SUSTRTPT": "BEFORE", "SUSTTPT": _REPORT, "SUENRTPT": _AT_REPORT[use["status"]], "SUENTPT": _REPORT}
    return answer


DOMAIN = Domain(measurement=substance_use, happened="SUSTDTC", can_be_ongoing=True)

"""Substance use: answers about tobacco, alcohol and drugs."""

import re

from converter.domains.context import Context, Row, source_code
from converter.domains.declaration import Domain
from converter.domains.reading.measurements import Measurement, outcome_of
from converter.domains.reading.results import result
from converter.fhir.elements import Concept, concept, quantity, string
from converter.fhir.jsonio import Json

_AT_REPORT = {"CURRENT": "ONGOING", "FORMER": "BEFORE"}
_REPORT = "TIME OF REPORT"
_RATE = re.compile(r"(/ ?|per )(d|day|wk|week|mo|month)$")


def substance_use(observation: Json, measurement: Measurement, context: Context) -> Row:
    element, question = measurement.element, measurement.name
    substance = measurement.test.get("category") or question.words
    row = {"SUTRT": substance, "SUQUEST": question.words} | source_code("SU", question)
    row |= outcome_of(observation, measurement, context)
    if amount := quantity(element, "valueQuantity"):
        text = f"{amount.digits} {amount.unit or amount.code}".strip()
        # Pack-years and the age at starting are no consumption.
        row["SUDOSTXT" if _RATE.search(amount.code) or _RATE.search(amount.unit) else "SUANSWER"] = text
    elif "SUSTAT" not in row:
        row["SUANSWER"] = result("SU", element, {}, context)["SUORRES"]
        row |= _use(concept(element, "valueCodeableConcept") or Concept(string(element, "valueString")), context)
    return row


def _use(answer: Concept, context: Context) -> Row:
    use = context.terms.find("substance_use", answer)
    if not use:
        if answer:
            context.unmapped("substance_use", answer)
        return {}
    row = {"SUPRESP": "Y", "SUOCCUR": use["occurred"] or "U"}
    if use["status"] in _AT_REPORT:
        row |= {"SUSTRTPT": "BEFORE", "SUSTTPT": _REPORT, "SUENRTPT": _AT_REPORT[use["status"]], "SUENTPT": _REPORT}
    return row


DOMAIN = Domain(measurement=substance_use)

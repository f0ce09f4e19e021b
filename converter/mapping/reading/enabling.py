"""Whether a Questionnaire's enableWhen lets a question be asked. What cannot be told counts as yes."""

import operator
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from converter.fhir.elements import boolean, code, number, one, string
from converter.fhir.jsonio import Json
from converter.fhir.quantities import quantity

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class GivenAnswers:
    """The answers of one response, each given as its linkId, its path and itself."""

    def __init__(self, answers: Iterable[tuple[str, str, Json]], questions: Mapping[str, Json]) -> None:
        self._questions = questions
        self._within: dict[tuple[str, str], list[Json]] = {}
        for link, path, answer in answers:
            for place in _enclosing(path):
                self._within.setdefault((link, place), []).append(answer)

    def enable(self, item: Json, path: str) -> bool:
        """Whether they meet the enableWhen of a form's item, for an answer at `path`."""
        met = (self._meet(condition, path) for condition in item["enableWhen"])
        return all(met) if code(item, "enableBehavior") == "all" else any(met)

    def _meet(self, condition: Json, path: str) -> bool:
        link, relation = string(condition, "question"), string(condition, "operator") or "="
        if link not in self._questions:
            return True
        # In a repeating group, the nearest answer counts.
        answers: list[Json] = next(filter(None, (self._within.get((link, place)) for place in _enclosing(path))), [])
        if relation == "exists" or "hasAnswer" in condition:
            return bool(answers) == boolean(condition, "hasAnswer" if "hasAnswer" in condition else "answerBoolean")
        return any(_compares(answer, relation, condition) for answer in answers) or (relation == "!=" and not answers)


def _enclosing(path: str) -> Iterator[str]:
    """The paths around this one, from the nearest to the response's own."""
    while path:
        path = path.rpartition(".")[0]
        yield path


def _compares(answer: Json, relation: str, condition: Json) -> bool:
    (kind, given), (wanted_kind, wanted) = _comparable(answer, "value"), _comparable(condition, "answer")
    if not kind or kind != wanted_kind:
        return True
    if relation in _ORDERS:
        return kind in ("Coding", "Boolean") or bool(_ORDERS[relation](given, wanted))
    return bool(given == wanted) == (relation == "=")


def _comparable(element: Json, prefix: str) -> tuple[str, Any]:
    """A value, and its kind. Only values of one kind can be compared, so a unit is a part of the kind."""
    for name in ("Integer", "Decimal"):
        if (value := number(element, prefix + name)) is not None:
            return "number", value
    if (amount := quantity(element, f"{prefix}Quantity")) and not amount.comparator:
        return f"amount in {amount.code or amount.unit}", amount.value
    if (flag := boolean(element, f"{prefix}Boolean")) is not None:
        return "Boolean", flag
    if chosen := string(one(element, f"{prefix}Coding"), "code"):
        return "Coding", chosen
    if day := string(element, f"{prefix}Date"):
        return f"date of {len(day)} characters", day
    text = string(element, f"{prefix}String")
    return "String" if text else "", text.casefold()

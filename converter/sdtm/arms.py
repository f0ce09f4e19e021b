"""ARMCD, ARM, their actual twins, and the reason where they are empty."""

import hashlib
import re

from converter.config.study import Trial
from converter.fhir.concepts import Coding, Concept
from converter.linkage.subjects import Arm, Participation
from converter.mapping.context import Row
from converter.terminology.lookup import Terms
from converter.transport.text import cleaned

MAX_CODE = 20
_AS_ASSIGNED = "AS ASSIGNED"
_DIGITS = 4


class Arms:
    def __init__(self, trial: Trial, terms: Terms) -> None:
        self._trial, self._terms, self._codes = trial, terms, {Arm(): ""}

    def of(self, one: Participation) -> Row:
        planned, actual, reason = one.arm, one.actual_arm, one.no_arm or self._trial.no_actual_arm or ""
        if not any(planned) and not any(actual):
            return {"ARMNRS": one.no_arm or self._trial.no_arm}
        if not any(actual) and reason == _AS_ASSIGNED:
            actual = planned
        row = {"ARMCD": self._code(planned), "ARM": planned.name, "ACTARMCD": self._code(actual), "ACTARM": actual.name}
        return row | {"ARMNRS": self._trial.no_arm if not any(planned) else "" if any(actual) else reason}

    def _code(self, arm: Arm) -> str:
        if arm not in self._codes:
            named = (Concept(words, (Coding("", arm.code),)) for words in (arm.name, arm.code))
            own = [entry["term"] for concept in named for entry in self._terms.own("arms", concept)]
            self._codes[arm] = str(own[0]) if own else _fitted(arm.code)
        return self._codes[arm]


def _fitted(stated: str) -> str:
    """Whole words, so that the gate knows a name among them. A digest tells arms apart, whichever others there are."""
    if len(cleaned(stated, as_ascii=True)) <= MAX_CODE:
        return stated
    start = ""
    for word in re.findall(r"[A-Z0-9]+", cleaned(stated, as_ascii=True).upper()):
        if len(f"{start}{word}_") + _DIGITS > MAX_CODE:
            break
        start += f"{word}_"
    return (start or "ARM_") + hashlib.sha256(stated.encode()).hexdigest()[:_DIGITS].upper()

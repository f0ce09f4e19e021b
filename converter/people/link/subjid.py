"""Which of a subject's identifiers can be shown as SUBJID."""

import hashlib
import re
from collections.abc import Iterable
from functools import cached_property

from converter.audit.findings import Findings
from converter.people.inventory.index import Index
from converter.records.model import Enrolment, Resource
from converter.redaction.marks import Marks, has_record_numbers, unpacked
from converter.redaction.removal import without_secrets
from converter.redaction.secrets import Secrets
from converter.redaction.words import squeezed
from converter.terms.lookup import Terms

_NATIONAL = re.compile(r"ssn|2\.16\.840\.1\.113883\.4\.1\b|nhs-number|passport", re.IGNORECASE)
_SHORT = 5  # Fewer digits are no phone number and no national number.
_REPLACED = "A subject's identifier or id holds their medical record number, name or the like; SUBJID is another"


class Subjids:
    """For one subject. A study number can be among a Patient's identifiers, so only record numbers rule one out."""

    def __init__(
        self, charts: list[Resource], current: Resource, relatives: list[Resource], terms: Terms, findings: Findings
    ) -> None:
        self._charts, self._current, self._relatives, self._findings = charts, current, relatives, findings
        self._terms = terms
        self._has_record_numbers = any(has_record_numbers(chart.marks) for chart in charts)

    def of(self, enrolment: Resource | None) -> str:
        stated = enrolment.body.identifiers if enrolment and isinstance(enrolment.body, Enrolment) else ()
        if not stated and not self._has_record_numbers:
            return self._current.id
        ids = (self._current.id, *([enrolment.id] if enrolment else []))
        usable = [name for name in stated if not self._identifies(name)]
        chosen = next(iter(usable or [id for id in ids if not self._is_a_record_number(id)]), "")
        if chosen != (*stated, *ids)[0]:
            self._findings.add("subjid-replaced", (enrolment or self._current).key, _REPLACED)
        return chosen or "S" + hashlib.sha256(self._current.key.encode()).hexdigest()[:16].upper()

    def _is_a_record_number(self, name: str) -> bool:
        if not self._has_record_numbers:
            return False
        numbers = self._marks.record_numbers
        is_equal = squeezed(name).lstrip("0") in (one.lstrip("0") for one in squeezed(numbers).split("\n"))
        return is_equal or bool(without_secrets(name, Secrets(Marks(numbers=numbers), self._terms)).removed)

    def _identifies(self, name: str) -> bool:
        is_short_number = name.isdigit() and len(name) < _SHORT
        return self._is_a_record_number(name) or (
            not is_short_number and bool(without_secrets(name, self._personal).removed)
        )

    @cached_property
    def _marks(self) -> Marks:
        return unpacked(chart.marks for chart in self._charts)

    @cached_property
    def _personal(self) -> Secrets:
        tokens = (token.partition("|") for chart in self._charts for token in chart.tokens)
        national = "\n".join(value for system, _, value in tokens if _NATIONAL.search(system))
        family = unpacked(record.marks for record in (*self._charts, *self._relatives))
        return Secrets(Marks(names=family.names, numbers=national, telecoms=family.telecoms), self._terms)


def by_patient(relatives: Iterable[Resource], index: Index) -> dict[int, list[Resource]]:
    """Those that give a name or a number, by their Patient's position."""
    found: dict[int, list[Resource]] = {}
    for relative in relatives:
        if relative.marks and (patient := index.resolve(relative.about, relative)):
            found.setdefault(patient.position, []).append(relative)
    return found

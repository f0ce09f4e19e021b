"""Read a study's decisions about people, such as that two records are one person.

audit/review.csv has the same columns, so a user can fill it in and pass it back.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from converter.audit.findings import Finding
from converter.config.spreadsheets import SheetSpec, read_sheet
from converter.errors import ConfigError
from converter.fhir.types import RELATIVE_TYPES
from converter.tables.union_find import group_roots

ACTIONS = ("same", "different", "relationship", "apid", "exclude", "not-mother")
SAME, DIFFERENT, RELATIONSHIP, APID, EXCLUDE, NOT_MOTHER = ACTIONS
OF_TWO_RECORDS = (SAME, DIFFERENT, NOT_MOTHER)
COLUMNS = ("action", "resource", "other", "value", "reason")
QUESTION_COLUMNS = ("subject", "question", "agrees", "differs")  # which audit/review.csv adds
FORM = SheetSpec(dict.fromkeys(COLUMNS, ()), ("action", "resource"), not_read=QUESTION_COLUMNS)
_MAX_APID, _MAX_SREL = 40, 200
_RESOURCE = re.compile(r"(?:https?://\S+/)?([A-Za-z]+/.+?)(?:/_history/[^/]+)?")


class Decision(NamedTuple):
    action: str
    resource: str
    other: str
    value: str
    reason: str
    where: str  # its file and row
    line: int


def read_decisions(path: Path | None, notes: list[Finding] | None = None) -> list[Decision]:
    """Read and check the table of decisions. A row with no action is skipped."""
    if path is None:
        return []
    decisions = []
    for line, row in read_sheet(path, FORM, notes):
        if row["action"]:
            try:
                decisions.append(checked_decision(row, f"{path.name}, row {line}", line))
            except ValueError as error:
                raise ConfigError(f"{path}, row {line}: {error}. Correct the row and run again.") from None
    _refuse_contradictions(decisions)
    return decisions


def checked_decision(row: dict[str, str], where: str, line: int) -> Decision:
    """Turn a row into a Decision, or raise ValueError with what is wrong with it."""
    action, value = row["action"].lower(), " ".join(row["value"].split())
    resource, other = (_record_named(row[name]) for name in COLUMNS[1:3])
    if action not in ACTIONS:
        raise ValueError(f"the action must be one of {', '.join(ACTIONS)}")
    if not resource:
        raise ValueError("it needs a resource, such as RelatedPerson/12")
    if action in OF_TWO_RECORDS and other in ("", resource):
        raise ValueError(f"{action} needs a second record in the column other")
    limit = {RELATIONSHIP: _MAX_SREL, APID: _MAX_APID}.get(action)
    if limit and not re.fullmatch(rf"[ -~]{{1,{limit}}}", value):
        raise ValueError(f"{action} needs a value of 1 to {limit} ASCII characters")
    if limit and value.upper() == "MULTIPLE":
        raise ValueError("MULTIPLE is what SDTM writes for several values, and is none itself")
    value = value.upper() if action == RELATIONSHIP else value
    return Decision(action, resource, other, value, " ".join(row["reason"].split()), where, line)


def _record_named(cell: str) -> str:
    if is_identifier(cell):
        return "|".join(part.strip() for part in cell.split("|", 1))
    return found[1] if (found := _RESOURCE.fullmatch(cell)) else cell


def is_identifier(name: str) -> bool:
    """Whether a record is named as system|value."""
    return "|" in name and not re.match("[A-Z][A-Za-z]+/", name)


def shown(name: str) -> str:
    """A record's name as a message may show it. Whatever is no Type/id may be a record number."""
    return name if re.match("[A-Za-z]+/", name) and not is_identifier(name) else "a record named by an identifier"


def key_in(name: str) -> str:
    """Return a record's "Type/id", without the " of Patient/ID" or " at SITE" that tells records with one id apart."""
    return re.split(" of [A-Z]| at ", name)[0]


def contradiction(one: Decision, other: Decision, why: str) -> ConfigError:
    first, second = sorted((one, other), key=lambda decision: decision.line)
    return ConfigError(f"{first.where} and row {second.line} contradict each other: {why}. Remove or correct one.")


def same_people(decisions: Iterable[Decision]) -> dict[str, str]:
    """Map each record that a `same` decision names to one record that represents all those of its person."""
    return group_roots(((one.resource, one.other) for one in decisions if one.action == SAME), min)


def _refuse_contradictions(decisions: list[Decision]) -> None:
    """Raise an error if two rows contradict each other. Conflicts that depend on the data are found in linking."""
    people, values = same_people(decisions), dict[tuple[str, ...], Decision]()
    for decision in decisions:
        person = people.get(decision.resource)
        if decision.action == DIFFERENT and person is not None and person == people.get(decision.other):
            joined = next(d for d in decisions if d.action == SAME and decision.resource in (d.resource, d.other))
            both = f"{shown(decision.resource)} and {shown(decision.other)}"
            raise contradiction(joined, decision, f"{both} are one person and two")
        if decision.action in (RELATIONSHIP, APID):
            about = (decision.action, decision.resource, decision.other if _is_for_one_subject(decision) else "")
            if (earlier := values.setdefault(about, decision)).value != decision.value:
                raise contradiction(earlier, decision, f"they give {shown(decision.resource)} two values")


def _is_for_one_subject(decision: Decision) -> bool:
    """Whether `other` names the subject that a relationship is to.

    A Patient can be related to several subjects. A record such as a RelatedPerson belongs to one, and needs no `other`.
    """
    return decision.action == RELATIONSHIP and decision.resource.partition("/")[0] not in RELATIVE_TYPES

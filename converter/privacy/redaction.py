"""Remove identifiers from all text of the input, before it reaches a dataset, a finding or an audit file.

It removes the names, places and numbers that the input gives for the text's own family. Each distinct text is first
searched for everyone's, all at once. Few have a match, and only those are searched again for their own family's.
"""

import re
from collections.abc import Sequence
from functools import cached_property, partial
from urllib.parse import unquote

import numpy as np
import pandas as pd

from converter.audit.findings import Findings
from converter.audit.ledger import Ledger
from converter.audit.messages import Message, parts_of
from converter.config.study import Privacy
from converter.joining.family_identifiers import FamilyIdentifiers
from converter.linkage.model import NOBODY, People
from converter.mapping.metadata import Layout
from converter.mapping.table import Kind
from converter.privacy import answers
from converter.privacy.detection import patterns, questions
from converter.privacy.detection.identifiers import IdentifierIndex, Identifiers, unpacked
from converter.privacy.detection.removal import Redacted, redacted
from converter.privacy.free_text import TextColumn, is_worth_reading, text_columns
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE
from converter.terminology.codelists import Terminology
from converter.terminology.lookup import Terms
from converter.transport import text

_ESCAPE = re.compile(r"\\(?:[nrt]|x[\da-f]{2}|u[\da-f]{4})", re.ASCII)
_MEASURED = ("LB", "MB", "MS", "IS", "VS")  # Their numbers are amounts, also where the unit is missing.
_ASKED = {questions.NAME: "a name", questions.ADDRESS: "an address", questions.NUMBER: "an identifying number"}


class Redactor:
    def __init__(
        self,
        identifiers: FamilyIdentifiers,
        people: People,
        ledger: Ledger,
        terminology: Terminology,
        terms: Terms,
        findings: Findings,
    ) -> None:
        self._identifiers, self._people, self._ledger = identifiers, people, ledger
        self._terminology, self._terms, self._findings = terminology, terms, findings
        self._of_families: dict[int, IdentifierIndex] = {}
        self._is_suspect: dict[tuple[str, bool], bool] = {}

    def withhold_answers(self, domain: str, frame: pd.DataFrame) -> None:
        """Remove the answers that are a name, an address or a number, and add them to the identifiers to look for.

        Call it for every domain before any text is cleaned.
        """
        kinds = answers.identifying_kinds(frame, domain, self._terms)
        is_identifying = columns.filled(kinds)
        rows = np.flatnonzero(is_identifying)
        given = zip(
            columns.strings(kinds[rows]), columns.strings(columns.column(frame, f"{domain}ORRES")[rows]), strict=True
        )
        self._identifiers.people += frame[PERSON].to_numpy()[rows].tolist()
        self._identifiers.packed += [_as_identifiers(kind, answer).packed() for kind, answer in given]
        for kind, words in _ASKED.items() if len(rows) else ():
            places = self._ledger.keys.read[frame[RESOURCE].to_numpy()[columns.equals(kinds, kind)]].tolist()
            self._findings.add_all(
                "text-removed", places, f"The answer to a question for {words} was removed from {domain}ORRES"
            )
        answers.replace_results(frame, domain, is_identifying)

    def clean(self, frame: pd.DataFrame, layout: Layout) -> None:
        """Remove the family's identifiers from each free-text column of one dataset, and report each removal."""
        is_changed = False
        for column in text_columns(frame, layout, self._terminology):
            free = filter(column.is_free, columns.distinct(column.values))
            if suspects := {value for value in free if self._may_identify(value, column.is_term)}:
                self._clean_column(frame, column, column.rows(suspects), layout.name)
                is_changed = True
        if is_changed:
            answers.forget_changed_numbers(frame, layout.name[-2:])

    def _clean_column(self, frame: pd.DataFrame, column: TextColumn, rows: columns.Array, dataset: str) -> None:
        families = self._families[frame[PERSON].to_numpy()[rows]].tolist()
        pairs, of_row = columns.numbered(
            list(zip(columns.strings(column.values[rows]).tolist(), families, strict=True))
        )
        results = [_cleaned(value, self._of_family(family), column.is_term) for value, family in pairs]
        codes = column.values.codes.astype(np.int32)
        codes[rows] = len(column.values.categories) + of_row
        frame[column.name] = columns.coded(codes, [*columns.categories(column.values), *(one.text for one in results)])

        places = self._places(frame, rows, dataset)
        for place, result in zip(places, map(results.__getitem__, of_row.tolist()), strict=True):
            for what in () if column.name.endswith("STRESC") else result.removed:  # --ORRES has the same words.
                self._findings.add("text-removed", place, f"{what} was removed from {column.name}")
            if result.has_namesake:
                self._findings.add("name-kept", place, f"{column.name} has a term in which is a name of the family")

    def mask(self, frame: pd.DataFrame, layout: Layout, settings: Privacy) -> None:
        """For [privacy], after dates are shifted: mask what looks like a date, a great age or a long number in text."""
        prefix = layout.name[-2:]
        codes = set(columns.distinct(columns.column(frame, f"{prefix}SRCCD")))  # A term with no words is its code.
        for column in text_columns(frame, layout, self._terminology):
            is_result = column.name[2:] in ("ORRES", "STRESC")
            if is_result and prefix in _MEASURED:
                column = column._replace(is_measured=np.ones(len(frame), bool))
            free = (
                one for one in columns.distinct(column.values) if is_worth_reading(column, one) and one not in codes
            )
            keeps_days = column.kind is Kind.TEXT_WITH_DATES
            changes = {
                one: new
                for one in free
                if (new := patterns.masked(one, self._terms, settings.cap_ages, keeps_days)) != one
            }
            if changes and len(rows := column.rows(set(changes))):
                is_masked = np.isin(np.arange(len(frame)), rows)
                masked = columns.recode(column.values, partial(_changed, changes))
                frame[column.name] = columns.choose(is_masked, masked, column.values)
                message = (
                    f"What looks like a date, a great age, a long number or an address was masked in {column.name}"
                )
                self._findings.add_all("text-removed", self._places(frame, rows, layout.name), message)
        answers.forget_changed_numbers(frame, prefix)

    def masked(self, words: str, settings: Privacy) -> str:
        """The same for one text that is in no dataset."""
        return patterns.masked(words, self._terms, settings.cap_ages)

    def _places(self, frame: pd.DataFrame, rows: columns.Array, dataset: str) -> list[str]:
        if RESOURCE not in frame:
            return [dataset] * len(rows)
        return self._ledger.keys.read[frame[RESOURCE].to_numpy()[rows]].tolist()  # type: ignore[no-any-return]

    def message(self, message: Message, places: Sequence[str]) -> str:
        """Redact a message about the resources whose keys are `places`. The parts that are a Reference stay."""
        return "".join(self._words(part, places) if isinstance(part, str) else part.key for part in parts_of(message))

    def _words(self, words: str, places: Sequence[str]) -> str:
        if not self._may_identify(words, False):
            return words
        owners = {self._owners.get(place, NOBODY) for place in places} or {NOBODY}
        whose = (
            [self._everyone]
            if NOBODY in owners
            else list(map(self._of_family, set(self._families[list(owners)].tolist())))
        )
        for index in whose:
            words = _cleaned(words, index, False).text
        return words

    def names_anyone(self, label: str) -> bool:
        """Whether a site's or a device's id holds anyone's name or number. A place name does not count."""
        return self._may_identify(label, False) and bool(_cleaned(label, self._people_only, False).removed)

    def _may_identify(self, value: str, is_term: bool) -> bool:
        known = self._is_suspect.get((value, is_term))
        if known is None:
            result = _cleaned(value, self._everyone, is_term)
            known = self._is_suspect[value, is_term] = bool(result.removed or result.has_namesake)
        return known

    @cached_property
    def _everyone(self) -> IdentifierIndex:
        return IdentifierIndex(unpacked(self._identifiers.packed), self._terms)

    @cached_property
    def _people_only(self) -> IdentifierIndex:
        known = unpacked(self._identifiers.packed)
        return IdentifierIndex(
            Identifiers(names=known.names, numbers=known.record_numbers, telecoms=known.telecoms),
            self._terms,
        )

    @cached_property
    def _families(self) -> columns.Array:
        """The number of each person's family. The last item is NOBODY, so that the index NOBODY (-1) gives it."""
        return np.array([*self._people.family_roots(), NOBODY], np.int32)

    @cached_property
    def _packed_by_family(self) -> dict[int, list[str]]:
        found: dict[int, list[str]] = {}
        for family, packed in zip(
            self._families[self._identifiers.people].tolist(), self._identifiers.packed, strict=True
        ):
            found.setdefault(family, []).append(packed)
        return found

    def _of_family(self, family: int) -> IdentifierIndex:
        """A family's identifiers. For someone with no subject, such as a nurse, everyone's, as they may know anyone."""
        if family >= self._people.subject_count:
            return self._everyone
        if family not in self._of_families:
            packed = self._packed_by_family
            self._of_families[family] = IdentifierIndex(
                unpacked([*packed.get(family, ()), *packed.get(NOBODY, ())]), self._terms
            )
        return self._of_families[family]

    @cached_property
    def _owners(self) -> dict[str, int]:
        """The person of each resource, by its key. A key that several people's resources share gives NOBODY."""
        owners, found = np.frombuffer(self._people.owners, np.int32), dict[str, int]()
        positions = np.flatnonzero(owners != NOBODY)
        for key, person in zip(self._ledger.keys.read[positions].tolist(), owners[positions].tolist(), strict=True):
            found[key] = person if found.get(key, person) == person else NOBODY
        return found


def _cleaned(value: str, index: IdentifierIndex, is_term: bool) -> Redacted:
    """Redact one text, also where an invisible character or an escape hides a name."""
    result = redacted(value if value.isascii() and value.isprintable() else text.cleaned(value, False), index, is_term)
    if ("%" in value or "\\" in value) and (decoded := _unescaped(result.text)) != result.text:
        again = redacted(text.cleaned(decoded, False), index, is_term)
        result = again._replace(removed=again.removed | result.removed) if again.removed else result
    return result if result.removed else result._replace(text=value)


def _unescaped(value: str) -> str:
    """Undo the escapes of a URL, and those that a message got when it quoted a text."""
    return _ESCAPE.sub(lambda found: found[0].encode().decode("unicode_escape"), unquote(value))


def _changed(changes: dict[str, str], value: str) -> str:
    return changes.get(value, value)


def _as_identifiers(kind: str, answer: str) -> Identifiers:
    if kind == questions.NAME:
        return Identifiers(names=answer)
    return Identifiers(places=answer) if kind == questions.ADDRESS else Identifiers(numbers=answer, telecoms=answer)

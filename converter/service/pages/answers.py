"""Turn the answers given on the page Decide into rows of the job's terms and decisions tables."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from converter.config import decisions, study_tables
from converter.config.spreadsheets import SheetSpec, read_sheet
from converter.errors import ConfigError
from converter.mapping.mapping_set import built_in_mappings
from converter.package import csvfiles
from converter.service.draft import JobDraft
from converter.service.filenames import find_upload
from converter.service.problems import HttpError
from converter.service.results import OpenItems
from converter.service.uploads import PageFields
from converter.terminology.codelists import built_in_terminology, laterality_and_location
from converter.terminology.lookup import ANY_TEXT, ONLY_FOR_TEXT
from converter.terminology.suggestions import as_listed

Cells = dict[str, str]
_TEST = re.compile(r"(?P<term>[^()]+) \((?P<domain>[A-Za-z]{2,4})(?:: (?P<name>.*))?\)")  # as a Suggestion is written
_NO_TEST = "choose a test from the list, or write one of your own as CODE (LB: Its name)"
_BY_CODE_ONLY = "tick that the answer is for the code, whatever the words, or leave it open"
_WITH_NO_LIST = ("meddra", "history", "prespecified", "arms", "tests")  # A test has a form that is checked.
_FIELDS = r"(pick|term|own_term|whole_code|action|value|own_value|reason|undo_terms|undo_decisions)_\d{1,7}"


class _AnswerTable(NamedTuple):
    form: SheetSpec
    answer: str  # the column without which a row says nothing
    columns: tuple[str, ...]  # those that are always written


TABLES = {
    "terms": _AnswerTable(study_tables.form_of("terms"), "term", ("table", "system", "code", "term", "domain", "name")),
    "decisions": _AnswerTable(decisions.FORM, "action", decisions.COLUMNS),
}


def earlier_answers(key: str, settings: Mapping[str, Any], paths: Mapping[str, str]) -> list[Cells]:
    """Return the filled-in rows of the job's "terms" or "decisions" table. `paths` has the job's files by name."""
    written, hash_sign, sheet = str(settings.get("tables", {}).get(key) or "/").partition("#")
    name, table = find_upload(written, paths), TABLES[key]
    rows = read_sheet(Path(f"{paths[name]}{hash_sign}{sheet}"), table.form) if name else []
    return [row for _, row in rows if row[table.answer]]


class AnswersForm:
    """The form of the page Decide. It checks each answer, and writes the new tables into a rerun's draft."""

    def __init__(self, undecided: OpenItems) -> None:
        self.fields, self.undecided = PageFields(_FIELDS), undecided
        self.errors: dict[str, str] = {}  # by field
        self.unlisted: set[str] = set()  # the fields whose term can be confirmed as the study's own

    def apply_to(self, draft: JobDraft) -> None:
        typed = self.fields.typed()
        new = {"terms": self._terms(typed), "decisions": self._decisions(typed)}
        if self.errors:
            raise HttpError(422, " ".join(self.errors.values()))
        for key, rows in new.items():
            old = earlier_answers(key, draft.config, {name: str(draft.path(name)) for name in draft.files})
            kept = [row for number, row in enumerate(old) if f"undo_{key}_{number}" not in typed]
            if rows or kept != old:
                _replace(draft, key, [*kept, *rows])

    def _typed_term(self, typed: Cells, field: str, table: str) -> str:
        """Return the term typed in a field. One that is not listed is an error, unless confirmed as the study's own."""
        term = typed.get(field, "")
        if not term or table in _WITH_NO_LIST:
            return term
        if spelt := as_listed(table, term):
            return spelt
        if table == "locations" and laterality_and_location(term):
            return term.upper()
        self.unlisted.add(field)
        if f"own_{field}" not in typed:
            self.errors[field] = f"“{term}” is not a listed term. Choose one, or tick that it is the study's own."
        return term

    def _terms(self, typed: Cells) -> list[Cells]:
        rows = []
        for number, one in enumerate(self.undecided.codes):
            if chosen := self._typed_term(typed, f"term_{number}", one.code.table) or typed.get(f"pick_{number}"):
                test = _TEST.fullmatch(chosen) if one.code.table == "tests" else None
                row = dict.fromkeys(TABLES["terms"].form.columns, "") | (
                    test.groupdict("") if test else {"term": chosen}
                )
                row |= {"table": one.code.table, "system": one.code.system, "code": one.code.code}
                row[ONLY_FOR_TEXT] = ANY_TEXT if f"whole_code_{number}" in typed else one.only_for_text
                if one.matches_nothing and row[ONLY_FOR_TEXT] != ANY_TEXT:
                    self.errors[f"term_{number}"] = f"{one.code.display}: {_BY_CODE_ONLY}."
                try:
                    study_tables.checked_entry(
                        one.code.table, dict(row), built_in_terminology(), list(built_in_mappings().measurement_tables)
                    )
                except ValueError as error:
                    why = _NO_TEST if one.code.table == "tests" and not test else error
                    self.errors[f"term_{number}"] = f"{one.code.display or one.code.code}: {why}."
                rows.append(row)
        return rows

    def _decisions(self, typed: Cells) -> list[Cells]:
        rows = []
        for number, question in enumerate(self.undecided.questions):
            value = self._typed_term(typed, f"value_{number}", "relationships")
            value = value or ("CHILD, BIOLOGICAL" if typed.get(f"action_{number}") == "her-child" else "")
            if action := decisions.RELATIONSHIP if value else typed.get(f"action_{number}"):
                row = {"action": action, "resource": question.resource, "other": question.other, "value": value}
                row["reason"] = typed.get(f"reason_{number}", "")
                try:
                    decisions.checked_decision(row, "", 0)
                except ValueError as error:
                    self.errors[f"value_{number}"] = f"{question.resource}: {error}."
                rows.append(row)
        return rows


def _replace(draft: JobDraft, key: str, rows: list[Cells]) -> None:
    """Write the rows as the draft's "terms" or "decisions" table, in place of the one that it had."""
    table, tables = TABLES[key], draft.config.get("tables", {})
    columns = list(dict.fromkeys([*table.columns, *(name for row in rows for name, cell in row.items() if cell)]))
    frame = pd.DataFrame([[row.get(name, "") for name in columns] for row in rows], columns=columns, dtype=object)
    is_shared = any(other != key and name == tables.get(key) for other, name in tables.items())
    name = draft.add_table(
        f"{key}.csv", b"".join(csvfiles.chunks(columns, [frame])), None if is_shared else tables.get(key)
    )
    draft.config = draft.config | {"tables": tables | {key: name}}
    if key == "decisions":
        try:
            decisions.read_decisions(draft.path(name))
        except ConfigError as error:
            raise HttpError(
                422, f"Two answers contradict each other:{str(error).partition('each other:')[2]}"
            ) from None

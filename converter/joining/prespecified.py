"""Warn of the pre-specified terms that nobody has an answer to, and fill the grid of relatives and terms."""

from collections import defaultdict

import numpy as np

from converter.index.inventory import Inventory
from converter.joining.wanted_rows import RowSelection
from converter.linkage.model import People
from converter.linkage.within_family import is_history
from converter.mapping.context import Context
from converter.mapping.domains.mh import unanswered_row
from converter.mapping.reading.prespecified import ANSWERS, TABLE, term_of
from converter.records.model import Person
from converter.records.run import Run
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE
from converter.text.words import plain


def complete(inventory: Inventory, selection: RowSelection, people: People, run: Run) -> None:
    terms: dict[str, str] = {}  # by their plain words
    for term in map(term_of, run.plan.rules.terms.rows(TABLE)):
        terms.setdefault(_plain(term), term)
    if not terms:
        return
    answered = _take_answers(selection)
    table = run.config.tables.prespecified or run.config.tables.terms
    for term in (terms[key] for key in terms if key not in answered):
        message = f"The pre-specified term {term!r} matches no condition that is written"
        run.findings.add("unused-term", table.name if table else TABLE, message)
    if run.plan.rules.prespecified_grid:
        gaps = [
            (number, person, position)
            for person, position in _histories(inventory, selection, people).items()
            for number, key in enumerate(terms)
            if person not in answered[key]
        ]
        _add_rows(selection, list(terms.values()), gaps, Context(run.plan.rules))


def _plain(term: str) -> str:
    return plain(term) or term


def _take_answers(selection: RowSelection) -> defaultdict[str, set[int]]:
    """Take the column ANSWERS out of MH. Returns the people who have an answer, by a term's plain words."""
    answered: defaultdict[str, set[int]] = defaultdict(set)
    frame = selection.rows.get("MH")
    if frame is not None and ANSWERS in frame:
        for terms, persons in frame[PERSON].groupby(frame.pop(ANSWERS), observed=True):
            for term in filter(None, str(terms).split("\n")):
                answered[_plain(term)].update(persons.tolist())
    return answered


def _histories(inventory: Inventory, selection: RowSelection, people: People) -> dict[int, int]:
    """For each relative who gets MH and has a family history record, the position of the first such record."""
    persons, positions = (selection.rows["DM"][name].to_numpy() for name in (PERSON, RESOURCE))
    is_relative = (persons >= people.subject_count) & ~np.isin(persons, people.families) & selection.gets("MH", persons)
    found: dict[int, int] = {}
    for person, position in sorted(zip(persons[is_relative].tolist(), positions[is_relative].tolist(), strict=True)):
        record = inventory.at(position)
        if isinstance(record.body, Person) and is_history(record):
            found.setdefault(person, position)
    return found


def _add_rows(selection: RowSelection, terms: list[str], gaps: list[tuple[int, int, int]], context: Context) -> None:
    """Add a row of MH for each gap, which is a term's number, a person and the position of their record."""
    if not gaps:
        return
    numbers, persons, positions = np.array(gaps, np.int32).T
    added = columns.take(columns.from_rows([unanswered_row(term, context) for term in terms]), numbers)
    added[RESOURCE], added[PERSON] = positions, persons
    selection.rows["MH"] = columns.stack([selection.rows["MH"], added]) if "MH" in selection.rows else added

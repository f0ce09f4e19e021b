"""Finish a dataset: sort its rows, number them, and split off qualifiers. It shares no state, so Dask can run it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from converter.config.study import Output
from converter.fhir.dates import first_day, is_full
from converter.mapping.metadata import Layout
from converter.mapping.table import ORGANISM_GROUP
from converter.sdtm.dataset import Dataset, fitted
from converter.sdtm.previous_cut.numbering import Numbering
from converter.sdtm.qualifiers import continue_long_text, qualifier_dataset
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE, SEQUENCE
from converter.tables.from_words import FROM_WORDS
from converter.terminology.limits import oldest_age
from converter.text.words import plain
from converter.transport import text

REFERENCE = "_reference"  # the subject's RFSTDTC


@dataclass
class Draft:
    """A dataset's rows with their identifiers, not yet sorted or numbered."""

    layout: Layout
    frame: pd.DataFrame
    numbering: Numbering | None = None


@dataclass
class Finished:
    datasets: list[Dataset]
    # Each row's person, sequence number, source resource and element, in the dataset's order.
    origins: pd.DataFrame
    transliterated: dict[tuple[str, str], list[int]]  # the rows in which each text was changed to another


def finish(output: Output, draft: Draft) -> Finished:
    layout, frame, prefix = draft.layout, draft.frame, draft.layout.name[-2:]
    changes = _clean(frame, output.encoding == "ascii")
    if f"{prefix}TESTCD" in frame:
        _name_tests(frame, prefix)
    order = _order(frame, layout)
    if draft.numbering:  # Rows that the keys do not tell apart are in the order of their numbers.
        frame[SEQUENCE] = draft.numbering.numbers(columns.take(frame, order), prefix)[np.argsort(order)]
        order = _order(frame, layout)
    frame = columns.take(frame, order)
    if changes:
        place = np.argsort(order)
        changes = {change: sorted(place[rows].tolist()) for change, rows in changes.items()}
    if f"{prefix}GRPID" in frame:
        _number_groups(frame, f"{prefix}GRPID")
    names = [variable.name for variable in layout.variables]
    origins = {name: frame[name].array for name in (PERSON, RESOURCE, "ELEMENT", FROM_WORDS) if name in frame}
    if f"{prefix}SEQ" in names:
        numbers = frame[SEQUENCE].to_numpy() if draft.numbering else columns.sequence(frame[PERSON].to_numpy())
        frame[f"{prefix}SEQ"] = origins[SEQUENCE] = numbers
    for name in names if REFERENCE in frame else ():
        if name.endswith("DY") and f"{name[:-2]}DTC" in frame:
            frame[name] = study_days(
                days(columns.column(frame, f"{name[:-2]}DTC")), days(columns.column(frame, REFERENCE))
            )
    qualifiers = [found for name in map(str, frame) if name not in names and (found := layout.qualifier(name))]
    qualified = None
    if layout.kind != "RELATIONSHIP":
        qualifiers += continue_long_text(frame, [*layout.variables, *qualifiers])
        qualified = qualifier_dataset(layout, frame, qualifiers, output.standard == "4.0")
    return Finished([fitted(layout, frame), *filter(None, [qualified])], columns.frame_of(origins), changes)


def days(values: columns.Text) -> columns.Array:
    """Each full date as its day number (`date.toordinal`), and NaN for a partial or an empty one."""
    return columns.each(values, lambda day: first_day(day).toordinal() if is_full(day) else np.nan, float)


def study_days(ordinals: columns.Array, anchors: columns.Array) -> columns.Array:
    """Compute --DY from day numbers: the anchor is day 1, and the day before it is day -1.

    Days that are more than a lifetime apart give none, since one of them is wrong or of another calendar.
    """
    apart = ordinals - anchors
    return np.where(abs(apart) > oldest_age() * 366, np.nan, apart + (apart >= 0))


def _clean(frame: pd.DataFrame, as_ascii: bool) -> dict[tuple[str, str], list[int]]:
    """Clean all text in place for XPT. Returns the rows of each (before, after) pair that was made ASCII."""
    changes: dict[tuple[str, str], list[int]] = {}
    for name, values in columns.texts(frame).items():
        if text.is_clean(distinct := columns.distinct(values)):
            continue
        cleaned = {value: text.cleaned(value, as_ascii) for value in distinct}
        frame[name] = columns.recode(values, cleaned.__getitem__)
        changed = {value: text.cleaned(value, False) for value in distinct if as_ascii and not value.isascii()}
        changed = {value: readable for value, readable in changed.items() if not readable.isascii()}
        rows = np.flatnonzero(columns.each(values, changed.__contains__))
        for row, value in zip(rows.tolist(), columns.strings(values[rows]), strict=True):
            changes.setdefault((changed[value], cleaned[value]), []).append(row)
    return changes


def _number_groups(frame: pd.DataFrame, name: str) -> None:
    """Number each person's groups 1, 2, 3 in --GRPID. The label that a mapping gave holds only within one resource."""
    labels = columns.column(frame, name)
    is_final = columns.each(labels, lambda label: label.startswith(ORGANISM_GROUP))
    rows = np.flatnonzero(columns.filled(labels) & ~is_final)
    if not len(rows):
        return
    groups = columns.key_of(frame[RESOURCE].to_numpy()[rows], labels[rows])
    _, first, group = np.unique(groups, return_index=True, return_inverse=True)
    numbers, of_group = np.zeros(len(frame), np.int32), np.zeros(len(first), np.int32)
    of_group[np.argsort(first)] = columns.sequence(frame[PERSON].to_numpy()[rows[np.sort(first)]])
    numbers[rows] = of_group[group]
    numbered = columns.coded(numbers, [str(number or "") for number in range(numbers.max() + 1)])
    frame[name] = columns.choose(is_final, labels, numbered) if is_final.any() else numbered


def _name_tests(frame: pd.DataFrame, prefix: str) -> None:
    """Give each --TESTCD one --TEST of at most 40 characters. A row's longer or other name is kept as --TESTTX."""
    codes, names = columns.column(frame, f"{prefix}TESTCD"), columns.column(frame, f"{prefix}TEST")
    pairs = columns.distinct(columns.combine(lambda code, name: f"{code} {name}", codes, names))
    short: dict[str, str] = {}
    taken: set[str] = set()
    by_code: dict[str, list[str]] = {}
    for code, _, name in (pair.partition(" ") for pair in sorted(pairs, key=lambda pair: (len(pair), pair))):
        by_code.setdefault(code, []).append(name)
    for code, own in by_code.items():
        name = _shared_words(own) or code
        cut = text.pieces(name, text.MAX_TEST_NAME)[0]
        short[code] = f"{text.pieces(name, text.MAX_TEST_NAME - 9)[0]} {code}" if cut in taken else cut
        taken.add(short[code])
    frame[f"{prefix}TEST"] = columns.recode(codes, short.__getitem__)
    frame[f"{prefix}TESTTX"] = columns.combine(lambda code, name: "" if name == short[code] else name, codes, names)


def _shared_words(names: list[str]) -> str:
    """The words of the first name that all names have. For "Flu A" and "Flu B" under one code, that is "Flu"."""
    if len(set(map(plain, names))) == 1:
        return names[0]
    shared = set.intersection(*(set(plain(name).split()) for name in names))
    signs = set.intersection(*(set(name.split()) for name in names))  # such as the # of a count
    kept = (word for word in names[0].split() if shared.issuperset(plain(word).split()))
    return " ".join(word for word in kept if plain(word) or word in signs).strip(" -,:/")


def _order(frame: pd.DataFrame, layout: Layout) -> columns.Array:
    """The row order: by the dataset's keys, then by --SEQ or source. One resource's rows keep their order."""
    keys = [frame[name].to_numpy() for name in (RESOURCE, SEQUENCE) if name in frame]
    for name in reversed([key for key in layout.keys if key in frame]):
        values = columns.column(frame, name)
        is_person = name in ("USUBJID", "APID") and layout.kind != "RELATIONSHIP"  # Their categories are sorted.
        if len(values.categories) > 1:
            keys.append(values.codes if is_person else columns.ranks(values))
    return np.lexsort(keys) if keys else np.arange(len(frame))


def with_subjid(layout: Layout, subjid: Layout) -> Layout:
    """Add DM's SUBJID to a layout after USUBJID, as SDTMIG 4.0 asks of subjects' domains."""
    variable = next(variable for variable in subjid.variables if variable.name == "SUBJID")
    added = replace(variable, role="Identifier", core="Exp")
    return replace(layout, variables=(*layout.variables[:3], added, *layout.variables[3:]))

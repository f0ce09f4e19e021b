"""Decide which cells are free text, and so may hold a name: all, unless the metadata or the value's form says no."""

import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from converter.mapping.metadata import QUALIFIER, Layout, VariableMetadata
from converter.mapping.table import Kind
from converter.tables import columns
from converter.terminology.codelists import Terminology

if TYPE_CHECKING:
    from converter.sdtm.dataset import Dataset

COLUMNS = ("dataset", "variable", "value", "count")
# Variables made from the configuration or from source ids, which have their own rules, and internal columns.
_NOT_COLLECTED = re.compile(
    r"STUDYID|R?DOMAIN|[UR]?SUBJID\d*|APID|POOLID|SREL|COUNTRY|SITEID|RDEVID|SPDEVID|RELID|IDVAR|IDVARVAL|"
    r"QNAM|QLABEL|QORIG|ELEMENT|AT_BIRTH|ALIVE_ON|..GRPID|..TESTCD|..PARM(?:CD)?|TSV(?:ALNF|ALCD|CD...)|_.*"
)
_AMOUNT = re.compile(r"(?:[<>]=?)?-?[\d.]+(?:-[\d.]+)?")
_MOMENT = re.compile(r"\d{4}(?:-\d\d){0,2}(?:T[\d:.]+)?(?:/\d{4}(?:-\d\d){0,2}(?:T[\d:.]+)?)?")
_WITH_A_UNIT = re.compile(r"..(?:ORRES|STRESC|ORNRLO|ORNRHI|STNRC|ORREF|STREFC|DOSTXT)")
_DATES = re.compile(r"[\dT:./-]*")
_TERM_ROLES = ("Topic", "Synonym Qualifier")


class TextColumn(NamedTuple):
    name: str
    values: columns.Text
    is_term: bool  # it names a condition, a drug, a test or the like
    kind: Kind
    terms: Mapping[str, str]  # of its codelist
    is_measured: columns.Array | None  # the rows in which a number has a unit

    def is_free(self, value: str) -> bool:
        return bool(value) and value not in self.terms and not (self.name.endswith("DTC") and _MOMENT.fullmatch(value))

    def rows(self, values: set[str]) -> columns.Array:
        """The indexes of the rows that have one of these values, but for those where it is an amount with a unit."""
        chosen = columns.each(self.values, values.__contains__)
        if self.is_measured is not None:
            chosen &= ~(self.is_measured & columns.each(self.values, lambda value: bool(_AMOUNT.fullmatch(value))))
        return np.flatnonzero(chosen)


def text_columns(frame: pd.DataFrame, layout: Layout, terminology: Terminology) -> Iterator[TextColumn]:
    """Yield the columns of a frame that may hold free text, including any that the layout does not list."""
    known, prefix = {variable.name: variable for variable in layout.variables}, layout.name[-2:]
    units = [
        columns.filled(columns.column(frame, prefix + unit)) for unit in ("ORRESU", "DOSU") if prefix + unit in frame
    ]
    for name, values in columns.texts(frame).items():
        variable = known.get(name) or layout.qualifier(name) or VariableMetadata(name, "")
        # A study can give its own qualifier any name, so a qualifier's name says nothing of its values.
        is_qualifier = variable.core == QUALIFIER
        is_dates = name.endswith("DTC") and _DATES.fullmatch("".join(columns.categories(values)))
        if variable.is_text and (is_qualifier or not (is_dates or _NOT_COLLECTED.fullmatch(name))):
            has_unit = units and not is_qualifier and _WITH_A_UNIT.fullmatch(name)
            is_measured = np.any(units, axis=0) if has_unit else None
            yield _column(variable, values, terminology, is_measured)


def _column(
    variable: VariableMetadata, values: columns.Text, terminology: Terminology, is_measured: columns.Array | None
) -> TextColumn:
    name, codelist = variable.name, terminology.codelists.get(variable.codelist)
    is_term = variable.role in _TERM_ROLES or name.endswith(("INDC", "CAT", "TERMREP", "TESTREP", "INGRED"))
    return TextColumn(name, values, is_term, variable.kind, codelist.terms if codelist else {}, is_measured)


def listing(datasets: Mapping[str, "Dataset"], terminology: Terminology) -> pd.DataFrame:
    """Build audit/free-text.csv: each distinct free text, for a person to check. It skips numbers, dates and codes."""
    found = []
    for dataset in datasets.values():
        for column in _as_written(dataset, terminology):
            counts = np.bincount(column.values.codes, minlength=len(column.values.categories)).tolist()
            listed = zip(columns.categories(column.values).tolist(), counts, strict=True)
            own = sorted((value, count) for value, count in listed if count and is_worth_reading(column, value))
            found += [(dataset.name, column.name, value, str(count)) for value, count in own]
    return pd.DataFrame(found, columns=list(COLUMNS), dtype=object)


def is_worth_reading(column: TextColumn, value: str) -> bool:
    if not column.is_free(value) or (column.kind is Kind.CODE and " " not in value.replace("; ", "")):
        return False
    return not (_AMOUNT.fullmatch(value) and len(value.partition(".")[0]) < 7) and not _MOMENT.fullmatch(value)


def _as_written(dataset: "Dataset", terminology: Terminology) -> Iterator[TextColumn]:
    frame = dataset.frame
    if "QVAL" not in frame:
        yield from text_columns(frame, dataset.layout, terminology)
        return
    names, values = columns.column(frame, "QNAM"), columns.column(frame, "QVAL")
    for qualifier in dataset.layout.qualifiers:
        yield _column(qualifier, values[columns.equals(names, qualifier.name)], terminology, None)

"""Check that a package's rows agree with the sponsor's, and choose the rows to add to datasets that both have."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from converter.errors import ConversionError
from converter.mapping.metadata import VariableMetadata, known_layout
from converter.sdtm.dataset import Dataset, text, width
from converter.tables import columns
from converter.terminology.codelists import MULTIPLE
from converter.terminology.roles import terms_agree

# Each shared dataset, and the variables that say which of its rows belong together.
SHARED = {
    "RELREC": ("USUBJID", "APID", "RELID"),
    "RELSUB": ("USUBJID", "RSUBJID"),
    "POOLDEF": ("POOLID",),
    "DI": ("SPDEVID",),
}


class MergeConflict(ConversionError):
    """The package and the sponsor's folder cannot be merged, for a reason that the user can correct."""

    def __init__(self, what: str, advice: str) -> None:
        super().__init__(f"Cannot merge: {what}. {advice}. Nothing was written.")


def _values(dataset: Dataset | None, name: str) -> set[str]:
    return {value.rstrip(" ") for value in columns.distinct(text(dataset, name))} - {""} if dataset else set()


def _first_few(values: set[str]) -> str:
    return ", ".join(sorted(values)[:5]) + (f" and {len(values) - 5} more" if len(values) > 5 else "")


def check_subjects(ours: Mapping[str, Dataset], dm: Dataset) -> None:
    """Raise MergeConflict unless the package's STUDYID, subjects and other ids fit the sponsor's DM."""
    studies = set().union(*(_values(dataset, "STUDYID") for dataset in ours.values()))
    if studies != _values(dm, "STUDYID"):
        what = f"STUDYID is {_first_few(studies)} in the package, and {_first_few(_values(dm, 'STUDYID'))} in their DM"
        raise MergeConflict(what, "Convert with their study id")
    subjects, pools = _values(dm, "USUBJID"), _values(ours.get("POOLDEF"), "POOLID")
    named = set().union(*(_values(dataset, name) for dataset in ours.values() for name in ("USUBJID", "RSUBJID")))
    if unknown := named - subjects - pools - {MULTIPLE}:
        raise MergeConflict(f"their DM lacks {_first_few(unknown)}", "Convert with that DM in [sponsor]")
    if taken := subjects & (pools | _values(ours.get("APDM"), "APID")):
        raise MergeConflict(
            f"{_first_few(taken)} is a USUBJID of theirs, and an APID or a POOLID of ours", "Give another APID"
        )


def rows_to_add(theirs: Dataset, ours: Dataset, notes: list[str]) -> Dataset:
    """Return the package's rows that the sponsor's dataset lacks, with its variables and any others that they fill.

    Each of the sponsor's variables is given the length that the new values need, which may be less than its own.
    """
    frame = columns.take(ours.frame, _are_new(theirs, ours, notes))
    filled = [one for one in ours.variables if columns.present(frame, one.name).any()]
    variables = {one.name: replace(one, length=0, format="") for one in theirs.variables}
    order = list(variables)
    for place, variable in enumerate(ours.variables):
        if variable not in filled:
            continue
        if variable.name not in variables:
            after = [order.index(one.name) + 1 for one in ours.variables[:place] if one.name in variables]
            order.insert(after[-1] if after else 0, variable.name)
            variables[variable.name] = variable
        elif variables[variable.name].type != variable.type:
            raise MergeConflict(f"their {theirs.name}.{variable.name} is not {variable.type}", "Correct its type")
        elif variable.is_text:
            length = width(columns.distinct(columns.column(frame, variable.name)))
            variables[variable.name] = replace(variables[variable.name], length=length)
    notes += _narrow_formats(theirs, variables)
    frame = columns.stack([columns.take(theirs.frame, slice(0)), frame[[one.name for one in filled]]])
    layout = replace(
        theirs.layout, variables=tuple(map(variables.__getitem__, order)), keys=known_layout(ours.name).keys
    )
    return Dataset(layout, frame[order])


def _narrow_formats(theirs: Dataset, needed: Mapping[str, VariableMetadata]) -> Iterator[str]:
    """Yield a note for each SAS format of the sponsor's that is too narrow to show an added value."""
    for variable in theirs.variables:
        shown, length = re.fullmatch(r"\$(?:CHAR)?(\d+)\.?", variable.format), needed[variable.name].length
        if shown and int(shown[1]) < length:
            yield (
                f"{theirs.name}.{variable.name} keeps their format {variable.format}, so SAS shows only "
                f"{shown[1]} of the {length} characters of our longest value. The file has them all."
            )


def _groups(dataset: Dataset, facts: tuple[str, ...]) -> tuple[list[tuple[str, ...]], dict[tuple[str, ...], set[str]]]:
    """Return each row's group key, such as its POOLID, and for each group its rows' values of the variables `facts`."""
    keys, contents = (
        list(zip(*(map(str.strip, columns.strings(text(dataset, name))) for name in names), strict=True))
        for names in (SHARED[dataset.name], facts)
    )
    groups: dict[tuple[str, ...], set[str]] = {}
    for key, cells in zip(keys, contents, strict=True):
        groups.setdefault(key, set()).add(" ".join(filter(None, cells)))
    return keys, groups


def _are_new(theirs: Dataset, ours: Dataset, notes: list[str]) -> columns.Array:
    """Return a mask of the package's rows whose group the sponsor lacks. Groups that both have must agree."""
    name = ours.name
    facts = {"RELREC": ("RDOMAIN", "IDVAR", "IDVARVAL"), "RELSUB": ("SREL",), "POOLDEF": ("USUBJID", "APID")}
    (_, known), (keys, own) = (_groups(side, facts.get(name, ("SPDEVID",))) for side in (theirs, ours))
    for key in sorted(known.keys() & own.keys()):
        shown = " ".join(filter(None, key))
        if name == "DI":
            notes.append(f"The device {shown} is in their DI already, and keeps their rows.")
        elif name == "RELSUB" and known[key] != own[key] and _differ_only_in_detail(known[key], own[key]):
            notes.append(
                f"RELSUB {shown} keeps their {_first_few(known[key])}, where the package has {_first_few(own[key])}."
            )
        elif known[key] != own[key]:
            what = f"{name} {shown} is {_first_few(known[key])} in theirs, and {_first_few(own[key])} in the package"
            raise MergeConflict(what, "Correct one of them")
    return np.array([key not in known for key in keys], bool)


def _differ_only_in_detail(terms: set[str], others: set[str]) -> bool:
    return all(terms_agree(one, other) for one in terms for other in others)

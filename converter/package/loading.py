"""Turn XPT and Dataset-JSON files that have been read into datasets, and join the parts of a split dataset."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from converter.mapping.metadata import Layout, VariableMetadata
from converter.sdtm.dataset import Dataset
from converter.tables import columns
from converter.tables.catalogue import table
from converter.transport.table import DatasetFile


def as_dataset(file: str, content: DatasetFile) -> Dataset:
    """Turn a file's content into a dataset that is named after the file, such as APMH2 for apmh2.xpt."""
    variables = tuple(
        VariableMetadata(one.name, one.label, "Char" if one.is_text else "Num", length=one.length, format=one.format)
        for one in content.columns
    )
    data = {
        one.name: columns.text([value or "" for value in one.values]) if one.is_text else np.array(one.values, float)
        for one in content.columns
    }
    return Dataset(Layout(Path(file).stem.upper(), content.label, "", "", "", (), variables), columns.frame_of(data))


def unsplit_name(part: Dataset) -> str:
    """Return the name of the dataset that this may be a part of.

    APMH2 is a part of APMH, APRELSU1 of APRELSUB, APFAMH of APFA, and SQAPFAMH of SQAPFA.
    """
    stem = part.name.rstrip("0123456789")
    known = [row["dataset"] for row in table("datasets") if len(stem) > 4 and row["dataset"].startswith(stem)]
    if stem != part.name and len(known) == 1:
        return known[0]
    split = re.fullmatch(r"((?:SQ|NS)?AP[A-Z]{2}|SUPP(?!AP|QUAL)[A-Z]{2})[A-Z]{1,2}", stem)
    if split:
        return split[1]
    domains = (
        columns.distinct(columns.column(part.frame, "DOMAIN"))
        if "DOMAIN" in part.frame and columns.is_text(part.frame, "DOMAIN")
        else []
    )
    is_split = (
        len(domains) == 1 and re.fullmatch("AP[A-Z]{2}|(?!AP)[A-Z]{2}", domains[0]) and stem.startswith(domains[0])
    )
    return domains[0] if is_split else stem or part.name


def join_parts(parts: list[Dataset]) -> dict[str, Dataset]:
    """Stack the parts of each split dataset, and return all datasets by name."""
    groups: dict[str, list[Dataset]] = {}
    for part in parts:
        groups.setdefault(unsplit_name(part), []).append(part)
    datasets = {}
    for name, same in groups.items():
        variables = {variable.name: variable for part in same for variable in part.variables}
        alike = [part for part in same if all(variables[v.name].type == v.type for v in part.variables)]
        frames = [part.frame for part in alike or same[:1]]
        frame = columns.stack(frames) if len(frames) > 1 else frames[0]
        datasets[name] = Dataset(
            replace(same[0].layout, name=name, variables=tuple(v for v in variables.values() if v.name in frame)), frame
        )
    return datasets


def parent_of(name: str) -> str | None:
    """Return the dataset that a SUPP--, SQ-- or NS-- dataset qualifies, or None for any other name."""
    match = re.fullmatch(r"(?:SUPP|SQ|NS)((?:AP)?[A-Z]{2})", name)
    return match[1] if match else None

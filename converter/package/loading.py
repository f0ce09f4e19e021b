"""Read XPT and Dataset-JSON files as datasets."""

import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import msgspec
import numpy as np
import pandas as pd

from converter.sdtm.dataset import Dataset
from converter.sdtm.spec import Layout, Variable
from converter.tables import columns
from converter.tables.catalogue import table

_SAS_EPOCH = datetime(1960, 1, 1)


class UnreadableFile(Exception):
    pass


def dataset_files(folder: Path) -> list[Path]:
    files = (path for path in sorted(folder.iterdir()) if path.is_file() and not path.name.startswith("."))
    return [path for path in files if path.suffix.lower() == ".xpt" or _is_dataset_json(path)]


def _is_dataset_json(path: Path) -> bool:
    if path.suffix.lower() != ".json":
        return False
    with path.open("rb") as file:
        return re.search(rb'"(datasetJSONVersion|itemGroupOID|columns)"', file.read(2**16)) is not None


def load(path: Path) -> Dataset:
    """Under the file's own name, which for a split dataset is the part's."""
    try:
        label, variables, frame = _from_xpt(path) if path.suffix.lower() == ".xpt" else _from_json(path)
    except Exception as error:  # pyreadstat and a foreign JSON shape can raise nearly anything.
        raise UnreadableFile(f"{path.name} cannot be read ({type(error).__name__})") from None
    data = {
        v.name: columns.text(map(str, frame[v.name].fillna("")))
        if v.is_text
        else frame[v.name].to_numpy(float, na_value=np.nan)
        for v in variables
    }
    return Dataset(Layout(path.stem.upper(), label, "", "", "", (), tuple(variables)), columns.frame_of(data))


def _from_xpt(path: Path) -> tuple[str, list[Variable], pd.DataFrame]:
    import pyreadstat

    if path.stat().st_size % 80:
        raise EOFError
    try:
        frame, meta = pyreadstat.read_xport(path, disable_datetime_conversion=True)
    except (UnicodeDecodeError, pyreadstat.ReadstatError):
        frame, meta = pyreadstat.read_xport(path, disable_datetime_conversion=True, encoding="WINDOWS-1252")
    variables = [
        Variable(
            name.upper(),
            label or "",
            "Char" if meta.readstat_variable_types[name] == "string" else "Num",
            length=meta.variable_storage_width[name],
            format=(meta.original_variable_types[name] or "").replace("NULL", ""),
        )
        for name, label in zip(meta.column_names, meta.column_labels, strict=True)
    ]
    return meta.file_label or "", variables, frame.rename(columns=str.upper)


def _from_json(path: Path) -> tuple[str, list[Variable], pd.DataFrame]:
    document = msgspec.json.decode(path.read_bytes().removeprefix(b"\xef\xbb\xbf"))
    numeric = ("integer", "decimal", "float", "double")
    items = {item["name"]: item for item in document["columns"]}
    frame, variables = pd.DataFrame(document.get("rows", []), columns=list(items), dtype=object), []
    for name, item in items.items():
        is_moment = item["dataType"] in ("date", "datetime", "time") and item.get("targetDataType") in numeric
        if is_moment:
            frame[name] = [_sas_number(value, item["dataType"]) if value else None for value in frame[name]]
        if is_number := is_moment or item["dataType"] in numeric:
            frame[name] = frame[name].astype(float)
        shown = item.get("displayFormat") or (item["dataType"].upper() if is_moment else "")
        variables.append(Variable(name, item.get("label", ""), "Num" if is_number else "Char", format=shown))
    return document.get("label", ""), variables, frame


def _sas_number(value: str, kind: str) -> float:
    seconds = (datetime.fromisoformat(f"1960-01-01T{value}" if kind == "time" else value) - _SAS_EPOCH).total_seconds()
    return seconds / 86_400 if kind == "date" else seconds


def whole_name(part: Dataset) -> str:
    """APMH2 is a part of APMH, APRELSU1 of APRELSUB, APFAMH of APFA, and SQAPFAMH of SQAPFA."""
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


def joined(parts: list[Dataset]) -> dict[str, Dataset]:
    groups: dict[str, list[Dataset]] = {}
    for part in parts:
        groups.setdefault(whole_name(part), []).append(part)
    datasets = {}
    for name, same in groups.items():
        variables = {variable.name: variable for part in same for variable in part.variables}
        alike = [part for part in same if all(variables[v.name].type == v.type for v in part.variables)]
        frame = columns.stack([part.frame for part in alike or same[:1]])
        datasets[name] = Dataset(
            replace(same[0].layout, name=name, variables=tuple(v for v in variables.values() if v.name in frame)), frame
        )
    return datasets

"""Write a dataset as Dataset-JSON 1.1."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import msgspec

from converter import __version__
from converter.mapping.metadata import VariableMetadata
from converter.package.folder import TOOL
from converter.package.odm import data_type, group_oid, item_oid
from converter.sdtm.dataset import Dataset
from converter.tables import columns
from converter.transport.dataset_json_reader import SAS_EPOCH

_SLICE = 50_000


def chunks(dataset: Dataset, study_id: str, created: datetime) -> Iterator[bytes]:
    variables = [column(dataset, variable) for variable in dataset.variables]
    metadata = {
        "datasetJSONCreationDateTime": f"{created:%Y-%m-%dT%H:%M:%S}Z",
        "datasetJSONVersion": "1.1.0",
        "fileOID": f"{study_id}.{dataset.name}",
        "sourceSystem": {"name": TOOL, "version": __version__},
        "studyOID": f"STUDY.{study_id}",
        "metaDataVersionOID": f"MDV.{study_id}",
        "metaDataRef": "define.xml",
        "itemGroupOID": group_oid(dataset),
        "records": len(dataset.frame),
        "name": dataset.name,
        "label": dataset.layout.label,
        "columns": variables,
    }
    yield msgspec.json.encode(metadata)[:-1] + b',"rows":['
    for start in range(0, len(dataset.frame), _SLICE):
        cells = [readable(dataset, variable, slice(start, start + _SLICE)) for variable in dataset.variables]
        yield b"," * (start > 0) + msgspec.json.encode(list(zip(*cells, strict=True)))[1:-1]
    yield b"]}\n"


def column(dataset: Dataset, variable: VariableMetadata) -> dict[str, Any]:
    """Return a variable's entry in the "columns" of Dataset-JSON."""
    kind, keys = data_type(dataset, variable), dataset.layout.keys
    described: dict[str, Any] = {"itemOID": item_oid(dataset, variable), "name": variable.name, "label": variable.label}
    if variable.format:
        kind = "datetime" if variable.format.startswith("DATETIME") else "date"
        described |= {"dataType": kind, "targetDataType": "integer", "displayFormat": variable.format}
    else:
        described |= {"dataType": "string", "length": variable.length} if kind == "text" else {"dataType": kind}
    return described | ({"keySequence": keys.index(variable.name) + 1} if variable.name in keys else {})


def readable(dataset: Dataset, variable: VariableMetadata, rows: slice) -> list[Any]:
    """Return a variable's values for JSON or a reader: SAS dates as ISO 8601, whole numbers as int, missing as None."""
    if variable.is_text:
        return columns.strings(columns.column(dataset.frame, variable.name)[rows]).tolist()  # type: ignore[no-any-return]

    def written(number: float) -> Any:
        if variable.format.startswith("DATETIME"):
            return (SAS_EPOCH + timedelta(seconds=number)).isoformat()
        if variable.format:
            return (SAS_EPOCH + timedelta(number)).date().isoformat()
        return int(number) if number.is_integer() and abs(number) < 2**53 else number

    numbers = dataset.frame[variable.name].to_numpy()[rows].tolist()
    return [None if math.isnan(number) else written(number) for number in numbers]

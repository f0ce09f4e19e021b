"""Find the dataset files in a folder, and read one as XPT or Dataset-JSON, whichever it is."""

import re
from pathlib import Path

import msgspec

from converter.characters import OtherCodePage
from converter.transport import dataset_json_reader, xpt_reader
from converter.transport.table import DatasetFile, UnreadableFile

_JSON = (".json", ".ndjson", ".dsjc")
_SUFFIXES = (".xpt", *_JSON)
_DATASET_JSON_KEY = re.compile(r'"(datasetJSONVersion|itemGroupOID|itemGroupData|columns)"|"rows"\s*:\s*\[')


def dataset_files(folder: Path) -> list[Path]:
    """List the folder's dataset files by name. Where a dataset has several formats, its XPT file comes first."""
    files = [path for path in folder.iterdir() if not path.name.startswith(".") and _holds_a_dataset(path)]
    return sorted(files, key=lambda path: (path.stem.upper(), _SUFFIXES.index(path.suffix.lower())))


def _holds_a_dataset(path: Path) -> bool:
    if path.suffix.lower() not in _SUFFIXES or not path.is_file():
        return False
    if path.suffix.lower() in (".xpt", ".dsjc"):
        return True
    with path.open("rb") as file:
        return _DATASET_JSON_KEY.search(dataset_json_reader.start_of(file.read(2**16))) is not None


def is_dataset(name: str, data: bytes) -> bool:
    """Whether the file is XPT or Dataset-JSON, and not CSV or a workbook."""
    return xpt_reader.is_xpt(data) or dataset_json_reader.start_of(data).startswith("{") or name.lower().endswith(_JSON)


def read_table(name: str, data: bytes, dates_as_numbers: bool = True) -> DatasetFile:
    """Read a dataset file's bytes, or raise UnreadableFile.

    A numeric date is SAS's count from 1960. With `dates_as_numbers` false, it is a value whose str() is ISO 8601.
    """
    read = xpt_reader.read if xpt_reader.is_xpt(data) else dataset_json_reader.read
    try:
        return read(data, dates_as_numbers)
    except (UnreadableFile, OtherCodePage) as error:
        cause = str(error)
    except msgspec.DecodeError as error:
        cause = f"it is not a whole XPT or Dataset-JSON file ({error})"
    except Exception:  # pyreadstat and a foreign JSON shape can raise nearly anything.
        cause = "it is not a whole XPT or Dataset-JSON file"
    raise UnreadableFile(f"{name} cannot be read: {cause}")

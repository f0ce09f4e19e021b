"""The content of an XPT or Dataset-JSON file, in one form for both."""

from typing import Any, NamedTuple


class UnreadableFile(Exception):
    """A dataset file is damaged, or is in a form that cannot be read. The message says why."""


class FileColumn(NamedTuple):
    name: str  # in capitals
    label: str
    is_text: bool
    length: int  # the bytes that XPT stores; 0 in Dataset-JSON
    format: str
    values: list[Any]  # None where one is missing


class DatasetFile(NamedTuple):
    label: str
    columns: list[FileColumn]
    version: str  # of the format: 5 or 8 for XPT, 1.0 or 1.1 for Dataset-JSON
    encoding: str

"""The package of the cut before, as far as this cut needs it."""

from dataclasses import dataclass
from typing import NamedTuple

from converter.sdtm.dataset import Dataset


class TraceLine(NamedTuple):
    """A line of audit/trace.csv."""

    dataset: str
    person: str
    sequence: str
    resource: str
    element: str
    source: str = ""
    institution: str = ""
    evidence: str = ""


# The columns that say which row it is and where it came from. audit/retired.csv has only these.
ROW_COLUMNS = TraceLine._fields[:5]


@dataclass
class Previous:
    study_id: str
    is_private: bool
    datasets: dict[str, Dataset]
    traced: list[TraceLine]
    retired: list[TraceLine]  # the people, pools and rows that were gone already

"""The package of the cut before, as far as this cut needs it."""

from dataclasses import dataclass
from typing import NamedTuple

from converter.sdtm.dataset import Dataset


class Traced(NamedTuple):
    """A line of audit/trace.csv, or of audit/retired.csv."""

    dataset: str
    person: str
    sequence: str
    resource: str
    element: str


@dataclass
class Previous:
    study_id: str
    is_private: bool
    datasets: dict[str, Dataset]
    traced: list[Traced]
    retired: list[Traced]  # the people, pools and rows that were gone already

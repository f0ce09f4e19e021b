"""What a conversion needs from the package of the previous data cut: its datasets and its trace."""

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
    """The previous package, as read by package/previous.py."""

    study_id: str
    is_private: bool  # It was made with [privacy].
    datasets: dict[str, Dataset]
    traced: list[TraceLine]
    retired: list[TraceLine]  # the people, pools and rows of older cuts that it no longer had

"""What extraction hands to assembly. The records themselves are most of the memory, and are not kept past it."""

from dataclasses import dataclass

import pandas as pd

from converter.audit.ledger import Ledger
from converter.extract.element_counts import ElementCount
from converter.extract.family_marks import FamilyMarks
from converter.people.model import People
from converter.records.model import Resource


@dataclass
class Extracted:
    people: People
    rows: dict[str, pd.DataFrame]  # by domain
    # By a record's position: the positions of the resources that completed it, and of those that it suspects.
    supports: dict[int, list[int]]
    suspects: dict[int, list[int]]
    ledger: Ledger
    elements: list[ElementCount]
    marks: FamilyMarks
    devices: dict[str, Resource]  # those that were read, by the id that rows give them

"""Save and load what the web pages show of a finished job.

The files lie beside the package, so that the package is the same as the command line's.
"""

from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import msgspec
from msgspec import Struct

from converter.errors import ConversionError
from converter.package.contents import Conversion
from converter.package.differences import Differences, differences
from converter.package.unmapped_codes import UnmappedCode
from converter.sdtm.family_trees import FamilyTrees
from converter.sdtm.review import OpenQuestion

_MOST_ROWS_COMPARED = 1_000_000
_EXAMPLES = 3


class RuleSummary(Struct):
    """The findings of one cause in a job: its description, their number, and a few of their messages."""

    rule: str
    severity: str
    meaning: str
    action: str
    problems: int
    examples: list[str]
    extent: str = ""  # such as "12 rows"; earlier releases did not save it


class JobSummary(Struct):
    """What a job's page shows: its findings, how many codes and questions are open, and what changed."""

    tasks: list[RuleSummary]
    codes: int
    questions: int
    differences: Differences | None  # from the job that it reruns, unless that is too large or damaged


class OpenItems(Struct):
    """What a user can answer on the page Decide: unmapped codes, and questions about people."""

    codes: list[UnmappedCode]
    questions: list[OpenQuestion]


_Part = TypeVar("_Part", JobSummary, OpenItems, FamilyTrees)


# Jobs that users have stored hold these files. Their names, and the names of the classes' fields, must not change.
_FILES: dict[type, str] = {JobSummary: "summary.json", OpenItems: "undecided.json", FamilyTrees: "families.json"}


def write(conversion: Conversion, package: Path, before: Path) -> None:
    """Save the job's results beside `package`. `before` is the package of the job that it reruns, if that exists."""
    tasks = [
        RuleSummary(
            rule=cause.rule,
            severity=cause.severity,
            meaning=cause.title,
            action=cause.findings[0].action,
            problems=len(cause.findings),
            examples=[finding.message for finding in cause.findings[:_EXAMPLES]],
            extent=cause.extent,
        )
        for cause in conversion.causes
    ]
    # Terms for MedDRA are many, and can wait.
    ranked = sorted(conversion.unmapped, key=lambda one: one.code.table == "meddra")
    undecided = OpenItems(ranked, conversion.questions)
    changed = None
    if before.exists() and sum(conversion.counts["rows"].values()) <= _MOST_ROWS_COMPARED:
        with suppress(ConversionError):  # Running again is how a damaged package is replaced.
            changed = differences(before, package)
    for part in (JobSummary(tasks, len(ranked), len(undecided.questions), changed), undecided, conversion.families):
        package.with_name(_FILES[type(part)]).write_bytes(msgspec.json.encode(part))


def read(package: Path, part: type[_Part]) -> _Part | None:
    """Load one of the saved results, or return None for a job of an earlier release, which saved none."""
    try:
        return msgspec.json.decode(package.with_name(_FILES[part]).read_bytes(), type=part)
    except FileNotFoundError:
        return None

"""`fhir2sdtm batch`: run each conversion that a TOML file lists, and go on past one that fails."""

import sys
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator
from rich.console import Console
from rich.table import Table
from rich.text import Text

from converter.cli.console import convert_to
from converter.config.sections import LocalPath, Section, beside, read_toml, shaped
from converter.config.study import load_config
from converter.errors import ConversionError
from converter.sources.opening import server_for


class BatchRun(Section):
    name: Annotated[str, shaped(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}", "up to 64 letters, digits, dots and dashes")]
    sources: tuple[str, ...] = Field(min_length=1)
    config: LocalPath | None = None
    study_id: str | None = None


class BatchFile(Section):
    runs: tuple[BatchRun, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _own_names(self) -> Self:
        if len({run.name.lower() for run in self.runs}) < len(self.runs):
            raise ValueError("each run needs a name of its own")
        return self


def run_batch(path: Path, out: Path, **options: Any) -> int:
    """Return the exit status: 1 if any run failed, else 3 if any was written with errors, else 0."""
    table, statuses = Table("Run", "Result", "Subjects", "Associated", "Errors", "Warnings", box=None), set()
    for run in BatchFile._parse(read_toml(path), beside(path.parent), str(path)).runs:
        print(f"Converting {run.name}", file=sys.stderr)
        try:
            config = load_config(run.config)
            sources = [s if server_for(s, config) else str(path.parent / s) for s in run.sources]
            result = convert_to(out / run.name, sources, run.config, study_id=run.study_id, **options)
        except (ConversionError, MemoryError) as error:
            print(f"Error in {run.name}: {str(error) or 'out of memory'}", file=sys.stderr)
            table.add_row(run.name, Text("failed", "red"))
            statuses.add(1)
            continue
        counts = result.counts
        numbers = (
            counts["subjects"],
            counts["associated_persons"],
            counts["problems"]["error"],
            counts["problems"]["warning"],
        )
        table.add_row(
            run.name, "written with errors" if result.exit_status else "written", *(f"{n:,}" for n in numbers)
        )
        statuses.add(result.exit_status)
        del result
    Console().print(table)
    return 1 if 1 in statuses else max(statuses)

"""What `convert` returns."""

from copy import deepcopy
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from converter.config.sections import from_home
from converter.package.contents import Conversion
from converter.package.writer import write_package
from converter.report.page import report
from converter.tables import columns


class Result:
    """The DataFrames are copies: changing one does not change what `write` writes."""

    def __init__(self, _conversion: Conversion) -> None:
        self._conversion = _conversion

    @cached_property
    def datasets(self) -> dict[str, pd.DataFrame]:
        """The SDTM datasets by name, such as "APDM". Empty text is "", and an empty number is NaN."""
        return {name: columns.plain(dataset.frame) for name, dataset in self._conversion.sdtm.items()}

    @cached_property
    def analysis(self) -> dict[str, pd.DataFrame]:
        """The ADaM datasets by name. Dates are SAS numbers."""
        return {name: columns.plain(dataset.frame) for name, dataset in self._conversion.adam.items()}

    @cached_property
    def ledger(self) -> pd.DataFrame:
        return pd.concat(
            [columns.plain(part) for part in self._conversion.ledger.frames() if len(part)], ignore_index=True
        )

    @cached_property
    def trace(self) -> pd.DataFrame:
        return pd.concat(map(columns.plain, self._conversion.trace.frames(self._conversion.sdtm)), ignore_index=True)

    @cached_property
    def findings(self) -> pd.DataFrame:
        return self._conversion.findings_frame().astype({"count": int})

    @property
    def counts(self) -> dict[str, Any]:
        """As in manifest.json."""
        return deepcopy(self._conversion.counts)

    @property
    def exit_status(self) -> int:
        """3 if a resource was rejected or a check found an error, else 0."""
        return 3 if self._conversion.counts["findings"]["error"] else 0

    def write(self, folder: str | PathLike[str]) -> Path:
        """Write the package. Only nothing, an empty folder or an earlier package is replaced."""
        path = Path(from_home(folder))
        write_package(self._conversion, path, report)
        return path

    def __repr__(self) -> str:
        rows = ", ".join(f"{name} {count}" for name, count in self._conversion.counts["rows"].items())
        return f"<Result {self._conversion.study_id}: {rows}>"

"""What `convert` returns."""

from copy import deepcopy
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from converter.config.sections import from_home
from converter.package.contents import Conversion
from converter.package.writer import write_package
from converter.report.page import report
from converter.tables import columns
from converter.transport.dataset_json_reader import SAS_EPOCH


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
        """The ADaM datasets by name. Dates are SAS numbers; `analysis_with_dates` has them as dates."""
        return {name: columns.plain(dataset.frame) for name, dataset in self._conversion.adam.items()}

    def analysis_with_dates(self) -> dict[str, pd.DataFrame]:
        """The ADaM datasets by name, with each date and datetime as a datetime64. An empty one is NaT."""
        frames = {}
        for name, dataset in self._conversion.adam.items():
            frames[name] = frame = columns.plain(dataset.frame)
            for variable in (one for one in dataset.variables if one.format.startswith("DATE")):
                seconds = frame[variable.name].to_numpy() * (1 if variable.format.startswith("DATETIME") else 86_400)
                # In seconds, since nanoseconds reach back only to the year 1677.
                frame[variable.name] = np.datetime64(SAS_EPOCH, "s") + seconds.astype("timedelta64[s]")
        return frames

    @cached_property
    def ledger(self) -> pd.DataFrame:
        return pd.concat(
            [columns.plain(part) for part in self._conversion.ledger.frames() if len(part)], ignore_index=True
        )

    @cached_property
    def trace(self) -> pd.DataFrame:
        parts = self._conversion.trace.frames(self._conversion.sdtm | self._conversion.adam)
        return pd.concat(map(columns.plain, parts), ignore_index=True)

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

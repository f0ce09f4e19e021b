"""When the data was taken, and which time it covers."""

from collections.abc import Iterable
from itertools import chain

from converter.records.run import Run
from converter.sdtm.dataset import Dataset
from converter.tables import columns


def extraction_dates(run: Run) -> list[str]:
    stated = run.config.extraction_date
    return [str(stated)] if stated else sorted(run.input_log.extraction_dates - {""})


def data_range(datasets: Iterable[Dataset]) -> list[str]:
    """The first and last date of any record. Births are no records."""
    values = (
        columns.distinct(columns.column(dataset.frame, name))
        for dataset in datasets
        for name in map(str, dataset.frame)
        if name.endswith("DTC") and name != "BRTHDTC"
    )
    dates = set("/".join(chain.from_iterable(values)).split("/")) - {""}  # An interval is two dates.
    return [min(dates)[:10], max(dates)[:10]] if dates else []

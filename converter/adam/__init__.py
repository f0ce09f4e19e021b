"""Derive ADaM datasets for non-interventional studies from the finished SDTM datasets."""

from converter.adam.associates import ApadslBuilder
from converter.adam.exposure import add_exposures
from converter.adam.findings import bds_dataset
from converter.adam.occurrences import first_diagnosed, occurrences, suspected_starts
from converter.adam.pregnancies import pregnancy_dataset
from converter.adam.scores import report_unknown_items
from converter.adam.subjects import AdslBuilder
from converter.adam.timeline import Timelines
from converter.records.run import Run
from converter.sdtm.assembly import Assembled
from converter.sdtm.dataset import Dataset
from converter.sdtm.study_level import data_range, extraction_dates

_NOT_REPEATED_MEASURES = ("SC", "GF")


def derive(sdtm: Assembled, run: Run) -> dict[str, Dataset]:
    """Return the analysis datasets by name, or none if the configuration has no [analysis]."""
    config, findings = run.config, run.findings
    if config.analysis is None or sdtm.analysis_inputs is None:
        return {}
    extracted = max(extraction_dates(run), default="")[:10]
    if not extracted:
        findings.add("no-extraction-date", "ADSL", "The source does not say when it was taken, so EXTRDTC is empty")
    first, last = data_range(sdtm.datasets.values()) or ("", "")
    source = {"EXTRDTC": extracted, "SRCSTDTC": first, "SRCENDTC": last}

    # The order matters. Imputing a dose's dates needs day 1, and an associated person takes their subject's treatment.
    timelines = Timelines(sdtm, sdtm.analysis_inputs.shifts, str(config.cutoff or ""), extracted)
    subjects = AdslBuilder(sdtm, timelines, config, findings)
    associates = ApadslBuilder(sdtm, timelines, config.analysis, findings)
    add_exposures(sdtm, timelines, findings)
    adsl = subjects.dataset(source)
    derived = [None if config.sponsor else adsl, associates.dataset(source)]
    if config.analysis.pregnancies:
        derived.append(pregnancy_dataset(sdtm, findings))

    suspected = {**suspected_starts(sdtm.datasets, timelines), **first_diagnosed(sdtm)}
    for name, dataset in sdtm.datasets.items():
        if dataset.layout.kind in ("EVENTS", "INTERVENTIONS"):
            derived.append(occurrences(dataset, timelines, suspected, findings))
        elif dataset.layout.kind == "FINDINGS" and name[-2:] not in _NOT_REPEATED_MEASURES:
            derived.append(bds_dataset(dataset, sdtm, timelines, config.analysis, findings))
    answers = (dataset for dataset in derived if dataset and dataset.name in ("ADQS", "APADQS"))
    report_unknown_items(config.analysis.scores, answers, findings)
    return {dataset.name: dataset for dataset in derived if dataset}

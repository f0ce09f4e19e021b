"""ADaM datasets for non-interventional studies, from finished SDTM tables."""

from converter.adam.findings import basic_data
from converter.adam.occurrences import occurrences
from converter.adam.subjects import adsl, apadsl
from converter.audit.findings import Findings
from converter.config.study import Config
from converter.sdtm.assembly import Assembled
from converter.sdtm.dataset import Dataset

_OCCURRENCES, _FINDINGS = ("AE", "MH", "EX", "CM"), ("LB", "QS", "VS")


def derive(sdtm: Assembled, config: Config, findings: Findings) -> dict[str, Dataset]:
    if config.analysis is None or sdtm.enrolled is None:
        return {}
    subjects, timeline = adsl(sdtm.subjects, sdtm.enrolled, config, findings)
    derived = [None if config.sponsor else subjects, apadsl(sdtm, timeline, config.analysis, findings)]
    for name, dataset in sdtm.datasets.items():
        if name.removeprefix("AP") in _OCCURRENCES:
            derived.append(occurrences(dataset, timeline))
        elif name.removeprefix("AP") in _FINDINGS:
            derived.append(basic_data(dataset, timeline, config.analysis, findings))
    return {dataset.name: dataset for dataset in derived if dataset}

"""Check this tool's ADPREG: its days, outcomes and people. A dataset of that name with other variables is skipped."""

from collections.abc import Mapping

from converter.checks.adam.derivations import differ
from converter.checks.agreement import varies
from converter.checks.rows import numbers, rows_where
from converter.checks.structure import repeats
from converter.checks.submission import Submission
from converter.sdtm.dataset import Dataset, text
from converter.tables import columns

_OUTCOMES = "LIVE BIRTH|STILLBIRTH|SPONTANEOUS ABORTION|INDUCED ABORTION|ECTOPIC PREGNANCY|ONGOING|UNKNOWN"
_FAULTS = {
    f"OUTCOME != {_OUTCOMES}": "OUTCOME is no outcome of a pregnancy",
    "OUTCOME = ONGOING & PREGENDT|LINKMTH": "an ongoing pregnancy has an end or an infant",
    "APID|CHILDID & no LINKMTH": "an infant has no LINKMTH",
    "PREGSTDT & no PREGSTSR": "PREGSTDT is set without PREGSTSR",
    "PREGSTDT > PREGENDT": "PREGSTDT is after PREGENDT",
}


def pregnancies(dataset: Dataset, submission: Submission, sdtm: Mapping[str, Dataset]) -> None:
    if dataset.name != "ADPREG" or not len(dataset.frame) or not {"MOTHERID", "PREGNUM"} <= set(dataset.frame):
        return
    for fault, message in _FAULTS.items():
        submission.report("adam-value", dataset, message, rows_where(fault, dataset))
    wrong = differ(numbers(dataset, "GESTDAYS"), numbers(dataset, "PREGENDT") - numbers(dataset, "PREGSTDT"))
    submission.report("adam-value", dataset, "GESTDAYS is not PREGENDT minus PREGSTDT", wrong)
    pregnancy = columns.combine(
        lambda *key: "|".join(key), *(text(dataset, n) for n in ("USUBJID", "MOTHERID", "PREGNUM"))
    )
    starts = text(dataset, "PREGSTDT")
    submission.report("adam-value", dataset, "a pregnancy has several starts", varies(starts, pregnancy))
    twice = repeats(columns.key_of(text(dataset, "APID"))) & dataset.present("APID")
    submission.report("repeated-key", dataset, "an infant is in more than one row", twice, "APID")
    if master := submission.datasets.get("APADSL") or sdtm.get("APDM"):
        known = {"", *columns.distinct(text(master, "APID"))}
        for name in ("MOTHERID", "APID"):
            unknown = ~columns.each(text(dataset, name), known.__contains__)
            submission.report("adam-source", dataset, f"{name} is not in {master.name}", unknown, name)

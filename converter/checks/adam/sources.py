"""Check that ADaM datasets agree with ADSL, and with the SDTM datasets that they were derived from."""

import re
from collections.abc import Mapping

import numpy as np

from converter.checks.adam.derivations import differ
from converter.checks.adam.variables import ADSL, OCCDS, person_name, structure_of
from converter.checks.rows import numbers
from converter.checks.submission import Submission
from converter.sdtm.dataset import Dataset, text
from converter.sdtm.drafts import study_days
from converter.tables import columns

Sdtm = Mapping[str, Dataset]
_AS_IN_DM = ("STUDYID", "SUBJID", "SITEID", "AGE", "AGEU", "SEX", "RACE", "ETHNIC", "ARM", "ACTARM")


def _rows_in(other: Dataset, other_keys: list[str], dataset: Dataset, keys: list[str]) -> columns.Array:
    """For each row of `dataset`, return the index of the row of `other` that has its key, or -1."""
    theirs, ours = (
        zip(*(columns.strings(text(one, name)).tolist() for name in names), strict=True)
        for one, names in ((other, other_keys), (dataset, keys))
    )
    places = {key: place for place, key in enumerate(theirs)}
    return np.array([places.get(key, -1) for key in ours], np.int64)


def _differs(dataset: Dataset, name: str, other: Dataset, other_name: str, rows: columns.Array) -> columns.Array:
    """Return a mask of the rows whose value differs from that in their matching row of `other`, given by `rows`."""
    if not len(other.frame):
        return np.zeros(len(rows), bool)
    if dataset.is_text(name):
        return (rows >= 0) & (columns.strings(text(dataset, name)) != columns.strings(text(other, other_name))[rows])  # type: ignore[no-any-return]
    return (rows >= 0) & differ(numbers(dataset, name), numbers(other, other_name)[rows])


def demographics(dataset: Dataset, submission: Submission, sdtm: Sdtm) -> None:
    """Check ADSL against DM, and APADSL against APDM."""
    person, master = person_name(dataset), sdtm.get("APDM" if dataset.name == "APADSL" else "DM")
    if dataset.name not in (ADSL, "APADSL") or master is None or person not in dataset.frame:
        return
    rows = _rows_in(master, [person], dataset, [person])
    unknown = (rows < 0) & ~columns.equals(text(dataset, "SREL"), "MATCHED CONTROL")
    submission.report("adam-source", dataset, f"{person} is not in {master.name}", unknown, person)
    for name in (name for name in _AS_IN_DM if name in dataset.frame and name in master.frame):
        wrong = _differs(dataset, name, master, name, rows)
        submission.report("adam-source", dataset, f"{name} differs from {master.name}", wrong, person)
    if dataset.name == ADSL and "EX" in sdtm and "TRTSDT" not in dataset.frame and "TRTSDTM" not in dataset.frame:
        submission.report("missing-variable", dataset, "TRTSDT is absent, though there is an EX")


def people(dataset: Dataset, submission: Submission, sdtm: Sdtm) -> None:
    """Check each row's person, demographics, treatment and relative days against ADSL or APADSL."""
    person = person_name(dataset)
    master = submission.datasets.get("APADSL" if person == "APID" else ADSL)
    if master is None or master is dataset or person not in dataset.frame or person not in master.frame:
        return
    rows = _rows_in(master, [person], dataset, [person])
    unknown = rows < 0
    if person == "APID":  # APADSL has no row for a pool. Without SDTM, only its name shows that it is one.
        pools = set(columns.distinct(text(sdtm["POOLDEF"], "POOLID"))) if "POOLDEF" in sdtm else set()
        unknown &= ~columns.each(text(dataset, person), lambda apid: apid in pools or (not sdtm and "POOL" in apid))
    submission.report("adam-source", dataset, f"{person} is not in {master.name}", unknown, person)
    for name in (name for name in (*_AS_IN_DM, "TRT01P", "TRTSDT") if name in dataset.frame and name in master.frame):
        wrong = _differs(dataset, name, master, name, rows)
        submission.report("adam-source", dataset, f"{name} differs from {master.name}", wrong, person)
    planned = [name for name in map(str, master.frame) if re.fullmatch(r"TRT\d\dP", name)]
    if "TRTP" in dataset.frame and planned:
        wrong = np.all([_differs(dataset, "TRTP", master, name, rows) for name in planned], axis=0)
        wrong &= dataset.present("TRTP")
        submission.report("adam-source", dataset, f"TRTP is no planned treatment in {master.name}", wrong, person)
    for name in ("ADY", "ASTDY", "AENDY") if "ANCHDT" in master.frame and len(master.frame) else ():
        stated, expected = (
            numbers(dataset, name),
            study_days(numbers(dataset, f"{name[:-1]}T"), numbers(master, "ANCHDT")[rows]),
        )
        wrong = (rows >= 0) & ~np.isnan(stated) & (stated != expected)
        submission.report("adam-value", dataset, f"{name} does not follow from its date and ANCHDT", wrong)


def records(dataset: Dataset, submission: Submission, sdtm: Sdtm) -> None:
    """Check that each row leads to an SDTM record, by --SEQ or SRCSEQ, and has that record's values."""
    person = person_name(dataset)
    if structure_of(dataset) == OCCDS:
        for name in (name for name in map(str, dataset.frame) if re.fullmatch("[A-Z]{2}SEQ", name)):
            if source := sdtm.get("AP" * (person == "APID") + name[:2]):
                rows = _rows_in(source, [person, name], dataset, [person, name])
                lost = (rows < 0) & dataset.present(name)
                submission.report("adam-source", dataset, f"{name} leads to no row of {source.name}", lost, person)
                for kept in (name[:2] + one for one in ("TERM", "TRT", "STDTC", "ENDTC")):
                    if kept in dataset.frame and kept in source.frame:
                        wrong = _differs(dataset, kept, source, kept, rows)
                        submission.report("adam-source", dataset, f"{kept} differs from {source.name}", wrong, person)
    for domain in sorted(sdtm.keys() & columns.distinct(text(dataset, "SRCDOM"))):
        source, sequence = sdtm[domain], f"{domain[-2:]}SEQ"
        if sequence not in source.frame:
            continue
        own = columns.equals(text(dataset, "SRCDOM"), domain) & dataset.present("SRCSEQ")
        rows = _rows_in(source, [person, sequence], dataset, [person, "SRCSEQ"])
        submission.report("adam-source", dataset, f"SRCSEQ leads to no row of {domain}", own & (rows < 0), person)
        result = f"{domain[-2:]}STRESN"
        if "AVAL" in dataset.frame and result in source.frame:
            own &= columns.equals(text(dataset, "SRCVAR"), result) & ~dataset.present("DTYPE")
            wrong = own & _differs(dataset, "AVAL", source, result, rows)
            submission.report("adam-source", dataset, f"AVAL differs from {domain}.{result}", wrong, "PARAMCD")


CHECKS = (demographics, people, records)

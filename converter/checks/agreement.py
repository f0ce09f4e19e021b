"""Check SDTM values that must agree with other rows, or with the person's row in DM or APDM."""

import re

import numpy as np

from converter.checks.rows import rows_where
from converter.checks.structure import standard_variables
from converter.checks.submission import Submission, is_ap_domain
from converter.fhir.dates import disagree, local_moment
from converter.package.loading import parent_of
from converter.sdtm.dataset import Dataset, person_variable, text
from converter.sdtm.drafts import days, study_days
from converter.tables import columns
from converter.terminology.codelists import MULTIPLE

# Each variable that holds a code, with the variable that holds its name.
_PAIRS = (
    "ARMCD ARM, ACTARMCD ACTARM, INVID INVNAM, VISITNUM VISIT, TSPARMCD TSPARM, --TESTCD --TEST, --TPTNUM --TPT, "
    "--PTCD --DECOD, --LLTCD --LLT, --HLTCD --HLT, --HLGTCD --HLGT, --SOCCD --SOC, --BDSYCD --BODSYS, --CLASCD --CLAS"
)
_RACE = re.compile(r"C?RACE\w+")


def varies(values: columns.Text, *within: columns.Text) -> columns.Array:
    """Group the rows by `within`, and return a mask of the rows whose group has more than one non-empty value."""
    rows, found = np.flatnonzero(columns.filled(values)), np.zeros(len(values), bool)
    groups = np.unique(columns.key_of(*(one[rows] for one in within)), return_inverse=True)[1]
    last = np.zeros(len(rows), values.codes.dtype)
    last[groups] = values.codes[rows]
    found[rows] = np.isin(groups, groups[last[groups] != values.codes[rows]])
    return found


def _of_person(dataset: Dataset, submission: Submission, name: str) -> columns.Text | None:
    """For each row, return the value of the variable `name` in its person's row of DM or APDM."""
    master, person = (
        submission.datasets.get("APDM" if is_ap_domain(dataset.name) else "DM"),
        person_variable(dataset.frame),
    )
    if master is None or person not in dataset.frame:
        return None
    known = dict(zip(*(columns.strings(text(master, one)).tolist() for one in (person, name)), strict=True))
    return columns.recode(text(dataset, person), lambda who: known.get(who, ""))


def one_to_one(dataset: Dataset, submission: Submission) -> None:
    for code, name in (pair.split() for pair in _PAIRS.replace("--", dataset.name[-2:]).split(", ")):
        if code in dataset.frame and name in dataset.frame:
            codes, names = text(dataset, code), text(dataset, name)
            wrong = (varies(codes, names) & columns.filled(names)) | (varies(names, codes) & columns.filled(codes))
            submission.report("not-one-to-one", dataset, f"{code} and {name} are not one to one", wrong, code)


def results(dataset: Dataset, submission: Submission) -> None:
    prefix = dataset.name[-2:]
    if f"{prefix}TESTCD" not in dataset.frame:
        return
    code = f"{prefix}TESTCD"
    test = [text(dataset, prefix + name) for name in ("TESTCD", "CAT", "SCAT", "SPEC", "METHOD")]
    if f"{prefix}STRESU" in dataset.frame:
        several = varies(text(dataset, f"{prefix}STRESU"), *test)
        submission.report("doubtful-row", dataset, "a test has several standard units", several, code)
    for flag in (name for name in (f"{prefix}BLFL", f"{prefix}LOBXFL") if name in dataset.frame):
        flagged = columns.equals(text(dataset, flag), "Y")
        parts = (text(dataset, prefix + name) for name in ("LOC", "LAT", "POS", "TPT", "OBJ", "TSTDTL", "REPNUM"))
        which = columns.choose(flagged, text(dataset, f"{prefix}SEQ"), "")
        repeated = varies(which, text(dataset, person_variable(dataset.frame)), *test, *parts)
        submission.report("doubtful-row", dataset, f"{flag} is on several results of one test", repeated, code)


def deaths(dataset: Dataset, submission: Submission) -> None:
    if dataset.name not in ("AE", "APAE", "DD", "APDD"):
        return
    is_event, who = dataset.name.endswith("AE"), person_variable(dataset.frame)
    fatal = rows_where("AEOUT|AESDTH = FATAL|Y" if is_event else "DDTESTCD", dataset)
    if fatal.any() and (flags := _of_person(dataset, submission, "DTHFL")) is not None:
        is_known = columns.each(text(dataset, who), (submission.subjects | submission.associates).__contains__)
        unflagged = fatal & is_known & ~columns.equals(flags, "Y")
        stated = "an event is fatal" if is_event else "a death has details"
        submission.report("death-unflagged", dataset, f"{stated}, but DTHFL is not Y", unflagged, who)
    if is_event and fatal.any() and (died := _of_person(dataset, submission, "DTHDTC")) is not None:
        differs = columns.filled(columns.combine(_on_other_days, text(dataset, "AEENDTC"), died))
        differs &= columns.equals(text(dataset, "AEOUT"), "FATAL")
        submission.report("doubtful-row", dataset, "a fatal event does not end on the day of death", differs, who)


def _on_other_days(one: str, other: str) -> str:
    return "Y" * bool(local_moment(one) and local_moment(other) and disagree(one[:10], other[:10]))


def races(dataset: Dataset, submission: Submission) -> None:
    if dataset.name not in ("DM", "APDM"):
        return
    who, listed = person_variable(dataset.frame), dict[str, set[str]]()
    for other in (one for one in submission.datasets.values() if parent_of(one.name) == dataset.name):
        is_race = columns.each(text(other, "QNAM"), lambda name: bool(_RACE.fullmatch(name)))
        parts = [(name, other.present(name)) for name in map(str, other.frame) if _RACE.fullmatch(name)]
        for name, rows in [("QVAL", is_race), *parts]:
            for person, race in zip(*(columns.strings(text(other, one)[rows]) for one in (who, name)), strict=True):
                listed.setdefault(person, set()).add(race)
    is_multiple = columns.equals(text(dataset, "RACE"), MULTIPLE)
    if is_multiple.any():
        too_few = is_multiple & columns.each(text(dataset, who), lambda person: len(listed.get(person, ())) < 2)
        submission.report("race-unlisted", dataset, "RACE is MULTIPLE without its races as qualifiers", too_few, who)
    if standard := {person for person, own in listed.items() if len(own & submission.races) > 1}:
        single = ~is_multiple & columns.each(text(dataset, who), standard.__contains__)
        submission.report("race-unlisted", dataset, "RACE is not MULTIPLE, though several are listed", single, who)


def subjects(dataset: Dataset, submission: Submission) -> None:
    if dataset.name != "DM":
        return
    subjids = text(dataset, "SUBJID")
    repeated = varies(text(dataset, "USUBJID"), subjids) & columns.filled(subjids)
    submission.report("repeated-key", dataset, "SUBJID is repeated", repeated, "SUBJID")
    for name in ("ARMCD", "ARM", "ACTARMCD", "ACTARM") if "TA" in submission.datasets else ():
        known = {"", *submission.values("TA", name.removeprefix("ACT"))}
        unknown = ~columns.each(text(dataset, name), known.__contains__)
        submission.report("unknown-arm", dataset, f"{name} is not in TA", unknown, name)


def days_of_study(dataset: Dataset, submission: Submission) -> None:
    """Check --DY, --STDY and --ENDY against RFSTDTC.

    A conversion's own datasets are skipped, since their days were computed by the function that this check uses.
    """
    names = [dataset.name[-2:] + name for name in ("DY", "STDY", "ENDY") if dataset.name[-2:] + name in dataset.frame]
    if submission.is_conversion or not names or "USUBJID" not in dataset.frame:
        return
    if (starts := _of_person(dataset, submission, "RFSTDTC")) is None:
        return
    for name in (name for name in names if not dataset.is_text(name)):
        dates = (
            columns.recode(one, lambda day: local_moment(day[:10]) or "")
            for one in (text(dataset, f"{name[:-2]}DTC"), starts)
        )
        stated = dataset.frame[name].to_numpy()
        wrong = ~np.isnan(stated) & (stated != study_days(*map(days, dates)))
        submission.report("wrong-study-day", dataset, f"{name} does not follow from its date and RFSTDTC", wrong)


def devices(dataset: Dataset, submission: Submission) -> None:
    known = {"", MULTIPLE, *submission.values("DI", "SPDEVID")}
    for name in (name for name in ("RDEVID", "SPDEVID") if name in dataset.frame):
        unknown = ~columns.each(text(dataset, name), known.__contains__)
        submission.report("unknown-device", dataset, f"{name} is not in DI", unknown, name)


def related_records(dataset: Dataset, submission: Submission) -> None:
    if dataset.name == "RELREC" and len(dataset.frame):
        groups = columns.key_of(*(text(dataset, name) for name in ("USUBJID", "APID", "POOLID", "RELID")))
        _, group, sizes = np.unique(groups, return_inverse=True, return_counts=True)
        submission.report("doubtful-row", dataset, "a RELID relates a record to no other", sizes[group] < 2, "RELID")
    elif (parent := submission.datasets.get(parent_of(dataset.name) or "")) and "QNAM" in dataset.frame:
        standard = {variable.name for variable in standard_variables(parent)}
        taken = columns.each(text(dataset, "QNAM"), standard.__contains__)
        submission.report("doubtful-row", dataset, "QNAM is the name of a standard variable", taken, "QNAM")


def start_date(dataset: Dataset, submission: Submission) -> None:
    if dataset.name == "TS" and not rows_where("TSPARMCD = SSTDTC & TSVAL", dataset).any():
        submission.report("no-start-date", dataset, "SSTDTC has no value")


CHECKS = (one_to_one, results, deaths, races, subjects, days_of_study, devices, related_records, start_date)

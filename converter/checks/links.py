"""Check the references between datasets: to people, pools, relationships and parent records."""

from collections import Counter

import numpy as np
import pandas as pd

from converter.checks.submission import Submission, is_ap_domain
from converter.package.loading import parent_of
from converter.sdtm.dataset import Dataset, text
from converter.tables import columns
from converter.terminology.codelists import MULTIPLE


def people(dataset: Dataset, submission: Submission) -> None:
    in_pool = dataset.name == "POOLDEF"
    for name, master, rule in (("USUBJID", "DM", "subject"), ("RSUBJID", "DM", "subject"), ("APID", "APDM", "person")):
        if name not in dataset.frame or (dataset.name == master and name != "RSUBJID"):
            continue
        others = {""} | (
            set() if in_pool or name == "USUBJID" else submission.pools_of("USUBJID" if master == "DM" else name)
        )
        if name == "RSUBJID" and is_ap_domain(dataset.name):
            others.add(MULTIPLE)
        values, known = text(dataset, name), submission.subjects if master == "DM" else submission.associates
        unknown = set(columns.distinct(values)).difference(known, others)
        if unknown and master not in submission.datasets:
            submission.report("not-checked", dataset, f"{name} cannot be checked without {master}")
        elif unknown:
            rows = columns.each(values, unknown.__contains__)
            submission.report(f"unknown-{rule}", dataset, f"{name} is not in {master} or POOLDEF", rows, name)


def relationships(dataset: Dataset, submission: Submission) -> None:
    if not is_ap_domain(dataset.name) and dataset.name != "APRELSUB":
        return
    both = columns.filled(text(dataset, "RDEVID")) & columns.filled(text(dataset, "RSUBJID"))
    submission.report("device-and-subject", dataset, "RDEVID and RSUBJID are both set", both)
    listing = submission.datasets.get("APRELSUB")
    listed = (
        Counter(columns.strings(text(listing, "APID")).tolist()) if listing and listing is not dataset else Counter()
    )
    for name in ("SREL", "RSUBJID", "RDEVID"):
        rows = columns.equals(text(dataset, name), MULTIPLE)
        rows[rows] = columns.each(text(dataset, "APID")[rows], lambda apid: listed[apid] < 2)
        submission.report(
            "multiple-unlisted", dataset, f"{name} is MULTIPLE without its rows in APRELSUB", rows, "APID"
        )
    demographics = submission.datasets.get("APDM")
    if demographics and is_ap_domain(dataset.name) and demographics is not dataset:
        for name in ("RSUBJID", "SREL"):
            known = _found([text(dataset, "APID")], [text(demographics, "APID")])
            same = _found(*([text(side, "APID"), text(side, name)] for side in (dataset, demographics)))
            submission.report("relationship-differs", dataset, f"{name} is not the one in APDM", known & ~same, "APID")


def _found(wanted: list[columns.Text], among: list[columns.Text]) -> columns.Array:
    """Return a mask of the rows of `wanted` whose combination of values is also in some row of `among`."""
    keys, others = np.zeros(len(wanted[0]), np.int64), np.zeros(len(among[0]), np.int64)
    for one, other in zip(wanted, among, strict=True):
        same = one.categories is other.categories
        keys *= len(other.categories) + 1
        keys += (
            one.codes if same else other.categories.get_indexer(one.categories).astype(np.int32)[one.codes]
        ) + np.int32(1)
        others = others * (len(other.categories) + 1) + other.codes + 1
    return pd.Series(keys, copy=False).isin(others).to_numpy()


def pools(dataset: Dataset, submission: Submission) -> None:
    if dataset.name != "POOLDEF":
        return
    subjects, associates = (columns.filled(text(dataset, name)) for name in ("USUBJID", "APID"))
    submission.report("bad-pool", dataset, "a row needs either USUBJID or APID", subjects == associates, "POOLID")
    mixed = submission.pools_of("USUBJID") & submission.pools_of("APID")
    pool = text(dataset, "POOLID")
    submission.report(
        "bad-pool", dataset, "a pool mixes subjects and others", columns.each(pool, mixed.__contains__), "POOLID"
    )
    taken = columns.each(pool, lambda name: name in submission.subjects or name in submission.associates)
    submission.report("bad-pool", dataset, "POOLID is also a person's identifier", taken, "POOLID")


def parents(dataset: Dataset, submission: Submission) -> None:
    """Check that each row of a qualifier dataset or of RELREC points at a record that exists."""
    own_parent = parent_of(dataset.name)
    if not own_parent and dataset.name != "RELREC":
        return
    domains, variables = text(dataset, "RDOMAIN"), text(dataset, "IDVAR")
    values = text(dataset, "IDVARVLN" if "IDVARVLN" in dataset.frame else "IDVARVAL")
    orphans = np.zeros(len(dataset.frame), bool)
    for name in [own_parent] if own_parent else columns.distinct(domains):
        parent, person = submission.datasets.get(name), "APID" if is_ap_domain(name) else "USUBJID"
        for variable in columns.distinct(variables):
            rows = columns.equals(variables, variable) & (bool(own_parent) or columns.equals(domains, name))
            if parent is None or (variable and variable not in parent.frame):
                orphans |= rows
                continue
            if not own_parent:  # A RELREC row with no person relates whole datasets.
                rows &= columns.filled(text(dataset, person))
            wanted = [text(dataset, person)[rows], *([columns.recode(values[rows], str.strip)] if variable else [])]
            orphans[rows] = ~_found(wanted, [text(parent, person), *([text(parent, variable)] if variable else [])])
    of_associates = columns.filled(text(dataset, "APID"))  # RELREC can have rows of both.
    for person, rows in (("APID", of_associates), ("USUBJID", ~of_associates)):
        submission.report("no-parent", dataset, "the parent record is not there", orphans & rows, person)


def one_study(submission: Submission) -> None:
    studies = sorted(set().union(*(submission.values(name, "STUDYID") for name in submission.datasets)))
    if len(studies) > 1:
        submission.findings.add("several-studies", "STUDYID", f"STUDYID has the values {', '.join(studies[:5])}")


CHECKS = (people, relationships, pools, parents)

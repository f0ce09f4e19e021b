"""Check SDTM values: codelists, flags, ISO 8601 dates, and the names of tests and qualifiers."""

import re

import numpy as np

from converter.checks.structure import NAME, standard_variables
from converter.checks.submission import Submission
from converter.fhir.dates import is_after
from converter.sdtm.dataset import Dataset, text
from converter.tables import columns
from converter.terminology.codelists import MULTIPLE
from converter.terminology.sdtm_dates import is_date

_YES_OR_EMPTY = re.compile(r"DTHFL|..(PRESP|BLFL|DRVFL|LOBXFL)")
# SDTMIG allows these beside the codelist.
_ALSO = {"RACE": {MULTIPLE}, "SREL": {MULTIPLE}}


def codelists(dataset: Dataset, submission: Submission) -> None:
    for variable in standard_variables(dataset):
        name, codelist = variable.name, submission.terminology.codelists.get(variable.codelist)
        # Numeric results share LBSTRESC with coded ones, and AP domains are not in the DOMAIN codelist.
        if codelist is None or name not in dataset.frame or variable.codelist in ("LBSTRESC", "DOMAIN"):
            continue
        allowed = {"", *codelist.terms, *_ALSO.get(name, ())}
        if codelist.extensible:
            if submission.declared is None:
                continue
            allowed |= submission.declared.get((dataset.name, name), set())
        values = text(dataset, name)
        rule = "extended-codelist" if codelist.extensible else "outside-codelist"
        outside = ~columns.each(values, allowed.__contains__)
        submission.report(rule, dataset, f"{name} is not in the codelist {variable.codelist}", outside, name)


def flags(dataset: Dataset, submission: Submission) -> None:
    for name in filter(_YES_OR_EMPTY.fullmatch, map(str, dataset.frame)):
        wrong = columns.each(text(dataset, name), lambda value: value not in ("", "Y"))
        submission.report("bad-flag", dataset, f"{name} must be Y or empty", wrong, name)


def _out_of_order(start: str, end: str) -> str:
    comparable = all(is_date(day) and "--" not in day and "P" not in day for day in (start, end))
    return "Y" if comparable and is_after(start, end) else ""


def dates(dataset: Dataset, submission: Submission) -> None:
    for name in [name for name in map(str, dataset.frame) if name.endswith("DTC")]:
        values = text(dataset, name)
        wrong = columns.each(values, lambda value: bool(value) and not is_date(value))
        submission.report("bad-date", dataset, f"{name} is not a real ISO 8601 date", wrong, name)
        backwards = columns.each(values, lambda v: "/" in v and bool(_out_of_order(*v.split("/", 1))))
        submission.report("start-after-end", dataset, f"{name} is an interval that ends before it starts", backwards)
        end = "DTHDTC" if name == "BRTHDTC" else name.replace("STDTC", "ENDTC")
        if end != name and end in dataset.frame:
            both = np.flatnonzero(columns.filled(values) & columns.filled(text(dataset, end)))
            wrong = np.zeros(len(values), bool)
            wrong[both] = columns.filled(columns.combine(_out_of_order, values[both], text(dataset, end)[both]))
            submission.report("start-after-end", dataset, f"{name} is after {end}", wrong)


def names(dataset: Dataset, submission: Submission) -> None:
    prefix = dataset.name[-2:]
    for short, long in (("QNAM", "QLABEL"), (f"{prefix}TESTCD", f"{prefix}TEST")):
        if short not in dataset.frame:
            continue
        codes, labels = text(dataset, short), text(dataset, long)
        wrong = columns.each(codes, lambda code: bool(code) and not NAME.fullmatch(code))
        submission.report("bad-name", dataset, f"{short} is not a valid name", wrong, short)
        submission.report(
            "bad-name", dataset, f"{long} is over 40 characters", columns.each(labels, len, int) > 40, short
        )
        label_of = np.zeros(len(codes.categories), labels.codes.dtype)
        label_of[codes.codes] = labels.codes
        submission.report(
            "bad-name", dataset, f"{short} has more than one {long}", label_of[codes.codes] != labels.codes, short
        )


CHECKS = (codelists, flags, dates, names)

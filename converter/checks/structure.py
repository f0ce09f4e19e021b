"""Check an SDTM dataset's structure: its variables and their order, required values, keys, and the limits of XPT."""

import re
from functools import cache
from itertools import pairwise

import numpy as np

from converter.checks.submission import TOPICS, Submission, class_of, is_ap_domain
from converter.mapping.metadata import VariableMetadata, layout_of, variables_of
from converter.package.loading import parent_of
from converter.sdtm.dataset import Dataset, text, width
from converter.tables import columns
from converter.tables.catalogue import table
from converter.transport.text import MAX_BYTES

NAME = re.compile(r"[A-Z_][A-Z0-9_]{0,7}")
_NOT_IN_FHIR = ("SITEID", "COUNTRY", "AEDECOD")
_NOT_IN_APDM = re.compile(r"USUBJID|RF\w+DTC|(ACT)?ARM\w*")


def standard_variables(dataset: Dataset) -> tuple[VariableMetadata, ...]:
    """Return the variables that the standard gives the dataset.

    An AP domain that mappings/datasets lacks gets the identifiers and its topic variable, which every AP domain has.
    """
    if layout := layout_of(dataset.name):
        return layout.variables
    if not is_ap_domain(dataset.name):
        return ()
    prefix = dataset.name[2:]
    own = [
        VariableMetadata(prefix + topic, "", core="Req") for topic in TOPICS.values() if prefix + topic in dataset.frame
    ]
    return (*variables_of("DM")[:2], *variables_of("AP"), VariableMetadata(f"{prefix}SEQ", "", "Num", core="Req"), *own)


@cache
def _model_variables(kind: str, prefix: str) -> frozenset[str]:
    classes = ["GENERAL OBSERVATIONS", kind] if kind else ["GENERAL OBSERVATIONS", "FINDINGS ABOUT", *TOPICS]
    return frozenset(name for one in classes for name in _model_order(one, prefix))


def _allowed(dataset: Dataset) -> set[str]:
    name, layout = dataset.name, layout_of(dataset.name)
    allowed = {variable.name for variable in standard_variables(dataset)}
    if name == "APDM":
        allowed |= {variable.name for variable in variables_of("DM") if not _NOT_IN_APDM.fullmatch(variable.name)}
    elif name.startswith("NS"):
        allowed |= set(map(str, dataset.frame))
    elif layout is None or layout.kind in TOPICS:
        allowed |= _model_variables(layout.kind if layout else "", name[-2:]) | {"SUBJID"}
    elif name == "TS":
        allowed |= {one for one in map(str, dataset.frame) if re.fullmatch(r"TSVAL\d+", one)}
    elif layout.kind == "RELATIONSHIP":
        allowed |= {"POOLID", "SPDEVID"}
    return allowed - {"USUBJID"} if is_ap_domain(name) else allowed


def variables(dataset: Dataset, submission: Submission) -> None:
    standard, frame = standard_variables(dataset), dataset.frame
    for variable in standard:
        name = variable.name
        if name not in frame:
            is_implied = name == "USUBJID" and "APID" in frame
            if variable.core in ("Req", "Exp") and not is_implied:
                rule = "missing-variable" if variable.core == "Req" else "missing-expected"
                submission.report(rule, dataset, f"{name} is absent")
            continue
        if dataset.is_text(name) != variable.is_text:
            submission.report("variable-type", dataset, f"{name} must be {variable.type}")
        if variable.core == "Req":
            empty = ~dataset.present(name)
            submission.report(
                "not-filled" if name in _NOT_IN_FHIR else "empty-required", dataset, f"{name} is empty", empty
            )
    for name in sorted(set(map(str, frame)) - _allowed(dataset)) if standard else ():
        submission.report("unknown-variable", dataset, f"{name} is not a variable of this dataset")


def domain(dataset: Dataset, submission: Submission) -> None:
    parent = parent_of(dataset.name)
    name, expected = ("RDOMAIN", parent) if parent else ("DOMAIN", dataset.name)
    if name in dataset.frame:
        wrong = ~columns.equals(text(dataset, name), expected)
        submission.report("wrong-domain", dataset, f"{name} is not {expected}", wrong, name)


def keys(dataset: Dataset, submission: Submission) -> None:
    frame, layout, sequence = dataset.frame, layout_of(dataset.name), f"{dataset.name[-2:]}SEQ"
    person = [name for name in ("USUBJID", "APID", "POOLID") if name in frame]
    if dataset.name in ("TS", "DI") and sequence in frame:
        names = person = ["TSPARMCD" if dataset.name == "TS" else "SPDEVID", sequence]
    elif sequence in frame and person:
        names = [*person, sequence]
    elif layout and (layout.kind == "RELATIONSHIP" or dataset.name in ("DM", "APDM")):
        names = [name for name in dict.fromkeys([*person, *layout.keys]) if name in frame and name != "STUDYID"]
    else:
        return
    if not person or not len(frame):
        return
    key = columns.key_of(*map(dataset.values, names))
    if not (key[1:] > key[:-1]).all():  # Rows in key order need no search.
        submission.report("repeated-key", dataset, f"{' and '.join(names)} are repeated", repeats(key), person[0])


def repeats(keys: columns.Array) -> columns.Array:
    """Return a mask of the rows whose key an earlier row has too."""
    repeated = np.ones(len(keys), bool)
    repeated[np.unique(keys, return_index=True)[1]] = False
    return repeated


def limits(dataset: Dataset, submission: Submission) -> None:
    not_ascii: dict[str, columns.Array] = {}
    for variable in (VariableMetadata(dataset.name, dataset.layout.label, "Num"), *dataset.variables):
        name = variable.name
        if not NAME.fullmatch(name) or len(variable.label.encode()) > 40:
            submission.report(
                "xpt-limit", dataset, f"{name} needs a name of up to 8 characters and a label of up to 40"
            )
        if not variable.is_text:
            continue
        values = text(dataset, name)
        distinct = columns.distinct(values)
        if variable.length > MAX_BYTES or (not variable.length and width(distinct) > MAX_BYTES):
            submission.report("xpt-limit", dataset, f"{name} is longer than {MAX_BYTES} bytes")
        if "\n " in (lines := "\n" + "\n".join(distinct) + "\n") or "\n.\n" in lines:
            # SAS pads a number that it turns into text, and IDVARVAL is read without the spaces.
            padded = columns.each(values, ".".__eq__ if name == "IDVARVAL" else _is_padded)
            submission.report("padded-value", dataset, f"{name} starts with a space, or is a full stop", padded, name)
        if not lines.isascii():
            not_ascii[name] = ~columns.each(values, str.isascii)
    if not_ascii:  # One finding, since a chart in another language has such text in many variables.
        rows = np.logical_or.reduce(list(not_ascii.values()))
        submission.report("non-ascii", dataset, f"text is not ASCII in {', '.join(not_ascii)}", rows)


def order(dataset: Dataset, submission: Submission) -> None:
    """Check the order of one file's variables.

    Versions of SDTMIG differ, so two variables are out of order only if the SDTM model's order does not allow theirs.
    """
    kinds = ("GENERAL OBSERVATIONS", class_of(dataset))
    general, own = (_model_order(kind, dataset.name[-2:]) if all(kinds) else [] for kind in kinds)
    timing = general.index("VISITNUM") if general else 0
    model = [*general[:timing], *own, *general[timing:]]
    guide = [variable.name for variable in standard_variables(dataset)] if layout_of(dataset.name) else model
    for first, second in pairwise(name for name in map(str, dataset.frame) if name in guide):
        model_allows = first in model and second in model and model.index(first) < model.index(second)
        if guide.index(first) > guide.index(second) and not model_allows:
            submission.report("variable-order", dataset, f"{second} must come before {first}")


def _model_order(kind: str, prefix: str) -> list[str]:
    return (
        next(row["variables"] for row in table("model_variables") if row["class"] == kind).replace("--", prefix).split()
    )


def has_rows(dataset: Dataset, submission: Submission) -> None:
    if not len(dataset.frame):
        submission.report("empty-dataset", dataset, "it has no rows")


def _is_padded(value: str) -> bool:
    return value == "." or value.startswith(" ")


CHECKS = (variables, domain, keys, limits, has_rows)

"""Derive PARAMCD, PARAM and PARCAT. A test becomes several parameters if its specimens, units or manners differ.

Glucose in urine is not glucose in blood, and values in two units must never be averaged.
"""

from collections import Counter
from collections.abc import Mapping
from itertools import groupby
from typing import NamedTuple

import pandas as pd

from converter.tables import columns
from converter.transport.text import pieces

_MANNER = "_manner"
_ROOM = 180  # bytes of PARAM, which leaves room to add the code where two names are alike


class _ParameterKey(NamedTuple):
    """The values of a row that decide which parameter it belongs to."""

    code: str
    test: str
    specimen: str
    form: str  # the questionnaire
    manner: str  # such as the position, or the time after a dose
    unit: str
    not_done: str


class _Parameter(NamedTuple):
    code: str
    name: str


def add_parameters(frame: pd.DataFrame, prefix: str, reserved: Mapping[str, str]) -> None:
    """`reserved` has the PARAM of each PARAMCD that the study has given to a score, which no test may take."""
    details = (columns.column(frame, prefix + name) for name in ("AGENT", "BDAGNT", "TSTDTL", "POS", "TPT"))
    fasting = columns.choose(columns.equals(columns.column(frame, f"{prefix}FAST"), "Y"), "FASTING", "")
    frame[_MANNER] = columns.combine(lambda *parts: ", ".join(filter(None, parts)), *details, fasting)
    names = [f"{prefix}TESTCD", f"{prefix}TEST", f"{prefix}SPEC", "QSCAT", _MANNER, f"{prefix}STRESU", f"{prefix}STAT"]
    counts = {_ParameterKey(*row): count for row, count in Counter(columns.rows(frame, *names)).items()}
    named = _named(counts, reserved)
    keys = [columns.column(frame, name) for name in names]
    frame["PARAMCD"] = columns.combine(lambda *key: named[key].code, *keys)
    frame["PARAM"] = columns.combine(lambda *key: named[key].name, *keys)
    frame["PARCAT1"] = shared_by_parameter(frame, f"{prefix}CAT")
    finer = shared_by_parameter(frame, f"{prefix}SCAT")
    frame["PARCAT2"] = columns.choose(columns.filled(finer), finer, columns.column(frame, f"{prefix}SPEC"))


def shared_by_parameter(frame: pd.DataFrame, name: str) -> columns.Text:
    """Return, for each row, the value of `name` that its parameter's rows share, or "" if they differ."""
    stated: dict[str, set[str]] = {}
    for code, value in set(columns.rows(frame, "PARAMCD", name)):
        stated.setdefault(code, set()).update({value} - {""})
    return columns.recode(
        columns.column(frame, "PARAMCD"), lambda code: min(stated[code]) if len(stated[code]) == 1 else ""
    )


def _named(counts: dict[_ParameterKey, int], reserved: Mapping[str, str]) -> dict[tuple[str, ...], _Parameter]:
    """Give each kind of row a PARAMCD and a PARAM. A test's most frequent kind keeps its code; others are numbered."""
    taken, named = {kind.code for kind in counts}.union(reserved), dict[tuple[str, ...], _Parameter]()
    usual_first = sorted(counts, key=lambda kind: (kind.code, kind.not_done, -counts[kind], kind))
    for code, group in groupby(usual_first, lambda kind: kind.code):
        variants, known = list(group), dict[tuple[str, str, str, str], _Parameter]()
        several_specimens = len({kind.specimen for kind in variants}) > 1
        for kind in variants:
            # A test that was not done has no unit, and joins the usual parameter of its specimen.
            usual = (one for one in known if kind.not_done and one[:3] == (kind.specimen, kind.form, kind.manner))
            variant = next(usual, (kind.specimen, kind.form, kind.manner, kind.unit))
            if variant not in known:
                short, number = code, 1
                while (known or code in reserved) and short in taken:
                    number += 1
                    short = code[: 8 - len(str(number))] + str(number)
                taken.add(short)
                where = f" in {kind.specimen.title()}" if several_specimens and kind.specimen else ""
                how, unit = f", {kind.manner}" * bool(kind.manner), f" ({kind.unit})" * bool(kind.unit)
                known[variant] = _Parameter(short, pieces(kind.test + where + how + unit, _ROOM)[0])
            named[kind] = known[variant]
    uses = Counter(parameter.name for parameter in set(named.values())) + Counter(reserved.values())
    return {
        kind: one._replace(name=f"{one.name} [{one.code}]") if uses[one.name] > 1 else one
        for kind, one in named.items()
    }

"""Write values that have no standard variable as SUPP-- and SQAP-- rows, or as the columns of NS-- datasets."""

from dataclasses import replace

import numpy as np
import pandas as pd

from converter.mapping.metadata import QUALIFIER, Layout, VariableMetadata, known_layout
from converter.sdtm.dataset import Dataset, fitted, width
from converter.tables import columns
from converter.transport import text


def continue_long_text(frame: pd.DataFrame, variables: list[VariableMetadata]) -> list[VariableMetadata]:
    """Cut values at 200 bytes, and put the rest in new columns of the frame. Returns those columns as qualifiers."""
    added, taken = [], {variable.name for variable in variables}
    for variable in variables:
        values = columns.column(frame, variable.name) if variable.is_text and variable.name in frame else None
        if values is None or variable.role == "Identifier" or width(columns.distinct(values)) <= text.MAX_BYTES:
            continue
        split = {value: text.pieces(value) for value in columns.distinct(values)}
        for number in range(max(map(len, split.values()))):
            name = text.continuation(variable.name, number, taken) if number else variable.name
            nth = {value: "".join(parts[number : number + 1]) for value, parts in split.items()}
            frame[name] = columns.recode(values, nth.__getitem__)
            if number:
                taken.add(name)
                source = f"Part {number + 1} of {variable.name}"
                added.append(replace(variable, name=name, core=QUALIFIER, codelist="", source=source))
    return added


def qualifier_dataset(
    parent: Layout, frame: pd.DataFrame, qualifiers: list[VariableMetadata], as_columns: bool
) -> Dataset | None:
    lengths = {q.name: width(columns.distinct(columns.column(frame, q.name))) for q in qualifiers}
    used = sorted((replace(q, length=lengths[q.name]) for q in qualifiers if lengths[q.name]), key=lambda q: q.name)
    if not used:
        return None
    is_associate = parent.name.startswith("AP")
    person, sequence = "APID" if is_associate else "USUBJID", f"{parent.name[-2:]}SEQ"
    layout = known_layout(("NS" if as_columns else "SQ" if is_associate else "SUPP") + parent.name)
    values = [columns.column(frame, qualifier.name) for qualifier in used]
    present = np.column_stack([columns.filled(part) for part in values])
    rows = (
        np.flatnonzero(present.any(axis=1))
        if as_columns
        else np.repeat(np.arange(len(frame), dtype=np.int32), present.sum(axis=1))
    )
    data: dict[str, object] = {
        "STUDYID": columns.column(frame, "STUDYID")[rows],
        "RDOMAIN": columns.constant(parent.name, len(rows)),
        person: columns.column(frame, person)[rows],
    }
    if sequence in frame:
        numbers = frame[sequence].to_numpy(np.int32)[rows]
        data["IDVAR"] = columns.constant(sequence, len(rows))
        labels = [str(number) for number in range(numbers.max() + 1)]
        data |= {"IDVARVLN": numbers} if as_columns else {"IDVARVAL": columns.coded(numbers, labels)}
    if as_columns:
        data |= {qualifier.name: part[rows] for qualifier, part in zip(used, values, strict=True)}
        wide = (*layout.variables, *(replace(qualifier, core="Perm") for qualifier in used))
        return fitted(replace(layout, variables=wide), columns.frame_of(data))
    which = np.broadcast_to(np.arange(len(used), dtype=np.int16), present.shape)[present]
    everything = columns.concat(values)
    cells = everything.codes.reshape(len(used), len(frame)).T[present]
    data |= {
        "QNAM": columns.coded(which, [qualifier.name for qualifier in used]),
        "QLABEL": columns.coded(which, [qualifier.label for qualifier in used]),
        "QVAL": columns.with_codes(cells, everything.dtype),
        "QORIG": columns.coded(which, [qualifier.origin.upper() for qualifier in used]),
    }
    return fitted(layout, columns.frame_of(data), used)

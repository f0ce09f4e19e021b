"""Render report.html: one self-contained file of bounded size, with no source id or file name in it."""

import re
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from converter import __version__
from converter.audit.findings import Cause
from converter.audit.outcomes import CONVERTED, EXCLUDED, REJECTED
from converter.joining.element_counts import ElementCount
from converter.package import csvfiles, unmapped_codes
from converter.package.changes import KINDS, Change
from converter.package.contents import Conversion
from converter.package.dataset_json import readable
from converter.privacy.free_text import is_worth_reading, text_columns
from converter.records.element_use import IGNORED, READ, UNREAD
from converter.report.trees.drawing import draw
from converter.sdtm.dataset import Dataset
from converter.sdtm.pregnancies import linkage_rates
from converter.tables import columns

_MESSAGES, _CODES, _CONDITIONS, _PREVIEW, _TYPES = 100, 100, 100, 6, 25
# With [privacy], the report hides the input's text. A finding holds it in quotes, or after "The line to add".
_QUOTED = re.compile(r"""(?<!\w)['"].*['"](?!\w)""", re.DOTALL)
_HIDDEN = "(text)"


def _compiled() -> Template:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["n"] = "{:,}".format
    return environment.get_template("report.html")


# Compiled on import, which a conversion does while its workers scan.
_TEMPLATE = _compiled()


def report(conversion: Conversion) -> str:
    is_private = conversion.config.privacy is not None
    unmapped = conversion.unmapped_frame.head(0 if is_private else _CODES)
    table = b"".join(csvfiles.chunks(unmapped_codes.COLUMNS, [unmapped]))
    return _TEMPLATE.render(
        conversion=conversion,
        config=conversion.config,
        counts=conversion.counts,
        version=__version__,
        flow=_flow(conversion),
        changes=_first_changes(conversion, is_private),
        causes=[_with_messages(cause, is_private) for cause in conversion.causes],
        elements=_by_outcome(conversion.elements),
        most_elements=_CODES,
        most_sets=_CODES,
        most_set_codes=_TYPES,
        unmapped=unmapped.to_dict("records"),
        unmapped_link=f"data:text/csv;charset=utf-8,{quote(table)}",
        sites=Counter(columns.strings(columns.column(conversion.subjects.frame, "SITEID"))).most_common(_TYPES),
        sdtm=[_described(dataset, conversion, is_private) for dataset in conversion.sdtm.values()],
        adam=[_described(dataset, conversion, is_private) for dataset in conversion.adam.values()],
        linkage=linkage_rates(conversion.deliveries),
        unlinked=[delivery for delivery in conversion.deliveries if not delivery.method],
        most_unlinked=_CODES,
        most_conditions=_CONDITIONS,
        trees=[draw(subject, conversion.families, only_coded=is_private) for subject in conversion.families.largest],
    )


def _flow(conversion: Conversion) -> list[dict[str, Any]]:
    """Count each resource type's converted, excluded and rejected resources, for the table of what came in."""
    totals = Counter[str]()
    for (kind, _, _), count in conversion.ledger.counts.items():
        totals[kind] += count
    ranked = sorted(totals, key=lambda kind: (-totals[kind], kind))
    types: dict[str, Counter[tuple[str, str]]] = {kind: Counter() for kind in ranked[:_TYPES]}
    for (kind, outcome, reason), count in sorted(conversion.ledger.counts.items()):
        types.setdefault(kind if kind in types else "Other types", Counter())[outcome, reason] += count
    most = max(counts.total() for counts in types.values())
    return [
        {
            "type": kind,
            "total": counts.total(),
            "bars": [
                (outcome, count, 100 * count / most)
                for outcome in (CONVERTED, EXCLUDED, REJECTED)
                if (count := sum(n for (own, _), n in counts.items() if own == outcome))
            ],
            "reasons": [(outcome, reason, n) for (outcome, reason), n in counts.items() if outcome != CONVERTED],
        }
        for kind, counts in types.items()
    ]


def _first_changes(conversion: Conversion, is_private: bool) -> list[Change]:
    listed = conversion.changes.listed if conversion.changes else []
    shown = [change for kind in KINDS for change in islice((one for one in listed if one.change == kind), _CODES // 2)]
    if not is_private:
        return shown
    return [change._replace(old=change.old and _HIDDEN, new=change.new and _HIDDEN) for change in shown]


def _with_messages(cause: Cause, is_private: bool) -> dict[str, Any]:
    """Gather a cause's most frequent messages, with their counts. Those that privacy makes equal are one."""
    counts = Counter[str]()
    for finding in cause.findings:
        counts[_unquoted(finding.message) if is_private else finding.message] += finding.count
    return {"cause": cause, "messages": counts.most_common(_MESSAGES), "more": max(0, len(counts) - _MESSAGES)}


def _unquoted(message: str) -> str:
    return _QUOTED.sub(_HIDDEN, message.partition(" The line to add: ")[0])


def _by_outcome(elements: list[ElementCount]) -> dict[str, list[ElementCount]]:
    ranked = sorted(elements, key=lambda row: -row.resources)
    return {outcome: [row for row in ranked if row.outcome == outcome] for outcome in (READ, IGNORED, UNREAD)}


def _described(dataset: Dataset, conversion: Conversion, is_private: bool) -> dict[str, Any]:
    """Gather what the report shows of a dataset: how full each variable is, and the first rows."""
    frame = dataset.frame
    filled = [(variable, int(np.count_nonzero(dataset.present(variable.name)))) for variable in dataset.variables]
    cells = {variable.name: list(readable(dataset, variable, slice(_PREVIEW))) for variable in dataset.variables}
    for column in text_columns(frame, dataset.layout, conversion.terminology) if is_private else ():
        shown = cells[column.name]
        cells[column.name] = [_HIDDEN if is_worth_reading(column, str(cell or "")) else cell for cell in shown]
    preview = zip(*cells.values(), strict=True)
    return {"layout": dataset.layout, "rows": len(frame), "filled": filled, "preview": list(preview)}

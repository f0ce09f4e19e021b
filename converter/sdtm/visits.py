"""Give findings the VISITNUM and VISIT of the sponsor's SV."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from converter.config.sponsor import Visit
from converter.fhir.dates import first_day, is_after, is_full, last_day
from converter.index.inventory import Inventory
from converter.joining.join import JoinedRows
from converter.linkage.model import NOBODY, People
from converter.mapping.mapping_set import MappingSet
from converter.mapping.metadata import Layout
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE

VISITING = "_visiting"  # the number of the subject whose visits a finding can lie in
_ORIGIN = "SV.{} of the one visit of the subject, or of the related subject, in which {}DTC wholly lies"


def choose_subjects(joined: JoinedRows, inventory: Inventory, mappings: MappingSet) -> None:
    """Add VISITING to the rows of findings. It needs the records, so it is done before they are released."""
    people = joined.people
    related = [{one.subject for one in people.relationships_of(n)} - {NOBODY} for n in range(len(people.names))]
    related[: people.subject_count] = ({subject} for subject in range(people.subject_count))
    only = np.array([min(own) if len(own) == 1 else NOBODY for own in related], np.int32)
    for domain, frame in joined.rows.items():
        if mappings.layout(domain).kind == "FINDINGS":
            person, source = frame[PERSON].to_numpy(), frame[RESOURCE].to_numpy()
            subjects = only[person]
            for row in np.flatnonzero(subjects == NOBODY).tolist():
                own = related[person[row]]
                if own and (chart := _whose_chart(int(source[row]), inventory, people)) in own:
                    subjects[row] = chart
            frame[VISITING] = subjects


def _whose_chart(position: int, inventory: Inventory, people: People) -> int:
    """The number of the person in whose chart a record is filed. A relative's record lies in its Patient's chart."""
    record = inventory.at(position)
    record = record if record.about else record.container or record
    chart = inventory.resolver.resolve(record.about, record)
    if chart and chart.type != "Patient":
        chart = inventory.resolver.resolve(chart.about, chart)
    return people.owners[chart.position] if chart else NOBODY


def add_visits(frame: pd.DataFrame, layout: Layout, by_subject: Sequence[Sequence[Visit]]) -> Layout:
    """Fill VISITNUM and VISIT in rows that have VISITING. Returns the layout with their origin."""
    prefix = layout.name[-2:]

    def visit(subject: int, start: str, end: str) -> str:
        found = _visit_of(start, end or start, by_subject[subject]) if start and subject != NOBODY else None
        return f"{found.number} {found.name}" if found else ""

    dates = (columns.column(frame, prefix + name) for name in ("DTC", "ENDTC"))
    both = columns.combine(visit, frame[VISITING].to_numpy(), *dates)
    frame["VISITNUM"] = columns.recode(both, lambda text: text.partition(" ")[0])
    frame["VISIT"] = columns.recode(both, lambda text: text.partition(" ")[2])
    variables = (
        replace(one, origin="Derived", source=_ORIGIN.format(one.name, prefix))
        if one.name in ("VISITNUM", "VISIT")
        else one
        for one in layout.variables
    )
    return replace(layout, variables=tuple(variables))


def _visit_of(start: str, end: str, visits: Sequence[Visit]) -> Visit | None:
    """The visit that surely holds the whole time, if no other visit may. Times count where both sides have one."""
    first, last = _earliest(start.partition("/")[0]), _latest(end.rpartition("/")[2])
    possible = [one for one in visits if not is_after(one.start, first) and not is_after(last, one.end)]
    if len({one.number for one in possible}) != 1:
        return None
    sure = (
        one for one in possible if not is_after(_latest(one.start), first) and not is_after(last, _earliest(one.end))
    )
    return next(sure, None)


def _earliest(moment: str) -> str:
    return moment if is_full(moment) else first_day(moment).isoformat()


def _latest(moment: str) -> str:
    return moment if is_full(moment) else last_day(moment).isoformat()

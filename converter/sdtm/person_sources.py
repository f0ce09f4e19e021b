"""Add DM, APDM and DC to the trace. A person's row comes from all their records and their ResearchSubjects."""

import numpy as np
import pandas as pd

from converter.audit.trace import Trace
from converter.config.study import Config
from converter.linkage.model import NOBODY, People
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE, SEQUENCE
from converter.tables.from_words import FROM_WORDS


def trace_people(trace: Trace, records: pd.DataFrame, people: People, config: Config) -> None:
    enrolled = _enrolments(people)
    without_rows = np.flatnonzero(np.bincount(records[PERSON].to_numpy(), minlength=len(people.names)) == 0)
    owners = np.frombuffer(people.owners, np.int32)
    others = np.flatnonzero(np.isin(owners, without_rows) & (owners != NOBODY))
    # Other people's records that state this person's relationship.
    stating = np.array([pair for pair in people.trace_evidence if people.owners[pair[1]] != pair[0]], np.int32).reshape(
        -1, 2
    )
    origins = columns.stack(
        [
            records[[name for name in (PERSON, RESOURCE, "ELEMENT", FROM_WORDS) if name in records]],
            enrolled[[PERSON, RESOURCE]],
            columns.frame_of({PERSON: owners[others], RESOURCE: others}),
            columns.frame_of({PERSON: stating[:, 0], RESOURCE: stating[:, 1]}),
        ]
    )
    person = origins[PERSON].to_numpy()
    origins = columns.take(origins, np.lexsort((origins[RESOURCE].to_numpy(), trace.ids.codes[person])))
    person = origins[PERSON].to_numpy()
    trace.add("DM", columns.take(origins, person < people.subject_count))
    if (keep := (person >= people.subject_count) & ~np.isin(person, list(people.pools))).any():
        trace.add("APDM", columns.take(origins, keep))
    if config.output.standard == "4.0" and any(len(own) > 1 for own in people.participations):
        trace.add("DC", enrolled)


def _enrolments(people: People) -> pd.DataFrame:
    listed: dict[str, list[int]] = {PERSON: [], SEQUENCE: [], RESOURCE: []}
    for person, taken in enumerate(people.participations):
        for sequence, participation in enumerate(taken, 1):
            for source in participation.sources:
                listed[PERSON].append(person)
                listed[SEQUENCE].append(sequence)
                listed[RESOURCE].append(source)
    return columns.from_rows([], **listed)

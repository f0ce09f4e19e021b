"""The last word on each resource that no step has set aside."""

from collections.abc import Iterable

import numpy as np

from converter.audit.findings import Findings, Note
from converter.audit.messages import written
from converter.audit.outcomes import CONVERTED, EXCLUDED, REJECTED, Rulings, Verdict
from converter.audit.resource_outcomes import BulkRulings
from converter.fhir.partial import PARTIAL_RULE
from converter.fhir.types import PEOPLE_AND_COHORTS, with_article
from converter.index.inventory import Inventory
from converter.joining.wanted_rows import Selection
from converter.linkage.cohort import USED
from converter.linkage.model import NOBODY, People
from converter.linkage.wanted_entries import NOT_NEEDED, WantedEntries, unwanted
from converter.mapping.reading.family_entries import UNCLEAR_RULE
from converter.mapping.routing import LEFT_OUT_RULE
from converter.records.model import Resource
from converter.records.run import Run
from converter.tables import columns

_MERGED = Verdict(CONVERTED, "merged", "one of several records of one person")
_SUPPORT = Verdict(CONVERTED, "", "it describes another record")
_HOLDER = Verdict(CONVERTED, "", "it contains converted resources")
_UNWANTED_COPY = Verdict(EXCLUDED, "duplicate", "another copy is as new or newer, and neither is wanted")
_NOTHING = Verdict(EXCLUDED, "nothing to convert")


def on_plain_records(inventory: Inventory, selection: Selection, people: People) -> BulkRulings:
    """Most records gave rows, and there is nothing more to say of them."""
    is_plain, is_merged = selection.is_used.copy(), np.zeros(inventory.size, np.int8)
    is_plain[[resource.position for resource in inventory.unordered if resource.remarks]] = False
    is_plain[list(inventory.standing.remarks)] = False
    is_merged[list(people.evidence)] = 1
    return BulkRulings(np.flatnonzero(is_plain), [USED, _MERGED], is_merged[is_plain])


def on_other_records(inventory: Inventory, selection: Selection, people: People, run: Run) -> Rulings:
    standing, rulings = inventory.standing, Rulings()
    asked = {
        whose: run.plan.mappings.record_types(run.plan.domains(whose)) | PEOPLE_AND_COHORTS for whose in (True, False)
    }
    is_used, has_rows, verdicts = selection.is_used.tobytes(), selection.has_rows.tobytes(), rulings.verdicts
    for resource in (one for one in inventory.unordered if not (is_used[one.position] and standing.of(one))):
        position = resource.position
        owner, remarks = people.owners[position], [*resource.remarks, *standing.remarks.get(position, ())]
        if position in people.answered_notes:
            remarks = [remark for remark in remarks if remark not in people.answered_notes[position]]
        is_subject = owner < people.subject_count
        if owner != NOBODY and resource.type not in asked[is_subject] and not is_used[position]:
            verdicts[position] = unwanted(is_subject)
            if is_subject:  # What it says of the family was wanted.
                unclear = (one for one in remarks if isinstance(one, Note) and one.rule in (UNCLEAR_RULE, PARTIAL_RULE))
                run.findings.add_notes(unclear, resource.key)
        elif standing.of(resource):
            continue
        elif owner == NOBODY:
            verdicts[position] = NOT_NEEDED
        elif is_used[position] or resource.type in PEOPLE_AND_COHORTS:
            verdicts[position] = _converted(resource, remarks, position in people.evidence, run.findings)
        elif asides := [remark for remark in remarks if isinstance(remark, Verdict)]:
            verdicts[position] = max(asides, key=lambda verdict: verdict.outcome == REJECTED)
            run.findings.add_notes((remark for remark in remarks if isinstance(remark, Note)), resource.key)
        else:
            verdicts[position] = unwanted(is_subject) if has_rows[position] or resource.passed_over else _NOTHING
            # What would have given a row may be what was left out.
            gaps = (one for one in remarks if isinstance(one, Note) and one.rule in (PARTIAL_RULE, LEFT_OUT_RULE))
            run.findings.add_notes(gaps, resource.key)
    return rulings


def _converted(resource: Resource, remarks: list[Verdict | Note], is_merged: bool, findings: Findings) -> Verdict:
    asides = [remark for remark in remarks if isinstance(remark, Verdict)]
    notes = [remark for remark in remarks if isinstance(remark, Note)]
    findings.add_notes(notes, resource.key)
    for aside in asides:
        if aside.outcome == REJECTED:
            findings.add(
                "rejected",
                resource.key,
                f"Part of {with_article(resource.type)}: {aside.reason}: {written(aside.detail)}",
            )
    details = [f"{v.outcome}, {v.reason}: {written(v.detail)}".removesuffix(": ") for v in asides]
    details += [note.rule for note in notes]
    reason = "in part" if asides else _MERGED.reason if is_merged else ""
    return Verdict(CONVERTED, reason, "; ".join(dict.fromkeys(details)))


def on_supports(supports: Iterable[list[int]]) -> Rulings:
    """A resource with no row of its own is converted if it completed a row."""
    return Rulings({position: _SUPPORT for used in supports for position in used})


def report_on_supports(supports: Iterable[list[int]], inventory: Inventory, run: Run) -> None:
    """The notes on resources that only ever complete rows, such as a Specimen."""
    used = {position for positions in supports for position in positions}
    for resource in inventory.unordered if used else ():
        if resource.remarks and resource.position in used and resource.type in run.plan.supporting:
            run.findings.add_notes((remark for remark in resource.remarks if isinstance(remark, Note)), resource.key)


def on_containers(inventory: Inventory) -> Rulings:
    """And so is one that nothing refers to, if something in it was."""
    standing, rulings = inventory.standing, Rulings()
    for resource in inventory.unordered:
        holder = resource.container
        if holder and standing.of(holder) == NOT_NEEDED and (own := standing.of(resource)) and own.outcome == CONVERTED:
            rulings.verdicts[holder.position] = _HOLDER
    return rulings


def on_heads(inventory: Inventory, wanted: WantedEntries) -> BulkRulings:
    """A head that was never read has its chart's verdict, unless a newer copy is about the same person."""
    heads, charts = inventory.entries, inventory.entry_groups
    chosen = charts.of_row.copy()
    if len(copies := np.flatnonzero(heads.repeated())):
        _, person = columns.numbered([(stand_in.about, stand_in.site) for stand_in in charts.stand_ins])
        same = columns.key_of(heads.first_copies()[copies], person[chosen[copies]])
        is_first = np.zeros(len(copies), bool)
        is_first[np.unique(same, return_index=True)[1]] = True
        chosen[copies[~is_first]] = len(wanted.verdicts)
    unread = ~inventory.is_read
    return BulkRulings(inventory.entry_positions[unread], [*wanted.verdicts, _UNWANTED_COPY], chosen[unread])

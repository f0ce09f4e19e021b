"""Give a final outcome to each resource that no earlier step left out, and report the findings on those wanted."""

from collections.abc import Collection, Iterable
from itertools import groupby

import numpy as np
from msgspec.structs import replace

from converter.audit.findings import Finding, Findings
from converter.audit.messages import written
from converter.audit.outcomes import (
    CONVERTED,
    EXCLUDED,
    NO_SUBJECT,
    NOT_A_PERSON,
    REJECTED,
    Outcome,
    StepOutcomes,
    type_not_read,
)
from converter.audit.resource_outcomes import OutcomeBatch
from converter.fhir.partial import PARTIAL_RULE
from converter.fhir.types import PEOPLE_AND_COHORTS, with_article
from converter.index.inventory import Inventory
from converter.joining.wanted_rows import RowSelection
from converter.linkage.cohort import USED
from converter.linkage.link import Linked
from converter.linkage.model import NOBODY, People
from converter.linkage.wanted_entries import NOT_NEEDED, WantedEntries, unwanted
from converter.mapping.reading.family_entries import UNCLEAR_RULE
from converter.mapping.reading.pregnancy import is_a_lost_outcome
from converter.mapping.reading.reports import REPORT_TYPE
from converter.mapping.routing import LEFT_OUT_RULE
from converter.records.model import Resource
from converter.records.plan import Plan
from converter.records.run import Run
from converter.tables import columns

_MERGED = Outcome(CONVERTED, "merged", "one of several records of one person")
_SUPPORT = Outcome(CONVERTED, "", "it describes another record")
_HOLDER = Outcome(CONVERTED, "", "it contains converted resources")
_UNWANTED_COPY = Outcome(EXCLUDED, "duplicate", "another copy is as new or newer, and neither is wanted")
_NOTHING = Outcome(EXCLUDED, "nothing to convert")


def for_plain_records(inventory: Inventory, selection: RowSelection, people: People) -> OutcomeBatch:
    """Mark as converted the usual records: those that gave rows, with no finding and no element left out."""
    is_plain, is_merged = selection.is_used.copy(), np.zeros(inventory.size, np.int8)
    is_plain[[resource.position for resource in inventory.unordered if resource.remarks]] = False
    is_plain[list(inventory.resource_outcomes.remarks)] = False
    is_merged[list(people.evidence)] = 1
    return OutcomeBatch(np.flatnonzero(is_plain), [USED, _MERGED], is_merged[is_plain])


def for_other_records(inventory: Inventory, selection: RowSelection, people: People, run: Run) -> StepOutcomes:
    """Decide on every other record that was read in full, and report its findings if it was wanted."""
    resource_outcomes, outcomes = inventory.resource_outcomes, StepOutcomes()
    is_used, has_rows = selection.is_used.tobytes(), selection.has_rows.tobytes()
    for resource in (one for one in inventory.unordered if not (is_used[one.position] and resource_outcomes.of(one))):
        position = resource.position
        owner = people.owners[position]
        remarks = [*resource.remarks, *resource_outcomes.remarks.get(position, ())]
        remarks = remarks and _each_once(remarks, people.domains_of(owner, run.plan) if is_used[position] else None)
        if position in people.answered_findings:
            remarks = [remark for remark in remarks if remark not in people.answered_findings[position]]
        is_subject = owner < people.subject_count
        if owner != NOBODY and not people.is_wanted(resource.type, owner, run.plan) and not is_used[position]:
            outcomes.by_position[position] = unwanted(is_subject)
            if is_subject:  # What it says of the family was wanted.
                unclear = (
                    one for one in remarks if isinstance(one, Finding) and one.rule in (UNCLEAR_RULE, PARTIAL_RULE)
                )
                run.findings.add_raised(unclear, resource.key)
        elif resource_outcomes.of(resource):
            continue
        elif owner == NOBODY:
            outcomes.by_position[position] = NOT_NEEDED
        elif is_used[position] or resource.type in PEOPLE_AND_COHORTS:
            outcomes.by_position[position] = _converted(resource, remarks, position in people.evidence, run.findings)
        elif left_out := [remark for remark in remarks if isinstance(remark, Outcome)]:
            outcomes.by_position[position] = max(left_out, key=lambda outcome: outcome.status == REJECTED)
            run.findings.add_raised((remark for remark in remarks if isinstance(remark, Finding)), resource.key)
        else:
            outcomes.by_position[position] = (
                unwanted(is_subject) if has_rows[position] or resource.passed_over else _NOTHING
            )
            # It may have no row only because a part of it is missing, so those findings are reported.
            gaps = (one for one in remarks if isinstance(one, Finding) and one.rule in (PARTIAL_RULE, LEFT_OUT_RULE))
            run.findings.add_raised(gaps, resource.key)
            if run.plan.pregnancies:
                lost = (one for one in remarks if isinstance(one, Finding) and is_a_lost_outcome(one))
                run.findings.add_raised(lost, resource.key)
            if outcomes.by_position[position] == _NOTHING:
                message = f"Nothing in {with_article(resource.type)} gives a row"
                run.findings.add("no-row", resource.key, message)
    return outcomes


def _each_once(remarks: list[Outcome | Finding], domains: Collection[str] | None) -> list[Outcome | Finding]:
    """With `domains`, a finding on a row of any other is dropped, as one on MH is where a diagnosis gave only RP."""
    kept = (
        replace(one, domain="") if isinstance(one, Finding) else one
        for one in remarks
        if not (isinstance(one, Finding) and one.domain and domains is not None and one.domain not in domains)
    )
    return list(dict.fromkeys(kept))


def _converted(resource: Resource, remarks: list[Outcome | Finding], is_merged: bool, findings: Findings) -> Outcome:
    """Report a converted resource's findings. Return its outcome, whose detail lists what was left out of it."""
    left_out = [remark for remark in remarks if isinstance(remark, Outcome)]
    notes = [remark for remark in remarks if isinstance(remark, Finding)]
    findings.add_raised(notes, resource.key)
    for part in left_out:
        if part.status == REJECTED:
            findings.add(
                "rejected",
                resource.key,
                f"Part of {with_article(resource.type)}: {part.reason}: {written(part.detail)}",
            )
    details = [f"{v.status}, {v.reason}: {written(v.detail)}".removesuffix(": ") for v in left_out]
    details += [note.rule for note in notes]
    reason = "in part" if left_out else _MERGED.reason if is_merged else ""
    return Outcome(CONVERTED, reason, "; ".join(dict.fromkeys(details)))


def for_supporting_resources(supports: Iterable[list[int]]) -> StepOutcomes:
    """Mark as converted each resource that has no row of its own but completed one, as a Medication does."""
    return StepOutcomes({position: _SUPPORT for used in supports for position in used})


def report_on_supporting_resources(supports: Iterable[list[int]], inventory: Inventory, run: Run) -> None:
    """Report the findings on the resources that completed a row and never give one, such as a Specimen."""
    used = {position for positions in supports for position in positions}
    for resource in inventory.unordered if used else ():
        if resource.remarks and resource.position in used and resource.type in run.plan.supporting:
            run.findings.add_raised(
                (remark for remark in resource.remarks if isinstance(remark, Finding)), resource.key
            )


def for_containers(inventory: Inventory, plan: Plan) -> StepOutcomes:
    """Mark as converted each resource that gives no row by its type, but contains one that was converted."""
    resource_outcomes, outcomes = inventory.resource_outcomes, StepOutcomes()
    for resource in inventory.unordered:
        holder = resource.container
        if (
            holder
            and (
                resource_outcomes.of(holder) == NOT_NEEDED
                or holder.type in (REPORT_TYPE, *plan.never_read)
                or _is_of_a_form(resource)
            )
            and (own := resource_outcomes.of(resource))
            and own.status == CONVERTED
        ):
            outcomes.by_position[holder.position] = _HOLDER
    return outcomes


def _is_of_a_form(record: Resource) -> bool:
    return record.type == "FamilyMemberHistory" and (record.container or record).type == "QuestionnaireResponse"


def for_unread_entries(inventory: Inventory, wanted: WantedEntries) -> OutcomeBatch:
    """Give each resource that was only indexed the outcome that linking chose for its group of index entries.

    An older copy of a resource about the same person is a duplicate instead.
    """
    entries, groups = inventory.entries, inventory.entry_groups
    chosen = groups.of_row.copy()
    if len(copies := np.flatnonzero(entries.repeated())):
        _, person = columns.numbered([(stand_in.about, stand_in.site) for stand_in in groups.stand_ins])
        same = columns.key_of(entries.first_copies()[copies], person[chosen[copies]])
        is_first = np.zeros(len(copies), bool)
        is_first[np.unique(same, return_index=True)[1]] = True
        chosen[copies[~is_first]] = len(wanted.outcomes)
    unread = ~inventory.is_read
    return OutcomeBatch(inventory.entry_positions[unread], [*wanted.outcomes, _UNWANTED_COPY], chosen[unread])


def report_losses(inventory: Inventory, linked: Linked, run: Run) -> None:
    """Warn of what linking left out of a wanted chart: types that no domain reads, and records about a thing.

    Call it before people get their last outcomes, since linking follows only references to those who have none.
    """
    entries, plan = inventory.entries, run.plan
    keys = entries.keys(np.flatnonzero(linked.wanted.lost & ~inventory.is_read & ~entries.is_copy))
    for kind, own in groupby(keys, lambda key: key.partition("/")[0]):
        finding = type_not_read(kind)
        run.findings.add_all(finding.rule, list(own), finding.message)
    _report_charts_not_pulled(inventory, linked.people, run)
    outcomes = inventory.resource_outcomes
    codes = [code for code, one in enumerate(outcomes.distinct) if one and one.reason in (NOT_A_PERSON, NO_SUBJECT)]
    positions = set(np.flatnonzero(np.isin(outcomes.codes, codes)).tolist())
    for record in (one for one in inventory.unordered if one.position in positions) if positions else ():
        chart, outcome = linked.attribution.chart_of(record), outcomes.of(record)
        if outcome and outcome.reason == NO_SUBJECT and plan.wants(record.type, is_subject=False):
            run.findings.add("no-row", record.key, f"No row comes of {with_article(record.type)} that has no subject")
        elif outcome and chart != NOBODY and linked.people.is_wanted(record.type, chart, plan):
            message = f"No row comes of {with_article(record.type)} that is not about a person: {outcome.detail}"
            run.findings.add("no-row", record.key, message)


def _report_charts_not_pulled(inventory: Inventory, people: People, run: Run) -> None:
    """Warn of each person who is written, but whose records a pull passed over for its [[associated]] entries."""
    for saved in (one for one in run.input_log.extracts if one.not_asked):
        for chart in (one for one in inventory.unordered if one.type == "Patient"):
            person, kinds = people.owners[chart.position], saved.not_asked.get(f"Patient/{chart.id}", ())
            lacking = [kind for kind in kinds if person != NOBODY and people.is_wanted(kind, person, run.plan)]
            if lacking:
                run.findings.add("chart-not-pulled", chart.key, f"A person's {', '.join(lacking)} were not pulled")

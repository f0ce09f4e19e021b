"""Keep the rows that the study wants, and give every resource its verdict."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from converter.audit.findings import Findings, Note
from converter.audit.verdicts import CONVERTED, EXCLUDED, REJECTED, SetAside, Verdict
from converter.config.study import Config
from converter.fhir.elements import Malformed
from converter.fhir.types import PERSON_TYPES, with_article
from converter.people.attribution import ABOUT_A_SUBJECT
from converter.people.cohort import USED
from converter.people.lookups import Lookups
from converter.people.model import NOBODY, People
from converter.records.model import Resource, Scope
from converter.records.plan import record_types
from converter.records.resource import finished
from converter.records.store import Gathered, Rows
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE, BlockBuilder

_NOT_CHOSEN = Verdict(EXCLUDED, "domain not chosen")
_NOT_NEEDED = Verdict(EXCLUDED, "not needed", "no converted record refers to it")
_SUPPORT = Verdict(CONVERTED, "", "it describes another record")
_MERGED = Verdict(CONVERTED, "merged", "one of several records of one person")


@dataclass
class Selection:
    rows: dict[str, pd.DataFrame] = field(default_factory=dict)
    # By a record's position: the positions of the resources that completed it, and of those that it suspects.
    supports: dict[int, list[int]] = field(default_factory=dict)
    suspects: dict[int, list[int]] = field(default_factory=dict)


def select(gathered: Gathered, people: People, lookups: Lookups, config: Config, findings: Findings) -> Selection:
    selection, resources, output = Selection(), gathered.resources, config.output
    wanted = {True: {"DM", *output.subject_domains}, False: {"DM", *output.domains}}  # by whether it is a subject
    _complete(gathered, people, lookups, wanted, selection)
    is_open = np.fromiter((resource.verdict is None for resource in resources), bool, len(resources))
    in_history = np.fromiter((r.type == "FamilyMemberHistory" for r in resources), bool, len(resources))
    owners = np.where(is_open, np.frombuffer(people.owners, np.int32), NOBODY)
    has_rows, is_used = np.zeros(len(resources), bool), np.zeros(len(resources), bool)
    for domain in sorted(gathered.rows):
        frame = gathered.rows.pop(domain)
        source = frame[RESOURCE].to_numpy()
        person = owners[source]
        is_subject = person < people.subject_count
        keep = (person != NOBODY) & np.where(is_subject, domain in wanted[True], domain in wanted[False])
        for name, positions in lookups.index.contested.items() if domain == "DM" else ():
            frame[name] = columns.choose(np.isin(source, list(positions)), "", columns.column(frame, name))
        if domain == "MH":  # What a relative says about a subject is not the subject's own history.
            hearsay = (person != NOBODY) & is_subject & in_history[source]
            keep &= ~hearsay
            for position in np.unique(source[hearsay]):
                note = Note(
                    "not-converted", "A family history about a subject gives RELSUB a row, but none for its conditions"
                )
                resources[position].remarks += (note,)
        has_rows[source], is_used[source[keep]] = True, True
        if keep.any():
            frame[PERSON] = person
            selection.rows[domain] = frame if keep.all() else columns.take(frame, keep)
    for position in [position for position in selection.supports if not is_used[position]]:
        del selection.supports[position]
    asked = {is_subject: record_types(domains) | {"ResearchSubject", "Group"} for is_subject, domains in wanted.items()}
    for resource, owner, rows, used in zip(resources, people.owners, has_rows.tolist(), is_used.tolist(), strict=True):
        if used and not resource.remarks:
            resource.verdict = _MERGED if resource.position in people.evidence else USED
        else:
            is_asked = owner == NOBODY or resource.type in asked[owner < people.subject_count]
            _judge(resource, owner, people, rows, used, is_asked, findings)
    _credit_helpers(resources, selection)
    return selection


def _complete(
    gathered: Gathered, people: People, lookups: Lookups, wanted: dict[bool, set[str]], selection: Selection
) -> None:
    """Run the rows that waited for other resources."""
    builders: dict[str, BlockBuilder] = {}
    while gathered.deferred:
        resource, domain, deferred, qualifiers = gathered.deferred.pop()
        owner = people.owners[resource.position]
        if resource.verdict or owner == NOBODY:
            continue
        context = lookups.context(resource)
        try:
            rows = list(finished(domain, deferred(context), context))
        except SetAside as aside:
            rows, context.set_aside = [], [aside.verdict]
        except Malformed as error:
            rows, context.set_aside = [], [Verdict(REJECTED, "malformed", str(error))]
        if domain in wanted[owner < people.subject_count]:
            resource.remarks += tuple(dict.fromkeys([*context.set_aside, *context.notes]))
        for home, row in reversed(rows):
            builders.setdefault(home, BlockBuilder()).add(
                resource.position, row | qualifiers if home == domain else row
            )
        if lookups.used and rows:
            selection.supports[resource.position] = sorted(
                {*lookups.used, *selection.supports.get(resource.position, ())}
            )
        if isinstance(resource.body, Scope) and resource.body.suspects:
            found = (lookups.index.resolve(suspect, resource) for suspect in resource.body.suspects)
            selection.suspects[resource.position] = [suspect.position for suspect in found if suspect]
    for domain, builder in builders.items():
        # Taken from the end, to free each as it is done; this restores the order.
        builder.resources.reverse()
        builder.rows.reverse()
        completed = Rows()
        completed.add(builder.build())
        earlier = [gathered.rows[domain]] if domain in gathered.rows else []
        gathered.rows[domain] = columns.stack([*earlier, completed.frame()])


def _judge(
    resource: Resource, owner: int, people: People, has_rows: bool, is_used: bool, is_asked: bool, findings: Findings
) -> None:
    unwanted = ABOUT_A_SUBJECT if owner < people.subject_count else _NOT_CHOSEN
    if resource.verdict:
        if resource.verdict.outcome == REJECTED and not is_asked:
            resource.verdict = unwanted
        return
    asides = [remark for remark in resource.remarks if isinstance(remark, Verdict)]
    notes = [remark for remark in resource.remarks if isinstance(remark, Note)]
    if owner == NOBODY:
        resource.verdict = _NOT_NEEDED
    elif is_used or resource.type in (*PERSON_TYPES, "ResearchSubject", "Group"):
        details = [f"{v.outcome}, {v.reason}: {v.detail}".removesuffix(": ") for v in asides] + [n.rule for n in notes]
        reason = "in part" if asides else _MERGED.reason if resource.position in people.evidence else ""
        resource.verdict = Verdict(CONVERTED, reason, "; ".join(dict.fromkeys(details)))
        findings.add_notes(notes, resource.key)
        for aside in asides:
            if aside.outcome == REJECTED:
                message = f"Part of {with_article(resource.type)}: {aside.reason}: {aside.detail}"
                findings.add("rejected", resource.key, message)
    elif asides and is_asked:
        resource.verdict = max(asides, key=lambda verdict: verdict.outcome == REJECTED)
        findings.add_notes(notes, resource.key)
    else:
        resource.verdict = unwanted if has_rows or not is_asked else Verdict(EXCLUDED, "nothing to convert")


def _credit_helpers(resources: list[Resource], selection: Selection) -> None:
    """A resource with no row of its own is converted if it completed a row, or contains one that was."""
    for position in {position for used in selection.supports.values() for position in used}:
        verdict = resources[position].verdict
        if verdict and verdict.outcome != CONVERTED:
            resources[position].verdict = _SUPPORT
    for resource in resources:
        holder = resource.container
        if holder and holder.verdict == _NOT_NEEDED and resource.verdict and resource.verdict.outcome == CONVERTED:
            holder.verdict = Verdict(CONVERTED, "", "it contains converted resources")

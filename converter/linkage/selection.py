"""Choose the associated persons who are written: by the cutoff, the [[associated]] entries and consent."""

from collections import Counter
from collections.abc import Container
from dataclasses import dataclass, field
from typing import NamedTuple

from converter.audit.outcomes import EXCLUDED, Outcome, StepOutcomes
from converter.audit.trace import TIED
from converter.config.study import Config
from converter.fhir.dates import is_after
from converter.index.inventory import Inventory
from converter.linkage.attribution import Attribution
from converter.linkage.births import BirthRange, birth_of
from converter.linkage.cohort import OUTSIDE
from converter.linkage.comparison import as_person
from converter.linkage.consents import REFUSED, ResearchConsents
from converter.linkage.directory import PersonDirectory
from converter.linkage.model import NOBODY
from converter.linkage.other_charts import STATES_A_RELATIONSHIP
from converter.linkage.reference_period import reference_periods
from converter.linkage.relationships import RelationshipClaim
from converter.linkage.relatives import Relatives
from converter.linkage.through import RelativePath
from converter.linkage.within_family import is_history
from converter.records.model import Kinship, Person, Relation, Resource
from converter.records.plan import NO_ENTRY
from converter.records.run import Run
from converter.terminology import roles

BORN_AFTER_CUTOFF = Outcome(EXCLUDED, "born after the cutoff")
NOT_COVERED = Outcome(EXCLUDED, "relationship not wanted")
BORN_BEFORE = Outcome(EXCLUDED, "born before the study")
NO_CONSENT = Outcome(EXCLUDED, "no consent")
_REFUSED_BETWEEN = Outcome(EXCLUDED, REFUSED.reason, "by the relative through whom the person is reached")
_REACHED_THROUGH_A_REFUSAL = "A person is written who is reached through a relative who refused research"
_TOO_GENERAL = "A person is left out whose relationship is unknown, or too general to say whether an entry covers it"
_BIRTH_IN_DOUBT = "A birth date or the subject's RFSTDTC is missing or partial, so born_in_study keeps the person"


class _Associate(NamedTuple):
    """Someone who may be written, with all that relates them to the study."""

    records: list[Resource]
    claims: list[RelationshipClaim]
    paths: list[RelativePath]


_NOTHING = _Associate([], [], [])


class _WrittenPerson(NamedTuple):
    candidate: _Associate  # without what consent takes away, and with only the paths that give a relationship
    entry: int = NO_ENTRY
    is_birth_in_doubt: bool = False


@dataclass
class SelectedPeople:
    entries: list[int] = field(default_factory=list)  # by each person's new number
    left_out: Counter[str] = field(default_factory=Counter)  # the number of people, by the ledger's reason


class _PersonRules:
    """Decides on one person at a time."""

    def __init__(self, directory: PersonDirectory, consents: ResearchConsents, config: Config) -> None:
        self._srel, self._consents, self._config = directory.srel, consents, config
        self._subject_count = directory.people.subject_count
        # The last is for the subject NOBODY (-1).
        self._starts = [*(start for start, _ in reference_periods(directory.people, config)), ""]

    def decide(self, person: int, whole: _Associate) -> _WrittenPerson | Outcome:
        birth = birth_of(whole.records)
        if birth.is_after(self._config.cutoff):
            return BORN_AFTER_CUTOFF
        written = self._by_entries(whole, birth)
        if isinstance(written, Outcome) or self._config.consent == "warn":
            return written
        allowed = self._allowed(person, whole)
        if (allowed.claims or allowed.paths) and isinstance(
            written := self._by_entries(allowed, birth), _WrittenPerson
        ):
            return written
        if person in self._consents.refusals:
            return REFUSED
        return _REFUSED_BETWEEN if any(path.between in self._consents.refusals for path in whole.paths) else NO_CONSENT

    def without_consent(self, person: int) -> Outcome | None:
        """Why a person's own records may not be used. None if they may."""
        if person < self._subject_count:
            return None
        if person in self._consents.refusals:
            return REFUSED
        return NO_CONSENT if self._config.consent == "required" and person not in self._consents.permits else None

    def may_be_covered(self, candidate: _Associate) -> bool:
        """Whether a person's relationship is unknown, or more general than an entry's, as CHILD is than SON."""
        stated = roles.distinct(name for claim in candidate.claims for name in claim.relation.roles)
        if stated == (roles.FAMILY_MEMBER,) and all(map(is_history, candidate.records)):
            return False  # the family as a whole
        wanted = (term for entry in self._config.associated for term in entry.through or entry.relationships)
        general = {roles.UNKNOWN}.union(*(roles.role(roles.role_named(term)).ancestors for term in wanted))
        return not general.isdisjoint(stated)

    def _allowed(self, person: int, whole: _Associate) -> _Associate:
        """What consent leaves of a person. A family history needs the consent of the one in whose chart it lies."""
        told = {one.position for one in whole.records if isinstance(one.body, Person) and is_history(one)}
        barred = [
            path
            for path in whole.paths
            if (lacking := self.without_consent(path.between)) and (lacking is REFUSED or path.source in told)
        ]
        records = [one for one in whole.records if all(one.position != path.source for path in barred)]
        paths = [path for path in whole.paths if path not in barred]
        if not self.without_consent(person):
            return _Associate(records, whole.claims, paths)
        return _Associate(
            [one for one in records if one.position in told],
            [claim for claim in whole.claims if claim.source in told],
            [path for path in paths if path.source in told],
        )

    def _by_entries(self, candidate: _Associate, birth: BirthRange) -> _WrittenPerson | Outcome:
        """Find the first entry that covers the person."""
        outcome = NOT_COVERED
        for index, entry in enumerate(self._config.associated):
            paths = [path for path in candidate.paths if path.entry == index]
            if entry.through:
                subjects = [path.subject for path in paths]
            else:
                subjects = self._srel.subjects_covered(entry.relationships, candidate.claims)
            if subjects and entry.born_in_study:
                subjects, outcome = [one for one in subjects if birth.may_be_from(self._starts[one])], BORN_BEFORE
            if subjects:
                in_doubt = entry.born_in_study and not any(birth.is_certainly_from(self._starts[n]) for n in subjects)
                return _WrittenPerson(
                    candidate._replace(paths=self._giving_srel(candidate, index, birth)), index, in_doubt
                )
        return outcome if self._config.associated else _WrittenPerson(candidate)

    def _giving_srel(self, candidate: _Associate, chosen: int, birth: BirthRange) -> list[RelativePath]:
        """One path for each subject whose own records do not say better what the person is to them."""
        entries, by_subject = self._config.associated, dict[int, RelativePath]()
        said = {claim.subject for claim in candidate.claims if _says_which_kin(claim.relation)}
        if not entries[chosen].through:
            said.update(self._srel.subjects_covered(entries[chosen].relationships, candidate.claims))
        for path in sorted(candidate.paths):
            is_in_time = not entries[path.entry].born_in_study or birth.may_be_from(self._starts[path.subject])
            if is_in_time and path.subject not in said:
                by_subject.setdefault(path.subject, path)
        return list(by_subject.values())


def _says_which_kin(relation: Relation) -> bool:
    """Whether it is a decision, or a role such as SON that says more than "relative"."""
    return relation.is_decided or any(roles.role(name).generation is not None for name in relation.roles)


def _is_reached_through(written: _WrittenPerson, people: Container[int]) -> bool:
    return any(path.between in people for path in written.candidate.paths)


class PersonSelection:
    """Takes those who are not written out of the directory, and gives their records the reason."""

    def __init__(self, related: Relatives, directory: PersonDirectory, inventory: Inventory, run: Run) -> None:
        self._related, self._directory, self._inventory, self._run = related, directory, inventory, run
        self._outcomes = StepOutcomes()

    def choose(
        self, paths: dict[int, list[RelativePath]], attribution: Attribution, consents: ResearchConsents
    ) -> SelectedPeople:
        config, directory = self._run.config, self._directory
        if not config.associated and config.consent == "warn" and not self._is_anyone_born_later():
            consents.report(range(directory.size), self._run.findings)
            return SelectedPeople()
        rules, candidates = _PersonRules(directory, consents, config), self._candidates(paths, attribution)
        pools = {
            directory.number_of(group): members
            for group in attribution.groups.values()
            if (members := [one for one in attribution.members(group) if directory.number_of(one) in candidates])
        }
        results = {person: rules.decide(person, one) for person, one in candidates.items() if person not in pools}
        selected = SelectedPeople(left_out=Counter(one.reason for one in results.values() if isinstance(one, Outcome)))
        for person, result in results.items():
            if isinstance(result, Outcome):
                self._leave_out(candidates[person], _NOTHING, result)
            elif len(result.candidate.records) < len(candidates[person].records):
                self._leave_out(candidates[person], result.candidate, rules.without_consent(person) or _REFUSED_BETWEEN)
        for pool, members in pools.items():  # A pool stays as long as one of its members does.
            if all(member.position in directory.left_out for member in members):
                self._leave_out(candidates[pool], _NOTHING, directory.left_out[members[0].position])
            else:
                results[pool] = _WrittenPerson(candidates[pool])
        written = {person: one for person, one in sorted(results.items()) if isinstance(one, _WrittenPerson)}
        for chart in (chart for chart in directory.born_later if directory.number_of(chart) == NOBODY):
            directory.left_out[chart.position] = BORN_AFTER_CUTOFF
        self._report(written, rules, consents)
        unsure = (candidates[person] for person, result in results.items() if result == NOT_COVERED)
        keys = [one.records[0].key for one in unsure if one.records and rules.may_be_covered(one)]
        self._run.findings.add_all("relationship-too-general", keys, _TOO_GENERAL)
        claims = {person: [*one.candidate.claims, *self._by_paths(one)] for person, one in written.items()}
        directory.keep_only(claims)
        self._close(list(written.values()), attribution)
        if config.associated:
            selected.entries = [NO_ENTRY] * directory.people.subject_count + [one.entry for one in written.values()]
        return selected

    def _is_anyone_born_later(self) -> bool:
        cutoff = str(self._run.config.cutoff or "")
        return bool(cutoff) and any(is_after(as_person(one).birth, cutoff) for one in self._related.everyone)

    def _candidates(self, paths: dict[int, list[RelativePath]], attribution: Attribution) -> dict[int, _Associate]:
        directory = self._directory
        everyone = range(directory.people.subject_count, directory.size)
        found = {person: _Associate([], directory.claims_of(person), paths.get(person, [])) for person in everyone}
        for record in (*self._related.everyone, *attribution.groups.values()):
            if candidate := found.get(directory.number_of(record)):
                candidate.records.append(record)
        return found

    def _leave_out(self, whole: _Associate, kept: _Associate, outcome: Outcome) -> None:
        """Leave out the records of a person that are not kept, and those of their chart that relate them."""
        directory, staying = self._directory, {record.position for record in kept.records}
        positions = [record.position for record in whole.records if record.position not in staying]
        for claim in (claim for claim in whole.claims if claim not in kept.claims):
            source = self._inventory.at(claim.source)
            if isinstance(source.body, Kinship):
                self._outcomes.by_position[source.position] = outcome
            elif claim.inverse_of and source.type != "Patient" and directory.subject_of(source) == claim.subject:
                # The subject, in their chart.
                directory.stands_for[source.position] = directory.charts[claim.subject]
                positions.append(source.position)
        subjects = tuple({*(claim.subject for claim in whole.claims), *(path.subject for path in whole.paths)})
        directory.left_out |= dict.fromkeys(positions, outcome)
        directory.people.left_out |= dict.fromkeys(positions, subjects)

    def _report(self, written: dict[int, _WrittenPerson], rules: _PersonRules, consents: ResearchConsents) -> None:
        config, findings = self._run.config, self._run.findings
        subjects = range(self._directory.people.subject_count)
        consents.report([*subjects, *(written if config.consent == "warn" else ())], findings)
        if config.consent != "warn":
            consents.report_limits(written, findings)
            refusing = (one for person, one in consents.refusals.items() if rules.without_consent(person))
            self._outcomes.by_position |= {consent.position: REFUSED for consent in refusing}
        else:
            reached = [one.candidate for one in written.values() if _is_reached_through(one, consents.refusals)]
            findings.add_all("consent-refused", [one.records[0].key for one in reached], _REACHED_THROUGH_A_REFUSAL)
        if config.consent == "required":
            self._inventory.resource_outcomes.update(consents.used_for(written))
        in_doubt = [one.candidate.records[0].key for one in written.values() if one.is_birth_in_doubt]
        findings.add_all("birth-in-doubt", in_doubt, _BIRTH_IN_DOUBT)
        used = {n for one in written.values() for n in (one.entry, *(path.entry for path in one.candidate.paths))}
        for index, entry in enumerate(config.associated):
            if index not in used:
                terms = ", ".join(entry.relationships) or "anyone"
                findings.add("entry-covers-nobody", "associated", f"Nobody is written by entry {index + 1} ({terms})")

    def _by_paths(self, written: _WrittenPerson) -> list[RelationshipClaim]:
        """The relationships that the entries' `srel` gives. They are written as they are, unless a decision differs."""
        claims, directory = [], self._directory
        for path in written.candidate.paths:
            srel = roles.role_named(self._run.config.associated[path.entry].srel or "")
            root = directory.identity.root(written.candidate.records[0].position)
            relation = directory.decided.get(root) or Relation((srel,), is_decided=True)
            claims.append(RelationshipClaim(path.subject, "", relation, False, path.source))
        return claims

    def _close(self, written: list[_WrittenPerson], attribution: Attribution) -> None:
        """With the people numbered anew, forget those who are left out, and trace the paths to the others."""
        directory, related, outcomes = self._directory, self._related, self._inventory.resource_outcomes
        left_out, people = directory.left_out, directory.people
        outcomes.update(self._outcomes)
        outcomes.update(StepOutcomes(left_out))
        stated, related.to_subjects = related.to_subjects, []
        for stating in stated:
            is_kept = all(record.position not in left_out for record in (stating.who, stating.to, stating.source))
            (related.to_subjects if is_kept else related.left_out).append(stating)
        attribution.groups = {position: one for position, one in attribution.groups.items() if position not in left_out}
        roots = set(map(directory.identity.root, left_out)) - directory.identity.subjects
        people.evidence = {at: why for at, why in people.evidence.items() if directory.identity.root(at) not in roots}
        for person, one in enumerate(written, people.subject_count):
            for path in one.candidate.paths:
                entry, source = self._run.config.associated[path.entry], self._inventory.at(path.source)
                kind, between = "/".join(entry.relationships) or "relative", "/".join(entry.through)
                words = f"this person is the {kind} of the subject's {between}"
                people.trace_evidence[person, path.source] = TIED + words
                if outcomes.of(source) == OUTSIDE or isinstance(source.body, Kinship):
                    outcomes.update(StepOutcomes({path.source: STATES_A_RELATIONSHIP}))

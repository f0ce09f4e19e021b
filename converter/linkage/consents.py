"""Read the Consents: each participation's date of informed consent (RFICDTC), and who permits or refuses research."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from msgspec.structs import replace

from converter.audit.findings import Findings
from converter.audit.outcomes import CONVERTED, EXCLUDED, Outcome, StepOutcomes
from converter.fhir.dates import is_after
from converter.index.inventory import Inventory
from converter.index.lookups import Lookups
from converter.linkage.cohort import USED
from converter.linkage.directory import PersonDirectory
from converter.linkage.model import NOBODY
from converter.mapping.reading.consents import PERMITS, PERMITS_IN_PART, REFUSES
from converter.records.model import Enrolment, Resource
from converter.records.run import Run

REFUSED = Outcome(EXCLUDED, "consent refused")
_LETS_BE_WRITTEN = Outcome(CONVERTED, "", "it permits research on its person")


@dataclass
class ResearchConsents:
    """By person: the refusal that stands, or else a Consent that permits."""

    subject_count: int
    refusals: dict[int, Resource] = field(default_factory=dict)
    permits: dict[int, Resource] = field(default_factory=dict)
    in_part: set[int] = field(default_factory=set)  # those who permit only the uses that their Consent lists

    def report(self, written: Iterable[int], findings: Findings) -> None:
        """Warn of each of these people who refused."""
        for person in filter(self.refusals.__contains__, written) if self.refusals else ():
            who = "A subject" if person < self.subject_count else "An associated person"
            findings.add("consent-refused", self.refusals[person].key, f"{who} refused research, and is written")

    def report_limits(self, written: Iterable[int], findings: Findings) -> None:
        """Warn of each of these people whose Consent may not cover this study."""
        keys = [self.permits[person].key for person in written if person in self.in_part]
        findings.add_all(
            "consent-in-part", keys, "A Consent denies all but the uses that it lists, and counts as given"
        )

    def used_for(self, written: Iterable[int]) -> StepOutcomes:
        return StepOutcomes({self.permits[one].position: _LETS_BE_WRITTEN for one in written if one in self.permits})


def research_consents(directory: PersonDirectory, inventory: Inventory) -> ResearchConsents:
    """Read the Consents of everyone in the directory. The cutoff does not apply: they say what may be written now."""
    return consents_of(
        lambda one: directory.number_of(directory.stands_for.get(one.position, one)),
        directory.people.subject_count,
        inventory,
    )


def consents_of(number_of: Callable[[Resource], int], subject_count: int, inventory: Inventory) -> ResearchConsents:
    """Read the Consents of those to whose records `number_of` gives another number than NOBODY."""

    def whose(consent: Resource) -> set[int]:
        holder = consent if consent.about else consent.container or consent
        named = inventory.resolver.candidates(holder.about, holder) if holder.about else []
        return set(map(number_of, named)) - {NOBODY}

    groups = inventory.entry_groups
    if any(wanted := [one.type == "Consent" and bool(whose(one)) for one in groups.stand_ins]):
        inventory.read(groups.rows(wanted))
    answers: dict[int, list[tuple[str, str, Resource]]] = {}
    for consent in sorted((one for one in inventory.unordered if one.type == "Consent"), key=lambda one: one.position):
        outcome, read = inventory.resource_outcomes.of(consent), consent.referenced_values
        if read and (outcome in (None, REFUSED) or (outcome and outcome.status == CONVERTED)):
            people = whose(consent)
            # Where a reference may mean several people, a refusal holds for each, and a permission for none.
            for person in people if len(people) == 1 or read.values["research"] == REFUSES else ():
                answers.setdefault(person, []).append((read.values["research"], read.values["answered"], consent))
    found = ResearchConsents(subject_count)
    for person, own in answers.items():
        permits = [(day, consent) for answer, day, consent in own if answer in (PERMITS, PERMITS_IN_PART)]
        for answer, day, consent in own:
            if answer == REFUSES and not any(day and later and is_after(later, day) for later, _ in permits):
                found.refusals.setdefault(person, consent)
        if permits and person not in found.refusals:
            found.permits[person] = permits[0][1]
            if all(answer != PERMITS for answer, _, _ in own):
                found.in_part.add(person)
    return found


def add_consents(
    directory: PersonDirectory, enrolments: list[Resource], inventory: Inventory, run: Run
) -> StepOutcomes:
    """Give each participation the date of its earliest Consent. Returns the outcomes of the Consents that are used."""
    asking = {
        one.position: (one, one.body.consents)
        for one in enrolments
        if isinstance(one.body, Enrolment) and one.body.consents
    }
    lookups, outcomes = Lookups(inventory, run.plan.rules), StepOutcomes()
    lookups.prepare({reference for _, references in asking.values() for reference in references})
    for taken in directory.people.participations if asking else ():
        for place, participation in enumerate(taken):
            given = []
            for enrolment, references in (asking[one] for one in participation.sources if one in asking):
                for reference in references:
                    found = lookups.context(enrolment).find(reference)
                    whose = found.values.get("whose") if found else ""
                    if whose and not _is_about_its_subject(whose, enrolment, directory, inventory):
                        message = "A subject's Consent is about someone else, so RFICDTC is not taken from it"
                        run.findings.add("conflicting-values", enrolment.key, message)
                    elif found and found.kind == "Consent" and found.values.get("date"):
                        given.append((found.values["date"], lookups.used[0]))
                    else:
                        message = "A subject's Consent is not in the input, was not given, or has no date"
                        run.findings.add("not-converted", enrolment.key, message)
            if given:
                day, consent = min(given)
                taken[place] = replace(participation, consented=day, sources=(*participation.sources, consent))
                outcomes.by_position[consent] = USED
    return outcomes


def _is_about_its_subject(whose: str, enrolment: Resource, directory: PersonDirectory, inventory: Inventory) -> bool:
    own, named = (inventory.resolver.resolve(reference, enrolment) for reference in (enrolment.about, whose))
    return bool(own and named and directory.identity.root(own.position) == directory.identity.root(named.position))

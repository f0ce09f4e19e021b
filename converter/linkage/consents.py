"""Find each participation's date of informed consent (RFICDTC) in the Consents that its ResearchSubjects name."""

from msgspec.structs import replace

from converter.audit.outcomes import StepOutcomes
from converter.index.inventory import Inventory
from converter.index.lookups import Lookups
from converter.linkage.cohort import USED
from converter.linkage.directory import PersonDirectory
from converter.records.model import Enrolment, Resource
from converter.records.run import Run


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

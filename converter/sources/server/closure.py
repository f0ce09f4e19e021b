"""Which resources a study needs from a server: its subjects, the people around them, and those people's records."""

from collections.abc import Iterable
from dataclasses import dataclass

from converter.domains import canonicals, reading
from converter.errors import ConversionError
from converter.fhir.references import BY_IDENTIFIER
from converter.sources.server.edges import NEEDS, SUBJECT
from converter.sources.server.finder import Finder
from converter.sources.server.staging import Staging


@dataclass(frozen=True)
class Wanted:
    study: str = ""
    group: str = ""
    patients: tuple[str, ...] = ()  # references
    other_groups: tuple[str, ...] = ()
    types: tuple[str, ...] = ()  # all that a conversion reads
    associate_types: tuple[str, ...] = ()  # those that give rows for associated persons
    subject_types: tuple[str, ...] = ()


def _only(keys: Iterable[str], *kinds: str) -> set[str]:
    return {key for key in keys if key.partition("/")[0] in kinds}


class Closure:
    def __init__(self, wanted: Wanted, finder: Finder, staging: Staging) -> None:
        self._wanted, self._finder, self._staging = wanted, finder, staging
        self.keys: set[str] = set()

    def gather(self) -> None:
        wanted = self._wanted
        subjects = self._same_people(self._cohort())
        if not wanted.study:
            self._by("ResearchSubject", SUBJECT, subjects, essential=True)
        self._follow(wanted.other_groups)
        relatives = self._by("RelatedPerson", SUBJECT, subjects, essential=True)
        relatives |= self._by("FamilyMemberHistory", SUBJECT, subjects, essential=True)
        people = subjects | relatives
        if "AdverseEvent" in wanted.types:
            people |= self._named_by(
                self._by("AdverseEvent", "study", _only(self.keys, "ResearchStudy"), essential=True)
            )
        if "Observation" in wanted.associate_types:
            people |= self._named_by(self._keep(self._finder.with_focus(subjects)))
        associates = self._same_people(people) - subjects
        associates |= self._by("Group", "member", _only(associates, "Patient", "RelatedPerson"))
        self._records(subjects, associates)

    def _cohort(self) -> set[str]:
        wanted, finder = self._wanted, self._finder
        if wanted.patients:
            return _only(self._follow(wanted.patients), "Patient")
        if named := wanted.study or wanted.group:
            if not self._follow([named]) and wanted.group:
                raise ConversionError(f"The server has no {named}. Check [cohort].")
            if wanted.group:
                return _only(self._follow(self._staging.targets("member", [named])), "Patient")
            studies = new = {named}
            while new := self._by("ResearchStudy", "partof", new) - studies:
                studies = studies | new
            enrolments = self._by("ResearchSubject", "study", studies, essential=True)
        elif not (enrolments := self._keep(finder.everything("ResearchSubject") or set())):
            self._keep(finder.everything("ResearchStudy") or set())
            patients = finder.everything("Patient")
            if patients is None:
                raise ConversionError("The server does not list its Patients. Check the base URL, or give a [cohort].")
            return self._keep(patients)
        return _only(self._follow(self._staging.targets(SUBJECT, enrolments)), "Patient")

    def _named_by(self, records: set[str]) -> set[str]:
        named = self._follow(self._staging.targets(SUBJECT, records) | self._staging.targets("focus", records))
        return named | self._follow(self._staging.targets("member", _only(named, "Group")))

    def _same_people(self, people: set[str]) -> set[str]:
        """With every chart and Person that a link or an identifier ties to them."""
        new = people
        while new:
            linkable = _only(new, "Patient", "RelatedPerson")
            found = self._by("Patient", "link", linkable) | self._by("Person", "link", linkable)
            identifiers = self._staging.targets("identifier", _only(new, "Patient", "RelatedPerson", "Person"))
            found |= self._by("Patient", "identifier", (token for token in identifiers if not token.startswith("|")))
            found |= self._follow(self._staging.targets("link", new))
            found |= self._follow(self._staging.targets(NEEDS, _only(new, "FamilyMemberHistory", "PractitionerRole")))
            new = found - people
            people = people | new
        return people

    def _records(self, subjects: set[str], associates: set[str]) -> None:
        wanted = self._wanted
        for kind in sorted({*wanted.associate_types, *wanted.subject_types}):
            ways = reading(kind).values()
            people = subjects if kind in wanted.subject_types or any(way.tells_of_death for way in ways) else set()
            if kind in wanted.associate_types:
                # A relative's events are in no patient's compartment, so no export of patients has them.
                anyone = any(way.about_anyone for way in ways)
                people = people | (associates if anyone else _only(associates, "Patient", "Group"))
            self._by(kind, SUBJECT, _only(people, "Patient"), essential=True)
            self._by(kind, SUBJECT, _only(people, "RelatedPerson", "Practitioner", "Group"), essential=True)
        if "AdverseEvent" in wanted.types:
            self._by("AdverseEvent", SUBJECT, _only(self.keys, "ResearchSubject") if self._finder.is_not_r4 else ())
        if "Observation" in wanted.associate_types:
            self._by("Observation", "focus", _only(associates, "Patient", "RelatedPerson", "FamilyMemberHistory"))
        for element, kind in canonicals().items():
            urls = self._staging.targets(element, self.keys)
            self._follow(url for url in urls if "://" not in url)
            self._by(kind, "url", urls)

    def _by(self, kind: str, name: str, values: Iterable[str], essential: bool = False) -> set[str]:
        return self._keep(self._finder.by(kind, name, values, essential))

    def _follow(self, references: Iterable[str]) -> set[str]:
        return self._keep(self._resolve(references))

    def _resolve(self, references: Iterable[str]) -> set[str]:
        direct, by_identifier = set(), dict[str, set[str]]()
        for reference in references:
            kind, mark, token = reference.partition(BY_IDENTIFIER)
            if mark:
                by_identifier.setdefault(kind or "Patient", set()).add(token)
            elif reference.partition("/")[0] in self._wanted.types:
                direct.add(reference)
        searched = (self._finder.by(kind, "identifier", tokens) for kind, tokens in sorted(by_identifier.items()))
        return self._finder.read(direct).union(*searched)

    def _keep(self, keys: set[str]) -> set[str]:
        """Add these to the extract, with everything that they need to be understood."""
        new = keys - self.keys
        while new:
            self.keys |= new
            new = self._resolve(self._staging.targets(NEEDS, new) - self.keys) - self.keys
        return keys

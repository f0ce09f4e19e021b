"""Gather what a study needs from a server: its subjects, the people around them, and those people's records."""

from collections.abc import Iterable
from functools import cached_property, partial
from typing import NamedTuple

from converter.errors import ConversionError
from converter.fhir.header import read_header
from converter.fhir.references import BY_IDENTIFIER, split
from converter.fhir.types import PERSON_TYPES, RELATIVE_TYPES
from converter.mapping.reading import always_read, family_entries, listings
from converter.mapping.reading.form_items import RESPONSE
from converter.mapping.reading.form_wording import may_be_a_family_history
from converter.mapping.reading.transplants import PRODUCT
from converter.mapping.reading.whose_headers import of_others_in
from converter.sources.server.accidents import AccidentFinder
from converter.sources.server.donors import DonorFinder
from converter.sources.server.finder import Finder
from converter.sources.server.mothers_and_infants import BirthFinder
from converter.sources.server.parameters import by_patient
from converter.sources.server.search_values import (
    FALLBACK,
    INNER_IDENTIFIER,
    INNER_OTHER,
    INNER_SUBJECT,
    NEEDS,
    RESPONDENT,
    SUBJECT,
    UNDATED,
)
from converter.sources.server.staging import Staging
from converter.sources.server.wanted import Wanted
from converter.sources.server.wanted_relatives import StatedRoles, may_be, may_be_a_donor
from converter.terminology import roles
from converter.terminology.lookup import Terms

_PATIENT_RECORD = b"familymemberhistory-patient-record"


def _only(keys: Iterable[str], *kinds: str) -> set[str]:
    """The Type/id keys that are of these types."""
    return {key for key in keys if key.partition("/")[0] in kinds}


def _is_always_read(terms: Terms, data: bytes) -> bool:
    header = read_header(data)
    if header is None or of_others_in(header.resource_type, [header], terms):
        return True
    return any(always_read.by_element(name, bytes(getattr(header, name)), terms) for name in always_read.ELEMENTS)


class _Born(NamedTuple):
    """The Patients who may be some people's infants, and those who may be their mothers."""

    infants: set[str]
    mothers: set[str]

    def who_may_be(self, relationships: tuple[str, ...]) -> set[str]:
        both = ((self.infants, "NCHILD"), (self.mothers, "NMTH"))
        return {key for keys, role in both if may_be({role}, relationships) for key in keys}


class StudyGatherer:
    """Follows references outward from the cohort. `keys` collects the Type/id of all that goes into the extract."""

    def __init__(self, wanted: Wanted, finder: Finder, staging: Staging, exported: set[str]) -> None:
        """`exported` are the Patients that an export gave, if there was one."""
        self._wanted, self._finder, self._staging, self._exported = wanted, finder, staging, exported
        self._terms = Terms({"relationships": list(wanted.relationships)})
        self._types = wanted.birth_types.union(wanted.types, wanted.donor_and_accident_types, wanted.listing_types)
        self._birth_finder = BirthFinder(finder, staging, Terms(wanted.tables), by_name=bool(exported))
        self._donor_finder = DonorFinder(finder, staging, Terms(wanted.tables), self._resolve)
        self._accident_finder = AccidentFinder(wanted, finder, staging, self._resolve)
        self._has_donors = False
        self._listing_gaps: set[str] = set()  # the searches for documents that the server would not answer
        self.keys: set[str] = set()
        self.not_asked: dict[str, set[str]] = {}  # by person: the types that [[associated]] does not want of them

    def gather(self) -> None:
        self._gather()
        kinds = {*RELATIVE_TYPES, *self._wanted.associate_types, *self._wanted.subject_types}
        if self._finder.without_id(kinds):
            self._gather()  # No search is repeated.
        wanted = self._wanted
        terms = (term for entry in wanted.associated for term in (*entry.relationships, *entry.through))
        is_of_donors = self._has_donors or bool(wanted.donors) or any(map(roles.is_donor, terms))
        self._finder.report(self._donor_finder.gaps, "Donors or their results", is_of_donors)
        self._finder.report(self._listing_gaps, "Family history that only a document marks", matters=False)
        terms = (term for entry in wanted.associated for term in entry.relationships)
        self._finder.report(
            self._accident_finder.gaps, "Accidental associates", roles.ACCIDENTAL in map(roles.role_named, terms)
        )

    def _gather(self) -> None:
        wanted, self.not_asked = self._wanted, {}
        cohort, decided = self._cohort(), self._follow(wanted.decided)
        subjects = self._same_people(cohort | decided)
        charts = _only(subjects, "Patient")
        if not wanted.study:
            self._by("ResearchSubject", SUBJECT, charts, essential=True)
        self._follow(wanted.other_groups)
        relatives, as_relatives = self._relatives(subjects)
        people = decided | self._named_by(self._of_the_family(charts))
        if "AdverseEvent" in wanted.types:
            events = self._by("AdverseEvent", "study", _only(self.keys, "ResearchStudy"), essential=True)
            people |= self._named_by(events)
        if "Observation" in wanted.associate_types:
            people |= self._named_by(self._keep(self._finder.with_focus(charts)))
        self._fetch_charts(charts)
        donors = self._donors(charts, relatives | as_relatives)
        people |= self._contained_relatives(subjects) | self._respondents(charts) | self._listed_with(subjects)
        born = self._births(charts, wanted.births.child, wanted.births.mother)
        # A relative can share a number with a subject, so only links rule anyone out.
        surely_subjects = self._same_people(cohort, by_identifier=False)

        def associated(records: set[str]) -> set[str]:
            found = self._same_people(records - surely_subjects) - surely_subjects
            return found | self._by("Group", "member", _only(found, "Patient", "RelatedPerson"))

        associates = associated(
            people | donors | relatives | self._pointed_at(SUBJECT, as_relatives) | born.who_may_be(())
        )
        by_type = dict.fromkeys(wanted.associate_types, associates)
        if wanted.associated:
            # Only a relative's own record says beforehand who they are. Those found in other ways get every type.
            by_type = dict.fromkeys(wanted.associate_types, associated(people))
            for entry in wanted.associated:
                found = self._who_may_be(entry.through or entry.relationships, relatives, as_relatives)
                found |= born.who_may_be(entry.through or entry.relationships)
                found |= donors if may_be_a_donor(entry.through or entry.relationships) else set()
                if entry.through:
                    between, births = associated(found), wanted.births
                    found = self._who_may_be(entry.relationships, *self._relatives(between))
                    theirs = self._births(between, births.relatives_child, births.relatives_mother)
                    found |= theirs.who_may_be(entry.relationships) | self._listed_with(between)
                found = associated(found)
                by_type |= {kind: by_type[kind] | found for kind in entry.types}
                associates = associates | found
            for kind, asked in by_type.items():
                for person in _only(associates - asked, "Patient"):
                    self.not_asked.setdefault(person, set()).add(kind)
        if wanted.pregnancies:  # An associated person's infant ends her pregnancy, though it may not be written.
            self._relatives(by_type["Condition"])
            self._births(by_type["Condition"], child=True, mother=False)
        self._by("Consent", SUBJECT, _only(subjects | associates, "Patient"), essential=wanted.needs_consents)
        self._records(subjects | as_relatives, by_type)
        self._keep(self._staging.any_pointing_at(INNER_SUBJECT, associates))
        if "Observation" in wanted.associate_types:
            # In R5, a Specimen's subject can be a product.
            others = _only(associates, "Patient") | (_only(self.keys, PRODUCT) if self._finder.is_r5 else set())
            self._keep(self._donor_finder.others_results(charts, others, self._has_donors))
            # A result's focus can be a product, and a subject who gave one can have a donor's results.
            products = _only(self.keys, PRODUCT) | self._donor_finder.gifts_of(charts)
            self._keep(self._donor_finder.with_sources(products))
        self._family_sections(charts)
        self._accidents(charts, subjects | associates)
        self._encounters_with_diagnoses()
        if wanted.pedigree:
            self._relationships_among(_only(associates, "Patient"), subjects | associates)
        self._finder.confirm()

    def _relatives(self, people: set[str]) -> tuple[set[str], set[str]]:
        """Keep the records of relatives in these people's charts, and their own records in other people's charts."""
        charts = _only(people, "Patient")
        related = self._by("RelatedPerson", SUBJECT, charts, essential=True)
        histories = self._by("FamilyMemberHistory", SUBJECT, charts, essential=True)
        return related | histories, self._as_relatives(people, histories)

    def _births(self, people: set[str], child: bool, mother: bool) -> _Born:
        """Keep the infants, or the mothers, of these people, with all that speaks for or against each tie."""
        charts = _only(people, "Patient")
        found = self._birth_finder.of(charts if child else set(), charts if mother else set())
        born = _Born(_only(self._follow(found.infants), "Patient"), _only(self._follow(found.mothers), "Patient"))
        self._keep(found.evidence)
        self._same_people(self._by("RelatedPerson", SUBJECT, born.infants))
        return born

    def _donors(self, charts: set[str], relatives: set[str]) -> set[str]:
        """Keep the transplants of these Patients with their products, and return the people who gave them."""
        found = self._donor_finder.of(charts)
        self._keep(found.evidence)
        self._same_people(_only(found.evidence, *PERSON_TYPES))
        by_role = StatedRoles(self._staging, self._terms, relatives).has_a_donor_or_recipient()
        self._has_donors = bool(found.evidence) or by_role or self._wanted.decides_a_donor
        return _only(found.given, *PERSON_TYPES)

    def _accidents(self, charts: set[str], known: set[str]) -> None:
        """Keep what these Patients' orders, doses and devices did to others, and no more of those people's charts."""
        wanted = self._wanted
        if wanted.associated and not any(
            may_be({roles.ACCIDENTAL}, entry.relationships) for entry in wanted.associated
        ):
            return
        accidents, evidence = self._accident_finder.of(charts)
        self._keep(accidents | evidence)
        exposed = _only(self._same_people(self._named_by(accidents) - known), "Patient") - known
        self._by("Consent", SUBJECT, exposed, essential=wanted.needs_consents)
        self._keep(self._accident_finder.of_the_exposed(exposed))

    @cached_property
    def _listed(self) -> list[tuple[set[str], set[str]]]:
        """Keep the Patients of a registry's list, and return those of each row's two ends."""
        self._follow(name for pair in self._wanted.listed for name in pair)

        def found(reference: str) -> set[str]:
            token = reference.partition(BY_IDENTIFIER)[2]
            return self._staging.pointing_at("Patient", "identifier", [token]) if token else {reference}

        return [(found(one), found(other)) for one, other in self._wanted.listed]

    def _listed_with(self, people: set[str]) -> set[str]:
        """Those whom a registry's list relates to these people. The others' charts are not asked for."""
        ends = (ends for pair in self._listed for ends in (pair, pair[::-1]))
        return {key for one, other in ends if not people.isdisjoint(one) for key in other}

    def _respondents(self, charts: set[str]) -> set[str]:
        """Keep the responses in these patients' charts that someone else gave or recorded, and return those people."""
        if not self._wanted.respondents or RESPONSE not in self._wanted.types:
            return set()
        responses = self._by(RESPONSE, SUBJECT, charts, essential=True)
        return _only(self._pointed_at(RESPONDENT, responses), *PERSON_TYPES)

    def _who_may_be(self, relationships: tuple[str, ...], relatives: set[str], as_relatives: set[str]) -> set[str]:
        """The people among those that `_relatives` found who may have one of these SREL terms."""
        own = StatedRoles(self._staging, self._terms, relatives).that_may_be(relationships)
        others = StatedRoles(self._staging, self._terms, as_relatives, is_inverse=True).that_may_be(relationships)
        return own | self._pointed_at(SUBJECT, others)

    def _as_relatives(self, subjects: set[str], histories: set[str]) -> set[str]:
        """Find the subjects' records in other people's charts, as a mother's RelatedPerson is in her infant's."""
        kind, staging = "FamilyMemberHistory", self._staging
        # No search parameter follows a pedigree's extension. A server that uses it at all is asked for every record.
        is_pedigree = staging.those_that(lambda data: _PATIENT_RECORD in data, kind, histories)
        if is_pedigree and self._finder.everything(kind) is None:
            self._finder.pass_over("Pedigree records that name a subject in someone else's chart cannot be listed")
        found = _only(subjects, "RelatedPerson") | self._by("RelatedPerson", "identifier", self._identifiers(subjects))
        return found | self._keep(staging.pointing_at(kind, NEEDS, _only(subjects, "Patient")) - histories)

    def _of_the_family(self, charts: set[str]) -> set[str]:
        """Keep these patients' family history, kinship and death records, and no more of their charts."""
        wanted, found = self._wanted, set[str]()
        has_history = "Condition" in wanted.associate_types
        for kind in family_entries.TYPES if has_history else ("Observation",):
            found |= self._about_the_family(
                kind, self._finder.of_the_family(kind, charts, kind in wanted.types, has_history)
            )
        if has_history and RESPONSE in wanted.types and RESPONSE not in wanted.subject_types:
            responses = self._finder.by(RESPONSE, SUBJECT, charts)
            self._keep(self._staging.those_that(partial(may_be_a_family_history, self._terms), RESPONSE, responses))
        return self._keep(found)

    def _family_sections(self, charts: set[str]) -> None:
        """If a document or a List of these patients has family history, keep that and all their documents and Lists.

        The others can list the same record as the patient's own.
        """
        kinds, gaps = self._wanted.listing_types, self._listing_gaps
        documents = {key for kind in kinds for key in self._finder.where_possible(kind, SUBJECT, charts, gaps)}
        found = {key: listings.listing_in(one, self._terms) for key, one in self._staging.parsed(documents)}
        if named := {split(reference)[1] for one in found.values() for reference in one.of_family}:
            named |= {split(reference)[1] for key in named & found.keys() for reference in found[key].others}
            self._keep(documents | self._finder.read(_only(named, *family_entries.TYPES)))

    def _fetch_charts(self, charts: set[str]) -> None:
        """No search looks inside a record. Conditions and Observations have been asked for as family history."""
        wanted = self._wanted
        for kind in sorted({*wanted.associate_types} - {*wanted.subject_types, *family_entries.TYPES}):
            self._finder.by(kind, SUBJECT, charts)

    def _contained_relatives(self, subjects: set[str]) -> set[str]:
        """Keep the records that contain a subject's relative, and return those relatives' records elsewhere."""
        staging = self._staging
        containers = staging.any_pointing_at(INNER_SUBJECT, subjects) | staging.any_pointing_at(INNER_OTHER, subjects)
        containers = self._keep(containers | staging.any_pointing_at(INNER_IDENTIFIER, self._identifiers(subjects)))
        tokens = {token for token in staging.targets(INNER_IDENTIFIER, self.keys) if not token.startswith("|")}
        named = staging.targets(INNER_SUBJECT, containers) | staging.targets(INNER_OTHER, self.keys)
        return _only(containers, "Patient") | self._follow(named) | self._by("Patient", "identifier", tokens)

    def _about_the_family(self, kind: str, keys: set[str]) -> set[str]:
        return self._staging.those_that(partial(_is_always_read, self._terms), kind, keys)

    def _relationships_among(self, charts: set[str], people: set[str]) -> None:
        """Keep what associated persons' charts say of their kinship with others who are in the study anyway."""
        finder, staging = self._finder, self._staging
        own = finder.by("RelatedPerson", SUBJECT, charts)
        self._keep(own & staging.pointing_at("RelatedPerson", "identifier", self._identifiers(people)))
        for history in finder.by("FamilyMemberHistory", SUBJECT, charts):
            if (staging.targets(NEEDS, [history]) - staging.targets(SUBJECT, [history])) & people:
                self._keep({history})
        stated = finder.of_the_family("Observation", charts, "Observation" in self._wanted.types, whole_charts=False)
        self._keep(
            {key for key in self._about_the_family("Observation", stated) if staging.targets("focus", [key]) & people}
        )

    def _cohort(self) -> set[str]:
        """Find the subjects' Patients: by a list, a Group or ResearchSubjects, or else all of them."""
        wanted, finder = self._wanted, self._finder
        if wanted.patients:
            return _only(self._follow(wanted.patients), "Patient")
        if named := wanted.study or wanted.group:
            if not self._follow([named]) and wanted.group:
                raise ConversionError(f"The server has no {named}. Check [cohort].")
            if wanted.group:
                return _only(self._pointed_at("member", {named}), "Patient")
            studies = new = self._studies(named)
            while new := self._by("ResearchStudy", "partof", new) - studies:
                studies = studies | new
            enrolments = self._by("ResearchSubject", "study", studies, essential=True)
        elif not (enrolments := self._keep(finder.everything("ResearchSubject") or set())):
            self._keep(finder.everything("ResearchStudy") or set())
            patients = finder.everything("Patient")
            if patients is None and not self._exported:
                raise ConversionError(
                    "The server does not list its Patients, or unfiltered is false. "
                    "Check the base URL, or give a [cohort] or an export_group."
                )
            return self._keep(self._exported if patients is None else patients)
        return _only(self._pointed_at(SUBJECT, enrolments), "Patient")

    def _studies(self, named: str) -> set[str]:
        """Find the ResearchStudies that cohort.study means, by an id, by system|value or by an identifier's value."""
        found, value = self._follow([named]), named.removeprefix("ResearchStudy/")
        if BY_IDENTIFIER in named:
            return found

        def has_the_value(key: str) -> bool:
            return any(token.partition("|")[2] == value for token in self._staging.targets("identifier", [key]))

        if found and not has_the_value(named):
            return found
        # A search by a value alone could not be checked, and a server has few studies.
        return self._keep(set(filter(has_the_value, self._finder.everything("ResearchStudy") or ()))) or {named}

    def _pointed_at(self, name: str, keys: set[str]) -> set[str]:
        """Keep what these resources refer to by `name`. Where the server has no such id, go by its identifier."""
        targets = self._staging.targets(name, keys)
        found = self._follow(targets)
        both = (text.split("\n", 1) for text in self._staging.targets(FALLBACK, keys))
        return found | self._follow(
            other for reference, other in both if reference in targets and reference not in found
        )

    def _named_by(self, records: set[str]) -> set[str]:
        """Keep the people that these records are about, with the members of any Group among them."""
        named = self._pointed_at(SUBJECT, records) | self._pointed_at("focus", records)
        return named | self._pointed_at("member", _only(named, "Group"))

    def _identifiers(self, people: set[str]) -> set[str]:
        tokens = self._staging.targets("identifier", _only(people, "Patient", "RelatedPerson", "Person"))
        return {token for token in tokens if not token.startswith("|")}

    def _same_people(self, people: set[str], by_identifier: bool = True) -> set[str]:
        """Add every Patient and Person that a link or an identifier joins to these people."""
        new = people
        while new:
            linkable = _only(new, "Patient", "RelatedPerson")
            found = self._by("Patient", "link", linkable) | self._by("Person", "link", linkable)
            found |= self._by("Patient", "identifier", self._identifiers(new) if by_identifier else ())
            found |= self._pointed_at("link", new)
            found |= self._follow(self._staging.targets(NEEDS, _only(new, "FamilyMemberHistory", "PractitionerRole")))
            new = found - people
            people = people | new
        return people

    def _records(self, subjects: set[str], associates: dict[str, set[str]]) -> None:
        """Keep the clinical records that give rows for the subjects and, by type, for the associated persons."""
        wanted = self._wanted
        for kind in sorted({*wanted.associate_types, *wanted.subject_types}):
            people = subjects if kind in (*wanted.subject_types, *wanted.mappings.types_that_tell_of_death) else set()
            if kind in wanted.associate_types:
                # A relative's events are in no patient's compartment, so no export of patients has them.
                anyone = any(mapping.about_anyone for mapping in wanted.mappings.reading(kind))
                people = people | (associates[kind] if anyone else _only(associates[kind], "Patient", "Group"))
            self._by(kind, SUBJECT, _only(people, "Patient"), essential=True)
            if SUBJECT in by_patient(kind):  # A type that has only `patient` is never about anyone else.
                self._by(kind, SUBJECT, _only(people, "RelatedPerson", "Practitioner", "Group"), essential=True)
        if "AdverseEvent" in wanted.types:
            self._by("AdverseEvent", SUBJECT, _only(self.keys, "ResearchSubject") if self._finder.is_not_r4 else ())
        if "Observation" in wanted.associate_types:
            self._by("Observation", "focus", _only(associates["Observation"], "Patient", *RELATIVE_TYPES))
        for element, kind in wanted.mappings.canonicals.items():
            urls = self._staging.targets(element, self.keys)
            self._follow(url for url in urls if "://" not in url)
            self._by(kind, "url", urls)

    def _encounters_with_diagnoses(self) -> None:
        """Keep the Encounters that may date a record which has no date and names no Encounter."""
        undated = self._staging.any_pointing_at(UNDATED, ["Y"]) & self.keys
        if undated and "Encounter" in self._types:
            charts = _only(self._same_people(_only(self._pointed_at(SUBJECT, undated), "Patient")), "Patient")
            theirs = self._finder.by("Encounter", SUBJECT, charts)
            self._keep(self._staging.those_that(lambda data: b'"diagnosis"' in data, "Encounter", theirs))

    def _by(self, kind: str, name: str, values: Iterable[str], essential: bool = False) -> set[str]:
        return self._keep(self._finder.by(kind, name, values, essential))

    def _follow(self, references: Iterable[str]) -> set[str]:
        return self._keep(self._resolve(references))

    def _resolve(self, references: Iterable[str]) -> set[str]:
        direct, by_identifier = set(), dict[str, set[str]]()
        for reference in references:
            kind, separator, token = reference.partition(BY_IDENTIFIER)
            if separator:
                by_identifier.setdefault(kind or "Patient", set()).add(token)
            elif reference.partition("/")[0] in self._types:
                direct.add(reference)
        searched = (self._finder.by(kind, "identifier", tokens) for kind, tokens in sorted(by_identifier.items()))
        return self._finder.read(direct).union(*searched)

    def _keep(self, keys: set[str]) -> set[str]:
        """Add these resources to the extract, with all that they need, such as their Medication. Returns `keys`."""
        new = keys - self.keys
        while new:
            self.keys |= new
            new = self._resolve(self._staging.targets(NEEDS, new) - self.keys) - self.keys
        return keys

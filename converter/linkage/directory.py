"""Number the people of the study as linking finds them, and collect what the records say of their relationships."""

from array import array
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np
from msgspec.structs import replace

from converter.audit.outcomes import Outcome, StepOutcomes
from converter.config.study import Config
from converter.index.resolver import Resolver
from converter.linkage.cohort import OUTSIDE
from converter.linkage.comparison import as_person
from converter.linkage.identity import Identity
from converter.linkage.model import NOBODY, People, Relationship
from converter.linkage.relationships import (
    RelationshipClaim,
    SrelTerms,
    by_target,
    decisive_claims,
    inverse,
    stands_beside,
)
from converter.linkage.subjects import Participation
from converter.linkage.within_family import is_history
from converter.records.model import Collected, Person, Relation, Resource
from converter.terminology import roles

_NOTHING_COLLECTED = Collected("", "")


class PersonDirectory:
    """Fills in `people`. Subjects are added first, then their relatives, then those whom a clinical record brings."""

    def __init__(self, people: People, identity: Identity, resolver: Resolver, config: Config) -> None:
        self.people, self.identity, self._resolver, self._named_sites = people, identity, resolver, config.sites
        self.srel = SrelTerms(config.relationships)
        self._numbers = people.owners[:]  # each person's number, by the position of their root record
        self._claims: list[RelationshipClaim | list[RelationshipClaim] | None] = []
        # By position: the Patient that a relative's record turns out to describe.
        self.stands_for: dict[int, Resource] = {}
        # People numbered below this are subjects or their relatives; later ones came with a clinical record.
        self.relatives_end = 0
        # By the position of a person's root record: the relationship that a decision gives them, to any subject.
        self.decided: dict[int, Relation] = {}
        self.charts: list[Resource] = []  # by subject: their current Patient
        self.born_later: list[Resource] = []  # the charts of those in the cohort who are born after the cutoff
        self.left_out: dict[int, Outcome] = {}  # by position: the records of those whom the protocol's rules leave out

    def number_of(self, record: Resource) -> int:
        """The number of the person whom this record describes, or NOBODY if they are not in the study."""
        position = record.position
        if position not in self.identity.evidence:
            return self._numbers[position]
        return NOBODY if position in self.left_out else self._numbers[self.identity.root(position)]

    def subject_of(self, record: Resource) -> int:
        """The same number if that person is a subject, else NOBODY."""
        number = self.number_of(record)
        return number if number < len(self.people.participations) else NOBODY

    def add_subject(self, root: int, chart: Resource, taken: list[Participation]) -> int:
        self.charts.append(chart)
        self.people.participations.append(taken)
        self.relatives_end += 1
        return self._add(root)

    def _add(self, root: int, claim: RelationshipClaim | None = None) -> int:
        self._numbers[root] = number = len(self._claims)
        self._claims.append(claim)
        return number

    def add_person(self, record: Resource) -> int:
        """The number of a record's person. Someone new gets one, and has no relationship yet."""
        number = self.number_of(record)
        return self._add(self.identity.root(record.position)) if number == NOBODY else number

    def merge(self, known: Resource, record: Resource, evidence: str) -> None:
        """Add a record that is nobody's so far to a person, who keeps their number."""
        number = self.number_of(known)
        if self.number_of(record) == NOBODY and self.identity.merge(known, record, evidence, stated=True):
            self._numbers[self.identity.root(record.position)] = number

    def keep_only(self, claims: Mapping[int, list[RelationshipClaim]]) -> None:
        """Keep the subjects and these people, with these claims, and number them anew in the same order."""
        first = self.people.subject_count
        new = [*range(first), *[NOBODY] * (self.size - first + 1)]  # The last is for NOBODY (-1).
        del self._claims[first:]
        for person, own in sorted(claims.items()):
            new[person] = len(self._claims)
            self._claims.append(own[0] if len(own) == 1 else own)
        self.relatives_end = first + sum(person < self.relatives_end for person in claims)
        self._numbers = array("i", np.array(new, np.int32)[np.frombuffer(self._numbers, np.int32)].tobytes())

    def claim(self, record: Resource, claim: RelationshipClaim) -> int:
        """Add a relationship, and return its person's number. Someone new becomes an associated person."""
        number, root = self.number_of(record), self.identity.root(record.position)
        if root in self.decided and not claim.relation.is_decided:
            decided = replace(self.decided[root], codings=claim.relation.codings)
            overruling = RelationshipClaim(claim.subject, claim.device, decided, False, claim.source)
            if stands_beside(claim, decided):
                number = self.claim(record, overruling)
            else:
                claim = overruling
        if number == NOBODY:
            return self._add(root, claim)
        self._append(number, claim)
        return number

    def _append(self, number: int, claim: RelationshipClaim) -> None:
        earlier = self._claims[number]
        if isinstance(earlier, list):
            earlier.append(claim)
        else:
            self._claims[number] = claim if earlier is None else [earlier, claim]

    def claim_relatives(self, families: Mapping[int, list[Resource]]) -> None:
        """Add the relationship that each relative's record states. `families` has those records by subject."""
        numbers, claims, merged = self._numbers, self._claims, self.identity.evidence
        for subject, family in families.items():
            for relative in family:
                relation, position = as_person(relative).relation, relative.position
                assert relation
                in_history = is_history(relative) and relation.may_be_by_birth and not relation.is_decided
                claim = RelationshipClaim(subject, "", relation, in_history, position)
                if position in merged:
                    self.claim(relative, claim)
                else:  # As nearly all are: the only record of someone new.
                    numbers[position] = len(claims)
                    claims.append(claim)

    def end_relatives(self) -> None:
        self.relatives_end = len(self._claims)

    def add_as_relatives(self, claims: Mapping[int, RelationshipClaim]) -> None:
        """Add new people, by their roots, whose whole charts count. Those who came with a clinical record move up."""
        if claims:
            numbers, first = np.frombuffer(self._numbers, np.int32), self.relatives_end
            numbers[numbers >= first] += len(claims)
            numbers[sorted(claims)] = range(first, first + len(claims))
            self._claims[first:first] = [claims[root] for root in sorted(claims)]
            self.relatives_end += len(claims)

    def add_inverse_relationships(self) -> None:
        """Where one subject is another's relative, add the relationship in the other direction too."""
        for number, claims in list(enumerate(map(list, map(self.claims_of, range(self.people.subject_count))))):
            for same in by_target(claims).values() if claims else ():
                for claim in decisive_claims(same):
                    inverted = inverse(
                        claim.relation, as_person(self.charts[number]), as_person(self.charts[claim.subject])
                    )
                    self._append(
                        claim.subject,
                        RelationshipClaim(number, "", inverted, claim.in_history, claim.source, claim.relation),
                    )

    @property
    def size(self) -> int:
        return len(self._claims)

    def claims_of(self, number: int) -> list[RelationshipClaim]:
        claims = self._claims[number]
        return claims if isinstance(claims, list) else [claims] if claims else []

    def close(self, records: Iterable[Resource]) -> StepOutcomes:
        """Finish `people`: whose each of these records is, what each APID is made from, and the SREL terms.

        Returns the outcomes of the records whose person is not in the study.
        """
        people, srel, outcomes = self.people, self.srel, StepOutcomes()
        naming_records: list[Resource | None] = [None] * len(self._claims)
        for record in records:
            number = people.owners[record.position] = self.number_of(record)
            if number == NOBODY:
                outcomes.by_position[record.position] = OUTSIDE
            elif (naming_record := naming_records[number]) is None or _naming_order(record) < _naming_order(
                naming_record
            ):
                naming_records[number] = record
        for naming_record in naming_records[people.subject_count :]:
            assert naming_record
            # Converters reuse a relative's id under other patients, so the patient is part of the name.
            about = naming_record.about
            if about and not about.startswith("Patient/") and (patient := self._resolver.resolve(about, naming_record)):
                about = patient.key
            # Family history entries come and go between data cuts. The relative whom they are about stays.
            entry = naming_record.body.particulars.entry_key if isinstance(naming_record.body, Person) else ""
            if entry == roles.FAMILY_MEMBER:
                people.families.append(len(people.names))
            people.names.append(f"{entry or naming_record.key} {about}")
        self._tell_apart(naming_records)
        for claims in self._claims:
            if (
                isinstance(claims, RelationshipClaim)
                and len(claims.relation.roles) == 1
                and not claims.relation.is_decided
            ):
                term = srel.term(claims.relation.roles[0], claims.in_history)
                people.relationships.append(Relationship(claims.subject, claims.device, term, claims.source))
                people.collected.append(srel.collected(claims.relation.codings))
            elif claims is None:
                people.relationships.append(None)
                people.collected.append(_NOTHING_COLLECTED)
            else:
                listed = claims if isinstance(claims, list) else [claims]
                people.relationships.append(srel.relationships(listed))
                people.collected.append(srel.collected(tuple(sorted({c for x in listed for c in x.relation.codings}))))
        return outcomes

    def _tell_apart(self, naming_records: list[Resource | None]) -> None:
        """Add the site to the texts that APIDs are made from, where it is a named one or two texts are equal.

        An inferred site is added only where it must be, so that other APIDs stay as they were.
        """
        names, first = self.people.names, self.people.subject_count
        if not self._named_sites and len(set(names)) == len(names):
            return
        counts, used = Counter(names[first:]), Counter[str]()
        for number, naming_record in enumerate(naming_records[first:], first):
            if naming_record and (counts[names[number]] > 1 or naming_record.site in self._named_sites):
                name = f"{naming_record.site}|{names[number]}"
                used[name] += 1
                names[number] = f"{name}~{used[name]}" if used[name] > 1 else name


def _naming_order(record: Resource) -> tuple[bool, bool, str, str]:
    """The sort key for the record that an APID is made from. A Patient goes first: later data cuts rarely add one."""
    is_entry = isinstance(record.body, Person) and bool(record.body.particulars.entry_key)
    return record.type != "Patient", is_entry, record.key, record.site

"""The growing list of people, and what is claimed about each."""

from collections import Counter
from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from converter.audit.verdicts import Rulings
from converter.config.study import Config
from converter.people.inventory.resolver import Resolver
from converter.people.link.cohort import OUTSIDE
from converter.people.link.comparison import as_person
from converter.people.link.identity import Identity
from converter.people.link.relationships import RelationshipClaim, SrelTerms, by_target, decisive_claims, inverse
from converter.people.link.subjects import Participation
from converter.people.link.within_family import is_history
from converter.people.model import NOBODY, People, Relationship
from converter.records.model import Collected, Person, Relation, Resource
from converter.terms import roles

_NOTHING_COLLECTED = Collected("", "")


class PersonDirectory:
    def __init__(self, people: People, identity: Identity, resolver: Resolver, config: Config) -> None:
        self.people, self.identity, self._resolver, self._named_sites = people, identity, resolver, config.sites
        self._srel = SrelTerms(config.relationships)
        self._numbers = people.owners[:]  # by the position of a cluster's root
        self._claims: list[RelationshipClaim | list[RelationshipClaim] | None] = []
        # A record of oneself stands for the Patient.
        self.stands_for: dict[int, Resource] = {}
        # People numbered below this are subjects or their relatives; later ones came with a clinical record.
        self.relatives_end = 0
        # By the position of a cluster's root: the relationship that the study gives that person, to whomever.
        self.decided: dict[int, Relation] = {}
        self.charts: list[Resource] = []  # by subject: the current one

    def number_of(self, record: Resource) -> int:
        position = record.position
        return self._numbers[self.identity.root(position) if position in self.identity.evidence else position]

    def subject_of(self, record: Resource) -> int:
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

    def claim(self, record: Resource, claim: RelationshipClaim) -> int:
        """Record a tie. Its person becomes an associated person, if not known already."""
        number, root = self.number_of(record), self.identity.root(record.position)
        if root in self.decided and not claim.relation.is_decided:
            decided = replace(self.decided[root], codings=claim.relation.codings)
            claim = RelationshipClaim(claim.subject, claim.device, decided, False, claim.source)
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
        """`families` are the records of each subject's relatives."""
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

    def add_inverse_relationships(self) -> None:
        """A tie between two subjects is listed from both ends."""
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

    def close(self, records: Iterable[Resource]) -> Rulings:
        """Give each person's own records their owner, and settle names and ties."""
        people, srel, rulings = self.people, self._srel, Rulings()
        naming_records: list[Resource | None] = [None] * len(self._claims)
        for record in records:
            number = people.owners[record.position] = self.number_of(record)
            if number == NOBODY:
                rulings.verdicts[record.position] = OUTSIDE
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
            # Entries come and go from cut to cut, and the family or the mother that they are about stays.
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
        return rulings

    def _tell_apart(self, naming_records: list[Resource | None]) -> None:
        """A site that was only inferred enters a name only where it must, so that other APIDs stay as they were."""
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
    """APID comes from the person's own chart where there is one: more families add relatives' records, not charts."""
    is_entry = isinstance(record.body, Person) and bool(record.body.particulars.entry_key)
    return record.type != "Patient", is_entry, record.key, record.site

"""The growing list of people, and what is claimed about each."""

from collections import Counter
from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from converter.audit.verdicts import Rulings
from converter.config.study import Config
from converter.people.inventory.index import Index
from converter.people.link.cohort import OUTSIDE
from converter.people.link.identity import Identity
from converter.people.link.likeness import body
from converter.people.link.subjects import Participation
from converter.people.link.ties import Claim, Wording, by_target, inverse, that_count
from converter.people.link.within_family import is_history
from converter.people.model import NOBODY, People, Tie
from converter.records.model import Collected, Person, Relation, Resource
from converter.terms import roles

_NOTHING_COLLECTED = Collected("", "")


class Register:
    def __init__(self, people: People, identity: Identity, index: Index, config: Config) -> None:
        self.people, self.identity, self._index, self._named_sites = people, identity, index, config.sites
        self._wording = Wording(config.relationships)
        self._numbers = people.owners[:]  # by the position of a cluster's root
        self._claims: list[Claim | list[Claim] | None] = []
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

    def _add(self, root: int, claim: Claim | None = None) -> int:
        self._numbers[root] = number = len(self._claims)
        self._claims.append(claim)
        return number

    def claim(self, record: Resource, claim: Claim) -> int:
        """Record a tie. Its person becomes an associated person, if not known already."""
        number, root = self.number_of(record), self.identity.root(record.position)
        if root in self.decided and not claim.relation.is_decided:
            decided = replace(self.decided[root], codings=claim.relation.codings)
            claim = Claim(claim.subject, claim.device, decided, False, claim.source)
        if number == NOBODY:
            return self._add(root, claim)
        self._append(number, claim)
        return number

    def _append(self, number: int, claim: Claim) -> None:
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
                relation, position = body(relative).relation, relative.position
                assert relation
                in_history = is_history(relative) and relation.may_be_by_birth and not relation.is_decided
                claim = Claim(subject, "", relation, in_history, position)
                if position in merged:
                    self.claim(relative, claim)
                else:  # As nearly all are: the only record of someone new.
                    numbers[position] = len(claims)
                    claims.append(claim)

    def end_relatives(self) -> None:
        self.relatives_end = len(self._claims)

    def turn_around(self) -> None:
        """A tie between two subjects is listed from both ends."""
        for number, claims in list(enumerate(map(list, map(self.claims_of, range(self.people.subject_count))))):
            for same in by_target(claims).values() if claims else ():
                for claim in that_count(same):
                    turned = inverse(claim.relation, body(self.charts[number]), body(self.charts[claim.subject]))
                    self._append(
                        claim.subject, Claim(number, "", turned, claim.in_history, claim.source, claim.relation)
                    )

    @property
    def size(self) -> int:
        return len(self._claims)

    def claims_of(self, number: int) -> list[Claim]:
        claims = self._claims[number]
        return claims if isinstance(claims, list) else [claims] if claims else []

    def close(self, records: Iterable[Resource]) -> Rulings:
        """Give each person's own records their owner, and settle names and ties."""
        people, wording, rulings = self.people, self._wording, Rulings()
        founders: list[Resource | None] = [None] * len(self._claims)
        for record in records:
            number = people.owners[record.position] = self.number_of(record)
            if number == NOBODY:
                rulings.verdicts[record.position] = OUTSIDE
            elif (founder := founders[number]) is None or _founding_order(record) < _founding_order(founder):
                founders[number] = record
        for founder in founders[people.subject_count :]:
            assert founder
            # Converters reuse a relative's id under other patients, so the patient is part of the name.
            about = founder.about
            if about and not about.startswith("Patient/") and (patient := self._index.resolve(about, founder)):
                about = patient.key
            # Entries come and go from cut to cut, and the family or the mother that they are about stays.
            entry = founder.body.particulars.entry_key if isinstance(founder.body, Person) else ""
            if entry == roles.FAMILY_MEMBER:
                people.families.append(len(people.names))
            people.names.append(f"{entry or founder.key} {about}")
        self._tell_apart(founders)
        for claims in self._claims:
            if isinstance(claims, Claim) and len(claims.relation.roles) == 1 and not claims.relation.is_decided:
                term = wording.term(claims.relation.roles[0], claims.in_history)
                people.ties.append(Tie(claims.subject, claims.device, term, claims.source))
                people.collected.append(wording.collected(claims.relation.codings))
            elif claims is None:
                people.ties.append(None)
                people.collected.append(_NOTHING_COLLECTED)
            else:
                listed = claims if isinstance(claims, list) else [claims]
                people.ties.append(wording.ties(listed))
                people.collected.append(
                    wording.collected(tuple(sorted({c for x in listed for c in x.relation.codings})))
                )
        return rulings

    def _tell_apart(self, founders: list[Resource | None]) -> None:
        """A site that was only inferred enters a name only where it must, so that other APIDs stay as they were."""
        names, first = self.people.names, self.people.subject_count
        if not self._named_sites and len(set(names)) == len(names):
            return
        counts, used = Counter(names[first:]), Counter[str]()
        for number, founder in enumerate(founders[first:], first):
            if founder and (counts[names[number]] > 1 or founder.site in self._named_sites):
                name = f"{founder.site}|{names[number]}"
                used[name] += 1
                names[number] = f"{name}~{used[name]}" if used[name] > 1 else name


def _founding_order(record: Resource) -> tuple[bool, bool, str, str]:
    """APID comes from the person's own chart where there is one: more families add relatives' records, not charts."""
    is_entry = isinstance(record.body, Person) and bool(record.body.particulars.entry_key)
    return record.type != "Patient", is_entry, record.key, record.site

"""Find the Patient whom an infant's chart names as its mother, by her full name and a delivery near the birth."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

from converter.audit.messages import Reference
from converter.fhir.dates import disagree, first_day, is_full, last_day
from converter.fhir.human_names import is_full_name, search_key, share_a_name
from converter.index.inventory import Inventory
from converter.index.lookups import first_encounters
from converter.linkage.births import could_have_borne
from converter.linkage.candidate_mothers import CandidateMother, NamedMother, is_believed, pregnancy_records
from converter.linkage.comparison import as_person
from converter.linkage.identity import Identity
from converter.linkage.model import BY_NAME
from converter.mapping.reading.encounters import BY_DIAGNOSIS
from converter.records.birth_details import birth_details
from converter.records.model import Person, Resource

_DAYS_APART = 3
# No more women than this are compared with one infant. Where more fit, none is its mother, and a few are asked about.
_MAX_COMPARED, _MAX_ASKED = 200, 5
_NAMED = "An infant's chart names its mother"
_NO_DELIVERY = f"{_NAMED}, and a Patient has that name, but no delivery within {_DAYS_APART} days of the birth"
_SEVERAL = f"{_NAMED}, and several Patients of that name may have given birth within {_DAYS_APART} days of it"
_IN_PART = f"{_NAMED}, and a Patient who gave birth then has that name only in part"
_DIFFERS = f"{_NAMED}, and a Patient of that name gave birth then, but her sex or an identifier differs"
_BY_SEARCH = f"{_NAMED}, and a Patient of that name gave birth then, but a pull by search does not see her namesakes"
_Delivery = tuple[Resource, Resource]  # a woman's Patient, and the record that tells of it


def _full_names(person: Person, record: Resource | None) -> set[str]:
    former = birth_details(record).former_names if record else ()
    closed_up = record.name_forms.closed_up if record and record.name_forms else ()
    return set(filter(is_full_name, (*person.names, *former, *closed_up)))


def _abridged(record: Resource | None) -> set[str]:
    return set(filter(is_full_name, record.name_forms.abridged)) if record and record.name_forms else set()


def has_the_name(woman: Resource, named: NamedMother) -> bool:
    """With the same full birth date, a middle name may be missing from one record, or be an initial."""
    person = as_person(woman)
    hers, names = _full_names(person, woman), _full_names(named.person, named.record)
    if is_full(person.birth) and is_full(named.person.birth) and person.birth[:10] == named.person.birth[:10]:
        return share_a_name(hers, names | _abridged(named.record)) or share_a_name(names, _abridged(woman))
    return share_a_name(hers, names)


def _shortened(names: set[str], record: Resource | None) -> set[str]:
    """The full names that lack a word of one of these, or have only its initial, and those without middle names."""
    found = _abridged(record)
    for words in (words for words in map(str.split, names) if 2 < len(words) < 8):
        for place, word in enumerate(words):
            others = words[:place] + words[place + 1 :]
            found |= {" ".join(others), " ".join(sorted({*others, word[0]}))}
    return found - names


def _forms(patient: Resource) -> set[str]:
    """A Patient's names, and after a ~ their shorter forms."""
    names = _full_names(as_person(patient), patient)
    return names | {f"~ {short}" for short in _shortened(names, patient)}


def _forms_sought(named: NamedMother) -> set[str]:
    """The forms of the Patients who have this name, or a longer or a shorter form of it."""
    names = _full_names(named.person, named.record)
    return {*names, *(f"~ {name}" for name in names), *_shortened(names, named.record)}


def _sought(named: NamedMother) -> list[str]:
    """The keys to look under. They also lead to names that only sound alike, which `_fits` tells apart."""
    return sorted(set(map(search_key, _forms_sought(named))))


def _fits(named: NamedMother, woman: Resource) -> bool:
    return share_a_name(_forms(woman), _forms_sought(named))


class MothersByName:
    """Names and days of delivery are looked up in tables, so the work grows with the input and not with its square."""

    def __init__(
        self,
        named: list[NamedMother],
        patients: Iterable[Resource],
        is_denied: Callable[[Resource, Resource], bool],
        identity: Identity,
        inventory: Inventory,
    ) -> None:
        """`is_denied` says of an infant and a woman whether a decision rules her out."""
        self._is_denied, self._identity, self._inventory = is_denied, identity, inventory
        self._women: dict[str, list[Resource]] = {}  # by key of a name
        sought = {key for one in named for key in _sought(one)}
        for patient in patients if named else ():
            if not birth_details(patient).is_male_at_birth:
                for key in sought.intersection(map(search_key, _forms(patient))):
                    self._women.setdefault(key, []).append(patient)
        self._deliveries: dict[tuple[str, int], list[_Delivery]] = {}  # by key of a name, and day
        self._vague: dict[str, list[tuple[Resource, str]]] = {}  # by key of a name: deliveries with no full date
        self._of_study: dict[str, list[Resource]] = {}

    def has_namesake(self, named: NamedMother) -> bool:
        women = chain.from_iterable(self._women.get(key, ()) for key in _sought(named))
        return any(count == _MAX_COMPARED or _fits(named, woman) for count, woman in enumerate(women))

    def candidates(
        self, named: list[NamedMother], women: set[int], infants: set[int], sees_everyone: bool
    ) -> Iterator[CandidateMother]:
        """`women` and `infants` are the roots of those whose infant, or whose mother, the study wants."""
        root = self._identity.root
        self._of_study = {
            key: [one for one in same if root(one.position) in women] for key, same in self._women.items()
        }
        named = [
            one for one in named if root(one.infant.position) in infants or any(map(self._of_study.get, _sought(one)))
        ]
        if named:
            self._read_deliveries({key for one in named for key in _sought(one) if key in self._women})
        for one in named:
            yield from self._candidates(one, root(one.infant.position) in infants, sees_everyone)

    def _candidates(self, named: NamedMother, is_wanted: bool, sees_everyone: bool) -> list[CandidateMother]:
        def asked(women: Iterable[Resource], doubt: str) -> list[CandidateMother]:
            return [CandidateMother(named.infant, one, BY_NAME, "", doubt) for one in islice(women, _MAX_ASKED)]

        keys, birth, root = _sought(named), as_person(named.infant).birth, self._identity.root
        day = first_day(birth).toordinal() if is_full(birth) else None
        days = range(day - _DAYS_APART, day + _DAYS_APART + 1) if day else ()
        near = list(
            islice((one for key in keys for n in days for one in self._deliveries.get((key, n), ())), _MAX_COMPARED)
        )
        delivered = {root(woman.position): (woman, record) for woman, record in near if self._may_be(named, woman)}
        vague = list(islice((one for key in keys for one in self._vague.get(key, ())), _MAX_COMPARED))
        rivals = {
            root(woman.position): woman
            for woman, when in vague
            if _may_be_near(when, day) and self._may_be(named, woman)
        }
        rivals |= {number: woman for number, (woman, _) in delivered.items()}
        if delivered and (len(rivals) > 1 or _MAX_COMPARED in (len(near), len(vague))):
            return asked(rivals.values(), _SEVERAL)
        for woman, record in delivered.values():
            charts = map(self._inventory.at, self._identity.members(woman))
            if not any(has_the_name(chart, named) for chart in charts):
                return asked([woman], _IN_PART)
            if as_person(woman).sex == "M" or _have_other_numbers(named.person, as_person(woman)):
                return asked([woman], _DIFFERS)
            if not sees_everyone:
                return asked([woman], _BY_SEARCH)
            evidence = ("the mother's name, and her delivery in ", Reference(record.key))
            return [CandidateMother(named.infant, woman, BY_NAME, evidence)]
        table = self._women if is_wanted else self._of_study
        namesakes = islice(chain.from_iterable(table.get(key, ()) for key in keys), _MAX_COMPARED)
        women = {one.position: one for one in namesakes if as_person(one).sex != "M" and has_the_name(one, named)}
        return asked((one for one in women.values() if self._may_be(named, one)), _NO_DELIVERY)

    def _may_be(self, named: NamedMother, woman: Resource) -> bool:
        """Whether no name, birth date or decision rules her out."""
        identity, birth = self._identity, as_person(woman).birth
        if identity.root(woman.position) == identity.root(named.infant.position) or disagree(named.person.birth, birth):
            return False
        is_apart = self._is_denied(named.infant, woman) or (
            named.record and identity.are_decided_apart(woman, named.record)
        )
        return not is_apart and could_have_borne(birth, as_person(named.infant).birth) and _fits(named, woman)

    def _read_deliveries(self, keys: set[str]) -> None:
        """Read the records of the women who have these names, and of nobody else."""
        inventory, root = self._inventory, self._identity.root
        filed: dict[int, list[tuple[str, Resource]]] = {}  # by root
        for key in sorted(keys):
            for woman in self._women[key]:
                filed.setdefault(root(woman.position), []).append((key, woman))

        found = [
            (record, evidence, filed[number])
            for number, record in pregnancy_records(filed, self._identity, inventory)
            for evidence in record.pregnancy
            if evidence.is_delivery
        ]
        inventory.read_referred(evidence.encounter for _, evidence, _ in found)
        undated = [record for record, evidence, _ in found if evidence.encounter == BY_DIAGNOSIS]
        by_diagnosis = first_encounters(undated, root, inventory)
        for record, evidence, places in found:
            when = evidence.date or self._start_of(evidence.encounter, record, by_diagnosis)
            for key, woman in places:
                if is_full(when):
                    self._deliveries.setdefault((key, first_day(when).toordinal()), []).append((woman, record))
                else:
                    self._vague.setdefault(key, []).append((woman, when))

    def _start_of(self, encounter: str, near: Resource, by_diagnosis: dict[int, Resource]) -> str:
        if encounter == BY_DIAGNOSIS:
            found = by_diagnosis.get(near.position)
        else:
            found = self._inventory.resolver.resolve(encounter, near) if encounter else None
        values = found.referenced_values if found and is_believed(found, self._inventory) else None
        return str(values.values.get("start", "")) if values else ""


def _may_be_near(when: str, day: int | None) -> bool:
    if not when or day is None:
        return True
    return first_day(when).toordinal() - _DAYS_APART <= day <= last_day(when).toordinal() + _DAYS_APART


def _have_other_numbers(one: Person, other: Person) -> bool:
    """Whether both have an identifier in one system, and none in common."""
    systems = [{token.partition("|")[0] for token in person.identifiers} for person in (one, other)]
    return bool(systems[0] & systems[1]) and set(one.identifiers).isdisjoint(other.identifiers)

"""Collect each woman's evidence of pregnancy: from her records, her children's births and their charts."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pandas as pd
from msgspec.structs import replace

from converter.audit.findings import Unmapped
from converter.audit.outcomes import DECIDED
from converter.fhir.dates import is_after
from converter.index.inventory import Inventory
from converter.index.lookups import Lookups
from converter.joining.day_windows import OUTSIDE
from converter.joining.pregnancies import model
from converter.joining.pregnancies.building import SAME_OUTCOME
from converter.joining.pregnancies.model import ANY_DAY, TERM, Days, Evidence, RecordsInDoubt
from converter.linkage.link import Linked
from converter.linkage.model import NOBODY, InfantLink
from converter.mapping.reading import encounters, pregnancy
from converter.mapping.reading.encounters import BY_DIAGNOSIS
from converter.mapping.reading.pregnancy import EvidenceKind, PregnancyEvidence
from converter.records.model import Person, Resource, Scope
from converter.records.run import Run
from converter.tables import columns
from converter.terminology import roles
from converter.terminology.pregnancy import LIVE_BIRTH, STILLBIRTH

_CHILDHOOD, _ADULT = 8 * 365, 18 * 365 + 4  # days of age
_WEEK, _SAME_EPISODE = 7, 6 * 7  # days
_OF_A_MALE = ("pregnancy-evidence-unused", "A male's chart tells of a pregnancy, which may be his partner's")
_OF_A_CHILD = ("pregnancy-note", "A child's chart tells of a pregnancy, and gives none to the child or to a mother")
_NO_START = ("pregnancy-note", "A partial or missing date gives no start of a pregnancy")
_NO_WEEKS = ("pregnancy-note", "A gestational age of under 7 days has no whole weeks beside it, and is not used")
_NO_BIRTH = ("pregnancy-note", "A child is an adult or has no birth date, and no record of the birth gives a pregnancy")


class _DatedEvidence(NamedTuple):
    record: Resource
    says: PregnancyEvidence
    when: Days


class Charts:
    def __init__(self, inventory: Inventory, linked: Linked, demographics: pd.DataFrame, as_of: int, run: Run) -> None:
        """`as_of` is the last day that the data covers, or 0."""
        self._inventory, self._attribution, self._people, self._run = inventory, linked.attribution, linked.people, run
        self._sex, self._born, self._recorded = (
            columns.strings(columns.column(demographics, name)) for name in ("SEX", "BRTHDTC", "DMDTC")
        )
        self._as_of, self._links = as_of, [link for link in linked.people.infants if link.mother != NOBODY]
        self._link_of = {link.infant: link for link in self._links if link.infant != NOBODY}
        self._link_at = {position: link for link in self._links for position in link.records}
        self._supports: dict[int, list[int]] = {}  # by a record's position: the Encounter that dates it, its odd days
        self._stillborn: set[InfantLink] = set()
        self._unknown_ends: list[tuple[int, _DatedEvidence]] = []  # each with its mother
        self._doubts: list[RecordsInDoubt] = []
        self.ties = {link.source for link in self._links}

    def sources_of(self, evidence: list[Evidence]) -> tuple[int, ...]:
        """The positions of its records, and of those that complete them."""
        return tuple(sorted({p for one in evidence for p in (one.source, *self._supports.get(one.source, ()))}))

    def evidence(self, with_unwritten_infants: bool) -> tuple[dict[int, list[Evidence]], list[RecordsInDoubt]]:
        """Return the evidence by mother, and the findings on records that give none."""
        inventory, people = self._inventory, self._people
        records = [one for one in inventory.unordered if one.pregnancy and people.owners[one.position] != NOBODY]
        open_records = [one for one in records if self._left_out_for(one) in ("", OUTSIDE)]
        statements = self._in_weeks_and_days(open_records)
        if not self._as_of:
            dates = (*(link.birth for link in self._links), *set(self._recorded))
            self._as_of = max((one.first for one in (*map(Days.of, dates), *(s.when for s in statements))), default=0)
        unborn = self._unborn({people.owners[one.position] for one in records})
        mothers = {link.mother for link in self._links}
        found: dict[int, list[Evidence]] = {}
        for statement in statements:
            person = people.owners[statement.record.position]
            link = self._link_of.get(person)
            is_own_birth = link and statement.says.kind is EvidenceKind.OWN_BIRTH and person not in mothers
            if person in unborn or is_own_birth or self._is_child(self._born[person], statement.when):
                self._add_from_a_child(found, statement, link, self._born[person])
            elif self._sex[person] == "M" and person not in mothers:
                if statement.says.kind not in (EvidenceKind.OWN_BIRTH, EvidenceKind.POSSIBLE_END):
                    self._doubts.append(RecordsInDoubt(*_OF_A_MALE, (statement.record.position,)))
            elif statement.says.is_at_birth and (link := self._link_in_focus(statement.record, person)):
                self._add_from_a_child(found, statement, link, link.birth)
            elif person not in people.pools and person not in people.families:
                self._add(found, person, statement)
        unwritten = self._of_unwritten_infants() if with_unwritten_infants else {}
        for statement in self._in_weeks_and_days(list(map(inventory.at, unwritten))):
            link, born = unwritten[statement.record.position]
            if not born or self._is_child(born, statement.when):
                self._add_from_a_child(found, statement, link, born)
        self._add_births(found)
        return found, self._doubts

    def unknown_ends(self, by_mother: dict[int, list[Evidence]]) -> Iterator[tuple[Resource, Unmapped]]:
        """The records whose words suggest an outcome, where no known outcome of hers lies near."""
        for mother, (record, says, when) in self._unknown_ends:
            known = (one for one in by_mother[mother] if one.kind in (model.OUTCOME, model.REPORTED, model.REASON))
            if says.unmapped and not any(
                one.when.is_near(when, _SAME_EPISODE) and (one.when != ANY_DAY or when == ANY_DAY) for one in known
            ):
                yield record, says.unmapped

    def _link_in_focus(self, record: Resource, mother: int) -> InfantLink | None:
        focus = _focus(record)
        infant = self._inventory.resolver.resolve(focus, record) if focus else None
        link = self._link_at.get(infant.position) if infant else None
        return link if link and link.mother == mother else None

    def _in_weeks_and_days(self, records: list[Resource]) -> list[_DatedEvidence]:
        """What these records say, with the odd days of a gestational age added to the whole weeks of that day."""
        owners, statements = self._people.owners, list(self._dated(records))
        ages: dict[tuple[int | str, Days], list[int]] = {}
        for index, (record, says, when) in enumerate(statements):
            if says.kind is EvidenceKind.GESTATIONAL_AGE:
                owner = owners[record.position]
                ages.setdefault((record.about if owner == NOBODY else owner, when), []).append(index)
        odd = set[int]()
        for (_, when), own in ages.items():
            days = {
                statements[n].record.position: statements[n].says.days for n in own if statements[n].says.days < _WEEK
            }
            weeks = [n for n in own if statements[n].says.days % _WEEK == 0]
            odd.update(n for n in own if statements[n].says.days < _WEEK)
            if weeks and when.day and len(set(days.values())) == 1:
                for n in weeks:
                    record, says, _ = statements[n]
                    statements[n] = _DatedEvidence(record, replace(says, days=says.days + min(days.values())), when)
                    self._supports[record.position] = [*self._supports.get(record.position, ()), *days]
            elif days:
                self._doubts.append(RecordsInDoubt(*_NO_WEEKS, tuple(days)))
        return [one for index, one in enumerate(statements) if index not in odd]

    def _left_out_for(self, record: Resource) -> str:
        outcome = self._inventory.resource_outcomes.of(record)
        return outcome.reason if outcome else ""

    def _is_child(self, born: str, when: Days) -> bool:
        day = self._as_of if when == ANY_DAY else when.last
        return bool(born) and day - Days.of(born).first < _CHILDHOOD

    def _unborn(self, persons: set[int]) -> set[int]:
        """Those of these associated persons who may be a fetus by all of their records."""
        people, owners = self._people, self._people.owners
        unborn = {
            person
            for person in persons
            if person >= people.subject_count
            and _is_at_most_a_child(roles.role_named(one.term) for one in people.relationships_of(person))
        }
        for record in self._inventory.unordered if unborn else ():
            if isinstance(record.body, Person) and not _may_be_unborn(record):
                unborn.discard(owners[record.position])
        return unborn

    def _dated(self, records: list[Resource]) -> Iterator[_DatedEvidence]:
        """What these records say up to the cutoff. One with no date takes its Encounter's start."""
        lookups, cutoff = Lookups(self._inventory, self._run.plan.rules), str(self._run.config.cutoff or "9")
        pointers = {one.encounter for record in records for one in record.pregnancy} - {"", BY_DIAGNOSIS}
        undated = [record for record in records if any(one.encounter == BY_DIAGNOSIS for one in record.pregnancy)]
        self._place(lookups.prepare(pointers) + lookups.prepare_by_diagnosis(undated, self._attribution.root))
        for record in records:
            for says in record.pregnancy:
                day = says.date
                if says.encounter and (day := encounters.start_of(says.encounter, lookups.context(record))):
                    self._supports[record.position] = lookups.used
                if not says.is_after_cutoff and not (day and is_after(day, cutoff)):
                    yield _DatedEvidence(record, says, Days.of(day))

    def _place(self, new_records: list[Resource]) -> None:
        self._inventory.resource_outcomes.update(self._attribution.place(new_records))
        self._inventory.take_waiting()

    def _add(self, found: dict[int, list[Evidence]], mother: int, statement: _DatedEvidence) -> None:
        record, says, when = statement
        stated, kind, start = Days.of(says.stated_date).day, model.PREGNANT, 0
        if says.kind is EvidenceKind.OWN_BIRTH and says.outcome == LIVE_BIRTH:
            return  # It may be her own. A stillbirth cannot be.
        if says.kind is EvidenceKind.POSSIBLE_END:
            kind = model.POSSIBLE_END
            self._unknown_ends.append((mother, statement))
        elif says.outcome or says.kind is EvidenceKind.DELIVERY:
            is_reported = says.is_at_birth or says.kind is EvidenceKind.OWN_BIRTH
            kind = model.REPORTED if is_reported else model.REASON if says.is_a_reason else model.OUTCOME
        elif says.kind is EvidenceKind.LAST_MENSTRUAL_PERIOD:
            kind, start = model.LMP, stated
        elif says.kind is EvidenceKind.DUE_DATE and stated:
            kind, start = model.DUE_DATE, stated - TERM
        elif says.kind is EvidenceKind.GESTATIONAL_AGE and when.day:
            kind, start = model.AGE_AT_BIRTH if says.is_at_birth else model.GESTATIONAL_AGE, when.day - says.days
        if not start and (says.stated_date or says.days):
            self._doubts.append(RecordsInDoubt(*_NO_START, (record.position,)))
            if kind == model.LMP or says.is_at_birth:  # Neither says that she was pregnant on its date.
                return
        evidence = Evidence(
            when, kind, record.position, start, says.outcome, model.NO_INFANT, says.infants, says.may_be_early
        )
        found.setdefault(mother, []).append(evidence)

    def _add_from_a_child(
        self, found: dict[int, list[Evidence]], statement: _DatedEvidence, link: InfantLink | None, born: str
    ) -> None:
        """A linked infant's gestational age dates its mother's pregnancy, as does her own record that is about it."""
        record, says, when = statement
        chart, birth = self._attribution.chart_of(record), Days.of(link.birth if link else born)
        is_in_her_chart = chart not in (NOBODY, self._people.owners[record.position]) and self._sex[chart] != "M"
        mother = link.mother if link else chart if is_in_her_chart else NOBODY
        is_an_age, is_own_birth = says.kind is EvidenceKind.GESTATIONAL_AGE, says.kind is EvidenceKind.OWN_BIRTH
        if link and {one.outcome for one in record.pregnancy} - {""} == {STILLBIRTH}:
            self._stillborn.add(link)
            is_own_birth = True
        if says.kind is EvidenceKind.POSSIBLE_END or (is_own_birth and mother == NOBODY):
            return
        if mother != NOBODY and birth.day and is_an_age:
            if says.is_at_birth or when.last >= birth.day:
                statement = _DatedEvidence(record, replace(says, is_at_birth=True), birth)
            self._add(found, mother, statement)
        elif mother != NOBODY and birth != ANY_DAY and says.outcome and (is_own_birth or says.is_at_birth):
            evidence = Evidence(birth, model.OUTCOME, record.position, 0, says.outcome, infant_count=says.infants)
            if not (link and self._is_adult(link)):
                found.setdefault(mother, []).append(evidence)
        elif is_in_her_chart or (link and says.stated_date):
            self._add(found, mother, statement)
        elif not is_own_birth:
            self._doubts.append(RecordsInDoubt(*_OF_A_CHILD, (record.position,)))

    def _of_unwritten_infants(self) -> dict[int, tuple[InfantLink | None, str]]:
        """Read what is about a child or a fetus who is not written. By its position: the link, and the birth date."""
        inventory, owners = self._inventory, self._people.owners
        links = [one for one in self._links if one.infant == NOBODY and one.birth and not self._is_adult(one)]
        born = {
            one.position: one.body.birth
            for one in inventory.unordered
            if isinstance(one.body, Person) and owners[one.position] == NOBODY
            if _may_be_unborn(one) or (one.body.birth and self._as_of - Days.of(one.body.birth).last < _ADULT)
        }
        unwritten: dict[int, InfantLink | None] = dict.fromkeys(born)
        if self._run.config.consent == "warn":  # Otherwise it may be left out for the lack of consent.
            unwritten |= {position: link for link in links for position in link.records}
            born |= {position: link.birth for link in links for position in link.records}
        if not unwritten:
            return {}

        def person_of(record: Resource) -> int:
            reference = _focus(record) or record.about
            is_of_use = record.type in pregnancy.TYPES and reference
            person = inventory.resolver.resolve(reference, record) if is_of_use else None
            if not person or person.position not in unwritten:
                return NOBODY
            return (
                person.position
                if unwritten[person.position] or self._attribution.chart_of(record) != NOBODY
                else NOBODY
            )

        groups = inventory.entry_groups
        self._place(inventory.read(groups.rows([person_of(one) != NOBODY for one in groups.stand_ins])))
        records = (one for one in inventory.unordered if one.pregnancy and owners[one.position] == NOBODY)
        valid = (
            one for one in records if not one.own_outcome and self._left_out_for(one) not in ("duplicate", DECIDED)
        )
        return {
            one.position: (unwritten[person], born[person]) for one in valid if (person := person_of(one)) != NOBODY
        }

    def _is_adult(self, link: InfantLink) -> bool:
        return self._as_of - Days.of(link.birth).last >= _ADULT

    def _add_births(self, found: dict[int, list[Evidence]]) -> None:
        for index, link in ((n, link) for n, link in enumerate(self._people.infants) if link.mother != NOBODY):
            birth, hers = Days.of(link.birth), found.get(link.mother, [])
            is_recorded = any(one.kind == model.OUTCOME and one.when.is_near(birth, SAME_OUTCOME) for one in hers)
            if link.birth and (is_recorded or not self._is_adult(link)):
                outcome = STILLBIRTH if link.is_fetal_death or link in self._stillborn else LIVE_BIRTH
                found.setdefault(link.mother, []).append(Evidence(birth, model.OUTCOME, link.source, 0, outcome, index))
            elif not NOBODY < link.infant < self._people.subject_count:  # Every subject has a mother.
                self._doubts.append(RecordsInDoubt(*_NO_BIRTH, (link.source,)))


def _focus(record: Resource) -> str:
    return record.body.focus[0] if isinstance(record.body, Scope) and record.body.focus else ""


def _may_be_unborn(record: Resource) -> bool:
    """Whether a person is marked so, or has no birth date, is not female, and has no role but that of a child."""
    person = record.body
    if not isinstance(person, Person) or record.type not in ("Patient", "RelatedPerson"):
        return False
    names = person.relation.roles if person.relation else ()
    return person.particulars.is_unborn or (not person.birth and person.sex != "F" and _is_at_most_a_child(names))


def _is_at_most_a_child(names: Iterable[str]) -> bool:
    return all(name == roles.UNKNOWN or roles.is_a(name, "CHILD") for name in names)

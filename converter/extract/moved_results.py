"""Give a result to the person whom it is about, where it is filed in another's chart. whose_rules.py has the rules."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import timedelta

from converter.audit.findings import Finding
from converter.audit.outcomes import EXCLUDED, NOT_A_PERSON, Outcome, StepOutcomes
from converter.extract.chart_facts import ChartFacts
from converter.extract.specimens import Specimens
from converter.extract.unwritten_charts import UnwrittenCharts
from converter.extract.whose_rules import RULES, Filed, NotKnown, Theirs
from converter.fhir.dates import first_day, is_after, last_day
from converter.fhir.elements import Malformed
from converter.fhir.jsonio import loads
from converter.fhir.types import PERSON_TYPES
from converter.index.inventory import Inventory
from converter.index.lookups import Lookups
from converter.linkage.link import Linked
from converter.linkage.model import NOBODY, Move
from converter.linkage.wanted_entries import may_be_anothers
from converter.mapping.binding import AFTER_CUTOFF
from converter.mapping.context import Context
from converter.mapping.reading import pregnancy, reports
from converter.mapping.reading.encounters import start_of
from converter.mapping.reading.family_entries import UNCLEAR_RULE
from converter.mapping.reading.reports import REPORT_TYPE, Holder
from converter.mapping.reading.whose_results import (
    CHIMERISM,
    MARKED,
    MOTHER,
    NOTED,
    OF_THE_RECIPIENT,
    ResultPart,
    Whose,
    about,
)
from converter.records.model import Resource, Scope
from converter.records.run import Run
from converter.tables.columns import Array

_NOT_KNOWN = Outcome(EXCLUDED, "whose is not known")
_NOT_WRITTEN = Outcome(EXCLUDED, "about someone not written")
_MAX_DEPTH = 8  # of panels within panels
_IN_THE_RECIPIENT = timedelta(days=7)  # By then a product that was collected may be a graft.


class ResultMover:
    def __init__(self, inventory: Inventory, linked: Linked, run: Run) -> None:
        self._inventory, self._people, self._run = inventory, linked.people, run
        self._attribution, self._context = linked.attribution, Context(run.plan.rules)
        self._results: dict[int, Resource] = {}  # by position: those that may be someone else's
        self._holders: dict[int, Resource] = {}  # by a result's position: its panel or report
        self._unwritten = UnwrittenCharts(inventory, linked, run.config.consent == "required")
        self._specimens = Specimens(inventory, linked, self._chart_of)

    def read_by_specimen(self, wanted: Array) -> None:
        """Read, for every domain, the results and reports whose Specimen is someone else's."""
        self._place(self._inventory.read(self._specimens.results_of_others(wanted)))

    def read_unwritten_charts(self) -> None:
        """Read what may be a written person's in the chart of their mother, or their infant, who is not written."""
        if self._unwritten:
            inventory, groups = self._inventory, self._inventory.entry_groups
            theirs = groups.rows([self._unwritten.chart_of(one) != NOBODY for one in groups.stand_ins])
            reports = groups.rows([one.type == REPORT_TYPE for one in groups.stand_ins])
            self._place(inventory.read(theirs & (may_be_anothers(inventory) | reports)))
            self._unwritten.open(inventory.unordered)

    def read_own_results(self) -> None:
        """Read a mother's or recipient's own results that linking passed over, since their focus is not written."""
        inventory, people = self._inventory, self._people
        mothers = {at: link.mother for link in people.infants if link.infant == NOBODY for at in link.records}
        recipients = {one.subject for one in people.donations if one.donor == NOBODY}

        def mother(record: Resource) -> int:
            """The person of the record's chart, if she is the mother of its focus."""
            found = {mothers.get(one.position, NOBODY) for one in self._people_in_focus(record)}
            return chart if found and found == {chart := self._attribution.chart_of(record)} else NOBODY

        def recipient(record: Resource) -> int:
            """The person of the record's chart, if they have a donor who is not written."""
            chart = self._attribution.chart_of(record) if self._people_in_focus(record) else NOBODY
            return chart if chart in recipients else NOBODY

        if mothers or recipients:
            groups, rules = inventory.entry_groups, {MOTHER: mother} | dict.fromkeys(OF_THE_RECIPIENT, recipient)
            chosen = groups.rows([max(mother(one), recipient(one)) != NOBODY for one in groups.stand_ins])
            read = inventory.read(chosen & may_be_anothers(inventory))
            own = {one.position: rules[said](one) for one in read if (said := self._about(one)) in rules}
            self._place(one for one in read if own.get(one.position, NOBODY) == NOBODY)
            for position, person in own.items():
                people.owners[position] = person

    def open_results_of_products(self) -> None:
        """Take back the results that linking left out since their focus is a product, if it has a donor.

        One that is made over a week after the donation stays out, since it may be of the graft in its recipient.
        """
        inventory, outcomes = self._inventory, self._inventory.resource_outcomes
        given = {(one.donor, one.subject): one.date for one in self._people.donations}
        for result in (one for one in inventory.unordered if one.whose and self._specimens.product_in_focus(one)):
            outcome, chart, source = outcomes.of(result), self._chart_of(result), self._specimens.whose(result)
            if outcome and outcome.reason == NOT_A_PERSON and chart > NOBODY and isinstance(source, Theirs):
                day, date = given.get((source.person, chart)), self._date(result)
                if not (day and date and first_day(date) > last_day(day) + _IN_THE_RECIPIENT):
                    outcomes.reopen(result)
                    self._people.owners[result.position] = chart
                    self._results[result.position] = result

    def read_members(self) -> None:
        """Read, for every domain, the members of each panel or report that says whom it is about."""
        level = [
            one for one in self._inventory.unordered if (one.whose or one.type == REPORT_TYPE) and self._is_open(one)
        ]
        self._read_specimens(level)
        level = [one for one in level if self._about(one) or self._specimens.whose(one)]
        for _ in range(_MAX_DEPTH):
            self._results |= {one.position: one for one in level}
            if not (references := {member for one in level for member in self._members(one)}):
                return
            self._place(self._inventory.read_referred(references))
            level = [one for one in self._link(level) if one.position not in self._results]

    def move(self) -> StepOutcomes:
        """Decide on each result, and change its person. Returns the outcomes of those that give no row."""
        outcomes = self._move()
        self._unwritten.close(outcomes, {at for at, outcome in outcomes.by_position.items() if outcome == _NOT_KNOWN})
        return outcomes

    def _move(self) -> StepOutcomes:
        inventory, people, outcomes = self._inventory, self._people, StepOutcomes()
        self._results |= {
            one.position: one
            for one in inventory.unordered
            if one.whose and any(part.about for part in one.whose.parts)
        }
        results = [one for _, one in sorted(self._results.items()) if self._is_open(one)]
        if not results:
            return outcomes
        self._read_specimens(results)
        self._read_charts(results)
        filed = dict(zip((one.position for one in results), self._filed(results), strict=True))
        persons = {person for one in filed.values() for person in (one.chart, one.focus) if person is not None}
        latest = self._run.config.cutoff or self._run.config.extraction_date
        giving, receivers = self._specimens.days_of_giving, self._specimens.receivers
        charts = ChartFacts(persons - {NOBODY}, self._unwritten.links, inventory, people, latest, giving, receivers)
        for result in results:
            self._decide(result, filed[result.position], charts, outcomes)
        for position, move in people.moves.items():
            owners = (move.parts[""][0], move.chart, *(person for person, _ in move.parts.values()))
            people.owners[position] = next(person for person in owners if person > NOBODY)
        return outcomes

    def _decide(self, result: Resource, filed: Filed, charts: ChartFacts, outcomes: StepOutcomes) -> None:
        owner, parts = self._people.owners[result.position], dict[str, tuple[int, str]]()
        is_in_time = not (self._run.plan.rules.cutoff and is_after(filed.date, self._run.plan.rules.cutoff))
        by_specimen = self._by_specimen(result)
        for part in self._parts(result):
            rule = RULES.get(part.about)
            theirs = (
                rule(filed._replace(domain=part.domain, is_mapped=part.is_mapped), charts) if rule else None
            ) or by_specimen
            if isinstance(theirs, NotKnown):
                parts[part.path], left_out = (NOBODY, ""), _NOT_KNOWN if is_in_time else AFTER_CUTOFF
                if is_in_time and result.type != REPORT_TYPE and self._is_asked(part):
                    self._run.findings.add("whose-result", result.key, theirs.warning)
            else:
                person, why = theirs or (owner, "")
                parts[part.path], left_out = (person, why) if person > NOBODY else (NOBODY, ""), _NOT_WRITTEN
            if parts[part.path][0] == NOBODY and part.path:
                outcomes.add_remarks(result.position, Outcome(EXCLUDED, left_out.reason, part.path))
            elif parts[part.path][0] == NOBODY:
                outcomes.by_position[result.position] = left_out
        if any(person != NOBODY for person, _ in parts.values()):
            if whole := outcomes.by_position.pop(result.position, None):
                outcomes.add_remarks(result.position, whole)
            if any(person != owner for person, _ in parts.values()):
                self._people.moves[result.position] = Move(owner, parts)
                # Its words are no longer in doubt, and it does not count as its chart's own.
                result.remarks = tuple(
                    one for one in result.remarks if not (isinstance(one, Finding) and one.rule == UNCLEAR_RULE)
                )

    def _is_asked(self, part: ResultPart) -> bool:
        """Whether the result could have given anyone a row."""
        plan = self._run.plan
        return part.domain in plan.associate_domains | plan.subject_domains or not part.domain

    def _is_open(self, record: Resource) -> bool:
        return self._people.owners[record.position] != NOBODY and not self._inventory.resource_outcomes.of(record)

    def _place(self, records: Iterable[Resource]) -> None:
        records = list(records)
        self._inventory.resource_outcomes.update(self._attribution.place(records))
        self._unwritten.open(records)

    def _chart_of(self, record: Resource) -> int:
        chart = self._attribution.chart_of(record)
        return self._unwritten.chart_of(record) if chart == NOBODY else chart

    def _about(self, record: Resource) -> str:
        """Whom the record's own code says that it is about, else its Specimen's type, its category or a note."""
        said = record.whose.parts[0].about if record.whose else ""
        if record.type == REPORT_TYPE and record.referenced_values:
            values = record.referenced_values.values
            said = about(values["name"], self._context.terms) or (values["marked"] and MARKED + values["marked"])
        if (not said or said.startswith((MARKED, NOTED))) and (marked := self._specimens.marked(record)):
            return MARKED + marked
        return said

    def _parts(self, result: Resource) -> list[ResultPart]:
        """A result that does not say whom it is about goes with its panel or report."""
        whole, *components = result.whose.parts if result.whose else (ResultPart("", "", ""),)
        said = sorted(filter(None, map(self._about, self._upwards(result))), key=lambda one: one.startswith(NOTED))
        if CHIMERISM in said:
            return [whole._replace(about=CHIMERISM)]
        # A crossmatch's report can list the donor's blood group with its Specimen, and a maternal panel a crossmatch.
        if MOTHER in said or (not whole.about and self._specimens.whose(result)):
            said = [one for one in said if one not in OF_THE_RECIPIENT]
        return [whole._replace(about=next(iter(said), "")), *components]

    def _read_specimens(self, records: Iterable[Resource]) -> None:
        if references := {specimen for one in records for specimen in self._specimens.named_by(one)}:
            self._place(self._inventory.read_referred(references))

    def _by_specimen(self, result: Resource) -> Theirs | NotKnown | None:
        """Whose a result is by its own Specimen, else by its panel's or report's. A person in its focus goes first."""
        holder = next(filter(self._specimens.named_by, self._upwards(result)), None)
        return self._specimens.whose(holder) if holder and not self._people_in_focus(result) else None

    def _upwards(self, result: Resource) -> Iterator[Resource]:
        """The result, its panel, that panel's report, and so on."""
        for _ in range(_MAX_DEPTH):
            yield result
            if result.position not in self._holders:
                return
            result = self._holders[result.position]

    def _as_holder(self, record: Resource) -> Holder | None:
        """None for an Observation that was mapped at once, and so has no members."""
        if record.referenced_values and record.type == REPORT_TYPE:
            return record.referenced_values.values["holder"]  # type: ignore[no-any-return]
        if record.waiting_json:
            with suppress(Malformed):  # Mapping it rejects it.
                observation = loads(record.waiting_json)
                return reports.holder(observation, reports.linked(observation, "has-member"), self._context)
        return None

    def _members(self, record: Resource) -> tuple[str, ...]:
        return holder.members if (holder := self._as_holder(record)) else ()

    def _link(self, holders: Iterable[Resource]) -> list[Resource]:
        """Note which panel or report holds each member, and return the members. One of another person is none."""
        owners, found = self._people.owners, []
        for holder in sorted(holders, key=lambda one: (one.type == REPORT_TYPE, one.position)):
            for reference in self._members(holder):
                member = self._inventory.resolver.resolve(reference, holder)
                if member and member.type == "Observation" and owners[member.position] == owners[holder.position]:
                    self._holders.setdefault(member.position, holder)
                    found.append(member)
        return found

    def _read_charts(self, results: list[Resource]) -> None:
        """Read what the rules ask of these results' charts, whatever their domains.

        That is a mother's diagnoses, which can tell of twins, and all that may date a result or show a pregnancy.
        """
        inventory, owners = self._inventory, self._people.owners
        undated = {owners[one.position] for one in results if not self._date(one)}
        mothers = {owners[one.position] for one in results} & {link.mother for link in self._unwritten.links}
        charts = dict.fromkeys((*pregnancy.TYPES, REPORT_TYPE), undated) | {"Condition": undated | mothers}
        groups = [
            bool(charts.get(one.type)) and self._chart_of(one) in charts[one.type]
            for one in inventory.entry_groups.stand_ins
        ]
        self._place(inventory.read(inventory.entry_groups.rows(groups)))
        if undated:
            self._link(one for one in inventory.unordered if owners[one.position] in undated and self._is_open(one))

    def _timing(self, result: Resource) -> Iterator[Whose | Holder]:
        return filter(None, (one.whose or self._as_holder(one) for one in self._upwards(result)))

    def _date(self, result: Resource) -> str:
        return next(filter(None, (one.date for one in self._timing(result))), "")

    def _filed(self, results: list[Resource]) -> Iterator[Filed]:
        """Each result's chart and focus, and its date: its own, else its panel's or report's, else its Encounter's."""
        encounters = {
            result.position: next(filter(None, (one.encounter for one in self._timing(result))), "")
            for result in results
            if not self._date(result)
        }
        lookups = Lookups(self._inventory, self._run.plan.rules)
        self._place(lookups.prepare(set(encounters.values()) - {""}))
        for result in results:
            encounter, owner = encounters.get(result.position), self._people.owners[result.position]
            date = start_of(encounter, lookups.context(result)) if encounter else self._date(result)
            chart = owner if owner < NOBODY else self._attribution.chart_of(result)
            focus = owner if owner != chart or self._people_in_focus(result) else None
            if by_specimen := self._by_specimen(result):
                focus = by_specimen.person if isinstance(by_specimen, Theirs) else NOBODY
            yield Filed(chart, focus, date)

    def _people_in_focus(self, result: Resource) -> list[Resource]:
        references = result.body.focus if isinstance(result.body, Scope) else ()
        found = (self._inventory.resolver.resolve(one, result) for one in references)
        return [one for one in found if one and one.type in PERSON_TYPES]

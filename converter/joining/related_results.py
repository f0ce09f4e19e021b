"""Map the Observations whose meaning may depend on a report, a panel or a culture, and account for the reports."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from converter.audit.findings import Finding
from converter.audit.outcomes import EXCLUDED, REJECTED, Excluded, ExcludedWithFindings, LeftOut, Outcome, StepOutcomes
from converter.fhir.concepts import NO_CONCEPT
from converter.fhir.elements import Malformed
from converter.fhir.jsonio import Json, loads
from converter.fhir.types import with_article
from converter.index.inventory import Inventory
from converter.joining import isolates
from converter.joining.isolates import Node
from converter.linkage.model import NOBODY, People
from converter.mapping.binding import AFTER_CUTOFF, Rows
from converter.mapping.context import Context
from converter.mapping.reading import microbiology, reports
from converter.mapping.reading.microbiology import CodedTest
from converter.mapping.reading.reports import REPORT_TYPE, Related
from converter.mapping.routing import rows_of_measurements
from converter.mapping.table import ORGANISM_GROUP
from converter.records.model import Resource
from converter.records.plan import Plan

_WITH_RESULTS = Outcome(EXCLUDED, "a report", "its results are converted on their own")
_WITHOUT_RESULTS = Outcome(EXCLUDED, "a report", "it has no results")
_CANCELLED = Outcome(EXCLUDED, "voided", "it was cancelled")
_ONLY_WORDS = Finding(
    "type-not-read", "DiagnosticReport records with a conclusion or an attachment and no results give no row"
)
_CONCLUSION = Finding(
    "conclusion-not-read", "The conclusion of a DiagnosticReport is in no dataset, though its results are"
)
_NO_ORGANISM = Finding("organism-unknown", "A susceptibility is not linked to one organism, so MSGRPID is empty")
_ASSUMED = Finding(
    "organism-assumed", "A name that is no known organism's is taken for one, since it has susceptibilities"
)


class Mapped(NamedTuple):
    record: Resource
    rows: Rows
    used: list[int]  # the positions of the reports and panels that gave it something


class RelatedResults:
    def __init__(self, inventory: Inventory, people: People, plan: Plan) -> None:
        self._inventory, self._people, self._plan = inventory, people, plan
        self._context = Context(plan.rules)
        self.outcomes = StepOutcomes()
        self._charts_with_moves = {move.chart for move in people.moves.values()}

    def mapped(self) -> Iterator[Mapped]:
        """One chart's at a time, so that little JSON is held at once. A link to another's record is not followed."""
        by_person = defaultdict[int, list[Resource]](list)
        for record in self._inventory.unordered:
            if (record.waiting_json or record.type == REPORT_TYPE) and self._is_wanted(record):
                move = self._people.moves.get(record.position)
                by_person[move.chart if move else self._people.owners[record.position]].append(record)
        for records in by_person.values():
            nodes = self._linked(sorted(records, key=lambda record: record.position))
            organisms = self._organisms(nodes)
            groups = _numbered(organisms)
            for node in nodes:
                if node.observation:
                    yield self._mapped(node, organisms.get(node), groups)

    def _is_wanted(self, record: Resource) -> bool:
        owner = self._people.owners[record.position]
        is_open = owner != NOBODY and self._inventory.resource_outcomes.of(record) is None
        is_needed = record.position in self._people.moves or owner in self._charts_with_moves
        return is_open and (is_needed or self._plan.wants(record.type, owner < self._people.subject_count))

    def _domains(self, record: Resource) -> frozenset[str]:
        if record.position in self._people.moves:
            return self._plan.subject_domains | self._plan.associate_domains
        return self._plan.domains(self._people.owners[record.position] < self._people.subject_count)

    def _linked(self, records: list[Resource]) -> list[Node]:
        nodes = {record.position: node for record in records if (node := self._node(record))}
        resolve = self._inventory.resolver.resolve
        for node in nodes.values():
            members = [resolve(member, node.record) for member in node.holder.members]
            sources = [resolve(one, node.record) for one in reports.linked(node.observation, "derived-from")]
            for source in filter(None, (nodes.get(one.position) for one in sources if one)):
                source.is_derived_from = True
            sources += [resolve(one, node.record) for one in reports.occasions(node.observation)]
            node.is_whole = all(one and not self._inventory.resource_outcomes.of(one) for one in (*members, *sources))
            pairs = [(node, nodes.get(one.position)) for one in members if one]
            for parent, member in pairs + [(nodes.get(one.position), node) for one in sources if one]:
                if parent and member and parent is not member and parent not in member.parents:
                    parent.members.append(member)
                    member.parents.append(parent)
            self._account_for(node, not all(members))
        for node in nodes.values():  # What its panel says goes before what its report says.
            node.parents.sort(key=lambda parent: not parent.observation)
        return list(nodes.values())

    def _node(self, record: Resource) -> Node | None:
        if record.referenced_values and record.type == REPORT_TYPE:
            values = record.referenced_values.values
            return Node(record, values["holder"], CodedTest(values["name"], {}, "", is_named=False), {})
        observation, record.waiting_json = loads(record.waiting_json), b""
        try:
            reports.linked(observation, "derived-from"), reports.occasions(observation)  # These too may be malformed.
            holder = reports.holder(observation, reports.linked(observation, "has-member"), self._context)
            return isolates.node_of(record, observation, holder, self._context)
        except Malformed as error:
            self.outcomes.add_remarks(record.position, Outcome(REJECTED, "malformed", str(error)))
            return None

    def _account_for(self, node: Node, lacks_members: bool) -> None:
        """Warn of members that are missing, and give a report its outcome."""
        record, holder = node.record, node.holder
        values = record.referenced_values.values if record.referenced_values and not node.observation else {}
        if self._context.after_cutoff(holder.date) or values.get("status") == "cancelled":
            outcome = _CANCELLED if values.get("status") == "cancelled" else AFTER_CUTOFF
            return self.outcomes.add_remarks(record.position, *([outcome] if values else []))
        if lacks_members:
            message = f"Results that {with_article(record.type)} lists are not in the input, or are someone else's"
            self.outcomes.add_remarks(record.position, Finding("referenced-missing", message))
        if values and holder.members:
            self.outcomes.add_remarks(record.position, _WITH_RESULTS, *[_CONCLUSION] * values["has_conclusion"])
        elif values:
            says_more = values["has_conclusion"] or values["has_attachment"]
            self.outcomes.add_remarks(record.position, _WITHOUT_RESULTS, *[_ONLY_WORDS] * says_more)
        return None

    def _organisms(self, nodes: list[Node]) -> dict[Node, Node]:
        """For each susceptibility or other result of an organism that organism, and for the organism itself."""
        found: dict[Node, Node] = {}
        for node in nodes:
            with suppress(Malformed):  # Mapping it rejects it.
                if node.observation and isolates.is_susceptibility(node, self._context):
                    if organism := isolates.organism_of(node):
                        found |= {node: organism, organism: organism}
                        if not organism.is_an_organism and not microbiology.is_named_for_an_organism(organism.test):
                            self.outcomes.add_remarks(organism.record.position, _ASSUMED)
                    elif not self._context.after_cutoff(node.holder.date) and self._wants_ms(node):
                        self.outcomes.add_remarks(node.record.position, _NO_ORGANISM)
        for node in nodes:  # Such as its colony count.
            if node not in found and (
                organisms := [one for one in node.parents if found.get(one) is one or one.is_an_organism]
            ):
                found |= {node: organisms[0], organisms[0]: organisms[0]} if len(organisms) == 1 else {}
        return found

    def _wants_ms(self, node: Node) -> bool:
        return "MS" in self._domains(node.record)

    def _mapped(self, node: Node, organism: Node | None, groups: dict[Node, str]) -> Mapped:
        context, record, rows = self._context, node.record, Rows()
        context.take_remarks()  # What the steps above raised is raised again here, if it matters.
        observation, givers = node.observation, dict[str, Node]()
        try:
            observation, givers = _completed(node, organism)
            related = Related(
                date=givers["date"].holder.date if "date" in givers else "",
                gave_the_specimen="specimen" in givers,
                is_heading=node.is_derived_from,
                in_culture=node.in_culture,
                is_organism=organism is node,
                culture=next((one.test.name for one in node.parents if _is_a_culture(one)), NO_CONCEPT),
                group=groups[organism] if organism else "",
            )
            rows = rows_of_measurements(observation, self._domains(record), self._plan.mappings, context, related)
        except LeftOut as reason:
            keeps_findings = not isinstance(reason, Excluded) or isinstance(reason, ExcludedWithFindings)
            context.notes, context.left_out = context.notes if keeps_findings else [], [reason.outcome]
        except Malformed as error:
            context.notes, context.left_out = [], [Outcome(REJECTED, "malformed", str(error))]
        self.outcomes.add_remarks(record.position, *context.take_remarks())
        # A panel has no rows, but its results take what a laboratory's would.
        record.element_use = self._plan.classifier.classify(node.observation, b"", rows.domains() or ("LB",))
        used = {one.record.position for one in (*givers.values(), *filter(None, [organism])) if one is not node}
        return Mapped(record, rows, sorted(used))


def _is_a_culture(node: Node) -> bool:
    return bool(node.observation) and microbiology.is_a_culture(node.test)


def _completed(node: Node, organism: Node | None) -> tuple[Json, dict[str, Node]]:
    """The Observation with what it lacks, and by each part of a Holder the nearest record that gave it."""
    above = list(dict.fromkeys((*node.above(), *filter(None, [organism]))))
    givers = {}
    for part in ("date", "category", "specimen", "encounter"):
        is_needed = part != "encounter" or not (node.holder.date or "date" in givers)
        if is_needed and not getattr(node.holder, part):
            # A score derives from answers of other days, and an index from tests of other specimens.
            holding = (one for one in above if one is not node and _holds(one, node, part))
            if giver := next((one for one in holding if getattr(one.holder, part)), None):
                givers[part] = giver
    taken: Json = {"category": givers["category"].holder.category} if "category" in givers else {}
    for part in ("specimen", "encounter"):
        if part in givers:
            pointer, record = getattr(givers[part].holder, part), givers[part].record
            taken[part] = {"reference": (record.container or record).key + pointer if pointer[0] == "#" else pointer}
    return node.observation | taken, givers


def _holds(above: Node, node: Node, part: str) -> bool:
    """Whether a record's date, category or specimen is also that of this Observation below it."""
    if not above.observation or above.names_a_culture or above.is_an_organism:
        return True
    return bool(above.holder.members) and (part != "specimen" or node.in_culture)


def _numbered(organisms: dict[Node, Node]) -> dict[Node, str]:
    """A --GRPID for each of one person's organisms. It goes by date, so that a later cut keeps the numbers."""
    in_order = sorted(set(organisms.values()), key=lambda node: (node.holder.date, node.record.position))
    return {node: f"{ORGANISM_GROUP}{number}" for number, node in enumerate(in_order, 1)}

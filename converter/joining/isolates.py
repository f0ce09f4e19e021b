"""Find the organism that each susceptibility belongs to, among Observations that refer to each other."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

from converter.fhir.elements import many
from converter.fhir.jsonio import Json
from converter.mapping.context import Context
from converter.mapping.reading import microbiology
from converter.mapping.reading.measurements import coded_component, coded_test
from converter.mapping.reading.microbiology import CodedTest
from converter.mapping.reading.reports import Holder
from converter.records.model import Resource

# A report holds a culture, which holds an organism, which holds a panel, which holds a susceptibility.
_MAX_DEPTH = 8


@dataclass(eq=False, slots=True)
class Node:
    """A report or an Observation, with those that hold it and those that it holds."""

    record: Resource
    holder: Holder
    test: CodedTest
    observation: Json  # empty for a report
    parents: list["Node"] = field(default_factory=list)  # which list it, or which it derives from
    members: list["Node"] = field(default_factory=list)
    is_derived_from: bool = False
    is_whole: bool = True  # No record that it lists or derives from is missing or withdrawn.

    def levels_above(self) -> Iterator[list["Node"]]:
        """Those that hold it, then those that hold them, and so on."""
        seen, level = {self}, self.parents
        for _ in range(_MAX_DEPTH):
            level = [node for node in dict.fromkeys(level) if node not in seen]
            if not level:
                return
            yield level
            seen.update(level)
            level = [parent for node in level for parent in node.parents]

    def above(self) -> Iterator["Node"]:
        return chain.from_iterable(self.levels_above())

    @property
    def in_culture(self) -> bool:
        return any(node.names_a_culture or node.has_an_organism(False) for node in self.above())

    @property
    def names_a_culture(self) -> bool:
        return microbiology.is_a_culture(self.test) or microbiology.is_named_for_an_organism(self.test)

    def has_an_organism(self, in_culture: bool) -> bool:
        return microbiology.has_an_organism(self.observation, self.test, in_culture)

    @property
    def is_an_organism(self) -> bool:
        """Whether its own value or code shows that. "Salmonella: not detected" is a test, and no organism."""
        is_named = bool(self.observation) and microbiology.is_named_for_an_organism(self.test)
        return self.has_an_organism(True) or (is_named and not microbiology.states_a_result(self.observation))


def is_susceptibility(node: Node, context: Context) -> bool:
    """Whether the Observation is one, or has any among its components."""
    observation, in_culture = node.observation, node.in_culture
    if microbiology.is_susceptibility(observation, node.test, in_culture, context) and not node.holder.members:
        return True
    in_culture = in_culture or node.names_a_culture or node.has_an_organism(False)
    return any(
        microbiology.is_susceptibility(component, coded_component(component, node.test, context), in_culture, context)
        for component in many(observation, "component")
    )


def organism_of(node: Node) -> Node | None:
    """The nearest organism above a susceptibility, or beside it if there is just one. None if that is in doubt."""
    unnamed = None  # the nearest holder that no word shows to be an organism, nor to be anything else
    is_whole = node.is_whole
    for level in chain([[node]] if "component" in node.observation else [], node.levels_above()):
        if organisms := [holder for holder in level if holder.is_an_organism]:
            return organisms[0] if len(organisms) == 1 else None
        is_whole = is_whole and all(holder.is_whole for holder in level)
        beside = {one for holder in level for one in holder.members if _is_a_candidate(one, node)}
        if beside and not unnamed:
            only = beside.pop()
            return only if is_whole and only.is_an_organism and not beside else None
        unnamed = unnamed or next((one for one in level if one.observation and _may_be_an_organism(one)), None)
    return unnamed


def _is_a_candidate(member: Node, susceptibility: Node) -> bool:
    """Whether a member of the same panel or report may be the organism. One of another Specimen is not."""
    specimens = {member.holder.specimen, susceptibility.holder.specimen} - {""}
    return len(specimens) < 2 and (member.is_an_organism or (bool(member.members) and _may_be_an_organism(member)))


def _may_be_an_organism(node: Node) -> bool:
    if microbiology.is_a_culture(node.test):
        return microbiology.states_a_result(node.observation)
    return microbiology.could_be_an_organism(node.test)


def node_of(record: Resource, observation: Json, holder: Holder, context: Context) -> Node:
    return Node(record, holder, coded_test(observation, context), observation)

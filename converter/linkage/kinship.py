"""Work out each person's mother and father from a family's stated kinships. What is not stated stays unknown."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

from converter.linkage.model import NOBODY, PedigreeEdge
from converter.tables.union_find import group_roots
from converter.terminology import roles
from converter.terminology.limits import most_days_between_twins

MOTHER, FATHER = "F", "M"
_SIDES = {"mother": MOTHER, "father": FATHER}
_MAX_ROUNDS = 10
_SEVERAL = "Someone has several mothers or fathers, or siblings have different ones"
_IMPOSSIBLE = "A parent's sex or age does not fit, or someone would be their own ancestor"
_OTHER_PARENT = "It is not known whether one parent's children share the other; each has a placeholder of its own"
_UNPLACED = "A relative's role does not say through whom they are related"


class ParentSlot(NamedTuple):
    """The place of one child's mother or father. `side` is MOTHER or FATHER."""

    child: int
    side: str


class _StatedParent(NamedTuple):
    slot: ParentSlot
    parent: int
    is_certain: bool


class _Birth(NamedTuple):
    mother: int
    day: int
    child: int


@dataclass
class PersonFacts:
    """What is known of people besides their kinships. It is used to rule a parent in or out."""

    sexes: Mapping[int, str]
    births: Callable[[int], int]  # the day's ordinal; 0 unless it is known
    could_be_parent: Callable[[int, int], bool]  # given the parent, then the child

    @staticmethod
    def sexes_of(edges: list[PedigreeEdge], recorded: list[str]) -> dict[int, str]:
        """Each person's sex as recorded, else as all of their roles imply."""
        implied: dict[int, set[str]] = {}
        for edge in edges:
            implied.setdefault(edge.person, set()).add(roles.role(edge.role).sex)
        by_role = {person: min(sexes - {""}) for person, sexes in implied.items() if len(sexes - {""}) == 1}
        return by_role | {person: sex for person, sex in enumerate(recorded) if sex in (MOTHER, FATHER)}


@dataclass
class KinshipGraph:
    """Who fills each parent's slot, and which stated kinships could not be used."""

    parents: dict[ParentSlot, int] = field(default_factory=dict)
    # Parents who are implied and not recorded have numbers below NOBODY. Each is named for a slot that they fill.
    placeholders: dict[ParentSlot, int] = field(default_factory=dict)
    left_out: dict[str, set[int]] = field(default_factory=dict)  # by reason: the positions of the stating records
    assumed: set[int] = field(default_factory=set)  # positions of the records whose kinship is only assumed by birth


def _is_certain(edge: PedigreeEdge) -> bool:
    """Whether the role itself says that the kinship is by birth."""
    return any(roles.is_a(edge.role, by_birth) for by_birth in ("NPRN", "NCHILD", "NSIB"))


def _denies_birth(edge: PedigreeEdge) -> bool:
    """Whether the role rules out a full kinship by birth, as "adoptive mother" and "half sister" do."""
    role = roles.role(edge.role)
    return not edge.may_be_by_birth or (not role.pedigree and any(roles.role(one).pedigree for one in role.ancestors))


def _is_by_blood(edge: PedigreeEdge) -> bool:
    role = roles.role(edge.role)
    return edge.may_be_by_birth and any(word in role.biological for word in ("BIOLOGICAL", "HALF", "TWIN"))


class KinshipSolver:
    """Builds one family's KinshipGraph from its stated kinships."""

    def __init__(self, edges: list[PedigreeEdge], facts: PersonFacts) -> None:
        denied = {frozenset((edge.person, edge.other)) for edge in edges if _denies_birth(edge)}
        self._edges, self._facts, self._graph = edges, facts, KinshipGraph()
        self._usable = [
            edge
            for edge in edges
            if roles.role(edge.role).pedigree
            and (_is_certain(edge) or frozenset((edge.person, edge.other)) not in denied)
        ]
        self._sibships: dict[int, int] = {}
        self._known: dict[ParentSlot, int] = {}  # NOBODY where there are several

    def graph(self) -> KinshipGraph:
        """Solve in rounds: a grandmother is placed through the mother, who may be known only through a sibling."""
        for _ in range(_MAX_ROUNDS):
            before = (self._sibships, self._known)
            self._solve()
            if before == (self._sibships, self._known):
                break
        self._fill_in()
        self._break_cycles()
        self._report()
        return self._graph

    def _parent(self, slot: ParentSlot) -> int:
        """The number of the parent in a slot: a placeholder if none is recorded, and NOBODY if several are."""
        if slot in self._known:
            return self._known[slot]
        shared, placeholders = (
            ParentSlot(self._sibships.get(slot.child, slot.child), slot.side),
            self._graph.placeholders,
        )
        return placeholders.setdefault(shared, NOBODY - 1 - len(placeholders))

    def _through(self, edge: PedigreeEdge) -> int:
        """The person to whom a role's last step applies: for a maternal aunt, the mother, whose sibling she is."""
        steps = roles.role(edge.role).pedigree
        return self._parent(ParentSlot(edge.other, _SIDES[steps[0]])) if len(steps) > 1 else edge.other

    def _solve(self) -> None:
        stated, siblings, self._graph.left_out = list[_StatedParent](), self._twins(), {}
        for edge in self._usable:
            step, other = roles.role(edge.role).pedigree[-1], self._through(edge)
            if other == NOBODY:
                self._leave_out(_SEVERAL, [edge])
            elif step == "sibling":
                siblings.append((edge.person, other))
            elif parent := self._as_parent(edge, *((edge.person, other) if step == "parent" else (other, edge.person))):
                stated.append(parent)
        self._sibships = group_roots(siblings, max)
        self._known = self._shared_by_siblings(_own_parents(stated))

    def _twins(self) -> list[tuple[int, int]]:
        """Pairs of one mother's children who were born too close together for two pregnancies."""
        born = sorted(
            _Birth(mother, day, child)
            for (child, side), mother in self._known.items()
            if side == MOTHER and mother != NOBODY and child > NOBODY and (day := self._facts.births(child))
        )
        pairs = (pair for pair in pairwise(born) if pair[0].mother == pair[1].mother)
        return [(one.child, later.child) for one, later in pairs if later.day - one.day <= most_days_between_twins()]

    def _as_parent(self, edge: PedigreeEdge, parent: int, child: int) -> _StatedParent | None:
        side, by_role = self._facts.sexes.get(parent, ""), roles.role(edge.role).sex if parent == edge.person else ""
        if (by_role and side != by_role) or (child > NOBODY and not self._facts.could_be_parent(parent, child)):
            self._leave_out(_IMPOSSIBLE, [edge])
        elif not side:
            self._leave_out("A parent's sex is not known", [edge])
        else:
            return _StatedParent(ParentSlot(child, side), parent, _is_certain(edge))
        return None

    def _shared_by_siblings(self, own: dict[ParentSlot, int]) -> dict[ParentSlot, int]:
        """Extend each child's stated parents to their full siblings."""
        stated: dict[ParentSlot, set[int]] = {}
        for (child, side), parent in own.items():
            stated.setdefault(ParentSlot(self._sibships.get(child, child), side), set()).add(parent)
        known = dict(own)
        for child, sibship in self._sibships.items():
            for side in (MOTHER, FATHER):
                if parents := stated.get(ParentSlot(sibship, side)):
                    known.setdefault(ParentSlot(child, side), min(parents) if len(parents) == 1 else NOBODY)
                    if len(parents) > 1:
                        self._leave_out(
                            _SEVERAL, (k for k in self._usable if k.person == child and k.other in self._sibships)
                        )
        return known

    def _fill_in(self) -> None:
        """Whoever has a parent or a sibling gets both parents, as pedigree programs expect."""
        children = {slot.child for slot, parent in self._known.items() if parent != NOBODY} | set(self._sibships)
        children |= {
            edge.other for edge in self._usable if len(roles.role(edge.role).pedigree) > 1 and self._is_placed(edge)
        }
        for slot in (ParentSlot(child, side) for child in sorted(children) for side in (FATHER, MOTHER)):
            if (parent := self._parent(slot)) != NOBODY:
                self._graph.parents[slot] = parent

    def _is_placed(self, edge: PedigreeEdge) -> bool:
        return not any(edge.source in sources for sources in self._graph.left_out.values())

    def _break_cycles(self) -> None:
        """Remove the parents that would make someone their own ancestor."""
        parents = self._graph.parents
        while True:
            sorter = TopologicalSorter[int]()
            for slot, parent in parents.items():
                sorter.add(slot.child, parent)
            try:
                return sorter.prepare()
            except CycleError as error:
                cycle = set(error.args[1])
            for slot in [slot for slot, parent in parents.items() if {slot.child, parent} <= cycle]:
                del parents[slot]
            self._leave_out(_IMPOSSIBLE, (edge for edge in self._usable if edge.person in cycle))

    def _report(self) -> None:
        """Record in the graph which kinships were left out, and which were only assumed to be by birth."""
        placed = {slot.child for slot in self._graph.parents} | set(self._graph.parents.values())
        contested = {slot.child for slot, parent in self._known.items() if parent == NOBODY}
        for edge in self._usable:
            steps = roles.role(edge.role).pedigree
            child = edge.person if steps == ("child",) else self._through(edge) if steps[-1] == "parent" else NOBODY
            parent = edge.other if steps == ("child",) else edge.person
            if child in contested and self._known.get(ParentSlot(child, self._facts.sexes.get(parent, ""))) == NOBODY:
                self._leave_out(_SEVERAL, [edge])
            elif not _is_certain(edge) and self._is_placed(edge):
                self._graph.assumed.add(edge.source)
        unplaced = (edge for edge in self._edges if _is_by_blood(edge) and not {edge.person, edge.other} <= placed)
        self._leave_out(_UNPLACED, [edge for edge in unplaced if self._is_placed(edge)])
        self._leave_out(_OTHER_PARENT, self._to_children_of_unknown_others())

    def _to_children_of_unknown_others(self) -> Iterator[PedigreeEdge]:
        """The kinships of a parent whose children's other parents are not recorded.

        Each child gets a placeholder of its own, which shows them as half siblings although they may be full ones.
        """
        parents, others = self._graph.parents, dict[int, set[int]]()
        for slot, parent in parents.items():
            other = parents.get(ParentSlot(slot.child, FATHER if slot.side == MOTHER else MOTHER), NOBODY)
            if parent > NOBODY > other:
                others.setdefault(parent, set()).add(other)
        for edge in self._usable:
            parent = {"parent": edge.person, "child": edge.other}.get(" ".join(roles.role(edge.role).pedigree), NOBODY)
            if len(others.get(parent, ())) > 1:
                yield edge

    def _leave_out(self, why: str, edges: Iterable[PedigreeEdge]) -> None:
        if sources := {edge.source for edge in edges}:
            self._graph.left_out.setdefault(why, set()).update(sources)


def _own_parents(stated: list[_StatedParent]) -> dict[ParentSlot, int]:
    """The parent in each slot, or NOBODY if there are several. One by birth goes before one who is only a parent."""
    by_slot: dict[ParentSlot, list[_StatedParent]] = {}
    for one in stated:
        by_slot.setdefault(one.slot, []).append(one)
    found = {}
    for slot, same in by_slot.items():
        parents = {one.parent for one in same if one.is_certain} or {one.parent for one in same}
        found[slot] = parents.pop() if len(parents) == 1 else NOBODY
    return found

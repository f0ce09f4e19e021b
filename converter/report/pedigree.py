"""Lay out family trees for a few subjects, from the finished datasets."""

import heapq
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd

from converter.sdtm.dataset import Dataset
from converter.tables import columns
from converter.terms.multiple import MULTIPLE
from converter.terms.roles import known_roles

MAX_TREES, MAX_RELATIVES = 9, 16
STEP_X, STEP_Y, RADIUS = 104, 104, 14
_NOT_KIN = 9
# Each branch's place in its row, left to right, by a role that its members have or descend from.
_BRANCHES = {
    "PGRPRN": -1, "MGRPRN": 1, "PAUNT": -2, "PUNCLE": -2, "FTH": -1, "MTH": 1, "MAUNT": 2, "MUNCLE": 2,
    "SIB": -1, "SIGOTHR": 1, "CHILD": -1,
}  # fmt: skip
_ELSEWHERE = 3
# Parents and their children, each as a generation and places in it.
_DESCENTS = [
    ((-2, {-1}), (-1, {-2, -1})),
    ((-2, {1}), (-1, {1, 2})),
    ((-1, {-1, 1}), (0, {-1, 0})),
    ((0, {0}), (1, {-1})),
]


@dataclass
class Node:
    id: str
    term: str
    generation: int
    place: int
    sex: str = "U"
    affected: bool = False
    deceased: bool = False
    x: float = 0
    y: float = 0


@dataclass
class Tree:
    subject: str
    nodes: list[Node]
    hidden: int
    lines: list[str] = field(default_factory=list)
    width: float = 0
    height: float = 0


@cache
def _position(term: str) -> tuple[int, int]:
    for name, role in known_roles().items():
        if term in (role.exact, role.biological) and role.generation is not None:
            # A line of descent is drawn only where the term does not deny it.
            by_blood = not any(
                word in term for word in ("STEP", "FOSTER", "ADOPT", "IN-LAW", "FORMER", "HALF", "GESTAT")
            )
            places = [_BRANCHES[line] for line in (name, *role.ancestors) if line in _BRANCHES and by_blood]
            return role.generation, places[0] if places else _ELSEWHERE
    return _NOT_KIN, 0


def _select(dataset: Dataset | None, key: str, wanted: set[str], *names: str) -> list[tuple[str, ...]]:
    if dataset is None:
        return []
    values = columns.column(dataset.frame, key)
    codes = values.categories.get_indexer(pd.Index(list(wanted), dtype=object))
    rows = np.flatnonzero(np.isin(values.codes, codes))
    return list(
        zip(*(columns.strings(columns.column(dataset.frame, name)[rows]) for name in (key, *names)), strict=True)
    )


def trees(datasets: Mapping[str, Dataset]) -> list[Tree]:
    """The subjects with the most relatives."""
    subjects = set(columns.distinct(columns.column(datasets["DM"].frame, "USUBJID")))
    counts = Counter[str]()
    for name in datasets.keys() & {"APDM", "APRELSUB", "RELSUB"}:
        related = columns.column(datasets[name].frame, "RSUBJID")
        counts.update(dict(zip(columns.categories(related), np.bincount(related.codes).tolist(), strict=False)))
    ranked = heapq.nsmallest(
        MAX_TREES, ((-count, name) for name, count in counts.items() if count and name in subjects)
    )
    chosen = [subject for _, subject in ranked]
    families: dict[str, dict[str, str]] = {subject: {} for subject in chosen}
    for name, person in (("APDM", "APID"), ("APRELSUB", "APID"), ("RELSUB", "USUBJID")):
        for subject, relative, term in _select(datasets.get(name), "RSUBJID", set(chosen), person, "SREL"):
            known = families[subject].get(relative)
            if known in (None, MULTIPLE) or _position(term) < _position(known):
                families[subject][relative] = term
    everyone = {*chosen, *(relative for family in families.values() for relative in family)}
    facts, affected = dict[str, tuple[str, ...]](), set[str]()
    for front, person in (("", "USUBJID"), ("AP", "APID")):
        facts |= {row[0]: row[1:] for row in _select(datasets.get(f"{front}DM"), person, everyone, "SEX", "DTHFL")}
        affected |= {
            who
            for who, occurred in _select(datasets.get(f"{front}MH"), person, everyone, "MHOCCUR")
            if occurred in ("", "Y")
        }
    drawn = []
    for subject, family in families.items():
        relatives = sorted(
            (Node(who, term, *_position(term)) for who, term in family.items()), key=lambda n: (abs(n.generation), n.id)
        )
        nodes = [Node(subject, "SUBJECT", 0, 0), *relatives[:MAX_RELATIVES]]
        for node in nodes:
            node.sex, dead = facts.get(node.id, ("U", ""))
            node.deceased, node.affected = dead == "Y", node.id in affected
        drawn.append(_laid_out(Tree(subject, nodes, len(relatives) - len(nodes) + 1)))
    return drawn


def _laid_out(tree: Tree) -> Tree:
    generations = sorted({node.generation for node in tree.nodes})
    for level, generation in enumerate(generations):
        row = sorted(
            (n for n in tree.nodes if n.generation == generation), key=lambda n: (n.place, n.sex != "M", n.term, n.id)
        )
        left = sum(node.place < 0 for node in row)
        centre = (len(row) - 1) / 2 if generation > 0 else left if generation == 0 else left - 0.5
        for index, node in enumerate(row):
            node.x, node.y = (index - centre) * STEP_X, level * STEP_Y + 2 * RADIUS
    shift = STEP_X / 2 - min(node.x for node in tree.nodes)
    for node in tree.nodes:
        node.x += shift
    tree.width, tree.height = max(node.x for node in tree.nodes) + STEP_X / 2, len(generations) * STEP_Y - RADIUS

    def at(generation: int, places: set[int]) -> list[Node]:
        return [node for node in tree.nodes if node.generation == generation and node.place in places]

    for above, below in _DESCENTS:
        parents, children = at(*above), at(*below)
        if parents and children:
            xs, y, bar = [parent.x for parent in parents], parents[0].y, children[0].y - 2 * RADIUS
            # A lone parent's line leaves from the side, clear of the label.
            middle = (
                (min(xs) + max(xs)) / 2
                if len(xs) % 2 == 0
                else xs[0] + STEP_X / 2 * (1 if parents[0].place < 0 else -1)
            )
            reach = [middle, *(child.x for child in children)]
            drops = "".join(f"M{child.x:g} {bar:g}V{child.y:g}" for child in children)
            couple = f"M{min(*xs, middle):g} {y:g}H{max(*xs, middle):g}M{middle:g} {y:g}V{bar:g}"
            tree.lines.append(f"{couple}M{min(reach):g} {bar:g}H{max(reach):g}{drops}")
    for partner in at(0, {1}):
        tree.lines.append(f"M{tree.nodes[0].x:g} {partner.y:g}H{partner.x:g}")
    return tree

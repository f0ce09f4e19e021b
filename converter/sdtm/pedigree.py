"""List each family's members with their father and mother, by USUBJID and APID, for the PED file."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from converter.audit.findings import Findings
from converter.fhir.dates import first_day, is_full
from converter.linkage.kinship import FATHER, MOTHER, KinshipGraph, KinshipSolver, ParentSlot, PersonFacts
from converter.linkage.model import NOBODY, PedigreeEdge, People
from converter.sdtm.identifiers import Naming
from converter.sdtm.plausibility import Plausibility
from converter.tables import columns
from converter.tables.union_find import group_roots


class Individual(NamedTuple):
    family: str
    id: str
    father: str
    mother: str
    sex: str


class Pedigrees:
    def __init__(self, people: People, ids: Sequence[str], naming: Naming, plausibility: Plausibility) -> None:
        self._people, self._ids, self._naming, self._kin = people, ids, naming, people.pedigree_edges or []
        births = columns.strings(plausibility.born)
        sexes = PersonFacts.sexes_of(self._kin, columns.strings(plausibility.sex).tolist())
        self._facts = PersonFacts(
            sexes,
            lambda one: first_day(births[one]).toordinal() if is_full(births[one]) else 0,
            plausibility.could_be_parent,
        )

    def individuals(self, keys: columns.Array, assume_biological: bool, findings: Findings) -> list[Individual]:
        """List everyone's parents, and report the kinships left out or assumed. A family has its first subject's id."""
        subjects = [(subject, subject) for subject in range(self._people.subject_count)]
        roots = group_roots([*subjects, *((kin.person, kin.other) for kin in self._kin)], max)
        members, edges = dict[int, list[int]](), dict[int, list[PedigreeEdge]]()
        for person, root in roots.items():
            members.setdefault(root, []).append(person)
        for kin in self._kin:
            edges.setdefault(roots[kin.person], []).append(kin)
        found: list[Individual] = []
        for root, own in members.items():
            graph = KinshipSolver(edges.get(root, []), self._facts).graph()
            found += self._of_family(own, graph)
            for why, sources in graph.left_out.items():
                findings.add_all("pedigree-open", keys[sorted(sources)].tolist(), why)
            if not assume_biological:
                message = "A mother, sister or the like is placed as one by birth, and a sibling as a full one"
                findings.add_all("pedigree-assumed", keys[sorted(graph.assumed)].tolist(), message)
        return sorted(found)

    def _of_family(self, members: list[int], graph: KinshipGraph) -> Iterator[Individual]:
        names = {NOBODY: ""} | {person: self._ids[person] for person in members}
        family = names[min(members, key=lambda person: (person >= self._people.subject_count, names[person]))]
        sexes, used = {person: self._facts.sexes.get(person, "") for person in members}, set(graph.parents.values())
        for slot, number in graph.placeholders.items():  # A placeholder's child was made before it.
            names[number] = "PH" + self._naming.digest(f"parent|{slot.side}|{names[slot.child]}")
            if number in used:
                sexes[number] = slot.side
        for person, sex in sexes.items():
            father, mother = (names[graph.parents.get(ParentSlot(person, side), NOBODY)] for side in (FATHER, MOTHER))
            yield Individual(family, names[person], father, mother, sex)

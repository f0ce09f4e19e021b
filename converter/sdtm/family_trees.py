"""Collect what the family trees show. Facts come from the finished datasets, so [privacy] holds for them too."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from msgspec import Struct

from converter.config.study import Config
from converter.fhir.systems import system_name
from converter.linkage.model import People
from converter.sdtm.dataset import Dataset, as_text, person_variable
from converter.tables import columns
from converter.text.denials import denies

_COMPARED_SYSTEM = "snomed"  # A local code, or one of ICD's "other", often stands beside unrelated words.


class TreeRole(Struct, array_like=True, gc=False):
    """A member's relationship to the person `other`, as an HL7 RoleCode."""

    role: str
    other: str
    may_be_by_birth: bool


class TreeMember(Struct, omit_defaults=True):
    """What a tree shows of one person."""

    sex: str = ""
    born: str = ""
    age: str = ""  # with its unit; at death, for someone who has died
    is_dead: bool = False
    died: str = ""
    conditions: list[str] = []
    roles: list[TreeRole] = []


class FamilyTrees(Struct):
    """All that is needed to draw the subjects' trees. The service stores it as JSON, under these field names."""

    largest: list[str]  # the subjects that the report draws
    relatives: dict[str, dict[str, list[str]]]  # by subject and person: the SREL terms
    members: dict[str, TreeMember]
    coded: list[str]  # the conditions that are a dictionary's terms, and no free text
    codes: dict[str, str] = {}  # by a condition's words in lower case: its one code, which other words may have too
    has_subjects_history: bool = False
    asked: list[str] = []  # the conditions that are pre-specified


def family_trees(people: People, ids: Sequence[str], datasets: Mapping[str, Dataset], config: Config) -> FamilyTrees:
    families = people.tree_families
    members = {ids[person]: TreeMember() for subject, around in families.items() for person in (subject, *around)}
    for kin in people.tree_edges:
        if ids[kin.person] in members and ids[kin.other] in members:
            members[ids[kin.person]].roles.append(TreeRole(kin.role, ids[kin.other], kin.may_be_by_birth))
    _add_demographics(members, datasets)
    relatives = {
        ids[subject]: {ids[person]: terms for person, terms in around.items()} for subject, around in families.items()
    }
    largest = [ids[subject] for subject in people.largest]
    trees = FamilyTrees(largest, relatives, members, [], has_subjects_history="MH" in config.output.subject_domains)
    _add_conditions(trees, datasets)
    return trees


def _add_conditions(trees: FamilyTrees, datasets: Mapping[str, Dataset]) -> None:
    """Give each member their conditions from MH and APMH, and fill in `coded`, `codes` and `asked`."""
    members, terms, codes, asked = trees.members, set[str](), dict[str, set[str]](), set[str]()
    for name, of_qualifiers in (("MH", ("SUPPMH", "NSMH")), ("APMH", ("SQAPMH", "NSAPMH"))):
        sources = _qualifiers(datasets, of_qualifiers, members, "MHSRCSYS", "MHSRCCD")
        listed = _rows(datasets.get(name), members, "MHSEQ", "MHPRESP", "MHOCCUR", "MHSTAT", "MHDECOD", "MHTERM")
        for person, sequence, prespecified, occurred, not_done, coded, said in listed:
            if occurred in ("", "Y") and not not_done and (coded or said) and not denies(said):
                members[person].conditions.append(coded or said)
                terms.add(coded)
                if prespecified == "Y":
                    asked.add(coded or said)
                source = sources.get((person, sequence), {})
                if not coded and system_name(source.get("MHSRCSYS", "")) == _COMPARED_SYSTEM:
                    codes.setdefault(said.casefold(), set()).add(source.get("MHSRCCD", ""))
    trees.coded, trees.asked = sorted(terms), sorted(asked)
    trees.codes = {words: min(own) for words, own in sorted(codes.items()) if len(own) == 1 and min(own)}


def _qualifiers(
    datasets: Mapping[str, Dataset], names: Sequence[str], people: Collection[str], *wanted: str
) -> dict[tuple[str, str], dict[str, str]]:
    """The wanted qualifiers, by person and sequence number. They are rows or columns, depending on the standard."""
    found: dict[tuple[str, str], dict[str, str]] = {}
    for name in names:
        listed = _rows(datasets.get(name), people, "IDVARVAL", "IDVARVLN", "QNAM", "QVAL", *wanted)
        for person, in_text, in_number, key, value, *values in listed:
            if not key or key in wanted:
                own = found.setdefault((person, in_text or in_number), {})
                own.update({key: value} if key else zip(wanted, values, strict=True))
    return found


def _add_demographics(members: dict[str, TreeMember], datasets: Mapping[str, Dataset]) -> None:
    for name in ("DM", "APDM"):
        listed = _rows(datasets.get(name), members, "SEX", "BRTHDTC", "AGE", "AGETXT", "AGEU", "DTHFL", "DTHDTC")
        for person, sex, born, age, age_range, unit, flag, died in listed:
            member = members[person]
            member.sex, member.born, member.is_dead, member.died = sex, born, flag == "Y", died
            member.age = "" if member.is_dead else _with_unit(age or age_range, unit)
    stated = _qualifiers(datasets, ("SQAPDM", "NSAPDM"), members, "DTHAGE", "DTHAGEU", "DTHAGEST", "AGEEST")
    for (person, _), values in stated.items():
        member = members[person]
        if member.is_dead:
            member.age = _with_unit(values.get("DTHAGE", ""), values.get("DTHAGEU", ""))
        if member.age and values.get("DTHAGEST" if member.is_dead else "AGEEST") == "Y":
            member.age = f"~{member.age}"


def _with_unit(age: str, unit: str) -> str:
    return age and f"{age} {unit.lower()}".strip()


def _rows(dataset: Dataset | None, people: Collection[str], *names: str) -> Iterator[tuple[str, ...]]:
    """The rows of these people, each as the person's id and then the named variables."""
    if dataset is None:
        return iter(())
    key = person_variable(dataset.frame)
    values = columns.column(dataset.frame, key)
    wanted = np.isin(values.codes, values.categories.get_indexer(pd.Index(list(people), dtype=object)))
    own = (as_text(dataset.values(name)[wanted]) for name in (key, *names))
    return zip(*(columns.strings(part).tolist() for part in own), strict=True)

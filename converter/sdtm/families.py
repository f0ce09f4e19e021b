"""What a family tree shows, by USUBJID and APID. Facts come from the finished datasets, so [privacy] holds for them."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from msgspec import Struct

from converter.people.model import People
from converter.sdtm.dataset import Dataset, person_variable, text
from converter.tables import columns


class Role(Struct, array_like=True, gc=False):
    """What a member is to `other`."""

    role: str
    other: str
    may_be_by_birth: bool


class Member(Struct, omit_defaults=True):
    sex: str = ""
    born: str = ""
    age: str = ""  # with its unit; at death, for someone who has died
    is_dead: bool = False
    conditions: list[str] = []
    roles: list[Role] = []


class Families(Struct):
    largest: list[str]  # the subjects that the report draws
    relatives: dict[str, dict[str, list[str]]]  # by subject and person: the SREL terms
    members: dict[str, Member]
    coded: list[str]  # the conditions that are a dictionary's terms, and no free text


def families(people: People, ids: Sequence[str], datasets: Mapping[str, Dataset]) -> Families:
    circles = people.circles
    members = {ids[person]: Member() for subject, around in circles.items() for person in (subject, *around)}
    for kin in people.tree_kin:
        if ids[kin.person] in members and ids[kin.other] in members:
            members[ids[kin.person]].roles.append(Role(kin.role, ids[kin.other], kin.may_be_by_birth))
    _add_demographics(members, datasets)
    terms = set[str]()
    for name in ("MH", "APMH"):
        for person, occurred, coded, said in _rows(datasets.get(name), members, "MHOCCUR", "MHDECOD", "MHTERM"):
            if occurred in ("", "Y") and (coded or said):
                members[person].conditions.append(coded or said)
                terms.add(coded)
    relatives = {
        ids[subject]: {ids[person]: terms for person, terms in around.items()} for subject, around in circles.items()
    }
    return Families([ids[subject] for subject in people.largest], relatives, members, sorted(terms))


def _add_demographics(members: dict[str, Member], datasets: Mapping[str, Dataset]) -> None:
    for name in ("DM", "APDM"):
        listed = _rows(datasets.get(name), members, "SEX", "BRTHDTC", "AGE", "AGETXT", "AGEU", "DTHFL")
        for person, sex, born, age, age_range, unit, died in listed:
            member = members[person]
            member.sex, member.born, member.is_dead = sex, born, died == "Y"
            member.age = "" if member.is_dead else _with_unit(age or age_range, unit)
    for name in ("SQAPDM", "NSAPDM"):
        stated: dict[str, dict[str, str]] = {}
        for person, key, value, age, unit in _rows(datasets.get(name), members, "QNAM", "QVAL", "DTHAGE", "DTHAGEU"):
            stated.setdefault(person, {}).update({key: value} if key else {"DTHAGE": age, "DTHAGEU": unit})
        for person, values in stated.items():
            if members[person].is_dead:
                members[person].age = _with_unit(values.get("DTHAGE", ""), values.get("DTHAGEU", ""))


def _with_unit(age: str, unit: str) -> str:
    return age and f"{age} {unit.lower()}".strip()


def _rows(dataset: Dataset | None, people: Collection[str], *names: str) -> Iterator[tuple[str, ...]]:
    """Each starts with its person."""
    if dataset is None:
        return iter(())
    key = person_variable(dataset.frame)
    values = columns.column(dataset.frame, key)
    wanted = np.isin(values.codes, values.categories.get_indexer(pd.Index(list(people), dtype=object)))
    own = Dataset(dataset.layout, columns.take(dataset.frame, wanted))
    return zip(*(columns.strings(text(own, name)).tolist() for name in (key, *names)), strict=True)

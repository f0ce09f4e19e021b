"""Identity evidence and relationships of Patient, RelatedPerson, FamilyMemberHistory and their like."""

import re
from collections.abc import Iterator
from functools import cache

from anyascii import anyascii

from converter.audit.verdicts import Excluded
from converter.domains.context import Context, Row, check_modifiers
from converter.fhir.concepts import concept
from converter.fhir.elements import code, extensions, many, string, strings
from converter.fhir.jsonio import Json
from converter.fhir.references import reference, token
from converter.fhir.types import RELATIVE_TYPES
from converter.records import relations
from converter.records.model import Link, Person
from converter.tables.catalogue import table
from converter.terms import roles
from converter.terms.maps import built_in

_PLACEHOLDER = re.compile(r"0*|9{4,}|(.)\1{5,}|x+|unk|unknown|none|na|null|notavailable|pending|tbd")
_WORD = re.compile(r"[a-z0-9]+")
_TITLES = "mr mrs ms miss dr baby girl boy infant newborn unknown unnamed anonymous older younger of the s"
_ANIMAL = ("patient-animal", "practitioner-animalSpecies")
_FACTS = ("name", "sex", "gender", "born", "age", "deceased", "condition", "procedure", "dataAbsentReason", "notDone")


def person(kind: str, resource: Json, demographics: Row, context: Context) -> Person:
    if "animal" in resource or ("extension" in resource and extensions(resource, *_ANIMAL)):
        raise Excluded("not a human", "an animal")
    is_history = kind == "FamilyMemberHistory"
    names = _names(resource) if "name" in resource else ()
    relation = relations.relation(resource, names, context) if kind in RELATIVE_TYPES else None
    links = tuple(_links(kind, resource)) if "link" in resource or "extension" in resource or "Role" in kind else ()
    if (
        is_history
        and relation
        and relation.roles == (roles.FAMILY_MEMBER,)
        and not (links or relation.notes)
        and _says_nothing(resource)
    ):
        raise Excluded("placeholder", "a family member with no facts")
    # A FamilyMemberHistory's identifier names the record, not the relative.
    identifiers = () if is_history or "identifier" not in resource else tuple(_identifiers(resource))
    sex = demographics.get("SEX", "")
    return Person(identifiers, names, "" if sex == "U" else sex, demographics.get("BRTHDTC", ""), links, relation)


def _says_nothing(history: Json) -> bool:
    stated = any(name.startswith(_FACTS) and value for name, value in history.items())
    return not stated and code(history, "status") != "health-unknown"


def _identifiers(resource: Json) -> Iterator[str]:
    for identifier in many(resource, "identifier"):
        value = "".join(_WORD.findall(anyascii(string(identifier, "value")).lower()))
        shared = built_in("shared_identifiers").by_code(concept(identifier, "type"))
        if string(identifier, "system") and not shared and not _PLACEHOLDER.fullmatch(value):
            yield token(identifier)


def _links(kind: str, resource: Json) -> Iterator[Link]:
    for link in many(resource, "link"):
        check_modifiers(link)
        # Assurance level 1 is "little or no confidence".
        other = reference(link, "other") or reference(link, "target")
        if other and code(link, "assurance") != "level1":
            yield Link(code(link, "type") or "link", other)
    for extension in extensions(resource, "familymemberhistory-patient-record"):
        if chart := reference(extension, "valueReference", "Patient"):
            yield Link("patient-record", chart)
    if kind == "PractitionerRole" and (holder := reference(resource, "practitioner", "Practitioner")):
        yield Link("practitioner", holder)


@cache
def _not_names() -> frozenset[str]:
    """Words that people type into a name field and that name nobody: titles, and "Aunt" or "Mom"."""
    kin = [row["code"] for row in table("terms/relationships") if row["system"] == "text"]
    return frozenset(" ".join([_TITLES, *kin]).split())


def _names(resource: Json) -> tuple[str, ...]:
    """Each name as its sorted words."""
    if type(resource.get("name")) is str:
        written = [string(resource, "name")]
    else:
        written = [_written(name) for name in many(resource, "name") if name.get("use") not in ("temp", "anonymous")]
    names = []
    for text in written:
        if words := set(_WORD.findall((text if text.isascii() else anyascii(text)).lower())) - _not_names():
            names.append(" ".join(sorted(words)))
    return tuple(names)


def _written(name: Json) -> str:
    parts = [word for part in ("given", "family", "suffix") if part in name for word in strings(name, part)]
    return " ".join(parts) or string(name, "text")

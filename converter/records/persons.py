"""Read what says who a person is and how they are related, from a Patient, a RelatedPerson or the like."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from anyascii import anyascii
from msgspec.structs import astuple, replace

from converter.audit.outcomes import Excluded
from converter.fhir.dates import first_day, is_full, local_moment
from converter.fhir.elements import Malformed, code, extensions, many, one, string, strings
from converter.fhir.jsonio import Json
from converter.fhir.references import reference, token
from converter.fhir.systems import TEXT
from converter.fhir.types import RELATIVE_TYPES
from converter.mapping.context import Context, Row, check_modifiers
from converter.mapping.reading.family_entries import is_a_denial_for_the_family
from converter.mapping.reading.fetal_death import is_fetal_death
from converter.records import relations
from converter.records.birth_details import (
    MALE_MOTHER,
    BirthDetails,
    as_a_mother,
    references_in_extensions,
)
from converter.records.model import NO_DETAILS, Link, NameForms, Person, PersonDetails, Relation, RelationFromWords
from converter.tables.from_words import FromWords
from converter.terminology import roles
from converter.terminology.identifiers import names_one_person
from converter.terminology.lookup import NO_STUDY, Terms
from converter.text.names import telling_words, words_in
from converter.text.placeholders import why_missing
from converter.text.vocabulary import cached

_MAX_NAMES = 10
_JOINERS = re.compile("[-'`\u00b4\u02bb\u02bc\u2010-\u2013\u2018\u2019]")
_EAST_ASIAN = re.compile("[\u3005\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af]+")
_ANIMAL = ("patient-animal", "practitioner-animalSpecies")
_WITH_DETAILS = ("extension", "multipleBirthBoolean", "multipleBirthInteger")
_NO_FACT = ("resourceType", "id", "meta", "text", "language", "active", "patient", "_gender", "_birthDate")
_NO_CONTENT = ("id", "extension", "url", "use", "system")
_FACTS = ("name", "sex", "gender", "born", "age", "deceased", "condition", "procedure", "dataAbsentReason", "notDone")


def person(kind: str, resource: Json, demographics: Row, context: Context) -> Person:
    if "animal" in resource or ("extension" in resource and extensions(resource, *_ANIMAL)):
        raise Excluded("not a human", "an animal")
    is_history = kind == "FamilyMemberHistory"
    if is_history and is_a_denial_for_the_family(resource, context):
        return named_in_an_entry(FromWords(roles.FAMILY_MEMBER), roles.FAMILY_MEMBER, ())
    names = _names(resource, context.terms) if "name" in resource else ()
    relation = relations.relation(resource, context) if kind in RELATIVE_TYPES else None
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
    sex = str(demographics.get("SEX", ""))
    is_plain = names and not identifiers if kind == "RelatedPerson" else not identifiers
    if is_plain and resource.keys().isdisjoint(_WITH_DETAILS):
        details = NO_DETAILS
    else:
        details = _details(resource, demographics, bool(identifiers), context)
    if not is_history:
        details = _with_birth_details(details, resource, sex == "M" and "AT_BIRTH" in demographics, relation, context)
    elif sex == "M" and relation and roles.motherhood(relation.roles) > roles.Motherhood.PLAIN and _is_female(relation):
        context.note("impossible-value", MALE_MOTHER)
    birth = str(demographics.get("BRTHDTC", ""))
    if "_birthDate" in resource and _has_another_birth_time(resource, birth):
        context.note("conflicting-values", "A birth time is on another day than birthDate, which BRTHDTC keeps")
    return Person(identifiers, names, "" if sex == "U" else sex, birth, links, relation, details)


def _has_another_birth_time(resource: Json, birth: str) -> bool:
    """Whether they are over a day apart, which no time zone explains."""
    with suppress(Malformed):
        for stated in extensions(one(resource, "_birthDate"), "patient-birthTime"):
            moment = local_moment(string(stated, "valueDateTime")) or ""
            if is_full(moment) and is_full(birth) and abs((first_day(moment) - first_day(birth)).days) > 1:
                return True
    return False


def _details(resource: Json, demographics: Row, has_identifier: bool, context: Context) -> PersonDetails:
    stated = (value for name, value in resource.items() if name not in _NO_FACT)
    given = (" ".join(strings(name, "given")) for name in _lasting_names(resource)) if has_identifier else ()
    return PersonDetails(
        given_names=_as_words(given, context.terms),
        birth_order=demographics.get("BRTHORD", ""),
        is_of_multiple_birth="MULTBRTH" in demographics,
        is_unborn="UNBORN" in demographics,
        is_blank=resource["resourceType"] == "RelatedPerson" and not any(map(_has_content, stated)),
        kin=tuple(relations.stated_kin(resource, context)),
    )


def _is_female(relation: Relation) -> bool:
    return any(roles.role(name).sex == "F" for name in relation.roles)


def _with_birth_details(
    details: PersonDetails, resource: Json, is_male_at_birth: bool, relation: Relation | None, context: Context
) -> PersonDetails:
    found: dict[str, Any] = {"is_male_at_birth": is_male_at_birth}
    if relation and resource.get("active") is False:
        found["is_inactive"] = roles.are_of_parent_or_child(relation.roles)
    if resource["resourceType"] == "Patient":
        with suppress(Malformed):  # None of these gives a value, so a fault in them must not cost the Patient.
            found["is_fetal_death"] = is_fetal_death(resource)
            found["former_names"] = _former_names(resource, context.terms)
            found["points_to"] = tuple(references_in_extensions(resource))
            found["mothers"] = tuple(_mothers_among_contacts(resource, context)) if "contact" in resource else ()
    return replace(BirthDetails(*astuple(details)), **found) if any(found.values()) else details


def _former_names(patient: Json, terms: Terms) -> tuple[str, ...]:
    if len(many(patient, "name")) < 2:
        return ()
    names = _lasting_names(patient)[:_MAX_NAMES]
    given = [strings(name, "given") for name in names if name.get("given")]
    alone = [strings(name, "family") for name in names if name.get("family") and not name.get("given")]
    return _as_words((" ".join((*first, *family)) for first in given for family in alone), terms)


def _mothers_among_contacts(patient: Json, context: Context) -> Iterator[Person]:
    for contact in many(patient, "contact"):
        if "name" in contact and (relation := relations.of_a_contact(contact, context)):
            sex = "F" if contact.get("gender") == "female" else ""
            if as_a_mother(unnamed := Person((), (), sex, "", (), relation)):
                yield replace(unnamed, names=(*_names(contact, context.terms), *_closed_up(contact, context.terms)))


def name_forms(resource: Json, body: Person, terms: Terms) -> NameForms | None:
    """The forms by which a mother's name in her infant's chart is compared with a Patient's."""
    if not body.names or not (as_a_mother(body) if body.relation else body.sex != "M"):
        return None
    abridged = []
    for name in _lasting_names(resource)[:_MAX_NAMES]:
        given, family = " ".join(strings(name, "given")).split(), strings(name, "family")
        if given[1:] and family:
            initials = (word[0] for word in given[1:])
            abridged += [" ".join((given[0], *family)), " ".join((given[0], *initials, *family))]
    closed_up = _closed_up(resource, terms)
    return NameForms(closed_up, _as_words(abridged, terms)) if closed_up or abridged else None


def _closed_up(resource: Json, terms: Terms) -> tuple[str, ...]:
    """Each name that has hyphens or apostrophes without them, and with a surname of several words as one."""
    found = []
    for name in _lasting_names(resource)[:_MAX_NAMES]:
        if (written := _written(name)) != (closed := _JOINERS.sub("", written)):
            found.append(closed)
        if len(family := " ".join(strings(name, "family")).split()) > 1:
            found.append(_JOINERS.sub("", " ".join((*strings(name, "given"), "".join(family)))))
    return _as_words(found, terms)


def _has_content(value: object) -> bool:
    if isinstance(value, dict):  # An extension can only say why the value is missing.
        return any(_has_content(part) for name, part in value.items() if name not in _NO_CONTENT)
    return any(map(_has_content, value)) if isinstance(value, list) else value not in (None, "", "unknown")


def named_in_an_entry(role: str, key: str, focus: tuple[str, ...]) -> Person:
    """Make the Person for the relative whom a Condition or an Observation such as "FH: gout in mother" is about."""
    links = tuple(Link("focus", other) for other in focus)
    relation = (RelationFromWords if isinstance(role, FromWords) else Relation)((str(role),))
    return Person((), (), "", "", links, relation, PersonDetails(entry_key=str(key)))


def _says_nothing(history: Json) -> bool:
    stated = any(name.startswith(_FACTS) and value for name, value in history.items())
    return not stated and code(history, "status") != "health-unknown"


def _identifiers(resource: Json) -> Iterator[str]:
    return map(token, filter(names_one_person, many(resource, "identifier")))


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


@cached(8)
def _not_names(terms: Terms) -> frozenset[str]:
    """Words that people type into a name field and that name nobody, such as "Aunt" or "Mom"."""
    built_in = (row["code"] for row in NO_STUDY.rows("relationships") if row["system"] == TEXT)
    # A study's longer text may hold a name, as "Aunt Mary" does.
    single = (row["code"] for row in terms.rows("relationships") if row["system"] == TEXT and row["code"].isalpha())
    words = " ".join([*built_in, *single])
    return frozenset([*words_in(words), *words_in(anyascii(words))])


def _names(resource: Json, terms: Terms) -> tuple[str, ...]:
    if type(resource.get("name")) is str:
        return _as_words([string(resource, "name")], terms)
    names = _lasting_names(resource)
    return _as_words([*map(_written, names), *filter(None, map(_unspaced, names))], terms)


def _unspaced(name: Json) -> str:
    """A Chinese, Japanese or Korean name as a text has it: family and given name with no space. Empty for others."""
    family, given = "".join(strings(name, "family")), "".join(strings(name, "given"))
    return family + given if family and given and _EAST_ASIAN.fullmatch(family + given) else ""


def _lasting_names(resource: Json) -> list[Json]:
    """A resource's HumanNames, without the temporary and anonymous ones."""
    written = [] if type(resource.get("name")) is str else many(resource, "name")
    return [name for name in written if name.get("use") not in ("temp", "anonymous")]


def _as_words(written: Iterable[str], terms: Terms) -> tuple[str, ...]:
    """Normalise names for comparing: each as its sorted words in lower case, without words such as "Mrs" or "Aunt"."""
    names = []
    for text in written:
        if not why_missing(text) and (words := telling_words(text, _not_names(terms))):
            names.append(" ".join(sorted(words)))
    return tuple(names)


def _written(name: Json) -> str:
    parts = [word for part in ("given", "family", "suffix") if part in name for word in strings(name, part)]
    return " ".join(parts) or string(name, "text")

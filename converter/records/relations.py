"""Read a relationship as HL7 RoleCodes ("roles", such as MTH), from its codes and its words."""

from collections.abc import Iterator
from typing import NamedTuple

from msgspec import structs

from converter.audit.findings import Finding
from converter.audit.outcomes import Excluded
from converter.fhir.concepts import Concept, as_concept, concept, concepts, extension_concepts, first_of, worded
from converter.fhir.elements import boolean, code, extensions, many, string
from converter.fhir.jsonio import Json
from converter.fhir.references import reference
from converter.mapping.binding import AFTER_CUTOFF
from converter.mapping.context import Context, as_unmapped, unmapped_note
from converter.mapping.reading.results import has_value
from converter.records.model import Collected, Kinship, Relation, RelationFromWords
from converter.tables.from_words import FromWords
from converter.terminology import donors, roles
from converter.terminology.lookup import Terms, doubts
from converter.text import relatives
from converter.text.denials import is_doubted
from converter.text.donors import DonorInWords, donor_in
from converter.text.words import plain

_IN_DOUBT = Finding("in-doubt", "The text of a relationship casts doubt on it; SREL is UNKNOWN")
_CONTRADICTORY = Finding(
    "conflicting-values", "The code and the words of a relationship disagree; SREL is what both say"
)
_ONLY_A_CANDIDATE = Finding(
    "in-doubt", "A relationship is that of someone who has not given, and is no donor; SREL is UNKNOWN"
)
_NO_TERM = Finding("not-converted", "A relationship is not by birth, and no SREL term says so")
_GENETICS = {"family-member-history-genetics-parent": "parent", "family-member-history-genetics-sibling": "sibling"}


class _Reading(NamedTuple):
    roles: tuple[str, ...]
    note: Finding | None = None
    may_be_by_birth: bool = True
    is_from_words: bool = False


def relation(resource: Json, context: Context) -> Relation:
    """The roles in a RelatedPerson's or a FamilyMemberHistory's `relationship`."""
    stated = context.remembered(_stated_relation, resource, ("relationship",))
    context.notes += stated.notes
    is_assumed = context.rules.assume_biological and resource.get("resourceType") == "FamilyMemberHistory"
    is_assumed = is_assumed and stated.may_be_by_birth and any(map(roles.changes_if_biological, stated.roles))
    if is_assumed and (notes := context.remembered(_not_understood, resource, ("relationship",))):
        context.notes += notes
        return structs.replace(stated, notes=(*stated.notes, *notes), may_be_by_birth=False)
    return stated


def _not_understood(history: Json, context: Context) -> tuple[Finding, ...]:
    """A finding for each wording of the relationship that, for all the tables know, may say "step" or "adoptive"."""
    return tuple(
        Finding(
            "unmapped-code",
            f"The relationships table lacks {words!r}, so relationships.assume_biological does not apply beside it",
            as_unmapped("relationships", Concept(words)),
        )
        for stated in concepts(history, "relationship")
        if not context.terms.own("relationships", Concept(stated.text))
        for words in _wordings(stated, context.terms)
        if not _is_understood(words, stated, context.terms)
    )


def _is_understood(words: str, stated: Concept, terms: Terms) -> bool:
    own_names = (*terms.displays("relationships", stated), *(coding.code for coding in stated.codings))
    if plain(words) in map(plain, own_names) or terms.of_words("relationships", words) or roles.role_in(words):
        return True
    if donor := donor_in(words):
        return not donor.rest or _is_understood(donor.rest, stated, terms)
    return relatives.is_english(words, lambda word: bool(roles.role_in(word)))


def _wordings(stated: Concept, terms: Terms) -> list[str]:
    """Where the study has mapped a code, the code's display is ignored. Other words that someone typed still count."""
    ignored = [coding.display for coding in stated.codings] if terms.own("relationships", stated) else []
    return [words for words in stated.wordings if words not in ignored]


def as_adopted(stated: Relation, context: Context) -> Relation:
    """The relationship of someone who was adopted. An adopted son is an adoptive one; an adopted mother need not be."""
    names = []
    for name in stated.roles:
        is_ancestor = any(roles.is_a(name, kind) for kind in ("PRN", "GRPRN", "GGRPRN"))
        if is_ancestor or not roles.may_be_by_blood(name):
            names.append(name)
        else:
            names += _adoptive(name)
        if is_ancestor and roles.may_be_by_blood(name):
            message = "A form says that a parent or grandparent was adopted, so they are not assumed to be biological"
            context.note("in-doubt", message)
    return structs.replace(stated, roles=roles.distinct(names), may_be_by_birth=False)


def _adoptive(name: str) -> tuple[str, ...]:
    """The nearest role that does not say "by birth", made adoptive where there is such a role."""
    wider = (name, *roles.role(name).ancestors)
    not_by_birth = [one for one in wider if not any(word in roles.role(one).exact for word in ("BIOLOGICAL", "TWIN"))]
    nearest = roles.most_specific(one for one in not_by_birth if one not in roles.BY_DEGREE) or (roles.FAMILY_MEMBER,)
    return roles.being_both(nearest[0], "SIBADOPT") or roles.being_both(nearest[0], "CHLDADOPT") or nearest


def of_a_contact(contact: Json, context: Context) -> Relation | None:
    """The roles of a Patient's contact, without findings, since it gives no row. None for an organisation."""
    earlier = len(context.notes)
    try:
        return context.remembered(_stated_relation, contact, ("relationship",))
    except Excluded:
        return None
    finally:
        del context.notes[earlier:]


def _stated_relation(resource: Json, context: Context) -> Relation:
    stated = []
    for element in many(resource, "relationship"):
        # Oracle Health's concept is a billing role; the kinship is in this extension.
        stated += [as_concept(element, "relationship"), *extension_concepts(element, "relation")]
    found = relation_of(tuple(filter(None, stated)), context)
    if roles.role(found.roles[0]).kind == "organisation":
        raise Excluded("not a human", "an organisation")
    return found


def stated_kin(history: Json, context: Context) -> Iterator[Kinship]:
    """A relative's own parents and siblings, from HL7's genetics extensions."""
    for name, general in _GENETICS.items():
        for extension in extensions(history, name):
            stated = relation_of(tuple(extension_concepts(extension, "type")) or (Concept(general),), context)
            others = tuple(reference(part, "valueReference") for part in extensions(extension, "reference"))
            yield Kinship(stated, others)


def observed_kinship(observation: Json, focus: tuple[str, ...], context: Context) -> Kinship:
    """Read an Observation whose value says how the people in `focus` are related to its subject."""
    if code(observation, "status") == "cancelled":
        raise Excluded("voided", "it was cancelled")
    if context.after_cutoff(context.span(observation, "effective").start):
        raise Excluded(AFTER_CUTOFF.reason)
    value = first_of(concept(observation, "valueCodeableConcept"), worded(string(observation, "valueString")))
    if many(observation, "component") or (has_value(observation) and not value):
        context.note("not-converted", "Of a kinship Observation, only a coded or written value is read")
    if relatives.says_unrelated(value.words) or boolean(observation, "valueBoolean") is False:
        raise Excluded("no relationship", "it denies one")
    stated = relation_of((value,), context) if value else Relation((roles.FAMILY_MEMBER,))
    context.notes += stated.notes
    return Kinship(stated, focus)


def relation_of(stated: tuple[Concept, ...], context: Context) -> Relation:
    """Read the concepts that together state one relationship. If they give no role, the role is UNKNOWN."""
    readings = [_read(one, context) for one in stated]
    names = roles.distinct(name for reading in readings for name in reading.roles) or (roles.UNKNOWN,)
    notes = [reading.note for reading in readings if reading.note]
    if not stated:
        notes = [Finding("unknown-relationship", "A relative's record states no relationship; SREL is UNKNOWN")]
    codings = sorted({Collected(coding.code, coding.system) for one in stated for coding in one.codings if coding.code})
    coded = {name for reading in readings if not reading.is_from_words for name in reading.roles}
    is_from_words = any(reading.is_from_words for reading in readings) and not coded.issuperset(names)
    kind = RelationFromWords if is_from_words else Relation
    return kind(tuple(map(str, names)), tuple(codings), tuple(notes), all(one.may_be_by_birth for one in readings))


def _read(stated: Concept, context: Context) -> _Reading:
    """The roles of one concept: those of its codes, as its words narrow or contradict them."""
    own = context.terms.own("relationships", stated)
    if is_doubted(stated.text) and doubts(stated, own):
        return _Reading((roles.UNKNOWN,), _IN_DOUBT, may_be_by_birth=False, is_from_words=True)
    if decided := context.terms.own("relationships", Concept(stated.text)):  # The study has mapped these very words.
        return _Reading((decided[0]["role"],), is_from_words=True)
    reading = _Reading(
        roles.most_specific(entry["role"] for entry in own or context.terms.by_code("relationships", stated))
    )
    coded = () if any(isinstance(name, FromWords) for name in reading.roles) else reading.roles
    displays = [coding.display for coding in stated.codings if coding.display]
    for words in _wordings(stated, context.terms):
        donor = donor_in(words)
        if donor and (not donor.rest or roles.role_in(donor.rest)):
            is_display = words in displays and roles.has_a_donor(coded)
            reading = reading if is_display else _as_a_donor(reading, donor)
        else:
            reading = _narrowed(reading, _in_words(words, reading.roles, context.terms))
    if not reading.roles and (worded := context.terms.matches("relationships", stated)):
        return _Reading((worded[0]["role"],), is_from_words=isinstance(worded[0]["role"], FromWords))
    if not reading.roles and (answer := context.terms.answer("relationships", stated)):
        return _Reading((answer["role"],), is_from_words=isinstance(answer["role"], FromWords))
    if reading.roles:
        return reading._replace(is_from_words=reading.roles != coded)
    return _Reading((), unmapped_note("relationships", stated, context.terms))


def _as_a_donor(reading: _Reading, donor: DonorInWords) -> _Reading:
    """Add what words such as "Living kidney donor (sister)" say. Someone who may yet give is no donor."""
    if donor.rest:
        reading = _narrowed(reading, _Reading((roles.role_in(donor.rest),)))
    if not donor.is_only_a_candidate:
        return reading._replace(roles=roles.distinct([*reading.roles, donors.role_for(donor.gifts) or roles.DONOR]))
    others = tuple(name for name in reading.roles if not roles.is_donor(name))
    return reading._replace(roles=others) if others else _Reading((roles.UNKNOWN,), _ONLY_A_CANDIDATE)


def _qualifies_a_code(text: str, coded: tuple[str, ...]) -> bool:
    """Whether the words are such as "uncle-in-law" beside the code for an uncle, which then says more than IN-LAW."""
    qualified = relatives.qualified(text)
    return qualified is not None and any(roles.same_line(name, roles.role_in(qualified.rest)) for name in coded)


def _in_words(text: str, coded: tuple[str, ...], terms: Terms) -> _Reading:
    """Read the role that a text names. `coded` are the roles that the concept's codes give.

    A word such as "step" also counts in a text that no table lists: it modifies the role of the other words or the
    code.
    """
    if listed := terms.matches("relationships", Concept(text)):
        return _Reading((listed[0]["role"],))
    if (composed := roles.role_in(text)) and not (composed == "INLAW" and _qualifies_a_code(text, coded)):
        return _Reading((composed,))
    if coded and (answer := terms.answer("relationships", Concept(text))):
        return _Reading((answer["role"],))
    # A mother's partner is not the mother.
    owner, denied = terms.of_words("relationships", relatives.owner(text)), roles.role_in(relatives.denied(text))
    is_another = relatives.only_sounds_related(text) or (owner and owner["role"] in coded)
    is_another = is_another or any(roles.is_a(name, denied) for name in coded)
    if is_another and any(map(_is_personal, coded)):
        return _Reading((roles.UNKNOWN,), _CONTRADICTORY, may_be_by_birth=False)
    found = set[str]()
    if qualified := relatives.qualified(text):
        entry = terms.of_words("relationships", qualified.rest)
        plain_roles = (entry["role"],) if entry else tuple(filter(_is_personal, coded))
        found = {both for name in plain_roles for sort in qualified.roles for both in roles.being_both(name, sort)}
    elif relatives.is_step_or_in_law(text):
        if not any(map(roles.may_be_by_blood, coded)):  # The code says which of the two.
            return _Reading(())
    elif not (_is_someones_partner(text) and any(map(roles.may_be_by_blood, coded))):  # An uncle's wife is an "aunt".
        return _Reading(())
    if len(found) == 1:
        return _Reading(tuple(found))
    # No term says it. A code keeps its role, unless that is by birth; words alone give none.
    by_birth = any("BIOLOGICAL" in roles.role(name).exact for name in coded)
    return _Reading((roles.FAMILY_MEMBER,) if by_birth else (), _NO_TERM, may_be_by_birth=False)


def _narrowed(coded: _Reading, worded: _Reading) -> _Reading:
    """Combine the roles from codes and from words. The narrower wins; if they contradict, what both imply is left."""
    if any(reading.roles == (roles.UNKNOWN,) and reading.note for reading in (coded, worded)):
        return _Reading((roles.UNKNOWN,), _CONTRADICTORY, may_be_by_birth=False)
    note, by_birth = coded.note or worded.note, coded.may_be_by_birth and worded.may_be_by_birth
    personal = [name for name in coded.roles if _is_personal(name)]
    if len(personal) != 1 or not worded.roles or not _is_personal(worded.roles[0]):
        return _Reading(roles.most_specific([*coded.roles, *worded.roles]), note, by_birth)
    one, other = personal[0], worded.roles[0]
    others = [name for name in coded.roles if name != one]
    if coded.note is _CONTRADICTORY:  # A further display does not resolve it.
        return coded
    if one in (roles.FAMILY_MEMBER, "EXT", *roles.BY_DEGREE):  # Systems use these for any relative, and for none.
        return _Reading(roles.most_specific([*coded.roles, other]), note, by_birth)
    denies_birth = not worded.may_be_by_birth and "BIOLOGICAL" in roles.role(one).exact
    if (both := roles.being_both(one, other)) and not denies_birth:
        return _Reading(roles.distinct([*both, *others]), note, by_birth)
    shared = roles.distinct(roles.role(one).ancestors & {other, *roles.role(other).ancestors}) or (roles.UNKNOWN,)
    return _Reading(roles.distinct([*shared, *others]), _CONTRADICTORY, may_be_by_birth=False)


def _is_someones_partner(text: str) -> bool:
    """Whether the words are such as "father's brother's wife" and "husband of aunt"."""
    return roles.is_a(roles.role_in(relatives.owned(text)), "SIGOTHR")


def _is_personal(name: str) -> bool:
    return roles.role(name).kind == "personal"

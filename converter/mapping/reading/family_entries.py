"""A Condition or an Observation that is about the family of the person in whose chart it lies."""

from collections.abc import Collection
from typing import NamedTuple

from converter.audit.outcomes import Excluded, ExcludedWithFindings, Rejected
from converter.fhir.concepts import Concept, concept, concepts, first_of, worded
from converter.fhir.elements import boolean, code, many, string
from converter.fhir.jsonio import Json
from converter.fhir.references import reference, references
from converter.mapping.context import Context
from converter.mapping.reading import negations
from converter.mapping.reading.negations import ABSENT, HISTORY, NONE, Negation
from converter.mapping.reading.results import has_value
from converter.tables.from_words import FromWords, derived
from converter.terminology import family_history, roles
from converter.terminology.family_history import ASSERTION, HEADING, KINSHIP
from converter.terminology.lookup import Terms
from converter.text import denials
from converter.text.family_history import Mention, means_nobody, remarks, says_several_things
from converter.text.words import capitalised, plain

TYPES = ("Condition", "Observation")
# Findings of this rule are reported also where a subject's own records are not wanted.
UNCLEAR_RULE = "family-history-unclear"
# A key that is added to a record which a Composition or a List has as family history, and its two values.
LISTED = "_listed"
AS_FAMILY_HISTORY, ALSO_AS_OWN = "as family history", "also in another section"
_BOTH = "A family history both states and denies something, or has several sentences"
_MEASURED = ("valueQuantity", "valueInteger", "valueRange", "valueRatio")


class FamilyEntry(NamedTuple):
    """What one such record says: which relative has, or has not, which condition."""

    term: Concept
    relative: str  # a role; FAMMEMB for the family as a group
    negation: Negation | None  # where it denies the term, or names none
    answer: str  # Y, N or U, where the record gives one
    words: str  # as reported
    others: tuple[str, ...] = ()  # the roles of further relatives of whom it says the same


def family_types(read: Collection[str]) -> frozenset[str]:
    """The resource types that may tell of the family, given those that are read.

    Observation is always one, since it can state a relationship or a death.
    """
    return frozenset(kind for kind in TYPES if kind in read or kind == "Observation")


def suggests_family(stated: Json, terms: Terms) -> bool:
    """Whether a record's code or category suggests that it is about the family."""
    name = concept(stated, "code")
    is_named = family_history.meanings(name) or family_history.is_about_family(name, terms)
    return bool(is_named) or family_history.may_be_about_a_relative(name, True, terms) or _has_category(stated, terms)


def _has_category(resource: Json, terms: Terms) -> bool:
    return any(family_history.is_a_family_category(one, terms) for one in concepts(resource, "category"))


def is_kinship(observation: Json) -> bool:
    """Whether the Observation's code says that its value is a relationship."""
    return KINSHIP in family_history.meanings(concept(observation, "code"))


def denies_its_conditions(history: Json, context: Context) -> bool:
    """Whether a FamilyMemberHistory has words such as "Neg Hx" for its relationship."""
    return context.remembered(_means_nobody, history, ("relationship",))


def _means_nobody(history: Json, context: Context) -> bool:
    return any(means_nobody(words) for stated in concepts(history, "relationship") for words in stated.wordings)


def is_a_denial_for_the_family(history: Json, context: Context) -> bool:
    """Whether it denies its conditions, and no code names the one relative of whom it does so."""
    if not denies_its_conditions(history, context):
        return False
    return all(_coded_relative(one, context) in ("", roles.FAMILY_MEMBER) for one in concepts(history, "relationship"))


def is_entry(resource: Json, context: Context) -> bool:
    """Whether the record is about the family. One that is unclear counts as its person's own, with a warning."""
    stated, terms = concept(resource, "code"), context.terms
    if resource.get(LISTED) == AS_FAMILY_HISTORY and not resource.keys().isdisjoint(_MEASURED):
        raise _unclear("An Observation in a family history section has a number for its value", context)
    if resource.get(LISTED) == AS_FAMILY_HISTORY:
        return True
    if resource["resourceType"] == "Observation" and terms.own("tests", stated):
        return False
    if _is_an_assertion(resource, terms):
        stated = concept(resource, "valueCodeableConcept")
    is_about_family = family_history.is_about_family(stated, terms) or _has_category(resource, terms)
    if is_about_family and not resource.keys().isdisjoint(_MEASURED):
        doubt = "An Observation about the family has a number for its value"
    elif family_history.is_also_own(stated, terms):
        doubt = "One record has codes for its person and for their family"
    elif not is_about_family and resource.get(LISTED) == ALSO_AS_OWN:
        doubt = "A record is listed both as family history and in another section"
    elif not is_about_family and family_history.may_be_about_a_relative(
        stated, resource["resourceType"] == "Condition", terms
    ):
        doubt = "A record's words may be about a relative"
    else:
        return is_about_family
    context.note(UNCLEAR_RULE, f"{doubt}; it counts as its person's own")
    return False


def _is_an_assertion(resource: Json, terms: Terms) -> bool:
    """Whether it is an Observation whose code only says that its value is a finding."""
    name = concept(resource, "code")
    is_coded_so = resource["resourceType"] == "Observation" and ASSERTION in family_history.meanings(name)
    return is_coded_so and not family_history.is_about_family(name, terms)


def _mentions(stated: Concept, terms: Terms) -> tuple[Mention, ...]:
    """What a concept says, where the record is known to be about the family: any term is then a relative's."""
    if not stated.words:
        raise Rejected("no term", "has no text, display or code")
    return family_history.mentions(stated, terms) or (family_history.of_answer(stated.words, terms),)


def read_entry(resource: Json, context: Context) -> FamilyEntry:
    """Read a record that `is_entry`."""
    entry = (_of_condition if resource["resourceType"] == "Condition" else _of_observation)(resource, context)
    if entry.others and set(references(resource, "focus")) - {reference(resource, "subject")}:
        raise _unclear("A family history entry has one person as its focus, and names several", context)
    return entry


def _of_condition(condition: Json, context: Context) -> FamilyEntry:
    stated = concept(condition, "code")
    return _entry(stated, _mentions(stated, context.terms), "", context)


def _of_observation(observation: Json, context: Context) -> FamilyEntry:
    if code(observation, "status") == "cancelled":
        raise Excluded("voided", "it was cancelled")
    name = concept(observation, "code")
    value = first_of(concept(observation, "valueCodeableConcept"), worded(string(observation, "valueString")))
    mentions = (
        (Mention("", is_coded=True),)
        if _is_an_assertion(observation, context.terms)
        else _mentions(name, context.terms)
    )
    answer = _answer(observation, value, context)
    if not value or answer:
        has_more = has_value(observation) or any(many(observation, part) for part in ("component", "interpretation"))
        if not answer and (has_more or not mentions[0].condition):
            raise _unclear("A family history Observation has no value that names a condition or answers it", context)
        return _entry(name, mentions, answer, context)
    if _interpreted(observation, context) == "N":
        raise _unclear(_BOTH, context)
    if HEADING in family_history.meanings(name) or not mentions[0].condition:
        return _under_a_heading(value, mentions[0], context)
    named, coded = family_history.relative_named(context.terms, value.words), _coded_relative(value, context)
    if relative := coded if named in ("", coded) else FromWords(named):
        return _entry(name, mentions, "", context)._replace(relative=relative, others=())
    if several := family_history.relatives_named(context.terms, value.words):
        return _entry(name, mentions, "", context)._replace(relative=FromWords(several[0]), others=several[1:])
    raise _unclear("The value of a family history Observation is neither yes, no nor a relative", context)


def relative_key(entry: FamilyEntry, resource: Json) -> str:
    """Entries of one chart with the same key are about one relative, or about one group of them."""
    if focus := set(references(resource, "focus")) - {reference(resource, "subject")}:
        if len(focus) > 1:
            raise Rejected("ambiguous reference", "it has more than one focus")
        return min(focus)
    if entry.relative == roles.FAMILY_MEMBER or roles.is_usually_one(entry.relative):
        return entry.relative
    # Two entries about "a sister" are about one sister only where they say the same.
    return f"{entry.relative} {plain(entry.term.words)}"


def _under_a_heading(value: Concept, heading: Mention, context: Context) -> FamilyEntry:
    """Read an Observation whose code is a heading such as "Family history", and whose value is the condition."""
    if heading.is_denied:
        raise _unclear("An Observation denies a family history, and has a condition as its value", context)
    entry = _entry(value, _mentions(value, context.terms), "", context)
    if entry.relative != roles.FAMILY_MEMBER:
        return entry
    return entry._replace(relative=str(heading.relative) if heading.is_coded else FromWords(heading.relative))


def _answer(observation: Json, value: Concept, context: Context) -> str:
    """Y, N or U where the Observation's value or interpretation answers its code. Empty for any other value."""
    flag, interpreted = boolean(observation, "valueBoolean"), _interpreted(observation, context)
    stated = _yes_or_no(value, context) if flag is None else "Y" if flag else "N"
    if stated and interpreted and stated != interpreted:
        raise _unclear(_BOTH, context)
    if stated or (interpreted and not value):
        return stated or interpreted
    is_missing = value.missing or (not value and concept(observation, "dataAbsentReason"))
    return "U" if is_missing or code(observation, "status") == "registered" else ""


def _interpreted(observation: Json, context: Context) -> str:
    """Y or N where the Observation's interpretations agree on one."""
    answers = {_yes_or_no(one, context) for one in concepts(observation, "interpretation")} - {""}
    return answers.pop() if len(answers) == 1 else ""


def _yes_or_no(stated: Concept, context: Context) -> str:
    entry = context.terms.choose("answers", stated).entry if stated else None
    return entry["term"] if entry else ""


def _coded_relative(value: Concept, context: Context) -> str:
    named = roles.most_specific(entry["role"] for entry in context.terms.matches("relationships", value))
    return named[0] if len(named) == 1 and roles.is_a(named[0], roles.FAMILY_MEMBER) else ""


def _entry(stated: Concept, mentions: tuple[Mention, ...], answer: str, context: Context) -> FamilyEntry:
    first = next((one for one in mentions if one.condition), mentions[0])
    meant = [_negation(one, context) for one in mentions if one.condition or one.is_denied]
    is_denied = any(negation and negation.meaning in (ABSENT, NONE) for negation in meant)
    if (is_denied and (not all(meant) or answer in ("N", "U"))) or says_several_things(first.condition):
        raise _unclear(_BOTH, context)
    named = {one.relative for one in mentions} - {roles.FAMILY_MEMBER}
    relatives = roles.most_specific(named)
    relative = relatives[0] if len(relatives) == 1 else roles.FAMILY_MEMBER
    relative = (
        str(relative) if any(one.is_coded and one.relative == relative for one in mentions) else FromWords(relative)
    )
    others = first.others if first.relative == relative else ()
    if first.others and not others:
        raise _unclear("The code and the words of a family history entry name different relatives", context)
    if negation := _negation(first, context):
        is_coded = any(one.is_coded and one.is_denied for one in mentions)
        negation = negation._replace(meaning=str(negation.meaning) if is_coded else FromWords(negation.meaning))
    if negation is None and not first.condition and answer in ("N", "U"):
        negation = Negation(derived(NONE if answer == "N" else negations.UNKNOWN, answer))
    if any(one.is_doubted for one in mentions) and not negation and answer != "N":
        answer = FromWords("U")
    condition = capitalised(first.condition) or first.words
    is_cut_from_words = not first.is_coded and plain(condition) != plain(stated.text or first.words)
    term = Concept(FromWords(condition) if is_cut_from_words else condition, stated.codings)
    return FamilyEntry(term, relative, negation, answer, stated.text or first.words, others)


def _negation(mention: Mention, context: Context) -> Negation | None:
    """The absence that the words state. None where they say that someone has the condition."""
    condition = mention.condition
    if mention.is_denied:
        in_general = not condition or negations.negation_in(Concept(denials.as_denial(condition)), HISTORY, context)
        return Negation(NONE) if in_general else Negation(ABSENT, capitalised(condition))
    if (meant := remarks(condition)) is not None:
        if not meant:
            raise _unclear("A family history entry only says that a history was taken", context)
        return Negation(max(meant))
    if general := negations.negation_in(Concept(condition), HISTORY, context) if condition else None:
        return general
    denied = denials.what_is_denied(condition)
    return Negation(ABSENT, capitalised(denied)) if denied else None


def _unclear(message: str, context: Context) -> ExcludedWithFindings:
    """Warn, and give the exception that leaves the record out."""
    context.note(UNCLEAR_RULE, f"{message}; it gives no row")
    return ExcludedWithFindings("unclear family history")

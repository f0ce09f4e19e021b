"""Whether a form looks like a family history. One that only mentions a relative does not."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from converter.fhir.concepts import Concept, concept, worded
from converter.fhir.elements import Malformed, one, string
from converter.fhir.jsonio import loads
from converter.fhir.systems import system_name
from converter.mapping.reading.form_items import FilledForm, ResponsePart, as_words, filled_form, has_a_portrait_code
from converter.terminology import family_history, roles
from converter.terminology.lookup import Terms
from converter.text import family_history as in_words
from converter.text.vocabulary import cached

_WORD = re.compile(r"[^\W\d]+")
_LONGEST_ANSWER = 40  # that can be a relationship


class _Question(NamedTuple):
    words: str
    headings: tuple[str, ...]  # of the items around it, from the inside
    link: str
    is_answered: bool


def looks_like_a_family_history(form: FilledForm, terms: Terms) -> bool:
    if form.questionnaire.is_portrait:  # With its codes, it is read as one.
        return not form.questionnaire.questions
    items = [part for part in form.parts if not part.is_answer]
    groups, asked = [item for item in items if item.is_group], [item for item in items if not item.is_group]
    titles = (form.questionnaire.title, as_words(form.name.rpartition("/")[2]), *(one.wording for one in groups))
    if any(map(_is_coded_as_one, groups)):
        return True
    questions = (_Question(one.wording, _headings(one), one.link, bool(one.element.get("answer"))) for one in asked)
    by_words = _by_its_words(titles, frozenset(questions), terms)
    return _lists_relatives(form.parts, terms) if by_words is None else by_words


@cached(2**10)
def _by_its_words(titles: tuple[str, ...], questions: frozenset[_Question], terms: Terms) -> bool | None:
    """None where only the answers can show it."""
    if any(map(in_words.has_lead_in, titles)):
        return True
    plain = [
        one.words for one in questions if one.is_answered and in_words.plainly_asks_for_a_family_history(one.words)
    ]
    if any(map(in_words.is_about_giving_care, (*titles, *(question.words for question in questions)))):
        return any(map(in_words.has_lead_in, plain))
    return bool(plain) or _is_a_grid(questions, terms) or None


def may_be_a_family_history(terms: Terms, response: bytes) -> bool:
    """The same by a response's JSON alone. An answer that is a relative is enough: its codes may be elsewhere."""
    try:
        form = filled_form(loads(response), "", {})
        lists_relatives = any(part.is_answer and _is_a_relative(part, terms) for part in form.parts)
        return bool(has_a_portrait_code(response) or lists_relatives or looks_like_a_family_history(form, terms))
    except (Malformed, ValueError, ArithmeticError, RecursionError):
        return False


def _headings(item: ResponsePart) -> tuple[str, ...]:
    return tuple(part.wording for part in item.outward() if part is not item and part.link and not part.is_answer)


def _is_coded_as_one(group: ResponsePart) -> bool:
    return family_history.HEADING in family_history.meanings(Concept("", tuple(group.loinc_codes())))


def _is_a_grid(questions: Iterable[_Question], terms: Terms) -> bool:
    """Whether several questions each ask about an illness of a relative, or of the family."""
    cells = set[tuple[str, str]]()
    for question in questions:
        words = " / ".join((question.words, *question.headings))
        if in_words.names_an_illness(words):
            whom = {roles.FAMILY_MEMBER} if in_words.asks_about_the_family(words) else _relatives_in(words, terms)
            cells.update((role, question.link) for role in whom)
    named, links = {role for role, _ in cells}, {link for _, link in cells}
    # Two questions about one relative may be those of someone who cares for them.
    return len(links) > (1 if len(named) > 1 or roles.FAMILY_MEMBER in named else 2)


@cached(2**12)
def _relatives_in(words: str, terms: Terms) -> frozenset[str]:
    """The relatives whom the words name. A linkId may name one by HL7's code."""
    named = (
        word if word in roles.known_roles() else family_history.relative_named(terms, word)
        for word in _WORD.findall(words)
    )
    # "Your child" is the patient of a form that a parent fills in.
    return frozenset(role for role in named if _is_kin(role) and roles.role(role).sex)


def _is_kin(role: str) -> bool:
    return roles.may_be_by_blood(role) and roles.role(role).generation is not None


def _lists_relatives(parts: Sequence[ResponsePart], terms: Terms) -> bool:
    """Whether an answer is a relative, in a group for each relative that also asks for an illness."""
    groups, illnesses = set[ResponsePart](), list(filter(_is_an_illness, parts))
    if not illnesses:
        return False
    for answer in (part for part in parts if part.is_answer and _is_a_relative(part, terms)):
        around = list(answer.outward())
        if repeat := next((part for part in around if part.repeats), None):
            groups.add(repeat)
        if any(in_words.asks_which_relative(part.wording) for part in around):
            groups.add(next((part for part in around if part.is_group), around[-1]))
    return any(not groups.isdisjoint(part.outward()) for part in illnesses)


def _is_a_relative(answer: ResponsePart, terms: Terms) -> bool:
    stated = concept(answer.element, "valueCoding")
    option = answer.question.get("options", {}).get(stated.main.code, ("",))[0]
    words = option or stated.words or string(answer.element, "valueString")
    named = [entry["role"] for entry in terms.by_code("relationships", stated) if stated.main.system]
    if 1 < len(words) <= _LONGEST_ANSWER:
        named.append(family_history.relative_named(terms, worded(words).words))
    return any(map(_is_kin, named))


def _is_an_illness(part: ResponsePart) -> bool:
    if part.is_answer:
        return system_name(string(one(part.element, "valueCoding"), "system")).startswith("icd")
    return in_words.names_an_illness(part.wording)

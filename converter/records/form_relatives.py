"""Sort the answers of a form about relatives by the relative whom each is about."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from converter.config.form_items import (
    AGE_AT_ONSET,
    CAUSE_OF_DEATH,
    CONDITION,
    ILLNESSES,
    RELATIONSHIP,
    FormItem,
    ItemsTable,
)
from converter.fhir.concepts import concept, why_absent
from converter.fhir.elements import string
from converter.mapping.context import Context
from converter.mapping.reading.form_items import FilledForm, ResponsePart, is_the_portraits_relative
from converter.mapping.reading.results import has_value
from converter.text import family_history as in_words
from converter.text.words import plain

UNUSED_RULE = "form-answer-unused"
_CAN_BE_SPECIFIED = (CONDITION, CAUSE_OF_DEATH, RELATIONSHIP)
_MAX_PARTS_TO_SPECIFY = 100  # items and answers between an "Other" and its words


class MappedAnswer(NamedTuple):
    part: ResponsePart
    item: FormItem


@dataclass(eq=False)
class Relative:
    """One person of a form."""

    group: ResponsePart  # what holds their answers
    role: str = ""  # where the table fixes it
    relationship: ResponsePart | None = None  # else the answer that states it
    answers: list[MappedAnswer] = field(default_factory=list)
    onsets: dict[ResponsePart, list[ResponsePart]] = field(default_factory=dict)  # by the answer that names the illness


class SortedAnswers(NamedTuple):
    relatives: list[Relative]  # who have an answer
    of_relatives: set[ResponsePart]  # the items and answers that are not about the subject, mapped or not
    unmapped: list[ResponsePart]  # those of these answers that the table does not map


def unused(answer: ResponsePart, why: str, context: Context) -> None:
    context.note(UNUSED_RULE, f"An answer to the item {answer.link!r} is in no dataset: {why}")


def relatives_in(form: FilledForm, table: ItemsTable, context: Context) -> SortedAnswers:
    """A mapped answer that is about none of the people raises a finding."""
    specifying = _specify_others(form, table)
    answers = [
        MappedAnswer(part, table[part.link])
        for part in form.parts
        if part.is_answer
        and part.link in table
        and part not in specifying
        and (has_value(part.element) or why_absent(part.element))
    ]
    people, onsets = _PeopleOfForm(form, table, answers), list[MappedAnswer]()
    for answer in answers:
        if answer.item.holds == AGE_AT_ONSET:
            onsets.append(answer)
        elif answer.item.holds != RELATIONSHIP:
            people.place(answer, context)
    for onset in onsets:
        people.place_onset(onset, context)
    groups, of_relatives = people.own_groups(), set[ResponsePart]()
    for part in form.parts:
        is_theirs = part.link in table or part in groups or part.parent in of_relatives or part in specifying
        if is_theirs or is_the_portraits_relative(part):
            of_relatives.add(part)
    others = (part for part in of_relatives - specifying if part.is_answer and part.link not in table)
    relatives = [one for one in people.all if one.answers or one.relationship]
    return SortedAnswers(relatives, of_relatives, [part for part in others if has_value(part.element)])


def _specify_others(form: FilledForm, table: ItemsTable) -> set[ResponsePart]:
    """Give each "Other" the words of its "Please specify", which is nested or follows it. Returns those answers."""
    holds, found = {link: item.holds for link, item in table.items()}, set[ResponsePart]()
    for place, other in enumerate(form.parts):
        if not (other.is_answer and holds.get(other.link) in _CAN_BE_SPECIFIED and _is_other(other)):
            continue
        is_illness = holds[other.link] in ILLNESSES
        for part in form.parts[place + 1 : place + _MAX_PARTS_TO_SPECIFY]:
            around = list(part.outward())
            is_nested = other.item in around
            if part.link == other.link or any(
                one.is_answer and one.item is other.item and one is not other for one in around
            ):
                if is_nested:
                    continue  # It is another of the question's answers.
                break
            if other.item.parent not in around:
                break
            if part.link in holds:
                can_specify = is_illness and holds[part.link] in (CONDITION, CAUSE_OF_DEATH)
                can_specify = can_specify and table[part.link].role == table[other.link].role
            else:
                can_specify = True
            asks = in_words.asks_to_specify(part.wording) or (is_nested and (part.link in holds or not part.text))
            if can_specify and asks:
                if part.is_answer and (words := string(part.element, "valueString")) and part not in found:
                    other.specified = words
                    found.add(part)
                    break
            elif not is_nested and holds.get(part.link) != AGE_AT_ONSET:
                break  # A later "Please specify" is that of this question.
    return found


def _is_other(answer: ResponsePart) -> bool:
    words = answer.display or string(answer.element, "valueString").removeprefix("-- ")
    return in_words.is_other(words or concept(answer.element, "valueCoding").words)


class _PeopleOfForm:
    def __init__(self, form: FilledForm, table: ItemsTable, answers: list[MappedAnswer]) -> None:
        self.all: list[Relative] = []
        self._fixed: dict[str, Relative] = {}
        self._by_group = defaultdict[ResponsePart, list[Relative]](list)
        self._placed = defaultdict[ResponsePart, list[tuple[MappedAnswer, Relative]]](
            list
        )  # the illnesses within each part
        self._illnesses = Counter(
            part for one in answers if one.item.holds in ILLNESSES and not one.item.role for part in one.part.outward()
        )
        links = {link for link, item in table.items() if item.holds == RELATIONSHIP}
        asked = [part for part in form.parts if part.link in links and not part.is_answer]
        groups = {item: _group_of(item, is_the_only=len(links) == 1) for item in asked}
        for answer in (one.part for one in answers if one.item.holds == RELATIONSHIP):
            self._add(Relative(groups[answer.item], relationship=answer))
        # A repeat whose relationship is left out is still a person of its own.
        repeated = {group.link for group in groups.values() if group.repeats and not group.is_answer}
        others = (part for part in form.parts if part.link in repeated and not part.is_answer)
        for group in (*groups.values(), *others):
            if group not in self._by_group and group is not form.root:
                self._add(Relative(group))
        self._within = defaultdict[ResponsePart, list[Relative]](list)
        for relative in self.all:
            for part in relative.group.outward():
                self._within[part].append(relative)

    def _add(self, relative: Relative) -> Relative:
        self.all.append(relative)
        if not relative.role:
            self._by_group[relative.group].append(relative)
        return relative

    def own_groups(self) -> set[ResponsePart]:
        """Each relative's repeat. With no repeat, the smallest group that has all their answers and nobody else's."""
        groups, people = set[ResponsePart](), defaultdict[ResponsePart, set[Relative]](set)
        for relative in self.all:
            for part in (part for answer in relative.answers for part in answer.part.outward()):
                people[part].add(relative)
        for relative in self.all:
            if relative.group.repeats and not relative.role:
                groups.add(relative.group)
                continue
            own = [answer.part.item for answer in relative.answers]
            own += [relative.relationship.item.parent or relative.group] if relative.relationship else []
            if own:
                shared = set(own[0].outward()).intersection(*(part.outward() for part in own))
                smallest = next(part for part in own[0].outward() if part in shared)
                if smallest.parent and (not relative.role or people[smallest] == {relative}):
                    groups.add(smallest)
        return groups

    def place(self, answer: MappedAnswer, context: Context) -> None:
        if role := answer.item.role:
            if role not in self._fixed:
                self._fixed[role] = self._add(Relative(answer.part.item, role))
            about = [self._fixed[role]]
        elif not (about := self._about(answer)):
            unused(answer.part, "it is not plain which relative it is about", context)
        for relative in about:
            relative.answers.append(answer)
            for part in answer.part.outward() if answer.item.holds in ILLNESSES else ():
                self._placed[part].append((answer, relative))

    def _about(self, answer: MappedAnswer) -> list[Relative]:
        around, is_illness = list(answer.part.outward()), answer.item.holds in ILLNESSES
        if group := next((part for part in around if part in self._by_group), None):
            people = self._by_group[group]
            if len(people) == 1:
                return people
            if above := [one for one in people if one.relationship in around]:
                return above
            # One illness, and one question for all who had it.
            is_one_question = len({one.relationship and one.relationship.item for one in people}) == 1
            return people if is_illness and is_one_question and self._illnesses[group] == 1 else []
        # The form names an illness first, and then lists who had it.
        holders = (part for part in around[:3] if part.link == answer.part.link or part.repeats)
        named = (self._within[part] for part in holders if is_illness and self._illnesses[part] == 1)
        return next(filter(None, named), [])

    def place_onset(self, onset: MappedAnswer, context: Context) -> None:
        """Give an age to the one illness of its own group, or to the one that it is nested under."""
        role, term, is_in_its_group = onset.item.role, plain(onset.item.term), True
        about = [] if role else self._about(onset)
        for part in onset.part.outward():
            found = [
                (illness, relative)
                for illness, relative in self._placed.get(part, ())
                if (relative.role == role if role else relative in about or not about)
                and term in ("", plain(illness.item.term))
                and (is_in_its_group or term or illness.part.link == part.link or _is_listed_under(illness, relative))
            ]
            if len(found) == 1:
                illness, relative = found[0]
                relative.onsets.setdefault(illness.part, []).append(onset.part)
                return
            if found:
                break
            is_in_its_group = is_in_its_group and not part.is_group
        unused(onset.part, "its group does not have exactly one condition of one relative", context)


def _is_listed_under(illness: MappedAnswer, relative: Relative) -> bool:
    return not relative.role and relative.group not in illness.part.outward()


def _group_of(relationship: ResponsePart, is_the_only: bool) -> ResponsePart:
    """The nearest repeat around a relationship item. Without a Questionnaire, a single repeat does not show as one."""
    around = list(relationship.outward())[1:]
    if not is_the_only:  # As where each of three relatives has a group with its own linkIds.
        return next((part for part in around if part.repeats), around[0])
    if relationship.repeats:
        return around[0]
    widest = around[-1] if relationship.question or len(around) == 1 else around[-2]
    return next((part for part in around if part.repeats), widest)

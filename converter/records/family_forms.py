"""Read a response to a form about relatives as the family histories that it holds."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from converter.audit.findings import Finding
from converter.audit.outcomes import REJECTED, LeftOut, Outcome
from converter.config.form_items import NAME, FormItem, ItemsTable
from converter.fhir.concepts import as_concept
from converter.fhir.elements import Malformed, one, string
from converter.fhir.jsonio import Json, dumps
from converter.fhir.types import is_void
from converter.mapping.context import Context
from converter.mapping.domains.qs import OF_A_RELATIVE
from converter.mapping.reading.form_items import (
    RESPONSE,
    FilledForm,
    Questionnaires,
    ResponsePart,
    has_a_portrait_code,
    named_form,
    portrait_table,
)
from converter.mapping.reading.form_wording import looks_like_a_family_history
from converter.privacy.detection import questions
from converter.privacy.detection.identifiers import Identifiers
from converter.privacy.detection.removal import REMOVED
from converter.records.form_histories import History, as_history
from converter.records.form_relatives import Relative, relatives_in
from converter.records.relations import relation_of
from converter.terminology import roles
from converter.terminology.lookup import Terms
from converter.text.words import plain

_LONGEST_ROLE = 30  # in an id


class FormRelative(NamedTuple):
    """One person of a form, as a FamilyMemberHistory that the response contains."""

    id: str
    history: History
    role: str  # where the table fixes it
    entry_key: str  # People of one chart's forms and entries with the same key are one.
    notes: list[Finding]
    outcome: Outcome | None  # where they cannot be read


class FamilyForm(NamedTuple):
    relatives: list[FormRelative]
    rest: Json | None  # the response as QS reads it; None if it has no other question
    names: str  # packed
    notes: list[Finding]


class Wording(NamedTuple):
    """The questions of a response that looks like a family history, and that no table maps."""

    form: str
    stated: str  # as the response names it
    questions: dict[str, tuple[str, str]]  # by linkId: the question, and the heading of its group


@dataclass
class FormsSeen:
    links: dict[str, set[str]] = field(
        default_factory=dict
    )  # by the url of an entry with items: its responses' linkIds
    unread: list[tuple[str, Wording]] = field(default_factory=list)  # each with its response's key
    # Of answers about relatives that no table maps: the response's key, its form, and their linkIds.
    unmapped: list[tuple[str, str, set[str]]] = field(default_factory=list)

    def add(self, other: "FormsSeen") -> None:
        self.unread += other.unread
        self.unmapped += other.unmapped
        for url, links in other.links.items():
            self.links.setdefault(url, set()).update(links)


class FormReader:
    def __init__(self, tables: Mapping[str, ItemsTable], known: Questionnaires, context: Context) -> None:
        """`tables` are those of [[questionnaires]], by url. An empty one is for a form that is about someone else."""
        self._tables, self._known, self._context = tables, known, context
        self.seen = FormsSeen()

    def read(self, response: Json, key: str, path: str) -> FamilyForm | None:
        """None for a response to any other form."""
        self._context.notes, url = [], ""
        try:
            form = named_form(response, path, self._known)
            url = next((url for url in (form.stated, form.name) if url in self._tables), "")
            form.add_items(form.root)
            table = self._tables[url] if url else portrait_table(form)
        except Malformed:
            if self._tables.get(url) or has_a_portrait_code(dumps(response)):
                raise
            return None  # It is reported if its QS is wanted.
        if url:
            self.seen.links.setdefault(url, set()).update(part.link for part in form.parts)
        if not table:
            if found := wording(form, self._context.terms):
                self.seen.unread.append((key, found))
            return None
        names = _names(form, table)
        table = {part.link: FormItem(NAME) for part in names if _is_a_relatives_name(part, table)} | table
        people, of_relatives, unmapped = relatives_in(form, table, self._context)
        if links := {part.link for part in unmapped if part not in names}:
            self.seen.unmapped.append((key, url or form.name, links))
        notes = self._take_notes()
        packed = Identifiers(names="\n".join(string(part.element, "valueString") for part in names)).packed()
        return FamilyForm(self._relatives(people, response), _for_qs(form, of_relatives), packed, notes)

    def _relatives(self, people: list[Relative], response: Json) -> list[FormRelative]:
        read, numbers = list[tuple[str, FormRelative]](), Counter[str]()
        for relative in people:
            try:
                history, outcome = as_history(relative, response, self._context), None
            except (LeftOut, Malformed) as fault:
                history = as_history(Relative(relative.group), response, self._context)
                outcome = fault.outcome if isinstance(fault, LeftOut) else Outcome(REJECTED, "malformed", str(fault))
            notes = self._take_notes()
            stated = as_concept(one(history.resource, "relationship"), "relationship")
            role = relative.role or relation_of((stated,) if stated else (), self._context).roles[0]
            # By role, so that a relative who is added to the form leaves the ids of other kinds as they were.
            name = re.sub(r"[^A-Z0-9]+", "-", role)[:_LONGEST_ROLE]
            numbers[name] += 1
            read.append((role, FormRelative(f"{name}.{numbers[name]}", history, relative.role, role, notes, outcome)))
        counts = Counter(role for role, _ in read)
        return [
            own if own.role or (roles.is_usually_one(role) and counts[role] == 1) else own._replace(entry_key="")
            for role, own in read
        ]

    def _take_notes(self) -> list[Finding]:
        notes, self._context.notes = self._context.notes, []
        return notes


def _names(form: FilledForm, table: ItemsTable) -> list[ResponsePart]:
    """The answers that are someone's name."""

    def is_a_name(answer: ResponsePart) -> bool:
        if answer.link in table:
            return table[answer.link].holds == NAME
        heading = answer.item.parent.text if answer.item.parent and answer.item.parent.link else ""
        codes = [(coding.system, coding.code) for coding in answer.loinc_codes()] or [("", "")]
        return questions.NAME in (questions.asks_for(answer.text or answer.link, heading, *code) for code in codes)

    return [part for part in form.parts if part.is_answer and "valueString" in part.element and is_a_name(part)]


def _is_a_relatives_name(answer: ResponsePart, table: ItemsTable) -> bool:
    """Whether it answers a bare "Name" in the very group that asks for the relationship."""
    group = answer.item.parent
    beside = (table.get(string(item, "linkId")) for item in _items(group.element)) if group and group.link else ()
    return plain(answer.text or answer.link) == NAME and FormItem("relationship") in beside


def _items(element: Json) -> list[Json]:
    items = element.get("item") or []
    return [item for item in (items if isinstance(items, list) else [items]) if isinstance(item, dict)]


def _for_qs(form: FilledForm, of_relatives: set[ResponsePart]) -> Json | None:
    """A copy in which the questions about relatives give QS no row. None if there are no others."""
    copies: dict[ResponsePart, Json] = {form.root: form.root.element | {"item": []}}
    has_others = False
    for part in form.parts:
        assert part.parent
        copy = copies[part] = {name: value for name, value in part.element.items() if name not in ("item", "answer")}
        copies[part.parent].setdefault("answer" if part.is_answer else "item", []).append(copy)
        if part in of_relatives:
            copy.pop("subject", None)  # In STU3 their group can name them, and QS would say that it gives no rows.
        if part not in of_relatives:
            is_asked = part.question.get("type") not in ("display", "group") and not part.is_group
            has_others = has_others or is_asked
        elif part.is_answer:
            copy[OF_A_RELATIVE] = True
        elif not part.element.get("answer"):
            copy["answer"] = [{}]
    return copies[form.root] if has_others else None


def wording(form: FilledForm, terms: Terms) -> Wording | None:
    """None unless the response looks like a family history."""
    try:
        if is_void(RESPONSE, form.root.element) or not looks_like_a_family_history(form, terms):
            return None
        names = {
            name for part in _names(form, {}) for name in re.findall(r"\w\w+", string(part.element, "valueString"))
        }

        def words(item: ResponsePart | None) -> str:  # A form can put a name that it was given into its next question.
            text = (item.question.get("text") or item.text) if item and item.link else ""
            return re.sub(r"\w+", lambda word: REMOVED if word[0] in names else word[0], text)

        asked = {link: (own["text"], "") for link, own in form.questionnaire.questions.items() if _is_a_question(own)}
        items = (part for part in form.parts if not part.is_answer and not part.is_group)
        asked |= {item.link: (words(item), words(item.parent)) for item in items if _is_a_question(item.question)}
    except Malformed:
        return None
    return Wording(form.name, form.stated, {link: own for link, own in asked.items() if link})


def _is_a_question(question: Json) -> bool:
    return question.get("type") not in ("group", "display")

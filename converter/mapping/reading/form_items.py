"""A response's items beside their Questionnaire, and which of them hold the facts of relatives."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from operator import eq
from typing import NamedTuple

from converter.config.form_items import FormItem, ItemsTable
from converter.fhir.concepts import Coding, concepts
from converter.fhir.elements import many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.references import questionnaire_of, split
from converter.mapping.domains.qs import questions_of
from converter.terminology.lookup import NO_STUDY

RESPONSE, QUESTIONNAIRE = "QuestionnaireResponse", "Questionnaire"
# The US Surgeon General's family health portrait. Two of its codes are those of the form and of a relative's group.
_FORM, _RELATIVE = "form", "relative"
_PORTRAIT_CODES = [row["code"] for row in NO_STUDY.rows("family_portrait") if row["holds"] in (_FORM, _RELATIVE)]
has_a_portrait_code = re.compile("|".join(_PORTRAIT_CODES).encode()).search
_LOINC_AT_THE_END = re.compile(r"(?:^|[/#])(\d{4,6}-\d)$")
_IN_A_LINK = re.compile(r"(?<=[a-z])(?=[A-Z])|[_./-]")


def as_words(name: str) -> str:
    """The words of a linkId or an id, such as "motherCancer"."""
    return _IN_A_LINK.sub(" ", name)


class Questionnaire(NamedTuple):
    url: str = ""
    version: str = ""
    title: str = ""
    is_portrait: bool = False
    questions: Mapping[str, Json] = {}  # by linkId
    path: str = ""  # of its file


Questionnaires = Mapping[str, Sequence[Questionnaire]]  # by each URL and reference that names them


def read_questionnaire(form: Json, path: str = "") -> Questionnaire:
    questions = dict(questions_of(form))
    codings = [coding for code in concepts(form, "code") for coding in code.codings]
    codings += [coding for question in questions.values() for coding in question["codings"]]
    is_portrait = any(_in_the_portrait(coding) in (_FORM, _RELATIVE) for coding in codings)
    title = string(form, "title") or string(form, "name")
    return Questionnaire(string(form, "url"), string(form, "version"), title, is_portrait, questions, path)


def _in_the_portrait(coding: Coding) -> str:
    entry = NO_STUDY.of_coding("family_portrait", coding)
    return entry["holds"] if entry else ""


def named_by(form: str, known: Questionnaires) -> Sequence[Questionnaire]:
    """Every version and copy of the Questionnaire that a URL or a reference names."""
    return known.get(form) or known.get(split(form)[1], ())


def entry_url(form: str, found: Sequence[Questionnaire], urls: Sequence[str]) -> str:
    """Which of the `urls` of [[questionnaires]] is that of a form, given the Questionnaires that it names."""
    return next((url for url in (form, *(one.url for one in found)) if url in urls), "")


@dataclass(eq=False)
class ResponsePart:
    """An item of a response, or one of its answers. Items nest under both."""

    path: str
    link: str
    element: Json
    question: Json  # from the Questionnaire, where the input has it
    parent: "ResponsePart | None"
    repeats: bool
    is_answer: bool = False
    specified: str = ""  # of an answer such as "Other": the words that were given for it

    @property
    def item(self) -> "ResponsePart":
        return self.parent if self.is_answer and self.parent else self

    @property
    def text(self) -> str:
        return string(self.item.element, "text") or str(self.question.get("text", ""))

    @property
    def wording(self) -> str:
        return self.text or as_words(self.link)

    @property
    def display(self) -> str:
        """Of a coded answer, else of the Questionnaire's option. LOINC indents a narrower answer with two hyphens."""
        coding = one(self.element, "valueCoding")
        offered = self.question.get("options", {}).get(string(coding, "code"), ("",))[0]
        return (string(coding, "display") or str(offered)).removeprefix("-- ")

    @property
    def is_group(self) -> bool:
        return not self.is_answer and not self.element.get("answer") and bool(self.element.get("item"))

    def outward(self) -> Iterator["ResponsePart"]:
        """This part, and then each that holds it. The last is the response."""
        part: ResponsePart | None = self
        while part:
            yield part
            part = part.parent

    def loinc_codes(self) -> list[Coding]:
        """The item's codes: the Questionnaire's, and a LOINC code that ends its linkId or its definition."""
        found = map(_LOINC_AT_THE_END.search, (self.link, string(self.item.element, "definition")))
        return [*self.question.get("codings", ()), *(Coding("loinc", one[1]) for one in found if one)]


@dataclass
class FilledForm:
    """A response, with its Questionnaire if the input has that version."""

    name: str  # the Questionnaire's URL, else the reference to it
    stated: str  # as the response names it
    questionnaire: Questionnaire
    root: ResponsePart
    parts: list[ResponsePart] = field(default_factory=list)  # its items and answers, in their order

    def add_items(self, parent: ResponsePart) -> None:
        items = many(parent.element, "item")
        counts, above = Counter(string(item, "linkId") for item in items), parent.path and f"{parent.path}."
        for index, element in enumerate(items):
            link, answers = string(element, "linkId"), many(element, "answer")
            question = self.questionnaire.questions.get(link, {})
            repeats = counts[link] > 1 or (question.get("repeats", False) and not answers)
            self.parts.append(item := ResponsePart(f"{above}item[{index}]", link, element, question, parent, repeats))
            for order, answer in enumerate(answers):
                path = f"{item.path}.answer[{order}]"
                self.parts.append(part := ResponsePart(path, link, answer, question, item, len(answers) > 1, True))
                self.add_items(part)
            self.add_items(item)


def filled_form(response: Json, path: str, known: Questionnaires) -> FilledForm:
    form = named_form(response, path, known)
    form.add_items(form.root)
    return form


def named_form(response: Json, path: str, known: Questionnaires) -> FilledForm:
    """Find the Questionnaire of a response, whose file is at `path`. The items are not read yet."""
    stated, version = questionnaire_of(response)
    if stated.startswith("#"):
        inner = (one for one in many(response, "contained") if one.get("resourceType") == QUESTIONNAIRE)
        found = [read_questionnaire(one) for one in inner if string(one, "id").removeprefix("#") == stated[1:]]
    else:
        found = _nearest(named_by(stated, known), path)
    urls = {one.url for one in found}
    name = (urls.pop() if len(urls) == 1 else "") or stated
    meant = [one for one in found if one.version == version] or [one for one in found if not (one.version and version)]
    if meant and all(one.questions == meant[0].questions for one in meant[1:]):
        questionnaire = meant[0]
    else:  # Another version's linkIds may mean other things, but it shows what the form is about.
        title = max((one.title for one in found), default="")
        questionnaire = Questionnaire(title=title, is_portrait=any(one.is_portrait for one in found))
    return FilledForm(name, stated, questionnaire, ResponsePart("", "", response, {}, None, False))


def _nearest(found: Sequence[Questionnaire], path: str) -> list[Questionnaire]:
    """Sites give one id to different forms. Of those, the one that lies nearest to the response is meant."""
    if len({one.url for one in found}) == 1 and found[0].url:
        return list(found)
    shared = [sum(takewhile(bool, map(eq, path.split(os.sep), one.path.split(os.sep)))) for one in found]
    return [one for one, length in zip(found, shared, strict=True) if length == max(shared)]


def is_the_portraits_relative(part: ResponsePart) -> bool:
    return _RELATIVE in map(_in_the_portrait, part.loinc_codes())


def portrait_table(form: FilledForm) -> ItemsTable:
    """What the items hold, by the portrait's codes. Empty for any other form."""
    is_named = form.questionnaire.is_portrait or has_a_portrait_code(form.name.encode())
    table, groups = ItemsTable(), set[ResponsePart]()
    for item in (part for part in form.parts if not part.is_answer):
        codings, is_of_a_relative = item.loinc_codes(), not groups.isdisjoint(item.outward())
        holds = next(filter(None, map(_in_the_portrait, codings)), "")
        # In HL7's own example, a relative's illnesses have no code.
        if is_of_a_relative and not codings and (worded := NO_STUDY.of_words("family_portrait", item.text)):
            holds = worded["holds"]
        if holds == _RELATIVE:
            groups.add(item)
        elif holds and holds != _FORM and (is_named or is_of_a_relative):
            table[item.link] = FormItem(holds)
    return table

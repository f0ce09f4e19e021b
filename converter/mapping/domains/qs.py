"""Questionnaires: the answers of a QuestionnaireResponse, and survey Observations."""

import re
from collections import Counter, abc
from collections.abc import Iterator
from typing import NamedTuple

from converter.audit.outcomes import Excluded, ExcludedWithFindings
from converter.fhir.concepts import NO_CONCEPT, Coding, Concept, concept, concepts, why_absent
from converter.fhir.elements import code, extensions, many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.references import questionnaire_of, versions_meant
from converter.mapping.context import Context, ReferencedValues, Row, check_modifiers
from converter.mapping.domain import Domain
from converter.mapping.reading import answer_lists, findings
from converter.mapping.reading.absence import in_place_of_value, no_result
from converter.mapping.reading.answer_lists import AnswerLists, AnswerOption, ordinal_of
from converter.mapping.reading.answer_scores import scored_by_instrument, scored_by_study
from converter.mapping.reading.enabling import GivenAnswers
from converter.mapping.reading.measurements import Measurement, kept_in, named_test
from converter.mapping.reading.results import has_value, result
from converter.mapping.rules import date
from converter.mapping.table import ASSIGNED, DERIVED, ForEach, Item, Join, Kind, Line, Mapping, Referenced, Variable
from converter.terminology.lookup import Entry

_LOINC_LINK = re.compile(r"(?:^|/)(\d{4,6}-\d)$")
# Marks an answer that was read as a relative's. It gives no row, and can still enable another question.
OF_A_RELATIVE = "_of_a_relative"
_UNFINISHED = ("in-progress", "stopped")


class _ResponseItem(NamedTuple):
    """One answer to a question, or a question that has none."""

    link: str
    text: str
    heading: str  # the text of the enclosing item
    group: str  # the path of the repeat or group that it belongs to
    path: str
    answer: Json


class _PlaceInForm(NamedTuple):
    heading: str = ""
    group: str = ""
    path: str = ""
    is_in_a_repeat: bool = False


class _Response(NamedTuple):
    url: str
    version: str
    items: list[_ResponseItem]

    @property
    def references(self) -> tuple[str, ...]:
        """The references that can be its Questionnaire: that version, else one that states none."""
        return versions_meant(self.url, self.version)


class _AnswerRow(NamedTuple):
    """What one row of a response is about."""

    item: _ResponseItem
    question: Json  # from the Questionnaire, where the input has it
    name: Concept
    test: Entry
    category: str
    option: AnswerOption  # what the form says of a coded answer


def _survey(item: Item[Measurement], context: Context) -> Row:
    test = item.part.test
    panel = concept(item.resource, "code").words.upper() if item.path else ""
    category = test.get("category") or panel or "SURVEY"
    codings = concept(item.part.element, "valueCodeableConcept").codings
    own = scored_by_study(test, category, codings, item.row, context)
    return {"QSCAT": category} | (own or scored_by_instrument(test, item.row, context))


def _status(item: Item[None], context: Context) -> Row:
    status = code(item.element, "status")
    return {"QSRESSTA": status.upper() if status in _UNFINISHED else ""}


def _response(item: Item[None], context: Context) -> _Response:
    response = item.element
    url, version = questionnaire_of(response)
    items = list(_items(response, _PlaceInForm(), context))
    if not items:
        context.note("no-row", "Nothing in a QuestionnaireResponse gives a row")
        raise ExcludedWithFindings("nothing to convert", "it has no items")
    return _Response(url, version, items)


def _paths(response: _Response) -> list[str]:
    return [item.path for item in response.items]


def _items(parent: Json, place: _PlaceInForm, context: Context) -> Iterator[_ResponseItem]:
    items = many(parent, "item")
    repeats = Counter(string(item, "linkId") for item in items)
    for index, item in enumerate(items):
        check_modifiers(item)
        link, text, here = string(item, "linkId"), string(item, "text"), f"{place.path}item[{index}]"
        if "subject" in item:  # In STU3 a group can be about someone else.
            context.note("not-converted", "A group of answers names a subject of its own, and gives no rows")
            context.left_out.append(Excluded("about someone else").at(here))
            continue
        answers, has_items = many(item, "answer"), bool(many(item, "item"))
        inside = _within(place, text, here, repeats[link] > 1) if has_items else place
        for order, answer in enumerate(answers):
            path, value = f"{here}.answer[{order}]", {name: part for name, part in answer.items() if name != "item"}
            below = _within(place, text, path, repeats[link] > 1 or len(answers) > 1) if "item" in answer else inside
            if has_value(answer) or value.keys() - {"id"}:
                yield _ResponseItem(link, text, place.heading, below.group, path, value)
            yield from _items(answer, below, context)
        if not answers and not has_items:
            yield _ResponseItem(link, text, place.heading, place.group, here, {"extension": item.get("extension")})
        yield from _items(item, inside, context)


def _within(place: _PlaceInForm, heading: str, path: str, is_repeat: bool) -> _PlaceInForm:
    """The place of the items nested in this one. Their QSGRPID is the innermost repeat, else their parent item."""
    group = place.group if place.is_in_a_repeat and not is_repeat else path
    return _PlaceInForm(heading or place.heading, group, f"{path}.", is_repeat or place.is_in_a_repeat)


def _answers(response: Item[_Response], context: Context) -> Iterator[tuple[str, _AnswerRow]]:
    read = response.part
    form = next(filter(None, map(context.find, read.references)), None) if read.url else None
    category = ((form.concept.words if form else "") or read.url.rstrip("/").rpartition("/")[2]).upper()
    questions, lists = form.values["questions"] if form else {}, AnswerLists(form)
    _report_disabled(read, questions, context)
    for item in read.items:
        question = questions.get(item.link, {})
        is_no_question = not has_value(item.answer) and question.get("type") in ("display", "group")
        if is_no_question or OF_A_RELATIVE in item.answer:
            continue
        coding = one(item.answer, "valueCoding")
        if read.url and not form and (not item.text or (coding and not string(coding, "display"))):
            context.note("form-missing", "A response has only codes, and its version of the form is not in the input")
        name, test = _question(item, question, read, form.values["names"] if form else (), context)
        own_category = test.get("category") or category or "QUESTIONNAIRE"
        yield item.path, _AnswerRow(item, question, name, test, own_category, _option(item.answer, question, lists))


def _option(answer: Json, question: Json, lists: AnswerLists) -> AnswerOption:
    uncoded: AnswerOption | None = question.get("uncoded_options", {}).get(_uncoded(answer))
    return uncoded or lists.option(question, one(answer, "valueCoding"))


def _uncoded(answer: Json) -> str:
    """An answer or an option that is words or a whole number."""
    return string(answer, "valueString") or string(answer, "valueInteger")


def _report_disabled(response: _Response, questions: abc.Mapping[str, Json], context: Context) -> None:
    """Warn of each answer to a question that the form, given the other answers, does not ask."""
    answered = [item for item in response.items if has_value(item.answer)]
    kept = (item for item in answered if OF_A_RELATIVE not in item.answer)
    if conditional := [item for item in kept if questions.get(item.link, {}).get("enabled_by")]:
        given = GivenAnswers(((item.link, item.path, item.answer) for item in answered), questions)
        for item in conditional:
            if not all(given.enable(rule, item.path) for rule in questions[item.link]["enabled_by"]):
                message = f"The question {item.link!r} is answered, though another answer disables it. Its row is kept"
                context.note("conflicting-values", message)


def _result(answer: Item[_AnswerRow], context: Context) -> Row:
    read = answer.part
    check_modifiers(read.item.answer)
    row = _answer(read.item.answer, read.question, read.option, read.test, context)
    codings = concept(read.item.answer, "valueCoding").codings
    return row | scored_by_study(read.test, read.category, codings, row, context)


def _test(answer: Item[_AnswerRow], context: Context) -> Row:
    item, _, name, test, category, _ = answer.part
    heading = "" if item.heading.upper() == category.upper() else item.heading
    return named_test("QS", name, test, context) | {"QSCAT": category, "QSSCAT": heading, "QSGRPID": item.group}


def _question(
    item: _ResponseItem, question: Json, read: _Response, form_names: tuple[str, ...], context: Context
) -> tuple[Concept, Entry]:
    """Identify a question and its test. A linkId counts within its form and version; with no form, the words do."""
    text, codings = item.text or question.get("text", ""), question.get("codings", ())
    is_contained = read.url.startswith("#")  # Its id names it only within this response.
    systems = (*form_names[::-1], read.url) if is_contained else (read.references[0], read.url, *form_names)
    links = [Coding(system, item.link) for system in dict.fromkeys(systems)]
    has_a_form = bool(form_names if is_contained else read.url)
    # LOINC's own forms have the question's code as its linkId, after a slash.
    as_loinc = [Coding("loinc", found[1])] if not codings and (found := _LOINC_LINK.search(item.link)) else []
    name = Concept(text, (*links[: has_a_form or not text], *codings))
    entries = context.terms.matches("tests", Concept(text, (*links, *codings, *as_loinc)))
    known = next((entry for entry in entries if entry["domain"] == "QS"), {})
    answer = None if known.get("term") else context.terms.answer("tests", name)
    return name, kept_in("QS", name, answer, context) if answer else known


def _answer(answer: Json, question: Json, option: AnswerOption, test: Entry, context: Context) -> Row:
    if "valueReference" in answer or "valueAttachment" in answer or "valueUri" in answer:
        context.note("not-converted", "An answer that is a reference, a link or an attachment has no result")
        raise Excluded("not a result")
    # "Not done" can be one of a form's own answers, so only a code for absence counts.
    instead = in_place_of_value(answer, unknown_is_an_answer=True)
    instead = instead if instead.placeholder else NO_CONCEPT
    if instead or not has_value(answer):
        return no_result("QS", instead or why_absent(answer), False, context)
    row = result("QS", answer, test, context)
    coding = one(answer, "valueCoding")
    if coding and not string(coding, "display") and option.display:
        row = result("QS", {"valueCoding": coding | {"display": option.display}}, test, context)
    stated = ordinal_of(answer, coding)
    weight = option.ordinal if stated is None else stated
    if question.get("unit") and row.get("QSSTRESN") and not row.get("QSORRESU"):
        measured = {"valueQuantity": {"value": row["QSORRES"], **question["unit"]}}
        return result("QS", measured, test, context)
    if weight is None:
        return row | scored_by_instrument(test, row, context)
    return row | {"QSSTRESC": f"{weight:f}", "QSSTRESN": f"{weight:f}"}


def _questionnaire(form: Json, id: str, context: Context) -> ReferencedValues:
    questions, title = dict(questions_of(form)), Concept(string(form, "title") or string(form, "name"))
    lists = answer_lists.references_of(form, questions.values())
    parts = tuple(part for own in lists.values() for part in own)
    url = string(form, "url")  # A study's tests table has this, even where a response names the form by its id.
    names = (f"{url}|{string(form, 'version')}", url) if url else ()
    values = {"questions": questions, "answer_lists": lists, "names": names}
    return ReferencedValues("Questionnaire", title, values, parts=parts)


def questions_of(parent: Json, enabled_by: tuple[Json, ...] = ()) -> Iterator[tuple[str, Json]]:
    """Each item by its linkId. `enabled_by` has the enableWhen of the items around it, which holds for it too."""
    for item in many(parent, "item"):
        own = {"enableWhen": many(item, "enableWhen"), "enableBehavior": item.get("enableBehavior")}
        rules = (*enabled_by, own) if own["enableWhen"] else enabled_by
        options, uncoded = {}, {}
        for option in many(item, "answerOption") + many(item, "option"):
            if coding := one(option, "valueCoding"):
                offered = AnswerOption(string(coding, "display"), ordinal_of(option, coding), string(coding, "system"))
                options[string(coding, "code")] = offered
            elif _uncoded(option):
                uncoded[_uncoded(option)] = AnswerOption("", ordinal_of(option))
        codings = tuple(sorted(coding for found in concepts(item, "code") for coding in found.codings))
        question: Json = {"text": string(item, "text"), "type": code(item, "type"), "codings": codings}
        if item.get("repeats") in (True, "true"):
            question["repeats"] = True
        if value_set := answer_lists.value_set_of(item):
            question["value_set"] = value_set
        for unit in (one(extension, "valueCoding") for extension in extensions(item, "questionnaire-unit")):
            question["unit"] = {"code": string(unit, "code"), "unit": string(unit, "display")}
        yield string(item, "linkId"), question | {"options": options, "uncoded_options": uncoded, "enabled_by": rules}
        yield from questions_of(item, rules)


_QUESTIONNAIRE = Referenced("Questionnaire", "url version title name item:Question", _questionnaire, by_url=True)
_ANSWER = "item.answer.value[Coding,String,Integer,Decimal,Boolean,Quantity,Date,DateTime,Time]"

_RESPONSE: list[Line] = [
    Variable("QSDTC", "authored", date),
    Variable("QSRESSTA", "status", _status, "Where unfinished"),
    Join(
        "questionnaire->Questionnaire",
        _response,
        [_QUESTIONNAIRE, answer_lists.VALUE_SET, answer_lists.CODE_SYSTEM],
        _paths,
    ),
    ForEach("item:ResponseItem+Absent", _answers),
    *findings.result_lines(_ANSWER, _result),
    Variable(
        "QSSTRESC",
        "",
        _result,
        "An answer's number in the study's scores table, else its ordinal value, where it has one",
        Kind.TEXT_WITH_DATES,
        DERIVED,
    ),
    *findings.no_result_lines(_ANSWER, _result),
    *findings.test_lines("questionnaire->Questionnaire item.linkId item.text", _test),
    *findings.implied_lines("QSTPT", "QSTPTNUM"),
    Variable("QSCAT", "", _test, "The tests table, else the form's title or the end of its URL", origin=ASSIGNED),
    Variable("QSSCAT", "item.text", _test, "Of the enclosing item"),
    Variable("QSGRPID", "", _test, "Shared by the answers of one repeat or group", origin=DERIVED),
]

_SURVEY: list[Line] = [
    *findings.finding_lines(),
    *findings.implied_lines("QSTPT", "QSTPTNUM"),
    Variable("QSCAT", "", _survey, "The tests table, else its panel, else SURVEY", origin=ASSIGNED),
]

DOMAIN = Domain("QS", [Mapping("QuestionnaireResponse", _RESPONSE, about_anyone=True), findings.observation(_SURVEY)])

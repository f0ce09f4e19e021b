"""Questionnaires: the answers of a QuestionnaireResponse, and survey Observations."""

from collections.abc import Iterator
from typing import NamedTuple

from converter.audit.verdicts import Excluded, SetAside
from converter.domains.context import Context, Deferred, Referent, Row, check_modifiers
from converter.domains.declaration import Domain, Follows, Reads
from converter.domains.reading.measurements import Measurement, finding, named_test
from converter.domains.reading.results import has_value, result
from converter.fhir.elements import Coding, Concept, code, concept, concepts, extensions, many, number, one, string
from converter.fhir.jsonio import Json
from converter.fhir.references import reference

_ORDINAL = ("ordinalValue", "questionnaire-ordinalValue", "itemWeight")


class _Item(NamedTuple):
    """One answer to a question, or a question that has none."""

    link: str
    text: str
    group: str  # the text of the enclosing item
    path: str
    answer: Json


def survey_answer(observation: Json, measurement: Measurement, context: Context) -> Row:
    panel = concept(observation, "code").words.upper() if measurement.path else "SURVEY"
    return finding(observation, measurement, context) | {"QSCAT": measurement.test.get("category") or panel}


def response(resource: Json, context: Context) -> Iterator[Deferred]:
    stu3 = isinstance(resource.get("questionnaire"), dict)
    form = reference(resource, "questionnaire") if stu3 else string(resource, "questionnaire").partition("|")[0]
    items = list(_items(resource, "", ""))
    if not items:
        raise Excluded("nothing to convert", "it has no items")
    yield Deferred(_rows, (form, context.date(resource, "authored"), items), needs=(form,))


def _items(parent: Json, group: str, path: str) -> Iterator[_Item]:
    for index, item in enumerate(many(parent, "item")):
        check_modifiers(item)
        link, text, here = string(item, "linkId"), string(item, "text"), f"{path}item[{index}]"
        answers = many(item, "answer")
        for place, answer in enumerate(answers):
            if has_value(answer):
                value = {name: part for name, part in answer.items() if name != "item"}
                yield _Item(link, text, group, f"{here}.answer[{place}]", value)
            yield from _items(answer, text, f"{here}.answer[{place}].")
        if not answers and not many(item, "item"):
            yield _Item(link, text, group, here, {})
        yield from _items(item, text, f"{here}.")


def _rows(form: str, authored: str, items: list[_Item], context: Context) -> Iterator[Row]:
    questionnaire = context.find(form) if form else None
    title = questionnaire.concept.words if questionnaire else ""
    category = (title or form.rstrip("/").rpartition("/")[2] or "QUESTIONNAIRE").upper()
    for link, text, group, path, answer in items:
        question = questionnaire.values.get(link, {}) if questionnaire else {}
        if not answer and question.get("type") in ("display", "group"):
            continue
        codings = (Coding(form, link), *question.get("codings", ()))
        name = Concept(text or question.get("text", ""), codings)
        test = context.terms.find("tests", name) or {}
        test = test if test.get("domain") == "QS" else {}
        try:
            check_modifiers(answer)
            outcome = _answer(answer, question, test, context) if answer else {"QSSTAT": "NOT DONE"}
        except SetAside as aside:
            context.set_aside.append(aside.at(path))
            continue
        placed = {"QSCAT": test.get("category") or category, "QSSCAT": group, "QSDTC": authored, "ELEMENT": path}
        yield named_test("QS", name, test, context) | outcome | placed


def _answer(answer: Json, question: Json, test: dict[str, str], context: Context) -> Row:
    if "valueReference" in answer or "valueAttachment" in answer or "valueUri" in answer:
        context.note("not-converted", "An answer that is a reference, a link or an attachment has no result")
        raise Excluded("not a result")
    row = result("QS", answer, test, context)
    coding = one(answer, "valueCoding")
    display, weight = question.get("options", {}).get(string(coding, "code"), ("", None))
    if coding and not string(coding, "display") and display:
        row |= {"QSORRES": display, "QSSTRESC": display}
    for ordinal in extensions(coding, *_ORDINAL) + extensions(answer, *_ORDINAL):
        weight = number(ordinal, "valueDecimal")
    return row if weight is None else row | {"QSSTRESC": f"{weight:f}", "QSSTRESN": f"{weight:f}"}


def _questionnaire(form: Json, id: str, context: Context) -> Referent:
    return Referent("Questionnaire", Concept(string(form, "title") or string(form, "name")), dict(_questions(form)))


def _questions(parent: Json) -> Iterator[tuple[str, Json]]:
    for item in many(parent, "item"):
        options = {}
        for option in many(item, "answerOption") + many(item, "option"):
            coding = one(option, "valueCoding")
            weights = [number(e, "valueDecimal") for e in extensions(option, *_ORDINAL) + extensions(coding, *_ORDINAL)]
            if coding:
                options[string(coding, "code")] = (string(coding, "display"), weights[0] if weights else None)
        codings = tuple(coding for found in concepts(item, "code") for coding in found.codings)
        question = {"text": string(item, "text"), "type": code(item, "type"), "codings": codings, "options": options}
        yield string(item, "linkId"), question
        yield from _questions(item)


DOMAIN = Domain(
    reads={"QuestionnaireResponse": Reads(response, about_anyone=True)},
    measurement=survey_answer,
    follows=Follows(
        to={"Questionnaire": _questionnaire},
        elements=("questionnaire",),
        canonicals={"questionnaire": "Questionnaire"},
    ),
)

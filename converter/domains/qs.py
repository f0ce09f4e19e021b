"""Questionnaires: the answers of a QuestionnaireResponse, and survey Observations."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from converter.audit.verdicts import Excluded, SetAside
from converter.domains.context import Context, Deferred, Referent, Row, check_modifiers
from converter.domains.declaration import Domain, Follows, Reads
from converter.domains.reading.absence import in_place_of_value, no_result
from converter.domains.reading.measurements import Measurement, finding, kept_in, named_test
from converter.domains.reading.results import has_value, result
from converter.fhir.concepts import NO_CONCEPT, Coding, Concept, concept, concepts, why_absent
from converter.fhir.elements import code, extensions, many, number, one, string
from converter.fhir.jsonio import Json
from converter.fhir.references import reference
from converter.terms.lookup import NO_STUDY, Entry
from converter.text.words import plain

_ORDINAL = ("ordinalValue", "questionnaire-ordinalValue", "itemWeight")
_LOINC_LINK = re.compile(r"(?:^|/)(\d{4,6}-\d)$")
_UNFINISHED = ("in-progress", "stopped")


class _Item(NamedTuple):
    """One answer to a question, or a question that has none."""

    link: str
    text: str
    heading: str  # the text of the enclosing item
    group: str  # the path of the repeat or group that it belongs to
    path: str
    answer: Json


class _Place(NamedTuple):
    heading: str = ""
    group: str = ""
    path: str = ""
    is_in_a_repeat: bool = False


class _Response(NamedTuple):
    url: str
    version: str
    shared: Row
    items: list[_Item]

    @property
    def forms(self) -> tuple[str, ...]:
        """The references that can be its Questionnaire: that version, else one that states none."""
        return (f"{self.url}|{self.version}", f"{self.url}|") if self.version else (self.url,)


def survey_answer(observation: Json, measurement: Measurement, context: Context) -> Row:
    panel = concept(observation, "code").words.upper() if measurement.path else "SURVEY"
    row = finding(observation, measurement, context) | {"QSCAT": measurement.test.get("category") or panel}
    return row | _scored(measurement.test, row.get("QSSTRESC", ""))


def _scored(test: Entry, answer: str) -> Row:
    """The score that an instrument gives to one of its answers."""
    key = (test.get("category", ""), plain(answer))
    rows = (row for row in NO_STUDY.rows("scores") if key == (row["instrument"], plain(row["answer"])))
    return next(({"QSSTRESC": row["score"], "QSSTRESN": row["score"]} for row in rows), {}) if key[0] else {}


def response(resource: Json, context: Context) -> Iterator[Deferred]:
    stu3 = isinstance(resource.get("questionnaire"), dict)
    form = reference(resource, "questionnaire") if stu3 else string(resource, "questionnaire")
    url, _, version = (form, "", "") if stu3 else form.partition("|")
    items = list(_items(resource, _Place(), context))
    if not items:
        raise Excluded("nothing to convert", "it has no items")
    status = code(resource, "status")
    shared = {"QSDTC": context.date(resource, "authored"), "QSRESSTA": status.upper() if status in _UNFINISHED else ""}
    read = _Response(url, version, shared, items)
    yield Deferred(_rows, (read,), needs=read.forms, elements=tuple(item.path for item in items))


def _items(parent: Json, place: _Place, context: Context) -> Iterator[_Item]:
    items = many(parent, "item")
    repeats = Counter(string(item, "linkId") for item in items)
    for index, item in enumerate(items):
        check_modifiers(item)
        link, text, here = string(item, "linkId"), string(item, "text"), f"{place.path}item[{index}]"
        if "subject" in item:  # In STU3 a group can be about someone else.
            context.note("not-converted", "A group of answers names a subject of its own, and gives no rows")
            context.set_aside.append(Excluded("about someone else").at(here))
            continue
        answers, has_items = many(item, "answer"), bool(many(item, "item"))
        inside = _within(place, text, here, repeats[link] > 1) if has_items else place
        for order, answer in enumerate(answers):
            path, value = f"{here}.answer[{order}]", {name: part for name, part in answer.items() if name != "item"}
            below = _within(place, text, path, repeats[link] > 1 or len(answers) > 1) if "item" in answer else inside
            if has_value(answer) or value.keys() - {"id"}:
                yield _Item(link, text, place.heading, below.group, path, value)
            yield from _items(answer, below, context)
        if not answers and not has_items:
            yield _Item(link, text, place.heading, place.group, here, {"extension": item.get("extension")})
        yield from _items(item, inside, context)


def _within(place: _Place, heading: str, path: str, is_repeat: bool) -> _Place:
    """The innermost repeat is the group. Outside any, the innermost enclosing item is."""
    group = place.group if place.is_in_a_repeat and not is_repeat else path
    return _Place(heading or place.heading, group, f"{path}.", is_repeat or place.is_in_a_repeat)


def _rows(read: _Response, context: Context) -> Iterator[Row]:
    form = next(filter(None, map(context.find, read.forms)), None) if read.url else None
    category = ((form.concept.words if form else "") or read.url.rstrip("/").rpartition("/")[2]).upper()
    for item in read.items:
        question = form.values.get(item.link, {}) if form else {}
        if not has_value(item.answer) and question.get("type") in ("display", "group"):
            continue
        coding = one(item.answer, "valueCoding")
        if read.url and not form and (not item.text or (coding and not string(coding, "display"))):
            context.note("form-missing", "A response has only codes, and its version of the form is not in the input")
        name, test = _question(item, question, read, context)
        try:
            check_modifiers(item.answer)
            outcome = _answer(item.answer, question, test, context)
        except SetAside as aside:
            context.set_aside.append(aside.at(item.path))
            continue
        yield (
            named_test("QS", name, test, context)
            | outcome
            | read.shared
            | {
                "QSCAT": test.get("category") or category or "QUESTIONNAIRE",
                "QSSCAT": item.heading,
                "QSGRPID": item.group,
                "ELEMENT": item.path,
            }
        )


def _question(item: _Item, question: Json, read: _Response, context: Context) -> tuple[Concept, Entry]:
    """A linkId counts within its questionnaire and version. Without one, only the words tell questions apart."""
    text, codings = item.text or question.get("text", ""), question.get("codings", ())
    links = [Coding(system, item.link) for system in dict.fromkeys((read.forms[0], read.url))]
    # LOINC's own forms have the question's code as its linkId, after a slash.
    as_loinc = [Coding("loinc", found[1])] if not codings and (found := _LOINC_LINK.search(item.link)) else []
    name = Concept(text, (*links[: bool(read.url or not text)], *codings))
    entries = context.terms.matches("tests", Concept(text, (*links, *codings, *as_loinc)))
    known = next((entry for entry in entries if entry["domain"] == "QS"), {})
    answer = None if known.get("term") else context.terms.answer("tests", name)
    return name, kept_in("QS", name, answer, context) if answer else known


def _answer(answer: Json, question: Json, test: Entry, context: Context) -> Row:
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
    display, weight = question.get("options", {}).get(string(coding, "code"), ("", None))
    if coding and not string(coding, "display") and display:
        row |= {"QSORRES": display, "QSSTRESC": display}
    for ordinal in extensions(coding, *_ORDINAL) + extensions(answer, *_ORDINAL):
        weight = number(ordinal, "valueDecimal")
    if question.get("unit") and row.get("QSSTRESN") and not row.get("QSORRESU"):
        measured = {"valueQuantity": {"value": row["QSORRES"], **question["unit"]}}
        return result("QS", measured, test, context)
    if weight is None:
        return row | _scored(test, row.get("QSSTRESC", ""))
    return row | {"QSSTRESC": f"{weight:f}", "QSSTRESN": f"{weight:f}"}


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
        codings = tuple(sorted(coding for found in concepts(item, "code") for coding in found.codings))
        question: Json = {"text": string(item, "text"), "type": code(item, "type"), "codings": codings}
        for unit in (one(extension, "valueCoding") for extension in extensions(item, "questionnaire-unit")):
            question["unit"] = {"code": string(unit, "code"), "unit": string(unit, "display")}
        yield string(item, "linkId"), question | {"options": options}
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

"""Write one person of a form as a FamilyMemberHistory, so that they are read as any other relative is."""

from collections.abc import Iterable
from typing import NamedTuple

from converter.config import form_items as holds
from converter.fhir.concepts import UNKNOWN, as_concept, why_absent
from converter.fhir.elements import boolean, one, string
from converter.fhir.jsonio import Json
from converter.mapping.context import Context, check_modifiers
from converter.mapping.domains.dm import IS_A_TWIN, IS_ADOPTED, ZYGOSITY
from converter.mapping.domains.mh import ASKED_FOR, CONDITION_RESULT
from converter.mapping.reading import negations
from converter.mapping.reading.ages import plain_date, stated_age
from converter.mapping.reading.form_items import ResponsePart
from converter.privacy.detection.questions import unit_of_age
from converter.records.form_relatives import MappedAnswer, Relative, unused
from converter.terminology import roles
from converter.text import family_history as in_words

_US_CORE = "http://hl7.org/fhir/us/core/StructureDefinition/us-core-"
_YEARS = {"unit": "a", "code": "a"}
_YES_OR_NO: dict[str, str] = {"Y": "C49488", "N": "C49487", "U": "C17998"}  # NCI's codes, as in the answers table


class History(NamedTuple):
    resource: Json
    sources: dict[str, str]  # for each of its elements that gives a row, the path of the answer in the response


def as_history(relative: Relative, response: Json, context: Context) -> History:
    history: Json = {"resourceType": "FamilyMemberHistory", "status": "completed"}
    history |= {name: response[own] for name, own in (("patient", "subject"), ("date", "authored")) if own in response}
    if relative.role:  # The reader puts the table's role in its place.
        history["relationship"] = {"coding": [{"system": "role-code", "code": roles.FAMILY_MEMBER}]}
    elif relative.relationship and (stated := _concept(relative.relationship, context)):
        history["relationship"] = stated
    for part in filter(None, (relative.relationship, *(answer.part for answer in relative.answers))):
        for holder in part.outward():
            check_modifiers(holder.element)
    history |= _facts((answer for answer in relative.answers if answer.item.holds not in holds.ILLNESSES), context)
    conditions = _conditions(relative, context)
    sources = {f"condition[{place}]": part.path for place, part in enumerate(conditions)}
    history |= {"condition": list(conditions.values())} if conditions else {}
    return History(history, sources | {"": relative.group.path})


def _facts(answers: Iterable[MappedAnswer], context: Context) -> Json:
    """The elements that describe the person. Each can have one value."""
    given: dict[str, list[tuple[ResponsePart, Json]]] = {}
    for part, item in answers:
        if elements := _fact(part, item.holds, context):
            given.setdefault(holds.DECEASED if item.holds == holds.LIVING else item.holds, []).append((part, elements))
    names = [elements["name"] for _, elements in given.pop(holds.NAME, ())]
    facts: Json = {"name": " ".join(names)} if names else {}
    for kind in (holds.RACE, holds.ETHNICITY):
        if stated := [elements for _, elements in given.pop(kind, ())]:
            facts.setdefault("extension", []).append(_us_core(kind, stated))
    for kind in sorted(given, key=lambda kind: kind == holds.AGE_AT_DEATH):  # An age says more than "deceased".
        facts |= _agreed(given[kind], context)
    return facts


def _us_core(kind: str, stated: list[Json]) -> Json:
    """Each answer is a detail, which keeps its words. A race is a category too: an unmapped one leaves RACE open."""
    parts = ("ombCategory", "detailed") if kind == holds.RACE else ("detailed",)
    return {
        "url": _US_CORE + kind,
        "extension": [{"url": url, "valueCodeableConcept": own} for url in parts for own in stated],
    }


def _agreed(given: list[tuple[ResponsePart, Json]], context: Context) -> Json:
    if all(elements == given[0][1] for _, elements in given):
        return given[0][1]
    unused(given[0][0], "one relative has answers that differ", context)
    return {}


def _fact(answer: ResponsePart, kind: str, context: Context) -> Json:
    if kind in (holds.AGE, holds.AGE_AT_DEATH):
        return _age(answer, "age" if kind == holds.AGE else "deceased", context)
    if kind in (holds.DECEASED, holds.LIVING):
        return _death(answer, kind, context)
    if kind in (holds.RACE, holds.ETHNICITY):
        return _concept(answer, context)
    if kind in (holds.TWIN, holds.ADOPTED):
        return _twin_or_adopted(answer, kind, context)
    if kind == holds.SEX:
        return {"sex": stated} if (stated := _concept(answer, context)) else {}
    if kind == holds.BIRTH_DATE and (day := _date(answer)):
        return {"bornDate": day}
    words = _words(answer, context)
    return {"name" if kind == holds.NAME else "bornString": words} if words else {}


def _twin_or_adopted(answer: ResponsePart, kind: str, context: Context) -> Json:
    stated = _concept(answer, context) if "valueBoolean" not in answer.element else {}
    said = as_concept(stated, "answer")
    if kind == holds.TWIN and (zygosity := in_words.zygosity(said.words)):
        return {IS_A_TWIN: True, ZYGOSITY: zygosity}
    term = _yes_or_no(answer, stated, context)
    if not term and said and not said.missing:
        context.unmapped("answers", said, left_out="answer")
    return {IS_A_TWIN if kind == holds.TWIN else IS_ADOPTED: True} if term == "Y" else {}


def _death(answer: ResponsePart, kind: str, context: Context) -> Json:
    if kind == holds.DECEASED and (day := _date(answer)):
        return {"deceasedDate": day}
    stated = _concept(answer, context) if "valueBoolean" not in answer.element else {}
    if term := _yes_or_no(answer, stated, context):
        return {} if term == "U" else {"deceasedBoolean": (term == "Y") == (kind == holds.DECEASED)}
    said = as_concept(stated, "answer")
    return {"deceasedString": said.words} if said and not said.missing else {}


def _yes_or_no(answer: ResponsePart, stated: Json, context: Context) -> str:
    """Y, N or U. Empty for any other answer."""
    if (flag := boolean(answer.element, "valueBoolean")) is not None:
        return "Y" if flag else "N"
    said = as_concept(stated, "answer")
    entry = context.terms.choose("answers", said).entry or context.terms.answer("answers", said) if said else None
    return entry["term"] if entry else "U" if said.missing == UNKNOWN else ""


def _conditions(relative: Relative, context: Context) -> dict[ResponsePart, Json]:
    found: dict[ResponsePart, Json] = {}
    for part, item in (answer for answer in relative.answers if answer.item.holds in holds.ILLNESSES):
        if item.holds == holds.OCCURRENCE:
            condition = _occurrence(part, item.term, context)
        else:
            condition = {"code": stated} if (stated := _concept(part, context)) else {}
        ages = [(onset, age) for onset in relative.onsets.get(part, ()) if (age := _age(onset, "onset", context))]
        if condition:
            found[part] = condition | (_agreed(ages, context) if ages else {})
        elif ages:
            unused(ages[0][0], "its condition gives no row", context)
    unnamed = {part: meaning for part, own in found.items() if (meaning := _why_no_illness(own["code"], context))}
    for part, item in relative.answers if len(unnamed) < len(found) else ():
        if item.holds == holds.CONDITION and unnamed.get(part) == negations.UNKNOWN:
            unused(part, "it names no condition, and the relative's other answers do", context)
            del found[part]
    for cause in (part for part, item in relative.answers if item.holds == holds.CAUSE_OF_DEATH and part in found):
        if cause in unnamed:  # An unknown cause says nothing of their health.
            del found[cause]
            continue
        same = next((part for part in found if part is not cause and found[part]["code"] == found[cause]["code"]), None)
        found[same or cause] = (found.pop(cause) if same else {}) | found[same or cause] | {"contributedToDeath": True}
    return found


def _why_no_illness(code: Json, context: Context) -> str:
    """Whether an answer says that the illness is unknown, or that there is none. Empty if it names one."""
    said = as_concept(code, "answer")
    if said.missing:
        return negations.UNKNOWN
    found = negations.negation_in(said, negations.HISTORY, context)
    return found.meaning if found and found.meaning in (negations.UNKNOWN, negations.NONE) else ""


def _occurrence(answer: ResponsePart, term: str, context: Context) -> Json:
    stated = _concept(answer, context) if "valueBoolean" not in answer.element else {}
    if not (occurred := _yes_or_no(answer, stated, context)):
        if (said := as_concept(stated, "answer")) and not said.missing:  # A refusal to answer is silence.
            context.unmapped("answers", said, left_out="answer")
        return {}
    result = {"url": CONDITION_RESULT, "valueCoding": {"system": "ncit", "code": _YES_OR_NO[occurred]}}
    return {"code": {"text": term}, "modifierExtension": [result], ASKED_FOR: True}


def _age(answer: ResponsePart, name: str, context: Context) -> Json:
    """The element `name[x]`. A number with no unit has that of its question, else is in years."""
    asked = unit_of_age(answer.text).lower()
    unit = answer.question.get("unit") or ({"unit": asked} if asked else _YEARS)
    if amount := one(answer.element, "valueQuantity"):
        return {f"{name}Age": amount if string(amount, "unit") or string(amount, "code") else amount | unit}
    if name != "age" and (day := _date(answer)):
        return {"onsetDateTime" if name == "onset" else "deceasedDate": day}
    words = _words(answer, context)
    if words.removeprefix("-").replace(".", "", 1).isdecimal():
        return {f"{name}Age": {"value": words, **unit}}
    age = {f"{name}String": words} if words else {}
    if name == "onset" and words and not plain_date(words) and not stated_age(age, name, context).value:
        context.note("kept-as-text", f"An answer to the item {answer.link!r} is not plainly an age")
    return age


def _date(answer: ResponsePart) -> str:
    return string(answer.element, "valueDate") or string(answer.element, "valueDateTime").partition("T")[0]


def _words(answer: ResponsePart, context: Context) -> str:
    said = as_concept(_concept(answer, context), "answer")
    return "" if said.missing else said.words


def _concept(answer: ResponsePart, context: Context) -> Json:
    """The answer as a CodeableConcept. Empty, with a finding, if it is neither a code, words nor a number."""
    element = answer.element
    coded = {"coding": [coding | {"display": answer.display}]} if (coding := one(element, "valueCoding")) else {}
    if answer.specified:  # The code of "Other cancer" still says something.
        return {"text": answer.specified} | (coded if in_words.says_more_than_other(answer.display) else {})
    if coded:
        return coded
    if (
        words := string(element, "valueString").removeprefix("-- ")
        or string(element, "valueInteger")
        or string(element, "valueDecimal")
    ):
        return {"text": words}
    if why_absent(element):
        return {"extension": element["extension"]}
    if not isinstance(element.get("valueString"), str):
        unused(answer, "it is not of a type that the item can hold", context)
    return {}

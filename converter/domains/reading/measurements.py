"""An Observation as its measurements: itself and its components, each with the domain that it belongs to."""

import base64
import hashlib
import re
from collections.abc import Iterator

from msgspec import Struct

from converter.audit.verdicts import Excluded, Rejected, SetAside
from converter.domains.context import Context, Row, check_modifiers, source_code
from converter.domains.reading.results import has_value, result
from converter.fhir.elements import Concept, code, concept, concepts, many
from converter.fhir.jsonio import Json
from converter.terms.maps import Entry, plain, system_name

_BY_CATEGORY = {"laboratory": "LB", "lab": "LB", "vital signs": "VS", "survey": "QS", "social history": "SC"}


class Measurement(Struct, frozen=True):
    domain: str
    element: Json
    path: str
    name: Concept
    test: Entry  # empty when unmapped


def measurements(observation: Json, domain: str, context: Context) -> list[Measurement]:
    if "measurements" not in context.memo:
        context.memo["measurements"] = list(_measurements(observation, context))
    return [measurement for measurement in context.memo["measurements"] if measurement.domain == domain]


def _measurements(observation: Json, context: Context) -> Iterator[Measurement]:
    if code(observation, "status") == "registered" and not has_value(observation):
        raise Excluded("no result yet", "the status is registered")
    name, components = concept(observation, "code"), many(observation, "component")
    test = context.terms.find("tests", name) or {}
    domain = test.get("domain") or _by_category(observation)
    parts = [(component, f"component[{index}]") for index, component in enumerate(components)]
    if has_value(observation) or not (components or "hasMember" in observation or "related" in observation):
        parts.insert(0, (observation, ""))
    if not parts:
        raise Excluded("a panel", "its members are converted on their own")
    for element, path in parts:
        own_name = concept(element, "code")
        own_test = context.terms.find("tests", own_name) or {}
        try:
            check_modifiers(element)
            if not own_name.words:
                raise Rejected("no term", "has no code")
            if not own_test and not domain:
                context.unmapped("tests", own_name)
                raise Excluded("no domain", "neither its code nor its category names one")
            yield Measurement(own_test.get("domain") or domain, element, path, own_name, own_test)
        except SetAside as aside:
            context.set_aside.append(aside.at(path))


def _by_category(observation: Json) -> str:
    words = {
        plain(word)
        for category in concepts(observation, "category")
        for word in (category.text, *(coding.code for coding in category.codings))
    }
    return next((domain for category, domain in _BY_CATEGORY.items() if category in words), "")


def loinc_code(name: Concept) -> str:
    return next((coding.code for coding in name.codings if system_name(coding.system) == "loinc"), "")


def named_test(domain: str, name: Concept, test: Entry, context: Context) -> Row:
    """--TESTCD and --TEST. An unmapped test gets a code that depends on its source code alone."""
    if test.get("term"):
        short = test["term"]
        long = context.rules.test_names[domain].get(short) or test.get("name") or name.words
    else:
        context.unmapped("tests", name)
        loinc, main = loinc_code(name), name.main
        digest = hashlib.sha256(f"{system_name(main.system)}|{main.code or name.words}".encode()).digest()
        is_loinc = re.fullmatch(r"\d{1,6}-\d", loinc, re.ASCII)
        short = f"L{loinc.replace('-', '')}" if is_loinc else f"X{base64.b32encode(digest).decode()[:7]}"
        long = name.words
    return {f"{domain}TESTCD": short, f"{domain}TEST": long} | source_code(domain, name)


def outcome_of(observation: Json, measurement: Measurement, context: Context) -> Row:
    """What every domain says of a measurement: when it was made, and why there is no value if there is none."""
    domain, element, status = measurement.domain, measurement.element, code(observation, "status")
    row = {f"{domain}DTC": context.span(observation, "effective")[0], "ELEMENT": measurement.path}
    if status == "cancelled" or not has_value(element):
        reason = concept(element, "dataAbsentReason") or concept(observation, "dataAbsentReason")
        why = reason.words or ("CANCELLED" if status == "cancelled" else "")
        if has_value(element):
            raise Excluded("voided", "it has a value but was cancelled")
        row |= {f"{domain}STAT": "NOT DONE", f"{domain}REASND": why}
    return row


def finding(observation: Json, measurement: Measurement, context: Context) -> Row:
    """The variables that all findings domains share."""
    domain, test = measurement.domain, measurement.test
    row = named_test(domain, measurement.name, test, context) | outcome_of(observation, measurement, context)
    if code(observation, "status") in ("preliminary", "registered"):
        row[f"{domain}RESSTA"] = "PRELIMINARY"
    return row if f"{domain}STAT" in row else row | result(domain, measurement.element, test, context)


def findings(domain: str, observation: Json, context: Context) -> Iterator[Row]:
    return (finding(observation, measurement, context) for measurement in measurements(observation, domain, context))

"""An Observation as its measurements: itself and its components, each with the domain that it belongs to."""

import base64
import hashlib
import re

from msgspec import Struct
from msgspec.structs import replace

from converter.audit.verdicts import Excluded, Rejected, SetAside
from converter.domains.context import Context, Row, check_modifiers, source_code
from converter.domains.reading.results import PLAIN_UNITS, UnitStyle, has_value, result
from converter.fhir.elements import Concept, code, concept, concepts, many
from converter.fhir.jsonio import Json
from converter.tables.catalogue import table
from converter.terms.maps import Entry, plain, system_name


class Measurement(Struct, frozen=True, gc=False):
    domain: str
    element: Json
    path: str
    name: Concept
    test: Entry  # empty when unmapped
    status: str  # the Observation's
    has_value: bool


class _Test(Struct, frozen=True, gc=False):
    name: Concept
    entry: Entry
    domain: str  # by the code, else by the category
    is_named: bool


def measurements(observation: Json, context: Context) -> list[Measurement]:
    status, is_valued = code(observation, "status"), has_value(observation)
    if status == "registered" and not is_valued:
        raise Excluded("no result yet", "the status is registered")
    whole, components = context.remembered(_test, observation, ("code", "category")), many(observation, "component")
    found = []
    if is_valued or not (components or "hasMember" in observation or "related" in observation):
        if _is_usable(observation, "", whole, whole.domain, context):
            found.append(Measurement(whole.domain, observation, "", whole.name, whole.entry, status, is_valued))
    elif not components:
        raise Excluded("a panel", "its members are converted on their own")
    for index, component in enumerate(components):
        own, path = context.remembered(_component_test, component, ("code",)), f"component[{index}]"
        domain = own.domain or whole.domain
        if _is_usable(component, path, own, domain, context):
            found.append(Measurement(domain, component, path, own.name, own.entry, status, has_value(component)))
    # By domain, so that the notes on a resource do not depend on the order of its components.
    return sorted(found, key=lambda one: one.domain) if components else found


def _test(stated: Json, context: Context) -> _Test:
    test = _component_test(stated, context)
    return test if test.domain else replace(test, domain=_by_category(stated))


def _component_test(stated: Json, context: Context) -> _Test:
    name = concept(stated, "code")
    entry = context.terms.find("tests", name) or {}
    return _Test(name, entry, entry.get("domain", ""), bool(name.words))


def _is_usable(element: Json, path: str, test: _Test, domain: str, context: Context) -> bool:
    """If not, the element is set aside."""
    try:
        check_modifiers(element)
        if not test.is_named:
            raise Rejected("no term", "has no code")
        if not domain:
            context.unmapped("tests", test.name)
            raise Excluded("no domain", "neither its code nor its category names one")
    except SetAside as aside:
        context.set_aside.append(aside.at(path))
        return False
    return True


def _by_category(observation: Json) -> str:
    words = {
        plain(word)
        for category in concepts(observation, "category")
        for word in (category.text, *(coding.code for coding in category.codings))
    }
    return next((row["domain"] for row in table("terms/categories") if row["category"] in words), "")


def loinc_code(name: Concept) -> str:
    return next((coding.code for coding in name.codings if system_name(coding.system) == "loinc"), "")


def named_test(domain: str, name: Concept, test: Entry, context: Context) -> Row:
    """--TESTCD and --TEST. An unmapped test gets a code that depends on its source code alone."""
    return context.once(_named_test, domain, name, test.get("term", ""), test.get("name", ""))


def _named_test(domain: str, name: Concept, short: str, long: str, context: Context) -> Row:
    if short:
        long = context.rules.test_names[domain].get(short) or long or name.words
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
    domain, element, status = measurement.domain, measurement.element, measurement.status
    row = {f"{domain}DTC": context.span(observation, "effective").start, "ELEMENT": measurement.path}
    if status == "cancelled" or not measurement.has_value:
        reason = concept(element, "dataAbsentReason") or concept(observation, "dataAbsentReason")
        why = reason.words or ("CANCELLED" if status == "cancelled" else "")
        if measurement.has_value:
            raise Excluded("voided", "it has a value but was cancelled")
        row |= {f"{domain}STAT": "NOT DONE", f"{domain}REASND": why}
    return row


def finding(observation: Json, measurement: Measurement, context: Context, style: UnitStyle = PLAIN_UNITS) -> Row:
    """The variables that all findings domains share."""
    domain, test = measurement.domain, measurement.test
    row = named_test(domain, measurement.name, test, context) | outcome_of(observation, measurement, context)
    if measurement.status in ("preliminary", "registered"):
        row[f"{domain}RESSTA"] = "PRELIMINARY"
    return row if f"{domain}STAT" in row else row | result(domain, measurement.element, test, context, style)

"""An Observation as its measurements: itself and its components, each with the domain that it belongs to."""

import base64
import hashlib
import re

from msgspec import Struct
from msgspec.structs import replace

from converter.audit.outcomes import Excluded, ExcludedWithFindings, LeftOut, Rejected
from converter.fhir.concepts import NOT_DONE, WITHHELD, Concept, concept, concepts, joined_words
from converter.fhir.elements import code, extensions, many, string
from converter.fhir.jsonio import Json
from converter.fhir.systems import system_name
from converter.mapping.context import Context, Row, check_modifiers, source_code
from converter.mapping.reading import genomics
from converter.mapping.reading.absence import in_place_of_value, no_result, stated_reason
from converter.mapping.reading.results import coded_value, has_value
from converter.mapping.reading.substances import substance_of
from converter.terminology.lookup import ONLY_FOR_TEXT, Entry
from converter.terminology.tests import identify, reported_name
from converter.text.measurements import relative_scale
from converter.text.words import plain

_OF_AN_ENTRY = ("term", "name", "code", "display", "implies")


class Measurement(Struct, frozen=True, gc=False):
    """One result: an Observation's own, or that of one component."""

    domain: str
    element: Json
    path: str
    name: Concept
    test: Entry  # empty when unmapped
    status: str  # the Observation's
    has_value: bool


class _CodedTest(Struct, frozen=True, gc=False):
    name: Concept
    entry: Entry
    domain: str  # by the code, else by the category
    is_named: bool
    is_panel: bool = False


def measurements(observation: Json, context: Context) -> list[Measurement]:
    """The Observation's results. A component that cannot be used is left out, with its reason in the context."""
    status, is_valued = code(observation, "status"), has_value(observation)
    if status == "registered" and not is_valued:
        raise Excluded("no result yet", "the status is registered")
    if "extension" in observation and extensions(observation, "observation-focusCode"):
        context.note("not-converted", "An Observation is about a focus that only a code names, such as a fetus")
        raise ExcludedWithFindings("about someone else", "its focus is only a code")
    whole, components = context.remembered(_test, observation, ("code", "category")), many(observation, "component")
    if (components or "extension" in observation) and (
        whole.domain == genomics.DOMAIN or genomics.names_a_gene(observation, context)
    ):
        return _genomic(observation, whole, context)
    found = []
    if is_valued or not (components or "hasMember" in observation or "related" in observation):
        if whole.is_panel and not is_valued:
            raise _heading(observation, whole.name, context)
        whole = _by_its_result(observation, whole, whole.domain, context)
        if _is_usable(observation, "", whole, whole.domain, context):
            found.append(Measurement(whole.domain, observation, "", whole.name, whole.entry, status, is_valued))
    elif not components:
        raise Excluded("a panel", "its members are converted on their own")
    elif whole.domain == "RP" and context.knows("results", whole.name):
        context.note("not-converted", f"{whole.name.words!r} has no value of its own; only its components give rows")
    for index, component in enumerate(components):
        own, path = context.remembered(_component_test, component, ("code",)), f"component[{index}]"
        own = _by_its_result(component, own, own.domain or whole.domain, context)
        domain = own.domain or whole.domain
        if _is_usable(component, path, own, domain, context):
            found.append(Measurement(domain, component, path, own.name, own.entry, status, has_value(component)))
    # By domain, so that the notes on a resource do not depend on the order of its components.
    return sorted(found, key=lambda one: one.domain) if components else found


def _heading(observation: Json, name: Concept, context: Context) -> Excluded:
    """Why a panel with no value and no parts gives no row. It asks nothing, so it cannot be NOT DONE."""
    if observation.keys().isdisjoint(("dataAbsentReason", "interpretation", "note", "comment")):
        return Excluded("a panel", "it has no result of its own")
    context.note("not-converted", f"The panel {name.words!r} has only a remark in place of results, and gives no row")
    return ExcludedWithFindings("a panel", "it has no result of its own")


def _by_its_result(element: Json, test: _CodedTest, domain: str, context: Context) -> _CodedTest:
    """The test, where its result shows what its code does not: a weight in % is none, and "Ex-smoker" is SU."""
    if domain == "VS" and type(amount := element.get("valueQuantity")) is dict:
        scale = relative_scale(string(amount, "unit")) or relative_scale(string(amount, "code"))
        if scale and test.entry.get("standard_unit", "") not in ("", "%"):
            name = test.name.words if test.name.wordings else test.entry.get("display") or test.name.words
            other = identify(Concept(f"{name} ({scale})"), context.terms)
            return replace(test, name=other.name, entry=other.entry, domain=other.entry.get("domain", domain))
    elif domain in ("", "SC", "SU") and not (test.entry.get("term") or test.entry.get("category")):
        substance = substance_of(element, test.name, bool(domain), context)
        return replace(test, entry={"domain": "SU", "category": substance}, domain="SU") if substance else test
    return test


def _genomic(observation: Json, whole: _CodedTest, context: Context) -> list[Measurement]:
    """The results of a genomics Observation.

    Components that describe the variant are none: those of an absent variant would read as if it was found.
    """
    parts = [(observation, "", whole)] if has_value(observation) or "dataAbsentReason" in observation else []
    is_described = bool(parts)
    for index, component in enumerate(many(observation, "component")):
        own = context.remembered(_component_test, component, ("code",))
        if not genomics.variable_of(own.name, context) or (own.entry.get("term") and not is_described):
            parts.append((component, f"component[{index}]", own))
    domain, status = genomics.DOMAIN, code(observation, "status")
    return [
        Measurement(
            domain,
            element,
            path,
            test.name,
            kept_in(domain, test.name, test.entry, context),
            status,
            has_value(element),
        )
        for element, path, test in parts or [(observation, "", whole)]
        if _is_usable(element, path, test, domain, context)
    ]


def kept_in(domain: str, name: Concept, test: Entry, context: Context) -> Entry:
    """The test's entry, for a result that must stay in `domain` with the rest of its form or variant.

    An entry of another domain is dropped, unless it is the study's answer to audit/unmapped.csv.
    """
    if test.get("domain") == domain:
        return test
    if not test.get(ONLY_FOR_TEXT):
        return {}
    context.note(
        "not-converted", f"{name.words!r} is mapped to {test['domain']}, but stays with its record in {domain}"
    )
    return {"domain": domain, "term": test["term"], "name": test["name"]}


def _test(stated: Json, context: Context) -> _CodedTest:
    test = _component_test(stated, context)
    if test.domain == "VS" and _by_category(stated, context) == "LB" and (own := _in_a_laboratory(test.entry, context)):
        return replace(test, entry=own, domain="LB")
    return test if test.domain else replace(test, domain=_by_category(stated, context))


def _in_a_laboratory(entry: Entry, context: Context) -> Entry:
    """The LB entry of a code that is a vital sign at the bedside, and a laboratory test of a specimen."""
    rows = (row for row in context.terms.rows("laboratory_tests") if row["code"] == entry.get("code"))
    return next((entry | row for row in rows), {})


def _component_test(stated: Json, context: Context) -> _CodedTest:
    test = identify(concept(stated, "code"), context.terms)
    if test.is_contradictory:
        context.note("conflicting-values", f"The codes and words of {test.name.words!r} are different tests")
    if test.has_other_specimen:
        context.note(
            "conflicting-values", f"{test.name.words!r} has the code of another specimen; LBSPEC is left empty"
        )
    is_named = bool(test.name.main.code or (test.name.words and not test.name.missing))
    return _CodedTest(test.name, test.entry, test.entry.get("domain", ""), is_named, test.is_panel)


def _is_usable(element: Json, path: str, test: _CodedTest, domain: str, context: Context) -> bool:
    """Whether the Observation or component can give a row. If not, the reason is recorded."""
    try:
        check_modifiers(element)
        if test.name.missing == WITHHELD and not test.is_named:
            context.note("not-converted", "What an Observation tested is withheld, so it gives no row")
            raise Excluded("withheld")
        if not test.is_named:
            raise Rejected("no term", "has no code")
        if not domain:
            context.unmapped("tests", test.name, left_out="component" if path else "record")
            raise Excluded("no domain", "neither its code nor its category names one")
    except LeftOut as reason:
        context.left_out.append(reason.at(path))
        return False
    return True


def _by_category(observation: Json, context: Context) -> str:
    """The domain that the Observation's category names, if any."""
    stated = set[tuple[str, str]]()
    for category in concepts(observation, "category"):
        stated |= {("", plain(words)) for words in (*category.wordings, *(one.code for one in category.codings))}
        stated |= {(system_name(one.system), plain(one.code)) for one in category.codings}
    rows = context.terms.rows("categories")
    return next((row["domain"] for row in rows if (row["system"], row["category"]) in stated), "")


def loinc_code(name: Concept) -> str:
    return next((coding.code for coding in name.codings if system_name(coding.system) == "loinc"), "")


def named_test(domain: str, name: Concept, test: Entry, context: Context) -> Row:
    """--TESTCD and --TEST. An unmapped test gets a code that depends on its source code alone."""
    return context.once(_named_test, domain, name, *(test.get(column, "") for column in _OF_AN_ENTRY))


def _named_test(
    domain: str, name: Concept, short: str, long: str, code: str, display: str, implies: str, context: Context
) -> Row:
    if short:
        long = context.rules.test_names[domain].get(short) or long or name.words
    else:
        context.unmapped("tests", name)
        loinc, main = loinc_code(name), name.main
        digest = hashlib.sha256(f"{system_name(main.system)}|{main.code or name.words}".encode()).digest()
        is_loinc = re.fullmatch(r"\d{1,6}-\d", loinc, re.ASCII)
        short = f"L{loinc.replace('-', '')}" if is_loinc else f"X{base64.b32encode(digest).decode()[:7]}"
        long = name.words if name.wordings else display or name.words
    reported = reported_name(name, {"code": code, "display": display}, long, context.terms)
    row = {
        domain + variable: value for variable, _, value in (one.partition("=") for one in implies.split("; ") if one)
    }
    return row | {f"{domain}TESTCD": short, f"{domain}TEST": long, "TESTREP": reported} | source_code(domain, name)


def placed(observation: Json, measurement: Measurement, context: Context) -> Row:
    """The variables that every domain gives a measurement: its date, its group, its interpretation and its status."""
    domain, element = measurement.domain, measurement.element
    row = {f"{domain}DTC": context.span(observation, "effective").start, "ELEMENT": measurement.path}
    if "component" in observation and len(many(observation, "component")) + has_value(observation) > 1:
        row[f"{domain}GRPID"] = "component"
    if "interpretation" in element:
        row["INTERP"] = joined_words(concepts(element, "interpretation"))
    if measurement.path and "interpretation" in observation and not has_value(observation):
        row["PANELINT"] = joined_words(concepts(observation, "interpretation"))
    if measurement.status in ("preliminary", "registered"):
        row[f"{domain}RESSTA"] = "PRELIMINARY"
    return row


def without_result(observation: Json, measurement: Measurement, context: Context) -> Row:
    """The variables that say why the measurement has no result. Empty if it has one."""
    domain, element, is_cancelled = measurement.domain, measurement.element, measurement.status == "cancelled"
    if measurement.has_value and "valueQuantity" in element and not is_cancelled:
        return {}
    instead = in_place_of_value(element, unknown_is_an_answer=domain not in ("LB", "MB", "IS", "VS"))
    if measurement.has_value and not instead:
        if is_cancelled:
            raise Excluded("voided", "it has a value but was cancelled")
        return {}
    reason = stated_reason(element, "dataAbsentReason") or instead or stated_reason(observation, "dataAbsentReason")
    if is_cancelled:
        reason = Concept(reason.words or "CANCELLED", missing=NOT_DONE)
    is_judged = any(not one.missing for one in concepts(element, "interpretation"))
    is_elsewhere = not reason and not observation.keys().isdisjoint(("note", "comment", "derivedFrom"))
    # With SNOMED CT the code alone can be the finding.
    is_asserted = not reason and not measurement.test and system_name(measurement.name.main.system) == "snomed"
    return no_result(domain, reason, is_judged or is_elsewhere or is_asserted, context)


def beside_a_reason(measurement: Measurement, context: Context) -> str:
    """The words of dataAbsentReason, with a warning, where a measurement also has a value."""
    reason = concept(measurement.element, "dataAbsentReason")
    if (
        not reason
        or coded_value(measurement.element).missing
        or (reason.placeholder and reason.placeholder.code == "as-text")
    ):
        return ""
    context.note("impossible-value", "A result has a value and also a reason for having none; it has no standard value")
    return reason.words

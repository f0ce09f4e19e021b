"""An Observation as its measurements: itself and its components, each with the domain that it belongs to."""

import base64
import hashlib
import re

from msgspec import Struct
from msgspec.structs import replace

from converter.audit.outcomes import Excluded, ExcludedWithFindings, LeftOut, Rejected
from converter.fhir.concepts import NOT_DONE, WITHHELD, Concept, concept, concepts, joined_words
from converter.fhir.elements import code, many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.systems import system_name
from converter.mapping.context import Context, Row, check_modifiers, source_code
from converter.mapping.reading import genomics, microbiology, pregnancy
from converter.mapping.reading.absence import in_place_of_value, no_result, stated_reason
from converter.mapping.reading.microbiology import CodedTest
from converter.mapping.reading.person_marks import has_a_donor_as_its_focus
from converter.mapping.reading.reports import LINKS, UNRELATED, Related, linked
from converter.mapping.reading.results import coded_value, has_value
from converter.mapping.reading.substances import substance_of
from converter.mapping.table import REPORTS_DATE
from converter.terminology.lookup import ONLY_FOR_TEXT, Entry
from converter.terminology.tests import identify, reported_name
from converter.text.measurements import is_in_a_specimen, relative_scale
from converter.text.words import plain

OF_A_SPECIMEN = ("LB", "MB", "MS", "IS")
_PER_VOLUME = re.compile(r"/([dmuµμ]|mc)?l$", re.IGNORECASE)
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
    related: Related = UNRELATED


def measurements(observation: Json, context: Context, related: Related | None) -> list[Measurement] | None:
    """The Observation's results. A component that cannot be used is left out, with its reason in the context.

    Before the join step `related` is not known. The result is then None if it may make a difference.
    """
    if type(observation.get("dataAbsentReason")) is dict and (written := _number_as_text(observation)):
        observation = {name: value for name, value in observation.items() if name != "dataAbsentReason"} | written
    status, is_valued = code(observation, "status"), has_value(observation)
    if status == "registered" and not is_valued:
        raise Excluded("no result yet", "the status is registered")
    has_a_coded_focus = "extension" in observation and pregnancy.has_a_coded_focus(observation, context)
    if has_a_coded_focus and not has_a_donor_as_its_focus(observation):  # A donor's is moved to them.
        context.note("no-row", "An Observation is about a focus that only a code names, such as a fetus")
        raise ExcludedWithFindings("about someone else", "its focus is only a code")
    whole, components = coded_test(observation, context), many(observation, "component")
    if components and "language" in observation:  # It says how their numbers are written.
        components = [component | {"language": observation["language"]} for component in components]
    if whole.is_a_comment:
        context.note("no-row", "An Observation that is only a free-text comment gives no row")
        raise ExcludedWithFindings("a comment")
    if related is None and _depends_on_others(observation, whole, is_valued, context):
        return None
    related = related or UNRELATED
    if (components or "extension" in observation) and (
        whole.domain == genomics.DOMAIN or genomics.names_a_gene(observation, context)
    ):
        return [replace(part, related=related) for part in _genomic(observation, whole, context)]
    if not whole.domain and "category" not in observation and _is_of_a_laboratory(observation, whole.name, related):
        whole = whole._replace(domain="LB")
    parts, in_culture = [], related.in_culture
    if related is not UNRELATED and _is_its_code_an_organism(observation, whole, related):
        parts.append(({"valueCodeableConcept": observation["code"]}, "code", _culture(whole, related, context)))
        is_valued, in_culture = microbiology.states_a_result(observation), True
    if is_valued or not (parts or components or _is_a_panel(observation, whole, context)):
        if not is_valued and (whole.is_panel or related.is_heading) and not linked(observation, "has-member"):
            raise _heading(observation, whole, related, context)
        own = whole if related is UNRELATED else _in_a_culture(observation, observation, whole, related, context)
        parts.append((observation, "", _by_its_result(observation, own, own.domain, context)))
    elif not (parts or components):
        raise _heading(observation, whole, related, context)
    elif whole.domain == "RP" and context.knows("results", whole.name):
        context.note("not-converted", f"{whole.name.words!r} has no value of its own; only its components give rows")
    # The components of one drug's test, such as its MIC and its interpretation, are all of that drug.
    is_one_drug = components and related is not UNRELATED and microbiology.is_susceptibility({}, whole, False, context)
    for index, component in enumerate(components):
        own = whole if is_one_drug else coded_component(component, whole, context)
        if related is not UNRELATED:
            is_held = in_culture or related.is_organism or microbiology.is_a_culture(whole)
            own = _in_a_culture(component, observation, own, Related(in_culture=is_held), context)
        own = _by_its_result(component, own, own.domain, context)
        if own.domain == "SU" and not own.entry:  # Such as the route. Its question is no substance.
            own = own._replace(domain="SC")
        parts.append((component, f"component[{index}]", own))
    found = []
    for stated, path, test in parts:
        element = microbiology.with_its_category_as_value(stated, context) if test.domain == "MS" else stated
        if _is_usable(element, path, test, test.domain, context):
            has_one = has_value(element) if path or element is not stated else is_valued
            found.append(Measurement(test.domain, element, path, test.name, test.entry, status, has_one, related))
    # By domain, so that the notes on a resource do not depend on the order of its components.
    return sorted(found, key=lambda part: part.domain) if components else found


def _number_as_text(observation: Json) -> Json:
    """A value for a result that stands beside the reason "as-text", such as "12.0 seconds"."""
    reason = one(observation, "dataAbsentReason")
    is_as_text = any(code(coding, "code") == "as-text" for coding in many(reason, "coding"))
    is_a_number = is_as_text and re.match(r"[<>=]* ?\d", text := string(reason, "text"))
    return {"valueString": text} if is_a_number and not has_value(observation) else {}


def coded_test(observation: Json, context: Context) -> CodedTest:
    return context.remembered(_test, observation, ("code", "category"))


def coded_component(component: Json, whole: CodedTest, context: Context) -> CodedTest:
    """A component's test. Unless its code names a domain, it has that of its Observation."""
    own = context.remembered(_component_test, component, ("code",))
    return own if own.domain else own._replace(domain="MB" if whole.domain == "MS" else whole.domain)


def _depends_on_others(observation: Json, test: CodedTest, is_valued: bool, context: Context) -> bool:
    """Whether a report, a panel or a culture could change what the Observation gives."""
    if not LINKS.isdisjoint(observation) or not (is_valued or "component" in observation):
        return True
    if "effectiveDateTime" not in observation and not context.span(observation, "effective").start:
        return True
    if context.reports_name_specimens and test.domain in OF_A_SPECIMEN and "specimen" not in observation:
        return True
    return microbiology.may_be_of_a_culture(observation, test)


def _is_of_a_laboratory(observation: Json, name: Concept, related: Related) -> bool:
    """Whether a result with no category shows a specimen: by its own, by a concentration, or by its LOINC name.

    A report's Specimen counts only for an amount, since a laboratory's report also has the answers on its request form.
    """
    amount = one(observation, "valueQuantity")
    if "specimen" in observation and (amount or not related.gave_the_specimen):
        return True
    is_named_so = loinc_code(name) and any(map(is_in_a_specimen, name.wordings))
    return bool(is_named_so) or any(_PER_VOLUME.search(string(amount, part)) for part in ("code", "unit"))


def _is_a_panel(observation: Json, test: CodedTest, context: Context) -> bool:
    """Whether an Observation with no value only gathers its members. One that is interpreted as Positive does not."""
    if not linked(observation, "has-member"):
        return False
    stated = () if test.is_panel else concepts(observation, "interpretation")
    return all(flag.missing or context.knows("interpretation", flag) for flag in stated)


def _is_its_code_an_organism(observation: Json, test: CodedTest, related: Related) -> bool:
    if related.is_organism:
        return microbiology.could_be_an_organism(test) and not microbiology.has_an_organism(observation, test, True)
    is_found = "dataAbsentReason" not in observation and "interpretation" not in observation
    is_named = microbiology.is_named_for_an_organism(test) and not microbiology.states_a_result(observation)
    return is_found and is_named and related.in_culture


def _culture(organism: CodedTest, related: Related, context: Context) -> CodedTest:
    """The test that found an organism which is an Observation's code: the culture that holds it, if there is one."""
    if not related.culture:
        return microbiology.as_organism(organism)
    culture = identify(related.culture, context.terms)
    return microbiology.as_organism(CodedTest(culture.name, culture.entry, "MB", is_named=True))


def _in_a_culture(element: Json, observation: Json, test: CodedTest, related: Related, context: Context) -> CodedTest:
    """The test, where the result is a susceptibility or an organism, or is another result of a culture."""
    if microbiology.is_susceptibility(element, test, related.in_culture, context) and not related.is_organism:
        entry = microbiology.susceptibility_test(element, observation, test.name)
        return test if test.entry.get("term") else test._replace(entry=entry, domain="MS")
    if not test.is_open:
        return test
    is_culture = microbiology.is_a_culture(test)
    if microbiology.has_an_organism(element, test, related.in_culture or related.is_organism) or (
        related.is_organism and is_culture and coded_value(element)
    ):
        return microbiology.as_organism(test)
    return test._replace(domain="MB") if is_culture or related.in_culture or related.is_organism else test


def _heading(observation: Json, test: CodedTest, related: Related, context: Context) -> Excluded:
    """Why a panel with no value gives no row. It asks nothing, so it cannot be NOT DONE."""
    has_members = related.is_heading or linked(observation, "has-member")
    has_a_remark = not observation.keys().isdisjoint(("note", "comment"))
    if has_members and (test.is_panel or not has_a_remark):
        return Excluded("a panel", "its members are converted on their own")
    if has_a_remark or "interpretation" in observation:
        context.note("no-row", "An Observation that heads others gives no row, though its remark may be a result")
    else:
        context.note("no-row", "A panel has no value and names no results, and gives no row")
    return ExcludedWithFindings("a panel", "it has no result of its own")


def _by_its_result(element: Json, test: CodedTest, domain: str, context: Context) -> CodedTest:
    """The test, where its result shows what its code does not: a weight in % is none, and "Ex-smoker" is SU."""
    if not test.entry.get("term") and (asserted := pregnancy.asserted_test(element, context)):
        return test._replace(entry={"domain": "RP", "term": asserted}, domain="RP")
    if domain == "VS" and type(amount := element.get("valueQuantity")) is dict:
        scale = relative_scale(string(amount, "unit")) or relative_scale(string(amount, "code"))
        if scale and test.entry.get("standard_unit", "") not in ("", "%"):
            name = test.name.words if test.name.wordings else test.entry.get("display") or test.name.words
            other = identify(Concept(f"{name} ({scale})"), context.terms)
            return test._replace(name=other.name, entry=other.entry, domain=other.entry.get("domain", domain))
    elif domain in ("", "SC", "SU") and not (test.entry.get("term") or test.entry.get("category")):
        substance = substance_of(element, test.name, bool(domain), context)
        return test._replace(entry={"domain": "SU", "category": substance}, domain="SU") if substance else test
    return test


def _genomic(observation: Json, whole: CodedTest, context: Context) -> list[Measurement]:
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


def _test(stated: Json, context: Context) -> CodedTest:
    test = _component_test(stated, context)
    if test.domain == "VS" and _by_category(stated, context) == "LB" and (own := _in_a_laboratory(test.entry, context)):
        return test._replace(entry=own, domain="LB")
    domain = test.domain or _by_category(stated, context)
    is_unknown = (
        domain in ("LB", "MB") and not test.entry and not microbiology.is_a_culture(test._replace(domain=domain))
    )
    return test._replace(domain=(is_unknown and microbiology.domain_by_name(test.name)) or domain)


def _in_a_laboratory(entry: Entry, context: Context) -> Entry:
    """The LB entry of a code that is a vital sign at the bedside, and a laboratory test of a specimen."""
    rows = (row for row in context.terms.rows("laboratory_tests") if row["code"] == entry.get("code"))
    return next((entry | row for row in rows), {})


def _component_test(stated: Json, context: Context) -> CodedTest:
    test = identify(concept(stated, "code"), context.terms)
    if test.is_contradictory:
        context.note("conflicting-values", f"The codes and words of {test.name.words!r} are different tests")
    if test.has_other_specimen:
        context.note(
            "conflicting-values", f"{test.name.words!r} has the code of another specimen; LBSPEC is left empty"
        )
    is_named = bool(test.name.main.code or (test.name.words and not test.name.missing))
    is_a_comment = not test.entry and any(
        row["meaning"] == "comment" for row in context.terms.by_code("general_codes", test.name)
    )
    return CodedTest(test.name, test.entry, test.entry.get("domain", ""), is_named, test.is_panel, is_a_comment)


def _is_usable(element: Json, path: str, test: CodedTest, domain: str, context: Context) -> bool:
    """Whether the Observation or component can give a row. If not, the reason is recorded."""
    try:
        check_modifiers(element)
        if test.name.missing == WITHHELD and not test.is_named:
            context.note("no-row", "What an Observation tested is withheld, so it gives no row")
            raise Excluded("withheld")
        if not test.is_named:
            raise Rejected("no term", "has no code")
        if not domain and not (path or has_value(element) or "dataAbsentReason" in element):
            context.note("no-row", "An Observation with no value and no domain, such as a symptom, gives no row")
            raise Excluded("no value", "and neither its code nor its category names a domain")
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
    if (related := measurement.related) is not UNRELATED:
        row |= {REPORTS_DATE: related.date} if related.date else {}
        row |= {f"{domain}GRPID": related.group} if related.group and domain in ("MB", "MS") else {}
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
    instead = in_place_of_value(element, unknown_is_an_answer=domain not in (*OF_A_SPECIMEN, "VS"))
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

"""A result of a specimen, as LB, MB and IS all have it. Its parts are read under LB's names."""

from collections.abc import Iterator
from decimal import Decimal

from converter.domains.context import Context, Deferred, Referent, Row, check_modifiers
from converter.domains.declaration import Domain, Follows, Personal
from converter.domains.reading import normal_ranges
from converter.domains.reading.devices import device_id, device_referent, study_device
from converter.domains.reading.measurements import Measurement, finding, loinc_code, where_and_how
from converter.domains.reading.results import in_standard_unit
from converter.domains.reading.sites import body_site, term_or_words
from converter.fhir.concepts import Concept, concept, concepts, extension_concepts
from converter.fhir.dates import disagree
from converter.fhir.elements import code, many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.quantities import Quantity, bounds_of, quantity
from converter.fhir.references import reference
from converter.terms.lookup import narrowest
from converter.terms.units import convert

_RANGES = "_ranges"


def laboratory_result(observation: Json, measurement: Measurement, context: Context) -> Row | Deferred:
    domain, element = measurement.domain, measurement.element
    own = {
        "LBCAT": measurement.test.get("category", ""),
        "LBLOINC": context.once(_loinc, measurement.name),
        "LBSPEC": measurement.test.get("specimen", ""),
        "LBENDTC": context.span(observation, "effective").end if "effectivePeriod" in observation else "",
    }
    for kind in extension_concepts(observation, "observation-specimenCode") if "extension" in observation else ():
        own["LBSPEC"] = context.term("specimens", kind) or own["LBSPEC"]
    row = _in_domain(domain, own) | finding(observation, measurement, context)
    row |= where_and_how(observation, domain, context)
    if "interpretation" in element:
        row |= _in_domain(domain, context.remembered(_flag, element, ("interpretation",)))
    if "referenceRange" in element:
        row |= _range(measurement, context)
    specimen = reference(observation, "specimen", "Specimen") if "specimen" in observation else ""
    device = study_device(observation)
    if not specimen and not device:
        return row
    needs = tuple(filter(None, (specimen, device)))
    return Deferred(_with_referents, (domain, row, specimen, device), needs=needs, elements=(measurement.path,))


def _loinc(name: Concept, context: Context) -> str:
    return loinc_code(name)


def _flag(stated: Json, context: Context) -> Row:
    """An interpretation that LBNRIND says in full is no qualifier as well."""
    given = concepts(stated, "interpretation")
    # Positive and the like are no flag, but are known.
    flags = [one for one in given if context.knows("interpretation", one) or not context.knows("results", one)]
    terms = narrowest({context.term("interpretation", flag) for flag in flags} - {""})
    if len(terms) > 1:
        context.note("conflicting-values", "The interpretations of a result disagree; LBNRIND is left empty")
    if len(terms) != 1:
        return {}
    is_all = all(context.knows("interpretation", one) for one in given)
    return {"LBNRIND": terms.pop()} | ({"INTERP": ""} if is_all else {})


def _specimen(specimen: Json, id: str, context: Context) -> Referent:
    collection = one(specimen, "collection")
    start, end = context.span(collection, "collected")
    site = one(collection, "bodySite")
    states = {term_or_words("specimen_conditions", state, context) for state in concepts(specimen, "condition")}
    fasting = context.term("fasting", concept(collection, "fastingStatusCodeableConcept"))
    fasted_for = quantity(collection, "fastingStatusDuration")
    row = {
        "LBDTC": start,
        "LBENDTC": "" if end == start else end,
        "LBSPCCND": "; ".join(sorted(states - {""})),
        "LBSPCUFL": "N" if code(specimen, "status") == "unsatisfactory" else "",
        "LBFAST": fasting,
        "FASTDUR": fasted_for.words if fasted_for else "",
    } | body_site("LB", concepts(site, "concept") or concepts(collection, "bodySite"), context)
    return Referent("Specimen", concept(specimen, "type"), {name: value for name, value in row.items() if value})


def _with_referents(domain: str, row: Row, pointer: str, device: str, context: Context) -> Iterator[Row]:
    if device:
        row = row | {"SPDEVID": device_id(device, context)}
    if pointer and (specimen := context.find(pointer)):
        if disagree(row[f"{domain}DTC"], specimen.values.get("LBDTC", "")):
            message = f"A result's date is not its Specimen's day of collection; {domain}DTC is the result's"
            context.note("conflicting-values", message)
        # What the Observation says of its own time and place stands, as a whole.
        taken = {"DTC": ("LBDTC", "LBENDTC"), "LOC": ("LBLOC", "LBLAT", "LOCTXT")}
        passed_over = tuple(name for own, names in taken.items() if row.get(domain + own) for name in names)
        values = {name: value for name, value in specimen.values.items() if not name.startswith(passed_over)}
        if values.get("LBFAST") == "N" and row.get(f"{domain}FAST") == "Y":
            context.note("conflicting-values", f"A fasting test's Specimen is not fasting; {domain}FAST is left empty")
            values["LBFAST"] = ""
        row = row | _in_domain(domain, values)
        row[f"{domain}SPEC"] = context.term("specimens", specimen.concept) or row[f"{domain}SPEC"]
    yield row


def _range(measurement: Measurement, context: Context) -> Row:
    ranges = many(measurement.element, "referenceRange")
    normal = list(filter(normal_ranges.is_normal, ranges))
    if ranges and not normal:
        context.note("not-converted", "A result's range is of another type than normal, and is left empty")
    limits = (_in_domain(measurement.domain, _limits(one, measurement, context)) for one in normal)
    candidates = [normal_ranges.candidate(one, own, context) for one, own in zip(normal, limits, strict=True)]
    if len(candidates) == 1 and candidates[0].is_for_all:
        return candidates[0].values
    return {_RANGES: normal_ranges.packed(candidates)} if candidates else {}


def _limits(element: Json, measurement: Measurement, context: Context) -> Row:
    check_modifiers(element)
    measured, span = quantity(measurement.element, "valueQuantity"), bounds_of(element)
    words = string(element, "text") or concept(element, "normalValue").words
    if measured is None:  # Without a unit column to read limits by, they are words.
        return {"LBSTNRC": words or (span.words if span else "")}
    if span is None or not span.is_inclusive:
        if words or span:
            context.note("kept-as-text", "A numeric result's range is not plain limits")
        return {"RANGETXT": words or (span.words if span else "")}
    limits = [(side, limit) for side, limit in (("LO", span.low), ("HI", span.high)) if limit]
    rows = [_limit(side, limit, measured, measurement, context) for side, limit in limits]
    if not all(rows):
        context.note("unit-not-converted", "A range is in another unit than its result, and is kept as text")
        return {"RANGETXT": span.words}
    values = {name: value for row in rows for name, value in row.items()}
    if len(rows) == 2 and Decimal(values["LBORNRLO"]) > Decimal(values["LBORNRHI"]):
        context.note("impossible-value", "A range's lower limit is above its upper one; only its words are kept")
        return {"RANGETXT": span.words}
    return values


def _limit(side: str, limit: Quantity, measured: Quantity, measurement: Measurement, context: Context) -> Row:
    """A limit in the result's own unit, and in the unit of its standard result. Empty if it does not convert."""
    value, units = limit.value, context.rules.units
    if units.is_contradictory(measured) or units.is_contradictory(limit):
        return {}
    if limit.has_unit and (limit.code or limit.unit) not in (measured.code, measured.unit):
        converted = convert(limit.value, units.of(limit), units.of(measured))
        if converted is None:
            return {}
        value = converted
    standard = in_standard_unit(Quantity(value, "", measured.code, measured.unit), measurement.test, context)
    return {f"LBORNR{side}": f"{value:f}", f"LBSTNR{side}": f"{value if standard is None else standard:f}"}


def _in_domain(domain: str, row: Row) -> Row:
    if domain == "LB":
        return row
    return {domain + name[2:] if name.startswith("LB") else name: value for name, value in row.items()}


def laboratory_domain(code: str) -> Domain:
    return Domain(
        measurement=laboratory_result,
        follows=Follows(to={"Specimen": _specimen, "Device": device_referent}, elements=("specimen",)),
        personal=Personal(_RANGES, normal_ranges.own_range),
        happened=f"{code}DTC",
        device="SPDEVID",
    )

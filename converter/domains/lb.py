"""Laboratory results."""

from collections.abc import Iterator

from converter.domains.context import Context, Deferred, Referent, Row, check_modifiers
from converter.domains.declaration import Domain, Follows
from converter.domains.reading.measurements import Measurement, finding, loinc_code
from converter.domains.reading.results import in_standard_unit
from converter.fhir.elements import Concept, Quantity, concept, concepts, many, one, quantity, string
from converter.fhir.jsonio import Json
from converter.fhir.references import reference
from converter.terms.units import convert


def laboratory_result(observation: Json, measurement: Measurement, context: Context) -> Row | Deferred:
    element, flag = measurement.element, ""
    if "interpretation" in element:
        flag = context.remembered(_flag, element, ("interpretation",))
    row = finding(observation, measurement, context) | {
        "LBCAT": measurement.test.get("category", ""),
        "LBLOINC": context.once(_loinc, measurement.name),
        "LBSPEC": measurement.test.get("specimen", ""),
        "LBNRIND": flag,
        "LBENDTC": context.span(observation, "effective").end if "effectivePeriod" in observation else "",
    }
    if "referenceRange" in element:
        row |= _range(measurement, context)
    specimen = reference(observation, "specimen", "Specimen") if "specimen" in observation else ""
    return Deferred(_with_specimen, (row, specimen), needs=(specimen,)) if specimen else row


def _loinc(name: Concept, context: Context) -> str:
    return loinc_code(name)


def _flag(stated: Json, context: Context) -> str:
    flags = {context.term("interpretation", flag) for flag in concepts(stated, "interpretation")}
    flags = flags - {"", "ABNORMAL"} or flags - {""}
    return flags.pop() if len(flags) == 1 else ""


def _specimen(specimen: Json, id: str, context: Context) -> Referent:
    collected = context.span(one(specimen, "collection"), "collected").start
    return Referent("Specimen", concept(specimen, "type"), {"start": collected})


def _with_specimen(row: Row, pointer: str, context: Context) -> Iterator[Row]:
    if specimen := context.find(pointer):
        row = row | {
            "LBSPEC": context.term("specimens", specimen.concept) or row["LBSPEC"],
            "LBDTC": row["LBDTC"] or specimen.values.get("start", ""),
        }
    yield row


def _range(measurement: Measurement, context: Context) -> Row:
    ranges = many(measurement.element, "referenceRange")
    normal = [span for span in ranges if _is_normal(concept(span, "type"))]
    if ranges and not normal:
        context.note("not-converted", "A result's range is of another type than normal, and is left empty")
    if len(normal) > 1:
        context.note("conflicting-values", "A result has several normal ranges; the range is left empty")
    if len(normal) != 1:
        return {}
    check_modifiers(normal[0])
    row: Row = {}
    measured = quantity(measurement.element, "valueQuantity")
    for side, name in (("LO", "low"), ("HI", "high")):
        if limit := quantity(normal[0], name):
            row |= _limit(side, limit, measured, measurement, context)
    if row or not string(normal[0], "text"):
        return row
    if measured:
        context.note("not-converted", "A numeric result's range is given only as text, and is left empty")
    return {} if measured else {"LBSTNRC": string(normal[0], "text")}


def _is_normal(kind: Concept) -> bool:
    return not kind or kind.has_code("normal") or kind.words.lower().removesuffix(" range") in ("normal", "reference")


def _limit(side: str, limit: Quantity, measured: Quantity | None, measurement: Measurement, context: Context) -> Row:
    """A limit in the result's own unit, and in the unit of its standard result."""
    if measured is None:  # Without a result there is no unit column to read the limit by.
        return {}
    value, units = limit.value, context.rules.units
    if (limit.code or limit.unit) and (limit.code or limit.unit) not in (measured.code, measured.unit):
        converted = convert(limit.value, units.of(limit), units.of(measured))
        if converted is None:
            context.note("unit-not-converted", "A range is in another unit than its result, and is left empty")
            return {}
        value = converted
    standard = in_standard_unit(Quantity(value, "", measured.code, measured.unit), measurement.test, context)
    return {f"LBORNR{side}": f"{value:f}", f"LBSTNR{side}": f"{value if standard is None else standard:f}"}


DOMAIN = Domain(measurement=laboratory_result, follows=Follows(to={"Specimen": _specimen}, elements=("specimen",)))

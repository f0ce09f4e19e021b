"""The table for a result of a specimen, as LB, MB, MS and IS all have it. Its functions use LB's names."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from converter.fhir.concepts import Concept, concept, concepts, extension_concepts
from converter.fhir.dates import disagree
from converter.fhir.elements import code, many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.quantities import Quantity, Range, bounds_of, quantity
from converter.fhir.references import reference
from converter.mapping.context import Context, ReferencedValues, Row, check_modifiers
from converter.mapping.domain import Domain
from converter.mapping.reading import normal_ranges
from converter.mapping.reading.devices import DEVICE, device_id, study_device
from converter.mapping.reading.findings import (
    CODE,
    SITE_AND_METHOD,
    finding_lines,
    implied_lines,
    observation,
    of_either,
)
from converter.mapping.reading.measurements import Measurement, loinc_code
from converter.mapping.reading.results import amount_in_words, in_standard_unit, may_be_thousands
from converter.mapping.reading.sites import body_site, term_or_words
from converter.mapping.table import (
    ASSIGNED,
    DERIVED,
    THE_PERSON,
    Item,
    Join,
    Kind,
    Line,
    Referenced,
    Rule,
    Variable,
    if_present,
)
from converter.tables.from_words import joined
from converter.terminology.lookup import narrowest
from converter.terminology.units import convert
from converter.text.measurements import limits_in

_RANGES = "_ranges"  # in a row until the join step: the normal ranges, where they depend on age or sex


class _Needs(NamedTuple):
    """What a result takes values from in the join step. Each may be empty."""

    specimen: str
    device: str
    person: str
    is_reports_specimen: bool

    @property
    def references(self) -> list[str]:
        return [one for one in (self.specimen, self.device, self.person) if one]


def _of_the_test(item: Item[Measurement], context: Context) -> Row:
    measurement, observation = item.part, item.resource
    own = {
        "LBCAT": measurement.test.get("category", ""),
        "LBLOINC": context.once(_loinc, measurement.name),
        "LBSPEC": measurement.test.get("specimen", ""),
        "LBENDTC": context.span(observation, "effective").end if "effectivePeriod" in observation else "",
    }
    for kind in extension_concepts(observation, "observation-specimenCode") if "extension" in observation else ():
        own["LBSPEC"] = context.term("specimens", kind) or own["LBSPEC"]
    return _in_domain(item.domain, own)


@if_present
def _interpretation(item: Item[Measurement], context: Context) -> Row:
    if "interpretation" not in item.part.element:
        return {}
    return _in_domain(item.domain, context.remembered(_flag, item.part.element, ("interpretation",)))


def _needs(item: Item[Measurement], context: Context) -> _Needs | None:
    specimen = reference(item.resource, "specimen", "Specimen") if "specimen" in item.resource else ""
    device, person = study_device(item.resource), THE_PERSON if _RANGES in item.row else ""
    return (
        _Needs(specimen, device, person, item.part.related.gave_the_specimen) if specimen or device or person else None
    )


def _loinc(name: Concept, context: Context) -> str:
    return loinc_code(name)


def _flag(stated: Json, context: Context) -> Row:
    """Give LBNRIND from the interpretations. Where it says all of them, the qualifier INTERP is emptied."""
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


def _specimen(specimen: Json, id: str, context: Context) -> ReferencedValues:
    collection = one(specimen, "collection")
    start, end = context.span(collection, "collected")
    site = one(collection, "bodySite")
    fasting = context.term("fasting", concept(collection, "fastingStatusCodeableConcept"))
    row = {"LBDTC": start, "LBENDTC": "" if end == start else end, "LBFAST": fasting}
    row |= body_site("LB", concepts(site, "concept") or concepts(collection, "bodySite"), context)
    return ReferencedValues(
        "Specimen", concept(specimen, "type"), {"row": {name: cell for name, cell in row.items() if cell}}
    )


def _conditions(specimen: Json, name: str, context: Context) -> str:
    states = {term_or_words("specimen_conditions", state, context) for state in concepts(specimen, name)}
    return joined(sorted(states - {""}), "; ")


def _is_usable(specimen: Json, name: str, context: Context) -> str:
    return "N" if code(specimen, name) == "unsatisfactory" else ""


def _duration(collection: Json, name: str, context: Context) -> str:
    duration = quantity(collection, name)
    return duration.words if duration else ""


def _device(item: Item[_Needs], context: Context) -> Row:
    return {"SPDEVID": device_id(item.part.device, context)} if item.part.device else {}


def _from_the_specimen(item: Item[_Needs], context: Context) -> Row:
    domain, row = item.domain, item.row
    specimen = context.find(item.part.specimen) if item.part.specimen else None
    if specimen is None:
        return {}
    kind, by_code = context.term("specimens", specimen.concept), row[f"{domain}SPEC"]
    if item.part.is_reports_specimen and kind and by_code and not (kind in by_code or by_code in kind):
        return {}  # A report can hold results of more specimens than it names.
    stated: Row = specimen.values.get("row", {})
    if not item.part.is_reports_specimen and disagree(row[f"{domain}DTC"], stated.get("LBDTC", "")):
        message = f"A result's date is not its Specimen's day of collection; {domain}DTC is the result's"
        context.note("conflicting-values", message)
    # What the Observation says of its own time and place stands, as a whole.
    taken = {"DTC": ("LBDTC", "LBENDTC"), "LOC": ("LBLOC", "LBLAT", "LOCTXT")}
    passed_over = tuple(name for own, names in taken.items() if row.get(domain + own) for name in names)
    values = {name: value for name, value in stated.items() if not name.startswith(passed_over)}
    if values.get("LBFAST") == "N" and row.get(f"{domain}FAST") == "Y":
        context.note("conflicting-values", f"A fasting test's Specimen is not fasting; {domain}FAST is left empty")
        values["LBFAST"] = ""
    values["LBSPEC"] = kind or by_code
    return _in_domain(domain, values)


def _range_of_the_person(item: Item[_Needs], context: Context) -> Row:
    ranges, day = item.row.pop(_RANGES, ""), item.row[f"{item.domain}DTC"]
    person = context.find(THE_PERSON) if ranges and not context.after_cutoff(day) else None
    return (
        normal_ranges.own_range(ranges, person.values["SEX"], person.values["BRTHDTC"], day, context) if person else {}
    )


@if_present
def _range(item: Item[Measurement], context: Context) -> Row:
    measurement = item.part
    if "referenceRange" not in measurement.element:
        return {}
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
    if measured is None and "valueString" in measurement.element:
        written = amount_in_words(measurement.domain, measurement.element, measurement.test, context)
        if written and (written.unit or (not span and _written_limits(words, written, context))):
            measured = written
    if measured is None:  # Without a unit column to read limits by, they are words.
        return {"LBSTNRC": words or (span.words if span else "")}
    if not (span or may_be_thousands(words, measured.unit or measured.code, measurement.element, context)):
        span = _written_limits(words, measured, context)
    if span is None or not span.is_inclusive:
        if span or any(map(str.isdigit, words)):  # "Not established" has no limits to lose.
            context.note("kept-in-words", "A numeric result's range is not plain limits; it is in RANGETXT")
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


def _written_limits(words: str, measured: Quantity, context: Context) -> Range | None:
    """The limits of a text that is only two ascending numbers, in the result's unit or in none."""
    limits = limits_in(words)
    if limits is None:
        return None
    low, high, unit = limits
    if unit not in ("", measured.unit, measured.code):
        written, own = context.rules.units.written(Quantity(low, unit=unit)), context.rules.units.of(measured)
        if not written or not own or written["term"] != own["term"]:
            return None
    return Range(Quantity(low), Quantity(high))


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


_SPECIMEN = Referenced("Specimen", "collection.bodySite.concept", _specimen)
_OF_SPECIMEN = "specimen->Specimen"
_COLLECTED = f"{_OF_SPECIMEN}.collection.collected[DateTime,Period]"
_LOW, _HIGH = (of_either(f"referenceRange.{side}:Quantity referenceRange.text") for side in ("low", "high"))
_IN_WORDS = of_either("referenceRange.text referenceRange.normalValue")
_FOR_WHOM = of_either("referenceRange.type referenceRange.age:Range referenceRange.appliesTo")


def laboratory_domain(code: str, implied: Sequence[str], own_lines: Sequence[Line] = ()) -> Domain:
    """Make LB, MB, MS or IS. `implied` are the variables that the tests table can fill from a test's code."""
    of_the_device = "The device, where the result names the study and RDEVID does not hold it"
    lines: list[Line] = [
        Variable("--CAT", "", _of_the_test, "What the tests table says", origin=ASSIGNED),
        Variable("--LOINC", CODE, _of_the_test, "Its LOINC coding", Kind.CODE),
        Variable("--SPEC", "extension(observation-specimenCode)", _of_the_test, "Else what the tests table says"),
        Variable("--ENDTC", "effectivePeriod.end", _of_the_test),
        *finding_lines(),
        *SITE_AND_METHOD,
        Variable("--NRIND", of_either("interpretation"), _interpretation, "Through the interpretation table"),
        Variable("INTERP", "", _interpretation, "Unless --NRIND says all of it"),
        Variable("--ORNRLO", _LOW, _range, "Of the normal range for the person's age and sex"),
        Variable("--ORNRHI", _HIGH, _range, "Of the normal range for the person's age and sex"),
        Variable("--STNRLO", "", _range, "--ORNRLO in the standard unit", origin=DERIVED),
        Variable("--STNRHI", "", _range, "--ORNRHI in the standard unit", origin=DERIVED),
        Variable("--STNRC", _IN_WORDS, _range, "The range of a result that is no quantity"),
        Variable("RANGETXT", _IN_WORDS, _range, "A numeric result's range that is not plain limits"),
        Variable("--SPCCND", f"{_OF_SPECIMEN}.condition", Rule(_conditions, "Through the specimen_conditions table")),
        Variable("--SPCUFL", f"{_OF_SPECIMEN}.status", Rule(_is_usable, "N where it is unsatisfactory")),
        Variable("FASTDUR", f"{_OF_SPECIMEN}.collection.fastingStatusDuration:Quantity", Rule(_duration)),
        *own_lines,
        Join(_FOR_WHOM, _needs, [_SPECIMEN, DEVICE]),
        Variable("SPDEVID", "", _device, of_the_device),
        Variable(
            "--SPEC", f"{_OF_SPECIMEN}.type", _from_the_specimen, "Which goes before both, through the specimens table"
        ),
        Variable("--DTC", _COLLECTED, _from_the_specimen, "Where the Observation has no date"),
        Variable("--LOC", f"{_OF_SPECIMEN}.collection.bodySite", _from_the_specimen, "Where the Observation has none"),
        Variable("--FAST", f"{_OF_SPECIMEN}.collection.fastingStatusCodeableConcept", _from_the_specimen),
        Variable("--ORNRLO", "", _range_of_the_person),
        *implied_lines(*implied),
    ]
    return Domain(code, [observation(lines)], happened=f"{code}DTC", device="SPDEVID")

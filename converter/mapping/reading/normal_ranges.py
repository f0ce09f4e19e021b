"""Which of a result's reference ranges is its own. One that is for another age or sex is not."""

import math

import msgspec
from msgspec import Struct

from converter.fhir.concepts import Concept, concept, concepts
from converter.fhir.dates import first_day, last_day
from converter.fhir.elements import string
from converter.fhir.jsonio import Json, dumps
from converter.fhir.quantities import bounds_of, quantity_range
from converter.mapping.context import Context, Row
from converter.mapping.reading.ages import age_unit
from converter.terminology.limits import PER_YEAR
from converter.text.measurements import populations_in

_ADULT = 18


class Candidate(Struct, frozen=True, gc=False):
    """A normal range, and whom it is for."""

    values: Row
    sex: str = ""
    # In days. The oldest age lasts until the next one in its unit: 17 years ends on the 18th birthday.
    from_age: float | None = None
    until_age: float | None = None
    is_understood: bool = True

    @property
    def is_for_all(self) -> bool:
        return self.is_understood and not self.sex and self.from_age is None and self.until_age is None


_decode = msgspec.json.Decoder(list[Candidate]).decode


def is_normal(element: Json) -> bool:
    kind = concept(element, "type")
    in_words = kind.words.lower().removesuffix(" range") in ("normal", "reference")
    return not kind or bool(kind.missing) or kind.has_code("normal") or in_words


def candidate(element: Json, values: Row, context: Context) -> Candidate:
    # The text may name the group too, as in "Male: 13.5-17.5". Without limits it is the range, and may name several.
    named = populations_in(string(element, "text")) if bounds_of(element) else set()
    if "age" in element or "appliesTo" in element:
        named = named & {"M", "F"}
    sexes = {_sex(group, context) for group in concepts(element, "appliesTo")} | named - {"ADULT"}
    is_understood = sexes <= {"M"} or sexes <= {"F"}
    days: list[float | None] = [_ADULT * PER_YEAR["DAYS"] if "ADULT" in named else None, None]
    if ages := quantity_range(element, "age"):
        for side, bound in enumerate((ages.low, ages.high)):
            unit = age_unit(bound if bound.has_unit else ages.with_unit, context) if bound else ""
            if bound and unit:
                days[side] = (float(bound.value) + side) / PER_YEAR[unit] * PER_YEAR["DAYS"]
            is_understood &= ages.is_inclusive and bool(unit or not bound)
    return Candidate(values, "".join(sexes) if is_understood else "", days[0], days[1], is_understood)


def _sex(group: Concept, context: Context) -> str:
    entry = context.terms.choose("sex", group).entry
    return entry["term"] if entry else ""


def packed(candidates: list[Candidate]) -> str:
    return dumps(candidates).decode()


def own_range(candidates: str, sex: str, born: str, day: str, context: Context) -> Row:
    """The range of a person on the day of the test. One for their own group comes before one for everyone."""
    listed = _decode(candidates)
    fitting = [(one, _fits(one, sex, born, day)) for one in listed if not one.is_for_all]
    own = [one for one, fits in fitting if fits]
    if not own and all(fits is False for _, fits in fitting):
        own = [one for one in listed if one.is_for_all]
    if not own:
        context.note(
            "not-converted", "No range of a result is known to be for its person's age and sex; it is left empty"
        )
    elif any(one.values != own[0].values for one in own):
        context.note("conflicting-values", "A result has several normal ranges; the range is left empty")
    else:
        return own[0].values
    return {}


def _fits(one: Candidate, sex: str, born: str, day: str) -> bool | None:
    """Whether a range is for a person of this sex and birth date, on this day. None where that cannot be told."""
    answers: list[bool | None] = [True if one.is_understood else None]
    if one.sex:
        answers.append(one.sex == sex if sex in ("M", "F") else None)
    if one.from_age is not None or one.until_age is not None:
        answers.append(_is_of_age(one, born, day) if born and day else None)
    return False if False in answers else None if None in answers else True


def _is_of_age(one: Candidate, born: str, day: str) -> bool | None:
    youngest, oldest = (first_day(day) - last_day(born)).days, (last_day(day) - first_day(born)).days
    first, end = math.floor(one.from_age or 0), math.inf if one.until_age is None else math.floor(one.until_age)
    if oldest < first or youngest >= end:
        return False
    return True if first <= youngest and oldest < end else None

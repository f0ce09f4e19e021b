"""Read a FHIR Timing, and find the one FREQ term that a record's schedules have together."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from converter.fhir.concepts import Coding, Concept, concept
from converter.fhir.elements import extension_name, many, number, one, string, strings
from converter.fhir.jsonio import Json
from converter.fhir.quantities import quantity, quantity_range
from converter.mapping.context import Context, Period
from converter.terminology.lookup import Terms, broader_than
from converter.text.measurements import frequencies_in, hours_between_doses, is_less_than_daily
from converter.text.vocabulary import cached

_WEEK = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_ANY_MEAL = {"C", "AC", "PC", "IC"}  # Of FHIR's events, these do not say how often a day.
_HOURS: dict[str, Decimal | int] = {
    "s": Decimal(1) / 3600,
    "min": Decimal(1) / 60,
    "h": 1,
    "d": 24,
    "wk": 168,
    "mo": 730,
    "a": 8766,
}
_RHYTHM = re.compile(rf"[1-9]\d*/[1-9]\d*/(?:{'|'.join(_HOURS)})")  # as 2/1/d in the frequencies table
_ONE, _ONCE = Decimal(1), "ONCE"
_COUNTED = {2: "twice", 3: "thrice"}
_UNDERSTOOD = {
    *("frequency", "frequencyMax", "period", "periodMax", "periodUnit", "count", "countMax", "dayOfWeek", "when"),
    *(
        "timeOfDay",
        "offset",
        "duration",
        "durationMax",
        "durationUnit",
        "boundsPeriod",
        "boundsDuration",
        "boundsRange",
    ),
    *("id", "extension"),
}


class Rhythm(NamedTuple):
    """How often: `times` in each `period` of `unit`."""

    times: Decimal
    period: Decimal
    unit: str

    @property
    def hours_apart(self) -> Decimal:
        return self.period * _HOURS[self.unit] / self.times


_DAILY = Rhythm(_ONE, _ONE, "d")


class Schedule(Struct, frozen=True, gc=False):
    """All that one Timing says."""

    named: Concept
    times: Decimal | None
    period: Decimal | None
    unit: str
    ranged: str  # the table's code for a frequency or period that has a maximum too
    count: Decimal | None
    days: frozenset[str]
    slots: frozenset[str]  # events and times of the day
    dates: Period
    has_end: bool
    is_understood: bool
    rhythm_words: str
    other_words: str  # all that neither a frequency nor `dates` holds


def schedule(timing: Json, context: Context) -> Schedule:
    repeat = one(timing, "repeat")
    days = frozenset(day.lower() for day in strings(repeat, "dayOfWeek"))
    slots = [*strings(repeat, "when"), *(time[:5] for time in strings(repeat, "timeOfDay"))]
    events = sorted(filter(None, (context.date({"event": event}, "event") for event in strings(timing, "event"))))
    times, period, unit = number(repeat, "frequency"), number(repeat, "period"), string(repeat, "periodUnit")
    often, every = _amounts(repeat, "frequency") or "1", _amounts(repeat, "period")
    named, dates, count = concept(timing, "code"), context.period(one(repeat, "boundsPeriod")), number(repeat, "count")
    if events and not repeat and not named:
        dates, count = Period(events[0], events[-1]), Decimal(len(events))
    return Schedule(
        named=named,
        times=times,
        period=period,
        unit=unit,
        ranged=f"{often}/{every}/{unit}" if every and "-" in often + every else "",
        count=count,
        days=days if len(days) < len(_WEEK) else frozenset(),
        slots=frozenset(slots),
        dates=dates,
        has_end=bool(dates.end or count or "boundsDuration" in repeat or "boundsRange" in repeat),
        is_understood=_is_understood(timing, repeat, days),
        rhythm_words=_joined(named.words, f"{often} per {every} {unit}" if every else times and f"{often} times"),
        other_words=_other_words(repeat, days, slots, events),
    )


def _amounts(repeat: Json, name: str) -> str:
    """The value of `name`, or the range up to its maximum."""
    least, most = number(repeat, name), number(repeat, f"{name}Max")
    if most is not None and least is None:
        least = _ONE if name == "frequency" else Decimal(0)
    return "-".join(dict.fromkeys(f"{value.normalize():f}" for value in (least, most) if value is not None))


def _is_understood(timing: Json, repeat: Json, days: frozenset[str]) -> bool:
    """Whether the Timing has only elements and values whose effect on the frequency is known."""
    others = [extension_name(one) for part in (timing, repeat) for one in many(part, "extension")]
    numbers = (number(repeat, name) for name in ("frequency", "period", "count"))
    has_period = number(repeat, "period") is not None
    # Days on treatment in a longer cycle are no single dose in it.
    is_cycle = string(repeat, "durationUnit") in ("d", "wk", "mo") and string(repeat, "periodUnit") in ("wk", "mo", "a")
    return (
        {name.lstrip("_") for name in repeat} <= _UNDERSTOOD
        and set(others) <= {"timing-exact"}
        and "modifierExtension" not in timing
        and days <= set(_WEEK)
        and all(value is None or value > 0 for value in numbers)
        and (not has_period or string(repeat, "periodUnit") in _HOURS)
        and (has_period or not ("frequencyMax" in repeat or "periodMax" in repeat))
        and not (is_cycle or "-" in _amounts(repeat, "count"))
    )


def _other_words(repeat: Json, days: frozenset[str], slots: list[str], events: list[str]) -> str:
    length = quantity(repeat, "boundsDuration") or quantity_range(repeat, "boundsRange")
    count, lasts, offset = _amounts(repeat, "count"), _amounts(repeat, "duration"), number(repeat, "offset")
    in_order = [day for day in _WEEK if day in days] + sorted(days.difference(_WEEK))
    return _joined(
        in_order and "on " + " ".join(day.title() for day in in_order),
        slots and "at " + " ".join(slots),
        offset and f"offset {offset:f} min",
        lasts and f"lasting {lasts} {string(repeat, 'durationUnit')}",
        count and f"{count} in all",
        length and f"for {length.words}",
        events and "on " + " ".join(events),
    )


def _joined(*parts: object) -> str:
    return ", ".join(str(part).strip() for part in parts if part)


def frequency(schedules: Sequence[Schedule], in_turn: bool, context: Context) -> str:
    """The one FREQ term for all the schedules, or empty. `in_turn` says that each follows the one before."""
    if not all(one.is_understood for one in schedules):
        return ""
    if len(schedules) == 1 or in_turn:
        terms = {_term(one, context) for one in schedules}
        return terms.pop() if len(terms) == 1 else ""
    together = _together(schedules, context)
    return _term(together, context) if together else ""


def _together(schedules: Sequence[Schedule], context: Context) -> Schedule | None:
    """Join schedules into one, if each has times of the day, or else days of the week, that no other has."""
    rhythms = [_rhythm(one, context) for one in schedules]
    if (
        any(one.count or one.ranged or one.slots & _ANY_MEAL for one in schedules)
        or len({o.dates for o in schedules}) > 1
    ):
        return None
    slots, days = [s for one in schedules for s in one.slots], [day for one in schedules for day in one.days]
    whole = replace(schedules[0], named=Concept(), times=None, period=None)
    if not days and all(r and r.period == 1 and r.unit == "d" for r in rhythms) and all(o.slots for o in schedules):
        # Doses that are listed apart are apart, also within one part of the day.
        times = sum(rhythm.times for rhythm in rhythms if rhythm)
        daily = replace(whole, slots=frozenset(), times=Decimal(times), period=_ONE, unit="d")
        return daily if len(set(slots)) == len(slots) else None
    if all(r and r.period == 1 and r.unit == "wk" for r in rhythms) and all(one.days for one in schedules):
        every_day = len(days) == len(_WEEK)
        whole = replace(whole, days=frozenset(() if every_day else days), slots=frozenset(), period=_ONE, unit="d")
        return whole if len(set(days)) == len(days) else None
    return None


def _term(one: Schedule, context: Context) -> str:
    named = context.term("frequencies", one.named)
    usual = _of_term(named, context.terms)
    if one.named and not named and not one.named.missing:
        return ""
    if one.count == 1:
        is_single = (one.times or 1) == 1 and len(one.slots) < 2 and len(one.days) < 2 and not one.ranged
        return _ONCE if is_single and (usual.times == 1 if usual else named in ("", _ONCE)) else ""
    if one.ranged:
        return "" if named or one.days else _look_up(one.ranged, context)
    if not (one.period or one.times or one.days or one.slots):
        counted = _COUNTED.get(int(one.count or 0), "")
        return named or str(context.term("frequencies", Concept(counted)))  # These words are not the source's.
    rhythm = _rhythm(one, context)
    if rhythm is None:
        return ""
    if usual and usual.hours_apart == rhythm.hours_apart and not (one.days and usual.unit != "wk"):
        is_counted_too = one.period and usual == rhythm and set(broader_than(named)) <= {named}
        return str(named) if is_counted_too else named  # Then the term does not rest on the words.
    return _look_up(f"{rhythm.times.normalize():f}/{rhythm.period.normalize():f}/{rhythm.unit}", context)


def _look_up(code: str, context: Context) -> str:
    return context.term("frequencies", Concept("", (Coding("timing", code),)))


@cached(1024)
def _of_term(term: str, terms: Terms) -> Rhythm | None:
    """The rhythm that a FREQ term stands for. QAM has that of QD, which it narrows."""
    rows = [row for row in terms.rows("frequencies") if row["system"] == "timing" and _RHYTHM.fullmatch(row["code"])]
    same = [row for row in rows if row["term"] == term] or [row for row in rows if row["term"] in broader_than(term)]
    if not same:
        return None
    times, period, unit = same[0]["code"].split("/")
    return Rhythm(Decimal(times), Decimal(period), unit)


def _rhythm(one: Schedule, context: Context) -> Rhythm | None:
    """How often the code, the period, the days and the times of day say together. None if they disagree."""
    named = context.term("frequencies", one.named)
    coded = _of_term(named, context.terms)
    counted = _times_a_day(one.slots, context.terms)
    if one.period:
        rhythm = Rhythm(one.times or (counted if one.unit == "d" else None) or _ONE, one.period, one.unit)
    elif coded:
        rhythm = coded
    elif one.days or one.slots:
        rhythm = Rhythm(one.times or counted or _ONE, _ONE, "d")
    else:
        return None
    if one.slots and not counted and not (one.times or coded):
        return None
    if not one.period and one.times and one.times != rhythm.times:
        return None
    if counted and counted != max(24 / rhythm.hours_apart, _ONE):
        return None
    on_days = _on_days(rhythm, one) if one.days else rhythm
    if on_days and named and not (coded and coded.hours_apart in (rhythm.hours_apart, on_days.hours_apart)):
        return None
    return on_days


def _on_days(rhythm: Rhythm, one: Schedule) -> Rhythm | None:
    """The weekly rhythm of a schedule that names days of the week. None if they contradict `rhythm`."""
    days = Decimal(len(one.days))
    if rhythm == _DAILY:
        return Rhythm(days, _ONE, "wk")
    if rhythm.unit == "wk" and (rhythm.times == days or not (one.times or one.named)):
        return Rhythm(days, rhythm.period, "wk")
    return None


def is_contradicted(term: str, words: str, context: Context) -> bool:
    """Whether a dosage's words give another frequency than the FREQ term of its timing."""
    rhythm = _of_term(term, context.terms)
    if rhythm is None:
        return False
    if rhythm.hours_apart <= _DAILY.hours_apart and is_less_than_daily(words):
        return True
    written = (_of_term(one, context.terms) for one in frequencies_in(words))
    stated = {one.hours_apart for one in written if one} | hours_between_doses(words)
    # "Once a day" is also true of a dose on some days only.
    return bool(stated) and min(rhythm.hours_apart, _DAILY.hours_apart) not in stated


def _times_a_day(slots: frozenset[str], terms: Terms) -> Decimal | None:
    """How many doses a day these times are. None if unclear: "morning" and "breakfast" may be one."""
    times = {row["code"]: row["time"] for row in terms.rows("times_of_day")} if slots else {}
    parts = {times.get(slot.lower(), slot) for slot in slots}
    is_mixed = len({slot[:1].isdigit() for slot in slots}) > 1
    return None if not slots or slots & _ANY_MEAL or len(parts) < len(slots) or is_mixed else Decimal(len(slots))

"""What every rule of a mapping table is given: the study's settings and terms, and a place to raise findings."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

from msgspec import Struct

from converter.audit.findings import Finding, Unmapped
from converter.audit.outcomes import Outcome, Rejected
from converter.fhir.concepts import Coding, Concept
from converter.fhir.dates import in_offset_of, is_after, local_moment
from converter.fhir.elements import extension_name, many, one, string, strings
from converter.fhir.jsonio import Json, dumps
from converter.fhir.quantities import Quantity
from converter.fhir.systems import TEXT
from converter.terminology.limits import is_placeholder_date
from converter.terminology.lookup import Choice, Entry, Terms
from converter.terminology.units import Units
from converter.terminology.value_sets import ValueSets

T = TypeVar("T")
_MAX_REMEMBERED = 50_000
_KEPT = "The record is kept."
# Variables and qualifiers by name; an absent key is an empty value. ELEMENT names the source for the trace.
# Rows of one resource with the same --GRPID belong together. Assembly numbers the groups.
Row = dict[str, str]


class ReferencedValues(Struct, frozen=True, gc=False):
    """What other records need from a resource that they point at."""

    kind: str
    concept: Concept
    values: Mapping[str, Any]
    # A reference to a resource that describes it better, as a Medication does for a record of its use.
    onward: str = ""
    # References to what it is made of, as a Medication's to its ingredients, and those that the join step found.
    parts: tuple[str, ...] = ()
    found_parts: Mapping[str, "ReferencedValues"] = {}


class Period(NamedTuple):
    start: str
    end: str


class EventSet(NamedTuple):
    """One of the study's [[events]]: a value set whose diagnoses are adverse events."""

    set: str
    category: str
    first_only: bool


class _Remembered(Struct, gc=False):
    result: Any
    notes: list[Finding]


@dataclass(frozen=True)
class Rules:
    """The study's settings and tables that decide how a resource is mapped."""

    terms: Terms
    units: Units
    test_names: Mapping[str, Mapping[str, str]]
    cutoff: str
    treatments: tuple[str, ...]
    collected_race: bool
    # By domain: the FHIRPath expression of each of the study's own qualifiers.
    qualifiers: Mapping[str, Mapping[str, str]]
    exposure_from: tuple[str, ...] = ()
    value_sets: ValueSets = field(default_factory=ValueSets)
    events: tuple[EventSet, ...] = ()
    prespecified_grid: bool = False
    assume_biological: bool = False
    # See Context.remembered. It lives as long as the worker's rules do.
    remembered: dict[Hashable, _Remembered] = field(default_factory=dict)


class Context:
    """Reads dates and terms by the study's rules, and collects the findings on the resource that is being mapped."""

    def __init__(self, rules: Rules, find: Callable[[str], ReferencedValues | None] = lambda reference: None) -> None:
        self.rules = rules
        self.terms = rules.terms
        # Finds nothing during extraction. The join step gives it the resources that a row refers to.
        self.find = find
        self.notes: list[Finding] = []
        # False once all wanted reports are known to name none. A result with no Specimen then need not wait for one.
        self.reports_name_specimens = True
        self.slow_expressions = 0
        self.left_out: list[Outcome] = []
        self._remembered = rules.remembered

    def remembered(self, read: Callable[[Json, "Context"], T], parent: Json, names: tuple[str, ...]) -> T:
        """Call `read` on just the elements `names` of `parent`, and cache its result and findings, since codes repeat.

        A function must be given the same `names` at every call.
        """
        stated = parent.get(names[0]) if len(names) == 1 else [*map(parent.get, names)]
        key = (read, stated if type(stated) is str else dumps(stated))
        known = self._remembered.get(key)
        if known is None:
            return self._remember(key, read, {name: parent[name] for name in names if name in parent})
        if known.notes:
            self.notes += known.notes
        return known.result  # type: ignore[no-any-return]

    def once(self, derive: Callable[..., T], *arguments: Hashable) -> T:
        """Call `derive(*arguments, context)`, and cache its result and findings."""
        key = (derive, arguments)
        known = self._remembered.get(key)
        if known is None:
            return self._remember(key, derive, *arguments)
        if known.notes:
            self.notes += known.notes
        return known.result  # type: ignore[no-any-return]

    def _remember(self, key: Hashable, function: Callable[..., T], *arguments: Any) -> T:
        if len(self._remembered) > _MAX_REMEMBERED:
            self._remembered.clear()
        earlier = len(self.notes)
        result = function(*arguments, self)
        self._remembered[key] = _Remembered(result, self.notes[earlier:])
        return result

    def take_remarks(self) -> tuple[Outcome | Finding, ...]:
        """Return the findings and the left-out elements so far, each once, and forget them for the next resource."""
        remarks: list[Outcome | Finding] = [*self.left_out, *self.notes]
        self.left_out, self.notes = [], []
        return tuple(dict.fromkeys(remarks))

    def note(self, rule: str, message: str) -> None:
        self.notes.append(Finding(rule, message))

    def date(self, parent: Json, name: str, start: str = "") -> str:
        """Read a date as SDTM writes it. Given the written `start` of its period, it is moved to that time zone."""
        text = parent.get(name)
        if text is None:
            return ""
        if type(text) is str and not start and (usual := usual_moment(text)):
            return usual
        text = string(parent, name)
        moment = local_moment(in_offset_of(start, text) if start else text) if text else ""
        if moment is None:
            self.note("unreadable-value", f"{name} is not a real date, and is left empty")
        elif is_placeholder_date(moment):
            self.note(
                "impossible-value", f"{name} is {moment[:10]}, which databases write for no date; it is left empty"
            )
            return ""
        return moment or ""

    def period(self, element: Json, start: str = "") -> Period:
        """Read a Period, with its end in the time zone of its start. Given a written `start`, both are in its zone."""
        return Period(self.date(element, "start", start), self.date(element, "end", start or string(element, "start")))

    def span(self, parent: Json, name: str, start: str = "") -> Period:
        """The start and end of `name[x]`. A single moment is a start."""
        if period := one(parent, f"{name}Period"):
            return self.period(period, start)
        if f"{name}Timing" in parent:
            return self._only_event(one(parent, f"{name}Timing"), name)
        return Period(self.date(parent, f"{name}DateTime", start) or self.date(parent, f"{name}Instant", start), "")

    def _only_event(self, timing: Json, name: str) -> Period:
        if len(strings(timing, "event")) == 1 and "repeat" not in timing:
            return Period(self.date(timing, "event"), "")
        self.note("unreadable-value", f"{name}Timing is a schedule and not a date, and is left empty")
        return Period("", "")

    def after_cutoff(self, moment: str) -> bool:
        return bool(self.rules.cutoff and moment) and is_after(moment, self.rules.cutoff)

    def term(self, table: str, concept: Concept) -> str:
        entry = self.entry(table, concept)
        return entry["term"] if entry else ""

    def entry(self, table: str, concept: Concept) -> Entry | None:
        """Look a concept up in a table of terms. None, with a finding, if it is missing there or its words doubt it."""
        if not concept:
            return None
        choice = self.terms.choose(table, concept)
        if choice.entry is None and not self.disputed(table, choice) and not concept.missing:
            return self.ask(table, concept)
        return choice.entry

    def disputed(self, table: str, choice: Choice) -> bool:
        """Whether a concept's codes and words disagree, or its text casts doubt on it. Either raises a finding."""
        if choice.is_contradictory:
            self.note("conflicting-values", f"The codes and words of one {table} concept disagree; it has no term")
        elif choice.is_doubted:
            self.note("in-doubt", f"The text of one {table} concept casts doubt on it; it has no term")
        return choice.is_contradictory or choice.is_doubted

    def sets_of(self, concept: Concept) -> frozenset[str]:
        """The names of the study's value sets that a concept is in."""
        return self.once(_sets_of, concept) if self.rules.value_sets.names else frozenset()

    def knows(self, table: str, concept: Concept) -> bool:
        return bool(concept and self.terms.matches(table, concept))

    def words(self, amount: Quantity) -> str:
        """An amount that goes into a text. If its written unit and its code disagree, both are given."""
        if not self.rules.units.is_contradictory(amount):
            return amount.words
        self.note("conflicting-values", f"A unit is written {amount.unit!r} but coded {amount.code!r}")
        return f"{amount.words} (coded {amount.code})"

    def check_unit(self, amount: Quantity) -> None:
        """Report a unit that the table lacks. A written one that it lacks cannot be compared with its code."""
        if asked := self.rules.units.unmapped(amount):
            advice = f", so it is taken as its code {amount.code!r}" if self.rules.units.of(amount) else ""
            message = f"The units table lacks {asked.code!r}{advice}. {_KEPT} {_line_to_add(TEXT, asked.code)}"
            self.notes.append(Finding("unmapped-code", message, Unmapped("units", TEXT, asked.code, asked.words)))

    def ask(self, table: str, concept: Concept) -> Entry | None:
        """The term that the study gave this concept in its unmapped codes. Without one, it is reported as unmapped."""
        answer = self.terms.answer(table, concept)
        if answer is None:
            self.unmapped(table, concept)
        return answer

    def unmapped(self, table: str, concept: Concept, left_out: str = "") -> None:
        """Report a concept that the table lacks. `left_out` names what gives no row for that, such as "record"."""
        self.notes.append(unmapped_note(table, concept, self.terms, left_out))


def _sets_of(concept: Concept, context: Context) -> frozenset[str]:
    return frozenset(match.set for match in context.rules.value_sets.matches(concept))


@lru_cache(maxsize=2**17)
def usual_moment(text: str) -> str:
    """A real date or time as SDTM writes it. Empty for any other text, which needs a finding."""
    moment = local_moment(text)
    return "" if moment is None or is_placeholder_date(moment) else moment


def as_unmapped(table: str, concept: Concept) -> Unmapped:
    main, words = concept.main, concept.words
    return Unmapped(table, main.system, main.code, words) if main.code else Unmapped(table, TEXT, words, words)


def unmapped_note(table: str, concept: Concept, terms: Terms, left_out: str = "") -> Finding:
    code = as_unmapped(table, concept)
    # A listed code can still be unmapped beside other words, as "no family history" is beside a disease.
    is_listed = terms.of_coding(table, Coding(concept.main.system, concept.main.code))
    key = (TEXT, concept.words) if is_listed else (code.system, code.code)
    if left_out and table == "tests":  # Many are no tests at all, so they are one cause, and not one each.
        message = f"Neither the code nor the category of an Observation names a domain. The {left_out} is left out."
        return Finding("unmapped-code", message, code)
    fate = f"The {left_out} is left out." if left_out else _KEPT
    return Finding("unmapped-code", f"The {table} table lacks {code.display!r}. {fate} {_line_to_add(*key)}", code)


def _line_to_add(system: str, code: str) -> str:
    return "The line to add: " + ",".join(f'"{cell}"' if "," in cell else cell for cell in (system, code, "TERM"))


def check_modifiers(element: Json, known: tuple[str, ...] = ()) -> None:
    """Reject an element that has a modifier extension other than those `known`."""
    if "modifierExtension" in element:
        for extension in many(element, "modifierExtension"):
            if extension_name(extension) not in known:
                raise Rejected("unknown modifier", f"{string(extension, 'url')} may reverse the meaning")


def source_code(prefix: str, concept: Concept) -> Row:
    main = concept.main
    return {f"{prefix}SRCCD": main.code, f"{prefix}SRCSYS": main.system}


def interval(start: str, end: str) -> str:
    """A moment that lies somewhere in a period, in ISO 8601's notation for that."""
    return f"{start}/{end}" if start and end and start != end else start


def written_start(parent: Json, name: str) -> str:
    """The start of `name[x]` with its offset, for an end that is in another element."""
    return string(parent, f"{name}DateTime") or string(one(parent, f"{name}Period"), "start")

"""What a domain module works with: the study's rules, and a place to say what it could not read."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from msgspec import Struct

from converter.audit.findings import Note, Unmapped
from converter.audit.verdicts import Rejected, Verdict
from converter.fhir.dates import is_after, local_moment
from converter.fhir.elements import Concept, extension_name, many, one, string
from converter.fhir.jsonio import Json, dumps
from converter.terms.maps import TEXT, Terms
from converter.terms.units import Units

T = TypeVar("T")
_MAX_REMEMBERED = 50_000
# Variables and qualifiers by name; an absent key is an empty value. ELEMENT names the source for the trace,
# and DOMAIN sends a row to another domain than the module's own.
Row = dict[str, str]


class Referent(Struct, frozen=True, gc=False):
    """What other records need from a resource that they point at."""

    kind: str
    concept: Concept
    values: Mapping[str, Any]
    # A reference to a resource that describes it better, as a Medication does for a record of its use.
    onward: str = ""


@dataclass(frozen=True)
class Rules:
    terms: Terms
    units: Units
    test_names: Mapping[str, Mapping[str, str]]
    cutoff: str
    treatments: tuple[str, ...]
    collected_race: bool
    # See Context.remembered. It lives as long as the worker's rules do.
    remembered: dict[object, tuple[Any, list[Note]]] = field(default_factory=dict)


class Context:
    def __init__(self, rules: Rules, find: Callable[[str], Referent | None] = lambda reference: None) -> None:
        self.rules = rules
        self.terms = rules.terms
        # Finds nothing during extraction. A Deferred gets one that sees every resource.
        self.find = find
        self.notes: list[Note] = []
        self.set_aside: list[Verdict] = []
        # Work that several domains share, for the current resource.
        self.memo: dict[str, Any] = {}
        self._remembered = rules.remembered

    def remembered(self, read: Callable[[Json, "Context"], T], parent: Json, names: tuple[str, ...]) -> T:
        """`read` of just these elements, the same ones at every call. Codes repeat, so each is read once."""
        key = (read, dumps(parent.get(names[0]) if len(names) == 1 else [*map(parent.get, names)]))
        known = self._remembered.get(key)
        if known is None:
            if len(self._remembered) > _MAX_REMEMBERED:
                self._remembered.clear()
            earlier = len(self.notes)
            result = read({name: parent[name] for name in names if name in parent}, self)
            self._remembered[key] = (result, self.notes[earlier:])
            return result
        if known[1]:
            self.notes += known[1]
        return known[0]  # type: ignore[no-any-return]

    def note(self, rule: str, message: str) -> None:
        self.notes.append(Note(rule, message))

    def date(self, parent: Json, name: str) -> str:
        text = parent.get(name)
        if text is None:
            return ""
        if type(text) is str and (moment := local_moment(text)):
            return moment
        text = string(parent, name)
        moment = local_moment(text) if text else ""
        if moment is None:
            self.note("unreadable-value", f"{name} is not a real date, and is left empty")
        return moment or ""

    def span(self, parent: Json, name: str) -> tuple[str, str]:
        """The start and end of `name[x]`. A single moment is a start."""
        if period := one(parent, f"{name}Period"):
            return self.date(period, "start"), self.date(period, "end")
        if f"{name}Timing" in parent:
            self.note("unreadable-value", f"{name}Timing is a schedule and not a date, and is left empty")
        return self.date(parent, f"{name}DateTime") or self.date(parent, f"{name}Instant"), ""

    def after_cutoff(self, moment: str) -> bool:
        return bool(self.rules.cutoff and moment) and is_after(moment, self.rules.cutoff)

    def term(self, table: str, concept: Concept) -> str:
        """The concept's term. Empty, with a finding, if the table lacks it or its codings disagree."""
        if not concept:
            return ""
        entries = self.terms.matches(table, concept)
        if not entries:
            self.unmapped(table, concept)
            return ""
        if len(entries) > 1 and len({entry["term"] for entry in entries}) > 1:
            self.note("conflicting-values", f"The codings of one {table} concept disagree; it is left empty")
            return ""
        return entries[0]["term"]

    def unmapped(self, table: str, concept: Concept) -> None:
        self.notes.append(unmapped_note(table, concept))


def unmapped_note(table: str, concept: Concept) -> Note:
    main = concept.main
    code = Unmapped(table, main.system, main.code, concept.words) if main.code else None
    code = code or Unmapped(table, TEXT, concept.words, concept.words)
    line = ",".join(f'"{cell}"' if "," in cell else cell for cell in (code.system, code.code, "TERM"))
    return Note("unmapped-code", f"The {table} table lacks {code.display!r}. The line to add: {line}", code)


# Rows that wait for other resources. It crosses processes, so it is a partial of a module-level function.
Deferred = Callable[[Context], Iterable[Row]]
Reader = Callable[[Json, Context], Iterable[Row | Deferred]]


def check_modifiers(element: Json, known: tuple[str, ...] = ()) -> None:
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

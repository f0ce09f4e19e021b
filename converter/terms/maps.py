"""Look a FHIR concept up in a table."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, lru_cache

from converter.fhir.elements import Coding, Concept
from converter.tables.catalogue import table

Entry = dict[str, str]
TEXT = "text"
_MIN_BARE_CODE = 3


@cache
def _systems() -> dict[str, str]:
    return {_bare_uri(row["uri"]): row["system"] for row in table("terms/systems")}


def _bare_uri(uri: str) -> str:
    return re.sub(r"^(https?://(www\.)?|urn:oid:)", "", uri.lower()).rstrip("/")


@lru_cache(maxsize=4096)
def system_name(uri: str) -> str:
    """The short name of a code system, the same for its current, older and OID URIs."""
    bare = _bare_uri(uri)
    return _systems().get(bare, bare)


def plain(text: str) -> str:
    """Text as tables match it: letter case, punctuation and SNOMED CT's closing tag do not count."""
    text = re.sub(r" \((person|finding|situation|qualifier value|disorder)\)$", "", text.casefold())
    return " ".join(re.findall(r"[^\W_]+|[+<>=%]|-$", text))


class ConceptMap:
    def __init__(self, entries: Iterable[Entry]) -> None:
        self._coded: dict[tuple[str, str], Entry] = {}
        self._worded: dict[str, Entry] = {}
        by_code: dict[str, list[Entry]] = {}
        for entry in entries:
            if entry["system"] == TEXT:
                self._worded[plain(entry["code"])] = entry
            else:
                self._coded[system_name(entry["system"]), entry["code"].lower()] = entry
                by_code.setdefault(entry["code"].lower(), []).append(entry)
        # A coding without a system can still be read where the code means one thing only.
        self._bare = {code: same[0] for code, same in by_code.items() if len(code) >= _MIN_BARE_CODE and _agree(same)}

    def __bool__(self) -> bool:
        return bool(self._coded or self._worded)

    def by_code(self, concept: Concept) -> list[Entry]:
        return [entry for coding in concept.codings if (entry := self._entry(coding))]

    def _entry(self, coding: Coding) -> Entry | None:
        code = coding.code.lower()
        entry = self._coded.get((system_name(coding.system), code)) or self._coded.get(("", code))
        if entry or coding.system:
            return entry
        return self._worded.get(plain(code)) or self._bare.get(code)

    def by_text(self, concept: Concept) -> list[Entry]:
        if self._worded:
            for words in _wordings(concept):
                if entry := self._worded.get(plain(words)):
                    return [entry]
        return []

    def matches(self, concept: Concept) -> list[Entry]:
        return self.by_code(concept) or self.by_text(concept)


def _agree(entries: list[Entry]) -> bool:
    return len({(entry.get("term"), entry.get("role")) for entry in entries}) == 1


def _wordings(concept: Concept) -> Iterator[str]:
    yield concept.text
    yield from (coding.display for coding in concept.codings)
    # A local code is read as a word only when it is long enough to be one.
    yield from (coding.code for coding in concept.codings if len(coding.code) > _MIN_BARE_CODE)


@cache
def built_in(name: str) -> ConceptMap:
    return ConceptMap(table(f"terms/{name}"))


@cache
def _results(test: str) -> ConceptMap:
    return ConceptMap(row for row in table("terms/results") if row["test"] == test)


class Terms:
    """Every table by name. The study's entries win."""

    def __init__(self, study: Mapping[str, list[Entry]]) -> None:
        self._study = {name: ConceptMap(entries) for name, entries in study.items()}
        self._found: dict[tuple[str, Concept], list[Entry]] = {}

    def own(self, name: str, concept: Concept) -> list[Entry]:
        """The study's entries alone."""
        return self._study[name].matches(concept) if name in self._study else []

    def matches(self, name: str, concept: Concept) -> list[Entry]:
        found = self._found.get((name, concept))
        if found is None:
            if len(self._found) > 200_000:
                self._found.clear()
            found = self._found[name, concept] = self.own(name, concept) or built_in(name).matches(concept)
        return found

    def find(self, name: str, concept: Concept) -> Entry | None:
        """The entry of the main coding, where several codings are known."""
        found = self.matches(name, concept)
        return found[0] if found else None

    def for_test(self, test: str, answer: Concept, general: bool) -> Entry | None:
        """A coded result: the study's entry, else the test's own, else with `general` one for any test."""
        found = self.own("results", answer) or _results(test).matches(answer)
        return next(iter(found or (_results("").matches(answer) if general else [])), None)

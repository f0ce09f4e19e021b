"""A study's value sets, and which of them a concept is in. A look-up costs the same however many codes they have."""

import re
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

from converter.fhir.concepts import Coding, Concept
from converter.fhir.systems import TEXT, system_name, without_national_prefix
from converter.tables.catalogue import table
from converter.text.words import plain

ICD, ATC, NDC, DIGITS, OTHER = "icd", "atc", "ndc", "digits", "other"
ANY_SYSTEM = ""
ANY_CLASSIFICATION = "any ICD or ATC"  # where a row with no system is kept a second time, without dots and case
SET_PREFIX = "set:"  # in `treatments`
_AFTER_ALL = "\U0010ffff"


class CodeSystem(NamedTuple):
    name: str  # the same for all of its URIs and short names
    codes: str  # ICD, ATC, NDC, DIGITS or OTHER

    @property
    def is_classification(self) -> bool:
        """Whether a code starts with that of its class, so that there are ranges."""
        return self.codes in (ICD, ATC)


class SetMember(NamedTuple):
    """One code, prefix, range or text that a value set includes or excludes."""

    system: str  # a CodeSystem's name, ANY_SYSTEM, ANY_CLASSIFICATION or TEXT
    code: str  # or the first of a range, or a text in plain form
    last: str = ""  # a range's last code, with all that lies under it. A prefix is a range from itself to itself.
    is_excluded: bool = False


class Match(NamedTuple):
    """Why a concept is in a set: one of its codings or, with the system TEXT, the set's own text that it holds."""

    set: str
    coding: Coding


@cache
def _listed_systems() -> dict[str, CodeSystem]:
    """The systems by each URI, and by each short name in lower case without punctuation."""
    systems: dict[str, CodeSystem] = {}
    for row in table("fhir/value_set_systems"):
        system = systems.setdefault(system_name(row["uri"]), CodeSystem(row["name"], row["codes"]))
        systems[plain(row["name"]).replace(" ", "")] = system
    return systems


def short_names() -> list[str]:
    return list(dict.fromkeys(system.name for system in _listed_systems().values()))


@lru_cache(maxsize=4096)
def code_system(written: str) -> CodeSystem:
    """The system that a URI, an OID or a short name stands for. A URI that says ICD or ATC is a national edition."""
    name, listed = system_name(written.partition("|")[0]), _listed_systems()
    if name.startswith("snomed.info/sct/"):  # an edition
        name = "snomed"
    if known := listed.get(name) or listed.get(plain(name).replace(" ", "")):
        return known
    if "atc" in plain(name).split():
        return listed[ATC]
    return CodeSystem(name, ICD if re.search(r"(?<![a-z])icd(?![a-z])|icd-?(9|10|11)", name) else OTHER)


def compared(code: str) -> str:
    """A code of ICD or ATC without what does not count: dots, letter case, and the marks of dagger and asterisk."""
    return code.upper().replace(".", "").rstrip("*†+! ")


def _eleven_digits(code: str) -> str:
    """An NDC as claims write it: with no hyphens, and its three parts padded with zeros to 5, 4 and 2 digits."""
    parts = re.fullmatch(r"(\d{4,5})-(\d{3,4})-(\d{1,2})", code)
    return f"{parts[1]:0>5}{parts[2]:0>4}{parts[3]:0>2}" if parts else code


def exact(system: CodeSystem, code: str) -> SetMember:
    code = _eleven_digits(code) if system.codes == NDC else code
    return SetMember(system.name, compared(code) if system.is_classification else code)


def _icd_revision(system: str) -> list[str]:
    """Such as ["10"], for any edition of ICD-10."""
    return re.findall(r"icd\D{0,9}(9|10|11)", system.lower())[-1:]


_Verdict = tuple[str, bool]  # a set's name, and whether it excludes the code


class _Ranges:
    """The ranges of one system, cut into stretches that do not overlap, so that a code is found by bisection."""

    def __init__(self, ranges: Iterable[tuple[SetMember, _Verdict]]) -> None:
        changes: defaultdict[str, list[tuple[_Verdict, int]]] = defaultdict(list)
        for member, verdict in ranges:
            changes[member.code].append((verdict, 1))
            changes[member.last + _AFTER_ALL].append((verdict, -1))
        self._starts = sorted(changes)
        self._verdicts: list[tuple[_Verdict, ...]] = [()]
        open_ranges: Counter[_Verdict] = Counter()
        for start in self._starts:
            for verdict, change in changes[start]:
                open_ranges[verdict] += change
                if not open_ranges[verdict]:
                    del open_ranges[verdict]
            self._verdicts.append(tuple(open_ranges))

    def at(self, code: str) -> tuple[_Verdict, ...]:
        return self._verdicts[bisect_right(self._starts, code)]


class _Index:
    def __init__(self, sets: dict[str, list[SetMember]]) -> None:
        self._exact: dict[tuple[str, str], tuple[_Verdict, ...]] = {}
        ranges: defaultdict[str, list[tuple[SetMember, _Verdict]]] = defaultdict(list)
        for name, members in sets.items():
            verdicts = (name, False), (name, True)
            for member in members:
                if member.last:
                    ranges[member.system].append((member, verdicts[member.is_excluded]))
                else:
                    key = member.system, member.code
                    self._exact[key] = (*self._exact.get(key, ()), verdicts[member.is_excluded])
        self._ranges = {system: _Ranges(found) for system, found in ranges.items()}
        systems = {*ranges, *(system for system, _ in self._exact)}
        self.icd_editions = sorted(system for system in systems if _icd_revision(system))
        self._text_lengths = sorted({len(text.split()) for system, text in self._exact if system == TEXT})

    def of_coding(self, coding: Coding) -> set[_Verdict]:
        system = code_system(coding.system)
        keys = [(ANY_SYSTEM, coding.code), (system.name, coding.code)]
        if system.is_classification:
            codes = {coding.code, without_national_prefix(coding.system, coding.code)}
            keys = [(name, compared(code)) for name in (ANY_CLASSIFICATION, system.name) for code in codes]
        elif system.codes == NDC:
            keys += [(name, _eleven_digits(code)) for name, code in keys]
        found = {verdict for key in keys for verdict in self._exact.get(key, ())}
        return found.union(*(self._ranges[name].at(code) for name, code in keys if name in self._ranges))

    def of_words(self, wordings: Iterable[str]) -> set[tuple[_Verdict, str]]:
        """The verdicts of the texts that stand in the wordings as whole words, each with its text."""
        phrases = {
            " ".join(words[start : start + length])
            for words in (plain(wording).split() for wording in wordings if self._text_lengths)
            for length in self._text_lengths
            for start in range(len(words) - length + 1)
        }
        return {(verdict, phrase) for phrase in phrases for verdict in self._exact.get((TEXT, phrase), ())}


class ValueSets:
    """The study's value sets, by name."""

    def __init__(self, sets: dict[str, list[SetMember]] | None = None) -> None:
        self._sets = sets or {}
        self.names = tuple(self._sets)

    def __bool__(self) -> bool:
        return bool(self.names)

    def __reduce__(self) -> tuple[type["ValueSets"], tuple[dict[str, list[SetMember]]]]:
        """A worker builds its own index, so that tasks do not carry one."""
        return ValueSets, (self._sets,)

    @cached_property
    def _index(self) -> _Index:
        return _Index(self._sets)

    def matches(self, concept: Concept) -> list[Match]:
        """Each coding that puts the concept in a set, and each text that does so where no coding does.

        An excluded code does not count, and no text lets its concept in. An excluded text keeps the concept out.
        """
        by_code = [(verdict, c) for c in concept.codings if c.code for verdict in self._index.of_coding(c)]
        by_text = self._index.of_words(concept.wordings or [concept.words])
        ruled_out = {name for (name, is_excluded), _ in by_text if is_excluded}
        excluded = {(name, coding) for (name, is_excluded), coding in by_code if is_excluded}
        found = {Match(name, coding) for (name, _), coding in by_code if (name, coding) not in excluded}
        decided = {name for (name, _), _ in by_code}
        found |= {Match(name, Coding(TEXT, text, concept.words)) for (name, _), text in by_text if name not in decided}
        return sorted(match for match in found if match.set not in ruled_out)

    def in_other_editions(self, concept: Concept) -> list[tuple[str, str, str]]:
        """The sets that miss a concept only by its edition of ICD, each with the concept's system and the set's."""
        found = [
            (name, coding.system, edition)
            for coding in concept.codings
            for edition in self._index.icd_editions
            if (own := code_system(coding.system).name) != edition and _icd_revision(own) == _icd_revision(edition)
            for name, _ in self.matches(Concept("", (Coding(edition, coding.code),)))
        ]
        decided = {name for c in concept.codings for name, _ in self._index.of_coding(c)} if found else set()
        decided.update(match.set for match in (self.matches(concept) if found else ()))
        return [miss for miss in found if miss[0] not in decided]


def set_named_by(treatment: str) -> str | None:
    """The NAME of a treatment that is written set:NAME."""
    return treatment[len(SET_PREFIX) :].strip() if treatment.lower().startswith(SET_PREFIX) else None

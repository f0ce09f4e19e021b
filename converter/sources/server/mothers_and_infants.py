"""Find the infants and the mothers whom only an Encounter or a name may tie to someone in the study.

Linking decides who is tied. This only has to keep what it may need, so doubt means yes.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

from anyascii import anyascii

from converter.fhir.elements import Malformed, many, string, strings
from converter.fhir.jsonio import Json, loads
from converter.mapping.context import Context, Rules
from converter.mapping.reading import pregnancy
from converter.sources.server.finder import Finder
from converter.sources.server.search_values import SUBJECT
from converter.sources.server.staging import Staging
from converter.sources.server.wanted_relatives import may_be, roles_in
from converter.terminology.lookup import Terms
from converter.terminology.units import Units

_MAX_WORDS = 12
_MAX_DEPTH = 5  # of Encounters within Encounters
_Pair = tuple[str, str]  # Two words of a name. Names that may be one woman's share a pair.


class FoundBirths(NamedTuple):
    """Each is a set of Type/id. The first two hold references to Patients, which may not have been fetched."""

    infants: set[str]
    mothers: set[str]
    evidence: set[str]


class _MothersName(NamedTuple):
    infants: set[str]  # the reference to the Patient in whose chart it is
    pairs: set[_Pair]


class BirthFinder:
    def __init__(self, finder: Finder, staging: Staging, terms: Terms, by_name: bool) -> None:
        self._finder, self._staging, self._terms, self._by_name = finder, staging, terms, by_name

    def of(self, women: set[str], infants: set[str]) -> FoundBirths:
        """The infants of the first Patients, and the mothers of the second."""
        found = FoundBirths(set(), set(), set())
        if women or infants:
            self._by_encounters(women, infants, found)
            if self._by_name:
                self._by_names(women, infants, found)
        return found

    @cached_property
    def _has_parts(self) -> bool:
        return self._finder.may_have_parts("Encounter")

    def _by_encounters(self, women: set[str], infants: set[str], found: FoundBirths) -> None:
        finder, staging = self._finder, self._staging
        if not self._has_parts:
            return
        women = women - staging.those_that(_is_a_man, "Patient", women)
        hers, its = (finder.by("Encounter", SUBJECT, people) for people in (women, infants))
        if finder.can_search_parts("Encounter") and hers:
            finder.by("Encounter", "partof", hers)
        below = staging.pointing_at("Encounter", "partof", hers)
        finder.read(key for key in staging.targets("partof", its) if key.startswith("Encounter/"))
        charted = set[str]()  # the mothers' Encounters
        for part in below | its:
            wholes = staging.present(staging.targets("partof", [part]))
            infant, mother = staging.targets(SUBJECT, [part]), staging.targets(SUBJECT, wholes)
            if mother and infant != mother:
                found.evidence.update((part, *wholes))
                found.infants.update(infant if part in below else ())
                found.mothers.update(mother if part in its else ())
                charted.update(wholes)
        for _ in range(_MAX_DEPTH):  # Only the stay that hers is part of may have dates.
            above = {key for key in staging.targets("partof", charted) if key.startswith("Encounter/")}
            if not above:
                break
            finder.read(above)
            charted = set(staging.present(above)) - found.evidence
            found.evidence.update(charted)

    def _by_names(self, women: set[str], infants: set[str], found: FoundBirths) -> None:
        hers = {pair for pair, same in self._patients.items() if not women.isdisjoint(same)}
        namesakes = set[str]()
        for named in self._named_mothers:
            is_hers, is_its = not hers.isdisjoint(named.pairs), not infants.isdisjoint(named.infants)
            if is_hers or is_its:
                same = {key for pair in named.pairs for key in self._patients.get(pair, ())}
                namesakes |= same
                found.infants.update(named.infants if is_hers else ())
                found.mothers.update(same if is_its else ())
        found.evidence.update(namesakes, self._deliveries(namesakes))

    def _deliveries(self, women: set[str]) -> Iterator[str]:
        """Of a namesake's chart, only these go into the extract."""
        context = Context(Rules(self._terms, Units(()), {}, "", (), False, {}))

        def is_delivery(data: bytes) -> bool:
            return any(one.is_delivery for one in pregnancy.evidence_in(loads(data), context))

        for kind in sorted(pregnancy.TYPES_READ):
            yield from self._staging.those_that(is_delivery, kind, self._finder.by(kind, SUBJECT, women))

    @cached_property
    def _patients(self) -> dict[_Pair, set[str]]:
        found: dict[_Pair, set[str]] = {}
        for key, data in self._staging.documents("Patient"):
            for pair in _pairs(loads(data)):
                found.setdefault(pair, set()).add(key)
        return found

    @cached_property
    def _named_mothers(self) -> list[_MothersName]:
        found, staging = [], self._staging
        for key, data in list(staging.documents("RelatedPerson")):
            if self._may_be_a_mother(relative := loads(data)):
                found.append(_MothersName(staging.targets(SUBJECT, [key]), _pairs(relative)))
        for key, data in staging.documents("Patient"):
            with suppress(Malformed):
                inside = (one for name in ("contact", "contained") for one in many(loads(data), name))
                found += [_MothersName({key}, _pairs(one)) for one in inside if self._may_be_a_mother(one)]
        return found

    def _may_be_a_mother(self, relative: Json) -> bool:
        stated = roles_in(relative, self._terms)
        return bool(stated) and may_be(stated, ("MOTHER", "MOTHER, BIOLOGICAL OF FETUS"))


def _is_a_man(data: bytes) -> bool:
    """An extension may give another sex at birth."""
    patient = loads(data)
    return patient.get("gender") == "male" and "extension" not in patient


def _pairs(person: Json) -> set[_Pair]:
    try:
        parts = [anyascii(part).lower() for part in _name_parts(many(person, "name"))]
    except Malformed:
        return set()
    written = " ".join(parts)
    spellings = {written, re.sub("[-'`]", "", written), " ".join(re.sub("[-'` ]", "", part) for part in parts)}
    words = (list(dict.fromkeys(re.findall("[a-z0-9]+", one)))[:_MAX_WORDS] for one in spellings)
    return {pair for own in words for pair in combinations(sorted(own), 2)}


def _name_parts(names: Iterable[Json]) -> Iterator[str]:
    for name in names:
        yield from [*strings(name, "given"), *strings(name, "family")] or [string(name, "text")]

"""Give each subject their participations in the study, their SUBJID and their USUBJID."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache, cached_property
from typing import NamedTuple

from anyascii import anyascii
from msgspec import Struct
from msgspec.structs import replace

from converter.audit.findings import Findings
from converter.config.study import Config
from converter.index.resolver import Resolver
from converter.linkage.cohort import Studies
from converter.privacy.detection.identifiers import IdentifierIndex, Identifiers, has_record_numbers, unpacked
from converter.privacy.detection.removal import redacted
from converter.privacy.detection.words import squeezed
from converter.records.model import Enrolment, Person, Resource, Study
from converter.terminology.lookup import NO_STUDY, Terms

_NATIONAL = re.compile(r"ssn|2\.16\.840\.1\.113883\.4\.1\b|nhs-number|passport", re.IGNORECASE)
SCREEN_FAILURE = "SCREEN FAILURE"
_SHORT = 5  # Fewer digits are no phone number and no national number.
_REPLACED = "A subject's identifier or id holds their medical record number, name or the like; SUBJID is another"


class Subjids:
    """Chooses one subject's SUBJID, passing over any identifier that would reveal who they are.

    A study number can be among a Patient's identifiers too, so of those only record and national numbers rule one out.
    """

    def __init__(
        self, charts: list[Resource], current: Resource, relatives: list[Resource], terms: Terms, findings: Findings
    ) -> None:
        self._charts, self._current, self._relatives, self._findings = charts, current, relatives, findings
        self._terms = terms
        self._has_record_numbers = any(has_record_numbers(chart.identifying) for chart in charts)
        self._is_listed = False

    def accepts(self, listed: str) -> bool:
        """Whether the cohort list's subject number can be SUBJID. If so, `of` no longer warns of the others."""
        self._is_listed = not self._identifies(listed)
        if not self._is_listed:
            self._findings.add("subjid-replaced", self._current.key, _REPLACED)
        return self._is_listed

    def of(self, enrolment: Resource | None) -> str:
        """The SUBJID: the ResearchSubject's best safe identifier, else a resource's id, else a digest."""
        stated = enrolment.body.identifiers if enrolment and isinstance(enrolment.body, Enrolment) else ()
        if not stated and not self._has_record_numbers:
            return self._current.id
        ids = (self._current.id, *([enrolment.id] if enrolment else []))
        usable = [name for name in stated if not self._identifies(name)]
        chosen = next(iter(usable or [id for id in ids if not self._is_a_record_number(id)]), "")
        if chosen != (*stated, *ids)[0] and not self._is_listed:
            self._findings.add("subjid-replaced", (enrolment or self._current).key, _REPLACED)
        return chosen or "S" + hashlib.sha256(self._current.key.encode()).hexdigest()[:16].upper()

    def _is_a_record_number(self, name: str) -> bool:
        if not self._has_record_numbers:
            return False
        numbers = self._identifying.record_numbers
        is_equal = squeezed(name).lstrip("0") in (one.lstrip("0") for one in squeezed(numbers).split("\n"))
        return is_equal or bool(redacted(name, IdentifierIndex(Identifiers(numbers=numbers), self._terms)).removed)

    def _identifies(self, name: str) -> bool:
        is_short_number = name.isdigit() and len(name) < _SHORT
        return self._is_a_record_number(name) or (not is_short_number and bool(redacted(name, self._personal).removed))

    @cached_property
    def _identifying(self) -> Identifiers:
        return unpacked(chart.identifying for chart in self._charts)

    @cached_property
    def _personal(self) -> IdentifierIndex:
        tokens = (token.partition("|") for chart in self._charts for token in chart.tokens)
        national = "\n".join(value for system, _, value in tokens if _NATIONAL.search(system))
        family = unpacked(record.identifying for record in (*self._charts, *self._relatives))
        return IdentifierIndex(Identifiers(names=family.names, numbers=national, telecoms=family.telecoms), self._terms)


def by_patient(relatives: Iterable[Resource], resolver: Resolver) -> dict[int, list[Resource]]:
    """The relatives' records that give a name or an identifier, by the position of their Patient."""
    found: dict[int, list[Resource]] = {}
    for relative in relatives:
        if relative.identifying and (patient := resolver.resolve(relative.about, relative)):
            found.setdefault(patient.position, []).append(relative)
    return found


class Arm(NamedTuple):
    code: str = ""  # as the source states it, of any length
    name: str = ""


class Participation(Struct, frozen=True, gc=False):
    """One enrolment of a subject in the study. `sources` are the positions of the records that it comes from."""

    subjid: str
    site: str
    start: str = ""
    end: str = ""
    screen_failure: bool = False
    arm: Arm = Arm()
    actual_arm: Arm = Arm()
    focus: str = ""
    sources: tuple[int, ...] = ()
    ending: str = ""
    registered: bool = True
    entered: str = ""  # where the source dates its states
    left: str = ""
    consented: str = ""
    no_arm: str = ""  # the reason, where the source gives one in place of an arm
    is_listed: bool = False  # The cohort list gives its dates or its arm.


def replaced(patients: Iterable[Resource], resolver: Resolver) -> set[int]:
    """The positions of the Patients that another replaces, by a `replaces` or a `replaced-by` link."""
    found = set()
    for patient in patients:
        assert isinstance(patient.body, Person)
        for kind, reference in patient.body.links:
            if kind == "replaced-by":
                found.add(patient.position)
            elif kind == "replaces" and (older := resolver.resolve(reference, patient)) and older is not patient:
                found.add(older.position)
    return found


def participations(
    chart: Resource, enrolments: Sequence[Resource], subjids: Subjids, studies: Studies, config: Config
) -> list[Participation]:
    """A subject's participations in order. ResearchSubjects with one SUBJID are one, as in a transfer between sites."""
    if not enrolments:
        return [Participation(as_subjid(subjids.of(None)), chart.site or config.site_id or "")]
    merged: dict[tuple[str, str], Participation] = {}
    taken = (_participation(enrolment, subjids.of(enrolment), studies, config) for enrolment in enrolments)
    for one in sorted(taken, key=lambda p: p.start or "~"):
        if earlier := merged.get((one.subjid, one.focus)):
            arm, actual = (
                max(pair, key=any) for pair in ((one.arm, earlier.arm), (one.actual_arm, earlier.actual_arm))
            )
            failed = earlier.screen_failure and one.screen_failure
            first = one if earlier.screen_failure and not failed else earlier
            sources, registered = earlier.sources + one.sources, earlier.registered or one.registered
            one = replace(first, end=one.end, ending=one.ending, left=one.left, screen_failure=failed, sources=sources)
            one = replace(one, arm=arm, actual_arm=actual, registered=registered)
        merged[one.subjid, one.focus] = one
    if all(one.start for one in merged.values()):
        return sorted(merged.values(), key=lambda one: (one.start, _natural(one.subjid), one.focus))
    return sorted(merged.values(), key=lambda one: (not one.screen_failure, _natural(one.subjid), one.focus))


def _participation(resource: Resource, subjid: str, studies: Studies, config: Config) -> Participation:
    enrolment = resource.body
    assert isinstance(enrolment, Enrolment)
    chain = studies.chain(enrolment.study, resource)
    arms = {code: name for study in chain if isinstance(study.body, Study) for code, name in study.body.arms.items()}
    at_site = bool(chain) and isinstance(chain[0].body, Study) and bool(chain[0].body.part_of)
    site = next(iter(chain[0].identifiers), chain[0].id) if at_site else resource.site or config.site_id or ""

    def reason(stated: str) -> str:
        return reason_for_no_arm(arms.get(stated) or stated)

    def arm(stated: str) -> Arm:
        return Arm() if reason(stated) else Arm(stated, arms.get(stated) or stated)

    no_arm = reason(enrolment.arm) or reason(enrolment.actual_arm)
    return Participation(
        as_subjid(subjid),
        site,
        enrolment.start,
        enrolment.end,
        enrolment.screen_failure or no_arm == SCREEN_FAILURE,
        arm(enrolment.arm),
        arm(enrolment.actual_arm),
        enrolment.focus,
        (resource.position,),
        enrolment.ending,
        (enrolment.registered and no_arm != SCREEN_FAILURE) or any(arm(enrolment.actual_arm)),
        entered=enrolment.entered,
        left=enrolment.left,
        no_arm=no_arm,
    )


def reason_for_no_arm(words: str) -> str:
    """ARMNRS for words such as "Screen failure". Empty if they name an arm."""
    return _reasons().get(words.lower(), "")


@cache
def _reasons() -> dict[str, str]:
    return {row["words"]: row["term"] for row in NO_STUDY.rows("arm_reasons")}


def as_subjid(text: str) -> str:
    return " ".join((text if text.isascii() else anyascii(text)).split())[:128]


def _natural(text: str) -> list[str]:
    return [part.zfill(30) for part in re.split(r"(\d+)", text)]


def unique_names(subjects: list[list[Participation]], keys: list[str], findings: Findings) -> list[str]:
    """What follows STUDYID in each USUBJID: the first SUBJID, with its site where another subject has it too."""
    firsts = [taken[0] for taken in subjects]
    counts = Counter(first.subjid for first in firsts)
    names = [
        f"{as_subjid(first.site)}-{first.subjid}" if first.site and counts[first.subjid] > 1 else first.subjid
        for first in firsts
    ]
    counts, used = Counter(names), Counter[str]()
    for place, name in enumerate(names):
        if counts[name] > 1:
            used[name] += 1
            names[place] = f"{name}~{used[name]}"
            findings.add("shared-subjid", keys[place], "Different people at one site have the same SUBJID")
    return names

"""What a diagnosis, a procedure or a coded answer states about a pregnancy, by mappings/terms/pregnancy.csv."""

import re
from functools import cache

from msgspec import Struct
from msgspec.structs import replace

from converter.fhir.concepts import Coding, Concept
from converter.fhir.systems import TEXT, system_name, without_national_prefix
from converter.tables.from_words import derived
from converter.terminology.lookup import NO_STUDY, Entry, Terms
from converter.text.pregnancy import is_no_event
from converter.text.words import plain

TABLE = "pregnancy"
LIVE_BIRTH, STILLBIRTH, FETAL_DEATH = "LIVE BIRTH", "STILLBIRTH", "FETAL DEATH"
SPONTANEOUS_ABORTION = "SPONTANEOUS ABORTION"
OUTCOMES = (LIVE_BIRTH, STILLBIRTH, FETAL_DEATH, SPONTANEOUS_ABORTION, "INDUCED ABORTION", "ECTOPIC PREGNANCY")
SOME_LIVEBORN = "LIVE BIRTH AND STILLBIRTH"
DELIVERY, PREGNANT, NOT_PREGNANT = "DELIVERY", "PREGNANT", "NOT PREGNANT"
POSSIBLY_PREGNANT = "POSSIBLY PREGNANT"
STATUS_TEST, STATUSES = "PREGIND", {PREGNANT: "Y", NOT_PREGNANT: "N", POSSIBLY_PREGNANT: "U"}
BORN_ALIVE, STILLBORN, GESTATION_AT_BIRTH = "BORN ALIVE", "STILLBORN", "GESTATION AT BIRTH"  # in an infant's chart
# The codes of Observations that a birth's report has, which may be charted long after it.
NUMBERS = {"NUMBER BORN ALIVE": LIVE_BIRTH, "NUMBER STILLBORN": STILLBIRTH}
TIME_OF_FETAL_DEATH = "TIME OF FETAL DEATH"
NO_EVENT = "NONE"  # such as a history of miscarriage
STUDY_TERMS = (*OUTCOMES, SOME_LIVEBORN, DELIVERY, *STATUSES, BORN_ALIVE, STILLBORN, NO_EVENT)
_SHORTEST_PREFIX = 3


class PregnancyStatement(Struct, frozen=True, gc=False):
    """What a concept states. Its term is empty if it states nothing about a pregnancy."""

    term: str = ""
    infants: int = 0  # how many had each outcome, where the code says so
    weeks: int = 0  # of gestation, where the code says so
    is_contradictory: bool = False

    @property
    def outcomes(self) -> tuple[str, ...]:
        if self.term == SOME_LIVEBORN:
            return derived(LIVE_BIRTH, self.term), derived(STILLBIRTH, self.term)
        return (self.term,) if self.term in OUTCOMES else ()


NOTHING = PregnancyStatement()


def statement_of(name: Concept, is_a_procedure: bool, terms: Terms) -> PregnancyStatement:
    """The most that the concept's codes and words state together. An outcome says more than a delivery."""
    if own := terms.own(TABLE, name):
        return _statement(own[0])
    coded = [entry for coding in name.codings if (entry := _entry(coding, is_a_procedure, terms))]
    entries = coded + terms.by_wording(TABLE, name)
    if not entries:
        answer = terms.answer(TABLE, name)
        return _statement(answer) if answer else NOTHING
    listed = {plain(entry["display"] or entry["code"]) for entry in entries}
    statements, by_code = list(map(_statement, entries)), list(map(_statement, coded))
    if all(one.term in (NOT_PREGNANT, POSSIBLY_PREGNANT) for one in statements):  # Their own words deny or doubt.
        return statements[0]
    if any(one.term == NO_EVENT for one in statements) or any(
        is_no_event(words) for words in name.wordings if plain(words) not in listed
    ):
        return PregnancyStatement(NO_EVENT)
    # The words beside an infant's code, such as "Stillbirth", can be those of the mother's.
    if of_an_infant := [one for one in by_code if one.term in (BORN_ALIVE, STILLBORN, GESTATION_AT_BIRTH)]:
        return of_an_infant[0]
    most = max(statements, key=_how_much)
    # Words do not end a pregnancy whose codes say that it goes on, as that of a threatened abortion does.
    is_only_in_words = most.term != PREGNANT and {one.term for one in by_code} == {PREGNANT}
    if is_only_in_words or not all(_agrees(one, most) for one in statements):
        return PregnancyStatement(is_contradictory=True)
    # Where a code gives the same term, it was not read from words.
    return next((replace(most, term=one.term) for one in by_code if one.term == most.term), most)


def _statement(entry: Entry) -> PregnancyStatement:
    return PregnancyStatement(entry["term"], int(entry.get("infants") or 0), int(entry.get("weeks") or 0))


def _how_much(one: PregnancyStatement) -> tuple[int, bool, int, int]:
    return len(one.outcomes), one.term not in (PREGNANT, FETAL_DEATH), one.infants, one.weeks


def _agrees(one: PregnancyStatement, most: PregnancyStatement) -> bool:
    """Whether `most` says all that `one` says."""
    if one.term == PREGNANT:
        return most.term not in (NOT_PREGNANT, POSSIBLY_PREGNANT)
    if one.term == DELIVERY and most.outcomes:
        return {LIVE_BIRTH, STILLBIRTH, FETAL_DEATH}.issuperset(most.outcomes)
    if one.term == FETAL_DEATH:  # It does not say how far the pregnancy had come.
        return not {FETAL_DEATH, STILLBIRTH, SPONTANEOUS_ABORTION}.isdisjoint(most.outcomes)
    return one.term == most.term or one.term in most.outcomes


def _entry(coding: Coding, is_a_procedure: bool, terms: Terms) -> Entry | None:
    """The entry for a code. In a classification, that of the code or of the nearest one above it."""
    code = without_national_prefix(coding.system, coding.code.strip().upper())
    for system, form in classifications(coding.system, is_a_procedure):
        if form.fullmatch(code):
            digits = re.sub(r"\W", "", code)
            above = (digits[:length] for length in range(len(digits), _SHORTEST_PREFIX - 1, -1))
            return next(filter(None, (terms.of_coding(TABLE, Coding(system, one)) for one in above)), None)
    entry = terms.of_coding(TABLE, coding)
    # A short code with no system, such as 650, may be anyone's.
    return entry if entry and (coding.system or entry["system"] in ("snomed", "loinc", TEXT)) else None


@cache
def classifications(system: str, is_a_procedure: bool) -> list[tuple[str, re.Pattern[str]]]:
    """The classifications that a code of this system may be of, each with the form of its codes."""
    kind = "procedures" if is_a_procedure else "diagnoses"
    return [
        (row["name"], re.compile(row["code"]))
        for row in NO_STUDY.rows("classifications")
        if kind in row["of"] and re.fullmatch(row["system"], system_name(system))
    ]

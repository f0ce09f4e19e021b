"""What a Condition, a Procedure, an Observation or an Encounter says about a pregnancy. Every step reads it here."""

from collections.abc import Iterator
from decimal import Decimal
from enum import StrEnum

from msgspec import Struct
from msgspec.structs import replace

from converter.audit.findings import Finding, Unmapped
from converter.fhir.concepts import Coding, Concept, concept, concepts, extension_concepts
from converter.fhir.dates import first_day, last_day
from converter.fhir.elements import Malformed, boolean, code, extensions, many, number, string
from converter.fhir.jsonio import Json
from converter.fhir.quantities import Quantity, quantity
from converter.fhir.references import split, target
from converter.mapping.context import Context, as_unmapped
from converter.mapping.reading import conditions, encounters
from converter.mapping.reading.ages import plain_date
from converter.mapping.reading.person_marks import FOCUS_EXTENSIONS
from converter.mapping.reading.results import coded_value, has_value
from converter.tables.from_words import derived
from converter.terminology import pregnancy as stated
from converter.terminology.pregnancy import (
    FETAL_DEATH,
    LIVE_BIRTH,
    NOTHING,
    STATUS_TEST,
    STILLBIRTH,
    PregnancyStatement,
)
from converter.terminology.tests import identify
from converter.text.measurements import number_in
from converter.text.pregnancy import days_of_gestation, names_a_fetus, names_a_part, suggests_an_end

TYPES = frozenset(("Condition", "Procedure", "Observation"))
TYPES_READ = TYPES | {encounters.ENCOUNTER.resource_type}
OUTCOME_TEST = "PRGOUT"
_AGE_TEST, _AGE_AT_BIRTH_TEST, _DELIVERY_DATE_TEST = "EGESTAGE", "GSTABRTH", "ADLVRDTC"
ASSERTION = "assertion"  # in the place of a test: the Observation's value is all that it says
_FINDING = "finding"  # in the place of a test: the Observation's code is all that it says
_WEEK = 7
_POSSIBLE_DAYS = range(2 * _WEEK, 46 * _WEEK)
_AGE_IN_DAYS = "49052-4"  # LOINC
_DATE_OF_DEATH = "399753006"  # SNOMED CT
_OF_HER_PAST = ("survey", "social-history")  # categories of Observations
_DAYS_OF_A_STAY = range(2, 15)
_DAYS_IN = {"WEEKS": _WEEK, "DAYS": 1}
_OF_AN_INFANT = {stated.BORN_ALIVE: LIVE_BIRTH, stated.STILLBORN: STILLBIRTH}
_WHEN = ("onset", "performed", "occurrence", "effective")
_RECORDED = ("recordedDate", "assertedDate", "recorded")
_VAGUE = frozenset(name + kind for name in _WHEN for kind in ("Age", "Range", "String"))
_AFTER_THE_EVENT = "z"  # a certainty of ICD-10-GM: Zustand nach
_CONTRADICTORY = Finding(
    "conflicting-values", "The codes and words for the outcome of a pregnancy disagree; it has no term"
)


class EvidenceKind(StrEnum):
    OUTCOME = "outcome"
    DELIVERY = "delivery of unknown outcome"
    PREGNANT = "pregnant"
    LAST_MENSTRUAL_PERIOD = "last menstrual period"
    GESTATIONAL_AGE = "gestational age"
    DUE_DATE = "due date"
    OWN_BIRTH = "own birth"  # An infant's chart says that the infant was born alive, or stillborn.
    POSSIBLE_END = "possible end"  # The diagnosis of a pregnancy abated, or unknown words suggest an outcome.


_DATE_TESTS = {"LMPSTDTC": EvidenceKind.LAST_MENSTRUAL_PERIOD, "EDLVRDTC": EvidenceKind.DUE_DATE}
_TESTS = {OUTCOME_TEST, STATUS_TEST, _AGE_TEST, _AGE_AT_BIRTH_TEST, _DELIVERY_DATE_TEST, *_DATE_TESTS}
_OF_THE_MOTHER = _TESTS - {_AGE_AT_BIRTH_TEST}
_NO_PERSON = ("BodyStructure/", "BodySite/", "EpisodeOfCare/")


class PregnancyEvidence(Struct, frozen=True, gc=False):
    """One fact about a pregnancy. Its dates are as SDTM writes them, so they may be partial or have a time."""

    kind: EvidenceKind
    date: str = ""  # of the record; of a delivery, the day that the record gives for it
    encounter: str = ""  # the reference to the Encounter whose start dates a record that has no date
    outcome: str = ""  # as ADPREG's OUTCOME
    infants: int = 0  # how many had this outcome; 0 where the code does not say
    stated_date: str = ""  # the last menstrual period or the due date
    days: int = 0  # of gestation. Fewer than 7 are the odd days beside the weeks of another record.
    is_at_birth: bool = False  # It is about a birth, whenever it was recorded.
    may_be_early: bool = False  # A fetal death is a stillbirth only if the pregnancy had come far enough.
    is_a_reason: bool = False  # for an Encounter, which may be a visit before or after the event
    unmapped: Unmapped | None = None  # the code of a possible end
    is_after_cutoff: bool = False  # by `date`. A due date that was recorded before the cutoff is not.

    @property
    def is_delivery(self) -> bool:
        """Whether the record's person gave birth."""
        is_a_birth = self.kind is EvidenceKind.OUTCOME and self.outcome in (LIVE_BIRTH, STILLBIRTH)
        return is_a_birth or self.kind is EvidenceKind.DELIVERY


def evidence_in(resource: Json, context: Context, tells_of_losses: bool = False) -> tuple[PregnancyEvidence, ...]:
    """All that a record of one of TYPES_READ says. `tells_of_losses` adds the findings on outcomes that are lost."""
    earlier = len(context.notes)
    try:
        if resource["resourceType"] == "Encounter":
            return _of_encounter(resource, context)
        if resource["resourceType"] != "Observation":
            statement = statement_in(resource, context)
            found = _of_statement(statement) if statement.term else None
            if tells_of_losses and (end := _possible_end(resource, statement, context)):
                found = [*(found or ()), end]
        elif "component" in resource or asked_by(resource, context):
            found = _of_observation(resource, context)
        else:
            found = None
        return tuple(_dated(one, resource, context) for one in found) if found else ()
    except Malformed:
        return ()
    finally:
        if len(context.notes) > earlier:
            context.notes[earlier:] = filter(is_a_lost_outcome, context.notes[earlier:]) if tells_of_losses else ()


def is_a_lost_outcome(finding: Finding) -> bool:
    """Whether a finding tells of an outcome that ADPREG lacks, which matters even where RP is not written."""
    return finding == _CONTRADICTORY or (finding.unmapped is not None and finding.unmapped.table == stated.TABLE)


def without_focus_on_a_fetus(observation: Json, context: Context) -> Json:
    """An outcome or a dating is the mother's, though its focus is the pregnancy or a fetus that has no record."""
    if "focus" in observation and asked_by(observation, context) in _OF_THE_MOTHER:
        for focus in many(observation, "focus"):
            pointer = target(focus)
            is_hers = split(pointer)[1].startswith(_NO_PERSON) if pointer else names_a_fetus(string(focus, "display"))
            if not is_hers:
                return observation
        return {name: value for name, value in observation.items() if name != "focus"}
    return observation


def has_a_coded_focus(observation: Json, context: Context) -> bool:
    """Whether an extension says that it is about someone else. The outcome or the age of a fetus is the mother's."""
    if not extensions(observation, *FOCUS_EXTENSIONS):
        return False
    is_a_fetus = any(names_a_fetus(one.words) for one in extension_concepts(observation, *FOCUS_EXTENSIONS))
    return not (is_a_fetus and asked_by(observation, context) in _OF_THE_MOTHER)


def statement_in(resource: Json, context: Context) -> PregnancyStatement:
    """What a Condition or a Procedure states. Nothing if it is refuted, only suspected, or not carried out."""
    is_a_procedure = resource["resourceType"] == "Procedure"
    statement = context.remembered(_of_procedure if is_a_procedure else _of_diagnosis, resource, ("code",))
    if statement is NOTHING:
        return NOTHING
    counts = _counts(resource, context)
    if counts and statement.is_contradictory:
        context.notes.append(_CONTRADICTORY)
    return statement if counts else NOTHING


def _counts(resource: Json, context: Context) -> bool:
    if resource["resourceType"] == "Procedure":
        return code(resource, "status") in ("completed", "") and not boolean(resource, "notDone")
    return _is_certain(resource, context)


def _possible_end(resource: Json, statement: PregnancyStatement, context: Context) -> PregnancyEvidence | None:
    if statement is NOTHING:
        unmapped = context.remembered(_unknown_end, resource, ("code",))
        is_an_event = unmapped and _counts(resource, context)
        return PregnancyEvidence(EvidenceKind.POSSIBLE_END, unmapped=unmapped) if is_an_event else None
    if statement.term != stated.PREGNANT or statement.weeks or names_a_part(concept(resource, "code").words):
        return None
    # A problem list is often closed weeks after the birth, so this is not the day of the end.
    abated = context.span(resource, "abatement").start
    is_later = abated[:10] > (day_of_event(resource, context) or day_recorded(resource, context))[:10]
    return PregnancyEvidence(EvidenceKind.POSSIBLE_END, abated) if is_later else None


def _unknown_end(resource: Json, context: Context) -> Unmapped | None:
    name = concept(resource, "code")
    if not any(map(suggests_an_end, name.wordings)):
        return None
    is_unknown = all(
        stated.statement_of(name, as_procedure, context.terms) is NOTHING for as_procedure in (False, True)
    )
    return as_unmapped(stated.TABLE, name) if is_unknown else None


def _of_encounter(encounter: Json, context: Context) -> tuple[PregnancyEvidence, ...]:
    """The outcomes and deliveries among its reasons, a stay's types, and the diagnoses that R5 lets it code."""
    names = concepts(encounter, "reasonCode")
    if any(one.has_code("imp") for one in concepts(encounter, "class")):  # A visit of such a type may only plan one.
        names += concepts(encounter, "type")
    for reason in many(encounter, "reason"):
        values = many(reason, "value")  # In STU3 the reason is itself the concept.
        names += [concept(value, "concept") for value in values] if values else concepts({"reason": reason}, "reason")
    names += (concept(one, "concept") for entry in many(encounter, "diagnosis") for one in many(entry, "condition"))
    found = [one for name in names for one in _of_statement(context.once(_of_value, name))]
    ends = [one for one in found if one.kind in (EvidenceKind.OUTCOME, EvidenceKind.DELIVERY)]
    if not ends or not encounters.was_held(encounter):
        return ()
    day = str(encounters.own_start(encounter, context))
    return tuple(replace(one, date=day, is_a_reason=True, is_after_cutoff=context.after_cutoff(day)) for one in ends)


def _of_diagnosis(condition: Json, context: Context) -> PregnancyStatement:
    return stated.statement_of(concept(condition, "code"), False, context.terms)


def _of_procedure(procedure: Json, context: Context) -> PregnancyStatement:
    statement = stated.statement_of(concept(procedure, "code"), True, context.terms)
    # A birth is the mother's procedure, and the infant's diagnosis.
    return PregnancyStatement(stated.DELIVERY) if statement.term in _OF_AN_INFANT else statement


def _is_certain(condition: Json, context: Context) -> bool:
    certainties = [one for one in conditions.certainties(condition) if not one.has_code("unknown")]
    if any(one.has_code(_AFTER_THE_EVENT) for one in certainties):
        return False
    return not certainties or conditions.certainty(condition, context) in ("", "CONFIRMED")


def statement_of_value(element: Json, context: Context) -> PregnancyStatement:
    """What the value of an Observation, or of a component, states."""
    return context.once(_of_value, coded_value(element))


def _of_value(value: Concept, context: Context) -> PregnancyStatement:
    return stated.statement_of(value, False, context.terms)


def answered_outcome(element: Json, context: Context) -> PregnancyStatement:
    """What the value of PRGOUT states, with a finding if that is not known. The study's results table comes first."""
    value = coded_value(element)
    if own := context.terms.own("results", value):
        return PregnancyStatement(own[0]["term"] if own[0]["term"] in stated.OUTCOMES else "")
    statement = context.once(_of_value, value)
    if statement.is_contradictory:
        context.notes.append(_CONTRADICTORY)
    elif value and not (statement.term or value.missing):
        context.unmapped(stated.TABLE, value)
    if statement.term in _OF_AN_INFANT:
        return PregnancyStatement(derived(_OF_AN_INFANT[statement.term], statement.term))
    return statement


def asserted_test(element: Json, context: Context) -> str:
    """The test code for an Observation that only asserts its value, if that value is about a pregnancy."""
    statement = statement_of_value(element, context) if asked_by(element, context) == ASSERTION else NOTHING
    return OUTCOME_TEST if statement.outcomes else STATUS_TEST if statement.term in stated.STATUSES else ""


def asked_by(element: Json, context: Context) -> str:
    """The test code of an Observation or a component that is about a pregnancy, or ASSERTION. Else empty."""
    return context.remembered(_asked_by, element, ("code",))


def _asked_by(element: Json, context: Context) -> str:
    name, terms = concept(element, "code"), context.terms
    if test := identify(name, terms).entry.get("term", ""):
        return test if test in _TESTS else ""
    if any(entry["meaning"] == ASSERTION for entry in terms.by_code("family_codes", name)):
        return ASSERTION
    return _FINDING if name.codings and _of_diagnosis(element, context).term else ""


def _of_statement(statement: PregnancyStatement) -> list[PregnancyEvidence]:
    term, days = statement.term, statement.weeks * _WEEK
    if statement.outcomes:
        if term == FETAL_DEATH:
            return [PregnancyEvidence(EvidenceKind.OUTCOME, outcome=STILLBIRTH, may_be_early=True)]
        outcomes = map(str, statement.outcomes)
        return [PregnancyEvidence(EvidenceKind.OUTCOME, outcome=one, infants=statement.infants) for one in outcomes]
    if term in _OF_AN_INFANT:
        return [PregnancyEvidence(EvidenceKind.OWN_BIRTH, outcome=_OF_AN_INFANT[term])]
    if days:
        is_at_birth = term == stated.GESTATION_AT_BIRTH
        return [PregnancyEvidence(EvidenceKind.GESTATIONAL_AGE, days=days, is_at_birth=is_at_birth)]
    kind = {stated.DELIVERY: EvidenceKind.DELIVERY, stated.PREGNANT: EvidenceKind.PREGNANT}.get(term)
    return [PregnancyEvidence(kind)] if kind else []


def _of_observation(observation: Json, context: Context) -> list[PregnancyEvidence]:
    parts = (observation, *many(observation, "component"))
    asked = [(test, part) for part in parts if (test := asked_by(part, context))]
    if not asked or code(observation, "status") == "cancelled" or has_a_coded_focus(observation, context):
        return []
    usable = [
        (test, part) for test, part in asked if "dataAbsentReason" not in part and "modifierExtension" not in part
    ]
    found = [one for test, part in usable for one in _of_answer(test, part, context)]
    ages = [one for one in found if one.kind is EvidenceKind.GESTATIONAL_AGE]
    if len(ages) == 2 and min(ages[0].days, ages[1].days) < _WEEK:  # Weeks in one part, and the odd days in another.
        found = [*(one for one in found if one not in ages), replace(ages[0], days=ages[0].days + ages[1].days)]
    # An outcome happened on the day of delivery that the same record gives.
    delivered = {one.date for one in found if one.kind is EvidenceKind.DELIVERY and one.date}
    day = delivered.pop() if len(delivered) == 1 else ""
    has_odd_days = any(are_odd_days(part, context) for _, part in usable)
    return [
        replace(one, date=one.date or day) if one.kind is EvidenceKind.OUTCOME else one
        for one in found
        if one.kind is not EvidenceKind.GESTATIONAL_AGE
        or one.days in _POSSIBLE_DAYS
        or (has_odd_days and 0 < one.days < _WEEK)
    ]


def are_odd_days(element: Json, context: Context) -> bool:
    """Whether a gestational age is only the days beyond its whole weeks, as the 3 of 8 weeks and 3 days."""
    return concept(element, "code").has_code(_AGE_IN_DAYS) and _days(element, context) in range(_WEEK)


def _of_finding(element: Json, context: Context) -> list[PregnancyEvidence]:
    """What an Observation says whose code is itself an outcome or a status, or asks about a birth."""
    statement = context.remembered(_of_diagnosis, element, ("code",))
    if outcome := stated.NUMBERS.get(statement.term):
        amount = quantity(element, "valueQuantity")
        count = int(amount.value if amount else number(element, "valueInteger") or 0)
        born = PregnancyEvidence(EvidenceKind.OUTCOME, outcome=outcome, infants=count, is_at_birth=True)
        return [born] if count > 0 else []
    if statement.term == stated.TIME_OF_FETAL_DEATH:
        return [PregnancyEvidence(EvidenceKind.OWN_BIRTH, outcome=STILLBIRTH)] if has_value(element) else []
    found = _of_statement(statement)
    if statement.term == stated.PREGNANT:
        return found if not has_value(element) or _is_yes(element, context) else []
    if day := _date_value(element, context):
        return [replace(one, date=day) for one in found]
    # In a survey, "Miscarriage: yes" answers a question about her past.
    is_of_her_past = any(one.has_code(name) for one in concepts(element, "category") for name in _OF_HER_PAST)
    if has_value(element) and (is_of_her_past or not _is_yes(element, context)):
        return []
    deaths = (part for part in many(element, "component") if concept(part, "code").has_code(_DATE_OF_DEATH))
    day = next((_date_value(part, context) for part in deaths), "")
    return [replace(one, date=day) for one in found]


def _of_answer(test: str, element: Json, context: Context) -> Iterator[PregnancyEvidence]:
    if test in _DATE_TESTS:
        if day := _date_value(element, context):
            yield PregnancyEvidence(_DATE_TESTS[test], stated_date=day)
    elif test == _DELIVERY_DATE_TEST:
        if day := _date_value(element, context):
            yield PregnancyEvidence(EvidenceKind.DELIVERY, date=day)
    elif test in (_AGE_TEST, _AGE_AT_BIRTH_TEST):
        if (days := _days(element, context)) is not None:
            yield PregnancyEvidence(EvidenceKind.GESTATIONAL_AGE, days=days, is_at_birth=test == _AGE_AT_BIRTH_TEST)
    elif test == _FINDING:
        yield from _of_finding(element, context)
    elif test == OUTCOME_TEST:
        yield from _of_statement(answered_outcome(element, context))
    elif test == STATUS_TEST and _is_yes(element, context):
        yield PregnancyEvidence(EvidenceKind.PREGNANT)
    else:
        yield from _of_statement(statement_of_value(element, context))


def _is_yes(element: Json, context: Context) -> bool:
    value = coded_value(element)
    entry = (
        context.terms.for_test(STATUS_TEST, value, general=False).entry or context.terms.choose("answers", value).entry
    )
    return bool(boolean(element, "valueBoolean") or (entry and entry["term"] == "Y"))


def _date_value(element: Json, context: Context) -> str:
    day = context.span(element, "value").start or context.date(element, "valueDate")
    return day or str(plain_date(string(element, "valueString")))


def _days(element: Json, context: Context) -> int | None:
    """A gestational age in days. None for a bound, and for a unit that is neither weeks nor days."""
    text = coded_value(element).words
    amount = quantity(element, "valueQuantity")
    if amount is None and (value := number(element, "valueInteger")) is not None:
        amount = Quantity(value)
    if amount is None and (written := number_in(text)):
        amount = Quantity(*written)
    if amount is None:
        return days_of_gestation(text) or _WEEK * statement_of_value(element, context).weeks or None
    if amount.has_unit:
        entry = context.terms.choose("age_units", Concept(amount.unit, (Coding("ucum", amount.code),))).entry
        unit = entry["term"] if entry else ""
    else:
        unit = "DAYS" if concept(element, "code").has_code(_AGE_IN_DAYS) else "WEEKS"
    if amount.comparator or unit not in _DAYS_IN or not 0 <= amount.value < _POSSIBLE_DAYS.stop:
        return None
    return round(amount.value * Decimal(_DAYS_IN[unit]))


def _dated(evidence: PregnancyEvidence, resource: Json, context: Context) -> PregnancyEvidence:
    is_an_end = evidence.kind in (EvidenceKind.OUTCOME, EvidenceKind.DELIVERY) or evidence.unmapped
    day, encounter = evidence.date or (day_of_outcome if is_an_end else day_of_event)(resource, context), ""
    # What happened at an age, or at a time in words, may have been recorded years later.
    if not day and _VAGUE.isdisjoint(resource):
        day = day_recorded(resource, context)
        encounter = "" if day else encounters.encounter_of(resource)
    is_a_past_day = evidence.kind is EvidenceKind.LAST_MENSTRUAL_PERIOD
    is_late = context.after_cutoff(day) or (is_a_past_day and context.after_cutoff(evidence.stated_date))
    return replace(evidence, date=str(day), encounter=encounter, is_after_cutoff=is_late)


def day_of_event(resource: Json, context: Context) -> str:
    """A Condition's onset, or the start of a Procedure or an Observation."""
    days = (context.span(resource, name).start or plain_date(string(resource, f"{name}String")) for name in _WHEN)
    return next(filter(None, days), "")


def day_of_outcome(resource: Json, context: Context) -> str:
    """The end of a period, which can be the labour or the whole pregnancy. A stay begins nearer to its delivery."""
    for name in _WHEN:
        start, end = context.span(resource, name) if f"{name}Period" in resource else ("", "")
        if end and end[:10] != start[:10]:
            is_a_stay = start and name != "effective" and (last_day(end) - first_day(start)).days in _DAYS_OF_A_STAY
            return start if is_a_stay else end
    return day_of_event(resource, context)


def day_recorded(resource: Json, context: Context) -> str:
    return next(filter(None, (context.date(resource, name) for name in _RECORDED)), "")

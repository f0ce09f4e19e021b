"""What a result's code or words say of whom it is about, where that may not be the person in whose chart it lies."""

from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

from converter.fhir.concepts import Concept, concept
from converter.fhir.elements import Malformed, many
from converter.fhir.jsonio import Json, dumps, loads
from converter.fhir.quantities import quantity
from converter.fhir.references import references
from converter.mapping.context import Context
from converter.mapping.reading.encounters import encounter_of
from converter.mapping.reading.measurements import coded_component, coded_test
from converter.mapping.reading.microbiology import CodedTest
from converter.mapping.reading.person_marks import has_a_donor_as_its_focus, marked_by, noted_in
from converter.mapping.reading.reports import REPORT_TYPE
from converter.terminology.limits import is_possible
from converter.terminology.lookup import Terms
from converter.text.measurements import is_of_one_of_several_infants, tells_of_the_donor, whose_result
from converter.text.vocabulary import cached

TYPES = ("Observation", REPORT_TYPE)
SPECIMEN_TYPE, CONDITION_TYPE = "Specimen", "Condition"
MOTHER, INFANT, DONOR, RECIPIENT = "mother", "infant", "donor", "recipient"
DONOR_IN_WORDS = "donor in words"  # with no code or focus that says so
# Before one of the four persons: it is said only by a category or a Specimen's words, or only by a note.
MARKED, NOTED = "marked as ", "noted as "
DONOR_AND_PATIENT = "donor and patient"  # such as a crossmatch, which is the patient's though it tests a donor's cells
CHIMERISM = "chimerism"  # the recipient's, with all its parts, though one is named "Donor"
OF_THE_RECIPIENT = (CHIMERISM, DONOR_AND_PATIENT, RECIPIENT)
ONE_OF_SEVERAL_INFANTS = "one of several infants"  # a twin, or an earlier child
DELIVERY = "delivery"  # a record that is its chart's, but whose components or members may be an infant's
ADULT = "adult"  # by its value, in an Observation with a focus
_NEWBORN_TESTS = ("BRTHWT", "APGR01")  # how their test codes start


class ResultPart(NamedTuple):
    """An Observation, or one of its components."""

    path: str
    about: str  # such as MOTHER; empty if nothing says
    domain: str  # empty if it is not known
    is_mapped: bool = False  # A table has its test.


class Whose(NamedTuple):
    """What is needed to decide whose an Observation or a Condition is, once its JSON is dropped."""

    parts: tuple[ResultPart, ...]  # the Observation, and those of its components that say whom they are about
    date: str
    encounter: str
    specimens: tuple[str, ...]


def about(name: Concept, terms: Terms) -> str:
    """Whom a test is about by its name; empty for nearly all. A "maternal birth weight" is the mother's."""
    coded = {entry["about"] for entry in terms.by_code("whose_results", name)}
    said = coded.union(*map(whose_result, name.wordings))
    if DONOR in coded or (DONOR in said and said.isdisjoint(OF_THE_RECIPIENT)):
        return DONOR if DONOR in coded else DONOR_IN_WORDS
    tests = terms.own("tests", name) or terms.by_code("tests", name)
    if any(entry.get("term", "").startswith(_NEWBORN_TESTS) for entry in tests):
        said.add(INFANT)
    if {DONOR, RECIPIENT} <= said:
        said.add(DONOR_AND_PATIENT)
    found = next((one for one in (MOTHER, INFANT, DELIVERY, *OF_THE_RECIPIENT) if one in said), "")
    is_one_of_several = found == INFANT and any(map(is_of_one_of_several_infants, name.wordings))
    return ONE_OF_SEVERAL_INFANTS if is_one_of_several else found


@cached(2**16)
def _by_json(code: bytes, terms: Terms) -> str:
    try:
        return about(concept({"code": loads(code)}, "code"), terms) if code else ""
    except (Malformed, ValueError, ArithmeticError, RecursionError):
        return ""


def may_be_anothers(code: bytes, terms: Terms) -> bool:
    """Whether a result has to be read whatever its chart's domains are, by the JSON text of its `code`."""
    return bool(_by_json(code, terms))


@cached(2**16)
def is_a_donors_diagnosis(code: bytes) -> bool:
    """Whether a Condition tells of a donor, by the JSON text of its `code`."""
    try:
        return bool(code) and tells_of_the_donor(concept({"code": loads(code)}, "code").words)
    except (Malformed, ValueError, ArithmeticError, RecursionError):
        return False


def stated_by_a_condition(condition: Json) -> Whose | None:
    """None unless it is worded as "Donor history of hypertension" is."""
    is_a_donors = is_a_donors_diagnosis(dumps(condition.get("code")))
    return Whose((ResultPart("", DONOR_IN_WORDS, "MH"),), "", "", ()) if is_a_donors else None


def _about_the_whole(observation: Json, context: Context) -> str:
    """Whom an Observation is about by its focus in words, its code, its size, its marks or its notes."""
    by_code = _by_json(dumps(observation.get("code")), context.terms)
    may_have_a_focus = "focus" in observation or "extension" in observation
    if may_have_a_focus and by_code not in OF_THE_RECIPIENT and has_a_donor_as_its_focus(observation):
        return DONOR
    if by_code:
        return by_code
    if "focus" in observation and _is_of_an_adults_size(observation, context):
        return ADULT
    with suppress(Malformed):  # Mapping reports it, if it matters.
        if marked := marked_by(observation):
            return MARKED + marked
        if noted := noted_in(observation):
            return NOTED + noted
    return ""


def _is_of_an_adults_size(observation: Json, context: Context) -> bool:
    test = next(iter(context.terms.matches("tests", concept(observation, "code"))), {})
    amount = quantity(observation, "valueQuantity") if test.get("term") in ("WEIGHT", "HEIGHT") else None
    if not amount:
        return False
    unit, standard = context.rules.units.of(amount), context.rules.units.named(test.get("standard_unit", ""))
    if not unit or not standard or unit["quantity"] != standard["quantity"]:
        return False
    scale = Fraction(unit["factor"]) / Fraction(standard["factor"])
    return not is_possible(f"{test['term']} of an infant", amount.value * scale.numerator / scale.denominator)


def stated_by(observation: Json, context: Context, is_of_unknown_person: bool = False) -> Whose | None:
    """None for the usual Observation, in which nothing says whom it is about.

    One that is read before its person is known may be another's by its panel or its Specimen.
    """
    terms, own = context.terms, _about_the_whole(observation, context)
    if not (own or is_of_unknown_person or "component" in observation):
        return None
    components = many(observation, "component")
    said = [_by_json(dumps(component.get("code")), terms) for component in components]
    if not (own or is_of_unknown_person or any(said)):
        return None
    earlier, whole = len(context.notes), coded_test(observation, context)

    def part(path: str, about: str, test: CodedTest) -> ResultPart:
        return ResultPart(path, about, test.domain, bool(test.entry.get("term")))

    parts = [part("", own, whole)] + [
        part(f"component[{index}]", said[index], coded_component(component, whole, context))
        for index, component in enumerate(components)
        if said[index]
    ]
    specimens = references(observation, "specimen", SPECIMEN_TYPE)
    date = context.span(observation, "effective").start
    del context.notes[earlier:]  # Mapping raises those that matter.
    return Whose(tuple(parts), date, "" if date else encounter_of(observation), specimens)

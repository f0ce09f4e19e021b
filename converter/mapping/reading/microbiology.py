"""What one Observation or component shows of a culture: an organism, or its susceptibility to a drug."""

import re
from typing import NamedTuple

from converter.fhir.concepts import NO_CONCEPT, Concept, concept, concepts
from converter.fhir.elements import many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.systems import system_name
from converter.mapping.context import Context
from converter.mapping.reading.results import coded_value, has_value
from converter.tables.from_words import FromWords
from converter.terminology.lookup import Entry
from converter.text import microbiology as in_words

ORGANISM, SUSCEPTIBILITY = "MCORGIDN", "MICROSUS"  # their test codes
_MIC_UNIT = re.compile(r"(mg/l|(u|µ|μ|mc)g/ml)", re.IGNORECASE)
# HL7 has these interpretations for susceptibility alone. "Indeterminate" is used for any test.
_OF_ANY_TEST = ("INDETERMINATE",)


class CodedTest(NamedTuple):
    """What an Observation's code and category say."""

    name: Concept
    entry: Entry
    domain: str  # by the code, else by the category
    is_named: bool
    is_panel: bool = False
    is_a_comment: bool = False

    @property
    def is_open(self) -> bool:
        """Whether no table says which test it is, and it may be a laboratory's."""
        return not self.entry.get("term") and self.domain in ("", "LB", "MB", "MS")


def category_of(element: Json, context: Context) -> str:
    """SUSCEPTIBLE, RESISTANT or the like, from the value, its end as in "0.25: Resistant", or an interpretation."""
    value = coded_value(element)
    ending = Concept(value.text.rpartition(":")[2].strip()) if ":" in value.text else NO_CONCEPT
    found = (_category(stated, context) for stated in (value, ending, *concepts(element, "interpretation")))
    terms = [term for term in found if term]
    return terms[0] if len(set(terms)) == 1 else ""


def _category(stated: Concept, context: Context) -> str:
    entry = context.terms.for_test(SUSCEPTIBILITY, stated, general=False).entry if stated else None
    return entry["term"] if entry else ""


def _is_coded_as_one(element: Json, context: Context) -> bool:
    stated = (coded_value(element), *concepts(element, "interpretation"))
    codings = (coding for one in stated for coding in one.codings if system_name(coding.system) == "interpretation")
    return any(_category(Concept("", (coding,)), context) not in ("", *_OF_ANY_TEST) for coding in codings)


def _names_an_agent(name: Concept, context: Context) -> bool:
    return context.knows("antimicrobials", name) or any(map(in_words.names_an_antimicrobial, name.wordings))


def is_susceptibility(element: Json, test: CodedTest, in_culture: bool, context: Context) -> bool:
    """`in_culture` says that an organism or a culture holds it. Alone, a drug and its amount is a blood level."""
    if not test.is_open or test.domain == "MS":
        return test.domain == "MS"
    if any(map(in_words.names_an_antibody, test.name.wordings)):  # "Susceptible" is then said of the person.
        return False
    listed = context.terms.by_code("antimicrobials", test.name)
    if any(map(in_words.is_a_susceptibility_test, (*test.name.wordings, *(entry["display"] for entry in listed)))):
        return True
    if _is_coded_as_one(element, context):
        return True
    category, is_agent = category_of(element, context), _names_an_agent(test.name, context)
    if in_culture:
        return is_agent or category not in ("", *_OF_ANY_TEST)
    return category not in ("", *_OF_ANY_TEST) and (is_agent or test.domain == "MB")


def susceptibility_test(element: Json, observation: Json, name: Concept) -> Entry:
    """The entry of a susceptibility, whose test code goes by what its result is."""
    amount, text = one(element, "valueQuantity"), string(element, "valueString")
    unit = string(amount, "code") or string(amount, "unit")
    said_mic = any(map(in_words.says_mic, (*name.wordings, *concept(observation, "method").wordings)))
    is_number = bool(amount) or re.match(r"[<>=\s]*\.?\d", text) is not None
    if unit == "mm":
        return {"domain": "MS", "term": "DIAZOINH"}
    is_mic = _MIC_UNIT.search(unit or text) or (is_number and not unit and said_mic)
    return {"domain": "MS", "term": "MIC" if is_mic else SUSCEPTIBILITY}


def agent_of(name: Concept, context: Context) -> str:
    """The drug of a susceptibility: the source's words without those for the test, else the name of its code."""
    stated = in_words.agent_in(name.words) if name.wordings else ""
    listed = context.terms.by_code("antimicrobials", name)
    return stated or (listed[0]["term"] if listed else "" if name.wordings else name.words)


def is_a_culture(test: CodedTest) -> bool:
    """Whether the test looks for any organism, as "Urine culture" and "Organism 1" do."""
    if not test.is_open:
        return test.entry.get("term") == ORGANISM
    return any(map(in_words.names_a_culture, test.name.wordings))


def has_an_organism(element: Json, test: CodedTest, in_culture: bool) -> bool:
    """Whether the value is an organism that was found."""
    value = coded_value(element)
    if not value.wordings:
        return test.entry.get("term") == ORGANISM and system_name(value.main.system) == "snomed"
    is_microbiology = is_a_culture(test) or (test.is_open and (in_culture or test.domain == "MB"))
    return is_microbiology and any(map(in_words.names_an_organism, value.wordings))


def is_named_for_an_organism(test: CodedTest) -> bool:
    """Whether the code is an organism's name, and no test for it."""
    return could_be_an_organism(test) and any(map(in_words.names_an_organism, test.name.wordings))


def could_be_an_organism(test: CodedTest) -> bool:
    """Whether nothing shows the code to be that of a test or a panel."""
    is_a_test = test.is_panel or is_a_culture(test) or any(map(in_words.names_a_test, test.name.wordings))
    return test.is_open and test.is_named and not is_a_test and system_name(test.name.main.system) != "loinc"


def states_a_result(element: Json) -> bool:
    """Whether there is a value, other than words that only fill the place of one."""
    text = string(element, "valueString")
    return any(map(str.isalnum, text)) and not in_words.is_a_filler(text) if text else has_value(element)


def as_organism(test: CodedTest) -> CodedTest:
    """The test as an identification of an organism, unless a table already says so."""
    if test.entry.get("term") == ORGANISM:
        return test
    return test._replace(entry={"domain": "MB", "term": FromWords(ORGANISM)}, domain="MB")


def may_be_of_a_culture(observation: Json, test: CodedTest) -> bool:
    """Whether what an Observation is may depend on the culture that holds it. Most measured amounts cannot."""
    if not test.is_open:
        return test.domain == "MS" or test.entry["term"] == ORGANISM if test.entry.get("term") else False
    amount = one(observation, "valueQuantity")
    unit = string(amount, "code") or string(amount, "unit")
    is_judged = "interpretation" in observation and not unit.count("/")
    return test.domain != "LB" or not unit or unit == "mm" or is_judged or _MIC_UNIT.fullmatch(unit) is not None


def domain_by_name(name: Concept) -> str:
    """IS for an antibody, and MB for any other test for an organism. Empty for any other name."""
    if any(map(in_words.is_a_specific_antibody, name.wordings)):
        return "IS"
    if not any(map(in_words.is_of_an_infection, name.wordings)):
        return ""
    return "IS" if any(map(in_words.names_an_antibody, name.wordings)) else "MB"


def with_its_category_as_value(element: Json, context: Context) -> Json:
    """A susceptibility whose only result is its interpretation."""
    stated = [] if has_value(element) else many(element, "interpretation")
    return element | {"valueCodeableConcept": stated[0]} if stated and category_of(element, context) else element

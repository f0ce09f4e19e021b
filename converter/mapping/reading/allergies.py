"""What an AllergyIntolerance names, or that it says that there is no allergy."""

from converter.fhir.concepts import Concept, concept, extension_concepts, first_of, joined_words, worded
from converter.fhir.elements import extensions, many
from converter.fhir.jsonio import Json
from converter.mapping.context import Context
from converter.mapping.reading import negations
from converter.text import denials

_NO_ALLERGY = negations.NegationWords("no_allergy", "general allergy")
# HL7's extension stands in the place of `code`, to say of one substance whether there is a risk.
RISK = "allergyintolerance-substanceExposureRisk"


def allergen(allergy: Json) -> Concept:
    """The record's code. Records that were converted from CDA name the substance only in a reaction."""
    others = [one for risk in extensions(allergy, RISK) for one in extension_concepts(risk, "substance")]
    others += filter(None, (concept(reaction, "substance") for reaction in many(allergy, "reaction")))
    others = [one for one in dict.fromkeys(others) if not one.missing]
    return first_of(concept(allergy, "code"), others[0] if len(others) == 1 else worded(joined_words(others)))


def is_no_allergy(name: Concept, allergy: Json, context: Context) -> bool:
    """Whether the record says that no allergy of some kind is known, or that nothing is known."""
    risks = (one for risk in extensions(allergy, RISK) for one in extension_concepts(risk, "exposureRisk"))
    if any(risk.has_code("no-known-reaction-risk") for risk in risks):
        return True
    if name.missing:
        if many(allergy, "reaction"):  # Someone can react to a substance that is not known.
            return False
        absence: negations.Negation | None = negations.Negation(negations.placeholder_meaning(name))
    else:
        absence = negations.negation_in(name, _NO_ALLERGY, context)
    if absence and absence.meaning == negations.UNCLEAR:
        negations.report_unclear(name, _NO_ALLERGY, context)
    return absence is not None or denials.denies_an_allergy(name.words)

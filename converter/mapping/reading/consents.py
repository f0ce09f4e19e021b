"""Read whether a Consent permits or refuses research, in any version of FHIR."""

from converter.fhir.concepts import concept, concepts
from converter.fhir.elements import code, many, one
from converter.fhir.jsonio import Json

PERMITS, PERMITS_IN_PART, REFUSES = "permits", "permits in part", "refuses"
_NOT_IN_FORCE = ("rejected", "inactive", "not-done")  # R5 has not-done, and no rejected.
_OPT_OUT = ("optout", "http://hl7.org/fhir/consentpolicy/opt-out")  # R4's code and STU3's URL


def answer_on_research(consent: Json) -> str:
    """PERMITS, PERMITS_IN_PART or REFUSES. Empty for a Consent to something else, and for a draft."""
    if not _is_about_research(consent):
        return ""
    status = code(consent, "status")
    if status in _NOT_IN_FORCE or (status not in ("draft", "proposed") and denies(consent)):
        return REFUSES
    return "" if status != "active" else PERMITS_IN_PART if _denies_all_but_some(consent) else PERMITS


def _is_about_research(consent: Json) -> bool:
    """R4 says so in `scope`. STU3 and R5 have none, and say it in a category; STU3 also in `purpose`."""
    if scope := concept(consent, "scope"):
        return scope.has_code("research")
    in_category = any(category.has_code("research") for category in concepts(consent, "category"))
    return in_category or any(purpose.has_code("hresch") for purpose in concepts(consent, "purpose"))


def denies(consent: Json) -> bool:
    """Whether it denies as a whole. An exception for some data or some recipient does not."""
    if stated := code(consent, "decision") or code(one(consent, "provision"), "type"):
        return stated == "deny" and not _denies_all_but_some(consent)
    if unlimited := [code(part, "type") for part in many(consent, "except") if part.keys() <= {"id", "type"}]:
        return "deny" in unlimited
    return any(map(concept(consent, "policyRule").has_code, _OPT_OUT))


def _denies_all_but_some(consent: Json) -> bool:
    """Whether it denies, and then lists what it permits. Germany's broad consent writes every "yes" so."""
    whole = one(consent, "provision")
    return code(whole, "type") == "deny" and any(code(part, "type") == "permit" for part in many(whole, "provision"))

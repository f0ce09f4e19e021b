"""What belongs in DD: results such as the lines of a death certificate, and a Condition that is a cause of death."""

from contextlib import suppress

from converter.audit.outcomes import Excluded, ExcludedWithFindings, LeftOut
from converter.fhir.concepts import Concept, concept, concepts
from converter.fhir.elements import Malformed, code, many, one, strings
from converter.fhir.jsonio import Json
from converter.mapping.context import Context, check_modifiers
from converter.mapping.reading import vital_status
from converter.mapping.reading.measurements import Measurement, coded_test
from converter.mapping.reading.reports import LINKS, Related
from converter.mapping.reading.results import has_value
from converter.terminology.lookup import Entry

DOMAIN = "DD"
PRIMARY, SECONDARY, CODED_UNDERLYING = "PRCDTH", "SECDTH", "UNDCDTH"
# The meanings of the components that describe a certificate's line, and are no results.
LINE, INTERVAL = "line", "interval"
# The profiles of VRDR's first version. Their category does not tell them apart, and may be missing.
_PROFILES = {"vrdr-cause-of-death-condition": PRIMARY, "vrdr-condition-contributing-to-death": SECONDARY}


def test_of(observation: Json, context: Context) -> Entry:
    """The Observation's test in DD. Empty if it has none, or if the study's own table sends it elsewhere."""
    return context.remembered(_test, observation, ("code", "category"))


def _test(stated: Json, context: Context) -> Entry:
    name, earlier = concept(stated, "code"), len(context.notes)
    usual = coded_test(stated, context)
    del context.notes[earlier:]  # Mapping raises those that matter.
    if usual.entry.get("term") or usual.domain == DOMAIN:
        return usual.entry if usual.domain == DOMAIN else {}
    # Words alone, or a code that forms also use for a relative, do not take a result out of its category's domain.
    return _built_in_test(name, context) if vital_status.asked_by(name, context.terms) or not usual.domain else {}


def _built_in_test(name: Concept, context: Context) -> Entry:
    entries = context.terms.by_code("vital_status", name) or context.terms.by_wording("vital_status", name)
    return next((entry | {"term": entry["test"], "domain": DOMAIN} for entry in entries if entry.get("test")), {})


def cause_in(condition: Json, context: Context) -> Entry:
    """The row of vital_status.csv by which a Condition is a cause of death. Empty for any other Condition."""
    with suppress(Malformed):  # A fault in a profile must not cost the Condition.
        for profile in strings(one(condition, "meta"), "profile") if "meta" in condition else ():
            if test := _PROFILES.get(profile.partition("|")[0].rpartition("/")[2].lower()):
                return {"meaning": "cause", "test": test}
    return context.remembered(_cause_by_category, condition, ("category",))


def _cause_by_category(stated: Json, context: Context) -> Entry:
    entries = (_built_in_test(category, context) for category in concepts(stated, "category"))
    causes = [entry for entry in entries if entry.get("test") in (PRIMARY, SECONDARY, CODED_UNDERLYING)]
    return min(causes, key=lambda entry: entry["meaning"] not in vital_status.DETAILS, default={})


def meaning_of(component: Json, context: Context) -> str:
    entries = context.terms.matches("vital_status", concept(component, "code"))
    return entries[0]["meaning"] if entries else ""


def has_details(observation: Json, context: Context) -> bool:
    """Whether it is a detail of a death, or is a date of death with one as a component, such as the place."""
    if test_of(observation, context):
        return True
    if "component" not in observation or not vital_status.asked_by(concept(observation, "code"), context.terms):
        return False
    is_the_studys = coded_test(observation, context).entry.get("term")
    return not is_the_studys and any(test_of(part, context) for part in many(observation, "component"))


def details(observation: Json, context: Context, related: Related) -> list[Measurement]:
    """The results of an Observation that `has_details`. One that cannot be used is left out, with its reason."""
    vital_status.raise_if_about_a_coded_focus(observation, context)
    own, components = test_of(observation, context), many(observation, "component")
    results = [
        (component, f"component[{index}]", test_of(component, context))
        for index, component in enumerate(components)
        if meaning_of(component, context) not in (LINE, INTERVAL)
    ]
    is_a_heading = not has_value(observation) and (results or not LINKS.isdisjoint(observation))
    if own and is_a_heading and not results:
        raise Excluded("a panel", "its members are converted on their own")
    found, status = [], code(observation, "status")
    for element, path, test in [(observation, "", own)] * bool(own and not is_a_heading) + results:
        try:
            _check(element, test, context)
        except LeftOut as reason:
            context.left_out.append(reason.at(path))
        else:
            name = concept(element, "code")
            found.append(Measurement(DOMAIN, element, path, name, test, status, has_value(element), related))
    return found


def _check(element: Json, test: Entry, context: Context) -> None:
    check_modifiers(element)
    if vital_status.does_not_apply(element, test.get("term", ""), context):
        raise Excluded("no detail of a death", "its value says that there is none")
    if not (concept(element, "code") and (has_value(element) or concept(element, "dataAbsentReason"))):
        context.note("no-row", "A detail of a death has no name or no value, and gives no row")
        raise ExcludedWithFindings("no detail of a death", "it is empty")

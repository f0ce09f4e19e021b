"""Convert one condition or one event."""

from tests.support.fhir import (
    FAMILY,
    event,
    history,
    patient,
    ref,
    resource,
)
from tests.support.running import convert


def with_conditions(*conditions, **config):
    return convert([patient(), history("f", "MTH", *conditions)], **config)


def own_condition(id="c", **elements):
    return resource("Condition", id, **{"subject": ref("Patient/w"), "code": {"text": "Gout"}} | elements)


def with_event(*others, config=None, term="Rash", **elements):
    return convert([*FAMILY, event("a", "RelatedPerson/r", term, **elements), *others], **config or {})

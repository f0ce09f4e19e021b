"""A study's own qualifiers, from its FHIRPath expressions."""

import re

from converter.errors import ConfigError
from converter.fhir import fhirpath
from converter.fhir.dates import local_moment
from converter.fhir.elements import many
from converter.fhir.jsonio import Json
from converter.mapping.context import Context, Row

_MOST_TOO_SLOW = 4  # in one task. More would add up to a run that never ends.


def own_qualifiers(resource: Json, context: Context, domain: str, element: str) -> Row:
    """Evaluate a domain's [[qualifiers]] for one row. A row of condition[2] sees a resource with only that one."""
    paths, variables = context.rules.qualifiers.get(domain, {}), fhirpath.NO_VARIABLES
    if not paths:
        return {}
    name, _, index = element.rstrip("]").partition("[")
    if name == "item":
        variables = _items_and_answer(resource, element)
    elif index.isdigit():
        resource = resource | {name: [many(resource, name)[int(index)]]}
    return {name: evaluated(name, path, resource, context, variables) for name, path in paths.items()}


def _items_and_answer(response: Json, element: str) -> Json:
    node, items = response, []
    for name, index in re.findall(r"(\w+)\[(\d+)\]", element):
        node = many(node, name)[int(index)]
        items += [node] if name == "item" else []
    return {"item": items, "answer": [] if node is items[-1] else [node]}


def evaluated(name: str, path: str, resource: Json, context: Context, variables: Json = fhirpath.NO_VARIABLES) -> str:
    try:
        values = fhirpath.evaluate(path, resource, variables)
    except fhirpath.PathError as error:
        context.note("qualifier-failed", f"The expression for {name} gives no value: {error}")
        context.slow_expressions += isinstance(error, fhirpath.TooSlow)
        if context.slow_expressions > _MOST_TOO_SLOW:
            raise ConfigError(
                f"The expression for {name} cannot be used: on one resource after another, {error}. "
                "Simplify it. In a pattern, avoid a repeat inside a repeat, such as (a+)+."
            ) from None
        return ""
    if len(values) > 1:
        context.note("qualifier-several", f"The expression for {name} gives several values, joined by semicolons")
    return "; ".join((local_moment(value) or value) if value[10:11] == "T" else value for value in values)

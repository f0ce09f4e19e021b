"""A study's own qualifiers, from its FHIRPath expressions."""

from converter.domains.context import Context, Row
from converter.fhir import fhirpath
from converter.fhir.dates import local_moment
from converter.fhir.elements import many
from converter.fhir.jsonio import Json


def own_qualifiers(domain: str, resource: Json, element: str, context: Context) -> Row:
    """A row from one condition or component sees a resource that holds only that one."""
    name, _, index = element.rstrip("]").partition("[")
    if index.isdigit():
        resource = resource | {name: [many(resource, name)[int(index)]]}
    paths = context.rules.qualifiers.get(domain, {})
    return {name: evaluated(name, path, resource, context) for name, path in paths.items()}


def evaluated(name: str, path: str, resource: Json, context: Context) -> str:
    try:
        values = fhirpath.evaluate(path, resource)
    except fhirpath.PathError as error:
        context.note("qualifier-failed", f"The expression for {name} gives no value: {error}")
        return ""
    if len(values) > 1:
        context.note("qualifier-several", f"The expression for {name} gives several values, joined by semicolons")
    return "; ".join((local_moment(value) or value) if value[10:11] == "T" else value for value in values)

"""Validate a resource with the fhir.resources models. What they find is reported, and never rejects a resource."""

from importlib import import_module
from typing import Any

from pydantic import ValidationError

from converter.fhir.jsonio import Json
from converter.fhir.versions import likely_version

_PACKAGES = {"STU3": "fhir.resources.STU3", "R4B": "fhir.resources.R4B", "R5": "fhir.resources"}


def complaints(resource: Json, from_xml: bool) -> list[str]:
    """One line for each fault, naming the element and never the value. Empty if any FHIR version accepts it."""
    kind = resource["resourceType"]
    likely = likely_version(kind, resource)
    errors = _errors(likely, resource, from_xml)
    if not errors or any(not _errors(other, resource, from_xml) for other in _PACKAGES if other != likely):
        return []
    return sorted({f"{kind}.{error} (read as {likely})" for error in errors})


def _errors(version: str, resource: Json, from_xml: bool) -> list[str]:
    try:
        import_module(_PACKAGES[version]).get_fhir_model_class(resource["resourceType"]).model_validate(resource)
    except ValidationError as failure:
        errors = failure.errors()
        # XML cannot mark a list of one, so let the model say where the lists are.
        if from_xml and any([_make_list(resource, e["loc"]) for e in errors if e["type"] == "list_type"]):  # noqa: C419
            return _errors(version, resource, from_xml)
        return [".".join(p for p in e["loc"] if isinstance(p, str)) + f": {e['type']}" for e in errors]
    except Exception as failure:  # The models' own validators raise anything on odd input.
        return [f": {type(failure).__name__}"]
    return []


def _make_list(resource: Any, path: tuple[int | str, ...]) -> bool:
    try:
        for step in path[:-1]:
            resource = resource[step]
        if isinstance(resource[path[-1]], list):
            return False
        resource[path[-1]] = [resource[path[-1]]]
    except (LookupError, TypeError):
        return False
    return True

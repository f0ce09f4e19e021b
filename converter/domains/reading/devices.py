"""Devices, as the records that name them see them."""

from converter.domains.context import Context, Referent
from converter.fhir.concepts import NO_CONCEPT
from converter.fhir.identifiers import preferred_identifiers
from converter.fhir.jsonio import Json


def device_referent(device: Json, id: str, context: Context) -> Referent:
    return Referent("Device", NO_CONCEPT, {"id": next(iter(preferred_identifiers(device)), id)})


def device_id(reference: str, context: Context) -> str:
    """The id of the device that a reference names; empty if it names something else."""
    found = context.find(reference)
    if found:
        return str(found.values["id"]) if found.kind == "Device" else ""
    kind, _, name = reference.rpartition("/")
    return name if kind.rpartition("/")[2] == "Device" else ""

"""Devices, as the records that name them see them."""

from converter.fhir.concepts import NO_CONCEPT, concepts, joined_words
from converter.fhir.elements import extensions, string
from converter.fhir.jsonio import Json
from converter.fhir.references import STUDY_EXTENSIONS, preferred_identifiers, reference, split
from converter.mapping.context import Context, ReferencedValues
from converter.mapping.table import Referenced


def _device(device: Json, id: str, context: Context) -> ReferencedValues:
    values = {
        "id": next(iter(preferred_identifiers(device)), id),
        "DEVTYPE": joined_words(concepts(device, "type")),
        "MANUF": string(device, "manufacturer"),
        "MODEL": string(device, "modelNumber") or string(device, "model"),
    }
    return ReferencedValues("Device", NO_CONCEPT, values)


DEVICE = Referenced("Device", "identifier:Identifier type manufacturer model modelNumber", _device)


def study_device(observation: Json) -> str:
    """The reference to what a sample was tested on. Any laboratory has an analyser, so the result must name a study."""
    is_the_studys = "device" in observation and extensions(observation, *STUDY_EXTENSIONS)
    return reference(observation, "device") if is_the_studys else ""


def device_id(pointer: str, context: Context) -> str:
    """The id of the device that a reference names; empty if it names something else."""
    found = context.find(pointer)
    if found:
        return str(found.values["id"]) if found.kind == "Device" else ""
    kind, _, name = split(pointer)[1].partition("/")
    return name if kind == "Device" else ""

"""Tell whether a Patient is a fetus that died before birth, as HL7's vital records guides mark it."""

from converter.fhir.elements import boolean, extensions, one
from converter.fhir.jsonio import Json

_EXTENSION = "Extension-patient-fetal-death-vr"
# The start of the id of each profile of a stillborn fetus. Some versions add an ending, such as -vr.
_PROFILE = "/Patient-decedent-fetus"
_ELEMENTS = frozenset(("meta", "extension", "_deceasedBoolean", "_deceasedDateTime"))


def is_fetal_death(patient: Json) -> bool:
    """The extension is on `deceased[x]` or, in earlier versions, on the Patient. Some have only the profile.

    The extension, and `deceasedBoolean = false`, go before the profile.
    """
    if _ELEMENTS.isdisjoint(patient):
        return False
    holders = (patient, one(patient, "_deceasedBoolean"), one(patient, "_deceasedDateTime"))
    if marks := [mark for holder in holders for mark in extensions(holder, _EXTENSION)]:
        return any(boolean(mark, "valueBoolean") or "valueCoding" in mark for mark in marks)
    return _PROFILE in str(one(patient, "meta").get("profile")) and boolean(patient, "deceasedBoolean") is not False

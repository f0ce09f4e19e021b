"""A date that a death certificate gives as a year, a month, a day and a time, since any of them may be unknown."""

from contextlib import suppress

from converter.fhir.elements import Malformed, extension_name, extensions, many, one
from converter.fhir.jsonio import Json

# VRDR's extensions, and those of the Vital Records Common Library, to which VRDR's third version moved them.
_EXTENSIONS = ("PartialDate", "PartialDateTime", "Extension-partial-date-vr", "Extension-partial-date-time-vr")
_PARTS = (("year", "{}"), ("month", "-{:0>2}"), ("day", "-{:0>2}"), ("time", "T{}"))


def with_date_from_parts(parent: Json, name: str) -> Json:
    """The parent, with a value for its element `name` if that has only such an extension."""
    if f"_{name}" in parent and not parent.get(name):
        with suppress(Malformed):  # A fault in an extension must not cost the resource.
            dates = {_joined(stated) for stated in extensions(one(parent, f"_{name}"), *_EXTENSIONS)} - {""}
            if len(dates) == 1:
                return parent | {name: dates.pop()}
    return parent


def _joined(stated: Json) -> str:
    """The parts down to the first that is unknown. By version, a part is Date-Year, Extension-date-year-vr or year."""
    values = {
        extension_name(part).lower().removesuffix("-vr").rpartition("-")[2]: part[value]
        for part in many(stated, "extension")
        for value in ("valueUnsignedInt", "valueInteger", "valueTime")
        if value in part
    }
    date = ""
    for name, form in _PARTS:
        if values.get(name) is None:
            break
        date += form.format(str(values[name]))
    return date

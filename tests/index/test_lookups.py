"""A reference with a version means that version."""

import pytest

from tests.support.fhir import FAMILY, given, ref, resource
from tests.support.running import convert, rows, said


def tablet(version, **more):
    meta = {"meta": {"versionId": version}} if version else {}
    return resource("Medication", "k", code={"text": f"Warfarin {version}".strip()}, **meta, **more)


@pytest.mark.parametrize("base", ["", "https://example.org/fhir/"])
@pytest.mark.parametrize(
    ("versions", "name", "is_told"),
    [("123", "Warfarin 2", False), ("13", "Warfarin 3", True), ([""], "Warfarin", False)],
)
def test_that_version_is_used_else_another_with_a_warning(base, versions, name, is_told):
    dose = given("a", "Patient/w/_history/7", "", medicationReference=ref(f"{base}Medication/k/_history/2"))
    result = convert([*FAMILY, dose, *map(tablet, versions)])
    assert (rows(result, "APCM", "CMTRT"), bool(said(result, "other-version"))) == ([name], is_told)


def test_no_version_counts_of_what_was_entered_in_error():
    dose = given("a", "Patient/w", "", medicationReference=ref("Medication/k/_history/1") | {"display": "Tablet"})
    assert rows(convert([*FAMILY, dose, tablet("1"), tablet("2", status="entered-in-error")]), "APCM", "CMTRT") == [
        "Tablet"
    ]

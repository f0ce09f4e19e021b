import pytest

from tests.support.fhir import (
    event,
    history,
    number,
    patient,
    ref,
    related,
)
from tests.support.running import convert, rows


@pytest.mark.parametrize(
    "pointer",
    [
        ref("https://a.example/fhir/Patient/p1"),
        ref("Patient/p1/_history/3"),
        ref("urn:uuid:0C3151BD-1CBF-4D64-B04D-CD9187A4C6E0"),
        ref("Patient?identifier=http://example.org/person|7"),
        ref("Patient?identifier=http%3A%2F%2Fexample.org%2Fperson%7C7"),
        {"identifier": number("7")[0]},
    ],
)
def test_every_form_of_reference(pointer):
    entries = [
        {"fullUrl": "urn:uuid:0c3151bd-1cbf-4d64-b04d-cd9187a4c6e0", "resource": patient(identifier=number("7"))},
        {"resource": history("f", "MTH") | {"patient": pointer}},
    ]
    assert rows(convert([patient("p2"), {"resourceType": "Bundle", "entry": entries}]), "APDM", "RSUBJID") == ["S-p1"]


def test_a_contained_id_is_local_to_its_container():
    events = [event(n, "#x", n, contained=[related("x", code)]) for n, code in (("Rash", "SON"), ("Fall", "WIFE"))]
    assert rows(convert([patient(), *events]), "APAE", "AETERM", "SREL") == [
        ("Fall", "WIFE"),
        ("Rash", "SON, BIOLOGICAL"),
    ]

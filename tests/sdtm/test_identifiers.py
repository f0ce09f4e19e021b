from tests.support.fhir import (
    patient,
    related,
)
from tests.support.running import convert


def test_two_people_with_one_apid_are_an_error(monkeypatch):
    monkeypatch.setattr("converter.sdtm.identifiers.Naming.apids", lambda self, names: ["AP0"] * len(names))
    result = convert([patient(), related("a", "FRND"), related("b", "HUSB")])
    assert result.findings.query("severity == 'error'")["where"].str.startswith("APDM").any()

from tests.support.fhir import (
    history,
    patient,
)
from tests.support.files import XML
from tests.support.running import convert, rows, said, write


def test_validation_advises_and_rejects_nothing(tmp_path):
    result = convert([patient(), history("f", "MTH", "Gout", colour="Secret")], validate="sample")
    assert (result.exit_status, rows(result, "APMH", "MHTERM")) == (0, ["Gout"])
    assert "FamilyMemberHistory.colour" in said(result, "invalid-fhir")
    assert "Secret" not in result.findings.to_csv()
    assert said(convert(write(tmp_path / "x", XML.format("UTF-8")), validate="all"), "invalid-fhir") == ""

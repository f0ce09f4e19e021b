import pytest

from converter import ConversionError
from tests.support.fhir import (
    coded,
    history,
    patient,
    ref,
    related,
    resource,
    role,
)
from tests.support.running import convert, outcome, rows, said


def test_dstu2_is_refused_by_name():
    old = patient("old", name=[{"family": ["Lee"]}])
    assert outcome(convert([patient(), old]), "Patient/old") == ("rejected", "DSTU2")
    with pytest.raises(ConversionError, match="DSTU2"):
        convert([old])


def test_stu3_is_read():
    relative = history("f", "MTH", gender="female") | {"relationship": coded("http://hl7.org/fhir/v3/RoleCode", "MTH")}
    wife = related("r") | {"relationship": role("WIFE")}
    harm = resource("AdverseEvent", "a", category="AE", type={"text": "Rash"}, subject=ref("RelatedPerson/r"))
    result = convert([patient(), relative, wife, harm, harm | {"id": "b", "category": "PAE"}], validate="all")
    assert (rows(result, "APDM", "SREL", "SEX"), rows(result, "APAE", "AETERM")) == (
        [("MOTHER", "F"), ("WIFE", "U")],
        ["Rash"],
    )
    assert said(result, "invalid-fhir") == ""

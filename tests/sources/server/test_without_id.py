"""Records whose subject is contained, or only an identifier."""

import pytest

from converter.sources.server import without_id
from tests.support.fhir import enrolled, event, number, patient, ref, related, resource, study
from tests.support.running import convert, rows, tables
from tests.support.servers import fhir_server, medplum

COHORT = {"study": "s"}


def procedure(id, subject):
    return resource("Procedure", id, status="completed", code={"text": id}, subject=subject)


ORDINARY = [study(), patient(), enrolled(), related("m", "MTH", identifier=number("m417")), patient("stranger")]
ORDINARY += [patient("m", identifier=number("m417")), event("strangers", "Patient/stranger")]
ORDINARY += [procedure(f"strangers{n}", ref("Patient/stranger")) for n in range(3)]
RESOURCES = [
    *ORDINARY,
    procedure("Biopsy", {"identifier": number("m417")[0]}),
    event("Rash", "#dad", "Rash", contained=[related("dad", "FTH")]),
    event("strangers-son", "#son", "Cough", contained=[related("son", "SON", of="stranger")]),
]


def doubted(result):
    return {kind for kind, found in result._conversion.completeness.items() if found.status != "verified"}


@pytest.mark.parametrize("server", [fhir_server, medplum])
def test_a_small_type_is_looked_through(server, tmp_path):
    with server(tmp_path, RESOURCES) as url:
        pulled = convert(url, cohort=COHORT)
    assert tables(pulled) == tables(convert(RESOURCES, cohort=COHORT))
    assert (rows(pulled, "APPR", "PRTRT"), rows(pulled, "APAE", "AETERM")) == (["Biopsy"], ["Rash"])
    assert not doubted(pulled)
    assert not [key for key in pulled.ledger["resource"] if "stranger" in key]


def test_of_a_large_type_those_with_no_patient_are_fetched_or_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(without_id, "MOST_TO_LIST", 2)
    with medplum(tmp_path, RESOURCES) as url:
        assert rows(convert(url, cohort=COHORT), "APPR", "PRTRT") == ["Biopsy"]
        assert "Procedure" in doubted(convert(url, cohort=COHORT, server={"unfiltered": False}))


def test_an_ordinary_server_gives_no_warning(tmp_path):
    with fhir_server(tmp_path, ORDINARY) as url:
        assert not doubted(convert(url, cohort=COHORT, server={"unfiltered": False}))

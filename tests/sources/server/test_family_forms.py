"""A pull keeps a subject's forms about relatives, though the subject gets no QS."""

from tests.support.fhir import enrolled, patient, study
from tests.support.forms import entry, group, item, relative, response
from tests.support.running import convert, rows, said
from tests.support.servers import fhir_server

RESOURCES = [
    study(),
    patient(),
    enrolled(),
    response(relative("Mother", dx="Gout"), relative("Sister", dx="Asthma")),
    response(group("/54114-4", item("/54114-4/54136-7", "Son")), id="portrait", questionnaire="urn:portrait"),
    response(item("sleep", 7), id="own", questionnaire="urn:sleep"),
]


def test_a_search_finds_the_forms_about_relatives(tmp_path):
    config = {"server": {"route": "search"}, "output": {"domains": ["MH"]}}
    with fhir_server(tmp_path, RESOURCES) as url:
        plain, mapped = convert(url, **config), convert(url, **config, **entry(tmp_path))
    assert rows(plain, "APDM", "SREL") == ["SON"]
    assert said(plain, "family-form")
    assert "QuestionnaireResponse/own" not in plain.ledger["resource"].tolist()
    assert rows(mapped, "APDM", "SREL") == ["MOTHER", "SISTER", "SON"]

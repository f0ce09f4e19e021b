"""A pull asks a real server only for the charts that the [[associated]] entries want."""

import json

import pytest

from tests.support.fhir import (
    HL7,
    amount,
    chart,
    coded,
    enrolled,
    observation,
    patient,
    problem,
    ref,
    related,
    resource,
    study,
)
from tests.support.running import cli, convert, rows, said, tables, write
from tests.support.servers import Proxy, fhir_server

RESOURCES = [
    study(),
    patient(gender="male"),
    enrolled(start="2024-03-01"),
    related("r-son", "SON"),
    chart("son", "r-son", gender="male", birthDate="2024-05-01"),
    problem("eczema", "Eczema", "son"),
    observation("weight", "Patient/son", "29463-7", "vital-signs", valueQuantity=amount(4, "kg")),
    # Only the daughter's own chart says who her father is.
    patient("daughter", birthDate="2024-06-01"),
    related("her-father", "NFTH", of="daughter"),
    problem("otitis", "Otitis", "daughter"),
    related("r-wife", "WIFE"),
    patient(
        "wife", link=[{"other": ref(f"RelatedPerson/{one}"), "type": "seealso"} for one in ("r-wife", "its-mother")]
    ),
    problem("asthma", "Asthma", "wife"),
    resource(
        "Consent",
        "no",
        status="rejected",
        patient=ref("Patient/wife"),
        scope=coded(HL7 + "consentscope", "research"),
        category=[{"text": "Form"}],
    ),
    patient("infant", birthDate="2024-07-01"),
    related("its-mother", "NMTH", of="infant"),
    problem("cleft", "Cleft palate", "infant"),
    related("r-contact") | {"relationship": [coded(HL7 + "v2-0131", "C")]},
    chart("contact", "r-contact"),
    problem("gout", "Gout", "contact"),
]
RESOURCES[1]["link"] = [{"other": ref("RelatedPerson/her-father"), "type": "seealso"}]
CHILDREN = {"relationships": ["CHILD"], "domains": ["MH"]}


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with fhir_server(tmp_path_factory.mktemp("wanted"), RESOURCES) as url:
        yield url


def fetched(url, folder, config):
    settings = write(folder / "study.toml", f'study_id = "S"\n{config}\n[cohort]\nstudy = "s"\n')
    assert cli("fetch", url, "--config", settings, "--out", folder / "extract").returncode == 0
    return folder / "extract"


def ids(extract, kind):
    path = extract / f"{kind}.ndjson"
    return sorted(json.loads(line)["id"] for line in path.read_text().splitlines()) if path.exists() else []


@pytest.mark.parametrize(
    ("config", "terms"),
    [
        ({"associated": [CHILDREN]}, ["Eczema", "Otitis"]),
        ({"associated": [CHILDREN | {"through": ["SPOUSE"], "srel": "CHILD OF PARTNER"}]}, ["Cleft palate"]),
        ({"consent": "unless refused"}, ["Eczema", "Gout", "Otitis"]),
    ],
)
def test_a_pull_gives_what_files_give(url, config, terms):
    with Proxy(url) as proxy:
        pulled = convert(proxy.url, cohort={"study": "s"}, server={"route": "search"}, **config)
    assert tables(pulled) == tables(convert(RESOURCES, cohort={"study": "s"}, **config))
    assert rows(pulled, "APMH", "MHTERM") == terms
    assert not said(pulled, "chart-not-pulled")


def test_other_charts_are_not_pulled_and_a_wider_study_is_told(url, tmp_path):
    extract = fetched(url, tmp_path, '[[associated]]\nrelationships = ["CHILD"]\ndomains = ["MH"]')
    assert (ids(extract, "Condition"), ids(extract, "Observation")) == (["eczema", "otitis"], [])
    wider = convert(extract, output={"domains": ["MH"]})
    assert "Condition were not pulled" in said(wider, "chart-not-pulled")
    assert wider.findings.query("rule == 'chart-not-pulled'")["count"].astype(int).sum() == 2


def test_an_extract_from_before_consents_were_pulled_is_not_taken_for_one_with_no_refusal(url, tmp_path):
    extract = fetched(url, tmp_path, "")
    assert not said(convert(extract, consent="unless refused"), "extract-lacks-type")
    manifest = json.loads((extract / "extract.json").read_text())
    del manifest["has_consents"]
    write(extract / "extract.json", manifest)
    assert "without Consent" in said(convert(extract, consent="unless refused"), "extract-lacks-type")

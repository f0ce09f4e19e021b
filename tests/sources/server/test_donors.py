"""A pull from a real server finds donors and accidental associates as files do."""

import itertools
import json
import sqlite3
import tomllib
from contextlib import chdir, closing
from random import Random

import pytest

from converter.config.server import Server
from converter.config.study import Config
from converter.mapping.mapping_set import built_in_mappings
from converter.sources.saved_extract import ExtractManifest
from converter.sources.server import pull
from converter.sources.server.staging import Staging
from converter.sources.server.wanted import wanted_by
from tests.sources.server.test_wanted_relatives import fetched, ids
from tests.studies import transplant as transplant_study
from tests.support.fhir import (
    amount,
    chart,
    coded,
    enrolled,
    event,
    extension,
    given,
    observation,
    patient,
    ref,
    related,
    resource,
    study,
)
from tests.support.running import ROOT, convert, questions, rows, said, tables, write
from tests.support.servers import Answer, Proxy, fhir_server

PRODUCT = "BiologicallyDerivedProduct"
CASES = ROOT / "tests/cases/donors"
NAMES = [
    "cause-and-manner-of-death",
    "decision-adds-a-donor-with-no-subject",
    "donor-through-a-dispense",
    "donor-through-the-encounter",
    "donor-through-the-product-used",
    "donors-results-in-the-recipients-chart",
    "event-of-someone-who-is-only-described",
    "sister-who-is-the-donor",
    "wrong-patient-got-the-dose",
]


@pytest.mark.parametrize("name", NAMES)
def test_a_case_by_search_and_by_export(name, tmp_path):
    case = json.loads((CASES / f"{name}.json").read_text("utf-8"))
    resources, config = case["resources"], tomllib.loads(case.get("config", "")) | {"cohort": {"study": "s"}}
    is_r5 = any(one["resourceType"] == "ResearchSubject" and "subject" in one for one in resources)
    for table, text in case.get("tables", {}).items():
        write(tmp_path / table, text)
    with chdir(tmp_path), fhir_server(tmp_path, resources, "--fhir", "5.0.0" if is_r5 else "4.0.1") as url:
        from_files = tables(convert(resources, **config))
        for route in ("search", "bulk"):
            assert tables(convert(url, server={"route": route}, **config)) == from_files, route


def product(id, source=None, **more):
    return resource(PRODUCT, id, **({"collection": {"source": ref(f"Patient/{source}")}} if source else {}), **more)


def transplant(id, of, used, **more):
    pointer = {"extension": [extension("icsr-ext-usedproduct", valueReference=ref(used))]}
    stated = {"status": "completed", "code": {"text": "Kidney transplant"}, "performedDateTime": "2024-03-01"}
    return resource("Procedure", id, subject=ref(f"Patient/{of}"), usedReference=[pointer], **stated | more)


def creatinine(id, of, value, **more):
    return observation(id, f"Patient/{of}", "2160-0", "laboratory", valueQuantity=amount(value, "mg/dL"), **more)


def order(id, of, drug):
    stated = {"status": "active", "intent": "order", "medicationReference": ref(f"Medication/{drug}")}
    return resource("MedicationRequest", id, subject=ref(f"Patient/{of}"), **stated)


def suspecting(id, whose, cause, element="instance"):
    return event(id, whose, id, suspectEntity=[{element: ref(cause)}])


SUBJECTS = [study(), *(one for n in "1234" for one in (patient(f"p{n}"), enrolled(f"p{n}", f"00{n}", "2024-01-01")))]
HOSPITAL = [
    *SUBJECTS,
    *(patient(id) for id in ("d1", "d2", "d3", "d4", "unused", "stranger", "wrong")),
    *(creatinine(f"own-{id}", id, 1) for id in ("d1", "d2", "d3", "d4", "unused", "stranger", "wrong", "p1")),
    product("whole", "d1"),
    product("part", parent=[ref(f"{PRODUCT}/whole")]),
    transplant("t1", "p1", f"{PRODUCT}/part"),
    transplant("t2", "p2", "#k", contained=[product("k", "d2")]),
    product("k3", "unused"),
    transplant("t3", "p3", f"{PRODUCT}/k3", status="not-done"),
    related("r3", "x", of="p3") | {"relationship": [{"text": "Kidney donor"}]},
    chart("d3-again", "r3"),
    resource(
        "Encounter",
        "e4",
        status="finished",
        subject=ref("Patient/p4"),
        extension=[extension("our-donor", valueReference=ref("Patient/d4"))],
        **{"class": {"code": "IMP"}},
    ),
    # The donors' results in the recipients' charts.
    resource("Specimen", "sp", subject=ref("Patient/d1")),
    creatinine("by-specimen", "p1", 2, specimen=ref("Specimen/sp")),
    creatinine("by-focus", "p1", 3, focus=[ref("Patient/d1")]),
    creatinine("by-product", "p1", 4, focus=[ref(f"{PRODUCT}/whole")], effectiveDateTime="2024-03-01"),
    creatinine("inside", "p2", 5, specimen=ref("#s"), contained=[resource("Specimen", "s", subject=ref("Patient/d2"))]),
    creatinine("in-a-report", "p2", 6),
    resource(
        "DiagnosticReport",
        "report",
        status="final",
        code={"text": "Donor workup"},
        subject=ref("Patient/p2"),
        result=[ref("Observation/in-a-report")],
    ),
    creatinine("by-words", "p3", 7) | {"code": coded("http://loinc.org", "2160-0") | {"text": "Donor creatinine"}},
    # Accidents.
    resource("Medication", "x", code={"text": "Drug X"}),
    resource("Medication", "y", code={"text": "Metformin"}),
    order("of-x", "p1", "x"),
    order("of-y", "p1", "y"),
    given("own-dose", "Patient/p1", "Drug X", request=ref("MedicationRequest/of-x")),
    given("mistake", "Patient/wrong", "Drug X", request=ref("MedicationRequest/of-x")),
    given("usual", "Patient/wrong", "Metformin"),
    given("not-ours", "Patient/stranger", "Metformin", request=ref("MedicationRequest/of-y")),
    suspecting("by-dose", "Patient/wrong", "MedicationAdministration/mistake"),
    suspecting("by-drug", "Patient/wrong", "Medication/x"),
    suspecting("unrelated", "Patient/wrong", "Medication/y"),
    resource("Practitioner", "nurse"),
    resource("Device", "pump", patient=ref("Patient/p2")),
    resource("Device", "other", patient=ref("Patient/stranger")),
    suspecting("splash", "Practitioner/nurse", "MedicationAdministration/own-dose"),
    suspecting("needle", "Practitioner/nurse", "Device/pump"),
    suspecting("burn", "Practitioner/nurse", "Device/other"),
]
STUDY = {"cohort": {"study": "s"}, "treatments": ["Drug X"]}
ONLY_DONORS = STUDY | {"associated": [{"relationships": ["DONOR"], "domains": ["LB"]}]}
ONLY_RESULTS = {"cohort": {"study": "s"}, "output": {"domains": ["LB"]}}
RESULTS = ["1", "1", "2", "3", "4", "5", "6", "7"]
EVENTS = ["by-dose", "by-drug", "needle", "splash"]


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with fhir_server(tmp_path_factory.mktemp("donors"), HOSPITAL) as url:
        yield url


def pulled(url, config, hook=None, **server):
    with Proxy(url, hook) as proxy:
        return convert(proxy.url, server={"retries": 0} | server, **config), proxy.calls


@pytest.mark.parametrize(
    "server", [{"route": "search"}, {"route": "bulk"}, {"route": "bulk", "export_level": "patient"}]
)
@pytest.mark.parametrize("config", [STUDY, ONLY_DONORS, ONLY_RESULTS, STUDY | {"output": {"domains": ["AE"]}}])
def test_the_same_as_from_files(url, config, server):
    result, _ = pulled(url, config, **server)
    assert tables(result) == tables(convert(HOSPITAL, **config))
    domains = config.get("output", {}).get("domains", ["LB"] if config is ONLY_DONORS else ["AE", "LB"])
    assert rows(result, "APLB", "LBORRES") == RESULTS * ("LB" in domains)
    assert rows(result, "APAE", "AETERM") == EVENTS * ("AE" in domains)
    assert not {"unavailable", "unverified-pull", "extract-lacks-type"} & set(result.findings["rule"])


def test_the_studys_own_extension_and_no_more_than_is_needed(url, tmp_path):
    write(tmp_path / "donors.csv", "table,system,code,term\ndonors,extension,our-donor,DONOR\n")
    extract = fetched(url, tmp_path, 'treatments = ["Drug X"]\n[tables]\nterms = "donors.csv"')
    assert [one for one in ids(extract, "Observation") if one.startswith("own")] == ["own-d1", "own-d2", "own-d4"]
    assert ids(extract, "MedicationAdministration") == ["mistake", "own-dose"]
    assert ids(extract, "AdverseEvent") == EVENTS
    assert "stranger" not in ids(extract, "Patient")


def refusing(status, *kinds):
    def hook(call, forward):
        is_named = call.path.partition("/")[0] in kinds or not set(kinds).isdisjoint(
            call.query.get("_type", "").split(",")
        )
        return Answer(status) if is_named else None

    return hook


@pytest.mark.parametrize(("route", "status"), [*itertools.product(["search", "bulk"], [401, 403]), ("search", 404)])
def test_a_token_that_lacks_the_new_types_still_pulls_and_is_told_once(url, status, route):
    result, _ = pulled(url, ONLY_DONORS, refusing(status, "Procedure", PRODUCT, "ServiceRequest"), route=route)
    assert rows(result, "APLB", "LBORRES") == ["7"]
    assert said(result, "unavailable").count("may be missing, as there was no search of Procedure by patient") == 1


@pytest.mark.parametrize("status", [401, 403])
def test_products_that_cannot_be_read_give_a_warning(url, status):
    result, _ = pulled(url, ONLY_DONORS, refusing(status, PRODUCT))
    assert PRODUCT in said(result, "unavailable")


def without(*parameters):
    def hook(call, forward):
        if call.path != "metadata":
            return None
        answer = forward()
        for kind in answer.body["rest"][0]["resource"]:
            kind["searchParam"] = [one for one in kind["searchParam"] if one["name"] not in parameters]
        return answer

    return hook


def test_a_server_without_the_searches_for_accidents(url):
    result, _ = pulled(url, STUDY, without("substance"))
    assert rows(result, "APAE", "AETERM") == EVENTS  # It has few events, so they are listed.
    result, _ = pulled(url, STUDY, without("substance", "request"), unfiltered=False)
    assert "no search of AdverseEvent by substance; MedicationAdministration by request" in said(
        result, "search-unavailable"
    )


def test_a_study_with_no_sign_of_donors_is_not_warned(through):
    found = through(refusing(403, "Procedure", "Device"), config={"output": {"domains": ["LB"]}})
    assert found.is_whole
    assert not {"unavailable", "unverified-pull", "incomplete-pull"} & set(found.result.findings["rule"])


def test_a_study_with_no_sign_of_donors_asks_nothing_about_them(through):
    calls = through().calls
    assert not [call for call in calls if call.path.startswith((PRODUCT, "Device", "ServiceRequest", "Specimen"))]
    assert not [call for call in calls if {"substance", "request"} & call.query.keys()]


def test_r5s_orders_specimens_of_products_and_device_associations(tmp_path):
    subjects = [
        {("subject" if name == "individual" else name): value for name, value in one.items()} for one in SUBJECTS
    ]
    resources = [
        *subjects,
        patient("d"),
        creatinine("private", "d", 1),
        resource("ServiceRequest", "o", status="active", intent="order", subject=ref("Patient/p1")),
        product("k", "d", request=[ref("ServiceRequest/o")]),
        patient("d2"),
        product("k2", "d2"),
        resource(
            "Procedure", "t", status="completed", subject=ref("Patient/p2"), used=[{"reference": ref(f"{PRODUCT}/k2")}]
        ),
        resource("Specimen", "sp", subject=ref(f"{PRODUCT}/k2")),
        creatinine("of-the-graft", "p2", 2, specimen=ref("Specimen/sp")),
        resource("Practitioner", "nurse"),
        resource("Device", "pump"),
        resource("DeviceAssociation", "a", device=ref("Device/pump"), subject=ref("Patient/p2")),
        suspecting("needle", "Practitioner/nurse", "Device/pump", "instanceReference"),
    ]
    from_files = convert(resources, **STUDY)
    with fhir_server(tmp_path, resources, "--fhir", "5.0.0") as url:
        for route in ("search", "bulk"):
            result, _ = pulled(url, STUDY, route=route)
            assert tables(result) == tables(from_files)
            assert rows(result, "APAE", "AETERM", "SPDEVID") == [("needle", "pump")]
            assert rows(result, "APLB", "LBORRES") == ["2"]
            assert questions(result) == questions(from_files) != []


def test_stu3_searches_doses_by_prescription(tmp_path):
    dose = given("mistake", "Patient/wrong", "Drug X", prescription=ref("MedicationRequest/of-x"))
    drug = resource("Medication", "x", code={"text": "Drug X"})
    with fhir_server(
        tmp_path, [*SUBJECTS, patient("wrong"), drug, order("of-x", "p1", "x"), dose], "--fhir", "3.0.2"
    ) as url:
        assert rows(pulled(url, STUDY)[0], "APEX", "EXTRT", "SREL") == [("Drug X", "ACCIDENTAL ASSOCIATE")]


# The digests of an unfinished and of a finished pull, as they were before donors and accidents were pulled.
@pytest.mark.parametrize(
    ("config", "unfinished", "whole"),
    [
        (
            {"treatments": ["Drug X"]},
            "22d142e3d1e2",
            "8baf5da9d669500666b1f554bfc34f209d4fa59277294ba49f2d8f76206d5ba7",
        ),
        (
            {"output": {"domains": ["AE"]}},
            "730d95a8167f",
            "eebbb0de585a1292d5e7cae06c20edf8c666cf7a9af0c58abc66487c1b6f534e",
        ),
        (
            {"associated": [{"relationships": ["DONOR"]}]},
            "22d142e3d1e2",
            "b23b9804c4004863d300aff9881c45ec2001ebd9003be2c115203719388ee897",
        ),
    ],
)
def test_an_extract_of_an_earlier_release_is_still_known(config, unfinished, whole, tmp_path):
    server = Server(url="http://127.0.0.1:1/fhir")
    wanted = wanted_by(Config.model_validate({"study_id": "S"} | config), built_in_mappings())
    assert pull._request(server, wanted).startswith(unfinished)
    ExtractManifest(1, server.url, "", {}, {}, [], request=whole).save(tmp_path)
    assert pull.finished(server, wanted, tmp_path)
    ExtractManifest(1, server.url, "", {}, {}, [], request=whole, has_accidents=True).save(tmp_path)
    assert bool(pull.finished(server, wanted, tmp_path)) == ("treatments" not in config)


def test_an_unfinished_pull_of_an_earlier_release_keeps_what_it_fetched(tmp_path):
    with closing(Staging(tmp_path / "db", built_in_mappings())) as staging:
        staging.save(HOSPITAL, [("searched", "Patient/p1", "")])
    with closing(sqlite3.connect(tmp_path / "db")) as db:
        db.executescript("delete from edges where name in ('request', 'substance'); pragma user_version = 2")
    with closing(Staging(tmp_path / "db", built_in_mappings())) as staging:
        assert (staging.count, staging.remembered("searched")) == (len(HOSPITAL), {"Patient/p1": ""})
        assert staging.any_pointing_at("substance", ["Device/pump"]) == {"AdverseEvent/needle"}


@pytest.mark.parametrize(("site", "version"), [(0, "5.0.0"), (1, "4.0.1")])
def test_a_small_transplant_study(site, version, tmp_path):
    random = Random(1)
    hospital = transplant_study.enrol(tmp_path, random, transplant_study.draw(random, 16))[site]
    resources = json.loads(json.dumps(hospital.resources, default=str))
    config = tomllib.loads((tmp_path / "study.toml").read_text("utf-8")) | {"sites": {}}
    with chdir(tmp_path), fhir_server(tmp_path, resources, "--fhir", version) as url:
        from_files = tables(convert(resources, **config))
        assert {"APDM", "APAE", "APLB", "APIS", "APDD"} <= from_files.keys()
        for route in ("search", "bulk"):
            assert tables(convert(url, server={"route": route}, **config)) == from_files, route


def test_a_pull_keeps_the_results_that_words_beside_the_code_give_to_the_donor(tmp_path):
    def creatinine(id, value, **more):
        return observation(id, "Patient/p1", "2160-0", "laboratory", valueQuantity=amount(value, "mg/dL")) | more

    resources = [study(), patient(), enrolled(), patient("d"), product("k", "d"), transplant("t", "p1", f"{PRODUCT}/k")]
    resources += [
        product("part", parent=[ref(f"{PRODUCT}/k")]),
        transplant("t2", "p1", f"{PRODUCT}/part"),
        resource("Specimen", "s", subject=ref("Patient/p1"), type={"text": "Donor serum"}),
        creatinine("by-category", 0.7, category=[{"text": "Donor labs"}]),
        creatinine("by-specimen", 0.8, specimen=ref("Specimen/s")),
        creatinine("by-a-part-of-the-product", 0.9, focus=[ref(f"{PRODUCT}/part")], effectiveDateTime="2024-03"),
        creatinine("own", 7.4),
    ]
    assert sorted(rows(convert(resources), "APLB", "LBORRES")) == ["0.7", "0.8", "0.9"]
    with fhir_server(tmp_path, resources) as url:
        for route in ("search", "bulk"):
            pulled = convert(url, server={"route": route}, cohort={"study": "s"})
            assert sorted(rows(pulled, "APLB", "LBORRES")) == ["0.7", "0.8", "0.9"], route

"""mappings/resource_types.csv agrees with FHIR, and a type that no domain reads yet needs no more than its row."""

import pkgutil
from dataclasses import replace
from functools import cache
from importlib import import_module
from typing import get_args

import pytest
from fhirpathpy.models import models as fhirpath_models

from converter.config.server import Server
from converter.config.study import load_config
from converter.fhir.types import RESOURCE_TYPES, date_of, is_void
from converter.index.scan_worker import ScanTask, scan
from converter.mapping.mapping_set import MappingSet, built_in_mappings
from converter.records import addressing
from converter.records.plan_from_config import make_plan
from converter.runtime.progress import ProgressReporter
from converter.sources.batches import Batch, Source
from converter.sources.server.pull import pull
from converter.sources.server.wanted import Wanted
from converter.tables.catalogue import table
from converter.terminology.codelists import built_in_terminology
from tests.support.fhir import FAMILY, coded, group, patient, ref, resource
from tests.support.running import ndjson
from tests.support.servers import Proxy, fhir_server

PACKAGES = {"STU3": "fhir.resources.STU3", "R4B": "fhir.resources.R4B", "R5": "fhir.resources"}


def rows_of(version):
    return [row for row in table("resource_types") if version in row["versions"].split()]


@cache
def models(version):
    package = import_module(PACKAGES[version])
    base, found = import_module(f"{package.__name__}.resource").Resource, {}
    for info in pkgutil.iter_modules(package.__path__):
        members = vars(import_module(f"{package.__name__}.{info.name}")) if not info.ispkg else {}
        found |= {name: model for name, model in members.items() if isinstance(model, type) and issubclass(model, base)}
    return found


def fields(model):
    return {field.alias: field for field in model.model_fields.values()}


def inner_model(annotation):
    if hasattr(annotation, "get_model_klass"):
        return annotation.get_model_klass()
    return next(filter(None, map(inner_model, get_args(annotation))), None)


def field_at(model, path):
    name, _, rest = path.partition(".")
    return field_at(inner_model(fields(model)[name].annotation), rest) if rest else fields(model)[name]


def targets(field):
    return set((field.json_schema_extra or {}).get("enum_reference_types", ()))


@pytest.mark.parametrize("version", PACKAGES)
def test_each_row_names_elements_that_its_version_has(version):
    for row in rows_of(version):
        model = models(version)[row["type"]]
        for column, allowed in (
            ("person", {"Patient", "Resource"}),
            ("encounter", {"Encounter"}),
            ("study", {"ResearchStudy"}),
        ):
            assert not row[column] or targets(field_at(model, row[column])) & allowed, (row["type"], column)
        for path in row["date"].split():
            assert "datetime.date" in str(field_at(model, path).annotation), (row["type"], path)
        for path, value in (rule.split("=") for rule in row["void"].split()):
            listed = field_at(model, path).json_schema_extra.get("enum_values", ())
            # The models cut a long list of codes short with "+", and list none for a CodeableConcept.
            assert path.endswith(".coding") or value in listed or "+" in listed, (row["type"], path)


@pytest.mark.parametrize("version", PACKAGES)
def test_each_type_that_is_about_a_patient_has_one_row_that_leaves_nothing_out(version):
    rows = {row["type"]: row for row in rows_of(version)}
    assert len(rows) == len(rows_of(version))
    for name, model in models(version).items():
        own = fields(model)
        if any("Patient" in targets(own[element]) for element in ("subject", "patient") if element in own):
            assert rows[name]["person"] and rows[name]["search"], name
            assert rows[name]["encounter"] or "encounter" not in own, name
            assert rows[name]["study"] or "study" not in own or "ResearchStudy" not in targets(own["study"]), name
            if "status" in own and "entered-in-error" in own["status"].json_schema_extra.get("enum_values", ()):
                assert "status=entered-in-error" in rows[name]["void"].split(), name


def test_the_rows_of_r4_name_elements_that_it_has():
    """fhir.resources has no models of R4 itself."""
    known = fhirpath_models["r4"]["path2Type"]
    for row in rows_of("R4"):
        for path in " ".join(row[column] for column in ("person", "encounter", "study", "date")).split():
            assert f"{row['type']}.{path.removesuffix('.start')}" in known


def test_a_type_has_one_kind():
    assert all(row["kind"] == RESOURCE_TYPES[row["type"]].kind for row in table("resource_types"))
    kinds = {facts.kind for facts in RESOURCE_TYPES.values()}
    assert kinds == {"person", "cohort", "clinical", "supporting", "administrative", "definitional"}


@pytest.mark.parametrize(
    ("kind", "elements", "expected"),
    [
        ("Immunization", {"status": "entered-in-error"}, True),
        ("Immunization", {"status": "not-done"}, False),
        ("AllergyIntolerance", {"verificationStatus": "entered-in-error"}, True),
        ("AllergyIntolerance", {"verificationStatus": coded("http://example.org", "entered-in-error")}, True),
        ("AllergyIntolerance", {"verificationStatus": coded("http://example.org", "confirmed")}, False),
        ("Goal", {"lifecycleStatus": ["Entered-in-Error"]}, True),
        ("NoSuchType", {"status": "entered-in-error"}, True),
    ],
)
def test_a_status_voids_a_resource(kind, elements, expected):
    assert is_void(kind, elements) is expected


def test_the_day_that_it_happened_places_a_resource_before_the_day_that_it_was_noted():
    assert date_of("Condition", {"recordedDate": "2021", "onsetPeriod": {"start": "2020"}}) == "2020"
    assert date_of("Condition", {"recordedDate": "2021"}) == "2021"


def test_only_a_research_study_makes_a_record_another_studys():
    assert addressing.studies_named("AdverseEvent", {"study": [ref("ResearchStudy/s")]}) == ("ResearchStudy/s",)
    assert addressing.studies_named("DiagnosticReport", {"study": [ref("ImagingStudy/s")]}) == ()


def vaccine(id, whom):
    stated = {"status": "completed", "vaccineCode": {"text": "Flu vaccine"}, "occurrenceDateTime": "2024-05-06"}
    return resource("Immunization", id, patient=ref(whom), **stated)


def test_the_scan_finds_a_person_in_patient_without_reading_the_record():
    plan = make_plan(load_config(None), built_in_mappings(), built_in_terminology(), "none", [])
    plan = replace(plan, types=plan.types | {"Immunization"})
    holder = resource("Encounter", "e", contained=[vaccine("inner", "Patient/p2")])
    text = ndjson([vaccine("a", "Patient/p1"), vaccine("b", "w"), holder]).encode()
    found = scan(plan.packed(), ScanTask([Batch(Source("x"), 1, True, text)], {}))
    assert [heading.about for block in found.entries for heading in block.group_keys] == ["Patient/p1", "Patient/w"]
    read = {record.key: record.about for record in found.read_result.resources}
    assert read == {"Encounter/e": "", "Encounter/e#inner": "Patient/p2"}


def test_a_type_whose_person_is_in_a_rarer_element_is_read_in_full(monkeypatch):
    types = built_in_mappings().types_read([]) | {"Task"}
    monkeypatch.setattr(MappingSet, "types_read", lambda *_: types)
    plan = make_plan(load_config(None), built_in_mappings(), built_in_terminology(), "none", [])
    text = ndjson([resource("Task", "t", **{"for": ref("Patient/p1")})]).encode()
    found = scan(plan.packed(), ScanTask([Batch(Source("x"), 1, True, text)], {}))
    assert [record.about for record in found.read_result.resources] == ["Patient/p1"]


def test_a_pull_asks_by_patient_for_a_type_that_has_no_subject(tmp_path):
    others = [patient("stranger"), group("household", "Patient/w")]
    vaccines = [vaccine("hers", "Patient/w"), vaccine("other", "Patient/stranger")]
    people = ("Group", "Patient", "RelatedPerson", "ResearchStudy", "ResearchSubject")
    wanted = Wanted(study="ResearchStudy/s", types=(*people, "Immunization"), associate_types=("Immunization",))
    with fhir_server(tmp_path, [*FAMILY, *others, *vaccines]) as url, Proxy(url, None) as proxy:
        manifest = pull(Server(url=proxy.url, route="search"), wanted, tmp_path / "extract", ProgressReporter())
    assert manifest.counts["Immunization"] == 1 and manifest.completeness["Immunization"].status == "verified"
    assert '"hers"' in (tmp_path / "extract/Immunization.ndjson").read_text()
    assert not any("subject" in call.query for call in proxy.calls if "Immunization" in call.path)

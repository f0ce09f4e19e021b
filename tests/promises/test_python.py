"""The Python interface of 0.1.0."""

import json
import re
from datetime import date
from pathlib import Path
from types import MappingProxyType

import pytest
from fhir.resources.R4B.patient import Patient

import converter
from converter import Config, ConfigError, ConversionError, Result, convert
from tests.promises.family import FAMILY, INVALID, KEYS, ORPHAN
from tests.support.fhir import bundle, patient
from tests.support.running import contents, rows, tables, write

SUBJECTS = ["S-001", "S-002"]


def test_the_names():
    assert {"Config", "ConfigError", "ConversionError", "Result", "convert"} <= set(converter.__all__)
    assert re.match(r"\d+\.\d+\.\d+", converter.__version__)


def test_arguments_by_position_and_by_keyword():
    by_position = convert(FAMILY, {"study_id": "S"})
    by_keyword = convert(
        sources=FAMILY, config=None, study_id="S", validate="sample", workers=None, scheduler=None, progress=None
    )
    assert rows(by_position, "DM", "USUBJID") == SUBJECTS
    assert tables(by_position) == tables(by_keyword) == tables(convert(FAMILY, study_id="S", workers=2))


def test_the_study_id_is_the_arguments_else_the_configurations_else_the_datas():
    results = convert(FAMILY, {"study_id": "B"}, study_id="A"), convert(FAMILY, {"study_id": "B"}), convert(FAMILY)
    assert [rows(result, "APMH", "STUDYID") for result in results] == [["A"], ["B"], ["s"]]


def test_each_kind_of_source(source, hospital):
    kinds = {
        "text": str(source),
        "Path": source,
        "folder": source.parent,
        "dict": bundle(FAMILY),
        "tuple": tuple(FAMILY),
        "iterator": iter(FAMILY),
        "URL": hospital,
        "name": "hospital",
    }
    config = {"study_id": "S", "server": {"route": "search"}, "servers": {"hospital": {"url": hospital}}}
    found = {kind: rows(convert(given, config), "DM", "USUBJID") for kind, given in kinds.items()}
    assert found == dict.fromkeys(kinds, SUBJECTS)


def test_a_model_alone_and_among_other_sources(tmp_path):
    model = Patient.model_validate(patient("a"))
    assert rows(convert(model, study_id="S"), "DM", "SUBJID") == ["a"]
    mixed = [model, patient("b"), write(tmp_path / "c.json", patient("c"))]
    assert rows(convert(mixed, study_id="S"), "DM", "SUBJID") == ["a", "b", "c"]


def test_each_kind_of_configuration(tmp_path):
    path, keys = write(tmp_path / "study.toml", 'study_id = "S"'), {"study_id": "S"}
    for config in (path, str(path), keys, MappingProxyType(keys), Config(study_id="S")):
        assert rows(convert(FAMILY, config), "DM", "USUBJID") == SUBJECTS


@pytest.mark.parametrize(
    ("option", "complains"),
    [({"validate": "none"}, False), ({"validate": "sample"}, True), ({"validate": "all"}, True), ({}, True)],
)
def test_validate(option, complains):
    result = convert([*FAMILY, INVALID], **option)
    assert (result.exit_status, "invalid-fhir" in set(result.findings["rule"])) == (0, complains)


def test_progress_gets_two_arguments():
    calls = []
    convert(FAMILY, progress=lambda stage, count, /: calls.append((stage, count)))
    assert all(stage and isinstance(stage, str) and isinstance(count, int) for stage, count in calls)
    assert max(count for _, count in calls) == len(FAMILY)


def test_a_results_attributes():
    result = convert([*FAMILY, ORPHAN], {"study_id": "S", "analysis": {}})
    assert isinstance(result, Result)
    assert (result.exit_status, convert(FAMILY).exit_status) == (3, 0)
    people = result.datasets["APDM"].set_index("SREL")
    assert (people.at["CAREGIVER", "BRTHDTC"], people["AGE"].isna()["CAREGIVER"]) == ("", True)
    assert list(result.analysis["APADAE"]["ASTDT"]) == [(date(2024, 5, 1) - date(1960, 1, 1)).days]
    assert {"resource", "source", "outcome", "reason", "detail"} <= set(result.ledger)
    assert set(result.ledger["resource"]) == {*KEYS, "FamilyMemberHistory/orphan"}
    traced = {"dataset", "person", "sequence", "resource", "element", "source", "institution", "evidence"}
    assert traced <= set(result.trace)
    assert "AdverseEvent/rash" in set(result.trace.query("dataset == 'APAE'")["resource"])
    assert {"severity", "rule", "where", "message", "action", "count"} <= set(result.findings)
    counts = result.counts
    assert result.findings.query("severity == 'error'")["count"].sum() == counts["findings"]["error"] > 0
    assert (counts["subjects"], counts["associated_persons"], counts["rows"]["APAE"]) == (2, 2, 1)
    assert {"error", "warning", "note"} <= counts["findings"].keys()
    assert [counts["resources"][name] for name in ("converted", "excluded", "rejected")] == [
        list(result.ledger["outcome"]).count(name) for name in ("converted", "excluded", "rejected")
    ]


def test_write_gives_the_folder_and_ignores_changed_frames(tmp_path):
    result = convert(FAMILY)
    first = result.write(str(tmp_path / "first"))
    result.datasets["APAE"].loc[:, "AETERM"] = "Changed"
    assert (first, contents(result.write(folder=tmp_path / "second"))) == (tmp_path / "first", contents(first))
    assert json.loads((first / "manifest.json").read_bytes())["counts"] == result.counts
    with pytest.raises(ConfigError):
        result.write(tmp_path)


def test_a_config_is_built_from_keys_and_read_by_attribute():
    config = Config(
        study_id="S",
        cutoff="2024-12-31",
        treatments=["Aspirin"],
        output={"domains": ["EX"]},
        relationships=Config(relationships={"terms": "cdisc"}).relationships,
    )
    assert (config.study_id, config.cutoff, config.treatments) == ("S", date(2024, 12, 31), ("Aspirin",))
    assert (config.output.domains, config.relationships.terms) == (("EX",), "cdisc")
    assert Config(tables={"meddra": "meddra.csv"}).tables.meddra == Path("meddra.csv")
    assert rows(convert(FAMILY, config, study_id="T"), "APEX", "STUDYID", "EXTRT") == [("T", "Aspirin")]
    with pytest.raises(ValueError, match="no_such_key"):
        Config(no_such_key=1)


@pytest.mark.parametrize(
    "call",
    [{"config": {"no_such_key": 1}}, {"config": "absent.toml"}, {"validate": "some"}, {"workers": 0}, {"sources": 7}],
    ids=str,
)
def test_a_wrong_call_is_a_config_error(call):
    with pytest.raises(ConfigError) as raised:
        convert(**{"sources": FAMILY} | call)
    assert (isinstance(raised.value, ConversionError), raised.value.exit_status) == (True, 2)


@pytest.mark.parametrize("sources", ["absent.json", []], ids=str)
def test_a_failure_is_a_conversion_error(sources):
    with pytest.raises(ConversionError) as raised:
        convert(sources, study_id="S")
    assert (isinstance(raised.value, ConfigError), raised.value.exit_status) == (False, 1)

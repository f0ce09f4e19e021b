"""A pull of the types that a client or a saved extract of an earlier release may not have."""

import json

import pytest

from tests.cases.run_quirks import CHART, STUDY, Answer, MockServer, chart, outcome, reference, run
from tests.support.running import convert, rows, said


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_token_without_them_gives_the_rest_and_a_warning():
    def forbid(method, path, query):
        return Answer(403, outcome("error", "forbidden")) if path.partition("/")[0] in CHART else None

    with MockServer(forbid) as server:
        server.resources += chart(1)
        pulled = run("convert", server.url, STUDY, "out")
    told = " ".join(message for severity, rule, message in pulled.findings if rule == "unavailable")
    assert (pulled.status, pulled.rows["APLB"]) == (0, 7)
    assert all(kind in told for kind in CHART)


def test_only_an_undated_record_brings_its_encounter(tmp_path):
    def diagnosis(n, **more):
        about = {"subject": reference(f"Patient/c{n}"), "encounter": reference(f"Encounter/e{n}")}
        return {"resourceType": "Condition", "id": f"c{n}", "code": {"text": "Gout"}} | about | more

    with MockServer() as server:
        server.resources += [*chart(1), *chart(2), diagnosis(1), diagnosis(2, recordedDate="2020")]
        run("fetch", server.url, STUDY + '[output]\ndomains = ["MH"]\n', "saved")
    assert (tmp_path / "saved/Encounter.ndjson").read_text().count("\n") == 1
    assert "2024-03-05" in rows(convert(tmp_path / "saved", output={"domains": ["MH"]}), "APMH", "MHDTC")


def test_an_undated_record_that_names_no_encounter_brings_those_of_its_person_that_have_a_diagnosis(tmp_path):
    def diagnosed(n, **more):
        about = {"subject": reference(f"Patient/c{n}")}
        visit = {"resourceType": "Encounter", "id": f"v{n}", "status": "finished", "period": {"start": "2021-02-03"}}
        yield {"resourceType": "Condition", "id": f"c{n}", "code": {"text": "Gout"}} | about | more
        yield visit | about | {"diagnosis": [{"condition": reference(f"Condition/c{n}")}]}

    with MockServer() as server:
        server.resources += [*chart(1), *chart(2), *diagnosed(1), *diagnosed(2, recordedDate="2020")]
        run("fetch", server.url, STUDY + '[output]\ndomains = ["MH"]\n', "saved")
    assert (tmp_path / "saved/Encounter.ndjson").read_text().count("\n") == 1
    assert "2021-02-03" in rows(convert(tmp_path / "saved", output={"domains": ["MH"]}), "APMH", "MHDTC")


def test_an_extract_that_was_pulled_without_a_type_says_so(tmp_path):
    with MockServer() as server:
        run("fetch", server.url, STUDY + '[output]\ndomains = ["MH"]\n', "saved")

    def lacking(*domains):
        return said(convert(tmp_path / "saved", output={"domains": domains}), "extract-lacks-type")

    assert (lacking("MH"), lacking("PR")) == ("", "An extract was pulled without Procedure")
    manifest = tmp_path / "saved/extract.json"
    manifest.write_text(json.dumps({k: v for k, v in json.loads(manifest.read_text()).items() if k != "types"}))
    assert lacking("MH") == "An extract was pulled without AllergyIntolerance, Encounter"

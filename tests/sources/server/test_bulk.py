"""Bulk export against a real server. The proxy adds what other servers do."""

import gzip
import json

import pytest

from converter import ConversionError
from tests.support.running import cli, convert, ndjson, rows, said, sdtm_bytes, write
from tests.support.servers import DROP, Answer, Proxy


@pytest.fixture
def exported(server, tmp_path):
    def run(hook=None, **settings):
        with Proxy(server, hook) as proxy:
            result = convert(proxy.url, server={"route": "bulk"} | settings)
        return sdtm_bytes(result, tmp_path / "out"), result, proxy.calls

    return run


def on_manifest(change, files=None):
    """`files` are further answers, by the last part of their path."""

    def hook(call, forward):
        if answer := (files or {}).get(call.path.rpartition("/")[2]):
            return answer
        if call.path.startswith("bulk-status") and call.method == "GET":
            answer = forward()
            if answer.status == 200:
                change(answer.body, answer.body["output"][0]["url"].rpartition("/")[0])
            return answer
        return None

    return hook


@pytest.mark.parametrize("level", ["system", "patient", "group"])
def test_each_level_gives_the_same_bytes_as_files(level, exported, from_files):
    files, _, calls = exported(export_level=level, export_group="everyone" if level == "group" else None)
    assert files == from_files
    (start,) = [call for call in calls if call.path.endswith("$export")]
    assert (start.path, start.target.count("_type")) == (
        {"system": "", "patient": "Patient/", "group": "Group/everyone/"}[level] + "$export",
        1,
    )
    assert not any(call.path == "FamilyMemberHistory" and "_summary" not in call.query for call in calls)
    assert [call.method for call in calls].count("DELETE") == 1


def test_the_route_follows_the_capability_statement_and_can_be_forced(exported, from_files):
    def without_history(call, forward):
        if call.path == "metadata":
            answer = forward()
            rest = answer.body["rest"][0]
            rest["resource"] = [entry for entry in rest["resource"] if entry["type"] != "FamilyMemberHistory"]
            return answer
        return Answer(404) if call.method == "DELETE" else None

    files, _, calls = exported(without_history, route="auto", routes={"RelatedPerson": "search"})
    (types,) = [call.query["_type"].split(",") for call in calls if call.path == "$export"]
    assert (files, "Patient" in types) == (from_files, True)
    for kind in ("FamilyMemberHistory", "RelatedPerson"):
        assert (kind in types, any(call.path == kind for call in calls)) == (False, True)


def test_a_refused_export_falls_back_to_search_unless_it_was_forced(exported, from_files):
    def refuse(call, forward):
        return call.path.endswith("$export") and Answer(403)

    assert exported(refuse, route="auto")[0] == from_files
    with pytest.raises(ConversionError, match="403"):
        exported(refuse)


def test_an_export_that_omits_patients_and_repeats_resources(exported, from_files):
    def untidy(manifest, folder):
        output = [entry for entry in manifest["output"] if entry["type"] != "Patient"]
        manifest["output"] = output + [entry | {"url": entry["url"] + "?again"} for entry in output]

    assert exported(on_manifest(untidy), export_group="everyone")[0] == from_files


def test_error_files_make_search_fill_in(exported, from_files):
    error = {"resourceType": "OperationOutcome", "issue": [{"severity": "error", "code": "timeout"}]}

    def failed(manifest, folder):
        manifest["error"] = [{"type": "OperationOutcome", "url": f"{folder}/errors"}]
        for entry in manifest["output"]:
            entry.pop("count")

    files, result, _ = exported(
        on_manifest(failed, {"errors": Answer(body=ndjson([error]).encode()), "RelatedPerson.ndjson": Answer()})
    )
    assert (files, "timeout" in said(result, "export-error")) == (from_files, True)


def test_paged_manifests_many_files_and_deletions(exported, study_resources):
    histories = [item for item in study_resources if item["resourceType"] == "FamilyMemberHistory"]
    deletion = {"resourceType": "Bundle", "entry": [{"request": {"method": "DELETE", "url": "FamilyMemberHistory/f3"}}]}
    files = {f"part{n}": Answer(body=ndjson([item]).encode()) for n, item in enumerate(histories)}

    def paged(manifest, folder):
        manifest["output"] = [entry for entry in manifest["output"] if entry["type"] != "FamilyMemberHistory"]
        manifest["link"] = [{"relation": "next", "url": f"{folder}/page2"}]
        parts = [{"type": "FamilyMemberHistory", "url": f"{folder}/part{n}"} for n in range(len(histories))]
        files["page2"] = Answer(body={"output": parts, "deleted": [{"type": "Bundle", "url": f"{folder}/deleted"}]})

    files["deleted"] = Answer(body=json.dumps(deletion).encode())
    terms = rows(exported(on_manifest(paged, files))[1], "APMH", "MHTERM")
    assert {term for term in terms if "Disorder" in term} == {f"Disorder {n}" for n in range(24) if n != 3}


@pytest.mark.parametrize("needs_token", [True, False])
@pytest.mark.parametrize("headers", [{}, {"Content-Encoding": "gzip"}])
def test_downloads_redirect_and_gzip_and_the_token_stays_home(
    needs_token, headers, server, exported, from_files, monkeypatch
):
    monkeypatch.setenv("FHIR2SDTM_TOKEN", "secret-token")
    with Proxy(server, lambda call, forward: Answer(body=gzip.compress(forward().body), headers=headers)) as storage:
        asking = on_manifest(lambda manifest, folder: manifest.update(requiresAccessToken=needs_token))

        def hook(call, forward):
            is_file = call.path.startswith("bulk-files")
            return Answer(307, headers={"Location": f"{storage.url}/{call.path}"}) if is_file else asking(call, forward)

        files, _, calls = exported(hook)
    assert files == from_files
    assert {"authorization" in call.headers for call in calls if call.path.startswith("bulk-files")} == {needs_token}
    assert {"authorization" in call.headers for call in storage.calls} == {False}


def test_a_short_file_fails_and_a_broken_line_is_rejected(exported):
    def hook(change):
        return lambda call, forward: call.path.endswith("History.ndjson") and Answer(body=change(forward().body))

    with pytest.raises(ConversionError, match="where the manifest lists 25"):
        exported(hook(lambda body: body.partition(b"\n")[2]), retries=0)
    assert exported(hook(lambda body: body + b'{"resourceType": "Fam\n'))[1].exit_status == 3


def test_an_interrupted_export_resumes(server, from_files, tmp_path):
    command = (
        "--config",
        write(tmp_path / "c.toml", "[server]\nretries = 0\nconcurrency = 1"),
        "--out",
        tmp_path / "extract",
    )
    with Proxy(server, lambda call, forward: call.path.endswith("/Patient.ndjson") and DROP) as proxy:
        assert cli("fetch", proxy.url, *command).returncode == 1
        proxy.calls, proxy.hook = [], None
        assert cli("fetch", proxy.url, *command).returncode == 0
    assert not any(call.path.endswith(("$export", "AdverseEvent.ndjson")) for call in proxy.calls)
    assert sdtm_bytes(convert(tmp_path / "extract"), tmp_path / "out") == from_files

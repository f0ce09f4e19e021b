"""Exports that start, fail or end in their own way."""

import json

import pytest

from converter import ConversionError
from tests.sources.server.test_bulk import on_manifest
from tests.support.running import cli, ndjson, rows, said, write
from tests.support.servers import Answer, Proxy

EVERYONE = {}
GROUP = {"group": "g"}
HELD = {"Patient", "RelatedPerson", "FamilyMemberHistory", "Observation", "ResearchSubject", "ResearchStudy", "Group"}


def kick_offs(calls):
    return [call for call in calls if call.path.endswith("$export")]


def is_export(call):
    return call.path.endswith("$export") or call.path.startswith("bulk-")


@pytest.mark.parametrize("names_the_type", [True, False])
@pytest.mark.parametrize("cohort", [EVERYONE, {"study": "s"}], ids=["everyone", "study"])
def test_a_server_that_only_exports_and_refuses_types_that_it_holds_none_of(names_the_type, cohort, through):
    def smart(call, forward):
        if call.path == "metadata":
            rest = {"resource": [{"type": "Patient"}], "operation": [{"name": "export"}]}
            return Answer(body={"resourceType": "CapabilityStatement", "rest": [rest]})
        if lacking := sorted(set(call.query.get("_type", "Patient").split(",")) - HELD):
            return Answer(400, {"diagnostics": f'The type "{lacking[0] * names_the_type}" is not available'})
        return not is_export(call) and Answer(404)

    pulled = through(smart, cohort)
    assert (pulled.is_whole, pulled.types["Observation"].status) == (True, "verified")


def test_a_kick_off_by_post_and_an_outcome_list(through):
    withheld = {"resourceType": "OperationOutcome", "issue": [{"severity": "warning", "code": "suppressed"}]}
    listing = on_manifest(
        lambda manifest, folder: manifest.update(outcome=[{"type": "OperationOutcome", "url": f"{folder}/said"}]),
        {"said": Answer(body=ndjson([withheld]).encode())},
    )

    def draft(call, forward):
        if call.path == "$export" and call.method == "GET":
            return Answer(405)
        if call.path == "$export":
            types = json.loads(call.body)["parameter"][0]["valueString"]
            call.method, call.target, call.body, call.headers["content-length"] = (
                "GET",
                f"{call.target}?_type={types}",
                b"",
                "0",
            )
        return listing(call, forward)

    pulled = through(draft, EVERYONE, route="bulk")
    assert (pulled.is_whole, pulled.result.exit_status) == (True, 3)
    assert "(suppressed)" in said(pulled.result, "incomplete-pull")


def test_files_in_private_storage(through):
    def private(call, forward):
        return call.path.startswith("bulk-files") and Answer(403)

    pulled = through(private, EVERYONE)
    assert (pulled.is_whole, [call.method for call in pulled.calls].count("DELETE")) == (True, 1)
    with pytest.raises(ConversionError, match="403"):
        through(private, EVERYONE, route="bulk")


@pytest.mark.parametrize(("status", "deleted_by_run"), [(500, 1), (503, 2)])
def test_a_failed_export_is_deleted_and_started_anew(status, deleted_by_run, small_server, tmp_path):
    jobs, command = [], ("--config", write(tmp_path / "c.toml", "server.retries = 0"), "--out", tmp_path / "x")

    def failing(call, forward):
        if call.path.startswith("bulk-status") and call.method == "GET":
            jobs.append(call.path)
            return call.path == jobs[0] and Answer(status)
        return None

    with Proxy(small_server, failing) as proxy:
        assert cli("fetch", proxy.url, *command).returncode == 1
        assert any(call.method == "DELETE" for call in proxy.calls) == (deleted_by_run == 1)
        assert cli("fetch", proxy.url, *command).returncode == 0
    assert (len(kick_offs(proxy.calls)), [call.method for call in proxy.calls].count("DELETE")) == (2, 2)


@pytest.mark.parametrize("status", [403, 404, 405])
@pytest.mark.parametrize("named_by", ["cohort", "export_group"])
def test_a_group_that_can_be_exported_but_not_read(status, named_by, through):
    def oracle(call, forward):
        call.target = call.target.replace("&-relationship-level=Patient", "")
        return call.path in ("Group", "Group/g") and Answer(status)

    how = {"cohort": GROUP} if named_by == "cohort" else {"cohort": EVERYONE, "export_group": "g"}
    pulled = through(oracle, preset="oracle", **how)
    assert (pulled.result.counts["subjects"], len(rows(pulled.result, "APLB", "LBORRES"))) == (4, 12)
    assert "RelatedPerson" not in kick_offs(pulled.calls)[0].target
    assert "the exported Patients" in said(pulled.result, "source-remark")


def test_a_manifest_without_counts_is_held_against_the_servers_count(through):
    def uncounted(manifest, folder):
        for entry in manifest["output"]:
            del entry["count"]

    def hook(call, forward):
        if call.path.endswith("Observation.ndjson"):
            return Answer(body=forward().body.partition(b"\n")[2])
        return on_manifest(uncounted)(call, forward)

    pulled = through(hook, EVERYONE)
    assert (pulled.is_whole, {found.status for found in pulled.types.values()}) == (True, {"verified"})
    assert "gives no count" in said(through(on_manifest(uncounted), GROUP).result, "unverified-pull")


def test_unfiltered_false_starts_no_export_of_everyone(through):
    with pytest.raises(ConversionError, match="unfiltered is false"):
        through(cohort=EVERYONE, unfiltered=False)

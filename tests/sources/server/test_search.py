"""Search against a real server. The proxy adds what other servers do."""

import json
import random
import threading
import time
from email.utils import formatdate

import pytest

from converter import ConversionError
from tests.support.fhir import bundle, history
from tests.support.running import cli, contents, convert, read_csv, said, sdtm_bytes, write
from tests.support.servers import DROP, Answer, Proxy, fhir_server

SEARCH = {"route": "search", "page_size": 5, "batch_size": 10}
HISTORY = "FamilyMemberHistory"


@pytest.fixture
def pulled(server, tmp_path):
    """Convert through a proxy with this hook. Gives the sdtm/ files, the result and the calls."""

    def run(hook=None, **settings):
        with Proxy(server, hook) as proxy:
            result = convert(proxy.url, server=SEARCH | settings)
        return sdtm_bytes(result, tmp_path / "out"), result, proxy.calls

    return run


def on_pages(change, kind=HISTORY):
    def hook(call, forward):
        if call.path == kind:
            answer = forward()
            return change(call, answer) or answer
        return None

    return hook


def next_link(page):
    return next((link for link in page["link"] if link["relation"] == "next"), None)


def outcome(severity):
    issue = {"severity": severity, "code": "processing", "diagnostics": "Secret Name"}
    return {"resource": {"resourceType": "OperationOutcome", "issue": [issue]}, "search": {"mode": "outcome"}}


def test_several_pages_give_the_same_bytes_as_files(pulled, from_files):
    files, result, calls = pulled()
    assert files == from_files
    assert {"apae.xpt", "aplb.xpt", "pooldef.xpt"} <= files.keys()
    assert sum("_offset" in call.query for call in calls) > 5
    assert all(call.headers["prefer"] == "handling=strict" for call in calls if call.query)
    assert "Patient/outsider" not in set(result.ledger["resource"])


@pytest.mark.parametrize("cohort", ["study", "group", "patients"])
def test_each_kind_of_cohort(cohort, server, study_resources, tmp_path):
    listed = write(tmp_path / "ids.csv", "p0\np7\n")
    chosen = {"cohort": {cohort: {"study": "ResearchStudy/s", "group": "Group/everyone", "patients": listed}[cohort]}}
    remote, local = convert(server, server=SEARCH, **chosen), convert(study_resources, **chosen)
    assert sdtm_bytes(remote, tmp_path / "remote") == sdtm_bytes(local, tmp_path / "local")


def test_a_relatives_events_are_asked_for_outside_the_compartment(pulled):
    queries = [call.query for call in pulled()[2] if call.path == "AdverseEvent"]
    asked = ",".join(query.get("subject", "") + query.get("study", "") for query in queries)
    assert all(target in asked for target in ("RelatedPerson/r0", "Patient/mother0", "ResearchStudy/s"))
    assert not any("patient" in query for query in queries)


def test_only_the_chosen_domains_are_fetched(server):
    with Proxy(server) as proxy:
        convert(proxy.url, server=SEARCH, output={"domains": ["MH"]})
    assert {call.path for call in proxy.calls}.isdisjoint({"Observation", "AdverseEvent", "MedicationStatement"})


@pytest.mark.parametrize("is_strict", [True, False])
def test_a_server_without_the_filters(is_strict, study_resources, from_files, tmp_path):
    def lenient(call, forward):
        is_strict or call.headers.pop("prefer", None)

    with fhir_server(tmp_path, study_resources, "--unpatched") as url, Proxy(url, lenient) as proxy:
        result = convert(proxy.url, cohort={"study": "s"}, server={"route": "search"})
    assert (sdtm_bytes(result, tmp_path / "out"), result.exit_status) == (from_files, 0)


def test_unavailable_is_not_none_found(server, tmp_path):
    with Proxy(server, lambda call, forward: call.path == HISTORY and Answer(404)) as proxy:
        done = cli(
            "fetch",
            proxy.url,
            "--config",
            write(tmp_path / "c.toml", '[server]\nroute = "search"'),
            "--out",
            tmp_path / "x",
        )
    assert [line.split(None, 1)[1] for line in done.said.splitlines() if line.split()[0] in (HISTORY, "Person")] == [
        "unavailable",
        "none found",
    ]
    assert HISTORY in said(convert(tmp_path / "x"), "unavailable")


def test_a_type_that_is_offered_and_withheld_fails(pulled):
    with pytest.raises(ConversionError, match=r"403.*routes.FamilyMemberHistory"):
        pulled(lambda call, forward: call.path == HISTORY and Answer(403))


@pytest.mark.parametrize("preset", ["oracle", "epic", None])
def test_a_server_that_takes_one_patient_at_a_time(preset, server, from_files, tmp_path):
    def strict(call, forward):
        criteria = {name: value for name, value in call.query.items() if name != "_count"}
        if call.query and (not criteria or any("," in value for value in criteria.values())):
            return Answer(400)
        if preset == "oracle" and call.path == "RelatedPerson" and criteria.get("-relationship-level") != "Patient":
            return Answer(400)
        call.target = call.target.replace("&-relationship-level=Patient", "")
        return None

    with Proxy(server, strict) as proxy:
        result = convert(proxy.url, cohort={"study": "s"}, server={"preset": preset})
    assert sdtm_bytes(result, tmp_path / "out") == from_files


def test_operation_outcomes_in_a_search(pulled, from_files):
    files, result, _ = pulled(on_pages(lambda call, answer: answer.body["entry"].append(outcome("warning"))))
    assert (files, "warning" in said(result, "source-remark"), "Secret" in result.findings.to_csv()) == (
        from_files,
        True,
        False,
    )
    with pytest.raises(ConversionError, match="reports an error"):
        pulled(on_pages(lambda call, answer: answer.body["entry"].append(outcome("error"))))


def test_a_next_link_to_another_origin(server, pulled, from_files, monkeypatch):
    monkeypatch.setenv("FHIR2SDTM_TOKEN", "secret-token")
    with Proxy(server) as elsewhere:

        def redirected(call, answer):
            if link := next_link(answer.body):
                link["url"] = f"{elsewhere.url}/internal/{link['url'].partition('/fhir/')[2]}".replace("/fhir/", "/", 1)

        with pytest.raises(ConversionError, match="rebase_links"):
            pulled(on_pages(redirected))
        assert pulled(on_pages(redirected), rebase_links=True)[0] == from_files
    assert elsewhere.calls == []


def test_an_expired_search_starts_again(pulled, from_files):
    expired = []

    def expire_once(call, answer):
        if "_offset" in call.query and not expired:
            expired.append(call)
            return Answer(410)
        return None

    assert (pulled(on_pages(expire_once))[0], len(expired)) == (from_files, 1)


def test_empty_pages_repeats_and_a_closing_loop(pulled, from_files):
    emptied = set()

    def untidy(call, answer):
        page, here = answer.body, f"{answer.body['link'][0]['url'].partition('/fhir')[0]}{call.target}"
        if "_offset" in call.query and call.target not in emptied and "_elements" not in call.query:
            emptied.add(call.target)
            return Answer(body={"resourceType": "Bundle", "link": [{"relation": "next", "url": f"{here}&_elements="}]})
        page["entry"] += page["entry"][:1]
        if not next_link(page):
            page["link"].append({"relation": "next", "url": here})
        return None

    def hook(call, forward):
        if call.path == HISTORY:
            asked, call.target = call.target, call.target.replace("&_elements=", "")
            answer, call.target = forward(), asked
            if asked.endswith("&_elements="):
                emptied.add(asked)
            return untidy(call, answer) or answer
        return None

    assert (pulled(hook)[0], bool(emptied)) == (from_files, True)


def test_a_missing_next_link_is_caught_by_the_total(pulled, from_files):
    cut = on_pages(lambda call, answer: answer.body.update(link=[]))
    assert pulled(cut)[0] == from_files
    assert "fewer resources" in said(pulled(cut, exact_totals=False)[1], "unverified-pull")


def test_retry_after(pulled, from_files):
    times = []

    def busy_once(call, forward):
        if call.path == "metadata":
            times.append(time.monotonic())
            return len(times) == 1 and Answer(429, headers={"Retry-After": "1"})
        return None

    assert (pulled(busy_once)[0], times[1] - times[0] >= 1) == (from_files, True)
    with pytest.raises(ConversionError, match="max_wait"):
        pulled(lambda call, forward: Answer(503, headers={"Retry-After": formatdate(time.time() + 7200, usegmt=True)}))


@pytest.mark.parametrize("route", ["search", "bulk"])
def test_a_proxy_that_fails_a_fifth_of_the_requests(route, pulled, from_files):
    chance, failed = random.Random(1), []

    def flaky(call, forward):
        if chance.random() >= 0.2:
            return None
        failed.append(call)
        fault = len(failed) % 5
        return (
            DROP
            if fault == 4
            else Answer(**vars(forward()) | {"cut_short": True})
            if fault == 3
            else Answer((408, 429, 502)[fault])
        )

    assert (pulled(flaky, route=route)[0], len(failed) > 4) == (from_files, True)


@pytest.mark.parametrize("status", [500, 400])
def test_a_page_that_keeps_failing_gives_exit_1_and_no_package(status, server, tmp_path):
    config = write(tmp_path / "c.toml", '[server]\nroute = "search"\npage_size = 1\nretries = 1')
    with Proxy(
        server, lambda call, forward: call.path == "RelatedPerson" and "_offset" in call.query and Answer(status)
    ) as proxy:
        done = cli("convert", proxy.url, "--config", config, "--out", tmp_path / "out")
    assert (done.returncode, str(status) in done.said, (tmp_path / "out").exists()) == (1, True, False)


def test_concurrency_is_bounded(pulled):
    lock, active, seen = threading.Lock(), [], []

    def count(call, forward):
        with lock:
            active.append(call)
            seen.append(len(active))
        answer = forward()
        with lock:
            active.remove(call)
        return answer

    pulled(count, batch_size=2, concurrency=3)
    assert 1 < max(seen) <= 3


def test_an_interrupted_fetch_resumes_and_converts_offline(server, from_files, tmp_path):
    config = write(tmp_path / "c.toml", '[server]\nroute = "search"\npage_size = 5\nretries = 0\nconcurrency = 1')
    command = ("--config", config, "--out", tmp_path / "extract")
    with Proxy(
        server, lambda call, forward: call.path == HISTORY and call.query.get("_offset") == "10" and DROP
    ) as proxy:
        assert cli("fetch", proxy.url, *command).returncode == 1
        with pytest.raises(ConversionError, match="unfinished"):
            convert(tmp_path / "extract")
        answered, proxy.calls, proxy.hook = {call.target for call in proxy.calls[:-1]}, [], None
        assert cli("fetch", proxy.url, *command).returncode == 0
        assert answered & {call.target for call in proxy.calls} == {"/fhir/metadata"}
        proxy.calls = []
        again = cli("fetch", proxy.url, *command)
        assert (again.returncode, "Nothing was fetched" in again.said, proxy.calls) == (0, True, [])
        assert cli("fetch", proxy.url, *command[2:]).returncode == 2
    out = convert(tmp_path / "extract").write(tmp_path / "out")
    assert contents(out / "sdtm") == from_files
    assert json.loads((out / "manifest.json").read_text())["extraction_dates"] == ["2025-06-15"]
    assert read_csv(out / "audit/trace.csv")[0]["source"] == "extract/Patient.ndjson"


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (Answer(body={"resourceType": "Conformance"}), "DSTU2"),
        (Answer(body=b"<html>Sign in</html>"), "web page"),
        (Answer(404), "does not list its Patients"),
        (Answer(body=bundle([history("f", "MTH")]) | {"rest": 7}), "rest is not"),
    ],
)
def test_what_is_no_fhir_server_is_named(answer, message, pulled):
    with pytest.raises(ConversionError, match=message):
        pulled(lambda call, forward: answer)

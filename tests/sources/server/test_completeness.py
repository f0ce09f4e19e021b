"""A pull is proved whole, or says that it is not. The proxy adds the ways in which servers fall short."""

import base64
import json
from urllib.parse import parse_qs

import pytest

from converter import ConversionError
from tests.support.running import cli, convert, read_csv, rows, said, write
from tests.support.servers import Answer, Proxy

LAB = "Observation"


def on_labs(change):
    """`change(call, page)` edits a page of Observations. It is not asked about counts."""

    def hook(call, forward):
        if call.path == LAB and "_summary" not in call.query:
            answer = forward()
            change(call, answer.body)
            return answer
        return None

    return hook


def capped(most, total):
    def change(call, page):
        page.update(entry=[] if "_offset" in call.query else page.get("entry", [])[:most], link=[])
        page.update(total=len(page["entry"])) if total == "page size" else page.pop("total")

    return on_labs(change)


def warning(kind, code):
    issue = {"severity": "warning", "code": kind, "details": {"coding": [{"code": code}], "text": "Secret Name"}}
    return {"resource": {"resourceType": "OperationOutcome", "issue": [issue]}, "search": {"mode": "outcome"}}


def test_the_extract_the_manifest_and_the_report_give_the_counts(small_server, tmp_path):
    config = write(tmp_path / "c.toml", 'cohort.study = "s"')
    assert "0 unverifiable, 0 short" in cli("fetch", small_server, "--config", config, "--out", tmp_path / "x").said
    out = convert(tmp_path / "x").write(tmp_path / "out")
    for path in (tmp_path / "x/extract.json", out / "manifest.json"):
        types = json.loads(path.read_text())["completeness"]
        assert [types[LAB][key] for key in ("counted", "arrived", "status")] == [16, 16, "verified"]
        assert {found["status"] for found in types.values()} == {"verified"}
    page = "".join((out / "report.html").read_text().split()).replace('<tdclass="number">', "<td>")
    assert "<td>Observation</td><td>16</td><td>16</td><td>verified</td>" in page


@pytest.mark.parametrize("total", ["none", "page size"])
def test_a_fetch_cap_is_got_round_by_splitting_or_fails(total, through):
    assert through(capped(3, total)).is_whole
    with pytest.raises(ConversionError, match="gave 2 of the 3"):
        through(capped(2, total))


def test_a_server_that_never_counts_is_unverifiable(through):
    def silent(call, forward):
        return Answer(400) if "_summary" in call.query else on_labs(lambda _, page: page.pop("total"))(call, forward)

    pulled = through(silent)
    assert (pulled.is_whole, pulled.types[LAB].counted, pulled.types[LAB].status) == (True, None, "unverifiable")
    assert said(pulled.result, "unverified-pull") == "Observation may be incomplete: the server gives no count"
    assert pulled.result.exit_status == 0


def test_pages_with_no_order_are_asked_for_again_in_order(through):
    firsts = {}

    def shuffled(call, page):
        if "_sort" not in call.query and page.get("entry"):
            page["entry"][0] = firsts.setdefault(str(call.query.get("patient")), page["entry"][0])

    pulled = through(on_labs(shuffled), page_size=2)
    assert (pulled.is_whole, any("_sort" in call.query for call in pulled.calls)) == (True, True)


@pytest.mark.parametrize(
    ("kind", "code", "is_short"),
    [
        ("suppressed", "59204", True),
        ("incomplete", "7", True),
        ("informational", "59204", True),
        ("informational", "4101", False),
        ("incomplete", "4119", False),
    ],
)
def test_withheld_results_are_an_error_with_the_code(kind, code, is_short, through):
    pulled = through(on_labs(lambda call, page: page.setdefault("entry", []).append(warning(kind, code))))
    assert (pulled.result.exit_status, pulled.types[LAB].status) == ((3, "short") if is_short else (0, "verified"))
    assert (f"({kind} {code})" in said(pulled.result, "incomplete-pull")) == is_short
    assert "Secret" not in pulled.result.findings.to_csv()


@pytest.mark.parametrize("status", [400, 403, 404])
@pytest.mark.parametrize("batch_size", [1, 50])
def test_one_refused_patient_is_named_and_the_others_are_asked(status, batch_size, through, tmp_path):
    def refuse(call, forward):
        return call.path == "FamilyMemberHistory" and "p0" in call.query.get("patient", "") and Answer(status)

    pulled = through(refuse, batch_size=batch_size)
    assert (len(rows(pulled.result, "APMH", "MHTERM")), pulled.result.exit_status) == (3, 3)
    out = pulled.result.write(tmp_path / "out")
    assert [row["where"] for row in read_csv(out / "audit/findings.csv") if row["severity"] == "error"] == [
        "Patient/p0"
    ]
    assert "Patient/p0" not in (out / "report.html").read_text() + (out / "manifest.json").read_text()


def test_a_short_fetch_exits_with_3(small_server, tmp_path):
    withheld = on_labs(lambda call, page: page.setdefault("entry", []).append(warning("suppressed", "59204")))
    with Proxy(small_server, withheld) as proxy:
        config = write(tmp_path / "c.toml", 'cohort.study = "s"')
        done = cli("fetch", proxy.url, "--config", config, "--out", tmp_path / "x")
    assert (done.returncode, "Observation is short" in done.said) == (3, True)


@pytest.mark.parametrize("can_be_read", [True, False])
@pytest.mark.parametrize("route", ["search", "bulk"])
def test_subsetted_resources_are_read_again(route, can_be_read, through):
    def cut(resource):
        return {key: resource[key] for key in resource if key != "condition"} | {
            "meta": {"tag": [{"code": "SUBSETTED"}]}
        }

    def hook(call, forward):
        if call.path.startswith("FamilyMemberHistory/f"):
            return None if can_be_read else Answer(405)
        answer = forward()
        if call.path == "FamilyMemberHistory":
            answer.body["entry"] = [{"resource": cut(entry["resource"])} for entry in answer.body.get("entry", [])]
        elif call.path.endswith("FamilyMemberHistory.ndjson"):
            answer.body = "\n".join(json.dumps(cut(json.loads(line))) for line in answer.body.splitlines()).encode()
        return answer

    pulled = through(hook, route=route)
    named = pulled.result.findings.query("rule == 'partial-resource'")["where"].tolist()
    assert (pulled.is_whole, "FamilyMemberHistory/f2" in "".join(named)) == (can_be_read, not can_be_read)


@pytest.mark.parametrize(
    ("granted", "reason"),
    [
        ("system/*.rs", None),
        ("https://fhir.example.org/.default", None),
        ("system/Patient.read system/Observation.r", "leaves it out"),
        ("system/Observation.rs?category=http://example.org/c|vital-signs", "only category vital-signs"),
        ("system/Observation.rs?patient=Secret", "only some values of patient"),
        ("patient/*.read", "only one patient"),
    ],
)
@pytest.mark.parametrize("told_by", ["answer", "token"])
def test_what_the_granted_scope_leaves_out(granted, reason, told_by, through, monkeypatch):
    claims = base64.urlsafe_b64encode(json.dumps({"scope": granted}).encode()).decode().rstrip("=")
    monkeypatch.setenv("SECRET", f"e30.{claims}.x")
    oauth = {"client_id": "c", "client_secret_env": "SECRET", "token_url": "URL/token"}
    pulled = through(
        lambda call, forward: call.path == "token" and Answer(body={"access_token": "t", "scope": granted}),
        config={"output": {"domains": ["LB"]}},
        **(oauth if told_by == "answer" else {"token_env": "SECRET"}),
    )
    assert [reason in doubt.reason for doubt in pulled.types[LAB].doubts] == ([True] if reason else [])
    assert "Secret" not in pulled.result.findings.to_csv()


@pytest.mark.parametrize("preset", ["oracle", None])
def test_scopes_by_type_where_a_wildcard_is_refused(preset, through, monkeypatch):
    asked = []

    def hook(call, forward):
        call.target = call.target.replace("&-relationship-level=Patient", "")
        if call.path == "token":
            asked.append(parse_qs(call.body.decode())["scope"][0])
            return Answer(400, {"error": "invalid_scope"}) if "*" in asked[-1] else Answer(body={"access_token": "t"})
        return None

    monkeypatch.setenv("SECRET", "s")
    oauth = {"client_id": "c", "client_secret_env": "SECRET", "token_url": "URL/token"}
    assert through(hook, preset=preset, routes={"Person": "none"}, **oauth).is_whole
    assert (len(asked), "system/RelatedPerson.read" in asked[-1], "/Person." in asked[-1]) == (
        2 - bool(preset),
        True,
        False,
    )


def test_one_restricted_chart_is_named_and_the_others_are_read(through):
    pulled = through(lambda call, forward: call.path == "Patient/p0" and Answer(403), batch_size=1)
    assert (pulled.result.counts["subjects"], pulled.types["Patient"].status) == (3, "short")
    assert pulled.result.findings.query("rule == 'incomplete-pull'")["where"].tolist() == ["Patient/p0"]


def test_an_export_whose_manifest_leaves_out_a_file(through):
    def first_file_only(call, forward):
        answer = forward()
        if call.path.endswith("Observation.ndjson"):
            answer.body = b"\n".join(answer.body.splitlines()[:3])
        elif call.path.startswith("bulk-status") and answer.status == 200:
            next(file for file in answer.body["output"] if file["type"] == LAB)["count"] = 3
        return answer

    assert through(first_file_only, {}).is_whole

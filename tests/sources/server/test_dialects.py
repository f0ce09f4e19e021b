"""Servers that take a search only in some forms."""

import gzip
import json
import socket
import socketserver
import threading
from contextlib import suppress
from select import select

import pytest

from converter import ConfigError, ConversionError
from tests.support.fhir import enrolled, history, number, patient, problem, ref, related, study
from tests.support.running import convert, rows, said, tables
from tests.support.servers import Answer, Proxy, fhir_server

NOTHING = Answer(body={"resourceType": "Bundle", "type": "searchset", "total": 0})
_WARNING = {"resourceType": "OperationOutcome", "issue": [{"severity": "warning", "code": "not-supported"}]}
UNSUPPORTED = Answer(body=NOTHING.body | {"entry": [{"resource": _WARNING}]})


def test_references_are_typed_and_identifiers_are_in_no_url(through):
    pulled = through()
    assert all("Patient/" in call.query["patient"] for call in pulled.calls if "patient" in call.query)
    assert any(b"MRN-1" in call.body for call in pulled.calls)
    assert (pulled.is_whole, [call.target for call in pulled.calls if "MRN-" in call.target]) == (True, [])


def test_with_post_no_id_is_in_a_url_either_not_even_of_a_next_page(through):
    pulled = through(search_method="post", page_size=2)
    assert (pulled.is_whole, [call.target for call in pulled.calls if "p1" in call.target]) == (True, [])


@pytest.mark.parametrize("answer", [Answer(405), Answer(403), Answer(500), Answer(body=b"<html>"), "drops the body"])
def test_get_where_post_does_not_work(answer, through):
    def hook(call, forward):
        if call.method == "POST" and answer == "drops the body":
            call.body, call.headers["content-length"] = b"", "0"
            return None
        return call.method == "POST" and answer

    pulled = through(hook)
    assert (pulled.is_whole, any("MRN-1" in call.target for call in pulled.calls)) == (True, True)


DIALECTS = {
    "a page of at most 100": lambda query: int(query.get("_count", 0)) > 100 and Answer(400),
    "no _count": lambda query: "_count" in query and Answer(400),
    "no _total or _summary": lambda query: query.keys() & {"_total", "_summary"} and Answer(400),
    "no :missing": lambda query: "focus:missing" in query and Answer(400),
    "a short URL": lambda query: max((value.count(",") for value in query.values()), default=0) > 1 and Answer(414),
    "no later page": lambda query: "_offset" in query and Answer(400),
    "warns of _total": lambda query: "_total" in query and UNSUPPORTED,
    "refuses typed ids": lambda query: "/" in query.get("patient", "") and Answer(400),
    "finds no typed ids": lambda query: "/" in query.get("patient", "") and NOTHING,
    "finds nothing for a list": lambda query: any("," in value for value in query.values()) and NOTHING,
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_dialect_is_learned(dialect, through):
    pulled = through(
        lambda call, forward: DIALECTS[dialect](call.query),
        config={"output": {"domains": ["LB", "VS"]}},
        unfiltered=False,
        page_size=4 if dialect == "no later page" else 500,
    )
    assert (pulled.is_whole, len(rows(pulled.result, "APVS", "VSORRES"))) == (True, 4)
    assert {found.status for found in pulled.types.values()} == {"verified"}


def test_the_epic_preset_asks_for_each_category_and_says_so(through):
    def epic(call, forward):
        if call.path != "Observation":
            return None
        if (category := call.query.get("category")) != "laboratory":
            return NOTHING if category and category != "sdoh" else Answer(400)
        call.target = call.target.replace("&category=laboratory", "")
        return None

    pulled = through(epic, preset="epic")
    assert (pulled.is_whole, {call.method for call in pulled.calls}) == (True, {"GET"})
    assert "only by category laboratory, vital-signs" in said(pulled.result, "unverified-pull")
    assert "refused the search with category=sdoh" in said(pulled.result, "unverified-pull")


def test_one_type_alone_can_misread_a_list(through):
    misread = DIALECTS["finds nothing for a list"]
    assert through(lambda call, forward: call.path == "Observation" and misread(call.query)).is_whole


def test_post_that_is_forced_and_refused_is_named(through):
    with pytest.raises(ConversionError, match="search_method"):
        through(lambda call, forward: call.method == "POST" and Answer(405), search_method="post")


def test_a_next_link_that_starts_with_a_slash(through):
    def canvas(call, forward):
        answer = forward()
        for link in answer.body.get("link", []) if answer.body.get("resourceType") == "Bundle" else ():
            link["url"] = link["url"].partition("/fhir")[2]
        return answer

    assert through(canvas, page_size=2).is_whole


@pytest.mark.parametrize("answer", [Answer(400), UNSUPPORTED])
def test_a_link_that_cannot_be_searched_is_a_warning(answer, through):
    pulled = through(lambda call, forward: call.path == "Patient" and "link" in call.query and answer)
    assert (pulled.is_whole, "Patient may be incomplete" in said(pulled.result, "unverified-pull")) == (False, True)


@pytest.mark.parametrize("is_listed", [True, False])
def test_the_parts_of_a_study_in_r5(is_listed, tmp_path):
    resources = [study(), study("site", partOf=[ref("ResearchStudy/s")]), patient(), related("m", "MTH")]
    resources.append(enrolled() | {"study": ref("ResearchStudy/site")})

    def r5(call, forward):
        if call.path == "metadata":
            return (
                Answer(body=json.dumps(forward().body).replace('"partof"', '"part-of"').encode())
                if is_listed
                else Answer(404)
            )
        is_old, call.target = "partof" in call.query, call.target.replace("part-of", "partof")
        return is_old and Answer(400)

    with fhir_server(tmp_path, resources) as url, Proxy(url, r5) as proxy:
        result = convert(proxy.url, cohort={"study": "s"}, server={"unfiltered": False})
    assert rows(result, "APDM", "SREL") == ["MOTHER"]


def test_references_that_hold_only_an_identifier(tmp_path):
    logical = {"identifier": number("A1")[0]}
    resources = [study(), patient(identifier=number("A1")), enrolled(), patient("sister", identifier=number("B2"))]
    resources += [history("f", "FTH", "Gout") | {"patient": logical}, related("s", "SIS", identifier=number("B2"))]
    resources += [problem("c", "Acne") | {"subject": {"type": "Patient", "identifier": number("B2")[0]}}]

    def by_identifier(call, forward):
        """sekmet lacks the modifier."""
        if tokens := call.query.get("patient:identifier"):
            own = [one for one in resources if one["resourceType"] == call.path.partition("/")[0]]
            pointers = ((one, one.get("patient", one.get("subject", {})).get("identifier", {})) for one in own)
            found = [{"resource": one} for one, held in pointers if held and f"|{held['value']}" in tokens]
            return Answer(body={"resourceType": "Bundle", "total": len(found), "entry": found})
        return None

    with fhir_server(tmp_path, resources) as url, Proxy(url, by_identifier) as proxy:
        result = convert(proxy.url, cohort={"study": "s"})
    assert (tables(result), rows(result, "APMH", "MHTERM")) == (tables(convert(resources)), ["Acne", "Gout"])


def test_a_gzip_body_of_several_members(through):
    def in_members(call, forward, end=None):
        answer = forward()
        data = answer.body if isinstance(answer.body, bytes) else json.dumps(answer.body).encode()
        packed = b"".join(gzip.compress(data[start : start + 300]) for start in range(0, len(data), 300))
        return Answer(answer.status, packed[:end], answer.headers | {"Content-Encoding": "gzip"})

    assert through(in_members, route="bulk").is_whole
    with pytest.raises(ConversionError, match="damaged gzip"):
        through(
            lambda call, forward: in_members(call, forward, -12 if call.path.endswith("ndjson") else None), route="bulk"
        )


class Socks(socketserver.BaseRequestHandler):
    """Connects to a port on loopback, whatever host is asked for."""

    def handle(self):
        near = self.request
        near.recv(16)
        near.sendall(b"\5\0")
        self.server.used = True
        with socket.create_connection(("127.0.0.1", int.from_bytes(near.recv(300)[-2:]))) as far, suppress(OSError):
            near.sendall(b"\5\0\0\1" + bytes(6))
            while data := (ready := select([near, far], [], [])[0][0]).recv(2**16):
                (far if ready is near else near).sendall(data)


def test_a_socks_proxy(small_server, monkeypatch):
    for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Socks) as socks:
        threading.Thread(target=socks.serve_forever, args=(0.02,), daemon=True).start()
        try:
            monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{socks.server_address[1]}")
            assert (convert(small_server).counts["subjects"], socks.used) == (4, True)
        finally:
            socks.shutdown()
    monkeypatch.setenv("ALL_PROXY", "socks4://me:secret@127.0.0.1:1")
    with pytest.raises(ConfigError, match="socks5://") as refusal:
        convert(small_server)
    assert "secret" not in str(refusal.value)

"""What the keys of [server] did in 0.1.0, seen by a proxy in front of a real server."""

import base64
import ipaddress
import ssl
import threading
import time
from datetime import UTC, datetime, timedelta
from urllib.parse import parse_qs

import jwt
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from joserfc import jwk

from converter import ConversionError
from tests.support.running import convert, rows, write
from tests.support.servers import Answer, Proxy

HISTORY = "FamilyMemberHistory"
QUICK = {"output": {"domains": ["MH"]}, "cohort": {"study": "s"}}


@pytest.fixture
def proxy(hospital):
    with Proxy(hospital) as proxy:
        yield proxy


def pull(proxy, **settings):
    """Converts the study through the proxy, and gives the calls that it took."""
    proxy.calls = []
    assert rows(convert(proxy.url, server=settings, **QUICK), "APMH", "MHTERM") == ["Asthma"]
    return proxy.calls


def changing(kind, change):
    def hook(call, forward):
        answer = forward()
        if call.path == kind:
            change(answer.body)
        return answer

    return hook


def basic(credentials):
    return f"Basic {base64.b64encode(credentials.encode()).decode()}"


def sent(calls):
    return {call.headers.get("authorization") for call in calls if call.path != "token"}


def test_tokens_and_passwords(proxy, tmp_path, monkeypatch):
    monkeypatch.setenv("SECRET", "from-variable")
    assert sent(pull(proxy, token_env="SECRET")) == {"Bearer from-variable"}
    assert sent(pull(proxy, token_file=write(tmp_path / "token", "from-file\n"))) == {"Bearer from-file"}
    assert sent(pull(proxy, username="reader", password_env="SECRET")) == {basic("reader:from-variable")}


def test_oauth_and_smart(proxy, tmp_path, monkeypatch):
    def token_request(**settings):
        calls = pull(proxy, client_id="client", token_url=f"{proxy.url}/token", **settings)
        assert sent(calls) == {"Bearer granted"}
        return next((call.headers, parse_qs(call.body.decode())) for call in calls if call.path == "token")

    proxy.hook = lambda call, forward: call.path == "token" and Answer(body={"access_token": "granted"})
    monkeypatch.setenv("SECRET", "secret")
    headers, form = token_request(client_secret_env="SECRET", scope="system/*.rs")
    assert (headers["authorization"], form["scope"]) == (basic("client:secret"), ["system/*.rs"])
    key = jwk.ECKey.generate_key("P-384")
    _, form = token_request(private_key_file=write(tmp_path / "key.pem", key.as_pem(private=True)), key_id="first")
    (assertion,) = form["client_assertion"]
    assert jwt.decode(assertion, key.as_pem(private=False), ["ES384"], audience=f"{proxy.url}/token")["iss"] == "client"
    assert jwt.get_unverified_header(assertion)["kid"] == "first"


def test_tls_files(hospital, tmp_path):
    # One self-signed certificate is the authority, the server's and the client's.
    key, name, now = jwk.ECKey.generate_key("P-256"), x509.Name.from_rfc4514_string("CN=test"), datetime.now(UTC)
    builder = x509.CertificateBuilder(name, name, key.public_key, 1, now - timedelta(1), now + timedelta(1))
    address = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    signed = builder.add_extension(address, critical=False).sign(key.private_key, hashes.SHA256())
    public = write(tmp_path / "cert.pem", signed.public_bytes(serialization.Encoding.PEM))
    private = write(tmp_path / "key.pem", key.as_pem(private=True))
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=public)
    tls.verify_mode = ssl.CERT_REQUIRED
    tls.load_cert_chain(public, private)
    with Proxy(hospital, tls=tls) as proxy:
        assert pull(proxy, ca_file=public, client_cert_file=public, client_key_file=private)


@pytest.mark.parametrize(
    ("settings", "path"),
    [
        ({"route": "bulk", "export_level": "system"}, "$export"),
        ({"routes": {HISTORY: "bulk"}, "export_level": "patient"}, "Patient/$export"),
        ({"route": "bulk", "export_level": "group", "export_group": "first"}, "Group/first/$export"),
    ],
    ids=["system", "patient", "group"],
)
def test_exports(settings, path, proxy):
    assert [call.path for call in pull(proxy, **settings) if call.path.endswith("$export")] == [path]


def test_a_type_can_be_searched_or_left_out(proxy):
    paths = {call.path for call in pull(proxy, route="bulk", routes={HISTORY: "search", "Condition": "none"})}
    assert paths & {"$export", HISTORY, "Condition"} == {"$export", HISTORY}
    assert not any("Condition" in call.target for call in proxy.calls)


def test_the_shape_of_searches(proxy):
    active, seen = [], []

    def count(call, forward):
        active.append(call)
        seen.append(len(active))
        answer = forward()
        active.pop()
        return answer

    proxy.hook, parameters = count, {HISTORY: {"_lastUpdated": "gt2000-01-01"}}
    calls = pull(proxy, route="search", batch_size=1, page_size=7, concurrency=1, parameters=parameters)
    queries = [call.query for call in calls if call.path == HISTORY]
    assert {(query["_count"], query["_lastUpdated"]) for query in queries} == {("7", "gt2000-01-01")}
    assert (any("," in query["patient"] for query in queries), max(seen)) == (False, 1)


@pytest.mark.parametrize("settings", [{"unfiltered": False}, {"preset": "epic"}, {"preset": "oracle"}], ids=str)
def test_everyone_is_not_listed_where_that_is_forbidden(settings, proxy):
    with pytest.raises(ConversionError):
        convert(proxy.url, server={"route": "search"} | settings)
    assert proxy.calls
    assert not any(call.path == "Patient" for call in proxy.calls)


def test_rebase_links(hospital, proxy):
    def to_inner(page):
        for link in page["link"]:
            link["url"] = link["url"].replace(proxy.url, inner.url)

    with Proxy(hospital) as inner:
        proxy.hook = changing("ResearchSubject", to_inner)
        with pytest.raises(ConversionError):
            pull(proxy, page_size=1)
        pull(proxy, page_size=1, rebase_links=True)
    assert inner.calls == []


def test_exact_totals(proxy):
    proxy.hook = changing(HISTORY, lambda page: page.update(total=99))
    with pytest.raises(ConversionError):
        pull(proxy, retries=0)
    pull(proxy, exact_totals=False)


@pytest.mark.parametrize(
    ("settings", "headers", "tries"), [({"retries": 1}, {}, 2), ({"max_wait": 1}, {"Retry-After": "2"}, 1)], ids=str
)
def test_how_often_a_busy_server_is_asked(settings, headers, tries, proxy):
    proxy.hook = lambda call, forward: Answer(503, headers=headers)
    with pytest.raises(ConversionError):
        pull(proxy, **settings)
    assert len(proxy.calls) == tries


def test_timeout(proxy):
    ended = threading.Event()
    proxy.hook = lambda call, forward: call.path == "metadata" and ended.wait(10) and None
    with pytest.raises(ConversionError):
        pull(proxy, timeout=0.1, retries=0)
    ended.set()


def test_export_timeout(proxy):
    ready = time.monotonic() + 20

    def slow(call, forward):
        is_poll = call.method == "GET" and call.path.startswith("bulk-status")
        return is_poll and time.monotonic() < ready and Answer(202)

    proxy.hook = slow
    with pytest.raises(ConversionError):
        pull(proxy, route="bulk", export_timeout=0.1)
    assert any(call.path.startswith("bulk-status") for call in proxy.calls)

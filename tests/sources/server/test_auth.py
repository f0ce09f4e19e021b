import ipaddress
import json
import ssl
import threading
from datetime import UTC, datetime, timedelta
from urllib.parse import parse_qs

import jwt
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from joserfc import jwk

from converter import ConfigError, ConversionError
from tests.support.running import contents, convert, sdtm_bytes, write
from tests.support.servers import Answer, Proxy, fhir_server


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    rsa, curve = jwk.RSAKey.generate_key(2048), jwk.ECKey.generate_key("P-384", {"kid": "ec-1"})
    write(folder / "rsa", rsa.as_pem(private=True))
    write(folder / "ec", {"keys": [curve.as_dict(private=True)]})
    for name, key in (("rsa", rsa), ("ec", curve)):
        write(folder / f"{name}.pub", key.as_pem(private=False))
    return folder


@pytest.fixture(scope="module")
def guarded(tmp_path_factory, study_resources, keys):
    clients = [{"client_id": name, "public_key_path": str(keys / f"{name}.pub")} for name in ("rsa", "ec")]
    auth = {
        "types": ["smart", "basic", "bearer"],
        "users": {"reader": "the-password"},
        "tokens": ["the-token"],
        "smart_clients": [*clients, {"client_id": "oauth", "client_secret": "the-secret"}],
    }
    with fhir_server(tmp_path_factory.mktemp("guarded"), study_resources, "--auth", json.dumps(auth)) as url:
        yield url


@pytest.mark.parametrize("route", ["search", "bulk"])
@pytest.mark.parametrize("client", ["rsa", "ec"])
def test_smart_gives_the_same_bytes_as_files(client, route, guarded, keys, from_files, tmp_path):
    named = {"url": guarded, "client_id": client, "private_key_file": keys / client, "route": route}
    assert sdtm_bytes(convert("hospital", servers={"hospital": named}), tmp_path / "out") == from_files


@pytest.mark.parametrize(
    ("settings", "secret"),
    [
        ({"token_env": "SECRET"}, "the-token"),
        ({"username": "reader", "password_env": "SECRET"}, "the-password"),
        ({"client_id": "oauth", "client_secret_env": "SECRET"}, "the-secret"),
    ],
)
def test_other_credentials_work_and_appear_nowhere(settings, secret, guarded, monkeypatch, tmp_path):
    with pytest.raises(ConfigError, match="SECRET is not set"):
        convert(guarded, server=settings)
    monkeypatch.setenv("SECRET", "wrong-secret")
    with pytest.raises(ConversionError, match="401") as refusal:
        convert(guarded, server=settings)
    monkeypatch.setenv("SECRET", secret)
    files = contents(convert(guarded, server=settings).write(tmp_path / "out"))
    assert ("sdtm/apmh.xpt" in files, "wrong-secret" in str(refusal.value)) == (True, False)
    assert not any(secret.encode() in data for data in files.values())


def test_the_default_token_goes_to_no_named_server(server, monkeypatch):
    monkeypatch.setenv("FHIR2SDTM_TOKEN", "for-another-server")
    with Proxy(server) as proxy:
        convert("hospital", servers={"hospital": {"url": proxy.url}})
    assert not any("authorization" in call.headers for call in proxy.calls)


@pytest.mark.parametrize("lifetime", [300, 1])
def test_tokens_are_renewed_with_a_fresh_assertion_for_each_try(lifetime, server, keys, from_files, tmp_path):
    assertions, revoked = [], []

    def hook(call, forward):
        if call.path == "token":
            form = {name: values[0] for name, values in parse_qs(call.body.decode()).items()}
            assertions.append(form["client_assertion"])
            token = {"access_token": f"{form['scope']}-{len(assertions)}", "expires_in": lifetime}
            return Answer(503) if len(assertions) == 1 else Answer(body=token)
        if call.path == "RelatedPerson" and not revoked:
            revoked.append(call.headers["authorization"])
            threading.Event().wait(1)
        return Answer(401) if lifetime > 1 and call.headers["authorization"] in revoked else None

    with Proxy(server, hook) as proxy:
        settings = {
            "client_id": "ec",
            "private_key_file": keys / "ec",
            "token_url": f"{proxy.url}/token",
            "scope": "mine",
        }
        result = convert(proxy.url, server=settings | {"route": "search"})
    assert sdtm_bytes(result, tmp_path / "out") == from_files
    assert revoked[0].startswith("Bearer mine-")
    assert proxy.calls[-1].headers["authorization"] != revoked[0]
    assert (
        len({jwt.decode(one, options={"verify_signature": False})["jti"] for one in assertions}) == len(assertions) >= 3
    )
    assert jwt.get_unverified_header(assertions[0]) == {"alg": "ES384", "typ": "JWT", "kid": "ec-1"}


def certificate(path, signer=None):
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string(f"CN={path.name}")
    signing_key, issuer = signer or (key, name)
    now = datetime.now(UTC)
    builder = x509.CertificateBuilder(
        issuer, name, key.public_key(), x509.random_serial_number(), now - timedelta(1), now + timedelta(1)
    )
    for extension in (
        x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]),
        x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
        x509.AuthorityKeyIdentifier.from_issuer_public_key(signing_key.public_key()),
    ):
        builder = builder.add_extension(extension, critical=False)
    builder = builder.add_extension(x509.BasicConstraints(not signer, None), critical=True)
    builder = builder.add_extension(x509.KeyUsage(True, *[False] * 4, not signer, *[False] * 3), critical=True)
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    write(path, builder.sign(signing_key, hashes.SHA256()).public_bytes(pem) + (private if signer else b""))
    return key, name


def test_a_private_ca_and_a_client_certificate(server, from_files, tmp_path):
    authority = certificate(tmp_path / "ca")
    for name in ("server", "client"):
        certificate(tmp_path / name, authority)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=tmp_path / "ca")
    tls.verify_mode = ssl.CERT_REQUIRED
    tls.load_cert_chain(tmp_path / "server")
    with Proxy(server, tls=tls) as proxy:
        with pytest.raises(ConversionError, match="ca_file"):
            convert(proxy.url)
        with pytest.raises(ConversionError, match="failed"):
            convert(proxy.url, server={"ca_file": tmp_path / "ca", "retries": 0})
        result = convert(proxy.url, server={"ca_file": tmp_path / "ca", "client_cert_file": tmp_path / "client"})
    assert sdtm_bytes(result, tmp_path / "out") == from_files

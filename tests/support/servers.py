"""A real FHIR server, and a proxy in front of it for the faults that it cannot produce. All on loopback."""

import json
import os
import re
import shutil
import ssl
import subprocess
import sys
import threading
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import httpx

from tests.support.fhir import transaction
from tests.support.running import ROOT, require, write

_OTHERS = ROOT / ".venv/servers"  # `make test` installs them.
NO_CERTIFICATES = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # They are slow to load, and no upstream has TLS.
_ANSWERS = {}  # By running server: its answer to each search or read that a proxy has passed on.
_FHIRSNAKE = """
import socket, sys, uvicorn, fhirsnake
sys.path += fhirsnake.__path__
listener = socket.create_server(("127.0.0.1", 0))
listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
print(f"http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
uvicorn.Server(uvicorn.Config("fhirsnake.main:app", log_level="error")).run([listener])
"""


@contextmanager
def _started(command, **options):
    """A server that prints its address."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        url = ""
        try:
            url = process.stdout.readline().strip()
            assert url.startswith("http://127.0.0.1:")
            _ANSWERS[url] = {}
            yield url
        finally:
            process.terminate()
            _ANSWERS.pop(url, None)


def fhir_server(folder, resources, *options):
    bundle = write(folder / "load.json", transaction(resources))
    return _started([sys.executable, "-m", "scripts.fhir_server", "--port", "0", str(bundle), *options], cwd=ROOT)


def medplum(folder, resources):
    modules = require(shutil.which("node") and next(_OTHERS.glob("node_modules"), None), "Medplum's router")
    command = ["node", Path(__file__).with_name("other_servers") / "medplum.cjs", write(folder / "load", resources)]
    return _started(command, env=os.environ | {"NODE_PATH": str(modules)})


def fhirsnake(folder, resources):
    python = require(next(_OTHERS.glob("fhirsnake/bin/python"), None), "fhirsnake")
    for resource in resources:
        write(folder / "resources" / resource["resourceType"] / f"{resource['id']}.json", resource)
    return _started([python, "-c", _FHIRSNAKE], cwd=folder, stderr=subprocess.DEVNULL)


@dataclass
class Call:
    method: str
    target: str
    headers: dict
    body: bytes

    @property
    def path(self):
        return urlsplit(self.target).path.removeprefix("/fhir/")

    @property
    def query(self):
        form = self.body.decode() if self.path.endswith("/_search") else ""
        return {name: values[0] for name, values in parse_qs(form or urlsplit(self.target).query).items()}


@dataclass
class Answer:
    status: int = 200
    body: object = b""
    headers: dict = field(default_factory=dict)
    cut_short: bool = False


DROP = object()


class _Server(ThreadingHTTPServer):
    request_queue_size = 128

    def handle_error(self, request, address):
        if not isinstance(sys.exception(), OSError):
            super().handle_error(request, address)


class Proxy:
    """`hook(call, forward)` returns an Answer or DROP. Anything else passes the call through."""

    def __init__(self, upstream, hook=None, tls=None):
        self.calls, self.hook, self.upstream, proxy = [], hook, upstream, self
        self._client = httpx.Client(timeout=120, verify=NO_CERTIFICATES)

        class Handler(BaseHTTPRequestHandler):
            protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

            def do_GET(self):
                headers = {name.lower(): value for name, value in self.headers.items()}
                call = Call(self.command, self.path, headers, self.rfile.read(int(headers.get("content-length", 0))))
                proxy.calls.append(call)
                try:
                    answer = (proxy.hook and proxy.hook(call, lambda: proxy.forward(call))) or proxy.forward(call)
                except (httpx.TransportError, RuntimeError):  # As when a test ends with calls under way.
                    answer = DROP
                self.close_connection = answer is DROP or answer.cut_short
                if answer is not DROP:
                    body = answer.body if isinstance(answer.body, bytes) else json.dumps(answer.body).encode()
                    self.send_response(answer.status)
                    for name, value in (answer.headers | {"Content-Length": len(body)}).items():
                        self.send_header(name, value)
                    self.end_headers()
                    self.wfile.write(body[: len(body) // 2] if answer.cut_short else body)

            do_POST = do_DELETE = do_GET

            def log_message(self, *arguments):
                pass

        self._server = _Server(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}/fhir"

    def forward(self, call):
        headers = {name: value for name, value in call.headers.items() if name not in ("host", "accept-encoding")}
        response = self._response(call, headers)
        text = response.text.replace(self.upstream, self.url)
        is_json = text and "json" in response.headers.get("content-type", "") and "ndjson" not in call.target
        kept = {
            n: v.replace(self.upstream, self.url)
            for n, v in response.headers.items()
            if n in ("content-location", "content-type")
        }
        return Answer(response.status_code, json.loads(text) if is_json else text.encode(), kept)

    def _response(self, call, headers):
        """No test changes a server's data, so each search or read is passed on once. Tokens and exports do change."""
        is_read = re.fullmatch(r"[A-Z][A-Za-z]+(/[\w-]+)?", call.path) and "authorization" not in headers
        known = _ANSWERS.get(self.upstream, {}) if is_read else {}
        key = (call.method, call.target, call.body, *headers.items())
        if key not in known:
            address = self.upstream.removesuffix("/fhir") + call.target
            known[key] = self._client.request(call.method, address, headers=headers, content=call.body)
        return known[key]

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self._server.shutdown()
        self._server.server_close()
        self._client.close()

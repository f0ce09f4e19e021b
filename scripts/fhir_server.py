"""Run sekmet-fhir on loopback, loaded with transaction Bundles: python -m scripts.fhir_server BUNDLE..."""

import argparse
import json
import logging
import socket
import tempfile
from pathlib import Path

import uvicorn
from sekmet.config import load_settings
from sekmet.fhir.bundle import process_bundle
from sekmet.fhir.search_params import PARAMS, SearchParam
from sekmet.main import create_app

# As shipped, the server has no search parameters for these.
_MISSING = {
    "AdverseEvent": {"subject": "subject", "study": "study"},
    "FamilyMemberHistory": {"patient": "patient"},
    "ResearchSubject": {"study": "study", "patient": "individual"},
    "ResearchStudy": {"partof": "partOf"},
    "Person": {"link": "link.target"},
    "Observation": {"focus": "focus"},
    "QuestionnaireResponse": {"subject": "subject"},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bundles", nargs="*", type=Path)
    parser.add_argument("--port", type=int, default=8090, help="0 picks a free one")
    parser.add_argument("--auth", default='{"types": ["none"]}', help="sekmet's server_auth setting, as JSON")
    parser.add_argument("--unpatched", action="store_true", help="leave the missing search parameters out")
    options = parser.parse_args()
    for kind, paths in ({} if options.unpatched else _MISSING).items():
        PARAMS.setdefault(kind, {}).update(
            {name: SearchParam(name, "reference", (path,)) for name, path in paths.items()}
        )
    with (
        socket.create_server(("127.0.0.1", options.port), backlog=256) as listener,
        tempfile.TemporaryDirectory() as data,
    ):
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        port = listener.getsockname()[1]
        settings = {
            "host": "127.0.0.1",
            "port": port,
            "base_url": f"http://127.0.0.1:{port}/fhir",
            "data_dir": data,
            "simulator": {"enabled": False, "delay_seconds": 0.1},
            "log_inbound": False,
            "server_auth": json.loads(options.auth),
        }
        Path(data, "settings.yaml").write_text(json.dumps(settings))
        app = create_app(load_settings(f"{data}/settings.yaml"))
        logging.disable(logging.INFO)
        for path in options.bundles:
            process_bundle(app.state.ctx.service, json.loads(path.read_bytes()))
        print(settings["base_url"], flush=True)
        uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])


if __name__ == "__main__":
    main()

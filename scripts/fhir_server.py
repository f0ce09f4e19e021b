"""Run sekmet-fhir on loopback, loaded with transaction Bundles: python -m scripts.fhir_server BUNDLE..."""

import argparse
import json
import logging
import socket
import sys
import tempfile
from pathlib import Path

import uvicorn
from sekmet.config import load_settings
from sekmet.fhir.bundle import process_bundle
from sekmet.fhir.search_params import PARAMS, SearchParam
from sekmet.main import create_app

# As shipped, the server has no search parameters for these.
_MISSING = {
    "AdverseEvent": {"subject": "subject", "study": "study", "substance": "suspectEntity.instance"},
    "Composition": {"subject": "subject"},
    "FamilyMemberHistory": {"patient": "patient"},
    "List": {"subject": "subject"},
    "ResearchSubject": {"study": "study", "patient": "individual"},
    "ResearchStudy": {"partof": "partOf"},
    "Person": {"link": "link.target"},
    "Observation": {"focus": "focus"},
    "QuestionnaireResponse": {"subject": "subject"},
}
# What its search lacks of other versions.
_OF_R5 = {
    "AdverseEvent": {"substance": "suspectEntity.instanceReference"},
    "BiologicallyDerivedProduct": {"request": "request"},
    "BiologicallyDerivedProductDispense": {"patient": "patient"},
    "DeviceAssociation": {"patient": "subject"},
    "ResearchSubject": {"patient": "subject"},
}
_OF_VERSION = {"3": {"MedicationAdministration": {"prescription": "prescription"}}, "5": _OF_R5}


def _add_parameters(by_type: dict[str, dict[str, str]]) -> None:
    for kind, paths in by_type.items():
        PARAMS.setdefault(kind, {}).update(
            {name: SearchParam(name, "reference", (path,)) for name, path in paths.items()}
        )


def _state_version(version: str) -> None:
    further = _OF_VERSION.get(version[0], {})
    _add_parameters(further)
    for module in [module for name, module in sys.modules.items() if name.startswith("sekmet.")]:
        if hasattr(module, "R4_RESOURCE_TYPES"):
            vars(module)["R4_RESOURCE_TYPES"] |= frozenset(further)
        if hasattr(module, "FHIR_VERSION"):
            vars(module)["FHIR_VERSION"] = version


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bundles", nargs="*", type=Path)
    parser.add_argument("--port", type=int, default=8090, help="0 picks a free one")
    parser.add_argument("--auth", default='{"types": ["none"]}', help="sekmet's server_auth setting, as JSON")
    parser.add_argument("--unpatched", action="store_true", help="leave the missing search parameters out")
    parser.add_argument("--fhir", help="a FHIR version to state, such as 5.0.0; resources are then stored unchecked")
    options = parser.parse_args()
    _add_parameters({} if options.unpatched else _MISSING)
    if options.fhir:
        _state_version(options.fhir)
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
            "validation": {"inbound": "off" if options.fhir else "strict"},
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

"""The parts of the OpenAPI document that FastAPI cannot see: the streamed request body, errors and keys."""

from typing import Any

from fastapi import FastAPI

from converter.config.study import Config
from converter.service.jobconfig import OPERATOR_KEYS
from converter.service.problems import ProblemDetails

_CONFIG = {"study_id": "FAM01", "relationships": {"assume_biological": True}}
_SERVER = {"type": "string", "description": "The name of a server in the operator's configuration."}
_PREVIOUS = {"type": "string", "description": "The id of the job of the cut before, whose numbers are kept."}
_MULTIPART = {
    "type": "object",
    "additionalProperties": False,
    "properties": {
        "files": {
            "type": "array",
            "items": {"type": "string", "format": "binary"},
            "description": "FHIR files or archives, the tables that `config` names, and a study.toml of any name.",
        },
        "config": {"type": "string", "description": "A Config, as JSON.", "examples": ['{"study_id": "FAM01"}']},
        "study_id": {"type": "string", "description": "Wins over the one in `config`.", "examples": ["FAM01"]},
        "server": _SERVER,
        "previous": _PREVIOUS,
    },
}
_JSON = {
    "type": "object",
    "additionalProperties": False,
    "properties": {
        "server": _SERVER,
        "previous": _PREVIOUS,
        "demo": {"type": "boolean", "description": "Convert the demo study."},
        "config": {"$ref": "#/components/schemas/Config"},
    },
}
_CHANGES = {"type": "object", "description": "Keys of Config, as a JSON merge patch.", "examples": [{"country": "USA"}]}
_EXAMPLES = {
    "server": {"summary": "From a server", "value": {"server": "hospital", "config": _CONFIG}},
    "demo": {"summary": "The demo study", "value": {"demo": True}},
}


def complete(app: FastAPI) -> None:
    document: dict[str, Any] = app.openapi()
    config = Config.model_json_schema(ref_template="#/components/schemas/{model}")
    parts = config.pop("$defs")
    del parts["Server"], parts["Privacy"]["properties"]["key_env"]
    for key in OPERATOR_KEYS:
        del config["properties"][key]
    config |= {"description": "The keys of study.toml. A path is the name of an uploaded file.", "examples": [_CONFIG]}
    components = document["components"]
    components["schemas"] |= parts | {"Config": config, "ProblemDetails": ProblemDetails.model_json_schema()}
    components["securitySchemes"] = {
        "key": {"type": "http", "scheme": "bearer", "description": "If the service has keys."}
    }
    document["security"] = [{"key": []}, {}]
    content = {
        "multipart/form-data": {"schema": _MULTIPART},
        "application/json": {"schema": _JSON, "examples": _EXAMPLES},
    }
    document["paths"]["/jobs"]["post"]["requestBody"] = {"required": True, "content": content}
    document["paths"]["/jobs/{id}/rerun"]["post"]["requestBody"] = {
        "content": {
            "application/json": {"schema": _without(_JSON, "server", "demo", config=_CHANGES)},
            "multipart/form-data": {"schema": _without(_MULTIPART, "server")},
        }
    }


def _without(schema: dict[str, Any], *names: str, **replaced: Any) -> dict[str, Any]:
    return schema | {
        "properties": {key: one for key, one in schema["properties"].items() if key not in names} | replaced
    }

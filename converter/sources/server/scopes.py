"""SMART scopes: which to ask for, and what the granted ones leave out."""

import base64
import json
import re
from collections.abc import Callable, Iterable, Iterator

from converter.config.server import Server

_SCOPE = re.compile(r"(system|user|patient)/(\*|[A-Za-z]+)\.(read|write|\*|[cruds]+)(?:\?(.*))?")
# Oracle Health refuses a wildcard, and a server of SMART 2 may know only its own letters.
_FURTHER = ("system/{type}.read", "system/*.rs", "system/{type}.rs")


def to_ask_for(server: Server, types: Callable[[], Iterable[str]]) -> Iterator[str]:
    """The scopes to try in turn, until one is granted. A scope that the study sets is the only one."""
    for pattern in (server.scope, *(() if "scope" in server.model_fields_set else _FURTHER)):
        kinds = sorted(types()) if "{type}" in pattern else [""]
        yield " ".join(dict.fromkeys(part.replace("{type}", kind) for part in pattern.split() for kind in kinds))


def in_token(token: str) -> str:
    """The scope that a bearer token states, if it is a JWT. It is only reported, so the signature does not matter."""
    try:
        claims = json.loads(base64.urlsafe_b64decode(token.split(".")[1] + "=="))
        scope = claims.get("scope") or claims.get("scp") or ""
        return scope if isinstance(scope, str) else " ".join(scope)
    except (ValueError, IndexError, AttributeError, TypeError, RecursionError):
        return ""


def left_out(granted: str, kind: str) -> str:
    """Say what the granted scopes leave out of a type. Empty if nothing, or if they are not SMART's scopes."""
    scopes = [found for part in granted.split() if (found := _SCOPE.fullmatch(part))]
    limits = set()
    for context, covered, rights, query in (scope.groups() for scope in scopes):
        if covered in ("*", kind) and (rights in ("read", "*") or "s" in rights):
            names = " and ".join(part.partition("=")[0] for part in (query or "").split("&"))
            codes = " and ".join(re.split("[=|]", part)[-1] for part in (query or "").split("&"))
            # Any other value may be a patient's id.
            limit = f"category {codes}" if names == "category" else names and f"some values of {names}"
            limits.add("one patient" if context == "patient" else limit)
    if not scopes or "" in limits:
        return ""
    return f"the granted scope covers only {', '.join(sorted(limits))}" if limits else "the granted scope leaves it out"

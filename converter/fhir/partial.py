"""Read how a server says that its answer is incomplete: by an OperationOutcome's issues, or by a tag."""

import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from converter.fhir.elements import code, many, one, string
from converter.fhir.jsonio import Json
from converter.tables.catalogue import table

PARTIAL_RULE = "partial-resource"
_PARTIAL_TAGS = ("SUBSETTED", "REDACTED")
# Anything else is left out, like the diagnostics: it can quote patient data.
_CODE = re.compile(r"[a-z-]{1,20}|\d{1,5}|[A-Z_]{1,40}")


class Issue(NamedTuple):
    severity: str
    codes: str  # its type, and the server's own code
    meaning: str  # from mappings/fhir/server_issues.csv

    @property
    def is_error(self) -> bool:
        return self.severity in ("error", "fatal") and not self.is_routine

    @property
    def is_routine(self) -> bool:
        return self.meaning == "routine"

    @property
    def withholds(self) -> bool:
        return self.meaning == "withheld"


@cache
def _meanings() -> dict[str, str]:
    return {row["code"]: row["meaning"] for row in table("fhir/server_issues")}


def issues(outcome: Json) -> Iterator[Issue]:
    for issue in many(outcome, "issue"):
        details = issue.get("details") if isinstance(issue.get("details"), dict) else {}
        own = [string(coding, "code") for coding in many(details or {}, "coding")]
        codes = [text for text in (code(issue, "code"), *own) if _CODE.fullmatch(text)]
        # The server's own code says more than the type.
        meaning = next((_meanings()[text] for text in reversed(codes) if text in _meanings()), "")
        severity = code(issue, "severity")
        yield Issue(severity if _CODE.fullmatch(severity) else "", " ".join(codes), meaning)


def partial_tag(resource: Json) -> str:
    """The tag, if any, which says that elements were left out."""
    meta = one(resource, "meta")
    if "tag" not in meta and "security" not in meta:
        return ""
    for name in ("tag", "security"):
        tags = meta.get(name, ())
        for tag in tags if isinstance(tags, list) else [tags]:
            if isinstance(tag, dict) and (found := str(tag.get("code")).upper()) in _PARTIAL_TAGS:
                return found
    return ""

"""Find a resource's shape: which elements it has, without their values. Most resources have a common shape."""

import re
from collections.abc import Callable, Hashable

from converter.fhir.jsonio import Json

_OBJECT, _EMPTY = -1, None
# In JSON text with no escapes: a value that is part of the shape, a name, any other text, and a number or a boolean.
_TOKEN = re.compile(
    rb'"(?:url|resourceType)"\s*:\s*"[^"]*"|"[^"]*"(?=\s*:)|""|(?P<text>"[^"]+")|:\s*(?P<word>[-\dtf][-+.\w]*)|.',
    re.DOTALL,
)


def shape(resource: Json) -> tuple[Hashable, ...]:
    """Equal for two resources only if they have the same elements and extension URLs. What they contain is left out.

    Each object gives its size and names, then a pair for each element that is more than a plain value.
    """
    found: list[Hashable] = []
    pending: list[Json] = [resource]
    if resource.get("contained"):
        pending = [resource | {"contained": True}]
    for node in pending:  # It grows meanwhile.
        found.append(len(node))
        found += node
        for name, value in node.items():
            kind = type(value)
            if kind is str:
                if not value or name == "url":
                    found += (name, value)
            elif kind is dict:
                found += (name, _OBJECT)
                pending.append(value)
            elif kind is list:
                size = len(pending)
                if len(value) == 1 and type(value[0]) is dict:
                    pending += value
                else:
                    pending += [item for item in value if type(item) is dict]
                found += (name, len(pending) - size if any(value) else _EMPTY)
            elif value is None:
                found += (name, _EMPTY)
    return tuple(found)


def recogniser(text: bytes) -> Callable[[bytes], object]:
    """Make a test for JSON texts that differ from this one only in their values. It is four times as quick as `shape`.

    Neither this text nor those that are tested may have a backslash.
    """
    parts = (
        rb'"[^"]++"' if token["text"] else rb":\s*+[-\dtf][-+.\w]*+" if token["word"] else re.escape(token[0])
        for token in _TOKEN.finditer(text)
    )
    return re.compile(b"".join(parts)).fullmatch

"""Read elements of a resource whose shape cannot be trusted.

Null is absent, and one value and a list of one are alike, which also covers cardinalities that changed between
FHIR versions. Anything else of the wrong type raises Malformed.
"""

from decimal import Decimal, InvalidOperation
from typing import Any

from converter.fhir.jsonio import Json

MAX_TEXT = 20_000
_MAX_EXPONENT = 30


class Malformed(Exception):
    """The message names the element, never its value."""


def single(parent: Json, name: str) -> Any:
    value = parent.get(name)
    if type(value) is not list:
        return value
    values = [item for item in value if item is not None]
    if len(values) > 1:
        raise Malformed(f"{name} has several values where one is allowed")
    return values[0] if values else None


def one(parent: Json, name: str) -> Json:
    value = parent.get(name)
    if type(value) is dict:
        return value
    if value is None or (value := single(parent, name)) is None or value == "":
        return {}
    if type(value) is not dict:
        raise Malformed(f"{name} is not an object")
    return value


def many(parent: Json, name: str) -> list[Json]:
    values = parent.get(name)
    if not values:
        return []
    if type(values) is not list:
        values = [values]
    for value in values:
        if type(value) is not dict:
            if any(item is not None and type(item) is not dict for item in values):
                raise Malformed(f"{name} is not a list of objects")
            return [item for item in values if item is not None]
    return values


def string(parent: Json, name: str) -> str:
    value = parent.get(name)
    if value is None:
        return ""
    if type(value) is str and len(value) <= MAX_TEXT and value.isprintable():
        return value.strip()
    if type(value) is not str:
        value = single(parent, name)
        if value is None:
            return ""
        if type(value) not in (str, int, Decimal):
            raise Malformed(f"{name} is not text")
        value = str(value)
    if len(value) > MAX_TEXT:
        raise Malformed(f"{name} is over the limit of {MAX_TEXT:,} characters")
    # Text of nothing but control and zero-width characters is as empty as it looks.
    return value.strip() if any(c.isprintable() and c != " " for c in value) else ""


def code(parent: Json, name: str) -> str:
    return string(parent, name).lower()


def strings(parent: Json, name: str) -> list[str]:
    values = parent.get(name)
    if type(values) is not list:
        return [text] if (text := string(parent, name)) else []
    return [text for value in values if (text := string({name: value}, name))]


def boolean(parent: Json, name: str) -> bool | None:
    value = single(parent, name)
    if value is None or type(value) is bool:
        return value
    if type(value) is str and value.strip().lower() in ("true", "false"):
        return value.strip().lower() == "true"
    raise Malformed(f"{name} is not true or false")


def number(parent: Json, name: str) -> Decimal | None:
    value = parent.get(name)
    if type(value) is int:
        value = Decimal(value)
    elif type(value) is not Decimal:  # XML, and some JSON, has numbers as text.
        if not (text := string(parent, name)):
            return None
        try:
            value = Decimal(text)
        except InvalidOperation:
            raise Malformed(f"{name} is not a number") from None
    if not value.is_finite() or abs(value.adjusted()) > _MAX_EXPONENT:
        raise Malformed(f"{name} is out of range")
    return value


def extension_name(extension: Json) -> str:
    """The last part of the URL, which stays the same when a guide moves."""
    return string(extension, "url").rpartition("/")[2]


def extensions(parent: Json, *names: str, among: str = "extension") -> list[Json]:
    if among not in parent:
        return []
    return [extension for extension in many(parent, among) if extension_name(extension) in names]

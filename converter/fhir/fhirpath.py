"""Check and evaluate the FHIRPath expressions of a study's configuration, within a time limit."""

import threading
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from converter.fhir.concepts import as_concept
from converter.fhir.elements import Malformed
from converter.fhir.jsonio import Json
from converter.fhir.quantities import quantity
from converter.fhir.versions import likely_version

MAX_SECONDS = 2  # of processor time, for one expression on one resource
# In a QuestionnaireResponse: the row's item with those around it, and its answer.
NO_VARIABLES: Json = {"item": [], "answer": []}


class PathError(Exception):
    pass


class TooSlow(PathError):
    pass


class _Deadline(threading.local):
    """An alarm signal would reach only the main thread, so the evaluation looks at the clock itself."""

    at = 0.0

    def start(self) -> None:
        self.at = time.thread_time() + MAX_SECONDS

    def seconds_left(self) -> float:
        if (left := self.at - time.thread_time()) <= 0:
            raise TimeoutError
        return left


_DEADLINE = _Deadline()


class _TimedNode(Json):
    """fhirpathpy has no hook, but it reads a node of the expression at every step."""

    def __getitem__(self, name: str) -> Any:
        if name == "type" and super().__getitem__(name) == "TermExpression":
            _DEADLINE.seconds_left()
        return super().__getitem__(name)


def _timed(node: Json) -> Json:
    return _TimedNode(node | {"children": list(map(_timed, node["children"]))} if "children" in node else node)


def _only_text(values: list[Any]) -> str:
    (text,) = values
    if not isinstance(text, str):
        raise TypeError("Expected a string")
    return text


def _matches(values: list[Any], pattern: str) -> bool | list[bool]:
    import regex  # Unlike re, it can be stopped.

    if not values or not pattern:
        return []
    return bool(regex.search(pattern, _only_text(values), regex.DOTALL, timeout=_DEADLINE.seconds_left()))


def _replace_matches(values: list[Any], pattern: str, substitute: str) -> str | list[str]:
    import regex

    if not values or not isinstance(pattern, str) or not isinstance(substitute, str):
        return []
    substitute = regex.sub(r"\$(\d+)", r"\\\1", substitute)
    return regex.sub(pattern, substitute, _only_text(values), timeout=_DEADLINE.seconds_left())


_OWN_FUNCTIONS = {
    "matches": {"fn": _matches, "arity": {1: ["String"]}, "nullable_input": True},
    "replaceMatches": {"fn": _replace_matches, "arity": {2: ["String", "String"]}, "nullable_input": True},
}


@lru_cache(maxsize=256)
def _compiled(expression: str, version: str) -> Callable[[Json, Json], list[Any]]:
    import fhirpathpy
    from fhirpathpy.models import models
    from fhirpathpy.parser import parse

    tree, model = _timed(parse(expression)), models[{"STU3": "stu3", "R4B": "r4", "R5": "r5"}[version]]

    def run(resource: Json, variables: Json) -> list[Any]:
        _DEADLINE.start()
        try:
            options = {"userInvocationTable": _OWN_FUNCTIONS}
            return list(fhirpathpy.apply_parsed_path(resource, tree, variables, model, options))
        except TimeoutError:
            raise TooSlow(f"it takes longer than the limit of {MAX_SECONDS} s") from None

    return run


def check(expression: str) -> None:
    """Raise PathError for bad syntax, which fhirpathpy itself would skip over."""
    from antlr4 import CommonTokenStream, InputStream, Token
    from antlr4.error.ErrorListener import ErrorListener
    from fhirpathpy.parser.generated.FHIRPathLexer import FHIRPathLexer
    from fhirpathpy.parser.generated.FHIRPathParser import FHIRPathParser

    class Refuse(ErrorListener):
        def syntaxError(self, recognizer: Any, symbol: Any, line: int, column: int, *rest: Any) -> None:
            raise PathError(f"it is not FHIRPath at character {column + 1}")

    lexer = FHIRPathLexer(InputStream(expression))
    parser = FHIRPathParser(CommonTokenStream(lexer))
    for recognizer in (lexer, parser):
        recognizer.removeErrorListeners()
        recognizer.addErrorListener(Refuse())
    try:
        parser.expression()
    except RecursionError:
        raise PathError("it is nested too deeply") from None
    if parser.getCurrentToken().type != Token.EOF:
        raise PathError(f"it is not FHIRPath at character {parser.getCurrentToken().column + 1}")
    try:
        _compiled(expression, "R4B")({"resourceType": "Basic"}, NO_VARIABLES)
    except Exception as error:  # fhirpathpy raises plain Exception. No patient data is involved here.
        raise PathError(str(error)) from None


def evaluate(expression: str, resource: Json, variables: Json = NO_VARIABLES) -> list[str]:
    """The distinct results, as text."""
    try:
        values = _compiled(expression, likely_version(resource["resourceType"], resource))(resource, variables)
        return list(dict.fromkeys(filter(None, map(_as_text, values))))
    except PathError:
        raise
    except Exception:  # Its messages quote the data.
        raise PathError("it fails on this resource") from None


def _as_text(value: Any) -> str:
    if isinstance(value, bool):
        return "Y" if value else "N"
    if not isinstance(value, dict):
        return str(value)
    try:
        if "unit" in value and (amount := quantity({"value": value}, "value")):
            return f"{amount.digits} {amount.unit}"
        if {"coding", "code"} & value.keys() or value.keys() == {"text"}:
            return as_concept(value, "value").words
    except Malformed:
        pass
    raise PathError("it selects a structure; select a value inside it")

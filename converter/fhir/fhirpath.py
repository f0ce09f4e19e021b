"""A study's own FHIRPath expressions."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from converter.fhir.concepts import as_concept
from converter.fhir.elements import Malformed
from converter.fhir.jsonio import Json
from converter.fhir.quantities import quantity
from converter.fhir.versions import likely_version

# In a QuestionnaireResponse: the row's item with those around it, and its answer.
NO_VARIABLES: Json = {"item": [], "answer": []}


class PathError(Exception):
    pass


@lru_cache(maxsize=256)
def _compiled(expression: str, version: str) -> Callable[[Json, Json], list[Any]]:
    import fhirpathpy
    from fhirpathpy.models import models

    model = models[{"STU3": "stu3", "R4B": "r4", "R5": "r5"}[version]]
    return fhirpathpy.compile(expression, model)  # type: ignore[no-any-return]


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

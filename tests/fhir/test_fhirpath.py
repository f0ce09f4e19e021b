from concurrent.futures import ThreadPoolExecutor

import pytest

from converter import ConfigError
from converter.fhir import fhirpath
from tests.support.fhir import history, patient
from tests.support.running import convert, qualifiers, said

LONG = "a" * 60 + "!"
ENDLESS_PATTERN = "condition.code.text.matches('^(a|aa)+$')"


@pytest.fixture(autouse=True)
def short_limit(monkeypatch):
    monkeypatch.setattr(fhirpath, "MAX_SECONDS", 0.2)


def with_path(path, *terms):
    resources = [patient(), *(history(f"f{n}", "SIS", term) for n, term in enumerate(terms))]
    return convert(resources, qualifiers=[{"domain": "MH", "name": "OWN", "label": "Own", "path": path}])


@pytest.mark.parametrize(
    "path",
    [
        ENDLESS_PATTERN,
        "condition.code.text.replaceMatches('(a|aa)+$', '')",
        "condition.code.text.length().repeat($this + 1)",
    ],
)
def test_an_endless_expression_is_stopped_in_any_thread(path):
    with ThreadPoolExecutor(1) as thread:
        result = thread.submit(with_path, path, LONG).result()
    assert "longer than the limit" in said(result, "qualifier-failed")


def test_one_that_is_slow_again_and_again_stops_the_run():
    with pytest.raises(ConfigError, match="OWN cannot be used"):
        with_path(ENDLESS_PATTERN, *[LONG] * 6)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("condition.code.text.matches('^([A-Za-z]+ ?)+$')", "N"),
        ("condition.code.text.matches('kidney')", "Y"),
        ("condition.code.text.replaceMatches('.*stage (.*)', 'S$1')", "S3"),
        ("condition.note.text.matches('x')", None),
    ],
)
def test_patterns(path, value):
    result = with_path(path, "Chronic kidney disease with longstanding hypertension stage 3")
    assert (qualifiers(result, "SQAPMH").get("OWN"), said(result, "qualifier-failed")) == (value, "")

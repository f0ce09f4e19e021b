"""`fhir2sdtm`, the name that users install, gives the public interface of `converter`."""

import subprocess
import sys
import tomllib

import pytest

import converter
import fhir2sdtm
from tests.support.running import ROOT


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], cwd=ROOT, capture_output=True, text=True, timeout=120)


def test_the_same_names_are_the_same_objects():
    assert fhir2sdtm.__all__ == converter.__all__
    for name in [*converter.__all__, "__version__"]:
        assert getattr(fhir2sdtm, name) is getattr(converter, name)


def test_private_modules_are_not_offered():
    with pytest.raises(AttributeError, match="module 'fhir2sdtm' has no attribute 'errors'"):
        _ = fhir2sdtm.errors


def test_importing_it_loads_no_more_than_converter_does():
    program = "import sys, converter; before = set(sys.modules); import fhir2sdtm; print(*set(sys.modules) - before)"
    assert python("-c", program).stdout.split() == ["fhir2sdtm"]


def test_python_runs_it_as_the_command():
    assert python("-m", "fhir2sdtm", "--version").stdout == f"fhir2sdtm {converter.__version__}\n"


def test_the_image_is_built_from_every_package_of_the_wheel():
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    dockerfile = (ROOT / "docker/Dockerfile").read_text()
    assert "fhir2sdtm" in wheel["packages"]
    assert [package for package in wheel["packages"] if f"COPY {package} {package}\n" not in dockerfile] == []

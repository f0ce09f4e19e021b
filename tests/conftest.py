import gc
import os
import shutil
import subprocess

import pytest
from hypothesis import HealthCheck, is_hypothesis_test, settings

import converter
from converter import demo
from converter.config.study import load_config
from converter.records import reader
from tests.support.fhir import family_study
from tests.support.running import convert, require, sdtm_bytes
from tests.support.servers import fhir_server

os.environ["SOURCE_DATE_EPOCH"] = "1750000000"
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="skip property tests, and each test that starts a process")


def pytest_collection_finish():
    gc.freeze()  # Later collections of garbage then pass over everything that is imported.


def pytest_runtest_setup(item):
    if item.config.getoption("quick") and is_hypothesis_test(item.obj):
        pytest.skip("--quick runs no property test")


@pytest.fixture(scope="session", autouse=True)
def no_process_when_quick(pytestconfig):
    """Servers, the browser and PostgreSQL are all processes, so no test needs a marker."""
    with pytest.MonkeyPatch.context() as patch:
        if pytestconfig.getoption("quick"):
            patch.setattr(subprocess.Popen, "__init__", lambda *_, **__: pytest.skip("--quick starts no process"))
        yield


@pytest.fixture(scope="session")
def study_resources():
    return list(family_study(24))


@pytest.fixture(scope="session")
def server(tmp_path_factory, study_resources):
    with fhir_server(tmp_path_factory.mktemp("server"), study_resources) as url:
        yield url


@pytest.fixture(scope="session")
def from_files(tmp_path_factory, study_resources):
    """The sdtm/ folder that the server's data gives when it is read without a server."""
    return sdtm_bytes(convert(study_resources), tmp_path_factory.mktemp("files") / "out")


@pytest.fixture(scope="session")
def package(tmp_path_factory):
    config = load_config(demo.CONFIG, output={"formats": ["xpt", "json"], "subject_domains": ["AE"]}, analysis={})
    return converter.convert(demo.DATA, config).write(tmp_path_factory.mktemp("package") / "out")


@pytest.fixture
def small_batches(monkeypatch):
    """A few kilobytes are then cut up, spooled and shared out as an export is."""
    for module in ("sources.batches", "sources.files.jsonfiles", "extract.extract"):
        monkeypatch.setattr(f"converter.{module}.BATCH_BYTES", 2000)
    for module in ("batches", "spool"):
        monkeypatch.setattr(f"converter.sources.{module}.SMALL_BYTES", 1)


@pytest.fixture
def read_in_full(monkeypatch):
    """The key of each resource that this process reads in full."""
    keys, fill_in = [], reader.fill_in

    def watched(record, *arguments):
        keys.append(record.key)
        return fill_in(record, *arguments)

    monkeypatch.setattr(reader, "fill_in", watched)
    return keys


@pytest.fixture
def page():
    from playwright.sync_api import sync_playwright

    found = require(
        next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None), "Chromium"
    )
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=found)
        page = browser.new_page()
        page.fetched, page.errors = [], []
        page.on("request", lambda request: page.fetched.append(request.url))
        page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        yield page
        browser.close()

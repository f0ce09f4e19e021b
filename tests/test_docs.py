"""The manual is current, its links lead somewhere, and its examples do what it says."""

import io
import json
import os
import re
import shlex
import subprocess
from contextlib import ExitStack, chdir, redirect_stdout

import httpx
import pytest

from converter import demo
from converter.config.study import Config
from converter.service.settings import Service
from scripts.generate_docs import current
from tests.support.running import ROOT, cli, contents
from tests.support.servers import fhir_server
from tests.support.service import running

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("**/*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
ADDRESS = re.compile(r"http://127\.0\.0\.1:\d+")


def name(page):
    return page.relative_to(ROOT).as_posix()


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def links(page):
    """Each relative link, as the file that it leads to and the anchor in it."""
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


class Reader:
    """Follows a page as a reader in a clone would. The servers that it starts get a free port."""

    def __init__(self, folder, servers):
        self.folder, self.servers = folder, servers
        self.environment = os.environ | {"no_proxy": "127.0.0.1"}
        self.addresses, self.python_names = {}, {}
        (folder / "examples").symlink_to(ROOT / "examples")

    def follow(self, text):
        """Returns how many outputs and web pages were checked."""
        printed, checked = "", 0
        for block in BLOCK.finditer(text):
            kind, content = block.groups()
            if kind == "text":
                shown = [line.rstrip() for line in printed.splitlines()]
                assert [line for line in content.splitlines() if line not in shown] == [], printed
                checked += 1
            elif kind == "sh":
                commands = content.splitlines() if re.search("^fhir2sdtm ", content, re.MULTILINE) else [content]
                printed = "".join(self.run(self.readdressed(command.strip())) for command in commands)
            elif kind == "python":
                with chdir(self.folder), redirect_stdout(io.StringIO()) as output:
                    exec(content, self.python_names)
                printed = output.getvalue()
            else:  # A file's content. The text before it names the file.
                with (self.folder / re.findall(rf"`(\w+\.{kind})`", text[: block.start()])[-1]).open("a") as file:
                    file.write(content)
        for address in re.findall(r"<(http.*?)>", text):
            assert httpx.get(self.readdressed(address), trust_env=False).status_code == 200
            checked += 1
        return checked

    def readdressed(self, command):
        assert "://" not in ADDRESS.sub("", command), "an example may call only a server that it has started"
        return ADDRESS.sub(lambda found: self.addresses[found[0]], command)

    def run(self, command):
        if command == "make fhir-server":
            resources = [entry["resource"] for entry in json.loads(demo.DATA.read_bytes())["entry"]]
            url = self.servers.enter_context(fhir_server(self.folder, resources))
            self.addresses["http://127.0.0.1:8090"] = url.removesuffix("/fhir")
        elif command == "fhir2sdtm serve":
            url = self.servers.enter_context(running(self.folder)).url
            self.addresses["http://127.0.0.1:8000"] = url.removesuffix("/")
        elif command.startswith("export "):
            self.environment.update([command.removeprefix("export ").split("=")])
        elif command.startswith("fhir2sdtm "):
            done = cli(*shlex.split(command)[1:], cwd=self.folder, env=self.environment)
            assert done.returncode == 0, done.said
            return done.said
        else:
            shell = ["sh", "-ec", command]
            return subprocess.check_output(shell, cwd=self.folder, env=self.environment, text=True, timeout=300)
        return ""


@pytest.fixture
def reader(tmp_path):
    with ExitStack() as servers:
        yield Reader(tmp_path, servers)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_a_page_is_current_and_its_links_lead_somewhere(page):
    text = page.read_text("utf-8")
    assert current(text) == text, "run make docs"
    assert [(to, at) for to, at in links(page) if not to.exists() or (at and at not in anchors(to))] == []


def test_the_index_lists_every_page():
    listed = {to for index in ("README.md", "examples.md") for to, _ in links(DOCS / index)}
    assert set(DOCS.glob("**/*.md")) - listed == {DOCS / "README.md"}


def test_the_pages_that_the_source_names_exist():
    sources = " ".join(path.read_text("utf-8") for path in ROOT.glob("converter/**/*.py"))
    assert [page for page in re.findall(r"docs/[\w/-]+\.md", sources) if not (ROOT / page).exists()] == []


def test_every_configuration_key_is_documented():
    text = " ".join(page.read_text("utf-8") for page in PAGES)
    schemas = [model.model_json_schema() for model in (Config, Service)]
    keys = {key for schema in schemas for part in (schema, *schema["$defs"].values()) for key in part["properties"]}
    assert {key for key in keys if not re.search(rf"[`.\[]{key}[`\].]", text)} == set()


@pytest.mark.parametrize("page", sorted(DOCS.glob("tasks/*.md")), ids=name)
def test_a_task_opens_with_an_example_that_runs(page, reader):
    opening = page.read_text("utf-8").split("\n## ")[0]
    assert reader.follow(opening) > 0


def test_all_the_python_examples_run(reader):
    assert reader.follow((DOCS / "tasks/call-from-python.md").read_text("utf-8")) > 1


@pytest.mark.parametrize("study", ["caregiver-burden", "kidney-donors", "pregnancy-registry"])
def test_an_example_study_gives_the_table_that_it_shows(study, reader):
    assert reader.follow((DOCS / f"examples/{study}.md").read_text("utf-8")) > 1


def test_the_tutorial_does_what_it_says(reader):
    reader.follow((DOCS / "tutorial.md").read_text("utf-8"))
    merged = contents(reader.folder / "out/submission")
    assert merged["dm.xpt"] == (ROOT / "examples/walkthrough/sponsor/dm.xpt").read_bytes()
    assert [words for words in (b"PSO01-002", b"WIFE", b"Rash") if words not in merged["apae.xpt"]] == []

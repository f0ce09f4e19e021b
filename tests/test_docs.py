import re

import pytest

from converter.config.study import Config
from converter.service.settings import Service
from scripts.generate_docs import current
from tests.support.running import ROOT, cli, contents

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_is_current_and_its_links_lead_somewhere(page):
    text = page.read_text("utf-8")
    assert current(text) == text, "run make docs"
    assert [link for link in re.findall(r"\]\((?!http|#)([^)#]+)", text) if not (page.parent / link).exists()] == []


def test_every_configuration_key_is_documented():
    text = " ".join(page.read_text("utf-8") for page in PAGES)
    schemas = [model.model_json_schema() for model in (Config, Service)]
    keys = {key for schema in schemas for part in (schema, *schema["$defs"].values()) for key in part["properties"]}
    assert {key for key in keys if not re.search(rf"[`.\[]{key}[`\].]", text)} == set()


def test_the_walk_through_does_what_it_says(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/walkthrough.md").read_text("utf-8"), re.DOTALL)
    for kind, text in blocks:
        if kind in ("toml", "csv"):
            name = "study.toml" if kind == "toml" else "decisions.csv" if text.startswith("action") else "terms.csv"
            with (tmp_path / name).open("a") as file:
                file.write(text)
        elif kind == "sh":
            runs = [cli(*line.split()[1:], cwd=tmp_path) for line in text.splitlines()]
            assert [done.returncode for done in runs] == [0] * len(runs)
        else:
            assert set(text.splitlines()) <= set(runs[-1].said.splitlines())
    merged = contents(tmp_path / "out/submission")
    assert merged["dm.xpt"] == (ROOT / "examples/walkthrough/sponsor/dm.xpt").read_bytes()
    assert [words for words in (b"PSO01-002", b"WIFE", b"Rash") if words not in merged["apae.xpt"]] == []

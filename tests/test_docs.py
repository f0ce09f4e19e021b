import re

import pytest

from converter.config.study import Config
from converter.config.terminology import load_terminology
from converter.service.settings import Service
from converter.tables.catalogue import table
from scripts.generate_docs import current
from tests.support.running import ROOT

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


@pytest.mark.parametrize(
    ("name", "codelist"),
    {
        "sex": "SEX",
        "race": "RACE",
        "ethnicity": "ETHNIC",
        "age_units": "AGEU",
        "severity": "AESEV",
        "outcome": "OUT",
        "action": "ACN",
        "seriousness": "NY",
        "units": "UNIT",
        "routes": "ROUTE",
        "forms": "FRM",
        "frequencies": "FREQ",
        "specimens": "SPECTYPE",
        "positions": "POSITION",
        "interpretation": "NRIND",
    }.items(),
)
def test_a_tables_terms_and_c_codes_are_cdiscs(name, codelist):
    known = load_terminology().codelists[codelist].terms
    assert {(row["term"], row["c_code"]) for row in table(f"terms/{name}")} <= set(known.items())


def test_test_codes_roles_and_rules_are_known():
    terminology, units = load_terminology(), {row["term"] for row in table("terms/units")}
    for row in table("terms/tests"):
        assert not row["term"] or row["term"] in terminology.test_names(row["domain"])
        assert row["standard_unit"] in {"", *units}
    assert {row["role"] for row in table("terms/relationships")} <= {row["role"] for row in table("terms/roles")}
    source = " ".join(path.read_text("utf-8") for path in ROOT.glob("converter/**/*.py"))
    raised = set(re.findall(r'(?:findings\.add|\.note|Note|submission\.report)\(\s*"([a-z-]+)"', source))
    assert len(raised) > 30
    assert raised <= {row["rule"] for row in table("rules")}

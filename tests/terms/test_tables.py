import re

import pytest

from converter.config.terminology import load_terminology
from converter.tables.catalogue import table
from tests.support.running import ROOT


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
        "locations": "LOC",
        "methods": "METHOD",
        "specimen_conditions": "SPECCOND",
        "fasting": "NY",
        "expectation": "NY",
    }.items(),
)
def test_a_tables_terms_and_c_codes_are_cdiscs(name, codelist):
    known = load_terminology().codelists[codelist].terms
    assert {(row["term"], row["c_code"]) for row in table(f"terms/{name}") if row["term"]} <= set(known.items())


def test_test_codes_roles_and_rules_are_known():
    terminology, units = load_terminology(), {row["term"] for row in table("terms/units")}
    for row in table("terms/tests"):
        assert not row["term"] or row["term"] in terminology.test_names(row["domain"])
        assert row["standard_unit"] in {"", *units}
    assert {row["role"] for row in table("terms/relationships")} <= {row["role"] for row in table("terms/roles")}
    source = " ".join(path.read_text("utf-8") for path in ROOT.glob("converter/**/*.py"))
    raised = set(re.findall(r'(?:findings\.add\w*|\.note|Note|submission\.report)\(\s*"([a-z-]+)"', source))
    assert len(raised) > 30
    assert raised <= {row["rule"] for row in table("rules")}

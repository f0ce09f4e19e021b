import re

import pytest

from converter.config.terminology import load_terminology
from converter.mapping.mapping_set import built_in_mappings
from converter.tables.catalogue import table
from tests.support.running import ROOT, SHARED, needs_shared, read_csv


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
        assert not row["term"] or row["term"] in terminology.test_names(row["domain"]) or 0 < len(row["name"]) <= 40
        variables = {variable.name: variable for variable in built_in_mappings().layout(row["domain"]).variables}
        for name, _, value in (one.partition("=") for one in row["implies"].split("; ") if one):
            variable = variables[row["domain"] + name]
            assert variable.origin
            assert not variable.codelist or value in terminology.codelists[variable.codelist].terms
        assert row["standard_unit"] in {"", *units}
    assert {row["role"] for row in table("terms/relationships")} <= {row["role"] for row in table("terms/roles")}
    source = " ".join(path.read_text("utf-8") for path in ROOT.glob("converter/**/*.py"))
    raised = set(re.findall(r'(?:findings\.add\w*|\.note|Finding|submission\.report)\(\s*"([a-z-]+)"', source))
    assert len(raised) > 30
    assert raised <= {row["rule"] for row in table("rules")}


@needs_shared
def test_the_common_laboratory_codes_are_mapped():
    lines = (SHARED / "standards/terminology/loinc-top-2000-us.csv").read_text("latin-1").splitlines()[1:]
    mapped = {row["code"] for row in table("terms/tests") if row["term"]}
    found = [line.partition(",")[0] in mapped for line in lines]
    assert (sum(found) >= 1000, sum(found[:300]) >= 270) == (True, True)


@needs_shared
def test_tests_agree_with_cosmos_but_for_total_hcg():
    ours = {row["code"]: row["term"] for row in table("terms/tests") if row["domain"] == "LB"}
    theirs = read_csv(SHARED / "standards/terminology/cosmos-loinc-to-sdtm.csv")
    both = {(row["loinc"], row["testcd"]) for row in theirs if row["loinc"] in ours}
    assert len(both) > 100
    assert {ours[code] for code, _ in both if (code, ours[code]) not in both} == {"HCGND"}

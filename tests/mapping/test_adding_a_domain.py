"""Follow docs/adding-a-domain.md on a copy of the product: one module and rows of metadata, with no other edit."""

import os
import re
import shutil
from datetime import date

import pyreadstat
import pytest

from tests.support.fhir import FAMILY, ref, resource
from tests.support.running import ROOT, cli_process, contents, read_csv, write
from tests.support.servers import fhir_server

SETTINGS = """
study_id = "S"
cutoff = 2024-12-31
[output]
subject_domains = ["XV"]
[analysis]
[privacy]
"""


@pytest.fixture(scope="module")
def with_xv(tmp_path_factory):
    """How to run a copy of the product in which each block of the guide is in the file that its text names."""
    root, guide = tmp_path_factory.mktemp("product"), (ROOT / "docs/adding-a-domain.md").read_text("utf-8")
    for folder in ("converter", "mappings"):
        shutil.copytree(ROOT / folder, root / folder)
    for block in re.finditer(r"^```\w+\n(.*?)^```$", guide, re.DOTALL | re.MULTILINE):
        with (root / re.findall(r"`([\w/]+\.(?:csv|py))`", guide[: block.start()])[-1]).open("a") as file:
            file.write(block[1])
    return {"cwd": root, "env": os.environ | {"PYTHONPATH": str(root), "FHIR2SDTM_PRIVACY_KEY": "k" * 32}}


def vaccine(id, whose, **more):
    stated = {"status": "completed", "vaccineCode": {"text": f"Vaccine {id}"}, "performer": [{"actor": ref(whose)}]}
    return resource("Immunization", id, patient=ref(whose), **stated | more)


def test_the_guides_domain_has_all_that_the_others_have(with_xv, tmp_path):
    resources = [
        *FAMILY,
        resource("Location", "l", name="Rose Cottage", type=[{"text": "Pharmacy"}]),
        vaccine("a", "Patient/w", occurrenceDateTime="2024-05-06", route={"text": "oral"}, location=ref("Location/l")),
        vaccine("b", "Patient/w", occurrenceString="age 97"),
        vaccine("late", "Patient/w", occurrenceDateTime="2025-02-01"),
        vaccine("refused", "Patient/w", status="not-done", occurrenceDateTime="2024-05-06"),
        vaccine("own", "Patient/p1", occurrenceDateTime="2024-05-16", lotNumber="20240101123"),
    ]
    settings = write(tmp_path / "study.toml", SETTINGS)
    with fhir_server(tmp_path, resources) as url:
        for name, source in (("file", write(tmp_path / "in.ndjson", resources)), ("server", url)):
            done = cli_process("convert", source, "--config", settings, "--out", tmp_path / name, **with_xv)
            assert done.returncode == 0, done.said
    package = tmp_path / "server"
    assert contents(package / "sdtm") == contents(tmp_path / "file/sdtm")

    hers, own, qualifiers = (
        pyreadstat.read_xport(package / f"sdtm/{name}.xpt")[0] for name in ("apxv", "xv", "sqapxv")
    )
    assert hers[["SREL", "XVTRT", "XVROUTE"]].to_numpy().tolist() == [
        ["WIFE", "Vaccine a", "ORAL"],
        ["WIFE", "Vaccine b", ""],
    ]
    assert dict(qualifiers[["QNAM", "QVAL"]].to_numpy()) == {"XVSETTNG": "Pharmacy", "XVAGE": "90", "XVAGEU": "YEARS"}
    shifted = [date.fromisoformat(frame["XVSTDTC"][0]) for frame in (hers, own)]
    assert shifted[0] != date(2024, 5, 6) and (shifted[1] - shifted[0]).days == 10
    assert own["XVLOT"].tolist() == ["20240101123"]  # a code, which is not masked as a long number

    reasons = {row["resource"]: row["reason"] for row in read_csv(package / "audit/ledger.csv")}
    assert (reasons["Immunization/late"], reasons["Immunization/refused"]) == ("after the cutoff", "not given")
    assert {row["outcome"] for row in read_csv(package / "audit/elements.csv")} == {"read", "ignored"}
    assert "Immunization: route. Through the routes table" in (package / "sdtm/define.xml").read_text("utf-8")
    assert (package / "adam/apadxv.xpt").exists()
    assert cli_process("validate", package / "sdtm", **with_xv).returncode == 0

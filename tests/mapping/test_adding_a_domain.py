"""Follow docs/adding-a-domain.md on a copy of the product: one module and rows of metadata, with no other edit."""

import os
import re
import shutil
from datetime import date

import pyreadstat
import pytest

from tests.support.fhir import FAMILY, coded, ref, resource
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


def scan(id, whose, **more):
    named = coded("urn:local", "20240101123", text=f"Scan {id}")
    stated = {"status": "available", "procedureCode": [named], "interpreter": [{"display": "Radiologist"}]}
    return resource("ImagingStudy", id, subject=ref(whose), **stated | more)


def test_the_guides_domain_has_all_that_the_others_have(with_xv, tmp_path):
    resources = [
        *FAMILY,
        resource("Location", "l", name="Rose Cottage", type=[{"text": "Clinic"}]),
        scan(
            "a",
            "Patient/w",
            started="2024-05-06",
            series=[{"uid": "1.2", "modality": {"code": "MR"}, "bodySite": {"display": "Liver"}}],
            location=ref("Location/l"),
        ),
        scan("late", "Patient/w", started="2025-02-01"),
        scan("refused", "Patient/w", status="cancelled", started="2024-05-06"),
        scan("own", "Patient/p1", started="2024-05-16"),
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
    assert hers[["SREL", "XVTRT", "XVLOC"]].to_numpy().tolist() == [["WIFE", "Scan a", "LIVER"]]
    # A code is not masked as a long number.
    expected = {"XVMODAL": "MR", "XVSETTNG": "Clinic", "XVSRCCD": "20240101123", "XVSRCSYS": "urn:local"}
    assert dict(qualifiers[["QNAM", "QVAL"]].to_numpy()) == expected
    shifted = [date.fromisoformat(frame["XVSTDTC"][0]) for frame in (hers, own)]
    assert shifted[0] != date(2024, 5, 6) and (shifted[1] - shifted[0]).days == 10

    reasons = {row["resource"]: row["reason"] for row in read_csv(package / "audit/ledger.csv")}
    assert (reasons["ImagingStudy/late"], reasons["ImagingStudy/refused"]) == ("after the cutoff", "not done")
    assert {row["outcome"] for row in read_csv(package / "audit/elements.csv")} == {"read", "ignored"}
    assert "ImagingStudy: series.bodySite. Through the locations table" in (package / "sdtm/define.xml").read_text(
        "utf-8"
    )
    assert (package / "adam/apadxv.xpt").exists()
    assert cli_process("validate", package / "sdtm", **with_xv).returncode == 0

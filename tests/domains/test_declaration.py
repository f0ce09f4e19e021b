"""A new domain is one module and its rows in mappings/, with no edit elsewhere."""

import os
import shutil

import pyreadstat
import pytest

from tests.support.fhir import (
    FAMILY,
    ref,
    resource,
)
from tests.support.running import (
    ROOT,
    cli_process,
    write,
)
from tests.support.servers import fhir_server

MODULE = """
from converter.domains.context import Deferred, Referent
from converter.domains.declaration import Domain, Follows, Reads
from converter.fhir.concepts import Concept, concept
from converter.fhir.elements import string
from converter.fhir.references import reference


def procedure(resource, context):
    place = reference(resource, "location")
    yield Deferred(_rows, (concept(resource, "code").words, place), needs=(place,))


def _rows(name, place, context):
    yield {"PRTRT": name, "PRCAT": context.find(place).concept.words}


def _location(resource, id, context):
    return Referent("Location", Concept(string(resource, "name")), {})


DOMAIN = Domain(reads={"Procedure": Reads(procedure)}, follows=Follows({"Location": _location}, ("location",)))
"""
DATASET = "PR,Y,Procedures,Associated Persons Procedures,INTERVENTIONS,One record each,STUDYID USUBJID PRSEQ\n"
LIKE_CM = ("STUDYID,", "DOMAIN,", "USUBJID,", "CMSEQ,", "CMTRT,", "CMCAT,")


def done_to(own):
    elements = {"status": "completed", "code": {"text": f"Biopsy of {own}"}, "location": ref("Location/ward")}
    return resource("Procedure", f"pr-{own}", subject=ref(f"Patient/{own}"), **elements)


@pytest.fixture
def with_pr(tmp_path):
    """How to run a copy of the product that has the domain."""
    root = tmp_path / "product"
    for folder in ("converter", "mappings"):
        shutil.copytree(ROOT / folder, root / folder)
    header, *variables = (root / "mappings/datasets/cm.csv").read_text("utf-8").splitlines(keepends=True)
    kept = [line.replace("CM", "PR") for line in variables if line.startswith(LIKE_CM)]
    write(root / "mappings/datasets/pr.csv", header + "".join(kept))
    write(root / "mappings/datasets.csv", (root / "mappings/datasets.csv").read_text("utf-8") + DATASET)
    write(root / "converter/domains/pr.py", MODULE)
    return {"cwd": root, "env": os.environ | {"PYTHONPATH": str(root)}}


def test_scanning_and_pulling_follow_from_the_declaration(with_pr, tmp_path):
    resources = [*FAMILY, resource("Location", "ward", name="Day ward"), done_to("p1"), done_to("w")]
    with fhir_server(tmp_path, resources) as url:
        for name, source in (("file", write(tmp_path / "in.ndjson", resources)), ("server", url)):
            done = cli_process("convert", source, "--study-id", "S", "--out", tmp_path / name, **with_pr)
            assert done.returncode == 0, done.said
            frame = pyreadstat.read_xport(tmp_path / name / "sdtm/appr.xpt")[0]
            assert frame[["SREL", "PRTRT", "PRCAT"]].to_numpy().tolist() == [["WIFE", "Biopsy of w", "Day ward"]]

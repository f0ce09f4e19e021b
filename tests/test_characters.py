"""No control character and no noncharacter reaches an output, or stops a run."""

import re
from copy import deepcopy

import pytest

from converter import ConversionError
from tests.privacy.test_redaction import texts
from tests.records.element_samples import samples
from tests.support.fhir import history, patient, related
from tests.support.running import cli_process, contents, convert, read_csv, write

ODD = "\x00\x1b\x7f\x9b\ufffe\U0001ffff"
FOUND = re.compile(f"[{ODD}]")


def odd_files(folder):
    found = contents(folder)
    # XPT has numbers of any bytes, so it is held to the text that was planted.
    return [
        name
        for name, data in found.items()
        if (b"\x1b\x7f" in data or "\ufffe".encode() in data if name.endswith(".xpt") else FOUND.search(data.decode()))
    ]


@pytest.mark.parametrize(
    "names", [("text", "display", "unit", "valueString", "title"), ("code", "system", "value", "linkId", "version")]
)
def test_in_every_text_of_every_type(names, tmp_path):
    by_type = {tuple(sorted({one["resourceType"] for one in sample.resources})): sample for sample in samples()}
    for sample in by_type.values():
        resources = deepcopy(sample.resources)
        for node, name in list(texts(resources)):
            node[name] += ODD * (name in names)
        output = sample.config.get("output", {}) | {"encoding": "utf-8", "formats": ["xpt", "json"]}
        assert odd_files(convert(resources, **sample.config | {"output": output}).write(tmp_path / "out")) == []


def test_in_ids_file_names_element_names_and_tables(tmp_path):
    odd = ODD[1:]
    resources = [
        patient(f"p{odd}"),
        related(f"\x00=m{odd}", "MTH", of=f"p{odd}", **{f"x{odd}": 1}),
        history("f", "FTH", of=f"q{odd}"),
    ]
    write(tmp_path / "t.csv", f"code,term,odd{odd}\nMTH,MA{odd},1\n")
    config = write(
        tmp_path / "c.toml",
        'study_id = "S"\ntables.relationships = "t.csv"\n[output]\nencoding = "utf-8"\nformats = ["xpt", "ped"]',
    )
    done = cli_process(
        "convert", write(tmp_path / f"in{odd}", resources), "--config", config, "--out", tmp_path / "out"
    )
    assert (done.returncode, FOUND.findall(done.said), odd_files(tmp_path / "out")) == (3, [], [])
    assert "RelatedPerson/?=m?????" in {row["resource"] for row in read_csv(tmp_path / "out/audit/ledger.csv")}


def test_in_an_error(tmp_path):
    with pytest.raises(ConversionError, match=r"in\?\[2J is not FHIR"):
        convert(write(tmp_path / "in\x1b[2J", "text"))

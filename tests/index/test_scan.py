"""Workers count the lines of a plain file, each from 1. The numbers that users see are the file's."""

import gzip
import json

import pytest

import converter
from converter.sources.files import jsonfiles
from tests.support.fhir import (
    COHORT,
    bundle,
    hospital,
    observation,
    related,
    resource,
)
from tests.support.running import (
    ndjson,
    write,
)


@pytest.mark.parametrize("how", ["plain", "gzip", "after a line too long for a batch"])
@pytest.mark.parametrize("workers", [1, 2])
def test_faults_are_named_by_their_lines(how, workers, tmp_path, small_batches, monkeypatch):
    lines = ndjson(hospital(9)).splitlines()
    deep = observation("deep", "Patient/mother0", "718-7", note=json.loads("[" * 150 + "]" * 150))
    planted = {
        40: "{broken",
        41: "",
        70: json.dumps(related("orphan", "MTH", of="gone")),
        100: json.dumps(observation("lost", "Patient/gone", "718-7")),
        130: json.dumps(observation("bad", "Patient/mother0", "718-7", valueQuantity={"value": "x"})),
        160: json.dumps(deep),
    }
    if how.startswith("after"):
        monkeypatch.setattr(jsonfiles, "STREAM_FROM_BYTES", 2**13)
        lines.insert(20, json.dumps(bundle([resource("Claim", f"x{n}") for n in range(400)])))
    for line, text in planted.items():
        lines.insert(line - 1, text)
    data = "\n".join(lines).encode()
    source = write(tmp_path / "in", gzip.compress(data) if how == "gzip" else data)
    result = converter.convert(source, {"cohort": COHORT}, study_id="S", workers=workers, validate="none")
    assert result.ledger.query("outcome == 'rejected'")[["resource", "source"]].to_numpy().tolist() == [
        ["Observation/bad", "in, line 130"],
        ["Observation/lost", "in, line 100"],
        ["RelatedPerson/orphan", "in, line 70"],
        ["", "in, line 40"],
        ["", "in, line 160"],
    ]
    assert "Observation/deep" not in set(result.ledger["resource"])
    assert sum(result.counts["resources"].values()) == len(lines) - 1 + 400 * how.startswith("after")


def test_more_resources_than_have_positions_are_refused(monkeypatch):
    monkeypatch.setattr("converter.index.scan.MAX_RESOURCES", 50)
    with pytest.raises(converter.ConversionError, match="past the limit of 50 resources"):
        converter.convert(hospital(6), {"cohort": COHORT}, study_id="S")

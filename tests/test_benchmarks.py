"""The benchmarks' inputs and peers, at a tiny size. A ratio means something only if both sides write the same rows."""

import pyreadstat
import pytest

from benchmarks import generators, measuring
from benchmarks.peers import PEERS
from tests.support.running import contents, convert, write


def generate(kind, size, path, *seed):
    generators.main([kind, str(size), str(path), *seed])
    return path


def row_counts(out):
    """Supplemental qualifiers are left out, since fhir2sdtm writes more of them than the peers do."""
    paths = [path for path in out.glob("sdtm/*.xpt") if not path.name.startswith("sq")]
    return {path.stem.upper(): len(pyreadstat.read_xport(path)[0]) for path in paths}


@pytest.mark.parametrize(
    ("peer", "kind", "config", "datasets"),
    [
        ("script", "family-study", {}, {"DM", "APDM", "APMH", "APAE"}),
        ("duckdb", "family-study", {}, {"DM", "APDM", "APMH", "APAE"}),
        ("hospital", "hospital", {"cohort": {"group": "cohort"}}, {"DM", "APDM", "APMH", "APAE", "APLB", "APVS"}),
    ],
)
def test_a_peer_writes_as_many_rows_as_fhir2sdtm(peer, kind, config, datasets, tmp_path):
    export = generate(kind, 5, tmp_path / "export")
    PEERS[peer](export, tmp_path / "out")
    ours = convert(export, **config).counts["rows"]
    assert row_counts(tmp_path / "out") == {name: ours[name] for name in datasets}


def test_the_parsing_peer_reads_to_the_last_line(tmp_path):
    patients = generate("family-study", 2, tmp_path) / "Patient.ndjson"
    PEERS["parse"](tmp_path, tmp_path / "out")
    write(patients, patients.read_text() + "{")
    with pytest.raises(ValueError):
        PEERS["parse"](tmp_path, tmp_path / "out")


@pytest.mark.parametrize("suffix", [".json", ".xml"])
def test_the_attachment_has_its_size_and_lies_between_two_patients(suffix, tmp_path):
    bundle = measuring.generated("attachment", 1, tmp_path, suffix)
    assert 1_000_000 < bundle.stat().st_size < 1_001_000
    assert convert(bundle).counts["subjects"] == 2


@pytest.mark.parametrize("kind", ["family-study", "hospital"])
def test_the_seed_decides_the_bytes(kind, tmp_path):
    first, again, other = (contents(generate(kind, 1, tmp_path / str(n), seed)) for n, seed in enumerate("112"))
    assert first == again != other

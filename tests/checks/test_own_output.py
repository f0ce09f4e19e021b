"""The tool's own package passes its own checks, for any input that is valid and does not contradict itself."""

import tempfile
from pathlib import Path
from random import Random

from hypothesis import given, settings
from hypothesis import strategies as st

from converter.checks.folder import validate
from tests.support.fhir import FAMILY
from tests.support.running import convert
from tests.support.valid_records import valid_records


@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.integers())
def test_a_package_of_valid_records_has_no_errors(seed):
    assert errors(seed) == []


def errors(seed):
    random = Random(seed)
    output = {
        "subject_domains": random.choice([[], ["AE", "MH", "CM", "EX", "PR", "LB", "VS", "QS", "SU", "SC", "HO"]]),
        "encoding": random.choice(["ascii", "utf-8"]),
        "standard": random.choice(["3.4", "4.0"]),
    }
    config = {"output": output, "treatments": ["Drug X"], "cutoff": random.choice([None, "2024-04-15"])}
    config |= random.choice([{}, {"exposure_from": ["order", "dispense"]}]) | random.choice([{}, {"analysis": {}}])
    result = convert([*FAMILY, *valid_records(random, 250)], **config)
    assert len(result.datasets) > 15
    with tempfile.TemporaryDirectory() as folder:
        _, findings = validate(result.write(Path(folder) / "package"))
    return [finding.message for finding in findings if finding.severity == "error"]

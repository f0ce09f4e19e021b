import math
import tempfile
from collections import defaultdict
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
from hypothesis import given, settings
from hypothesis import strategies as st

from converter.mapping.metadata import Layout, VariableMetadata
from converter.package import xpt
from converter.sdtm.dataset import fitted
from converter.tables import columns
from tests.support.fhir import (
    family_study,
)
from tests.support.running import cli, convert
from tests.support.strategies import studies


def test_a_large_dataset_is_split_between_people(tmp_path):
    result = convert(family_study(60), output={"max_xpt_bytes": 8000})
    folder = result.write(tmp_path / "out") / "sdtm"
    parts = [pyreadstat.read_xport(path)[0] for path in sorted(folder.glob("apmh*.xpt"))]
    assert len(parts) > 1
    assert max(path.stat().st_size for path in folder.glob("*.xpt")) <= 8000
    assert [term for part in parts for term in part["MHTERM"]] == list(result.datasets["APMH"]["MHTERM"])
    assert set(parts[0]["APID"]).isdisjoint(parts[1]["APID"])
    assert cli("validate", folder).returncode == 0


class WindowsDatetime(datetime):
    def __format__(self, directives):
        if "%y" in directives and self.year < 1900:
            raise ValueError("format %y requires year >= 1900 on Windows")
        return super().__format__(directives)


def test_a_header_is_dated_without_the_directive_that_windows_refuses():
    dataset = fitted(Layout("A", "", "", "", "", (), (VariableMetadata("A", "", core="Req"),)), pd.DataFrame())
    assert b"03FEB01:04:05:06" in next(xpt.chunks(dataset, WindowsDatetime(1, 2, 3, 4, 5, 6, 7, UTC)))


@settings(max_examples=15)
@given(studies(), st.sampled_from(["ascii", "utf-8"]))
def test_xpt_read_back_equals_what_was_written(resources, encoding):
    result = convert(resources, output={"encoding": encoding})
    with tempfile.TemporaryDirectory() as folder:
        for name, frame in result.datasets.items():
            path = Path(folder, "out/sdtm", f"{name.lower()}.xpt")
            path.exists() or result.write(Path(folder, "out"))
            assert pyreadstat.read_xport(path)[0].to_csv() == frame.to_csv()


cells = st.text(st.characters(min_codepoint=32, max_codepoint=0x24F, exclude_categories=("Cc",)), max_size=40).map(
    str.rstrip
)


numbers = st.one_of(
    st.just(math.nan), st.integers(-(2**53), 2**53).map(float), st.floats(1e-60, 1e60), st.floats(-1e60, -1e-60)
)


@settings(max_examples=100)
@given(st.lists(st.tuples(cells, numbers, cells, numbers), min_size=1, max_size=20))
def test_the_xpt_writer_equals_pyreadstat_byte_for_byte(records):
    frame = pd.DataFrame(records, columns=["A", "B", "LONGNAME", "D"]).astype({"A": object, "LONGNAME": object})
    types = {"A": "Char", "B": "Num", "LONGNAME": "Char", "D": "Num"}
    variables = tuple(
        VariableMetadata(n, f"Label of {n}", t, core="Req", format="DATE9." * (n == "D")) for n, t in types.items()
    )
    data = {
        name: columns.text(frame[name]) if kind == "Char" else np.array(frame[name]) for name, kind in types.items()
    }
    dataset = fitted(Layout("TEST", "A label", "", "", "", (), variables), columns.frame_of(data))
    with tempfile.TemporaryDirectory() as folder:
        path, labels = Path(folder, "test.xpt"), [variable.label for variable in variables]
        pyreadstat.write_xport(
            frame,
            path,
            file_label="A label",
            column_labels=labels,
            table_name="TEST",
            file_format_version=5,
            variable_format={"D": "DATE9."},
        )
        reference = path.read_bytes()
    created = datetime.strptime(reference[144:160].decode(), "%d%b%y:%H:%M:%S").replace(tzinfo=UTC)
    assert b"".join(xpt.chunks(dataset, created)) == reference


@settings(max_examples=10)
@given(studies(), st.sampled_from(["3.4", "4.0"]))
def test_a_text_variable_has_the_length_of_its_longest_value_in_any_dataset(resources, standard):
    lengths, longest = defaultdict(set), defaultdict(lambda: 1)
    with tempfile.TemporaryDirectory() as folder:
        package = convert(resources, output={"standard": standard}, analysis={}).write(Path(folder, "out"))
        for path in package.rglob("*.xpt"):
            values, meta = pyreadstat.read_xport(path, output_format="dict")
            scope = path.stem if path.stem.startswith(("supp", "sq")) else "package"
            for name in (name for name, kind in meta.readstat_variable_types.items() if kind == "string"):
                lengths[scope, name].add(meta.variable_storage_width[name])
                longest[scope, name] = max(longest[scope, name], *map(len, values[name]))
    assert lengths == {key: {length} for key, length in longest.items()}

"""The promises, on generated input."""

import copy
import json
import math
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
from hypothesis import given, settings
from hypothesis import strategies as st

from converter import ConversionError, demo
from converter.package import xpt
from converter.sdtm.dataset import fitted
from converter.sdtm.spec import Layout, Variable
from converter.tables import columns
from tests.support import fhir
from tests.support.running import ROOT, contents, convert, rows, tables, write

SUBJECTS = ["p1", "p2", "p3"]
words = st.text(st.characters(codec="utf-8", exclude_categories=("Cs",)), min_size=1, max_size=30)


@st.composite
def studies(draw):
    resources = [fhir.patient(name, identifier=fhir.number(name)) for name in SUBJECTS]
    for n in range(draw(st.integers(1, 9))):
        code, of = (
            draw(st.sampled_from(["NMTH", "MTH", "SIS", "CAREGIVER", "ONESELF"])),
            draw(st.sampled_from([*SUBJECTS, "gone"])),
        )
        name, born = (
            draw(st.sampled_from([None, "Ann Lee", "Bea Lee"])),
            draw(st.sampled_from([None, "1950", "1950-01-02", "1960"])),
        )
        id = f"r{draw(st.integers(0, n))}"  # Some ids repeat, with other content.
        if draw(st.booleans()):
            resources.append(
                fhir.history(id, code, *draw(st.lists(words, max_size=2)), of=of, name=name, bornDate=born)
            )
        else:
            known = fhir.number(draw(st.sampled_from(["0", "7", "8", "p2"])))
            resources.append(fhir.related(id, code, of=of, name=[{"text": name}], birthDate=born, identifier=known))
            resources.append(fhir.event(f"a{n}", f"RelatedPerson/{id}", draw(words)))
    return resources


@settings(max_examples=60)
@given(studies(), st.randoms(use_true_random=False))
def test_order_and_repetition_change_no_dataset(resources, random):
    mixed = resources + random.sample(resources, len(resources) // 2)
    random.shuffle(mixed)
    assert tables(convert(mixed)) == tables(convert(resources))


@settings(max_examples=60)
@given(studies())
def test_each_resource_is_in_the_ledger_once_and_each_row_in_the_trace(resources):
    result = convert(resources)
    assert sorted(result.ledger["resource"]) == sorted(f"{item['resourceType']}/{item['id']}" for item in resources)
    assert set(result.trace["resource"]) == set(result.ledger.query("outcome == 'converted'")["resource"])
    traced = set(result.trace[["dataset", "person", "sequence"]].itertuples(index=False))
    for name in ("APDM", "APMH", "APAE"):
        assert {(name, apid, str(n and int(n))) for apid, n in rows(result, name, "APID", f"{name[2:]}SEQ")} <= traced
    assert set(result.findings.query("severity == 'error'")["rule"]) <= {"rejected"}


@settings(max_examples=15)
@given(studies(), st.sampled_from(["ascii", "utf-8"]))
def test_xpt_read_back_equals_what_was_written(resources, encoding):
    result = convert(resources, output={"encoding": encoding})
    with tempfile.TemporaryDirectory() as folder:
        for name, frame in result.datasets.items():
            path = Path(folder, "out/sdtm", f"{name.lower()}.xpt")
            path.exists() or result.write(Path(folder, "out"))
            assert pyreadstat.read_xport(path)[0].to_csv() == frame.to_csv()


@settings(max_examples=60)
@given(
    st.lists(st.one_of(words, st.sampled_from(["é" * 150, "x" * 199, "word"])), min_size=1, max_size=30).map(" ".join)
)
def test_long_text_goes_on_whole_in_qualifiers(text):
    result = convert([fhir.patient(), fhir.history("f", "MTH", f"A {text}")], output={"encoding": "utf-8"})
    rest = sorted(rows(result, "SQAPMH", "QNAM", "QVAL"), key=lambda row: int(row[0].removeprefix("MHTERM")))
    parts = [*rows(result, "APMH", "MHTERM"), *(value for _, value in rest)]
    assert all(0 < len(part.encode()) <= 200 for part in parts)
    assert [sum(map(str.count, parts, [letter] * len(parts))) for letter in "xw"] == [text.count("x"), text.count("w")]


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
        Variable(n, f"Label of {n}", t, core="Req", format="DATE9." * (n == "D")) for n, t in types.items()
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


def places(value, path=()):
    children = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for step, child in children:
        yield (*path, step)
        yield from places(child, (*path, step))


VALID = [json.loads(path.read_text()) for path in (demo.DATA, *sorted(ROOT.glob("examples/*/data.json")))]
REMOVED = object()
WRONG = [
    REMOVED,
    None,
    True,
    0,
    -1.5,
    1e300,
    "",
    " ",
    "x",
    "#",
    "2024-13",
    "\0",
    "é" * 300,
    [],
    [[]],
    [1, 2],
    {},
    {"value": []},
    [{}, {}],
]


@settings(max_examples=250)
@given(st.data())
def test_mutated_resources_never_give_a_traceback(data):
    bundle = copy.deepcopy(data.draw(st.sampled_from(VALID)))
    for _ in range(data.draw(st.integers(1, 12))):
        *path, last = data.draw(st.sampled_from([place for place in places(bundle) if len(place) > 2]))
        parent = bundle
        for step in path:
            parent = parent[step]
        wrong = data.draw(st.sampled_from(WRONG))
        parent.pop(last) if wrong is REMOVED else parent.__setitem__(last, copy.deepcopy(wrong))
    try:
        result = convert(bundle, analysis={}, treatments=["Study drug X"], output={"subject_domains": ["AE", "SU"]})
    except ConversionError as error:
        assert "No subjects" in str(error) or "several studies" in str(error)
    else:
        assert set(result.ledger["outcome"]) <= {"converted", "excluded", "rejected"}


def test_workers_and_the_order_of_files_change_no_byte(tmp_path, monkeypatch):
    import converter

    resources = list(fhir.family_study(40))
    files = [write(tmp_path / f"{n}.ndjson", resources[n::3]) for n in range(3)]
    converter.convert(files, study_id="S").write(tmp_path / "here")
    monkeypatch.setattr("converter.sources.batches.SMALL_BYTES", 0)
    monkeypatch.setattr("converter.sources.batches.BATCH_BYTES", 1000)
    monkeypatch.setenv("TZ", "Pacific/Auckland")
    converter.convert(files[::-1], study_id="S", workers=2).write(tmp_path / "pool")
    assert contents(tmp_path / "pool") == contents(tmp_path / "here")

"""The promises, on generated input."""

import copy
import json

from hypothesis import given, settings
from hypothesis import strategies as st

from converter import ConversionError, demo
from tests.support import fhir
from tests.support.running import ROOT, contents, convert, rows, said, tables, write
from tests.support.strategies import studies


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


def test_a_country_that_iso_3166_lacks_is_written_with_a_warning():
    results = [convert([fhir.patient()], country=code) for code in ("GER", "DEU")]
    assert [(rows(one, "DM", "COUNTRY"), said(one, "unknown-country")) for one in results] == [
        (["GER"], "No country has the code GER"),
        (["DEU"], ""),
    ]

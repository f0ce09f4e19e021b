"""The scan keeps only index entries of clinical resources, whatever the source."""

import gzip
import io
import json
import pickle
import sys
from xml.sax.saxutils import quoteattr

import pytest

import converter
from converter.config.study import load_config
from converter.index.scan_worker import ScanTask, scan
from converter.mapping.mapping_set import built_in_mappings
from converter.records.plan_from_config import make_plan
from converter.sources.batches import Batch, Source
from converter.terminology.codelists import built_in_terminology
from tests.support.fhir import (
    COHORT,
    FAMILY,
    amount,
    bundle,
    given,
    hospital,
    observation,
    ref,
    resource,
)
from tests.support.files import zipped
from tests.support.running import (
    convert,
    ndjson,
    outcome,
    read_csv,
    rows,
    said,
    write,
)

EXPORT = list(hospital(6))
CLINICAL = [f"{r['resourceType']}/{r['id']}" for r in EXPORT if r["resourceType"] in ("Observation", "Condition")]


def as_xml(name, value):
    if isinstance(value, list):
        return "".join(as_xml(name, item) for item in value)
    if not isinstance(value, dict):
        return f"<{name} value={quoteattr(value if isinstance(value, str) else json.dumps(value))}/>"
    inside = "".join(as_xml(*pair) for pair in value.items() if pair[0] != "resourceType")
    kind = value.get("resourceType")
    return f"<{name}><{kind}>{inside}</{kind}></{name}>" if kind else f"<{name}>{inside}</{name}>"


def with_urns(resources):
    """As Synthea writes a Bundle: each reference is an entry's fullUrl."""
    entries = [{"fullUrl": f"urn:uuid:{item['id']}", "resource": item} for item in resources]
    text = json.dumps({"resourceType": "Bundle", "entry": entries}, indent=1)
    return text.replace('"Patient/', '"urn:uuid:').replace('"RelatedPerson/', '"urn:uuid:')


SHAPES = {
    "ndjson": ndjson(EXPORT),
    "with a byte-order mark and blank lines": "\ufeff" + ndjson(EXPORT).replace("\n", "\r\n\r\n"),
    "gzip": gzip.compress(ndjson(EXPORT).encode()),
    "zip": zipped(one=ndjson(EXPORT[::2]), other=json.dumps(bundle(EXPORT[1::2]))),
    "utf-16": ndjson(EXPORT).encode("utf-16"),
    "windows-1252": ndjson([item | {"language": "né"} for item in EXPORT]).encode("cp1252"),
    "bundle": json.dumps(bundle(EXPORT, "https://example.org/fhir"), indent=1),
    "urns": with_urns(EXPORT),
    "a bundle on each line": ndjson([bundle(EXPORT[:40]), bundle(EXPORT[40:])]),
    "nested": json.dumps(bundle([bundle(EXPORT)])),
    "array": json.dumps(EXPORT, indent=1),
    "xml": f'<Bundle xmlns="http://hl7.org/fhir">{as_xml("entry", bundle(EXPORT)["entry"])}</Bundle>',
}


def check(result, read_in_full):
    assert rows(result, "APMH", "MHTERM") == ["Gout of mother0", "Gout of mother3"]
    assert rows(result, "APLB", "LBSTRESN") == sorted([10.0 + k for k in range(12)] * 2, key=repr)
    assert sorted(set(read_in_full) & set(CLINICAL)) == sorted(key for key in CLINICAL if "mother" in key)
    listed = result.ledger[result.ledger["resource"].isin(CLINICAL)][["resource", "outcome", "reason"]]
    expected = [[key, *(("converted", "") if "mother" in key else ("excluded", "about a subject"))] for key in CLINICAL]
    assert listed.to_numpy().tolist() == sorted(expected)


@pytest.mark.parametrize("shape", SHAPES)
def test_only_wanted_records_are_read_from_a_file(shape, tmp_path, small_batches, read_in_full):
    source = write(tmp_path / "export", SHAPES[shape])
    check(converter.convert(source, {"cohort": COHORT}, study_id="S", validate="none", workers=1), read_in_full)


def test_only_wanted_records_are_read_from_objects(read_in_full):
    check(convert(iter(EXPORT), cohort=COHORT), read_in_full)


def test_only_wanted_records_are_read_from_standard_input(monkeypatch, read_in_full):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(ndjson(EXPORT).encode())))
    check(convert("-", cohort=COHORT), read_in_full)


def test_a_worker_sends_columns_and_no_record_for_clinical_resources():
    results = [observation(f"o{n:05}", f"Patient/p{n // 100}", "718-7") for n in range(2000)]
    plan = make_plan(load_config(None), built_in_mappings(), built_in_terminology(), "sample", []).packed()
    found = scan(plan, ScanTask([Batch(Source("x"), 1, True, ndjson(results).encode())], {}))
    assert found.read_result.resources == []
    assert [block.ids.count for block in found.entries] == [2000]
    assert len(pickle.dumps(found)) < 2000 * 30


@pytest.mark.parametrize(
    ("odd", "key"),
    [
        ({"id": 7}, "Observation/7"),
        ({"id": " padded "}, "Observation/padded"),
        ({"id": 'é,"x"'}, 'Observation/é,"x"'),
        ({"id": "a\tb"}, "Observation/a\tb"),
        ({"meta": None}, "Observation/o"),
        ({"meta": {"versionId": 2}}, "Observation/o"),
        ({"subject": [ref("Patient/w")]}, "Observation/o"),
        ({"identifier": {"value": 5}}, "Observation/o"),
        ({"contained": [resource("Location", "ward")]}, "Observation/o"),
        ({"resourceType": " Observation"}, "Observation/o"),
    ],
)
def test_a_resource_of_an_unusual_shape_is_not_lost(odd, key, tmp_path):
    usual = observation("o", "Patient/w", "718-7", valueQuantity=amount(11, "g/dL"))
    result = convert([*FAMILY, usual | odd, usual | {"id": "usual"}])
    assert rows(result, "APLB", "LBORRES") == ["11", "11"]
    listed = read_csv(result.write(tmp_path / "out") / "audit/ledger.csv")
    assert [row["outcome"] for row in listed if row["resource"] == key] == ["converted"]


def test_a_resource_with_no_id_is_named_by_its_content():
    nameless = observation("", "Patient/w", "718-7", valueQuantity=amount(11, "g/dL"))
    assert rows(convert([*FAMILY, nameless, nameless]), "APLB", "LBORRES") == ["11"]


def test_what_is_contained_is_counted_once_whether_or_not_its_container_is_read():
    ward = {"contained": [resource("Location", "ward")]}
    results = [observation(f"o-{own}", f"Patient/{own}", "718-7", **ward) for own in ("p1", "w")]
    assert convert([*FAMILY, *results]).ledger.query("resource == 'Location'")["detail"].tolist() == ["2 resources"]


def test_validating_all_includes_what_is_not_wanted():
    invalid = observation("o", "Patient/p1", "718-7", unheardOf=1)
    assert "unheardOf" in said(convert([*FAMILY, invalid], validate="all"), "invalid-fhir")
    assert said(convert([*FAMILY, invalid], validate="sample"), "invalid-fhir") == ""


def test_a_contained_medication_has_a_ledger_row_and_is_read_only_with_its_container(read_in_full):
    inside = [resource("Medication", name, code={"text": f"Drug {name}"}) for name in ("used", "a spare", "a spare")]
    doses = [
        given(own, f"Patient/{own}", None, medicationReference=ref("#used"), contained=inside) for own in ("p1", "w")
    ]
    result = convert([*FAMILY, *doses])
    assert rows(result, "APCM", "CMTRT") == ["Drug used"]
    assert outcome(result, "MedicationAdministration/w#used") == ("converted", "")
    assert outcome(result, "MedicationAdministration/p1#used") == ("excluded", "not needed")
    assert result.counts["resources"] == {"converted": 7, "excluded": 6, "rejected": 0}
    assert [key for key in read_in_full if key.startswith("MedicationAdministration/p1")] == []

"""`explain` on a resource: the rows that it gave or completed, or why it was left out."""

import hashlib
import json
import shutil
import tracemalloc

import pytest

from converter import ConversionError
from converter.package.explain import explain
from converter.package.resource_audit import look_up
from converter.package.stored import StoredPackage
from tests.support.fhir import FAMILY, given, group, history, observation, patient, problem, ref, resource
from tests.support.running import cli, convert, read_csv, write

UUID = "0a1b2c3d-0000-4000-8000-00000000000f"
ZINC = resource("Medication", "zinc", code={"text": "Zinc"})
BACKWARDS = {"start": "2024-02", "end": "2024-01"}
CHART = [
    *FAMILY,
    history("h", "NMTH", "Gout", "Asthma"),
    history("h2", "NFTH", "Migraine"),
    history(UUID, "NSIS", "Eczema"),
    problem("own", "Acne"),
    problem("lost", "Acne", of="nobody"),
    observation("void", "Patient/w", "718-7", status="entered-in-error"),
    given("a", "Patient/w", "", medicationReference=ref("Medication/zinc")),
    given("ab", "Patient/w", "Iron", effectivePeriod=BACKWARDS),
    given("holder", "Patient/w", "", medicationReference=ref("#zinc"), contained=[ZINC]),
    ZINC,
    resource("Slot", "s1"),
]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return convert(CHART).write(tmp_path_factory.mktemp("explained") / "out")


def told(package, name):
    return "\n".join(explain(package, name))


def test_the_rows_that_a_resource_gave(out):
    text = told(out, "FamilyMemberHistory/h")
    assert ("MHTERM=Gout\n      from condition[0]" in text, "MHTERM=Asthma" in text, "APDM of AP" in text) == (
        True,
    ) * 3
    assert "Migraine" not in text


def test_the_row_that_a_resource_completed(out):
    assert "CMTRT=Zinc\n      completes the row of MedicationAdministration/a" in told(out, "Medication/zinc")
    assert "completes" not in told(out, "MedicationAdministration/a")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("Condition/own", ["excluded: about a subject", "output.subject_domains"]),
        ("Observation/void", ["excluded: entered in error", "Nothing to do"]),
        ("Condition/lost", ["rejected: reference not found (Patient/nobody is not", "Add the", "error [rejected]"]),
        ("Slot/s1", ["only counts these Slot resources", "excluded: type not read (1 resource)"]),
        ("Condition/own#inner", ["what became of its container", "excluded: about a subject"]),
    ],
)
def test_why_a_resource_was_left_out(name, words, out):
    text = told(out, name)
    assert ([one for one in words if one not in text], "Rows" in text) == ([], False), text


def test_only_the_findings_that_name_it(out):
    assert "[start-after-end]" in told(out, "MedicationAdministration/ab")
    assert "[start-after-end]" not in told(out, "MedicationAdministration/a")


@pytest.mark.parametrize(
    "pasted",
    [
        "https://example.org/fhir/FamilyMemberHistory/{}",
        "https://example.org/fhir/FamilyMemberHistory/{}/_history/2?_format=json",
        "FamilyMemberHistory/{}/_history/2",
        "FamilyMemberHistory?_id={}",
        "/fhir/familymemberhistory/{}/",
        ' "FamilyMemberHistory/{}",\r',
        "urn:uuid:{}",
        "{}",
    ],
)
def test_a_reference_as_it_is_pasted(pasted, out):
    assert told(out, pasted.format(UUID)).endswith(told(out, f"FamilyMemberHistory/{UUID}"))
    assert "MHTERM=Eczema" in told(out, pasted.format(UUID))


@pytest.mark.parametrize("name", ["MedicationAdministration/holder#zinc", "#zinc", "MedicationAdministration/holder"])
def test_a_contained_resource(name, out):
    text = told(out, name)
    assert "MedicationAdministration/holder#zinc\n  converted" in text
    assert "completes the row of MedicationAdministration/holder" in text


@pytest.mark.parametrize(
    "name", ["Condition/none", "Condition/h", "Condition/", "", "#", "Patient?identifier=a|b", "("]
)
def test_what_the_package_does_not_know(name, out):
    done = cli("explain", out, name)
    assert (done.returncode, "lists no such resource" in done.said) == (1, True)


def test_a_missing_resource_that_a_finding_names(tmp_path):
    members = group("g", "Patient/p1", "Patient/p9")
    package = convert([patient(), members], cohort={"group": "Group/g"}).write(tmp_path / "out")
    text = told(package, "Patient/p9")
    assert ("not in the ledger" in text, "error [missing-subject]" in text) == (True, True)


def test_each_copy_has_its_outcome(tmp_path):
    files = [write(tmp_path / f"{name}.ndjson", [patient(), history("h", "NMTH", "Gout")]) for name in "ab"]
    text = told(convert(files).write(tmp_path / "out"), "FamilyMemberHistory/h")
    assert text.index("  converted") < text.index("  excluded: duplicate")
    assert ("in a.ndjson" in text, "in b.ndjson" in text, text.count("MHTERM=Gout")) == (True, True, 1)


def test_with_privacy_the_sources_id_leads_to_the_pseudonym(monkeypatch, tmp_path):
    monkeypatch.setenv("FHIR2SDTM_PRIVACY_KEY", "k" * 16)
    result = convert(CHART, privacy={})
    package = result.write(tmp_path / "out")
    assert f"DM of {result.datasets['DM']['USUBJID'][0]}" in told(package, "Patient/p1")
    assert "[start-after-end]" in told(package, "MedicationAdministration/ab")


def test_every_resource_of_the_ledger_is_explained(out):
    for line in read_csv(out / "audit/ledger.csv"):
        assert f"{line['resource']}\n  {line['outcome']}" in told(out, line["resource"])


@pytest.mark.parametrize("file", ["ledger", "finding-places"])
def test_a_changed_audit_file_is_refused(file, out, tmp_path):
    package = shutil.copytree(out, tmp_path / "out")
    with (package / f"audit/{file}.csv").open("a") as opened:
        opened.write("\n")
    with pytest.raises(ConversionError, match=f"{file}.csv does not match"):
        told(package, "Condition/own")


def with_longer_ledger(out, folder, lines):
    package = shutil.copytree(out, folder)
    ledger, manifest = package / "audit/ledger.csv", json.loads((package / "manifest.json").read_bytes())
    with ledger.open("a") as opened:
        opened.writelines(lines)
    manifest["files"]["audit/ledger.csv"] = hashlib.sha256(ledger.read_bytes()).hexdigest()
    (package / "manifest.json").write_text(json.dumps(manifest))
    return package


def test_a_long_ledger_is_not_held_in_memory(out, tmp_path):
    lines = (f"Observation/n{n},{'x' * 400}.ndjson,excluded,about a subject,\n" for n in range(20_000))
    package = with_longer_ledger(out, tmp_path / "out", lines)
    tracemalloc.start()
    try:
        found, peak = look_up(StoredPackage(package), "Observation/n19999"), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert list(found.resources) == ["Observation/n19999"]
    assert peak < (package / "audit/ledger.csv").stat().st_size / 4


def test_a_very_long_detail_is_read(out, tmp_path):
    lines = [f"Observation/wordy,a.ndjson,converted,in part,{'y' * 140_000}\n"]
    assert "about a subject" in told(with_longer_ledger(out, tmp_path / "out", lines), "Condition/own")

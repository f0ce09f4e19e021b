import pytest

from tests.support.fhir import (
    bundle,
    event,
    history,
    patient,
    related,
)
from tests.support.running import convert, rows, verdict, write

HOSPITALS = {
    "a": [patient("1"), patient("2"), history("1", "MTH", "Asthma", of="1"), history("2", "MTH", "Gout", of="2")],
    "b": [patient("1", gender="male", birthDate="1955-01-01"), patient("2"), history("1", "MTH", "Asthma", of="1")],
}


@pytest.mark.parametrize("told_by", ["folder", "file", "base", "name", "meta.source"])
def test_two_hospitals_patient_1_are_two_people(told_by, tmp_path):
    for site, own in HOSPITALS.items():
        if told_by in ("folder", "name"):
            write(tmp_path / site / "Patient.ndjson", own[:2])
            write(tmp_path / site / "FamilyMemberHistory.ndjson", own[2:])
        elif told_by != "meta.source":
            write(tmp_path / f"{site}.json", bundle(own, f"https://{site}.example/fhir" if told_by == "base" else None))
    if told_by == "meta.source":
        write(
            tmp_path / "all", [r | {"meta": {"source": f"urn:{site}"}} for site, own in HOSPITALS.items() for r in own]
        )
    result = convert(tmp_path, sites={name: [str(tmp_path / name)] for name in HOSPITALS} if told_by == "name" else {})
    assert (result.counts["subjects"], result.counts["associated_persons"], result.exit_status) == (4, 3, 0)
    sexes = dict(rows(result, "DM", "USUBJID", "SEX"))
    assert sorted((term, sexes[s]) for term, s in rows(result, "APMH", "MHTERM", "RSUBJID")) == [
        ("Asthma", "F"),
        ("Asthma", "M"),
        ("Gout", "F"),
    ]
    assert set(rows(result, "DM", "SITEID")) == {"name": {"a", "b"}, "base": {"a.example", "b.example"}}.get(
        told_by, {""}
    )


def test_a_reference_never_crosses_to_another_site():
    sites = [
        bundle([patient("1")], "https://a.example"),
        bundle([patient("2"), history("f", "MTH", of="1")], "https://b.example"),
    ]
    assert verdict(convert(sites), "FamilyMemberHistory/f") == ("rejected", "reference not found")


def test_one_id_reused_under_other_patients_loses_nothing(tmp_path):
    for name in ("a", "b"):
        write(
            tmp_path / f"{name}.json",
            bundle([patient(name), related("1", "SON", of=name), event("1", "RelatedPerson/1", name)]),
        )
    assert rows(convert(tmp_path), "APAE", "AETERM", "RSUBJID") == [("a", "S-a"), ("b", "S-b")]

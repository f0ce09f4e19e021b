import zipfile

import pytest

import converter
from tests.support.fhir import (
    bundle,
    event,
    history,
    patient,
    related,
)
from tests.support.running import convert, ndjson, outcome, rows, write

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
    assert outcome(convert(sites), "FamilyMemberHistory/f") == ("rejected", "reference not found")


def test_one_id_reused_under_other_patients_loses_nothing(tmp_path):
    for name in ("a", "b"):
        write(
            tmp_path / f"{name}.json",
            bundle([patient(name), related("1", "SON", of=name), event("1", "RelatedPerson/1", name)]),
        )
    assert rows(convert(tmp_path), "APAE", "AETERM", "RSUBJID") == [("a", "S-a"), ("b", "S-b")]


def site_ids(source, config, entries):
    result = converter.convert(source, write(config, f"[sites]\n{entries}"), study_id="S", validate="none")
    return dict(rows(result, "DM", "SUBJID", "SITEID"))


@pytest.mark.parametrize(
    ("source", "config", "entry"),
    [
        ("data/extracts", "data/study", "../extracts/boston"),
        ("data/extracts", "data/study", "../extracts/b*/*.ndjson"),
        ("data/extracts", "data", "*/boston"),
        ("data/extracts", ".", "linked-extracts/boston"),
        ("linked-extracts", "data", "extracts/boston"),
        ("linked-extracts", "data", "extracts/boston/a*"),
        ("data/extracts", "linked-study", "../extracts/boston"),
        ("linked-study/../extracts", "data", "extracts/boston"),
        ("linked-files", "data", "extracts/boston"),
        ("linked-files", ".", "linked-files/a*"),
    ],
)
def test_a_sites_path_may_go_through_two_dots_and_links(source, config, entry, tmp_path):
    for name in ("study", "extracts"):
        (tmp_path / "data" / name).mkdir(parents=True)
        (tmp_path / f"linked-{name}").symlink_to(tmp_path / "data" / name)
    (tmp_path / "linked-files").mkdir()
    for site, name in (("boston", "a"), ("lyon", "b")):
        file = write(tmp_path / f"data/extracts/{site}/{name}.ndjson", [patient(name)])
        (tmp_path / "linked-files" / file.name).symlink_to(file)
    assert site_ids(tmp_path / source, tmp_path / config / "study.toml", f'BOS = "{entry}"') == {"a": "BOS", "b": ""}


def test_a_link_belongs_to_the_site_in_which_it_lies(tmp_path):
    (tmp_path / "lyon").mkdir()
    (tmp_path / "lyon/a.ndjson").symlink_to(write(tmp_path / "boston/a.ndjson", [patient("a")]))
    assert site_ids(tmp_path / "lyon", tmp_path / "study.toml", 'BOS = "boston"\nLYO = "lyon"') == {"a": "LYO"}


@pytest.mark.parametrize("folder", ["Study [2]", "Study *", "Study ?"])
@pytest.mark.parametrize("entry", ["bos-*.ndjson", "bos-[0-9].ndjson", "bos-1.ndjson", "."])
def test_a_folders_name_is_no_pattern(folder, entry, tmp_path):
    sources = [write(tmp_path / at / "bos-1.ndjson", [patient(name)]) for at, name in ((folder, "a"), ("Study 2", "b"))]
    assert site_ids(sources, tmp_path / folder / "study.toml", f'BOS = "{entry}"') == {"a": "BOS", "b": ""}


def test_a_pattern_under_an_archives_folder_with_brackets(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name in "ab":
            archive.writestr(f"Study [2025]/{name}.ndjson", ndjson([patient(name)]))
    found = site_ids(tmp_path / "all.zip", tmp_path / "study.toml", 'BOS = "all.zip/Study [2025]/a*"')
    assert found == {"a": "BOS", "b": ""}

import pytest

from tests.support.fhir import (
    FAMILY,
    history,
    patient,
    ref,
    resource,
)
from tests.support.running import convert, rows, said, write


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ({"versionId": "9"}, {"versionId": "10"}),
        ({"lastUpdated": "2024-01-01T12:00:00+05:00"}, {"lastUpdated": "2024-01-01T08:00:00Z"}),
    ],
)
def test_the_newest_version_wins(old, new):
    versions = [history("f", "MTH", "New", meta=new), history("f", "MTH", "Old", meta=old)]
    for order in (versions, versions[::-1]):
        assert rows(convert([patient(), *order]), "APMH", "MHTERM") == ["New"]


def test_a_retraction_or_deletion_removes_the_earlier_version():
    first = history("f", "MTH", "Gout", meta={"versionId": "1"})
    retracted = first | {"status": "entered-in-error", "meta": {"versionId": "2"}}
    deletion = {"resourceType": "Bundle", "entry": [{"request": {"method": "DELETE", "url": "FamilyMemberHistory/f"}}]}
    assert [list(convert([patient(), first, later]).datasets) for later in (retracted, deletion)] == [
        ["TS", "DM"],
        ["TS", "DM"],
    ]


def test_equal_copies_that_disagree_give_no_birth_date():
    result = convert([patient(birthDate="1975-05-01"), patient(birthDate="1945-05-01")])
    assert rows(result, "DM", "BRTHDTC", "SEX") == [("", "F")]
    assert said(result, "conflicting-copies")


def test_one_id_about_two_people_in_two_files_is_kept_with_a_warning(tmp_path):
    def condition(about, day):
        return resource("Condition", "c", subject=ref(about), code={"text": "Gout"}, meta={"lastUpdated": day})

    first, later = condition("Patient/w", "2024-01-01T00:00:00Z"), condition("Patient/p1", "2024-02-01T00:00:00Z")
    result = convert([write(tmp_path / "january", [*FAMILY, first]), write(tmp_path / "february", [later])])
    assert rows(result, "APMH", "MHTERM") == ["Gout"]
    assert "no versionId to order them" in said(result, "conflicting-copies")
    assert rows(convert([*FAMILY, first, later]), "APMH", "MHTERM") == []

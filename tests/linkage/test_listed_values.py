"""cohort.columns: the list's own subject number, arm, dates and site."""

import pytest

from converter import ConfigError
from tests.support.fhir import HL7, coded, enrolled, patient, related, study
from tests.support.running import convert, outcome, rows, said, write
from tests.support.submission import sponsor

ALL = {"subjid": "No", "arm": "Group", "start": "Index", "end": "Until", "site": "Site"}
HEADER = "Patient ID,No,Group,Index,Until,Site\n"
DM = ("DM", "SUBJID", "ARM", "RFSTDTC", "RFENDTC", "SITEID")


@pytest.fixture
def listed(tmp_path):
    def run(resources, text, columns=ALL, **config):
        return convert(resources, cohort={"patients": write(tmp_path / "c.csv", text), "columns": columns}, **config)

    return run


def test_the_columns_fill_dm_and_all_that_counts_from_it(listed, tmp_path):
    family = [patient(), related("r", "MTH", birthDate="1960-06-02")]
    arms = write(tmp_path / "arms.csv", "text,term\nExposed,EXP\n")
    result = listed(family, HEADER + "p1,007,Exposed,01MAR2024,2025-02-28,01\n", analysis={}, tables={"arms": arms})
    assert rows(result, *DM, "ARMCD") == [("007", "Exposed", "2024-03-01", "2025-02-28", "01", "EXP")]
    assert rows(result, "APDM", "RSUBJID", "AGE") == [("S-007", 63)]
    assert result.analysis["APADSL"]["TRT01P"].tolist() == ["Exposed"]
    assert said(result, "table-part-unread") == ""
    defines = result.write(tmp_path / "out").rglob("define.xml")
    assert any("cohort list's column 'Index'" in one.read_text() for one in defines)


def test_the_list_wins_and_an_empty_cell_changes_nothing(listed):
    resources = [study(), patient(), enrolled(start="2024-01-01", end="2024-12-01", assignedArm="A")]
    result = listed(resources, HEADER + "p1,,B,2024-02-02,,\n")
    assert rows(result, *DM) == [("001", "B", "2024-02-02", "2024-12-01", "")]
    told = said(result, "conflicting-values")
    assert ("in ARM" in told, "in RFSTDTC" in told, "RFENDTC" in told, "2024" in told) == (True, True, False, False)


def test_of_several_participations_dm_shows_the_listed_one(listed):
    twice = [
        enrolled(start="2023-01-01", assignedArm="A"),
        enrolled(subjid="002", start="2024-01-01", assignedArm="B", id="b"),
    ]
    result = listed([study(), patient(), *twice], HEADER + "p1,002,B,2024-01-05,,\n")
    assert rows(result, *DM) == [("002", "B", "2024-01-05", "", "")]


def test_a_named_column_has_no_other_meaning(listed):
    result = listed([patient()], "Patient ID,Identifier\n12.0,p1\n", {"subjid": "patient id"})
    assert rows(result, "DM", "SUBJID") == ["12"]


def test_a_patient_may_be_listed_twice_and_two_may_not_share_a_number(listed):
    result = listed([patient(), patient("p2")], HEADER + "p1,1,A,,,\np1,1,,2024-01-01,,\np2,1,,,,\n")
    assert rows(result, "DM", "USUBJID", "ARM", "RFSTDTC") == [("S-1~1", "A", "2024-01-01"), ("S-1~2", "", "")]
    assert result.exit_status == 3


def test_the_cutoff_leaves_out_a_later_start_and_a_later_end(listed):
    text = HEADER + "p1,1,,2024-01-01,2024-09-01,\np2,2,,2024-07-01,,\n"
    result = listed([patient(), patient("p2")], text, cutoff="2024-06-30")
    assert rows(result, *DM) == [("1", "", "2024-01-01", "", "")]
    assert outcome(result, "Patient/p2") == ("excluded", "starts after the cutoff")


def test_a_record_number_in_the_list_is_not_subjid(listed):
    known = patient(identifier=[{"type": coded(HL7 + "v2-0203", "MR"), "value": "778899"}])
    result = listed([known], HEADER + "p1,778899,,,,\n")
    assert rows(result, "DM", "SUBJID") == ["p1"]
    assert said(result, "subjid-replaced")


def test_privacy_covers_the_listed_values(listed, monkeypatch):
    monkeypatch.setenv("KEY", "k" * 32)
    result = listed([patient()], HEADER + "p1,4711,A,2024-03-01,2024-05-01,Leeds\n", privacy={"key_env": "KEY"})
    assert {"4711", "2024-03-01", "2024-05-01", "Leeds", ""}.isdisjoint(rows(result, *DM)[0])


@pytest.mark.parametrize(
    ("text", "error"),
    [
        (HEADER + "p1,1,,,,\np1,2,,,,\n", "row 2 and 3: one person has two values for cohort.columns.subjid"),
        (HEADER + "p1,1,,2024-02-01,2024-01-31,\n", "row 2: cohort.columns.end is before"),
        (HEADER + "p1,1,,03/04/2024,,\n", "row 2: 'Index' is no date"),
        (HEADER + "p1,1.2E+11,,,,\n", "Excel turned 'No' into a number"),
        ("Patient ID,No,Group,Until,Site\np1,,,,\n", "cohort.columns.start: .* has no column 'Index'"),
        ("No,Group,Index,Until,Site\n1,,,,\n", "no column of Patient ids"),
    ],
)
def test_a_wrong_list_is_refused_before_the_data_is_read(listed, tmp_path, text, error):
    with pytest.raises(ConfigError, match=error):
        listed(tmp_path / "absent", text)


def test_the_sponsors_dm_leaves_no_room_for_columns(listed, tmp_path):
    with pytest.raises(ConfigError, match="Remove columns"):
        listed([patient()], HEADER + "p1,1,,,,\n", **sponsor(tmp_path))


def test_a_column_that_is_not_named_shows_the_line_to_add(listed):
    result = listed([patient()], "Subject ID,No,INDEX_DATE,Site\np1,1,2024-01-01,\n", {"subjid": "No"})
    assert 'columns = { subjid = "No", start = "Index date" }' in said(result, "table-part-unread")
    assert said(listed([patient()], "Subject ID\np1\n", {}), "table-part-unread") == ""


def test_the_listed_start_is_the_one_that_the_protocols_rules_go_by(listed):
    twice = [study(), enrolled(start="2020-01-01"), enrolled(subjid="002", start="2021-01-01"), patient()]
    children = [related("a", "SON", birthDate="2023-01-01"), related("b", "SON", birthDate="2024-05-01")]
    result = listed([*twice, *children], HEADER + "p1,002,,2024-03-01,,\n", associated=[{"born_in_study": True}])
    assert (rows(result, "DM", "RFSTDTC"), rows(result, "APDM", "BRTHDTC")) == (["2024-03-01"], ["2024-05-01"])

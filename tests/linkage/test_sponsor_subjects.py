"""[sponsor]: their DM is the cohort, and all that counts from a subject counts from it."""

import csv
import io

import openpyxl
import pandas as pd
import pyreadstat
import pytest

from converter import ConfigError, ConversionError
from converter.config.sponsor import read_sponsor
from converter.config.study import load_config
from tests.support.fhir import amount, chart, enrolled, observation, patient, related, study
from tests.support.running import convert, rows, said, write
from tests.support.submission import DM, sponsor

SON = [related("r", "SON", birthDate="2000-03-11"), chart("c", "r", birthDate="2000-03-11")]
FAMILY = [study(), patient(), patient("p2"), enrolled("p1", "11", start="2024-01-01"), enrolled("p2", "ABC002"), *SON]
TABLE = list(csv.reader(io.StringIO(DM)))


def as_xpt(path):
    pyreadstat.write_xport(pd.DataFrame(TABLE[1:], columns=TABLE[0]), path, table_name="DM", file_format_version=5)


def as_json(path):
    write(path, {"columns": [{"name": name} for name in TABLE[0]], "rows": TABLE[1:]})


def as_workbook(path):
    book = openpyxl.Workbook()
    for row in TABLE:
        book.active.append([int(cell) if cell.isdigit() else cell for cell in row])
    book.save(path)


FORMS = {
    "dm.xpt": as_xpt,
    "dm.json": as_json,
    "dm.ndjson": lambda path: write(path, [{"columns": [{"name": name} for name in TABLE[0]]}, *TABLE[1:]]),
    "dm.xlsx": as_workbook,
    "dm.csv": lambda path: write(path, DM.replace(",", ";").encode("utf-16")),
}


@pytest.mark.parametrize("name", FORMS)
def test_their_dm_gives_usubjid_and_the_reference_date(name, tmp_path):
    FORMS[name](tmp_path / name)
    result = convert(FAMILY, study_id=None, sponsor={"dm": tmp_path / name})
    assert rows(result, "APDM", "STUDYID", "RSUBJID", "AGE") == [("ABC", "ABC001", 19)]
    assert set(result.datasets).isdisjoint({"DM", "DC", "SUPPDM", "TS"})
    assert said(result, "no-chart") + said(result, "sponsor-disagrees") == ""


def test_study_days_and_analysis_count_from_their_dates(tmp_path):
    value = {"day": "2020-03-12", "valueQuantity": amount(12, "g/dL")}
    blood = [observation("own", "Patient/p1", "718-7", **value), observation("sons", "Patient/c", "718-7", **value)]
    result = convert([*FAMILY, *blood], **sponsor(tmp_path), analysis={}, output={"subject_domains": ["LB"]})
    assert rows(result, "LB", "USUBJID", "LBDY") == [("ABC001", 3)]
    assert rows(result, "APADLB", "ADY") == [3]
    assert "ADSL" not in result.analysis


def test_a_crosswalk_needs_no_research_subject_and_joins_charts(tmp_path):
    crosswalk = "Patient ID,USUBJID\np1,ABC002\np2,ABC002\ngone,ABC001\np3,ABC999\n"
    people = [patient(), patient("p2"), patient("p3"), related("a", "SON"), related("b", "WIFE", of="p2")]
    result = convert([*people, related("c", "BRO", of="p3")], **sponsor(tmp_path, crosswalk=crosswalk))
    assert rows(result, "APDM", "RSUBJID") == ["ABC002", "ABC002"]
    assert "ABC001" in said(result, "no-chart")
    assert "USUBJID that the sponsor's DM lacks" in said(result, "not-in-sponsor-dm")


@pytest.mark.parametrize(
    ("facts", "word"), [({"gender": "male"}, "sex"), ({"birthDate": "1981-01-01"}, "birth date"), ({}, "")]
)
def test_a_chart_that_does_not_fit_its_subject(facts, word, tmp_path):
    result = convert([study(), patient(**facts), enrolled("p1", "11")], **sponsor(tmp_path))
    assert said(result, "sponsor-disagrees").partition(" in the")[0] == (word and f"ABC001 has another {word}")


def test_a_subjid_of_two_sites_matches_nobody(tmp_path):
    result = convert(FAMILY, **sponsor(tmp_path, DM.replace(",12,", ",11,")))
    assert (rows(result, "APDM", "APID"), "give a crosswalk" in said(result, "not-in-sponsor-dm")) == ([], True)


@pytest.mark.parametrize(
    ("dm", "crosswalk", "words"),
    [
        ("SUBJID\n11\n", None, "USUBJID"),
        (DM.replace("ABC002", "ABC001"), None, "row 3: USUBJID is empty or repeated"),
        (DM.replace("2020-03-10", "03/10/2020"), None, "row 2: RFSTDTC"),
        (DM.replace("ABC,ABC002", "XYZ,ABC002"), None, "several studies"),
        (DM, "Patient ID\np1\n", "no USUBJID column"),
        (DM, "Patient ID,USUBJID\np1,ABC001\np1,ABC002\n", "USUBJID"),
        ("USUBJID\nOTHER\n", None, "no Patient matches"),
        (b"HEADER RECORD and no more", None, "not a whole XPT"),
    ],
)
def test_what_cannot_be_matched_is_refused(dm, crosswalk, words, tmp_path):
    with pytest.raises(ConversionError, match=words):
        convert(FAMILY, **sponsor(tmp_path, dm, crosswalk))


def test_privacy_keeps_their_subjects_and_their_dates(tmp_path, monkeypatch):
    monkeypatch.setenv("FHIR2SDTM_PRIVACY_KEY", "k" * 32)
    with pytest.raises(ConfigError, match="max_shift_days = 0"):
        convert(FAMILY, **sponsor(tmp_path), privacy={})
    blood = observation("o", "Patient/c", "718-7", day="2020-03-12", valueQuantity=amount(12, "g/dL"))
    result = convert([*FAMILY, blood], **sponsor(tmp_path), privacy={"max_shift_days": 0})
    assert rows(result, "APLB", "RSUBJID", "LBDTC") == [("ABC001", "2020-03-12")]


def test_findings_point_to_the_sponsor_section(tmp_path):
    assert "[sponsor]" in said(
        convert([study(), patient(), enrolled("p1", "ABC1-001")], study_id="ABC1"), "see-sponsor"
    )
    listed = write(tmp_path / "cohort.csv", "Patient ID,USUBJID\np1,ABC001\n")
    assert "[sponsor]" in said(convert([patient()], cohort={"patients": listed}), "see-sponsor")
    assert said(convert([study(), patient(), enrolled()]), "see-sponsor") == ""


def test_a_crosswalk_that_contradicts_the_research_subject(tmp_path):
    result = convert(FAMILY, **sponsor(tmp_path, crosswalk="Patient ID,USUBJID\np1,ABC002\n"))
    assert said(result, "sponsor-disagrees") == "The crosswalk gives ABC002 a chart whose ResearchSubject is ABC001"


def test_a_date_that_sas_stores_as_a_number(tmp_path):
    frame = pd.DataFrame({"USUBJID": ["ABC001"], "SUBJID": ["11"], "RFSTDTC": [21984.0]})  # 2020-03-10
    pyreadstat.write_xport(frame, tmp_path / "dm.xpt", variable_format={"RFSTDTC": "DATE9."}, file_format_version=5)
    assert rows(convert(FAMILY, sponsor={"dm": tmp_path / "dm.xpt"}), "APDM", "AGE") == [19]


@pytest.mark.parametrize(
    ("stated", "read"),
    [
        ("2012-11-30T13:14:17.123+01:00", "2012-11-30T13:14:17"),
        ("2012-11-30T13:-:17", "2012-11-30T13"),
        ("2012-11-30T-:15", "2012-11-30"),
        ("2012-11--T07:15", "2012-11"),
        ("2012---15", "2012"),
        ("--03-15", ""),
        ("-----T07:15", ""),
        ("2012-11-30T10:00/2012-11-30T10:30", "2012-11-30T10"),
        ("2012-11-01/2012-11-10", "2012-11"),
        ("2011-12-30/2012-12-30", ""),
        ("2012-11-30/P3D", ""),
    ],
)
def test_each_form_of_sdtm_date_gives_what_is_certain_of_it(stated, read, tmp_path):
    dm = write(tmp_path / "dm.csv", DM.replace("2020-03-10", stated).replace("1980", stated))
    assert read_sponsor(load_config({"sponsor": {"dm": dm}}), []).by_usubjid["ABC001"]["RFSTDTC"] == read
    result = convert(FAMILY, study_id="ABC", sponsor={"dm": dm}, analysis={})
    assert rows(result, "APDM", "RSUBJID") == ["ABC001"]
    assert bool(said(result, "sponsor-date-unused")) == (read == "")


@pytest.mark.parametrize("usubjid", ["A\t1", "A\n1", "A  1", " A1", "A\u00a01", "A\u200b1", "Ä1"])
def test_a_usubjid_that_would_be_written_otherwise_is_refused(usubjid, tmp_path):
    dm = {"columns": [{"name": "USUBJID"}, {"name": "SUBJID"}], "rows": [[usubjid, "11"]]}
    with pytest.raises(ConfigError, match=r"dm\.json, row 1: USUBJID"):
        convert(FAMILY, **sponsor(tmp_path, dm, name="dm.json"))


def test_any_other_usubjid_is_written_as_it_is(tmp_path):
    result = convert(FAMILY, **sponsor(tmp_path, DM.replace("ABC001", "Ä 1")), output={"encoding": "utf-8"})
    assert rows(result, "APDM", "RSUBJID") == ["Ä 1"]

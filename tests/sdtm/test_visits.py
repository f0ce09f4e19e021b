"""sponsor.sv: a finding takes the one visit in which it lies."""

import io

import pandas as pd
import pyreadstat
import pytest

from converter import ConfigError
from tests.support.fhir import amount, chart, enrolled, number, observation, patient, ref, related, study
from tests.support.running import cli, convert, needs_shared, rows, said, write
from tests.support.submission import SPONSOR, pilot, sponsor

SV = """USUBJID,VISITNUM,VISIT,SVOCCUR,SVSTDTC,SVENDTC
ABC001,1,DAY 1,Y,2020-03-10,
ABC001,2,MORNING,,2020-04-01T08:00,2020-04-01T10:00
ABC001,2.1,EVENING,,2020-04-01T18:00,2020-04-01T20:00
ABC001,3,MISSED,N,2020-05-01,2020-05-01
ABC001,4,STAY,,2020-05-30,2020-07-02
ABC001,5,VAGUE,,2020-09,2020-09
ABC001,6,REVERSED,,2020-11-02,2020-11-01
ABC002,7,OTHER,,2020-03-10,2020-03-10
"""
SUBJECTS = [study(), patient(), patient("p2"), enrolled("p1", "11"), enrolled("p2", "12")]


def blood(value, about, day, **more):
    return observation(f"o{value}", about, "718-7", day=day, valueQuantity=amount(value, "g/dL"), **more)


def with_sv(folder, resources, sv=None, **config):
    settings = sponsor(folder)
    settings["sponsor"]["sv"] = sv or write(folder / "sv.csv", SV)
    return convert([*SUBJECTS, *resources], **settings, **config)


def visits(result, name):
    frame = result.datasets[name].fillna(0)
    return {int(row.LBORRES): (row.VISITNUM, row.VISIT) for row in frame.itertuples()}


@pytest.mark.parametrize("as_xpt", [False, True])
def test_a_finding_has_the_one_visit_that_wholly_holds_it(tmp_path, as_xpt):
    expected = {
        "2020-03-10T23:00:00Z": (1, "DAY 1"),
        "2020-03": (0, ""),
        "2020-04-01T19:00:00Z": (2.1, "EVENING"),
        "2020-04-01T12:00:00Z": (0, ""),
        "2020-04-01": (0, ""),
        "2020-05-01": (0, ""),
        "2020-06": (4, "STAY"),
        "2020-07": (0, ""),
        "2020-09-15": (0, ""),
        "2020-11-01": (0, ""),
    }
    table = pd.read_csv(io.StringIO(SV), keep_default_na=False)
    pyreadstat.write_xport(table, tmp_path / "sv.xpt", table_name="SV", file_format_version=5)
    results = [blood(value, "Patient/c", day) for value, day in enumerate(expected)]
    family = [related("r", "SON"), chart("c", "r"), *results, blood(99, "Patient/p2", "2020-03-10")]
    result = with_sv(tmp_path, family, as_xpt and tmp_path / "sv.xpt", output={"subject_domains": ["LB"]})
    assert visits(result, "APLB") == dict(enumerate(expected.values()))
    assert visits(result, "LB") == {99: (7, "OTHER")}
    assert "ends before it starts" in said(result, "conflicting-values")
    assert result.exit_status == 0


def test_of_several_subjects_the_chart_decides(tmp_path):
    same, day = {"identifier": number("123456")}, "2020-03-10"
    father = [related("a", "FTH", **same), related("b", "FTH", of="p2", **same), chart("c", "a")]
    results = [
        blood(1, "Patient/p1", day, focus=[ref("RelatedPerson/a")]),
        blood(2, "Patient/p2", day, focus=[ref("Patient/c")]),
        blood(3, "Patient/c", day),
    ]
    result = with_sv(tmp_path, [*father, *results])
    assert rows(result, "APDM", "SREL") == ["FATHER"]
    assert visits(result, "APLB") == {1: (1, "DAY 1"), 2: (7, "OTHER"), 3: (0, "")}


def test_define_xml_says_where_the_visit_comes_from(tmp_path):
    result = with_sv(tmp_path, [related("r", "SON"), chart("c", "r"), blood(1, "Patient/c", "2020-03-10")], analysis={})
    package = result.write(tmp_path / "out")
    assert any("SV.VISITNUM of the one visit" in one.read_text() for one in package.rglob("define.xml"))
    assert cli("validate", package).returncode == 0


@needs_shared
def test_a_package_with_visits_merges_into_the_sponsors_study(tmp_path):
    theirs = pyreadstat.read_xport(SPONSOR / "sv.xpt")[0].query("USUBJID == 'CDISC001'").iloc[0]
    files = {"dm": SPONSOR / "dm.xpt", "sv": SPONSOR / "sv.xpt"}
    result = convert([*pilot(), blood(1, "Patient/s", theirs.SVSTDTC)], study_id=None, sponsor=files)
    assert (theirs.VISITNUM, theirs.VISIT) in rows(result, "APLB", "VISITNUM", "VISIT")
    done = cli("merge", result.write(tmp_path / "ours"), SPONSOR, "--out", tmp_path / "out")
    assert (done.returncode, "VISIT" in done.said) == (0, False), done.said


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("USUBJID,VISITNUM,SVSTDTC\nABC001,one,2020-01-01\n", "row 2: VISITNUM is not a number"),
        ("USUBJID,VISITNUM,SVSTDTC\nABC001,1,03/04/2020\n", "row 2: SVSTDTC is no date"),
        ("USUBJID,VISITNUM,SVSTDTC\nXYZ,1,2020-01-01\n", "no USUBJID of the sponsor's DM"),
        ("USUBJID,VISITNUM\nABC001,1\n", "SVSTDTC"),
    ],
)
def test_a_wrong_sv_is_refused(tmp_path, text, error):
    with pytest.raises(ConfigError, match=error):
        with_sv(tmp_path, [], write(tmp_path / "wrong.csv", text))

import openpyxl
import pytest

from converter import ConfigError
from tests.support.fhir import (
    number,
    patient,
)
from tests.support.files import DATA
from tests.support.running import convert, rows, said, write


@pytest.mark.parametrize(
    "content",
    [
        "007\np1\n",
        "Site\tPatient ID\nA\t007\n\t\nB\tp1\n".encode("utf-16"),
        'sep=;\nPatients\nSite;id\nA, B;="007"\nC;Patient/p1\n',
        "Exported Monday, 3 May\n\npatient_id\n'007\nhttp://example.org/person|7\n",
    ],
)
def test_a_cohort_list_as_excel_saves_it(content, tmp_path):
    resources = [patient("007"), patient(identifier=number("7")), patient("p2")]
    result = convert(resources, cohort={"patients": write(tmp_path / "ids.csv", content)})
    assert (rows(result, "DM", "SUBJID"), result.exit_status) == (["007", "p1"], 0)


def test_a_workbook_and_lost_zeros(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Cohort"], [], ["Site", "Patient ID"], ["A", 7], ["A", 12]):
        book.active.append(row)
    book.active["B4"].number_format = "000"
    book.save(tmp_path / "ids.xlsx")
    result = convert([patient("007"), patient("012")], cohort={"patients": tmp_path / "ids.xlsx"})
    assert rows(result, "DM", "SUBJID") == ["007"]
    assert "leading zeros" in said(result, "missing-subject")


@pytest.mark.parametrize(
    ("table", "content", "message"),
    [
        ("relationships", "a,b\n1,2\n", "no header row"),
        ("relationships", "code,term\nA,MOTHER, STEP\n", "row 2 has more cells"),
        ("relationships", "code,term\nA,MOTHER\nA,FATHER\n", "row 3: 'A' already has"),
        ("tests", "code,term,domain\nA,TOOLONGCODE,LB\n", "row 2: a test code"),
        ("terms", "table,code,term\nseverity,A,AWFUL\n", "MILD, MODERATE, SEVERE"),
    ],
)
def test_a_wrong_study_table_is_named(table, content, message, tmp_path):
    with pytest.raises(ConfigError, match=message):
        convert(DATA, tables={table: write(tmp_path / "own.csv", content)})

import openpyxl
import pytest

from converter import ConfigError
from converter.config.cells import moment
from tests.support.fhir import (
    coded,
    event,
    number,
    patient,
    related,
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
        ("relationships", "system,code,term\ntext,lodger,TERM\n", "row 2: TERM only marks the place"),
        ("meddra", "text,term,pt_code\nItchy,Rash,1.00378E+07\n", "not a number"),
        ("tests", "code,term,domain\nA,TOOLONGCODE,LB\n", "row 2: a test code"),
        ("terms", "table,code,term\nseverity,A,AWFUL\n", "MILD, MODERATE, SEVERE"),
    ],
)
def test_a_wrong_study_table_is_named(table, content, message, tmp_path):
    with pytest.raises(ConfigError, match=message):
        convert(DATA, tables={table: write(tmp_path / "own.csv", content)})


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "Hidden" else "visible"
        for row in cells:
            sheet.append(row)
    book.save(path)
    return path


EXCLUDED = [["Patient ID", "Entry date", "Reason"], ["p3", None, "Withdrew"]]
THREE = [patient(f"p{n}") for n in (1, 2, 3)]


@pytest.mark.parametrize(
    "first",
    [
        {"Cohort": [["Patient ID"], ["p1"], ["p2"]]},
        {"Cohort": [["p1"], ["p2"]]},
        {"Empty": [], "Hidden": [["id"], ["p3"]], "Cohort": [["id"], ["p1"], ["p2"]]},
        {"Cover": [["This list was made for the second data cut."]], "Cohort": [["id"], ["p1"], ["p2"]]},
    ],
)
def test_the_first_sheet_with_data_is_read_and_the_others_are_named(first, tmp_path):
    result = convert(THREE, cohort={"patients": workbook(tmp_path / "ids.xlsx", **first, Excluded=EXCLUDED)})
    assert rows(result, "DM", "SUBJID") == ["p1", "p2"]
    assert all(
        f"sheet {name!r}" in said(result, "table-part-unread") for name in {*first, "Excluded"} - {"Cohort", "Empty"}
    )


def test_sheets_by_name(tmp_path):
    path = workbook(
        tmp_path / "ids.xlsx", First=[["MRN", "Site"], ["p1", "A"]], Second=[["id"], ["p2"]], Third=EXCLUDED
    )
    result = convert(THREE, cohort={"patients": f"{path}#second, Third"})
    assert (rows(result, "DM", "SUBJID"), said(result, "table-part-unread")) == (
        ["p2", "p3"],
        "The column 'Reason' is passed over",
    )
    for name, message in [
        ("", "'First' .* no header row .* another sheet"),
        ("#Fourth", "are 'First', 'Second', 'Third'"),
    ]:
        with pytest.raises(ConfigError, match=message):
            convert(THREE, cohort={"patients": f"{path}{name}"})


def test_a_second_list_below_the_first_does_not_replace_it(tmp_path):
    result = convert(THREE, cohort={"patients": write(tmp_path / "ids.csv", "id\np1\np2\nExcluded\nid\np3")})
    assert ({"p1", "p2"} <= set(rows(result, "DM", "SUBJID")), result.exit_status) == (True, 3)


@pytest.mark.parametrize(("content", "ids"), [("12.0\n13.0", ["12", "13"]), ("12.0\n13", ["12.0", "13"])])
def test_ids_that_were_saved_as_floats(content, ids, tmp_path):
    resources = [patient(id) for id in ("12", "12.0", "13")]
    assert rows(convert(resources, cohort={"patients": write(tmp_path / "ids", content)}), "DM", "SUBJID") == ids


@pytest.mark.parametrize("code", ["10037844.0", '"10,037,844"', "1.0037844E7"])
def test_meddra_as_a_spreadsheet_writes_it(code, tmp_path):
    table = write(tmp_path / "m.csv", f"Verbatim,PT Name,PT Code,SOC Name,Coder\nItchy,Rash,{code},Skin,x\n")
    result = convert([patient(), related("m", "MTH"), event("e", "RelatedPerson/m", "Itchy")], tables={"meddra": table})
    assert rows(result, "APAE", "AEDECOD", "AEPTCD", "AESOC") == [("Rash", 10037844, "Skin")]
    assert said(result, "table-part-unread") == "The column 'Coder' is passed over"


@pytest.mark.parametrize(("written", "sent"), [("72705000.0", "72705000"), ("250.0", "250.0")])
def test_a_long_code_loses_its_point_and_a_short_one_keeps_it(written, sent, tmp_path):
    table = write(tmp_path / "r.csv", f"code,term\n{written},LODGER\n")
    relative = related("m", "MTH") | {"relationship": [coded("http://example.org/roles", sent)]}
    assert rows(convert([patient(), relative], tables={"relationships": table}), "APDM", "SREL") == ["LODGER"]


@pytest.mark.parametrize(("encoding", "is_guessed"), [("cp1250", True), ("utf-8", False), ("utf-16", False)])
def test_a_legacy_code_page_is_reported(encoding, is_guessed, tmp_path):
    table = write(tmp_path / "r.csv", "code;term\nZ;Mąż\n".encode(encoding))
    assert ("1252" in said(convert(DATA, tables={"relationships": table}), "legacy-encoding")) == is_guessed


@pytest.mark.parametrize(
    ("text", "iso"),
    [
        *(
            (text, "2025-01-13")
            for text in ("2025/1/13", "2025.01.13", "13/01/2025", "1/13/2025", "13.1.2025", "20250113")
        ),
        *((text, "2025-01-13") for text in ("13JAN2025", "13-Jan-2025", "Monday, January 13th, 2025")),
        ("02 Sept 2025", "2025-09-02"),
        ("03/03/2025", "2025-03-03"),
        ("1/13/2025 12:30 AM", "2025-01-13T00:30"),
        ("13JAN2025:14:05:09", "2025-01-13T14:05:09"),
        *(
            (text, None)
            for text in ("03/04/2025", "13/01/25", "2025/13/01", "31/02/2025", "45659", "Ju 3 2025", "soon")
        ),
    ],
)
def test_a_date_with_one_meaning(text, iso):
    assert moment(text) == iso


@pytest.mark.parametrize(
    "content", ['id,Comment\np1,"moved\np2,\np3,\n', 'id,Comment\np1,"moved\np2,\np3,"late" start\n']
)
def test_an_unclosed_quote_is_refused(content, tmp_path):
    with pytest.raises(ConfigError, match="row 2: a quotation mark"):
        convert(THREE, cohort={"patients": write(tmp_path / "ids.csv", content)})
    closed = write(tmp_path / "ids.csv", 'id;Comment\np1;"moved,\ntwice"\np2;\n')
    assert rows(convert(THREE, cohort={"patients": closed}), "DM", "SUBJID") == ["p1", "p2"]


@pytest.mark.parametrize("empty", ["NA", ".", "#N/A"])
def test_what_programs_write_for_an_empty_cell_is_no_term(empty, tmp_path):
    table = write(
        tmp_path / "m.csv", f"code,text,term,soc,soc_code\n{empty},Itchy,Rash,{empty},{empty}\n,Sore,{empty},,\n"
    )
    events = [event(term, "RelatedPerson/m", term) for term in ("Itchy", "Sore")]
    result = convert([patient(), related("m", "MTH"), *events], tables={"meddra": table})
    assert rows(result, "APAE", "AEDECOD", "AESOC") == [("", ""), ("Rash", "")]
    assert f"{empty!r} is read as an empty cell" in " ".join(result.findings["message"])


def test_merged_cells_and_formulas(tmp_path):
    path = workbook(
        tmp_path / "m.xlsx", Terms=[["soc", "text", "term"], ["Skin", "Itchy", "Rash"], [None, "Sore", "Ulcer"]]
    )
    book = openpyxl.load_workbook(path)
    book.active.merge_cells("A2:A3")
    book.save(path)
    resources = [patient(), related("m", "MTH"), event("e", "RelatedPerson/m", "Sore")]
    assert rows(convert(resources, tables={"meddra": path}), "APAE", "AESOC") == ["Skin"]
    with pytest.raises(ConfigError, match="row 3: a formula has no saved value"):
        convert(THREE, cohort={"patients": workbook(path, Ids=[["id"], [1], ["=A2+1"]])})

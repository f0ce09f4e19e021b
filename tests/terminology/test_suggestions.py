import openpyxl
import pytest

from tests.support.fhir import amount, patient, related
from tests.support.measurements import measured, results
from tests.support.running import convert, read_csv, rows, said, write


def test_the_nearest_terms_are_offered_and_not_applied(tmp_path):
    result = measured({"text": "Serum creatinin"}, valueQuantity=amount(1, "mg/dL"))
    listed = result.write(tmp_path / "out") / "audit/unmapped.csv"
    assert read_csv(listed)[0]["suggestions"].startswith("CREAT (LB: Creatinine)")
    again = measured(
        {"text": "Serum creatinin"}, config={"tables": {"terms": listed}}, valueQuantity=amount(1, "mg/dL")
    )
    assert (results(again, "LB", "TESTCD")[0].startswith("X"), said(again, "table-part-unread")) == (True, "")


def test_a_misspelt_relative_stays_unknown():
    result = convert([patient(), related("r", {"text": "grandmoter"})])
    (offered,) = result._conversion.unmapped_frame["suggestions"]
    assert (rows(result, "APDM", "SREL"), offered.split("; ")[0]) == (["UNKNOWN"], "GRANDMOTHER")


MAP = [
    ["LOINC Class", "LOINC Code", "CDISC LBTEST", "CDISC LBTESTCD", "CDISC LBSPEC", "CDISC LBMETHOD", "CDISC LBFAST"],
    ["CHEM", "99999-9", "Glucose", "GLUC", "PLASMA", "(***)", "Y"],
    ["CHEM", "99999-9", "Glucose", "GLUC", "SERUM OR PLASMA", "HPLC", "Y"],
    ["CHEM", "99999-9", "Glucose", "GLUC", "SERUM", "(***)", "Y"],
    ["HEM", "99997-3", "Granulocytes", "GRANIM", "BLOOD", "", ""],
    ["CHEM", "99998-1", "(none)", "(none)", "", "", ""],
]


@pytest.mark.parametrize("name", ["map.csv", "map.xlsx"])
def test_a_table_in_the_form_of_cdiscs_loinc_map(name, tmp_path):
    write(tmp_path / "map.csv", "\n".join(map(",".join, MAP)))
    book = openpyxl.Workbook()
    for row in MAP:
        book.active.append(row)
    book.save(tmp_path / "map.xlsx")
    result = measured("99999-9", config={"tables": {"tests": tmp_path / name}}, valueQuantity=amount(1, "mg/dL"))
    assert results(result, "LB", "TESTCD", "SPEC", "METHOD", "FAST") == [("GLUC", "SERUM OR PLASMA", "", "Y")]
    assert (said(result, "table-part-unread"), "2 more have no test code" in said(result, "table-read-as")) == (
        "",
        True,
    )

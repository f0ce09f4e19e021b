import openpyxl
import pytest

from converter import ConfigError
from tests.support.fhir import patient
from tests.support.forms import FORM, entry, item, response
from tests.support.running import convert, rows


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("a,illness,,", "row 2: holds is 'illness', and must be one of relationship"),
        ("a,condition,Mom,", "row 2: MOM is no SREL term. The nearest is MOTHER"),
        ("a,occurrence,MOTHER,", "row 2: an occurrence needs a term"),
        ("a,sex,,\na,age,,", "row 3: the link_id 'a' is in row 2 too"),
        (",sex,,", "row 2: link_id is empty"),
        ("a,,MOTHER,Gout", "row 2: holds is ''"),
        ("a,relationship,MOTHER,", "row 2: the item's answer is the relationship"),
        ("a,condition,,Gout", "row 2: only an occurrence"),
        ("a,,,", "maps no item"),
    ],
)
def test_a_wrong_table_is_refused_before_any_data_is_read(tmp_path, lines, message):
    with pytest.raises(ConfigError, match=f"questionnaires.items: .*{message}"):
        convert(tmp_path / "no such folder", **entry(tmp_path, f"link_id,holds,relationship,term\n{lines}\n"))


def test_a_workbook_with_other_headings(tmp_path):
    book = openpyxl.Workbook()
    for row in (["linkId", "Holds", "SREL"], [1, "Age_at_death", "father"], ["NA", "sex", "father"]):
        book.active.append(row)
    book.save(path := tmp_path / "items.xlsx")
    filled = response(item("1", 60), item("NA", "male"))
    result = convert([patient(), filled], questionnaires=[{"url": FORM, "items": path}])
    assert rows(result, "APDM", "SREL", "SEX", "DTHFL") == [("FATHER", "M", "Y")]

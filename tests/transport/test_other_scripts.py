import pytest

from converter.transport.text import cleaned, is_in_another_script
from tests.support.fhir import enrolled, history, observation, patient, study
from tests.support.running import cli, convert, rows, said


@pytest.mark.parametrize("text", ["糖尿病", "がん", "당뇨병", "Диабет 2", "سكري", "เบาหวาน", "Διαβήτης", "HbA1c 高"])
def test_another_script(text):
    assert is_in_another_script(text)


@pytest.mark.parametrize("text", ["Migräne", "β-thalassemia", "5 µg ± 1 °C", "Đái tháo đường", "1ª", "Crohnʼs", "ＡＢ"])
def test_latin_text(text):
    assert not is_in_another_script(text)


def test_a_chinese_character_is_its_code_point_and_no_sound():
    assert cleaned("2型糖", as_ascii=True) == "2<U+578B><U+7CD6>"


def test_the_warning_names_the_record_and_the_setting():
    records = [patient(), history("f", "MTH", "糖尿病"), history("g", "FTH", "Migräne")]
    told = convert(records).findings.query("rule == 'other-script'")
    assert [where.partition(" from ")[2] for where in told["where"]] == ["FamilyMemberHistory/f"]
    assert "output.encoding" in told["message"].iloc[0]
    assert not said(convert(records, output={"encoding": "utf-8"}), "other-script")


def test_test_names_long_terms_and_the_title_give_a_valid_package(tmp_path):
    tests = [
        observation(f"o{n}", "Patient/p1", "x", valueString="陽性") | {"code": {"text": "血清総蛋白分画検査" + last}}
        for n, last in enumerate("甲乙")
    ]
    records = [patient(), study(title="家族歴"), enrolled(), history("f", "MTH", "糖尿病" * 30), *tests]
    result = convert(records, output={"subject_domains": ["LB"]}, analysis={})
    assert len(set(rows(result, "LB", "LBTEST"))) == 2
    assert "家族歴" in said(result, "other-script")
    assert result.findings.query("severity == 'error'").empty
    result.write(tmp_path / "out")
    assert cli("validate", tmp_path / "out").returncode == 0

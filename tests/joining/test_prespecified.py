import pytest

from converter import ConfigError
from tests.support.fhir import coded, enrolled, history, patient, problem, related, study
from tests.support.running import cli, convert, read_csv, rows, said, write

ICD = "http://hl7.org/fhir/sid/icd-10-cm"
SETS = "name,system,code,text\nbreast,ICD-10-CM,C50*,\nmamma,,,mamma carcinoma\ncancer,ICD-10-CM,C00-C96,\n"
GRID = {"prespecified_grid": True}


@pytest.fixture
def tables(tmp_path):
    def given(asked):
        return {"value_sets": write(tmp_path / "sets.csv", SETS), "prespecified": write(tmp_path / "asked.csv", asked)}

    return given


def cancer(text):
    return {"code": coded(ICD, "C50.911", text=text)}


def test_a_condition_in_the_sets_of_two_terms_answers_both(tables):
    asked = tables("term,set\nBreast cancer,breast\nAny cancer,cancer\n")
    result = convert([patient(), history("f", "MTH", cancer("Lump"), "Gout")], tables=asked, output=GRID)
    assert rows(result, "APMH", "MHTERM", "MHOCCUR") == [("Any cancer", "Y"), ("Breast cancer", "Y"), ("Gout", "")]
    assert rows(result, "SQAPMH", "QNAM", "QVAL").count(("TERMREP", "Lump")) == 2
    assert not said(result, "unused-term")


def test_a_term_can_have_several_sets(tables):
    asked = tables("term,set\nBreast cancer,breast\nBreast cancer,mamma\n")
    result = convert([patient(), history("f", "MTH", cancer("Lump"), "Left mamma carcinoma")], tables=asked)
    assert rows(result, "APMH", "MHTERM") == ["Breast cancer"] * 2


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("No breast cancer", "N"),
        ("Breast cancer ruled out", "N"),
        ("Possible breast cancer", "U"),
        ("Rule out breast cancer", "U"),
        ("Breast cancer without metastasis", "Y"),
    ],
)
def test_the_records_words_decide_the_answer(tables, text, answer):
    resources = [patient(), history("f", "MTH", cancer(text)), problem("c", cancer(text)["code"])]
    result = convert(resources, tables=tables("term,set\nTumour,breast\n"), output={"subject_domains": ["MH"]})
    assert [rows(result, name, "MHTERM", "MHOCCUR") for name in ("APMH", "MH")] == [[("Tumour", answer)]] * 2


@pytest.mark.parametrize(("text", "answer"), [("FH: mamma carcinoma", "Y"), ("No FH of mamma carcinoma", "N")])
def test_a_set_catches_a_charts_entry_about_the_family(tables, text, answer):
    result = convert([patient(), problem("c", text)], tables=tables("term,set\nTumour,mamma\n"))
    assert rows(result, "APMH", "MHTERM", "MHOCCUR") == [("Tumour", answer)]
    assert ("TERMREP", text) in rows(result, "SQAPMH", "QNAM", "QVAL")


@pytest.mark.parametrize(
    ("row", "cause"), [(",breast", "row 2.*needs a term"), ("Gout,joints", "'joints' is not defined")]
)
def test_a_wrong_row_with_a_set_is_refused(tables, row, cause):
    with pytest.raises(ConfigError, match=cause):
        convert([patient()], tables=tables(f"term,set\n{row}\n"))


def test_only_a_term_that_nothing_answers_is_a_warning(tables):
    asked = tables(f"term,system,code\nGout,,\nAsthma,,\nTumour,{ICD},C50.911\n")
    denial = history("g", "MTH", "Gout") | {"relationship": {"text": "Neg Hx"}}
    result = convert([patient(), history("f", "MTH", cancer("Lump")), denial], tables=asked)
    assert said(result, "unused-term") == "The pre-specified term 'Asthma' matches no condition that is written"


def test_the_grid_is_for_single_relatives_with_a_history_who_get_mh(tables):
    entries = [problem("c", "Family history of gout"), problem("d", "Father has asthma")]
    resources = [patient(), history("m", "MTH"), history("b", "BRO"), related("r", "HUSB"), *entries]
    wanted = [{"relationships": ["BROTHER"], "domains": ["AE"]}, {}]
    result = convert(resources, tables=tables("Gout\nAsthma\n"), output=GRID, associated=wanted)
    assert rows(result, "APMH", "SREL", "MHTERM", "MHOCCUR", "MHSTAT") == [
        ("FAMILY MEMBER", "Gout", "Y", ""),
        ("FATHER", "Asthma", "Y", ""),
        ("FATHER", "Gout", "", "NOT DONE"),
        ("MOTHER", "Asthma", "", "NOT DONE"),
        ("MOTHER", "Gout", "", "NOT DONE"),
    ]


def test_the_grid_is_traced_valid_and_unshaded_and_keeps_its_numbers_in_the_next_cut(tables, tmp_path):
    config = {"tables": tables("Gout\nAsthma\nStroke\n"), "output": GRID, "analysis": {}}
    enrolment = [study(), patient(), enrolled(start="2024-03-01")]
    first = convert([*enrolment, history("m", "MTH")], **config)
    first.write(tmp_path / "one")
    traced = [row["resource"] for row in read_csv(tmp_path / "one/audit/trace.csv") if row["dataset"] == "APMH"]
    assert traced == ["FamilyMemberHistory/m"] * 3
    assert cli("validate", tmp_path / "one").returncode == 0
    assert [rows(first, name, "MHSTAT") for name in first.analysis if "MH" in name] == [["NOT DONE"] * 3]
    assert not any(member.conditions for member in first._conversion.families.members.values())
    second = convert([*enrolment, history("m", "MTH", "Acne", "Gout")], **config, previous=tmp_path / "one")
    assert set(rows(first, "APMH", "MHTERM", "MHSEQ")) < set(rows(second, "APMH", "MHTERM", "MHSEQ"))


def test_a_set_counts_in_the_table_of_all_terms_too(tables):
    given = tables("table,term,set\nprespecified,Tumour,breast\n")
    given["terms"] = given.pop("prespecified")
    assert rows(convert([patient(), history("f", "MTH", cancer("Lump"))], tables=given), "APMH", "MHTERM") == ["Tumour"]

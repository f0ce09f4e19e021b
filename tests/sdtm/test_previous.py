"""From one cut to the next: what keeps its number, and what audit/changes.csv says."""

import shutil
from itertools import count

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import converter
from converter import ConfigError
from tests.support.fhir import (
    HOSTILE,
    amount,
    called,
    chart,
    enrolled,
    history,
    number,
    observation,
    patient,
    related,
    study,
)
from tests.support.running import cli, contents, convert, read_csv, rows, said, write


@pytest.fixture
def cut(tmp_path):
    """Converts with the package of the call before."""
    numbers = count(1)

    def following(*resources, **config):
        number = next(numbers)
        previous = tmp_path / str(number - 1) if number > 1 else None
        result = convert([patient(), patient("p2"), patient("p3"), *resources], previous=previous, **config)
        result.folder = result.write(tmp_path / str(number))
        return result

    return following


def changes(result):
    names = ("dataset", "change", "variable", "old", "new")
    return [tuple(row[name] for name in names) for row in read_csv(result.folder / "audit/changes.csv")]


def numbered(result):
    return dict(rows(result, "APMH", "MHTERM", "MHSEQ"))


def test_a_person_keeps_their_apid_when_records_merge_into_them(cut):
    mother = history("h", "NMTH", "Gout")
    first = cut(mother)
    both = [mother, related("a", "NMTH"), history("b", "NMTH", "Asthma")]
    assert rows(convert([patient(), *both]), "APDM", "APID") != rows(first, "APDM", "APID")
    second = cut(*both)
    assert rows(second, "APDM", "APID") == rows(first, "APDM", "APID")
    assert numbered(second) == {"Gout": 1, "Asthma": 2}


def test_two_who_become_one_keep_one_apid_and_nobody_gets_the_other(cut):
    first = cut(related("a", "BRO"), related("b", "BRO"))
    one = [related(id, "BRO", identifier=number("7")) for id in "ab"]
    (kept,) = rows(cut(*one), "APDM", "APID")
    third = cut(*one, related("c", "BRO"))
    assert set(rows(third, "APDM", "APID")) & set(rows(first, "APDM", "APID")) == {kept}


def test_a_number_is_not_used_again_after_a_cut_without_it(cut):
    assert numbered(cut(history("h", "NMTH", "Gout", "Stroke"))) == {"Gout": 1, "Stroke": 2}
    assert numbered(cut(history("h", "NMTH", "Gout"))) == {"Gout": 1}
    cut()
    assert numbered(cut(history("h", "NMTH", "Asthma"))) == {"Asthma": 3}


def test_a_corrected_term_and_a_new_export_keep_the_number(cut):
    first = numbered(cut(related("m", "NMTH"), history("h", "NMTH", "Gout", "Strok")))
    assert numbered(cut(related("m", "NMTH"), history("h", "NMTH", "Gout", "Apoplexy")))["Apoplexy"] == first["Strok"]
    assert changes(cut(related("m", "NMTH"), history("new", "NMTH", "Apoplexy", "Gout"))) == []


@settings(max_examples=12)
@given(st.lists(st.sets(st.sampled_from(["Asthma", "Gout", "Stroke", "Rash"])), min_size=3, max_size=3))
def test_a_number_never_means_two_rows(tmp_path_factory, cuts):
    meanings, last, previous = {}, {}, None
    for terms in cuts:
        entries = [history(term, "NMTH", term) for term in terms]
        result = convert([patient(), related("m", "NMTH"), *entries], previous=previous)
        for term, sequence in numbered(result).items():
            assert (meanings.setdefault(sequence, term), last.get(term, sequence)) == (term, sequence)
        last, previous = numbered(result), result.write(tmp_path_factory.mktemp("cut") / "out")


def test_a_pool_keeps_its_id_when_a_subject_joins(cut):
    carers = [related(f"c{of}", "CAREGIVER", of=of, identifier=number("7")) for of in ("p1", "p2", "p3")]
    (pool,) = set(rows(cut(*carers[:2]), "POOLDEF", "POOLID"))
    assert rows(cut(*carers), "POOLDEF", "POOLID") == [pool] * 3


def test_changes_list_rows_with_old_and_new_values(cut):
    def gout(age):
        return history("a", "NMTH", {"code": {"text": "Gout"}, "onsetAge": amount(age, "a")})

    cut(related("m", "NMTH"), gout(50), history("b", "NMTH", "Stroke"))
    second = cut(related("m", "NMTH", birthDate="1950"), gout(55), history("c", "NMTH", HOSTILE))
    found = changes(second)
    assert {("APDM", "changed", "BRTHDTC", "", "1950"), ("SQAPMH", "changed", "QVAL", "50", "55")} <= set(found)
    whole = {change: old + new for dataset, change, _, old, new in found if dataset == "APMH"}
    assert ("MHTERM=Stroke" in whole["removed"], "<script>" in whole["added"]) == (True, True)
    assert second.counts["changes"] == {"added": 1, "removed": 1, "changed": 2}
    report = (second.folder / "report.html").read_text()
    assert ("MHTERM=Stroke" in report, "<script>alert" in report) == (True, False)


def test_an_old_value_is_redacted_as_in_the_new_cut(cut):
    cut(history("h", "NMTH", "Gout, says Zebulon Quax"))
    second = cut(history("h", "NMTH", "Gout"), related("b", "BRO", name=called("Zebulon Quax")))
    assert "Gout, says" in str(changes(second))
    assert [name for name, data in contents(second.folder).items() if b"Zebulon" in data] == []


def test_an_old_value_is_no_date_for_its_variables_name(cut):
    qualifier = {"domain": "MH", "name": "SEENDTC", "label": "Seen", "path": "FamilyMemberHistory.note.text"}
    config = {"qualifiers": [qualifier], "output": {"standard": "4.0"}}
    cut(history("h", "NMTH", "Gout", note=[{"text": "With Zebulon Quax"}]), **config)
    second = cut(history("h", "NMTH", "Gout"), related("b", "BRO", name=called("Zebulon Quax")), **config)
    assert "SEENDTC=With [REMOVED]" in str(changes(second))


def test_the_command_takes_a_folder_a_zip_or_the_package_that_it_replaces(tmp_path):
    source, out = write(tmp_path / "a.ndjson", [patient(), history("h", "NMTH", "Gout")]), tmp_path / "out"
    first = converter.convert(source, study_id="S").write(out)
    packed = shutil.make_archive(tmp_path / "packed", "zip", first)
    write(source, [patient(), history("h", "NMTH", "Asthma", "Gout")])
    for previous, to in ((packed, tmp_path / "other"), (out, out)):
        assert "1 added" in cli("convert", source, "--study-id", "S", "--out", to, "--previous", previous).said
        assert [row["key"] for row in read_csv(to / "audit/changes.csv")] == ["MHSEQ=2"]


def test_a_previous_package_that_cannot_serve(cut, tmp_path, monkeypatch):
    monkeypatch.setenv("FHIR2SDTM_PRIVACY_KEY", "k" * 32)
    folder = cut(history("h", "NMTH", "Gout")).folder
    assert said(cut(related("x", "SON", of="p2")), "previous-differs")
    for config, words in (({"privacy": {}}, "made without"), ({"study_id": "OTHER"}, "of the study S")):
        with pytest.raises(ConfigError, match=words):
            convert(patient(), previous=folder, **config)
    (folder / "sdtm/apmh.xpt").unlink()
    for previous, words in ((folder, "lacks sdtm/apmh.xpt"), (tmp_path, "not a package")):
        with pytest.raises(ConfigError, match=words):
            convert(patient(), previous=previous)


def test_a_row_keeps_its_number_when_its_id_goes_to_another(cut):
    def weights(*kilograms):
        rows = (
            observation(str(n), "Patient/c", "29463-7", "vital-signs", f"20{kg}-01-01", valueQuantity=amount(kg, "kg"))
            for n, kg in enumerate(kilograms)
        )
        return cut(study(), enrolled(), related("r", "SON"), chart("c", "r"), *rows)

    weights(21, 22)
    assert rows(weights(20, 21, 22), "APVS", "VSORRES", "VSSEQ") == [("20", 3), ("21", 1), ("22", 2)]


def test_people_whose_ids_were_made_anew_give_a_warning(cut):
    son = related("s", "SON")
    cut(son, history("1", "MTH"), history("2", "BRO"))
    assert said(cut(son, history("1", "NMTH"), history("2", "BRO")), "previous-differs") == ""
    assert "reused" in said(cut(son, history("1", "SIS"), history("2", "BRO")), "previous-differs")
    assert "may have changed" in said(cut(son, history("1", "SIS"), history("3", "BRO")), "previous-differs")


def test_the_option_starts_at_the_working_folder(cut, tmp_path):
    cut(history("h", "MTH", "Gout"))
    write(tmp_path / "in/study.toml", 'study_id = "S"'), write(tmp_path / "a.ndjson", [patient()])
    done = cli("convert", "a.ndjson", "--config", "in/study.toml", "--previous", "1", "--out", "2", cwd=tmp_path)
    assert done.returncode == 0, done.said

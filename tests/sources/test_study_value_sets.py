"""Value sets, from a table or from FHIR ValueSets, and which concepts are in them."""

import datetime
import json
import pickle

import openpyxl
import pytest

from converter.config.study import load_config
from converter.errors import ConfigError
from converter.fhir.concepts import Coding, Concept
from converter.sources.study_value_sets import study_value_sets
from tests.support.running import write

CM, SCT, ATC = "http://hl7.org/fhir/sid/icd-10-cm", "http://snomed.info/sct", "http://www.whocc.no/atc"
LOCAL = "http://hospital.example/codes"


def sets_from(tmp_path, *files, **config):
    paths = [write(tmp_path / f"sets{number}", content) for number, content in enumerate(files)]
    loaded = load_config({"tables": {"value_sets": paths}} | config)
    return pickle.loads(pickle.dumps(study_value_sets(loaded, (), [])))


def table(*rows):
    return "name,system,code,text,exclude\n" + "".join(f"s,{row}\n" for row in rows)


def held(sets, system, codes, name="s"):
    concepts = {code: Concept("", (Coding(system, code),)) for code in codes.split()}
    return " ".join(code for code, one in concepts.items() if name in {match.set for match in sets.matches(one)})


@pytest.mark.parametrize(
    ("rows", "system", "inside", "outside"),
    [
        (["ICD-10-CM,Q35.1"], CM, "Q35.1 q351", "Q35 Q35.10"),
        (["icd10cm,q35*"], "urn:oid:2.16.840.1.113883.6.90", "Q35 Q35.9", "Q3 Q36"),
        (["ICD-10-CM,Q381,,Y", "ICD-10-CM,Q00 \u2013 Q99"], CM, "Q00 Q38.0 Q99.9", "P99.9 Q38.1 R00"),
        (["ICD-10-CM,Q00-Q99", "ICD-10-CM,Q10-Q20", ",Q15-Q16,,yes"], CM, "Q14.9 Q17 Q21", "Q15 Q16.9"),
        (["ICD-10-CM,Q35.1-Q35.5"], CM, "Q35.1 Q35.59", "Q35 Q35.7"),
        (["ICD-10-CM,Q35*"], LOCAL, "", "Q35.1"),
        ([",Q35.1*"], CM, "Q351", "Q35"),
        ([",Q35*", ",Q40-Q45"], LOCAL, "Q35.1", "q35 Q41"),
        ([",718-7"], "http://loinc.org", "718-7", "718"),
        (["ATC,N03AF-N03AG"], "http://fhir.de/CodeSystem/bfarm/atc", "N03AF01 N03AG01", "N03AX09"),
        (["SNOMED CT,87979003.0", "SNOMED,900000000000207008"], SCT, "87979003 900000000000207008", "8797900"),
        (["CVX,3"], "http://hl7.org/fhir/sid/cvx", "03", "30"),
        ([f"{LOCAL},a.b"], LOCAL, "a.b", "ab A.B"),
    ],
)
def test_codes_prefixes_ranges_and_exclusions(tmp_path, rows, system, inside, outside):
    assert held(sets_from(tmp_path, table(*rows)), system, f"{inside} {outside}") == inside


@pytest.mark.parametrize(
    ("words", "codes", "is_in"),
    [
        ("Left diaphragmatic HERNIA.", [], True),
        ("Herniation", [], False),
        ("Hernia", ["K42.9"], False),
        ("Other", ["K42.9", "Q79.0"], True),
        ("Hiatus hernia", ["Q79.0"], False),
    ],
)
def test_texts_and_exclusions_in_one_concept(tmp_path, words, codes, is_in):
    sets = sets_from(tmp_path, table(",,hernia", ",K42*,,Y", ",Q79.0,a label", ",,hiatus hernia,Y"))
    assert bool(sets.matches(Concept(words, tuple(Coding(CM, code) for code in codes)))) is is_in
    assert not sets.matches(Concept("a label"))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("ICD-10-CM,Q99-Q00", "ends before it starts"),
        (",Q99-Q00", "ends before it starts"),
        ("SNOMED,100-200", "only ICD and ATC"),
        ("ICD-10-XY,Q35", "not known"),
        ("SNOMED,1.23457E+14", "number or date"),
        ("LOINC,Jul-45", "number or date"),
        ("SNOMED,900000000000207000", "check digit"),
        ("ICD-9-CM,38.9", "lost a zero"),
        ('ICD-10-CM,"Q35, Q36"', "one code"),
        ("ICD-10-CM,Q3*.1", "one code"),
        ("ICD-10-CM,Q35,,maybe", "Write Y"),
        ("ICD-10-CM,", "neither a code nor a text"),
    ],
)
def test_a_wrong_row_is_refused_with_its_place_and_cause(tmp_path, row, cause):
    with pytest.raises(ConfigError, match=f"sets0, row 3: .*{cause}"):
        sets_from(tmp_path, table(",A00", row))


def test_a_workbook_is_read_and_a_code_that_became_a_date_is_refused(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Code lists"], ["Name", "Code system", "Code"], ["s", "SNOMED", 87979003]):
        book.active.append(row)
    book.save(path := tmp_path / "codes.xlsx")
    assert held(sets_from(tmp_path, path.read_bytes()), SCT, "87979003 1") == "87979003"
    book.active.append(["s", "LOINC", datetime.datetime(2345, 7, 1)])
    book.save(path)
    with pytest.raises(ConfigError, match=r"row 4: .*date 2345-07-01"):
        sets_from(tmp_path, path.read_bytes())


@pytest.mark.parametrize("config", [{"treatments": ["set:t"]}, {"events": [{"set": "t"}]}])
def test_a_set_that_is_not_defined_is_refused(tmp_path, config):
    with pytest.raises(ConfigError, match=f"{next(iter(config))}: the value set 't' .* The sets are s"):
        sets_from(tmp_path, table(",A00"), **config)


def value_set(name="s", **elements):
    return {"resourceType": "ValueSet", "name": name, "url": f"http://x.example/{name}"} | elements


def listed(*codes):
    return {"system": CM, "concept": [{"code": code} for code in codes]}


def page(*codes, **more):
    return value_set(expansion={"contains": [{"system": CM, "code": code} for code in codes]} | more)


def including(*parts, name="s", exclude=()):
    return value_set(name, compose={"include": list(parts), "exclude": list(exclude)})


def other(*names):
    return {"valueSet": [f"http://x.example/{name}" for name in names]}


FILTER = {"system": SCT, "filter": [{"property": "concept", "op": "is-a", "value": "87979003"}]}
NESTED = {"system": CM, "code": "Q36", "abstract": True, "contains": page("Q35.1", "Q37")["expansion"]["contains"]}
XML = f"""<?xml version="1.0"?><Bundle xmlns="http://hl7.org/fhir"><entry><resource><ValueSet><name value="s"/>
<expansion><total value="3"/><contains><system value="{CM}"/><abstract value="true"/><code value="Q36"/>
<contains><system value="urn:oid:2.16.840.1.113883.6.90"/><code value="Q351"/></contains></contains>
<contains><system value="{CM}"/><code value="Q37"/></contains></expansion></ValueSet></resource></entry></Bundle>"""


@pytest.mark.parametrize(
    "files",
    [
        [including(listed("Q35.1", "Q36", "Q37"), exclude=[listed("Q36")])],
        [json.dumps(including(FILTER) | {"expansion": {"total": 3, "contains": [NESTED]}}).encode("utf-16")],
        [XML],
        [XML.encode("utf-16")],
        [page("Q37", offset=1, total=2), page("Q35.1", offset=0, total=2)],
        [including(other("a"), listed("Q37")), including(listed("Q35.1"), name="a")],
        [including(other("a") | listed("Q35.1", "Q36", "Q37")), including(listed("Q35.1", "Q37", "Q38"), name="a")],
        [{"resourceType": "Bundle", "entry": [{"resource": page("Q35.1", "Q37")}]}],
        [including({"valueSet": ["#a"]}) | {"contained": [page("Q35.1", "Q37") | {"id": "a"}]}],
        [page("Q35.1", "Q36", "Q37"), table(",Q36,,Y")],
    ],
)
def test_a_fhir_value_set_gives_its_codes(tmp_path, files):
    assert held(sets_from(tmp_path, *files), CM, "Q35.1 Q36 Q37 Q38") == "Q35.1 Q37"


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ([including(FILTER)], "ValueSet s has a filter"),
        ([including(listed("Q35"), exclude=[FILTER])], "ValueSet s has a filter"),
        ([including({"system": SCT})], "ValueSet s takes a whole code system"),
        ([including(other("a"))], "ValueSet s needs the ValueSet http://x.example/a"),
        (
            [including(other("a", "b")), including(listed("Q35", "Q36"), name="a"), including(listed("Q35"), name="b")],
            "ValueSet s names several ValueSets in one part",
        ),
        ([including(other("s"))], "ValueSet s includes itself"),
        ([page("Q35", total=2)], "ValueSet s has only a part .* 1 of 2"),
        ([page("Q35", offset=1000)], "ValueSet s has only a part"),
        ([page("Q35", parameter=[{"name": "count", "valueInteger": 1}])], "ValueSet s has only a part"),
        ([page("Q35"), page("Q36")], "other codes"),
        ([value_set(compose="x")], "compose is not an object"),
        (['{"resourceType": "ValueSet"'], "not readable"),
        (["<RetrieveValueSetResponse/>"], "holds no FHIR ValueSet"),
    ],
)
def test_a_fhir_value_set_that_cannot_be_worked_out_is_refused(tmp_path, files, cause):
    with pytest.raises(ConfigError, match=cause):
        sets_from(tmp_path, *files)

import json

import pytest

from tests.support.fhir import amount, coded, observation, patient, problem, ref, resource
from tests.support.running import convert, ndjson, rows, said, write

FAMILY = coded("http://loinc.org", "10157-6")
CANCER, GOUT = problem("c", "Darmkrebs"), problem("g", "Gicht")


def section(*targets, **more):
    return {"entry": list(map(ref, targets))} | more


def letter(*sections, id="d", **more):
    return resource("Composition", id, **{"subject": ref("Patient/p1"), "section": list(sections)} | more)


def listed(*targets, **more):
    return resource("List", "l", entry=[{"item": ref(target)} for target in targets], **more)


def converted(source):
    return convert(source, output={"subject_domains": ["MH", "LB"]})


def terms(result):
    return sorted(rows(result, "MH", "MHTERM")), rows(result, "APMH", "MHTERM")


@pytest.mark.parametrize(
    "records",
    [
        [CANCER, letter(section("Condition/c", code=FAMILY), section("Condition/g"))],
        [CANCER, letter(section("https://h.example/fhir/Condition/c/_history/2", title="Family history"))],
        [CANCER, letter(section(code=FAMILY, section=[section("Condition/c")]), subject=[ref("Patient/p1")])],
        [CANCER, letter(section("List/l", code=FAMILY)), listed("Condition/c")],
        [CANCER, listed("Condition/c", code=coded("http://loinc.org", "8670-2"))],
        [CANCER, letter(section("#l", code=FAMILY), contained=[listed("Condition/c")])],
        [letter(section("#c", code=FAMILY), contained=[CANCER])],
        [
            observation("o", "Patient/p1", "x", "exam", valueBoolean=True) | {"code": {"text": "Darmkrebs"}},
            letter(section("Observation/o", code=FAMILY)),
        ],
    ],
)
def test_what_the_section_lists_is_the_familys(tmp_path, records):
    write(tmp_path / "all.ndjson", ndjson([patient(), GOUT, *records]))
    for source in (tmp_path, [*records, GOUT, patient()]):
        assert terms(converted(source)) == (["Gicht"], ["Darmkrebs"])


def test_a_document_with_urns(tmp_path):
    me = {"subject": ref("urn:uuid:1")}
    records = [letter(section("urn:uuid:2", code=FAMILY), **me), patient(), CANCER | me, GOUT | me]
    entries = [
        {"fullUrl": f"urn:uuid:{n}", "resource": {key: one[key] for key in one if key != "id"}}
        for n, one in enumerate(records)
    ]
    write(tmp_path / "d.json", json.dumps({"resourceType": "Bundle", "type": "document", "entry": entries}))
    assert terms(converted(tmp_path)) == (["Gicht"], ["Darmkrebs"])


def test_one_that_is_also_listed_as_a_problem_stays_with_a_warning():
    letters = [letter(section("Condition/c", code=FAMILY)), letter(section("Condition/c"), id="e")]
    result = converted([patient(), CANCER, *letters])
    assert terms(result) == (["Darmkrebs"], [])
    assert "listed both" in said(result, "family-history-unclear")


@pytest.mark.parametrize("change", [{"status": "entered-in-error"}, {"subject": ref("Patient/p2")}])
def test_a_withdrawn_letter_or_anothers_changes_nothing(change):
    records = [patient(), patient("p2"), CANCER, letter(section("Condition/c", code=FAMILY), **change)]
    assert terms(converted(records)) == (["Darmkrebs"], [])


def test_the_same_ids_at_another_site(tmp_path):
    write(
        tmp_path / "a/x.ndjson", ndjson([patient(gender="male"), CANCER, letter(section("Condition/c", code=FAMILY))])
    )
    write(tmp_path / "b/x.ndjson", ndjson([patient(gender="female", birthDate="1950"), problem("c", "Gicht")]))
    assert terms(converted(tmp_path)) == (["Gicht"], ["Darmkrebs"])


@pytest.mark.parametrize(
    "record",
    [
        observation("c", "Patient/p1", "718-7", valueQuantity=amount(9, "g/dL")),
        observation("c", "Patient/p1", "75326-9", "exam", valueString="Darmkrebs"),
        CANCER | {"contained": [problem("inner", "Gicht", of="p2")]},
    ],
)
def test_one_that_cannot_be_read_gives_a_warning_and_no_row(record):
    key = f"{record['resourceType']}/c"
    result = converted([patient(), record, letter(section(key, code=FAMILY))])
    assert (terms(result), rows(result, "LB", "LBTEST")) == (([], []), [])
    assert list(result.findings.query("rule == 'family-history-unclear'")["where"]) == [key]

"""The trace names the variables that were read from words, and not from a code."""

import pytest

from converter.package.explain import explain
from tests.support.fhir import (
    FAMILY,
    HL7,
    LOINC,
    SNOMED,
    amount,
    coded,
    event,
    given,
    history,
    kinship,
    observation,
    patient,
    problem,
    ref,
    related,
    resource,
    role,
)
from tests.support.running import convert, rows, write

ICD = "http://hl7.org/fhir/sid/icd-10-cm"


def from_words(record, dataset, *others, **config):
    result = convert([*FAMILY, record, *others], **config)
    key = f"{record['resourceType']}/{record['id']}"
    lines = result.trace.query("resource == @key and dataset == @dataset")
    assert len(lines), (key, dataset)
    return "; ".join(sorted({words.partition("from words: ")[2] for words in lines["evidence"]} - {""}))


def taken(**dosage):
    return given("m", "Patient/w", "Aspirin", "MedicationStatement", dosage=[dosage])


def mothers(**condition):
    return history("f", "MTH", {"code": {"text": "Gout"}} | condition)


def answered(code, value, category="laboratory"):
    return observation("o", "Patient/w", code, category, valueCodeableConcept=value)


# A record with words, the same with codes or typed values, its dataset, and what only the first names.
PAIRS = [
    (
        taken(route={"text": "oral"}, timing={"code": {"text": "twice daily"}}),
        taken(route=coded(SNOMED, "26643006", text="oral"), timing={"repeat": {"count": 2}}),
        "APCM",
        "CMDOSFRQ, CMROUTE",
    ),
    (history("f", {"text": "Mom's sister"}), history("f", "MAUNT"), "APDM", "SREL"),
    (related("x", role("FTH") | {"text": "stepfather"}), related("x", role("FTH") | {"text": "Dad"}), "APDM", "SREL"),
    (related("x", {"text": "possibly a son"}), related("x", {"text": "xyzzy"}), "APDM", "SREL"),
    (history("f", "SIB", sex={"text": "female"}), related("x", "SIB", gender="female"), "APDM", "SEX"),
    (
        history("f", "MTH", ageString="about 60"),
        history("f", "MTH", ageAge=amount(60, "a")),
        "APDM",
        "AGE, AGEEST, AGEU",
    ),
    (
        history("f", "MTH", deceasedString="died in March 2010"),
        history("f", "MTH", deceasedDate="2010-03"),
        "APDM",
        "DTHDTC, DTHFL",
    ),
    (
        history("f", "MTH", "No known problems"),
        history("f", "MTH", {"code": coded(SNOMED, "160266009")}),
        "APDM",
        "FHSTAT",
    ),
    (mothers(outcome={"text": "died"}), mothers(contributedToDeath=True), "APDM", "DTHFL"),
    (mothers(onsetString="45 years"), mothers(onsetAge=amount(45, "a")), "APMH", "ONSETAGE, ONSETAGU"),
    (mothers(onsetString="3 May 2001"), mothers(onsetPeriod={"start": "2001-05-03"}), "APMH", "MHSTDTC"),
    (problem("c", "No family history of diabetes"), problem("c", coded(SNOMED, "160274005")), "APMH", "MHOCCUR"),
    (
        problem("c", "Possible family history of gout"),
        problem("c", coded(SNOMED, "160357008")),
        "APMH",
        "MHOCCUR, MHTERM",
    ),
    (problem("c", "FH: asthma"), problem("c", coded(ICD, "Z80.3", text="Breast cancer")), "APDM", "SREL"),
    (problem("c", "Mother: gout"), problem("c", coded(SNOMED, "160357008")), "APDM", "SREL"),
    (
        problem("c", "Gout", of="w", verificationStatus={"text": "refuted"}),
        problem("c", "Gout", of="w", verificationStatus=coded(HL7 + "condition-ver-status", "refuted")),
        "APMH",
        "MHOCCUR",
    ),
    (
        problem("c", "Polyp", of="w", bodySite=[{"text": "left kidney"}]),
        problem("c", "Polyp", of="w", bodySite=[coded(SNOMED, "485005", "Transverse colon structure")]),
        "APMH",
        "MHLAT, MHLOC",
    ),
    (
        event("a", "Patient/w", outcome={"text": "fatal"}),
        event("a", "Patient/w", outcome=coded(HL7 + "adverse-event-outcome", "fatal")),
        "APAE",
        "AEOUT, AESDTH, AESER",
    ),
    (
        answered("2106-3", {"text": "Positive"}),
        answered("2106-3", coded(SNOMED, "10828004", "Positive")),
        "APLB",
        "LBSTRESC",
    ),
    (
        observation("o", "Patient/w", {"text": "Fetal heart rate"}, "vital-signs", valueQuantity=amount(60, "/min")),
        observation(
            "o", "Patient/w", coded(LOINC, "8867-4", "Heart rate"), "vital-signs", valueQuantity=amount(60, "/min")
        ),
        "APVS",
        "VSTESTCD",
    ),
]


@pytest.mark.parametrize(("in_words", "in_codes", "dataset", "names"), PAIRS)
def test_only_what_words_give_is_named(in_words, in_codes, dataset, names):
    assert (from_words(in_words, dataset), from_words(in_codes, dataset)) == (names, "")


def test_equal_values_are_told_apart_in_one_input():
    in_codes = taken(route=coded(SNOMED, "26643006")) | {"id": "n"}
    in_words = taken(route={"text": "oral"})
    assert (from_words(in_words, "APCM", in_codes), from_words(in_codes, "APCM", in_words)) == ("CMROUTE", "")


def test_a_value_of_a_referenced_resource():
    use = given("m", "Patient/w", None, medicationReference=ref("Medication/d"))
    assert (
        from_words(use, "APCM", resource("Medication", "d", code={"text": "Aspirin"}, form={"text": "tablet"}))
        == "CMDOSFRM"
    )


def test_a_word_of_the_studys_own_table(tmp_path):
    tables = {"terms": write(tmp_path / "terms.csv", "table,text,term\nroutes,geschluckt,ORAL\n")}
    assert from_words(taken(route={"text": "geschluckt"}), "APCM", tables=tables) == "CMROUTE"


def test_it_follows_other_evidence_and_explain_shows_it(tmp_path):
    stating = kinship("k", "son", {"text": "son"}, "p1")
    result = convert(
        [*FAMILY, patient("son", gender="male", birthDate="2010-01-01"), stating, taken(route={"text": "oral"})]
    )
    (evidence,) = result.trace.query("resource == 'Observation/k' and dataset == 'APDM'")["evidence"]
    assert evidence == "tied: this person is the subject's SON | from words: SREL"
    result.write(tmp_path / "out")
    son, wife = (apid for _, apid in rows(result, "APDM", "SREL", "APID"))
    assert {"      from words: SREL", "  No records were merged."} <= set(explain(tmp_path / "out", son))
    assert "        from words: CMROUTE" in explain(tmp_path / "out", wife)


@pytest.mark.parametrize(("words", "expected"), [("daily", ""), ("every morning", "CMDOSFRQ")])
def test_a_frequency_rests_on_words_only_where_they_say_more_than_the_count(words, expected):
    timing = {"repeat": {"frequency": 1, "period": 1, "periodUnit": "d"}, "code": {"text": words}}
    assert from_words(taken(timing=timing), "APCM") == expected


def test_a_term_that_is_cut_from_a_family_entry_is_named():
    assert from_words(problem("c", {"text": "Family history of gout"}), "APMH") == "MHTERM"

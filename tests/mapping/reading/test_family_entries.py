"""Family history in a subject's own chart."""

import pytest

from tests.support.fhir import (
    FAMILY,
    HL7,
    LOINC,
    SNOMED,
    amount,
    coded,
    history,
    observation,
    patient,
    problem,
    ref,
    related,
)
from tests.support.running import (
    SHARED,
    convert,
    needs_shared,
    outcome,
    qualifiers,
    questions,
    read_csv,
    rows,
    said,
    write,
)

ICD = "http://hl7.org/fhir/sid/icd-10-cm"
OWN_TOO = {"output": {"subject_domains": ["MH", "LB"]}}
GROUP = "FAMILY MEMBER"


def read(record):
    result = convert([patient(), record], **OWN_TOO)
    assert "MH" not in result.datasets
    return rows(result, "APMH", "SREL", "MHTERM", "MHOCCUR")


def asked(code, **more):
    return observation("o", "Patient/p1", {"text": code} if isinstance(code, str) else code, "social-history", **more)


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        (coded(ICD, "Z80.3"), (GROUP, "Malignant neoplasm of breast", "")),
        (coded("urn:oid:2.16.840.1.113883.6.90", "Z833"), (GROUP, "Diabetes mellitus", "")),
        (coded(ICD, "Z84.A"), (GROUP, "Exposure to diethylstilbestrol", "")),
        (coded(ICD, "Z80.3", text="Breast cancer"), (GROUP, "Breast cancer", "")),
        (coded(ICD, "Z80.3", text="Mother had breast cancer"), ("MOTHER", "Breast cancer", "")),
        (coded("http://fhir.de/CodeSystem/bfarm/icd-10-gm", "Z82", "Behinderungen"), (GROUP, "Behinderungen", "")),
        (coded("http://hl7.org/fhir/sid/icd-9-cm", "V16.3"), (GROUP, "V16.3", "")),
        (coded(SNOMED, "160357008"), (GROUP, "Hypertension", "")),
        (coded(SNOMED, "160274005"), (GROUP, "Diabetes mellitus", "N")),
        (coded(SNOMED, "160274005", text="Diabetes"), (GROUP, "Diabetes", "N")),
        (
            coded(SNOMED, "704144000", "Maternal history of diabetes mellitus (situation)"),
            ("MOTHER", "Diabetes mellitus", ""),
        ),
        ("First degree relative with breast cancer", ("RELATIVE, BIOLOGICAL, FIRST DEGREE", "Breast cancer", "")),
        ("2nd-degree relative has gout", ("RELATIVE, BIOLOGICAL, SECOND DEGREE", "Gout", "")),
        ("Blood relative with gout", ("BIOLOGICALLY RELATED", "Gout", "")),
        ("FH: asthma", (GROUP, "Asthma", "")),
        ("FH - asthma", (GROUP, "Asthma", "")),
        ("F/H of asthma?", (GROUP, "Asthma", "U")),
        ("Family history of gout, not in mother", (GROUP, "Gout, not in mother", "")),
        ("FH:asthma", (GROUP, "Asthma", "")),
        ("Strong family history of gout", (GROUP, "Gout", "")),
        ("Gout, family history of", (GROUP, "Gout", "")),
        ("No known family history of gout", (GROUP, "Gout", "N")),
        ("Family history negative for gout", (GROUP, "Gout", "N")),
        ("Possible family history of gout", (GROUP, "Gout", "U")),
        ("Maternal family history of gout", (GROUP, "Gout", "")),
        ("Family history of gout in father", ("FATHER", "Gout", "")),
        ("FHx gout (maternal aunt)", ("AUNT, MATERNAL", "Gout", "")),
        ("Family history of gout in mother or sister", (GROUP, "Gout in mother or sister", "")),
        ("Family history of carcinoma in situ", (GROUP, "Carcinoma in situ", "")),
    ],
)
def test_a_code_or_words_about_the_family(code, expected):
    assert read(problem("c", code)) == [expected]


@pytest.mark.parametrize(
    "code",
    [
        "FH - Familial hypercholesterolaemia",
        "Maternal history of pre-eclampsia",
        "Colon polyp found on screening for family history of cancer",
        coded(ICD, "Z85.3"),
        coded(ICD, "V16.3"),
        coded("http://example.org/local", "Z80.3"),
    ],
)
def test_what_only_looks_like_it_stays_the_subjects_own(code):
    assert list(convert([patient(), problem("c", code)], **OWN_TOO).datasets)[1:3] == ["DM", "MH"]


@needs_shared
def test_every_freely_licensed_situation_is_known_by_its_code():
    listed = read_csv(SHARED / "standards/terminology/snomed-gps-family-history.csv")
    codes = [row["code"] for row in listed if "amily history" in row["display"]]
    result = convert([patient(), *(problem(code, coded(SNOMED, code)) for code in codes)], **OWN_TOO)
    assert set(result.ledger["outcome"]) == {"converted"}
    assert (rows(result, "APDM", "SREL"), len(result.datasets["APMH"])) == (
        [GROUP],
        len(codes) - 1,
    )  # One is "unknown".


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        (asked(coded(SNOMED, "160303001")), (GROUP, "Diabetes mellitus", "")),
        (asked("Family history of gout", valueBoolean=True), (GROUP, "Gout", "Y")),
        (asked("Family history of gout", valueCodeableConcept=coded(LOINC, "LA32-8")), (GROUP, "Gout", "N")),
        (asked("Family history of gout", dataAbsentReason={"text": "Unknown"}), (GROUP, "Gout", "U")),
        (asked("Family history of gout", valueString="Father"), ("FATHER", "Gout", "")),
        (asked(coded(LOINC, "10157-6"), valueCodeableConcept={"text": "Gout"}), (GROUP, "Gout", "")),
        (
            asked("Family history of gout", interpretation=[coded(HL7 + "v3-ObservationInterpretation", "NEG")]),
            (GROUP, "Gout", "N"),
        ),
        (problem("c", "Gout", category=[coded(SNOMED, "57177007")]), (GROUP, "Gout", "")),
        (observation("o", "Patient/p1", {"text": "Gout"}, "family-history", valueBoolean=False), (GROUP, "Gout", "N")),
        (asked("Family history", valueString="no gout"), (GROUP, "Gout", "N")),
        (
            asked(coded(HL7 + "v3-ActCode", "ASSERTION"), valueCodeableConcept=coded(ICD, "Z82.3")),
            (GROUP, "Stroke", ""),
        ),
    ],
)
def test_an_observation(record, expected):
    assert read(record) == [expected]


@pytest.mark.parametrize(
    "record",
    [
        problem("o", coded(ICD, "Z80.3", text="No family history of breast cancer")),
        problem("o", "No family history of cancer except skin cancer"),
        asked("Family history", valueString="Negative for cancer. Father has gout."),
        asked("No family history of gout", valueBoolean=False),
        asked("Family history of gout", valueInteger=2),
        asked("Family history of gout", component=[{"code": {"text": "Mother"}, "valueBoolean": False}]),
        problem("o", "Child with fever"),
        problem("o", "Wife has witnessed apneas"),
        problem("o", "Husband died, grief reaction"),
        problem("o", "Twin A: breech"),
        problem("o", "First degree relative breast cancer"),
        problem("o", "Mother-breast cancer"),
        problem("o", "Both parents experienced memory loss"),
        problem("o", "Maternal aunt breast cancer"),
        problem("o", "Mother's breast cancer"),
        problem("o", "Father of baby has sickle cell trait"),
        problem("o", "Mother has noticed a rash"),
        problem("o", "Family history taken"),
        asked("Family history of gout", valueString="ask again"),
        problem("o", {"coding": [{"system": ICD, "code": "Z80.3"}, {"system": ICD, "code": "Z85.3"}]}),
    ],
)
def test_what_cannot_be_read_safely_gives_a_finding_and_no_relative(record):
    result = convert([patient(), record])
    assert list(result.datasets) == ["TS", "DM"]
    assert said(result, "family-history-unclear")


@pytest.mark.parametrize("words", ["FH: Father dead", "FH: father deceased", "Father: deceased"])
def test_a_named_relative_can_have_died(words):
    result = convert([patient(), problem("a", words), problem("b", "FH: stillbirth in mother")])
    assert rows(result, "APDM", "SREL", "DTHFL") == [("FATHER", "Y"), ("MOTHER", "")]
    assert rows(result, "APMH", "MHTERM") == ["Stillbirth"]


def test_a_score_is_a_finding_and_no_history():
    assert "APDM" not in convert([patient(), asked("FH: fetal heart", valueQuantity=amount(140, "/min"))]).datasets


@pytest.mark.parametrize(
    ("words", "status"),
    [
        ("No significant family history", "NO KNOWN CONDITIONS"),
        ("Family history unknown", "HEALTH UNKNOWN"),
        ("FH: Not known - adopted", "HEALTH UNKNOWN"),
        ("Family history reviewed, noncontributory", "NO KNOWN CONDITIONS"),
    ],
)
def test_a_general_statement_is_a_qualifier_of_the_family(words, status):
    result = convert([patient(), problem("c", words)])
    assert (qualifiers(result, "SQAPDM"), rows(result, "APMH", "MHTERM")) == ({"FHSTAT": status, "GROUPFL": "Y"}, [])


def test_the_family_is_one_apid_that_outlasts_its_entries():
    one, two = problem("a", "FH: gout"), problem("b", "FH: asthma")
    apids = [rows(convert([patient(), *entries]), "APDM", "APID") for entries in ([one], [two], [one, two])]
    assert apids[0] == apids[1] == apids[2]


def test_entries_share_a_mother_but_a_sister_only_for_one_condition():
    words = [f"FH: {term} in {who}" for who in ("mother", "sister") for term in ("gout", "gout", "acne")]
    result = convert([patient(), *(problem(f"c{n}", text) for n, text in enumerate(words))])
    assert rows(result, "APDM", "SREL") == ["MOTHER", "SISTER", "SISTER"]


def test_a_named_mother_joins_the_recorded_one_only_on_evidence():
    resources, assumed = (
        [patient(), history("f", "MTH", "Acne"), problem("c", "FH: gout in mother")],
        {"assume_biological": True},
    )
    assert questions(convert(resources)) == [("FamilyMemberHistory/f", "Condition/c")]
    alone, both = (rows(convert(given, relationships=assumed), "APDM", "APID") for given in (resources[:2], resources))
    assert alone == both


def test_an_entry_with_a_focus_is_about_that_person():
    result = convert([patient(), related("r", "BRO"), asked("Family history of gout", focus=[ref("RelatedPerson/r")])])
    assert rows(result, "APMH", "SREL", "MHTERM") == [("BROTHER", "Gout")]


def test_a_finding_on_an_entry_is_not_the_subjects():
    measured = observation("o", "Patient/p1", "718-7", focus=[ref("Condition/c")], valueQuantity=amount(9, "g/dL"))
    result = convert([patient(), problem("c", "FH: anaemia in mother"), measured], **OWN_TOO)
    assert (rows(result, "APLB", "SREL"), "LB" in result.datasets) == (["MOTHER"], False)


def test_the_dates_and_status_are_the_entrys():
    active = coded(HL7 + "condition-clinical", "active")
    entry = problem("c", "FH: gout", onsetDateTime="2019-03", recordedDate="2020-01-02", clinicalStatus=active)
    result = convert([patient(), entry])
    assert rows(result, "APMH", "MHDTC", "MHSTDTC") == [("2020-01-02", "")]
    assert qualifiers(result, "SQAPMH") == {"ENTRYST": "2019-03", "ENTRYSTA": "ACTIVE", "TERMREP": "FH: gout"}
    assert list(convert([patient(), entry], cutoff="2019-12-31").datasets) == ["TS", "DM"]


def test_in_a_relatives_chart_it_is_excluded():
    result = convert([*FAMILY, problem("c", coded(ICD, "Z80.3"), "w")])
    assert (outcome(result, "Condition/c"), rows(result, "APDM", "SREL")) == (
        ("excluded", "outside the cohort"),
        ["WIFE"],
    )


def test_it_is_never_the_subjects_own_even_without_apmh():
    result = convert([patient(), problem("c", "FH: gout")], output={"domains": ["AE"], "subject_domains": ["MH"]})
    assert (list(result.datasets), outcome(result, "Condition/c")) == (["TS", "DM"], ("excluded", "domain not chosen"))


def test_the_rest_of_the_chart_is_not_read(read_in_full):
    convert([patient(), problem("own", "Gout"), problem("theirs", "FH: gout")])
    assert read_in_full == ["Patient/p1", "Condition/theirs"]


@pytest.mark.parametrize(
    ("words", "relative", "term", "occurred"),
    [
        ("Mother: breast cancer", "MOTHER", "Breast cancer", ""),
        ("MOTHER:gout", "MOTHER", "Gout", ""),
        ("Father has diabetes", "FATHER", "Diabetes", ""),
        ("Mother - stroke", "MOTHER", "Stroke", ""),
        ("Mother \N{EN DASH} stroke", "MOTHER", "Stroke", ""),
        ("Father (gout)", "FATHER", "Gout", ""),
        ("Father (age 45): gout", "FATHER", "Gout", ""),
        ("Patient's mother had asthma (mild)", "MOTHER", "Asthma (mild)", ""),
        ("Maternal aunt with ovarian cancer", "AUNT, MATERNAL", "Ovarian cancer", ""),
        ("MGM w/ glaucoma", "GRANDMOTHER, MATERNAL", "Glaucoma", ""),
        ("Dad died of a stroke", "FATHER", "Died of a stroke", ""),
        ("Father has no history of gout", "FATHER", "Gout", "N"),
        ("Father does not have gout", "FATHER", "Gout", "N"),
        ("Father has never had gout", "FATHER", "Gout", "N"),
        ("Father developed gout", "FATHER", "Gout", ""),
        ("Father also had glaucoma", "FATHER", "Glaucoma", ""),
        ("The father of the patient suffered stroke", "FATHER", "Stroke", ""),
        ("Father s/p CABG", "FATHER", "S/p CABG", ""),
        ("One paternal uncle had gout", GROUP, "One paternal uncle had gout", ""),
        ("Both parents have asthma", GROUP, "Both parents have asthma", ""),
    ],
)
def test_an_entry_that_opens_with_a_relative(words, relative, term, occurred):
    assert read(problem("o", words)) == [(relative, term, occurred)]


def test_a_relative_in_the_name_of_the_subjects_own_condition():
    own = ["Asthma, per mother", "Sister Mary Joseph nodule", "Mother reports wheezing", "Twin pregnancy"]
    own += ["Maternal care for breech presentation", "Parent-child conflict", "Sibling rivalry", "Mama: carcinoma"]
    own += ["Husband, perpetrator of maltreatment and neglect", "Twins, both liveborn", "FOB: positive"]
    own += ["Family discord", "Child living in group home", "Mother-infant bonding", "Father-son conflict"]
    result = convert([patient(), *(problem(f"c{n}", words) for n, words in enumerate(own))], **OWN_TOO)
    assert rows(result, "MH", "MHTERM") == sorted(own)
    assert ("APDM" in result.datasets, said(result, "family-history-unclear")) == (False, "")


@pytest.mark.parametrize(
    "record",
    [
        problem("o", "FH: gout in mamaw"),
        problem("o", "Mamaw: gout"),
        asked("Family history", valueString="Mamaw - gout"),
    ],
)
@pytest.mark.parametrize("table", ["text,term\nmamaw,GRANDMOTHER", "text,term,only_for_text\nmamaw,GRANDMOTHER,mamaw"])
def test_the_studys_own_word_for_a_relative(record, table, tmp_path):
    result = convert([patient(), record], tables={"relationships": write(tmp_path / "kin.csv", table)})
    assert rows(result, "APMH", "SREL", "MHTERM") == [("GRANDMOTHER", "Gout")]


@pytest.mark.parametrize("words", ["Co-wife has gout", "FH: gout in co-wife"])
def test_a_relative_whose_term_is_the_studys_own(words, tmp_path):
    table = write(tmp_path / "relationships.csv", "system,code,term\ntext,Co-wife,CO-WIFE\n")
    result = convert([patient(), problem("o", words)], tables={"relationships": table})
    assert rows(result, "APMH", "SREL", "MHTERM") == [("CO-WIFE", "Gout")]


@pytest.mark.parametrize(
    ("entry", "relatives", "occurred"),
    [
        (problem("o", "Mother and sister: gout"), ["MOTHER", "SISTER"], ""),
        (problem("o", "Mother, father and sister have gout"), ["FATHER", "MOTHER", "SISTER"], ""),
        (problem("o", "FH: gout (mother & maternal aunt)"), ["AUNT, MATERNAL", "MOTHER"], ""),
        (problem("o", "FH of gout in her mother, her father, and her sister"), ["FATHER", "MOTHER", "SISTER"], ""),
        (problem("o", "No family history of gout in mother and father"), ["FATHER", "MOTHER"], "N"),
        (asked("Family history of gout", valueString="Mother and sister"), ["MOTHER", "SISTER"], ""),
    ],
)
def test_an_entry_that_names_several_relatives_gives_each_a_row(entry, relatives, occurred):
    assert read(entry) == [(relative, "Gout", occurred) for relative in relatives]


@pytest.mark.parametrize(
    "whom",
    [
        "mother or sister",
        "mother/sister",
        "mother's sister and brother",
        "adoptive mother and father",
        "brother and sister in law",
        "mother and two sisters",
        "mother and asthma in sister",
    ],
)
def test_a_list_of_relatives_that_leaves_a_doubt_stays_the_familys(whom):
    assert [relative for relative, *_ in read(problem("o", f"Family history of gout in {whom}"))] == [GROUP]


def test_each_of_two_relatives_is_the_one_of_other_entries():
    result = convert([patient(), problem("a", "FH: gout in father and mother"), problem("b", "Mother: asthma")])
    assert rows(result, "APDM", "SREL") == ["FATHER", "MOTHER"]

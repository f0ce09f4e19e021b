"""A birth weight in the mother's chart is her infant's, and a maternal result in the infant's chart is hers."""

import pytest

from tests.support.fhir import (
    LOINC,
    amount,
    chart,
    coded,
    enrolled,
    observation,
    patient,
    ref,
    related,
    resource,
    study,
)
from tests.support.running import convert, outcome, rows, said

BORN = "2024-05-06"
MOTHER, BABY = "Patient/p1", "Patient/b"
STUDY = [study(), enrolled(), patient()]
OWN = {"subject_domains": ["VS", "LB", "QS"]}


def infant(id="b", born=BORN, **more):
    return [related(f"r{id}", "NCHILD"), chart(id, f"r{id}", birthDate=born, **more)]


def weight(about=MOTHER, day=BORN, code="8339-4", id="o", **more):
    return observation(id, about, code, "vital-signs", day, **{"valueQuantity": amount(3240, "g")} | more)


def haemoglobin(words, about=BABY, day=BORN, **more):
    return observation("o", about, coded(LOINC, "718-7", text=words), day=day, valueQuantity=amount(10, "g/dL"), **more)


def delivered(code):
    diagnosis = coded("http://hl7.org/fhir/sid/icd-10-cm", code)
    return resource("Condition", "c", subject=ref(MOTHER), code=diagnosis, onsetDateTime=BORN)


def where(result, domain="VS"):
    """The mother's results, and the others'."""
    return rows(result, domain, f"{domain}ORRES"), rows(result, f"AP{domain}", f"{domain}ORRES")


@pytest.mark.parametrize("output", [OWN, {}, {"subject_domains": ["LB"]}])
@pytest.mark.parametrize("day", ["2024-05-05T23:30:00Z", BORN, "2024-05-07T09:00:00+10:00"])
def test_a_birth_weight_reaches_the_infant_whatever_the_mothers_domains(output, day):
    result = convert([*STUDY, *infant(), *infant("old", "2021-01-01"), weight(day=day)], output=output)
    (apid,) = [apid for apid, born in rows(result, "APDM", "APID", "BRTHDTC") if born == BORN]
    assert (rows(result, "APVS", "APID", "VSTESTCD"), rows(result, "VS", "VSORRES")) == ([(apid, "BRTHWT")], [])
    assert outcome(result, "Observation/o")[0] == "converted"
    assert result.trace.query("dataset == 'APVS'")["evidence"].item().startswith("moved: it is in the mother's chart")


def test_only_such_results_are_read_of_a_chart_that_is_not_wanted(read_in_full):
    convert([*STUDY, *infant(), weight(), weight(code="29463-7", id="own"), patient("x"), weight("Patient/x", id="x")])
    assert [key for key in read_in_full if key.startswith("Observation")] == ["Observation/o"]


@pytest.mark.parametrize(
    ("others", "result", "cause"),
    [
        ([*infant(), *infant("twin")], weight(), "a multiple one"),
        ([*infant(), delivered("Z37.3")], weight(), "a multiple one"),
        (infant(multipleBirthInteger=2), weight(), "a multiple one"),
        (infant(), weight(day="2024-05-08"), "no linked infant"),
        (infant(born="2024-05"), weight(), "no linked infant"),
        ([], weight(), "no linked infant"),
        (infant(), weight(day="2024-05"), "no full date"),
        ([delivered("Z37.1")], weight(day=None), "no full date"),
        (infant(), weight(code={"text": "Birth weight of previous child"}), "an earlier child's"),
    ],
)
def test_a_birth_weight_in_doubt_is_nobodys(others, result, cause):
    converted = convert([*STUDY, *others, result], output=OWN)
    assert where(converted) == ([], [])
    assert cause in said(converted, "whose-result")
    assert outcome(converted, "Observation/o") == ("excluded", "whose is not known")


@pytest.mark.parametrize(
    ("resources", "expected"),
    [
        ([*infant(), weight(day="1980-04-02")], (["3240"], [])),
        ([weight(day=None)], (["3240"], [])),
        ([*infant(), weight(focus=[ref(MOTHER)])], (["3240"], [])),
        ([*infant(), weight(code={"text": "Mother's birth weight"})], (["3240"], [])),
        ([*infant(), *infant("twin"), weight(focus=[ref(BABY)])], ([], ["3240"])),
        ([*infant(), weight(BABY)], ([], ["3240"])),
        ([*infant(), weight(BABY, day=None)], ([], ["3240"])),
    ],
)
def test_a_birth_weight_stays_where_it_can_be_right(resources, expected):
    result = convert([*STUDY, *resources], output=OWN)
    assert (where(result), said(result, "whose-result")) == (expected, "")


@pytest.mark.parametrize(
    ("entry", "reason"),
    [
        ({"relationships": ["FATHER"]}, "about someone not written"),
        ({"domains": ["LB"]}, "domain not chosen"),
        ({"anchor": "BRTHDTC", "days": [5, 9]}, "outside the days"),
    ],
)
def test_a_moved_result_obeys_its_new_persons_entry(entry, reason):
    result = convert([*STUDY, *infant(), weight()], output=OWN, associated=[entry])
    assert (where(result), said(result, "whose-result")) == (([], []), "")
    assert outcome(result, "Observation/o") == ("excluded", reason)


@pytest.mark.parametrize("output", [OWN, {}])
@pytest.mark.parametrize(
    "dating",
    [
        resource("Encounter", "e", status="finished", subject=ref(MOTHER), period={"start": BORN}),
        resource(
            "DiagnosticReport",
            "d",
            status="final",
            subject=ref(MOTHER),
            code={"text": "Ward"},
            effectiveDateTime=BORN,
            result=[ref("Observation/o")],
        ),
    ],
)
def test_an_undated_birth_weight_goes_by_its_encounter_or_report(dating, output):
    result = convert([*STUDY, *infant(), dating, weight(day=None, encounter=ref("Encounter/e"))], output=output)
    assert rows(result, "APVS", "VSORRES", "VSDTC") == [("3240", BORN)]


@pytest.mark.parametrize("output", [OWN, {}])
@pytest.mark.parametrize("day", [BORN, None])
def test_a_member_goes_with_its_panel(output, day):
    panel = observation("panel", MOTHER, "48334-7", "survey", BORN, hasMember=[ref("Observation/o")])
    member = observation("o", MOTHER, {"text": "Colour"}, "survey", day, valueInteger=2)
    result = convert([*STUDY, *infant(), panel, member], output=output)
    assert (rows(result, "APQS", "QSORRES", "QSDTC"), rows(result, "QS", "QSORRES")) == ([("2", BORN)], [])
    assert not said(result, "referenced-missing")


@pytest.mark.parametrize(("infants", "theirs"), [(infant(), ["3240"]), ([], [])])
@pytest.mark.parametrize(("output", "hers"), [(OWN, ["74"]), ({}, [])])
def test_a_delivery_record_is_shared_out_by_component(infants, theirs, output, hers):
    components = [
        {"code": coded(LOINC, "29463-7"), "valueQuantity": amount(74, "kg")},
        {"code": coded(LOINC, "8339-4"), "valueQuantity": amount(3240, "g")},
    ]
    record = observation("o", MOTHER, {"text": "Delivery summary"}, "vital-signs", BORN, component=components)
    result = convert([*STUDY, *infants, record], output=output)
    assert (where(result), bool(said(result, "whose-result"))) == ((hers, theirs), not infants)


@pytest.mark.parametrize(
    "words",
    ["Maternal hemoglobin", "Mother\N{RIGHT SINGLE QUOTATION MARK}s Hb", "Hb of mother", "Hb (mother)", "Mother: Hb"],
)
@pytest.mark.parametrize("domains", [["LB"], ["AE"]])
def test_a_maternal_result_reaches_the_mother_whatever_the_infants_domains(words, domains):
    result = convert([*STUDY, *infant(), haemoglobin(words)], output=OWN | {"domains": domains})
    assert (where(result, "LB"), said(result, "family-history-unclear")) == ((["10"], []), "")


def test_a_mother_who_is_only_a_related_person_gets_her_result_with_her_own_normal_range():
    ranges = [{"low": amount(low, "g/dL"), "appliesTo": [{"text": sex}]} for low, sex in ((13, "Male"), (12, "Female"))]
    boy, mother = patient("b", gender="male", birthDate=BORN), related("m", "MTH", of="b", gender="female")
    result = convert([boy, mother, haemoglobin("Maternal hemoglobin", referenceRange=ranges)])
    assert rows(result, "APLB", "LBORRES", "LBORNRLO") == [("10", "12")]


def test_a_maternal_result_with_no_known_mother_is_nobodys():
    result = convert([patient("b", birthDate=BORN), haemoglobin("Maternal hemoglobin")], output=OWN)
    assert where(result, "LB") == ([], [])
    assert "whose mother is not known" in said(result, "whose-result")


@pytest.mark.parametrize("words", ["Mother's milk intake", "Maternal antibodies", "Maternal cell contamination"])
def test_some_words_about_the_mother_name_the_infants_own_test(words):
    own = observation("o", BABY, {"text": words}, day=BORN, valueString="5")
    result = convert([*STUDY, *infant(), own], output=OWN)
    assert set(result.trace.query("resource == 'Observation/o'")["dataset"].str[:2]) == {"AP"}


def test_a_maternal_result_in_a_womans_chart_is_not_her_mothers():
    result = convert([*STUDY, related("m", "MTH"), haemoglobin("Maternal hemoglobin", MOTHER)], output=OWN)
    assert where(result, "LB") == (["10"], [])


@pytest.mark.parametrize(("written", "theirs"), [("CHILD", ["3240"]), ("FATHER", [])])
def test_the_mothers_own_weight_stays_hers_though_its_focus_is_the_infant(written, theirs):
    hers = weight(code="69461-2", focus=[ref(BABY)], valueQuantity=amount(74, "kg"))
    resources = [*STUDY, *infant(), hers, weight(id="its", focus=[ref(BABY)])]
    assert where(convert(resources, output=OWN, associated=[{"relationships": [written]}])) == (["74"], theirs)


@pytest.mark.parametrize(
    ("value", "day", "is_the_childs"),
    [(amount(74, "kg"), BORN, False), (amount(3240, "g"), BORN, True), (amount(40, "kg"), "2035-01-01", True)],
)
def test_an_adults_weight_is_not_given_to_the_newborn_who_is_its_focus(value, day, is_the_childs):
    result = convert([*STUDY, *infant(), weight(code="29463-7", day=day, focus=[ref(BABY)], valueQuantity=value)])
    assert (bool(rows(result, "APVS", "APID")), not said(result, "whose-result")) == (is_the_childs, is_the_childs)


def test_a_moved_date_is_shifted_with_its_person_and_the_trace_has_none(monkeypatch):
    monkeypatch.setenv("KEY", "k" * 40)
    result = convert([*STUDY, *infant(), weight()], privacy={"key_env": "KEY"})
    (shifted,) = rows(result, "APVS", "VSDTC")
    assert shifted != BORN
    assert "2024" not in result.trace.to_csv()


def test_the_members_of_a_maternal_report_are_the_mothers():
    elements = {"status": "final", "subject": ref(BABY), "code": {"text": "Maternal tests"}}
    report = resource("DiagnosticReport", "d", **elements, result=[ref("Observation/o")])
    result = convert([*STUDY, *infant(), report, haemoglobin("Hemoglobin")], output=OWN | {"domains": ["AE"]})
    assert where(result, "LB") == (["10"], [])

"""A donor's result in the recipient's chart is the donor's, by its focus, its Specimen, its code or its words."""

import pytest

from tests.support.fhir import (
    LOINC,
    amount,
    bundle,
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

RECIPIENT, DONOR = "Patient/p1", "Patient/d"
STUDY = [study(), enrolled(), patient()]
OWN = {"subject_domains": ["LB", "IS"]}
DONORS, SUBJECTS, NOBODYS = ([], ["0.9"]), (["0.9"], []), ([], [])
either_way = pytest.mark.parametrize("output", [OWN, {}], ids=["subject's domains", "none"])
by_specimen = {"specimen": ref("Specimen/t")}


def donor(id="d", role="Kidney donor"):
    return [related(f"r{id}", relationship=[{"text": role}]), chart(id, f"r{id}")]


def creatinine(words=None, about=RECIPIENT, id="o", category=(), **more):
    found = observation(id, about, coded(LOINC, "2160-0", text=words), valueQuantity=amount(0.9, "mg/dL"), **more)
    return found | ({"category": category} if category else {})


def specimen(of=DONOR, id="t", **more):
    return resource("Specimen", id, subject=ref(of), **more)


def report(words="Chemistry", **more):
    listing = {"status": "final", "subject": ref(RECIPIENT), "result": [ref("Observation/o")]}
    return resource("DiagnosticReport", "dr", code={"text": words}, **listing | more)


def panel(words="Renal panel", **more):
    return observation("panel", RECIPIENT, {"text": words}, hasMember=[ref("Observation/o")], **more)


def kidney(source=DONOR):
    collection = {"source": ref(source), "collectedDateTime": "2024-04-01"}
    used = [{"reference": ref("BiologicallyDerivedProduct/k")}]
    return [
        resource("BiologicallyDerivedProduct", "k", collection=collection),
        resource("Procedure", "tx", status="completed", subject=ref(RECIPIENT), code={"text": "Transplant"}, used=used),
    ]


def focal(words):
    url = "http://hl7.org/fhir/StructureDefinition/observation-focal-subject"
    return {"extension": [{"url": url, "valueCodeableConcept": {"text": words}}]}


def where(result, domain="LB"):
    """The subject's results, and the others'."""
    return rows(result, domain, f"{domain}ORRES"), rows(result, f"AP{domain}", f"{domain}ORRES")


@either_way
@pytest.mark.parametrize(
    "records",
    [
        [creatinine(focus=[ref(DONOR)])],
        [creatinine(**by_specimen), specimen()],
        [creatinine(**by_specimen), specimen("RelatedPerson/rd")],
        [creatinine(specimen=ref("#t"), contained=[specimen()])],
        [creatinine(specimen=ref("https://example.org/fhir/Specimen/t/_history/1")), specimen()],
        [
            creatinine(specimen={"identifier": {"system": "urn:lab", "value": "T|1"}}),
            specimen(identifier=[{"system": "urn:lab", "value": "T|1"}]),
        ],
        [creatinine(), report(specimen=[ref("Specimen/t")]), specimen()],
        [creatinine(), report(specimen=[ref("Specimen/t"), ref("Specimen/u")]), specimen(), specimen(id="u")],
        [creatinine(), report(specimen=[ref("#t")], contained=[specimen()])],
        [creatinine(), panel(**by_specimen), specimen()],
        [creatinine(**by_specimen), report("Crossmatch"), specimen()],
        [creatinine(focus=[ref("BiologicallyDerivedProduct/k")]), *kidney()],
        [creatinine(**by_specimen), specimen("BiologicallyDerivedProduct/k"), *kidney()],
        [creatinine("Donor creatinine", about=DONOR, focus=[ref(RECIPIENT)])],
    ],
)
def test_a_focus_or_a_specimen_says_which_of_two_donors_it_is(records, output):
    result = convert([*STUDY, *donor(), *donor("e", "Blood donor"), *records], output=output)
    assert where(result) == DONORS
    assert rows(result, "APLB", "SREL") == ["DONOR, KIDNEY"]
    assert not said(result, "whose-result")


@either_way
def test_a_specimen_is_found_by_a_bundles_urn(output):
    whole = bundle([*STUDY, *donor(), creatinine(specimen=ref("urn:uuid:7")), specimen()])
    whole["entry"][-1]["fullUrl"] = "urn:uuid:7"
    assert where(convert([whole], output=output)) == DONORS


@either_way
@pytest.mark.parametrize(
    "records",
    [
        *([creatinine(words)] for words in ("Donor creatinine", "Creatinine (donor)", "Donor: creatinine")),
        *(
            [creatinine(words)]
            for words in ("Kreatinin des Spenders", "Creatinina del donante", "Créatinine du donneur")
        ),
        [creatinine("Donor creatinine, for recipient")],
        [creatinine("Creatinine, donor (mother)")],
        [creatinine("Donor creatinine", **by_specimen), specimen(RECIPIENT)],
        [creatinine("Donor creatinine", about=DONOR)],
        [creatinine(), report("Deceased donor work-up")],
        [creatinine(), panel("Donor panel")],
        [creatinine(category=[{"text": "Donor labs"}])],
        [creatinine(specimen={"display": "Donor blood"})],
        [creatinine(**by_specimen), specimen(RECIPIENT, type={"text": "Donor serum"})],
        [creatinine(**by_specimen), resource("Specimen", "t", type={"text": "Sérum du donneur"})],
        [creatinine(specimen=ref("#t"), contained=[specimen(RECIPIENT, type={"text": "Donor serum"})])],
        [creatinine(), report(category=[{"text": "Deceased donor serology"}])],
        [creatinine(), report(specimen=[{"display": "Donor blood"}])],
        [creatinine(), report(specimen=[ref("Specimen/t")]), specimen(RECIPIENT, type={"text": "Donor serum"})],
        [creatinine(focus=[{"display": "Donor"}])],
        [creatinine(**focal("Kidney donor"))],
        [creatinine(note=[{"text": "Donor sample"}]), report("Donor work-up")],
        [creatinine(note=[{"text": "Donor sample"}], about=DONOR)],
        [creatinine(category=[{"text": "Recipient labs"}], focus=[ref(DONOR)])],
    ],
)
def test_words_give_it_to_the_only_donor(records, output):
    assert where(convert([*STUDY, *donor(), *records], output=output)) == DONORS


@either_way
@pytest.mark.parametrize(
    ("code", "domain", "test"),
    [
        ("47441-1", "IS", "MBAB"),
        ("87726-6", "IS", "MBIGGAB"),
        ("93712-8", "IS", "MBAB"),
        ("93859-7", "IS", "MBIGGAB"),
        ("47360-3", "IS", "REAAB"),
        ("50967-9", "MB", "HBSAG"),
        ("14579-7", "LB", "ABO"),
        ("96665-5", "LB", "HLADRB1"),
    ],
)
def test_a_bare_code_says_so(code, domain, test, output):
    result = convert([*STUDY, *donor(), observation("o", RECIPIENT, code, valueString="x")], output=output)
    assert (rows(result, domain, f"{domain}TESTCD"), rows(result, f"AP{domain}", f"{domain}TESTCD")) == ([], [test])
    assert "only donor" in result.trace.query(f"dataset == 'AP{domain}'")["evidence"].item()


@either_way
def test_each_component_goes_by_its_own_name(output):
    parts = [
        {"code": coded(LOINC, "883-9", text=f"ABO group ({who})"), "valueString": group}
        for who, group in (("donor", "O"), ("recipient", "A"))
    ]
    result = convert(
        [*STUDY, *donor(), observation("o", RECIPIENT, {"text": "Blood groups"}, component=parts)], output=output
    )
    assert where(result) == (["A"] if output else [], ["O"])


@either_way
@pytest.mark.parametrize(
    ("donors", "cause"), [([], "no donor of theirs is known"), ([*donor(), *donor("e")], "several donors")]
)
def test_with_no_donor_or_several_it_is_nobodys(donors, cause, output):
    result = convert([*STUDY, *donors, creatinine("Donor creatinine")], output=output)
    assert where(result) == NOBODYS
    assert cause in said(result, "whose-result")


def test_a_donor_who_is_not_written_still_counts():
    entries = {"associated": [{"relationships": ["DONOR, KIDNEY"]}], "output": OWN}
    records = [*STUDY, *donor("e", "Blood donor"), creatinine("Donor creatinine")]
    alone, with_another = convert(records, **entries), convert([*records, *donor()], **entries)
    assert (where(alone), said(alone, "whose-result")) == (NOBODYS, "")
    assert outcome(alone, "Observation/o")[1] == "about someone not written"
    assert where(with_another) == NOBODYS
    assert said(with_another, "whose-result")


@pytest.mark.parametrize("others", [[], [patient("x")]])
def test_a_specimen_of_someone_unknown_is_a_warning_and_no_row(others):
    result = convert([*STUDY, *donor(), *others, creatinine(**by_specimen), specimen("Patient/x")], output=OWN)
    assert where(result) == NOBODYS
    assert "Specimen's subject" in said(result, "whose-result")


@pytest.mark.parametrize(
    "records",
    [
        *(
            [creatinine(words)]
            for words in (
                "Donor-specific antibody",
                "Anticuerpos donante específicos",
                "Donor-derived cell-free DNA",
                "Donor chimerism",
                "Flow crossmatch, donor T cells",
                "Donor/recipient status",
                "Donor site swab",
                "Donor milk intake",
                "Organ donor",
                "% Donor CD33",
                "Donor CD3 %",
                "% donor",
                "Donor T cells",
                "Donor HLA antibodies (DSA)",
                "Recipient blood group",
            )
        ),
        [creatinine("Donor-specific antibody", focus=[ref(DONOR)])],
        [creatinine("T cell crossmatch", **by_specimen), specimen()],
        [creatinine(), report("Flow crossmatch", specimen=[ref("Specimen/t")]), specimen()],
        [creatinine("Recipient creatinine"), report("Donor work-up")],
        [creatinine("Recipient creatinine", about=DONOR)],
        [creatinine(category=[{"text": "Living donor transplant"}, {"text": "Deceased donor"}])],
        [creatinine("Donor-specific antibody", category=[{"text": "Donor labs"}], focus=[{"display": "Donor"}])],
        [creatinine(specimen={"display": "Donor site swab"})],
        [creatinine(), report(specimen=[{"display": "Donor blood"}, {"display": "Serum"}])],
        *([creatinine(note=[{"text": note}])] for note in ("Rising; donor had AKI", "Blood donor", "Living donor")),
        [creatinine("CD3 donor"), panel("Chimerism")],
        [creatinine(**by_specimen), specimen(RECIPIENT), report(specimen=[ref("Specimen/u")]), specimen(id="u")],
        [creatinine(), report(specimen=[ref("Specimen/t"), ref("Specimen/u")]), specimen(), specimen(RECIPIENT, "u")],
        [creatinine(**by_specimen), specimen("Device/catheter")],
        [creatinine(**by_specimen), specimen(status="entered-in-error")],
        [creatinine(**by_specimen)],
    ],
)
def test_what_is_the_recipients_own(records):
    result = convert([*STUDY, *donor(), *records], output=OWN)
    assert (where(result), said(result, "whose-result")) == (SUBJECTS, "")


def test_an_antibody_against_a_donor_who_is_not_written_is_the_recipients():
    records = [*STUDY, *donor(), creatinine("Donor-specific antibody", focus=[ref(DONOR)])]
    assert where(convert(records, output=OWN, associated=[{"relationships": ["SISTER"]}])) == SUBJECTS


@pytest.mark.parametrize("about", [RECIPIENT, "Patient/r"])
def test_a_subject_who_gave_keeps_a_donors_result(about):
    as_donor = related("gave", of="r", relationship=[{"text": "Kidney donor"}])
    records = [study(), enrolled(), chart("p1", "gave"), as_donor, patient("r")]
    assert where(convert([*records, creatinine("Donor creatinine", about=about)], output=OWN)) == SUBJECTS


@pytest.mark.parametrize(("day", "expected"), [("2024-01-15", SUBJECTS), ("2027-01-15", NOBODYS)])
def test_a_subject_who_is_a_products_source_keeps_those_of_that_time(day, expected):
    product, _ = kidney(source=RECIPIENT)
    assert where(convert([*STUDY, product, creatinine("Donor creatinine", day=day)], output=OWN)) == expected


@pytest.mark.parametrize("receiver", ["Patient/r", RECIPIENT])
def test_a_recipients_result_is_not_that_of_a_subject_who_gave_to_another(receiver):
    product, transplant = kidney(source=RECIPIENT)
    records = [patient("r"), product, transplant | {"subject": ref(receiver)}, creatinine("Recipient creatinine")]
    result = convert([*STUDY, *records], output=OWN, associated=[{"relationships": ["SISTER"]}])
    is_own = receiver == RECIPIENT
    assert where(result) == (SUBJECTS if is_own else NOBODYS)
    assert bool(said(result, "whose-result")) != is_own


def test_a_recipients_result_is_their_own_with_no_known_donor():
    result = convert([*STUDY, creatinine("Recipient creatinine")], output=OWN)
    assert (where(result), said(result, "whose-result")) == (SUBJECTS, "")


@pytest.mark.parametrize(
    ("more", "rule"),
    [
        ({"note": [{"text": "Donor sample"}]}, "whose-result"),
        ({"comment": "This specimen is from the donor."}, "whose-result"),
        (focal("Spouse"), "no-row"),
    ],
)
def test_a_plain_note_or_another_focal_subject_is_a_warning_and_no_row(more, rule):
    result = convert([*STUDY, *donor(), creatinine(**more)], output=OWN)
    assert where(result) == NOBODYS
    assert said(result, rule)


@pytest.mark.parametrize(
    ("late", "expected"),
    [
        (creatinine("Donor creatinine", day="2024-04-20"), DONORS),
        (creatinine("Donor creatinine", day="2024-09-01"), DONORS),
        (creatinine(day="2024-09-01", category=[{"text": "Donor labs"}]), DONORS),
        (creatinine(day="2024-04-20") | {"code": {"text": "Donor marker X"}}, DONORS),
        (creatinine(day="2024-09-01") | {"code": {"text": "Donor marker X"}}, NOBODYS),
        (creatinine(day="2024-09-01", focus=[{"display": "Donor"}]), DONORS),
        (observation("o", RECIPIENT, "14579-7", day="2024-09-01", valueString="O"), ([], ["O"])),
    ],
)
def test_words_alone_move_no_unmapped_test_long_after_the_donation(late, expected):
    result = convert([*STUDY, patient("d"), *kidney(), late], output=OWN)
    assert where(result) == expected
    assert ("30 days after" in said(result, "whose-result")) == (expected == NOBODYS)


def diagnoses(words, others, about=RECIPIENT, domains=("MH",)):
    entry = resource("Condition", "c", subject=ref(about), code={"text": words})
    result = convert([*STUDY, *others, entry], output={"subject_domains": list(domains)})
    return rows(result, "MH", "MHTERM"), rows(result, "APMH", "MHTERM"), bool(said(result, "whose-result"))


@pytest.mark.parametrize("words", ["Donor history of hypertension", "Deceased donor: asthma", "Diabetes in the donor"])
def test_a_diagnosis_that_tells_of_the_donor_is_theirs(words):
    assert diagnoses(words, donor()) == ([], [words], False)
    assert diagnoses(words, donor(), domains=()) == ([], [words], False)
    assert diagnoses(words, donor(), about=DONOR) == ([], [words], False)
    assert diagnoses(words, []) == ([], [], True)


@pytest.mark.parametrize(
    "words",
    ["Kidney donor", "Donor site infection", "Graft from deceased donor", "Donor-derived infection", "Donor of kidney"],
)
def test_a_diagnosis_that_only_has_the_word_is_the_patients(words):
    assert diagnoses(words, donor()) == ([words], [], False)


def test_a_mark_can_name_an_infant_or_a_mother():
    infant = [related("rb", "NCHILD"), chart("b", "rb", birthDate="2024-04-01")]
    hers = creatinine(about="Patient/b", day="2024-04-01", category=[{"text": "Maternal labs"}])
    infants = creatinine(day="2024-04-01", specimen={"display": "Baby's blood"})
    mother = [study(), enrolled(), patient(gender="female", birthDate="1990-01-01")]
    assert where(convert([*mother, *infant, hers], output=OWN)) == SUBJECTS
    assert where(convert([*mother, *infant, infants], output=OWN)) == DONORS


def test_a_later_result_of_the_graft_is_not_the_donors():
    later = creatinine(day="2024-06-01", focus=[ref("BiologicallyDerivedProduct/k")])
    result = convert([*STUDY, patient("d"), *kidney(), later], output=OWN)
    assert where(result) == NOBODYS
    assert said(result, "no-row")


@pytest.mark.parametrize("output", [{"subject_domains": ["DD"]}, {}])
def test_a_donors_cause_of_death_is_not_the_recipients_death(output):
    cause = coded(LOINC, "79378-6", text="Donor cause of death")
    result = convert([*STUDY, *donor(), observation("o", RECIPIENT, cause, valueString="Stroke")], output=output)
    assert where(result, "DD") == ([], ["Stroke"])
    assert (rows(result, "DM", "DTHFL"), rows(result, "APDM", "DTHFL")) == ([""], ["Y"])


@either_way
def test_cord_blood_in_the_mothers_chart_is_the_infants(output):
    infant = [related("rb", "NCHILD"), chart("b", "rb", birthDate="2024-04-01")]
    assert where(convert([*STUDY, *infant, creatinine(**by_specimen), specimen("Patient/b")], output=output)) == DONORS


def test_only_the_donors_are_read_of_a_chart_that_is_not_wanted(read_in_full):
    own = [creatinine(id="own", specimen=ref("Specimen/u")), specimen(RECIPIENT, "u")]
    others = [
        patient("x"),
        creatinine(about="Patient/x", id="x", specimen=ref("Specimen/x")),
        specimen("Patient/x", "x"),
    ]
    convert([*STUDY, *donor(), creatinine(**by_specimen), specimen(), *own, *others])
    assert [key for key in read_in_full if key.startswith(("Observation", "Specimen"))] == [
        "Observation/o",
        "Specimen/t",
    ]


@pytest.mark.parametrize("as_members", [False, True])
def test_both_alleles_of_each_hla_locus_are_rows_even_if_they_are_equal(as_members):
    typing = [
        ("78014-8", "HLAAAGT", "A*02"),
        ("78014-8", "HLAAAGT", "A*02"),
        ("96636-6", "HLAC", "C*05"),
        ("96636-6", "HLAC", "C*07"),
        ("96643-2", "HLADPA1", "DPA1*01"),
        ("96664-8", "HLADRB1", "DRB1*15"),
        ("57294-1", "HLADRB3", "DRB3*01:01"),
        ("96671-3", "HLADR345", "DRB5*01"),
    ]
    parts = [{"code": coded(LOINC, code), "valueString": allele} for code, _, allele in typing]
    whole = resource("Observation", "o", status="final", subject=ref(RECIPIENT), code=coded(LOINC, "102093-2"))
    whole["effectiveDateTime"] = "2024-04-01"
    members = [
        resource("Observation", f"m{n}", status="final", subject=ref(RECIPIENT), **one) for n, one in enumerate(parts)
    ]
    listed = {"hasMember": [ref(f"Observation/{one['id']}") for one in members]}
    result = convert(
        [*STUDY, *donor(), *([whole | listed, *members] if as_members else [whole | {"component": parts}])]
    )
    assert sorted(rows(result, "APLB", "LBTESTCD", "LBORRES")) == sorted(one[1:] for one in typing)

"""Donors, through a product, a dispense or the transplant's Encounter."""

import re
from random import Random

import pytest

import converter
from converter.linkage import link as link_step
from converter.linkage.model import NOBODY
from tests.index.test_scan_worker import as_xml
from tests.support.fhir import (
    amount,
    chart,
    coded,
    enrolled,
    event,
    extension,
    number,
    observation,
    patient,
    ref,
    related,
    resource,
    study,
)
from tests.support.running import convert, outcome, questions, read_csv, rows, said, tables, write

SNOMED, PRODUCT = "http://snomed.info/sct", "BiologicallyDerivedProduct"
KIDNEY_TRANSPLANT = coded(SNOMED, "70536003") | {"text": "Operation"}
ICSR = "http://hl7.org/fhir/us/icsr-ae-reporting/StructureDefinition/icsr-ext-usedproduct"
PROTECT = "https://hl7.eu/fhir/ig/hl7.eu.fhir.protect-child/"
SUBJECTS = [study(), patient(), enrolled(start="2024-01-10"), patient("p2"), enrolled("p2", "002", "2024-01-10")]
DONOR = patient("d", gender="male", birthDate="1975-06-02")
KIDNEY_DONOR = [("S-001", "DONOR, KIDNEY")]
NO_ROWS_OF_SUBJECTS = {"output": {"domains": ["LB"], "subject_domains": []}}
WITH_PR_AND_HO = {"output": {"subject_domains": ["PR", "HO"]}}


def product(id="k", source="Patient/d", collected=None, **more):
    collection = {"source": ref(source) if isinstance(source, str) else source} if source else {}
    return resource(PRODUCT, id, collection=collection | {"collectedDateTime": collected}, **more)


def transplant(id="t", of="p1", used=f"{PRODUCT}/k", **more):
    stated = {"status": "completed", "code": KIDNEY_TRANSPLANT, "occurrenceDateTime": "2024-03-01"}
    stated |= {"used": [{"reference": ref(used)}]} if used else {}
    return resource("Procedure", id, subject=ref(f"Patient/{of}"), **stated | more)


def stay(donor="Patient/d", url=PROTECT + "StructureDefinition/transplant-donor-ref", **more):
    stated = {"status": "finished", "period": {"start": "2024-02-27"}, "subject": ref("Patient/p1")}
    stated["type"] = [coded(PROTECT + "CodeSystem/transplant-type", "kidney", "Kidney transplant")]
    return resource("Encounter", "e", extension=[extension(url, valueReference=ref(donor))], **stated | more)


def dispense(status, id="x", day=None):
    stated = {"product": ref(f"{PRODUCT}/k"), "patient": ref("Patient/p1"), "whenHandedOver": day}
    return resource(f"{PRODUCT}Dispense", id, status=status, **stated)


def run(*resources, **config):
    return convert([*SUBJECTS, *resources], **config)


def ties(result):
    return rows(result, "APRELSUB", "RSUBJID", "SREL") or rows(result, "APDM", "RSUBJID", "SREL")


def warnings(result):
    return set(result.findings.query("severity in ('warning', 'error')")["rule"]) - set(run().findings["rule"])


@pytest.fixture
def decided(tmp_path):
    def config(*lines):
        text = "\n".join(("action,resource,other,value", *lines))
        return {"tables": {"decisions": str(write(tmp_path / "decisions.csv", text))}}

    return config


@pytest.fixture
def linked(monkeypatch):
    """What the link step last gave: each donation with whether its donor is written, and the keys that it read."""
    found, link = {}, link_step.link

    def watched(inventory, run):
        result = link(inventory, run)
        found["donations"] = [(one.donor != NOBODY, one.subject, one.date) for one in result.people.donations]
        found["read"] = {record.key for record in inventory.unordered}
        steps = result.people.attrition
        found["left out"] = [one.step for one in steps if one.left_out and one.who != "subjects"]
        return result

    monkeypatch.setattr(link_step, "link", watched)
    return found


BY_IDENTIFIER = {"identifier": number("48151623")[0]}
WAYS = {
    "R5": [DONOR, product(), transplant()],
    "ICSR": [
        DONOR,
        product(),
        transplant(used=None, usedReference=[{"extension": [extension(ICSR, valueReference=ref(f"{PRODUCT}/k"))]}]),
    ],
    "plain R4": [DONOR, product(), transplant(used=None, usedReference=[ref(f"{PRODUCT}/k")])],
    "contained product": [DONOR, transplant(used="#k", contained=[product()])],
    "contained donor": [transplant(used="#k", contained=[product(source="#d"), DONOR])],
    "identifiers": [
        DONOR | {"identifier": number("77120094")},
        product(source={"identifier": number("77120094")[0]}, identifier=number("48151623")),
        transplant(used=None, usedReference=[BY_IDENTIFIER]),
    ],
    "parents in a cycle": [
        DONOR,
        product("whole", parent=[ref(f"{PRODUCT}/k")]),
        product(source=None, parent=[ref(f"{PRODUCT}/whole")]),
        transplant(),
    ],
    "stopped": [DONOR, product(), transplant(status="stopped")],
    "Encounter": [DONOR, stay()],
    "dispense": [DONOR, product(productCode={"text": "Left kidney"}), dispense("issued")],
    "issued again": [
        DONOR,
        product(productCode={"text": "Kidney"}),
        dispense("returned", day="2024-03-01"),
        dispense("issued", "y", "2024-03-02"),
    ],
}


@pytest.mark.parametrize("config", [NO_ROWS_OF_SUBJECTS, WITH_PR_AND_HO])
@pytest.mark.parametrize("way", WAYS)
def test_a_donor_is_found_without_a_warning_whatever_the_domains(way, config):
    result = run(*WAYS[way], **config)
    assert ties(result) == KIDNEY_DONOR
    assert warnings(result) == set()
    assert set(result.ledger.query("reason != 'not handed over'")["outcome"]) == {"converted"}


def test_a_bundles_urns_lead_to_the_donor_and_an_organizations_raises_no_warning():
    def bundle(source):
        urn = "urn:uuid:00000000-0000-4000-8000-00000000000{}".format
        own = [source, product(source=urn(0)), transplant(used=urn(1))]
        entries = [{"fullUrl": urn(place), "resource": one} for place, one in enumerate(own)]
        return {"resourceType": "Bundle", "type": "collection", "entry": entries}

    assert ties(run(bundle(DONOR))) == KIDNEY_DONOR
    result = run(bundle(resource("Organization", "bank")))
    assert (ties(result), warnings(result)) == ([], set())
    assert "taken for an Organization" in said(result, "source-not-a-person")


@pytest.mark.parametrize(
    "resources",
    [
        [product(source="Patient/p1"), transplant()],
        [product(source="Organization/bank"), transplant()],
        [product(source={"type": "Organization", "display": "Blood bank"}), transplant()],
        [product(source=None), transplant()],
        [product(), transplant(status="not-done")],
        [product(), transplant(notDone=True)],
        [product(), transplant(status="entered-in-error")],
        [product(), transplant(occurrenceDateTime="2024-07-01")],
        [product(collected="2024-07-01"), transplant(occurrenceDateTime=None)],
        [
            product(),
            transplant(occurrenceDateTime=None, encounter=ref("Encounter/e")),
            stay(url="urn:x:y", period={"start": "2024-07-01"}),
        ],
        [product(), transplant(meta={"versionId": "1"}), transplant(used=None, meta={"versionId": "2"})],
        [product(), transplant(of="other"), patient("other")],
        [product(), dispense("returned")],
        [product(), dispense("entered-in-error")],
        [product(), dispense("issued"), dispense("returned", "y")],
        [product(), dispense("issued"), transplant(status="not-done")],
        [product(), stay(), transplant(status="not-done")],
        [stay(status="cancelled")],
    ],
)
def test_what_ties_nobody(resources):
    result = run(DONOR, *resources, cutoff="2024-06-30", **NO_ROWS_OF_SUBJECTS)
    assert (ties(result), rows(result, "RELSUB", "SREL"), questions(result)) == ([], [], [])
    assert not said(result, "donor-not-found")
    assert outcome(result, "Patient/d") == ("excluded", "outside the cohort")


ORDER = resource("ServiceRequest", "o", status="active", subject=ref("Patient/p1"))
ORDERED = product(request=[ref("ServiceRequest/o")])


@pytest.mark.parametrize(
    ("resources", "record"),
    [
        ([product(), dispense("allocated")], f"{PRODUCT}Dispense/x"),
        ([ORDERED, ORDER], "ServiceRequest/o"),
        ([product(), transplant(status="preparation")], "Procedure/t"),
        ([product(), transplant(modifierExtension=[extension("urn:x:y", valueBoolean=True)])], "Procedure/t"),
        ([stay(status="planned")], "Encounter/e"),
    ],
)
def test_what_was_only_meant_for_a_subject_is_a_question_that_a_decision_answers(resources, record, decided):
    result = run(DONOR, *resources)
    assert (ties(result), questions(result)) == ([], [("Patient/d", "Patient/p1")])
    assert f"excludes {record}" in result._conversion.review["question"][0]
    yes = run(DONOR, *resources, **decided('relationship,Patient/d,Patient/p1,"DONOR, KIDNEY"'))
    assert (ties(yes), questions(yes), said(yes, "donor-in-doubt")) == (KIDNEY_DONOR, [], "")
    for excluded in (record, "Patient/d"):
        no = run(DONOR, *resources, **decided(f"exclude,{excluded},,"))
        assert (ties(no), questions(no)) == ([], [])


def test_an_order_that_was_met_or_revoked_is_no_question():
    assert questions(run(DONOR, ORDERED, ORDER, transplant())) == []
    assert questions(run(DONOR, ORDERED, ORDER | {"status": "revoked"})) == []


@pytest.mark.parametrize(
    ("resources", "words"),
    [
        ([product(), transplant()], "no usable person"),
        ([product(source=BY_IDENTIFIER), transplant()], "no usable person"),
        ([product(source={"display": "Jane Roe"}), transplant()], "no usable person"),
        ([stay()], "no usable person"),
        ([transplant()], "A product"),
        ([dispense("issued")], "A product"),
        ([transplant(used=None, usedReference=[BY_IDENTIFIER])], "A product"),
        ([transplant(used=None, usedReference=["kidney"])], "A product"),
    ],
)
def test_a_donor_who_cannot_be_found_is_reported(resources, words):
    result = run(*resources, **NO_ROWS_OF_SUBJECTS)
    assert words in said(result, "donor-not-found")
    assert not any(secret in result.findings.to_csv() for secret in ("Jane", "48151623"))


def test_a_study_that_wants_no_donors_hears_of_none():
    resources = [DONOR, product(), dispense("allocated"), stay("Patient/missing")]
    for term, is_told in (("CHILD", False), ("DONOR, KIDNEY", True)):
        result = run(*resources, associated=[{"relationships": [term]}])
        assert bool(said(result, "donor-not-found")) == bool(questions(result)) == is_told


def test_a_procedure_that_gives_no_row_still_names_its_donor():
    assert ties(run(DONOR, product(), transplant(code=None), **WITH_PR_AND_HO)) == [("S-001", "DONOR")]


def test_a_device_that_a_procedure_used_is_still_reported_as_unread():
    used = [ref(f"{PRODUCT}/k"), ref("Device/pump")]
    result = run(DONOR, product(), transplant(used=None, usedReference=used), **WITH_PR_AND_HO)
    assert ties(result) == KIDNEY_DONOR
    assert "Procedure.usedReference is not read" in " ".join(result.findings["message"])
    assert not said(result, "donor-not-found")


@pytest.mark.parametrize(
    ("stated", "code", "srel"),
    [
        ({}, {"text": "Operation"}, "DONOR"),
        ({}, {"text": "Open heart surgery"}, "DONOR"),
        ({}, {"text": "Nierentransplantation"}, "DONOR, KIDNEY"),
        ({}, coded("http://www.cms.gov/Medicare/Coding/ICD10", "0TY10Z0"), "DONOR, KIDNEY"),
        ({}, coded("http://www.ama-assn.org/go/cpt", "47135"), "DONOR, ORGAN"),
        ({}, {"text": "Peripheral blood stem cell transplant"}, "DONOR"),
        ({"productCategory": "organ"}, {"text": "Transplant"}, "DONOR, ORGAN"),
        ({"productCategory": "tissue"}, KIDNEY_TRANSPLANT, "DONOR, TISSUE"),
        ({"productCategory": "cells"}, KIDNEY_TRANSPLANT, "DONOR"),
        ({"productCategory": "cells"}, coded("http://www.ama-assn.org/go/cpt", "36430"), "DONOR, BLOOD"),
        ({"productCode": coded("https://iccbba.org/standardterminology", "E7003")}, KIDNEY_TRANSPLANT, "DONOR, BLOOD"),
        ({"productCode": {"text": "Liver"}}, {"text": "Liver and kidney transplant"}, "DONOR, ORGAN"),
        ({"productCode": {"text": "Solid organ"}}, KIDNEY_TRANSPLANT, "DONOR, KIDNEY"),
        ({"productCode": {"text": "Heart valve"}}, {"text": "Valve replacement"}, "DONOR, TISSUE"),
    ],
)
def test_srel_is_the_most_specific_term_that_is_stated(stated, code, srel):
    assert ties(run(DONOR, product(**stated), transplant(code=code))) == [("S-001", srel)]


def test_a_pooled_product_has_several_donors_and_a_donor_several_subjects(linked):
    parents = [ref(f"{PRODUCT}/a"), ref(f"{PRODUCT}/b")]
    resources = [DONOR, patient("d2"), product("a", collected="2024-02-20"), product("b", "Patient/d2")]
    resources += [
        product(source="Organization/bank", parent=parents),
        transplant(),
        transplant("t2", "p2", f"{PRODUCT}/a"),
    ]
    result = run(*resources)
    assert len(rows(result, "APDM", "APID")) == 2
    assert sorted(linked["donations"]) == [(True, 0, "2024-02-20"), (True, 0, "2024-03-01"), (True, 1, "2024-02-20")]
    everything = [*SUBJECTS, *resources]
    Random(1).shuffle(everything)
    assert tables(convert(everything)) == tables(result)


def test_a_donor_who_is_a_subject_is_in_relsub():
    result = run(product(source="Patient/p2"), transplant())
    assert rows(result, "RELSUB", "USUBJID", "SREL") == [("S-001", "RECIPIENT"), ("S-002", "DONOR, KIDNEY")]


SISTER = [related("r", "SIS"), chart("d", "r"), product(), transplant()]


@pytest.mark.parametrize(
    ("lines", "terms"),
    [
        ((), ["DONOR, KIDNEY", "SISTER"]),
        (["relationship,RelatedPerson/r,,COUSIN"], ["COUSIN", "DONOR, KIDNEY"]),
        (["relationship,Patient/d,,COUSIN"], ["COUSIN", "DONOR, KIDNEY"]),
        (['relationship,Patient/d,Patient/p1,"DONOR, LIVER"'], ["DONOR, LIVER", "SISTER"]),
        (['relationship,Patient/d,,"DONOR, ORGAN"'], ["DONOR, ORGAN", "SISTER"]),
        (["exclude,Procedure/t,,"], ["SISTER"]),
        ([f"exclude,{PRODUCT}/k,,"], ["SISTER"]),
    ],
)
def test_being_a_donor_adds_to_a_kinship_whichever_is_decided(lines, terms, decided):
    result = run(*SISTER, **decided(*lines))
    assert [term for _, term in ties(result)] == terms
    assert not said(result, "donor-not-found")


def test_a_donor_who_is_left_out_costs_the_subject_no_row(decided, linked):
    refusal = resource("Consent", "c", status="active", patient=ref("Patient/d"), provision={"type": "deny"})
    refusal["scope"] = coded("http://terminology.hl7.org/CodeSystem/consentscope", "research")
    for config, more, reason, step in (
        (decided("exclude,Patient/d,,"), [], "person excluded", "Not excluded by a decision"),
        ({"associated": [{"relationships": ["CHILD"]}]}, [], "relationship not wanted", "With a wanted relationship"),
        ({"consent": "required"}, [refusal], "consent refused", "Consent not refused"),
    ):
        result = run(*WAYS["R5"], *more, **config, **WITH_PR_AND_HO)
        assert (ties(result), rows(result, "PR", "PRSTDTC")) == ([], ["2024-03-01"])
        assert outcome(result, f"{PRODUCT}/k") == ("excluded", reason)
        assert linked["donations"] == [(False, 0, "2024-03-01")]
        assert linked["left out"] == [step]


def test_an_entry_for_donors_covers_each_kind_and_no_other_relative():
    result = run(*SISTER, related("cousin", "COUSN"), associated=[{"relationships": ["DONOR"]}])
    assert ties(result) == [("S-001", "DONOR, KIDNEY"), ("S-001", "SISTER")]


def test_donations_have_the_best_date_and_every_kind_of_donor(linked, decided):
    run(DONOR, product(), transplant(), stay())
    assert linked["donations"] == [(True, 0, "2024-03-01")]
    run(
        related("r", {"text": "Donor"}),
        related("gone", {"text": "Donor"}, of="p2"),
        stay("Patient/missing"),
        **decided("exclude,RelatedPerson/gone,,"),
    )
    assert linked["donations"] == [(False, 0, "2024-02-27"), (False, 1, ""), (True, 0, "")]


def test_the_trace_names_the_transplant_and_the_product(tmp_path):
    trace = read_csv(run(*WAYS["R5"]).write(tmp_path) / "audit/trace.csv")
    (evidence,) = (row["evidence"] for row in trace if (row["dataset"], row["resource"]) == ("APDM", "Procedure/t"))
    assert evidence == f"tied: this person is the subject's DONOR, KIDNEY, as the source of {PRODUCT}/k"


def test_only_the_subjects_transplants_are_read(linked):
    others = [transplant("plain", used=None), transplant("theirs", "other", f"{PRODUCT}/unit"), product("unit")]
    run(*WAYS["R5"], *others, patient("other"), stay(url="urn:x:y"), **NO_ROWS_OF_SUBJECTS)
    assert {key for key in linked["read"] if key.startswith(("Proc", "Enc", "Bio"))} == {"Procedure/t", f"{PRODUCT}/k"}


def test_a_study_adds_its_own_extensions_and_codes(tmp_path):
    own = "https://example.org/fhir/"
    lines = [
        "table,system,code,term",
        f"donors,extension,{own}graft-from,DONOR",
        f"donors,extension,{own}kind,donor type",
    ]
    lines += [f'donors,{own}ops,LTX,"DONOR, LIVER"', f"donors,{own}kinds,X,DECEASED"]
    config = {"tables": {"terms": str(write(tmp_path / "terms.csv", "\n".join(lines)))}} | WITH_PR_AND_HO
    donor = DONOR | {"extension": [extension(f"{own}kind", valueCodeableConcept=coded(f"{own}kinds", "X"))]}
    named = [extension(f"{own}graft-from", valueReference=ref("Patient/d"))]
    result = run(donor, transplant(used=None, extension=named, code=coded(f"{own}ops", "LTX", "LTX")), **config)
    assert rows(result, "APDM", "SREL", "DTHFL") == [("DONOR, LIVER", "Y")]
    assert "is not read" not in " ".join(result.findings["message"])
    write(tmp_path / "terms.csv", f"{lines[0]}\ndonors,{own}ops,LTX,LIVER")
    with pytest.raises(converter.ConfigError, match=r"row 2: the term must be DECEASED or a donor's SREL"):
        run(**config)


@pytest.mark.parametrize(
    ("relationship", "terms", "dead"),
    [
        ({"text": "Living unrelated donor"}, ["DONOR"], ""),
        ({"text": "Peripheral blood stem cell donor"}, ["DONOR"], ""),
        ({"text": "Cadaveric kidney donor"}, ["DONOR, KIDNEY"], "Y"),
        ({"text": "Non-heart-beating donor"}, ["DONOR"], "Y"),
        ({"text": "Donor of liver"}, ["DONOR, ORGAN"], ""),
        ({"text": "Living related donor (sister)"}, ["DONOR", "SISTER"], ""),
        ({"text": "Blood-related donor"}, ["DONOR"], ""),
        ({"text": "Donante fallecido"}, ["DONOR"], "Y"),
        (coded(SNOMED, "105457003"), ["DONOR"], "Y"),
        (coded(SNOMED, "105456007", "Live donor", "Living kidney donor"), ["DONOR, KIDNEY"], ""),
        (coded(SNOMED, "105456007", text="Potential donor"), ["UNKNOWN"], ""),
        ({"text": "Kidney donor candidate"}, ["UNKNOWN"], ""),
        ({"text": "Potential deceased donor"}, ["UNKNOWN"], ""),
        ({"text": "Potential donor (brother)"}, ["BROTHER"], ""),
        ({"text": "Mother of deceased donor"}, ["UNKNOWN"], ""),
        ({"text": "Deceased donor's wife"}, ["UNKNOWN"], ""),
        ({"text": "Deceased donor coordinator"}, ["UNKNOWN"], ""),
        ({"text": "Non-donor"}, ["UNKNOWN"], ""),
    ],
)
def test_donors_in_words(relationship, terms, dead):
    result = run(related("r", relationship))
    assert ([term for _, term in ties(result)], rows(result, "APDM", "DTHFL")) == (terms, [dead])


@pytest.mark.parametrize(
    ("kind", "more", "dead"),
    [
        ("deceased", {}, "Y"),
        ("living", {}, ""),
        ("deceased", {"deceasedBoolean": False}, ""),
        ("deceased", {"deceasedDateTime": "2024-07-01"}, ""),
    ],
)
def test_the_type_of_donor_says_that_they_died(kind, more, dead):
    value = coded(PROTECT + "CodeSystem/donor-type", kind)
    stated = [extension(PROTECT + "StructureDefinition/donor-type-ext", valueCodeableConcept=value)]
    result = run(DONOR | more | {"extension": stated}, stay(), cutoff="2024-06-30")
    assert rows(result, "APDM", "DTHFL") == [dead]
    assert bool(said(result, "impossible-value")) == ("deceasedBoolean" in more)
    assert "is not read" not in " ".join(result.findings["message"])


@pytest.mark.parametrize("kind", ["Patient", "Practitioner"])
def test_a_decision_adds_someone_with_no_tie_and_all_their_records(kind, decided):
    theirs = [event("a", f"{kind}/d"), observation("o", f"{kind}/d", "2160-0", valueQuantity=amount(1, "mg/dL"))]
    nurse = [patient("nurse"), event("b", "Patient/nurse", "Cut", study=[ref("ResearchStudy/s")])]
    result = run(resource(kind, "d"), *theirs, *nurse, **decided(f"relationship,{kind}/d,,DONOR"))
    assert rows(result, "APAE", "RSUBJID", "SREL", "AETERM") == [
        ("", "ACCIDENTAL ASSOCIATE", "Cut"),
        ("", "DONOR", "Rash"),
    ]
    assert rows(result, "APLB", "SREL") == ["DONOR"]
    assert not said(result, "unused-decision")


@pytest.mark.parametrize(
    ("words", "terms"),
    [
        ("HLA-identical sibling donor", ["DONOR", "SIBLING"]),
        ("Matched sibling donor (MSD)", ["DONOR", "SIBLING"]),
        ("10/10 MSD", ["DONOR", "SIBLING"]),
        ("Haplo-identical donor (father)", ["DONOR", "FATHER"]),
        ("matched unrelated donor (MUD)", ["DONOR"]),
        ("10/10 MUD", ["DONOR"]),
        ("haploidentical donor", ["DONOR"]),
        ("altruistic/non-directed donor", ["DONOR"]),
        ("Umbilical cord blood donor", ["DONOR"]),
        ("DCD donor", ["DONOR"]),
        ("DBD donor", ["DONOR"]),
        ("Potential MUD", ["UNKNOWN"]),
        ("MUD's mother", ["UNKNOWN"]),
    ],
)
def test_the_usual_kinds_of_donor_in_words(words, terms):
    assert [term for _, term in ties(run(related("r", {"text": words})))] == terms


def test_a_product_that_was_only_meant_for_a_subject_and_is_missing_is_reported():
    for resources in ([dispense("allocated")], [product(), dispense("allocated")], [stay(status="planned")]):
        assert "was meant for a subject" in said(run(*resources), "donor-not-found")
    assert "was meant" not in said(run(dispense("allocated"), dispense("issued", "y")), "donor-not-found")
    assert not said(run(dispense("allocated"), dispense("returned", "y")), "donor-not-found")


def test_the_extension_for_r5s_used_names_a_product():
    url = "http://hl7.org/fhir/5.0/StructureDefinition/extension-Procedure.used"
    pointer = {"valueReference": ref(f"{PRODUCT}/k")}
    for used in (extension(url, **pointer), extension(url, extension=[extension("reference", **pointer)])):
        result = run(DONOR, product(), transplant(used=None, extension=[used]), **WITH_PR_AND_HO)
        assert (ties(result), warnings(result)) == (KIDNEY_DONOR, set())


@pytest.mark.parametrize("way", ["R5", "ICSR", "plain R4", "contained product", "Encounter", "dispense"])
def test_a_donor_is_found_in_xml(way, tmp_path):
    entries = as_xml("entry", [{"resource": one} for one in (*SUBJECTS, *WAYS[way])])
    entries = re.sub(r'<\w+ value="null"/>', "", re.sub(r'><url value=("[^"]*")/>', r" url=\1>", entries))
    bundle = f'<Bundle xmlns="http://hl7.org/fhir"><type value="collection"/>{entries}</Bundle>'
    assert ties(convert(write(tmp_path / "export.xml", bundle))) == KIDNEY_DONOR


def test_a_donor_is_found_in_an_stu3_export():
    creatinine = observation("o", "Patient/d", "2160-0", "laboratory", valueQuantity=amount(1.1, "mg/dL"))
    creatinine["category"] = [coded("http://hl7.org/fhir/observation-category", "laboratory")]
    illness = resource("Condition", "c", subject=ref("Patient/d"), code={"text": "Gout"}, assertedDate="2024-02-01")
    illness |= {"clinicalStatus": "active", "verificationStatus": "confirmed"}
    operation = transplant(used=None, occurrenceDateTime=None, notDone=False, context=ref("Encounter/e"))
    result = run(DONOR, stay(reason=[{"text": "Renal failure"}]), operation, creatinine, illness)
    assert ties(result) == KIDNEY_DONOR
    assert (rows(result, "APLB", "LBTESTCD"), rows(result, "APMH", "MHDTC")) == (["CREAT"], ["2024-02-01"])


RECIPIENTS = {"associated": [{"relationships": ["RECIPIENT"]}]}
OF_A_SUBJECT = [patient("r"), product(source="Patient/p1")]
TO_R = {"patient": ref("Patient/r")}


@pytest.mark.parametrize("domains", [["LB"], ["PR", "HO"]])
@pytest.mark.parametrize(
    "resources",
    [
        [*OF_A_SUBJECT, transplant(of="r")],
        [*OF_A_SUBJECT, dispense("issued") | TO_R],
        [patient("r"), stay("Patient/p1", subject=ref("Patient/r"))],
    ],
)
def test_whoever_was_given_a_subjects_product_is_a_recipient_if_an_entry_names_them(resources, domains):
    result = run(*resources, output={"domains": domains}, **RECIPIENTS)
    assert (ties(result), warnings(result)) == ([("S-001", "RECIPIENT")], set())
    assert set(result.ledger["outcome"]) == {"converted"}


@pytest.mark.parametrize("config", [{}, {"associated": [{"relationships": ["DONOR"]}]}])
def test_no_other_study_reads_a_strangers_transplant(config, linked):
    assert ties(run(*OF_A_SUBJECT, transplant(of="r"), **config)) == []
    assert "Procedure/t" not in linked["read"]


@pytest.mark.parametrize(
    "resources",
    [
        [patient("r"), DONOR, product(), transplant(of="r")],
        [patient("r"), transplant(of="r")],
        [*OF_A_SUBJECT, transplant(of="r", status="not-done")],
        [*OF_A_SUBJECT, transplant(of="r", occurrenceDateTime="2024-07-01")],
        [*OF_A_SUBJECT, dispense("issued") | TO_R, dispense("returned", "y") | TO_R],
    ],
)
def test_who_is_no_recipient(resources):
    result = run(*resources, cutoff="2024-06-30", **RECIPIENTS)
    assert (ties(result), questions(result), warnings(result)) == ([], [], {"entry-covers-nobody"})
    assert outcome(result, "Patient/r") == ("excluded", "outside the cohort")


def test_someone_for_whom_a_subjects_product_was_only_meant_is_a_question(decided):
    resources = [*OF_A_SUBJECT, dispense("allocated") | TO_R]
    result = run(*resources, **RECIPIENTS)
    assert (ties(result), questions(result)) == ([], [("Patient/r", "Patient/p1")])
    yes = run(*resources, **RECIPIENTS, **decided("relationship,Patient/r,Patient/p1,RECIPIENT"))
    assert (ties(yes), questions(yes)) == ([("S-001", "RECIPIENT")], [])

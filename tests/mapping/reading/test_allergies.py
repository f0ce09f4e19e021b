import pytest

from tests.support.fhir import FAMILY, HL7, SNOMED, absent, coded, extension, part, ref, resource
from tests.support.running import convert, outcome, qualifiers, rows, said

IPS = "http://hl7.org/fhir/uv/ips/CodeSystem/absent-unknown-uv-ips"
HIVES = {"text": "Hives"}


def allergic(**more):
    own = {"patient": ref("Patient/w"), "code": {"text": "Penicillin"}}
    return convert([*FAMILY, resource("AllergyIntolerance", "a", **own | more)])


def risk(code):
    parts = part("substance", valueCodeableConcept={"text": "Latex"}), part("exposureRisk", valueCode=code)
    return {"code": None, "extension": [extension("allergyintolerance-substanceExposureRisk", *parts)]}


@pytest.mark.parametrize(
    "facts",
    [
        {"assertedDate": "2024-04-01", "type": "allergy", "reaction": [{"manifestation": [HIVES]}]},
        {"recordedDate": "2024-04-01", "type": "allergy", "reaction": [{"manifestation": [HIVES]}]},
        {
            "recordedDate": "2024-04-01",
            "type": {"text": "allergy"},
            "reaction": [{"manifestation": [{"concept": HIVES}]}],
        },
    ],
    ids=["STU3", "R4", "R5"],
)
def test_an_allergy_is_one_row(facts):
    result = allergic(onsetDateTime="2009", criticality="high", category=["medication"], **facts)
    assert rows(result, "APMH", "MHTERM", "MHCAT", "MHSTDTC", "MHDTC") == [
        ("Penicillin", "ALLERGY", "2009", "2024-04-01")
    ]
    expected = {"REACTION": "Hives", "ALGCRIT": "HIGH", "ALGCAT": "MEDICATION", "ALGTYPE": "ALLERGY"}
    assert qualifiers(result, "SQAPMH") == expected
    assert not said(result, "unread-element")


@pytest.mark.parametrize(
    "facts",
    [
        *({"code": coded(SNOMED, code)} for code in ("716186003", "409137002", "1003774007", "1631000175102")),
        {"code": coded(SNOMED, "409137002", text="NKDA")},
        {"code": coded(SNOMED, "1631000175102", "Patient not asked", "Not on File")},
        {"code": coded(IPS, "no-known-food-allergies")},
        {"code": absent("unknown")},
        *(
            {"code": {"text": words}}
            for words in ("NKA", "None", "No Known Drug Allergies", "No known latex allergy", "Denies food allergies")
        ),
        risk("no-known-reaction-risk"),
    ],
)
def test_no_known_allergy_gives_no_row_and_no_warning(facts):
    result = allergic(**facts)
    assert ("APMH" in result.datasets, outcome(result, "AllergyIntolerance/a")[0]) == (False, "excluded")
    assert "AllergyIntolerance/a" not in " ".join(result.findings["where"])


@pytest.mark.parametrize(
    "name", [{"text": "No known allergies except penicillin"}, coded(SNOMED, "716186003", text="Penicillin")]
)
def test_a_denial_that_names_an_allergen_is_reported(name):
    assert said(allergic(code=name), "possible-negation")


@pytest.mark.parametrize("status", ["refuted", coded(HL7 + "allergyintolerance-verification", "refuted")])
def test_a_refuted_allergy_did_not_occur(status):
    assert rows(allergic(verificationStatus=status), "APMH", "MHTERM", "MHOCCUR") == [("Penicillin", "N")]


@pytest.mark.parametrize(
    ("facts", "term"),
    [
        ({"code": None, "reaction": [{"substance": {"text": "Codeine"}}] * 2}, "Codeine"),
        ({"code": absent("unknown"), "reaction": [{"substance": {"text": name}} for name in "AB"]}, "A; B"),
        ({"code": absent("unknown"), "reaction": [{"manifestation": [HIVES]}]}, "Unknown"),
        (risk("known-reaction-risk"), "Latex"),
    ],
)
def test_a_substance_that_is_named_elsewhere(facts, term):
    assert rows(allergic(**facts), "APMH", "MHTERM") == [term]

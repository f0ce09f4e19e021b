import pytest

from tests.support.fhir import FAMILY, coded, event, given, ref, resource
from tests.support.running import convert, outcome, qualifiers, rows, said

ATC = "http://www.whocc.no/atc"
CISPLATIN = coded(ATC, "L01XA01", "cisplatin")
BY_CODE = {"treatments": ["L01XA01"]}


def dose(of="Medication/mix", **shown):
    return given("d", "Patient/w", None, medicationReference=ref(of) | shown)


def mixture(id, *parts, **more):
    return resource("Medication", id, ingredient=[{"itemReference": ref(part)} for part in parts], **more)


@pytest.mark.parametrize(
    "products",
    [
        [resource("Medication", "mix", ingredient=[{"itemCodeableConcept": CISPLATIN}])],
        [resource("Medication", "mix", ingredient=[{"item": {"concept": CISPLATIN}}])],
        [mixture("mix", "Medication/a"), mixture("a", "Medication/b"), resource("Medication", "b", code=CISPLATIN)],
        [mixture("mix", "Substance/s"), resource("Substance", "s", code=CISPLATIN)],
        [
            resource("Medication", "mix", ingredient=[{"item": {"reference": ref("Substance/s")}}]),
            resource("Substance", "s", code={"concept": CISPLATIN}),
        ],
        [mixture("mix", "#s", contained=[resource("Substance", "s", code=CISPLATIN)])],
        [
            mixture("mix", "Medication/a"),
            mixture("a", "Medication/mix", "Medication/b"),
            mixture("b", "Medication/b", code=CISPLATIN),
        ],
    ],
    ids=["concept", "R5 concept", "nested", "substance", "R5 substance", "contained", "cycle"],
)
def test_an_active_ingredient_matches_a_treatment_and_names_its_mixture(products):
    result = convert([*FAMILY, dose(), *products], **BY_CODE)
    assert (rows(result, "APEX", "EXTRT"), "APCM" in result.datasets) == (["cisplatin"], False)
    assert not said(result, "referenced-missing")


def test_an_inactive_ingredient_is_no_exposure():
    parts = [{"itemCodeableConcept": CISPLATIN, "isActive": False}]
    result = convert(
        [*FAMILY, dose(), resource("Medication", "mix", code={"text": "Bag"}, ingredient=parts)], **BY_CODE
    )
    assert (rows(result, "APCM", "CMTRT"), "APEX" in result.datasets) == (["Bag"], False)


def test_a_chain_past_the_limit_is_reported():
    chain = [mixture(f"m{n}", f"Medication/m{n + 1}", f"Medication/m{n + 1}") for n in range(40)]
    result = convert([*FAMILY, dose("Medication/m0", display="Bag"), *chain, mixture("m40", code=CISPLATIN)], **BY_CODE)
    assert "exposure may be missing" in said(result, "referenced-missing")


@pytest.mark.parametrize("shown", [{"display": "Infusion"}, {}])
@pytest.mark.parametrize("products", [[], [mixture("mix", "Medication/lost")]])
@pytest.mark.parametrize("domains", [["CM", "EX"], ["EX"]])
def test_a_missing_medication_may_be_exposure(shown, products, domains):
    result = convert([*FAMILY, dose(**shown), *products], output={"domains": domains}, **BY_CODE)
    (found,) = result.findings.query("rule == 'referenced-missing'").to_dict("records")
    assert "exposure may be missing" in found["message"]
    assert found["where"] == "MedicationAdministration/d"


def test_without_treatments_a_missing_medication_says_nothing_of_exposure():
    result = convert([*FAMILY, dose(display="Infusion")])
    assert "name or ingredients may be missing" in said(result, "referenced-missing")
    assert outcome(result, "MedicationAdministration/d") == ("converted", "")


@pytest.mark.parametrize(
    ("name", "shown", "expected", "is_reported"),
    [
        (coded("urn:local", "860975"), {}, "860975", True),
        (coded("urn:local", "860975"), {"display": "Metformin"}, "Metformin", False),
        (coded("urn:local", "NACLFLUSH"), {}, "NACLFLUSH", True),
        (coded("urn:local", "Heparin"), {}, "Heparin", False),
        (coded("urn:local", "Heparin 5000"), {}, "Heparin 5000", False),
    ],
)
def test_a_drug_with_only_a_code(name, shown, expected, is_reported):
    result = convert([*FAMILY, dose(**shown), resource("Medication", "mix", code=name)])
    assert (rows(result, "APCM", "CMTRT"), bool(said(result, "only-a-code"))) == ([expected], is_reported)


def test_a_products_own_name_is_kept_beside_atc():
    both = {"coding": [*CISPLATIN["coding"], {"system": "urn:local", "code": "7", "display": "Platinol"}]}
    assert rows(convert([*FAMILY, dose(), resource("Medication", "mix", code=both)]), "APCM", "CMTRT") == ["Platinol"]
    result = convert([*FAMILY, dose(display="Platinol"), resource("Medication", "mix", code=CISPLATIN)])
    assert qualifiers(result, "SQAPCM")["TRTREP"] == "Platinol"


def test_an_event_that_suspects_a_study_vaccine():
    shot = resource("Immunization", "i", status="completed", patient=ref("Patient/w"), vaccineCode={"text": "Vax"})
    suspects = [
        {"instance": ref("Immunization/i"), "causality": [{"productRelatedness": "likely"}]},
        {"instance": {"display": "Aspirin"}, "causality": [{"productRelatedness": "no idea"}]},
    ]
    result = convert([*FAMILY, shot, event("a", "Patient/w", suspectEntity=suspects)], treatments=["Vax"])
    assert rows(result, "APAE", "AERELNST") == ["NO IDEA"]
    assert rows(result, "RELREC", "RDOMAIN") == ["APAE", "APEX"]


def test_a_name_that_is_given_as_an_identifier():
    named = [{"system": "urn:local:medication-name", "value": "Aspirin"}]
    product = resource("Medication", "mix", code=coded("urn:local", "7"), identifier=named)
    assert rows(convert([*FAMILY, dose(), product], treatments=["aspirin"]), "APEX", "EXTRT") == ["Aspirin"]

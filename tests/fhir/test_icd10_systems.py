import pytest

from converter.fhir.concepts import Coding, Concept
from converter.terminology.value_sets import ValueSets, code_system, exact
from tests.support.fhir import coded, patient, problem
from tests.support.running import convert, rows

NATIONAL = [
    ("urn:oid:2.16.578.1.12.4.1.1.7110", ""),
    ("1.2.246.537.6.1.1999", ""),
    ("urn:oid:1.2.752.116.1.1.1.1.3", ""),
    ("urn:oid:1.2.208.176.2.4.12", "D"),
    ("urn:oid:2.16.756.5.30.1.126.3.2.2012", ""),
    ("https://smt.esante.gouv.fr/terminologie-cim-10", ""),
    ("http://www.saude.gov.br/fhir/r4/CodeSystem/BRCID10", ""),
    ("urn:oid:2.16.840.1.113883.6.135", ""),
]
GERMAN = "urn:oid:1.2.276.0.76.5.486"


def with_code(system, code, **output):
    return convert([patient(gender="female"), problem("c", coded(system, code, text="Term"))], output=output)


@pytest.mark.parametrize(("system", "prefix"), [*NATIONAL, (GERMAN, "")])
def test_a_family_code_and_an_outcome_of_pregnancy(system, prefix):
    result = with_code(system, f"{prefix}Z803", subject_domains=["MH"])
    assert (rows(result, "MH", "MHTERM"), rows(result, "APMH", "MHTERM")) == ([], ["Term"])
    of_who = with_code("http://hl7.org/fhir/sid/icd-10", "O03.9", subject_domains=["RP"])
    national = with_code(system, f"{prefix}O039", subject_domains=["RP"])
    assert rows(national, "RP", "RPSTRESC") == rows(of_who, "RP", "RPSTRESC") != []


@pytest.mark.parametrize(("system", "prefix"), NATIONAL)
def test_a_value_set_of_icd_10(system, prefix):
    sets = ValueSets({"anaemia": [exact(code_system("ICD-10"), "D50.9")]})
    assert sets.matches(Concept("", (Coding(system, f"{prefix}D509"),)))
    assert not sets.matches(Concept("", (Coding(system, f"{prefix}D508"),)))


def test_the_german_oids_between_the_years_are_of_other_systems():
    assert code_system(GERMAN).name == "ICD-10-GM"
    assert not code_system("urn:oid:1.2.276.0.76.5.472").is_classification  # OPS 2018

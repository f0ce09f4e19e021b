import pytest

from tests.support.fhir import LOINC, coded, extension
from tests.support.measurements import measured, results
from tests.support.running import qualifiers


def component(code, value):
    return {"code": coded(LOINC, code), "valueCodeableConcept": {"text": value} if isinstance(value, str) else value}


GENE = component("48018-6", coded("http://www.genenames.org", "HGNC:1100", "BRCA1"))
CHANGE = component("48004-6", coded("http://varnomen.hgvs.org", "NM_007294.4:c.68_69del"))


def test_a_variant_is_one_row_with_its_gene_zygosity_and_significance():
    parts = [
        GENE,
        CHANGE,
        component("53034-5", "Heterozygous"),
        component("53037-8", "Pathogenic"),
        component("48002-0", "Germline"),
    ]
    result = measured("69548-6", valueCodeableConcept={"text": "Present"}, component=parts)
    names = ("TESTCD", "TSTDTL", "ORRES", "SYM", "RESCAT", "INHERT")
    assert results(result, "GF", *names) == [
        ("VARPROF", "DETECTION", "Present", "BRCA1", "Pathogenic", "GERMLINE VARIATION")
    ]
    expected = {"ZYGOSITY": "Heterozygous", "HGVSC": "NM_007294.4:c.68_69del", "GFSYMCD": "HGNC:1100"}
    assert (qualifiers(result, "SQAPGF").items() >= expected.items(), "APLB" in result.datasets) == (True, False)


def test_any_other_component_is_a_row_of_the_same_gene():
    depth = {"code": coded(LOINC, "82121-5"), "valueInteger": 80}
    result = measured("69548-6", valueCodeableConcept={"text": "Absent"}, component=[GENE, CHANGE, depth])
    assert results(result, "GF", "ORRES", "SYM", "GRPID") == [("80", "BRCA1", "1"), ("Absent", "BRCA1", "1")]
    assert qualifiers(result, "SQAPGF")["VARSTAT"] == "Absent"


def test_with_no_value_the_change_is_the_result():
    result = measured({"text": "Diagnostic implication"}, component=[GENE, component("53037-8", "Benign")])
    assert results(result, "GF", "TSTDTL", "ORRES", "SYM") == [("VARIANT IMPACT CLASSIFICATION", "Benign", "BRCA1")]


def test_a_gene_in_the_older_extension():
    gene = extension("observation-geneticsGene", valueCodeableConcept={"text": "EGFR"})
    assert results(measured({"text": "Mutation"}, valueString="Positive", extension=[gene]), "GF", "SYM") == ["EGFR"]


@pytest.mark.parametrize(
    ("display", "text", "symbol", "name"),
    [
        ("BRCA2", "Breast cancer type 2 susceptibility gene", "BRCA2", None),
        (None, "C9orf72 gene", "C9orf72", None),
        ("Huntingtin", None, "", "Huntingtin"),
        (None, None, "", None),
    ],
)
def test_only_a_symbol_is_the_genes_symbol(display, text, symbol, name):
    gene = component("48018-6", coded("http://www.genenames.org", "HGNC:1", display, text))
    result = measured("69548-6", valueCodeableConcept={"text": "Present"}, component=[gene])
    kept = qualifiers(result, "SQAPGF")
    assert (results(result, "GF", "SYM"), kept.get("GENENAME"), kept["GFSYMCD"]) == ([symbol], name, "HGNC:1")

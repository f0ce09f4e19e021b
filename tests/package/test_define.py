import re

import pytest
from defineutils.validate import DefineSchemaValidator
from lxml import etree

from tests.support.fhir import amount, chart, enrolled, event, observation, patient, related, study
from tests.support.running import convert, said, write


@pytest.mark.parametrize("folder", ["sdtm", "adam"])
def test_define_xml_is_valid_and_whole(package, folder):
    DefineSchemaValidator(package / folder / "define.xml").validate_define_file()
    text = (package / folder / "define.xml").read_text()
    defined = re.findall(r' OID="([^"]+)"', text)
    assert len(defined) == len(set(defined))
    assert set(
        re.findall(r'(?:Item|Method|CodeList|Comment|ValueList|WhereClause|Standard)OID="([^"]+)"', text)
    ) <= set(defined)
    assert set(re.findall(r'xlink:href="([^"]+)"', text)) == {path.name for path in (package / folder).glob("*.xpt")}


def test_define_xml_marks_extensions_and_names_fhir_sources(package):
    tree = etree.parse(package / "sdtm/define.xml")
    items = {
        item.get("CodedValue"): item
        for item in tree.find(".//{*}CodeList[@OID='CL.RELSUB']").findall("{*}EnumeratedItem")
    }
    assert items["SISTER"].get("{http://www.cdisc.org/ns/def/v2.1}ExtendedValue") == "Yes"
    assert items["WIFE"][0].get("Name") == "C71587"
    assert "condition.onset[x]" in tree.findtext(
        ".//{*}ItemDef[@OID='IT.SQAPMH.QVAL.ONSETAGE']/{*}Origin//{*}TranslatedText"
    )


DEF = "{http://www.cdisc.org/ns/def/v2.1}"


def defined(folder, *records, **config):
    result = convert([study(), enrolled(), patient(), related("r", "CAREGIVER"), chart("c", "r"), *records], **config)
    return result, etree.parse(result.write(folder / "out") / "sdtm/define.xml")


def test_each_test_has_value_level_metadata(tmp_path):
    blood = observation("a", "Patient/c", "718-7", valueQuantity=amount(12.25, "g/dL"))
    _, tree = defined(tmp_path, blood, observation("b", "Patient/c", "2345-7", valueString="high"))
    items = [tree.find(f".//{{*}}ItemDef[@OID='IT.APLB.LBORRES.{code}']") for code in ("HGB", "GLUC")]
    assert [(one.get("DataType"), one.get("SignificantDigits")) for one in items] == [("float", "2"), ("text", None)]
    assert tree.findtext(".//{*}WhereClauseDef[@OID='WC.APLB.HGB']//{*}CheckValue") == "HGB"


@pytest.mark.parametrize(
    ("output", "source", "context"),
    [
        ({}, "Subject", "Other"),
        ({"collected_by": {"QS": "vendor"}, "define_context": "Submission"}, "Vendor", "Submission"),
    ],
)
def test_the_origin_of_an_answer_and_the_context(output, source, context, tmp_path):
    answer = observation("a", "Patient/c", {"text": "Burden"}, "survey", valueInteger=3)
    _, tree = defined(tmp_path, answer, output=output)
    assert tree.find(".//{*}ItemDef[@OID='IT.APQS.QSORRES']/{*}Origin").get("Source") == source
    assert tree.getroot().get(DEF + "Context") == context


@pytest.mark.parametrize("version", ["27.1", None])
def test_the_meddra_version_or_a_warning(version, tmp_path):
    tables = {"meddra": write(tmp_path / "meddra.csv", "text,term\nRash,Rash\n"), "meddra_version": version}
    result, tree = defined(tmp_path, event("a", "Patient/c"), tables=tables)
    assert (tree.find(".//{*}ExternalCodeList").get("Version"), bool(said(result, "meddra-open"))) == (
        version,
        not version,
    )


def test_the_analysis_define_xml(tmp_path):
    blood = observation("b", "Patient/c", "718-7", valueQuantity=amount(12.25, "g/dL"))
    settings = {"windows": [{"name": "All", "number": 1, "target": 1}]}
    defined(tmp_path, blood, event("a", "Patient/c"), analysis=settings, extraction_date="2025-01-02")
    DefineSchemaValidator(tmp_path / "out/adam/define.xml").validate_define_file()
    tree = etree.parse(tmp_path / "out/adam/define.xml")

    def by_oid(oid):
        return tree.find(f".//*[@OID='{oid}']")

    def codelist(item):
        return by_oid(by_oid(item).find("{*}CodeListRef").get("CodeListOID"))

    guides = [by_oid(by_oid(f"IG.{name}").get(DEF + "StandardOID")).get("Name") for name in ("APADAE", "APADLB")]
    assert guides == ["ADaM-OCCDSIG", "ADaMIG"]
    assert by_oid("IT.APADLB.AVAL.HGB").get("SignificantDigits") == "2"
    assert codelist("IT.APADLB.PARAMCD").findtext(".//{*}Decode/{*}TranslatedText") == "Hemoglobin (g/dL)"
    assert by_oid(codelist("IT.APADLB.DTYPE").get(DEF + "StandardOID")).get("PublishingSet") == "ADaM"
    assert codelist("IT.APADAE.TRTEMFL").find("{*}Alias").get("Name") == "C66742"
    assert "extracted on 2025-01-02" in "".join(by_oid("COM.PACKAGE").itertext())

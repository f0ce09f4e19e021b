import re

import pytest
from defineutils.validate import DefineSchemaValidator
from lxml import etree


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
    assert "onsetAge" in tree.findtext(".//{*}ItemDef[@OID='IT.SQAPMH.QVAL.ONSETAGE']/{*}Origin//{*}TranslatedText")

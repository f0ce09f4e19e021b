"""Check define.xml against its schema, and against the datasets beside it."""

from pathlib import Path
from typing import Any

from lxml import etree

from converter.audit.findings import Findings
from converter.mapping.metadata import VariableMetadata
from converter.package.define import defineutils_file
from converter.package.loading import unsplit_name
from converter.package.odm import NAMESPACES, parse_xml
from converter.sdtm.dataset import Dataset, text, width
from converter.tables import columns

_RESULTS_METADATA = "http://www.cdisc.org/ns/arm/v1.0"


def _children(element: Any, name: str) -> list[Any]:
    return [] if element is None else element.findall(f"{{*}}{name}")


def _label(element: Any) -> str:
    in_version_1 = next((value for name, value in element.items() if name.endswith("}Label")), "")
    return str(element.findtext("{*}Description/{*}TranslatedText") or in_version_1).strip()


def compare(path: Path, parts: list[Dataset], findings: Findings) -> dict[tuple[str, str], set[str]]:
    """Report where the define.xml at `path` is wrong, and return the terms that it lists, by dataset and variable."""
    try:
        document = parse_xml(path)
    except (etree.XMLSyntaxError, OSError) as error:
        findings.add("unreadable-file", path.name, f"{path.name} is not well-formed XML: {error}")
        return {}
    if NAMESPACES["def"] in document.getroot().nsmap.values() and not document.docinfo.doctype:
        etree.strip_elements(document, f"{{{_RESULTS_METADATA}}}*")  # An extension with a schema of its own.
        schema = etree.XMLSchema(
            etree.parse(defineutils_file("validate", "schema", "cdisc-define-2.1", "define2-1-0.xsd"))
        )
        for fault in [] if schema.validate(document) else list(schema.error_log)[:20]:  # type: ignore[call-overload]
            findings.add("define-mismatch", f"{path.name}, line {fault.line}", f"Against the schema: {fault.message}")
    return _DefineCheck(document.find("{*}Study/{*}MetaDataVersion"), findings).run(parts)


class _DefineCheck:
    def __init__(self, version: Any, findings: Findings) -> None:
        self._findings = findings
        self._groups = {str(group.get("Name")).upper(): group for group in _children(version, "ItemGroupDef")}
        self._by_oid = {element.get("OID"): element for element in _children(version, "*")}
        self._declared: dict[tuple[str, str], set[str]] = {}

    def _report(self, name: str, message: str) -> None:
        self._findings.add("define-mismatch", name, f"{name}: {message}")

    def run(self, parts: list[Dataset]) -> dict[tuple[str, str], set[str]]:
        for name in sorted(self._groups.keys() - {part.name for part in parts}):
            if self._groups[name].get(f"{{{NAMESPACES['def']}}}HasNoData") != "Yes":
                self._report(name, "define.xml lists the dataset, but there is no file")
        for part in parts:
            if part.name in self._groups:
                self._dataset(part, self._groups[part.name])
            else:
                self._report(part.name, "the dataset is not in define.xml")
        return self._declared

    def _items(self, parent: Any) -> dict[str, Any]:
        references = sorted(_children(parent, "ItemRef"), key=lambda ref: str(ref.get("OrderNumber", "")).zfill(6))
        items = (self._by_oid.get(reference.get("ItemOID")) for reference in references)
        return {str(item.get("Name")): item for item in items if item is not None}

    def _dataset(self, part: Dataset, group: Any) -> None:
        items, names = self._items(group), [variable.name for variable in part.variables]
        if _label(group) != part.layout.label:
            self._report(part.name, "the dataset's label differs from define.xml")
        for name in sorted(items.keys() - set(names)):
            self._report(part.name, f"define.xml lists {name}, but the dataset lacks it")
        if [name for name in names if name in items] != [name for name in items if name in names]:
            self._report(part.name, "the order of variables differs from define.xml")
        for variable in part.variables:
            if variable.name in items:
                self._variable(part, variable, items[variable.name])
            else:
                self._report(part.name, f"{variable.name} is not in define.xml")

    def _variable(self, part: Dataset, variable: VariableMetadata, item: Any) -> None:
        name, length = variable.name, str(item.get("Length", ""))
        if _label(item) != variable.label:
            self._report(part.name, f"the label of {name} differs from define.xml")
        if (item.get("DataType") in ("integer", "float")) == variable.is_text:
            self._report(part.name, f"the type of {name} differs from define.xml")
        values = set(columns.distinct(text(part, name))) - {""}
        if variable.is_text and length.isdecimal():  # noqa: SIM102
            if variable.length not in (0, int(length)) or width(list(values)) > int(length):
                self._report(part.name, f"the length of {name} differs from define.xml, which says {length}")
        for reference in _children(item, "CodeListRef"):
            codelist = self._by_oid.get(reference.get("CodeListOID"))
            terms = {term.get("CodedValue") for term in _children(codelist, "*")} - {None}
            self._declared.setdefault((unsplit_name(part), name), set()).update(terms)
            if terms and (missing := sorted(values - terms)):
                self._report(part.name, f"{name} has values that its codelist in define.xml lacks: {missing[:3]}")
        for reference in _children(item, "ValueListRef") if name == "QVAL" else ():
            clauses = self._by_oid.get(reference.get("ValueListOID"))
            oids = [] if clauses is None else [ref.get("WhereClauseOID") for ref in clauses.iter("{*}WhereClauseRef")]
            listed = {
                value.text for oid in oids if oid in self._by_oid for value in self._by_oid[oid].iter("{*}CheckValue")
            }
            if missing := sorted(set(columns.distinct(text(part, "QNAM"))) - listed):
                self._report(part.name, f"define.xml has no value-level metadata for {missing[:3]}")

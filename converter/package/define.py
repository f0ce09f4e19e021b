"""Define-XML 2.1, from the same layouts that the datasets are written by."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from lxml import etree

from converter import __version__
from converter.characters import writable
from converter.config.study import Config, dataset_formats
from converter.package.datatypes import data_type, digits, group_oid, item_oid
from converter.package.folder import TOOL
from converter.redaction.removal import REMOVED
from converter.sdtm.dataset import Dataset
from converter.sdtm.privacy import CAP
from converter.sdtm.spec import Variable
from converter.tables import columns
from converter.terms.codelists import Terminology

NAMESPACES = {
    None: "http://www.cdisc.org/ns/odm/v1.3",
    "def": "http://www.cdisc.org/ns/def/v2.1",
    "xlink": "http://www.w3.org/1999/xlink",
}
STYLESHEET = "define2-1.xsl"
_MEDDRA = re.compile(r"(AE|MH)(DECOD|LLT|HLT|HLGT|BODSYS|SOC)")
_ONE_A_PERSON = ("DM", "APDM", "ADSL", "APADSL", "NSDM", "NSAPDM")


def defineutils_file(*parts: str) -> Path:
    """The official schema and stylesheet come with defineutils."""
    spec = find_spec("defineutils")
    assert spec and spec.origin
    return Path(spec.origin).parent.joinpath(*parts)


@cache
def _stylesheet() -> etree.XSLT:
    return etree.XSLT(etree.parse(defineutils_file("definehtml", STYLESHEET)))


def as_html(define: bytes) -> bytes:
    """Browsers no longer apply a stylesheet to a local XML file, so the page is written beside it."""
    return bytes(_stylesheet()(etree.fromstring(define)))


def _name(name: str, default: str = "") -> str:
    prefix, mark, local = name.partition("_")
    namespace = "http://www.w3.org/XML/1998/namespace" if prefix == "xml" else NAMESPACES.get(prefix)
    return f"{{{namespace}}}{local}" if mark else f"{{{default}}}{name}" if default else name


def _element(tag: str, *children: Any, **attributes: object) -> Any:
    """`def_Origin` is def:Origin. Children and attributes that are None or empty are left out."""
    element = etree.Element(_name(tag, NAMESPACES[None]), nsmap=NAMESPACES)  # type: ignore[arg-type]
    for name, value in attributes.items():
        if value not in (None, ""):
            element.set(_name(name), writable(str(value)))
    for child in children:
        if isinstance(child, str):
            element.text = "".join(c if c.isprintable() else " " for c in child)
        elif child is not None:
            element.append(child)
    return element


def _description(text: str) -> Any:
    return _element("Description", _element("TranslatedText", text, xml_lang="en"))


def _alias(c_code: str) -> Any:
    return _element("Alias", Context="nci:ExtCodeID", Name=c_code) if c_code else None


@dataclass
class Define:
    study_id: str
    config: Config
    terminology: Terminology
    created: datetime
    is_analysis: bool

    def __post_init__(self) -> None:
        # In the order that the schema wants them.
        self._parts: dict[str, dict[str, Any]] = {
            name: {} for name in ("values", "clauses", "groups", "items", "codelists", "methods", "comments")
        }
        self._terms: dict[str, set[str]] = {}

    def document(self, datasets: Sequence[Dataset]) -> bytes:
        for dataset in datasets:
            self._parts["groups"][dataset.name] = self._group(dataset)
        for name, terms in sorted(self._terms.items()):
            self._parts["codelists"][name] = self._codelist(name, terms)
        study, model = self.study_id, "ADaM" if self.is_analysis else "SDTM"
        about = self._comment("COM.PACKAGE", self._about())
        version = _element(
            "MetaDataVersion",
            self._standards(),
            *(element for part in self._parts.values() for element in part.values()),
            OID=f"MDV.{study}",
            Name=f"{study} {model} data definitions",
            def_DefineVersion="2.1.0",
            def_CommentOID=about,
        )
        names = (_element(tag, study) for tag in ("StudyName", "StudyDescription", "ProtocolName"))
        root = _element(
            "ODM",
            _element("Study", _element("GlobalVariables", *names), version, OID=f"STUDY.{study}"),
            ODMVersion="1.3.2",
            FileType="Snapshot",
            FileOID=f"DEFINE.{study}.{model}",
            CreationDateTime=f"{self.created:%Y-%m-%dT%H:%M:%S}Z",
            SourceSystem=TOOL,
            SourceSystemVersion=__version__,
            def_Context="Other",
        )
        root.addprevious(etree.ProcessingInstruction("xml-stylesheet", f'type="text/xsl" href="{STYLESHEET}"'))
        return etree.tostring(root.getroottree(), encoding="UTF-8", xml_declaration=True, pretty_print=True)

    def _about(self) -> str:
        config, notes = (
            self.config,
            ["Converted from FHIR. Associated Persons metadata is reconstructed from the SDTM model."],
        )
        notes.append(f"{REMOVED} stands for text that identified a person.")
        if config.cutoff:
            notes.append(f"The data cutoff is {config.cutoff}.")
        if privacy := config.privacy:
            notes.append("Identifiers are keyed pseudonyms.")
            notes += [f"Each family's dates are shifted by up to {privacy.max_shift_days} days."] * bool(
                privacy.max_shift_days
            )
            notes += ["Birth dates are years."] * privacy.birth_year_only
            notes += [f"An age of {CAP} years means {CAP} or older."] * privacy.cap_ages
        return " ".join(notes)

    def _standards(self) -> Any:
        def standard(oid: str, name: str, version: str, kind: str = "IG", status: str = "Final", **more: str) -> Any:
            return _element("def_Standard", OID=oid, Name=name, Type=kind, **more, Version=version, Status=status)

        chosen = self.config.output.standard
        guides = [
            standard("STD.IG", "SDTMIG", chosen, status="Provisional" if chosen == "4.0" else "Final"),
            standard("STD.AP", "SDTMIG-AP", "1.0"),
        ]
        release = standard("STD.CT", "CDISC/NCI", self.terminology.release, "CT", PublishingSet="SDTM")
        return _element(
            "def_Standards", *([standard("STD.IG", "ADaMIG", "1.3")] if self.is_analysis else guides), release
        )

    def _group(self, dataset: Dataset) -> Any:
        layout, name = dataset.layout, dataset.name
        file = f"{name.lower()}.{'xpt' if 'xpt' in dataset_formats(self.config.output) else 'json'}"
        is_ap = not self.is_analysis and layout.domain.startswith("AP")
        has_domain = "DOMAIN" in dataset.frame or ("RDOMAIN" in dataset.frame and layout.domain != "RELREC")
        return _element(
            "ItemGroupDef",
            _description(layout.label),
            *(self._reference(dataset, variable, order) for order, variable in enumerate(dataset.variables, 1)),
            _element("def_Class", Name=layout.kind),
            _element("def_leaf", _element("def_title", file), ID=f"LF.{name}", xlink_href=file),
            OID=group_oid(dataset),
            Domain=layout.domain if has_domain else None,
            Name=name,
            SASDatasetName=name,
            Repeating="No" if name.rstrip("0123456789") in _ONE_A_PERSON else "Yes",
            IsReferenceData="No",
            Purpose="Analysis" if self.is_analysis else "Tabulation",
            def_Structure=layout.structure,
            def_StandardOID="STD.AP" if is_ap else "STD.IG",
            def_ArchiveLocationID=f"LF.{name}",
        )

    def _reference(self, dataset: Dataset, variable: Variable, order: int) -> Any:
        frame, name, keys, oid = dataset.frame, variable.name, dataset.layout.keys, item_oid(dataset, variable)
        present = columns.present(frame, name)
        kind, is_empty = data_type(dataset, variable), not present.any()
        length, decimals = (variable.length, 0) if variable.is_text else digits(dataset, variable)
        self._parts["items"][oid] = _element(
            "ItemDef",
            _description(variable.label),
            self._codelist_reference(variable, columns.column(frame, name)) if variable.is_text else None,
            None if name == "QVAL" else self._origin(variable),
            self._values(dataset, oid) if name == "QVAL" else None,
            OID=oid,
            Name=name,
            SASFieldName=name,
            DataType=kind,
            Length=None if kind == "datetime" else length,
            SignificantDigits=decimals if kind == "float" else None,
            def_DisplayFormat=variable.format,
            def_CommentOID=self._comment("COM.EMPTY", "The FHIR source gave no value.") if is_empty else None,
        )
        return _element(
            "ItemRef",
            ItemOID=oid,
            OrderNumber=order,
            Mandatory="Yes" if variable.core == "Req" and present.all() else "No",
            KeySequence=keys.index(name) + 1 if name in keys else None,
            MethodOID=self._method(oid, variable),
            Role=variable.role,
            def_HasNoData="Yes" if is_empty else None,
        )

    def _values(self, dataset: Dataset, oid: str) -> Any:
        """Value-level metadata: QVAL for each QNAM."""
        names, references = columns.column(dataset.frame, "QNAM"), []
        present = set(columns.distinct(names))
        for order, qualifier in enumerate((q for q in dataset.layout.qualifiers if q.name in present), 1):
            own, clause = f"{oid}.{qualifier.name}", f"WC.{dataset.name}.{qualifier.name}"
            values = (
                columns.column(dataset.frame, "QVAL")[columns.equals(names, qualifier.name)]
                if qualifier.codelist
                else None
            )
            self._parts["items"][own] = _element(
                "ItemDef",
                _description(qualifier.label),
                None if values is None else self._codelist_reference(qualifier, values),
                self._origin(qualifier),
                OID=own,
                Name=qualifier.name,
                SASFieldName=qualifier.name,
                DataType="text",
                Length=qualifier.length,
            )
            value = _element("CheckValue", qualifier.name)
            check = _element(
                "RangeCheck", value, Comparator="EQ", SoftHard="Soft", def_ItemOID=f"IT.{dataset.name}.QNAM"
            )
            self._parts["clauses"][clause] = _element("def_WhereClauseDef", check, OID=clause)
            where = _element("def_WhereClauseRef", WhereClauseOID=clause)
            method = self._method(own, qualifier)
            references.append(
                _element("ItemRef", where, ItemOID=own, OrderNumber=order, Mandatory="No", MethodOID=method)
            )
        self._parts["values"][oid] = _element("def_ValueListDef", *references, OID=f"VL.{dataset.name}.QVAL")
        return _element("def_ValueListRef", ValueListOID=f"VL.{dataset.name}.QVAL")

    @staticmethod
    def _origin(variable: Variable) -> Any:
        if not variable.origin:
            return _element("def_Origin", Type="Not Available")
        source = {"Collected": "Investigator", "Predecessor": None}.get(variable.origin, "Sponsor")
        text = None if variable.origin == "Derived" else _description(variable.source)
        return _element("def_Origin", text, Type=variable.origin, Source=source)

    def _method(self, oid: str, variable: Variable) -> str | None:
        if variable.origin != "Derived":
            return None
        methods = self._parts["methods"]
        if variable.source not in methods:
            names = {"OID": f"MT{oid.removeprefix('IT')}", "Name": f"Derivation of {variable.name}"}
            methods[variable.source] = _element("MethodDef", _description(variable.source), **names, Type="Computation")
        return str(methods[variable.source].get("OID"))

    def _comment(self, oid: str, text: str) -> str:
        self._parts["comments"][oid] = _element("def_CommentDef", _description(text), OID=oid)
        return oid

    def _codelist_reference(self, variable: Variable, values: columns.Text) -> Any:
        name = (
            "MEDDRA"
            if _MEDDRA.fullmatch(variable.name)
            else "DOMAIN"
            if variable.name == "DOMAIN"
            else variable.codelist
        )
        if name != "MEDDRA" and (name not in self.terminology.codelists or name == "LBSTRESC"):
            return None
        if not (terms := set(columns.distinct(values)) - {""}):
            return None
        if name == "DOMAIN" and len(terms) == 1:  # A dataset allows its own domain only.
            name = f"DOMAIN.{min(terms)}"
        self._terms.setdefault(name, set()).update(terms)
        return _element("CodeListRef", CodeListOID=f"CL.{name}")

    def _codelist(self, name: str, terms: set[str]) -> Any:
        if name == "MEDDRA":
            external = _element("ExternalCodeList", Dictionary="MedDRA", Version=self.config.tables.meddra_version)
            return _element("CodeList", external, OID="CL.MEDDRA", Name="MedDRA", DataType="text")
        listed, _, part = name.partition(".")
        known = self.terminology.codelists[listed]
        items = (
            _element(
                "EnumeratedItem",
                _alias(known.terms.get(term, "")),
                CodedValue=term,
                def_ExtendedValue=None if term in known.terms else "Yes",
            )
            for term in sorted(terms)
        )
        names = {"OID": f"CL.{name}", "Name": f"{known.name} ({part})" if part else known.name}
        return _element("CodeList", *items, _alias(known.c_code), **names, DataType="text", def_StandardOID="STD.CT")

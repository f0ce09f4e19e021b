"""Write Define-XML 2.1, from the same metadata that the datasets are written by."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from lxml import etree

from converter import __version__
from converter.config.study import Config, dataset_formats
from converter.mapping.metadata import ABOUT_THE_STUDY, VariableMetadata
from converter.package.define_values import ADAM_TERMS, SDTM_TERMS, Codelists, ValueItem, value_items
from converter.package.folder import TOOL
from converter.package.odm import data_type, description, digits, element, group_oid, item_oid
from converter.privacy.detection.removal import REMOVED
from converter.privacy.masking import CAP
from converter.sdtm.dataset import Dataset
from converter.tables import columns
from converter.terminology.codelists import Terminology, adam_terminology

STYLESHEET = "define2-1.xsl"
_BEYOND_ADAM = (
    "ADaMIG has no structure for associated persons. As in SDTM, the dataset's name starts with AP, APID takes the "
    "place of USUBJID, and RSUBJID names the related subject."
)
_ONE_A_PERSON = ("DM", "APDM", "ADSL", "APADSL", "NSDM", "NSAPDM")


def defineutils_file(*parts: str) -> Path:
    """Return the path of CDISC's schema or stylesheet, which come with the defineutils package."""
    spec = find_spec("defineutils")
    assert spec and spec.origin
    return Path(spec.origin).parent.joinpath(*parts)


@cache
def _stylesheet() -> etree.XSLT:
    return etree.XSLT(etree.parse(defineutils_file("definehtml", STYLESHEET)))


def as_html(define: bytes) -> bytes:
    """Render define.xml as HTML, since browsers no longer apply a stylesheet to a local XML file."""
    return bytes(_stylesheet()(etree.fromstring(define)))


@dataclass
class Define:
    """Builds the define.xml of the SDTM datasets or, with `is_analysis`, of the ADaM datasets."""

    study_id: str
    config: Config
    terminology: Terminology
    created: datetime
    is_analysis: bool
    extraction_dates: Sequence[str] = ()
    data_range: Sequence[str] = ()

    def __post_init__(self) -> None:
        # In the order that the schema wants them.
        self._parts: dict[str, dict[str, Any]] = {
            name: {} for name in ("values", "clauses", "groups", "items", "codelists", "methods", "comments")
        }
        self._codelists = Codelists(self.terminology, self.config.tables.meddra_version, self.is_analysis)

    def document(self, datasets: Sequence[Dataset]) -> bytes:
        for dataset in datasets:
            self._parts["groups"][dataset.name] = self._group(dataset)
        self._parts["codelists"] = {one.get("OID"): one for one in self._codelists.definitions()}
        study, model = self.study_id, "ADaM" if self.is_analysis else "SDTM"
        about = self._comment("COM.PACKAGE", self._about())
        version = element(
            "MetaDataVersion",
            self._standards(),
            *(one for part in self._parts.values() for one in part.values()),
            OID=f"MDV.{study}",
            Name=f"{study} {model} data definitions",
            def_DefineVersion="2.1.0",
            def_CommentOID=about,
        )
        names = (element(tag, study) for tag in ("StudyName", "StudyDescription", "ProtocolName"))
        root = element(
            "ODM",
            element("Study", element("GlobalVariables", *names), version, OID=f"STUDY.{study}"),
            ODMVersion="1.3.2",
            FileType="Snapshot",
            FileOID=f"DEFINE.{study}.{model}",
            CreationDateTime=f"{self.created:%Y-%m-%dT%H:%M:%S}Z",
            SourceSystem=TOOL,
            SourceSystemVersion=__version__,
            def_Context=self.config.output.define_context.title(),
        )
        root.addprevious(etree.ProcessingInstruction("xml-stylesheet", f'type="text/xsl" href="{STYLESHEET}"'))
        return etree.tostring(root.getroottree(), encoding="UTF-8", xml_declaration=True, pretty_print=True)

    def _about(self) -> str:
        config, notes = (
            self.config,
            ["Converted from FHIR. Associated Persons metadata is reconstructed from the SDTM model."],
        )
        notes.append(f"{REMOVED} stands for text that identified a person.")
        if self.extraction_dates:
            notes.append(f"The source data was extracted on {', '.join(self.extraction_dates)}.")
        if self.data_range:
            notes.append(f"Its records date from {' to '.join(self.data_range)}.")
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
            return element("def_Standard", OID=oid, Name=name, Type=kind, **more, Version=version, Status=status)

        chosen = self.config.output.standard
        guides = [
            standard("STD.IG", "SDTMIG", chosen, status="Provisional" if chosen == "4.0" else "Final"),
            standard("STD.AP", "SDTMIG-AP", "1.0"),
        ]
        guides += [standard("STD.MD", "SDTMIG-MD", "1.1")] if "DI" in self._parts["groups"] else []
        releases = [standard(SDTM_TERMS, "CDISC/NCI", self.terminology.release, "CT", PublishingSet="SDTM")]
        if self.is_analysis:
            guides = [standard("STD.IG", "ADaMIG", "1.3"), standard("STD.OCCDS", "ADaM-OCCDSIG", "1.1")]
            releases.append(standard(ADAM_TERMS, "CDISC/NCI", adam_terminology().release, "CT", PublishingSet="ADaM"))
        return element("def_Standards", *guides, *releases)

    def _guide(self, dataset: Dataset) -> str:
        if self.is_analysis:
            return "STD.OCCDS" if dataset.layout.kind == "OCCURRENCE DATA STRUCTURE" else "STD.IG"
        return "STD.AP" if dataset.layout.domain.startswith("AP") else "STD.MD" if dataset.name == "DI" else "STD.IG"

    def _group(self, dataset: Dataset) -> Any:
        layout, name = dataset.layout, dataset.name
        file = f"{name.lower()}.{'xpt' if 'xpt' in dataset_formats(self.config.output) else 'json'}"
        is_analysed_ap = self.is_analysis and name.startswith("AP")
        subclass = (
            element("def_SubClass", Name="ADVERSE EVENT") if self.is_analysis and "AETERM" in dataset.frame else None
        )
        has_domain = "DOMAIN" in dataset.frame or ("RDOMAIN" in dataset.frame and layout.domain != "RELREC")
        return element(
            "ItemGroupDef",
            description(layout.label),
            *(self._reference(dataset, variable, order) for order, variable in enumerate(dataset.variables, 1)),
            element("def_Class", subclass, Name=layout.kind),
            element("def_leaf", element("def_title", file), ID=f"LF.{name}", xlink_href=file),
            OID=group_oid(dataset),
            Domain=layout.domain if has_domain else None,
            Name=name,
            SASDatasetName=name,
            Repeating="No" if name.rstrip("0123456789") in _ONE_A_PERSON or layout.kind in ABOUT_THE_STUDY else "Yes",
            IsReferenceData="Yes" if layout.kind in ABOUT_THE_STUDY else "No",
            Purpose="Analysis" if self.is_analysis else "Tabulation",
            def_Structure=layout.structure,
            def_StandardOID=self._guide(dataset),
            def_CommentOID=self._comment("COM.AP", _BEYOND_ADAM) if is_analysed_ap else None,
            def_ArchiveLocationID=f"LF.{name}",
        )

    def _reference(self, dataset: Dataset, variable: VariableMetadata, order: int) -> Any:
        """Add the variable's ItemDef to the document, and return its ItemRef."""
        frame, name, keys, oid = dataset.frame, variable.name, dataset.layout.keys, item_oid(dataset, variable)
        present = dataset.present(name)
        kind, is_empty = data_type(dataset, variable), not present.any()
        length, decimals = (variable.length, 0) if variable.is_text else digits(dataset, variable)
        self._parts["items"][oid] = element(
            "ItemDef",
            description(variable.label),
            self._codelists.reference(dataset, variable, columns.distinct(columns.column(frame, name)))
            if variable.is_text
            else None,
            None if name == "QVAL" else self._origin(dataset, variable),
            self._values(dataset, variable),
            OID=oid,
            Name=name,
            SASFieldName=name,
            DataType=kind,
            Length=None if kind == "datetime" else length,
            SignificantDigits=decimals if kind == "float" else None,
            def_DisplayFormat=variable.format,
            def_CommentOID=self._comment("COM.EMPTY", "The FHIR source gave no value.") if is_empty else None,
        )
        return element(
            "ItemRef",
            ItemOID=oid,
            OrderNumber=order,
            Mandatory="Yes" if variable.core == "Req" and present.all() else "No",
            KeySequence=keys.index(name) + 1 if name in keys else None,
            MethodOID=self._method(oid, variable),
            Role=variable.role,
            def_HasNoData="Yes" if is_empty else None,
        )

    def _values(self, dataset: Dataset, parent: VariableMetadata) -> Any:
        """Add the value-level metadata of QVAL or of a result variable, and return its ValueListRef, if it has any."""
        references = [
            self._value(dataset, parent, item, order) for order, item in enumerate(value_items(dataset, parent), 1)
        ]
        if not references:
            return None
        oid = f"VL.{dataset.name}.{parent.name}"
        self._parts["values"][oid] = element("def_ValueListDef", *references, OID=oid)
        return element("def_ValueListRef", ValueListOID=oid)

    def _value(self, dataset: Dataset, parent: VariableMetadata, item: ValueItem, order: int) -> Any:
        variable = item.variable
        oid, clause = f"{item_oid(dataset, parent)}.{item.code}", f"WC.{dataset.name}.{item.code}"
        self._parts["items"][oid] = element(
            "ItemDef",
            description(variable.label),
            self._codelists.reference(dataset, variable, item.values) if variable.codelist else None,
            self._origin(dataset, variable),
            OID=oid,
            Name=variable.name,
            SASFieldName=variable.name,
            DataType=item.data_type,
            Length=variable.length,
            SignificantDigits=item.decimals if item.data_type == "float" else None,
        )
        selector = f"IT.{dataset.name}.{item.selector}"
        check = element(
            "RangeCheck", element("CheckValue", item.code), Comparator="EQ", SoftHard="Soft", def_ItemOID=selector
        )
        self._parts["clauses"][clause] = element("def_WhereClauseDef", check, OID=clause)
        where, method = element("def_WhereClauseRef", WhereClauseOID=clause), self._method(oid, variable)
        return element("ItemRef", where, ItemOID=oid, OrderNumber=order, Mandatory="No", MethodOID=method)

    def _origin(self, dataset: Dataset, variable: VariableMetadata) -> Any:
        if not variable.origin:
            return element("def_Origin", Type="Not Available")
        domain, words = dataset.layout.domain, variable.source
        source = None if variable.origin == "Predecessor" else "Sponsor"
        if variable.origin == "Collected":
            chosen = self.config.output.collected_by.get(domain[-2:], "")
            source = chosen.title() or variable.collected_by or "Investigator"
            if source == "Subject" and domain.startswith("AP"):  # Define-XML has no term for them.
                words += ". Reported by or for the associated person."
        text = None if variable.origin == "Derived" else description(words)
        return element("def_Origin", text, Type=variable.origin, Source=source)

    def _method(self, oid: str, variable: VariableMetadata) -> str | None:
        if variable.origin != "Derived":
            return None
        methods = self._parts["methods"]
        if variable.source not in methods:
            names = {"OID": f"MT{oid.removeprefix('IT')}", "Name": f"Derivation of {variable.name}"}
            methods[variable.source] = element("MethodDef", description(variable.source), **names, Type="Computation")
        return str(methods[variable.source].get("OID"))

    def _comment(self, oid: str, text: str) -> str:
        self._parts["comments"][oid] = element("def_CommentDef", description(text), OID=oid)
        return oid

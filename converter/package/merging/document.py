"""One Define-XML document, with its definitions by OID."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lxml import etree

from converter.errors import ConversionError
from converter.package.odm import NAMESPACES, parse_xml, qualified

# The children of MetaDataVersion, in the schema's order.
_ORDER = (
    "Standards AnnotatedCRF SupplementalDoc ValueListDef WhereClauseDef ItemGroupDef ItemDef CodeList MethodDef "
    "CommentDef leaf"
)
_ARCHIVE = qualified("def_ArchiveLocationID")


def tag_of(element: Any) -> str:
    return str(etree.QName(element).localname)


def references(element: Any) -> Iterator[tuple[Any, str]]:
    """Each element inside it with each attribute that names a definition."""
    for inner in element.iter(etree.Element):
        for name in inner.attrib:
            if (name.endswith("OID") and name != "OID") or name in (_ARCHIVE, "leafID"):
                yield inner, name


def _parsed(path: Path, data: bytes) -> Any:
    try:
        return parse_xml(io.BytesIO(data))
    except etree.XMLSyntaxError as error:
        raise ConversionError(f"Cannot merge: {path} is not well-formed XML ({error}). Correct it.") from None


class Document:
    def __init__(self, path: Path, data: bytes) -> None:
        self.tree = _parsed(path, data)
        self.version: Any = self.tree.find("{*}Study/{*}MetaDataVersion")
        if self.version is None or self.tree.docinfo.doctype:
            raise ConversionError(f"Cannot merge: {path} is not Define-XML, or has a DOCTYPE. Correct it.")
        if NAMESPACES["def"] not in self.version.nsmap.values():
            stated = next((value for name, value in self.version.items() if name.endswith("DefineVersion")), "unknown")
            raise ConversionError(
                f"Cannot merge: {path} is Define-XML version {stated}, and only 2.1 can be merged. "
                "Convert it to 2.1 first. Nothing was written."
            )

    def all(self, tag: str) -> list[Any]:
        return list(self.version.iter(f"{{*}}{tag}"))

    def definitions(self) -> dict[str, Any]:
        named = ((one.get("OID") or one.get("ID"), one) for one in self.version.iter(etree.Element))
        return {name: one for name, one in named if name}

    def group(self, name: str) -> Any:
        return next((one for one in self.all("ItemGroupDef") if one.get("Name", "").upper() == name), None)

    def items(self, group: Any) -> dict[str, tuple[Any, Any]]:
        """The ItemRef and the ItemDef of each variable."""
        known = {item.get("OID"): item for item in self.all("ItemDef")}
        pairs = ((reference, known.get(reference.get("ItemOID"))) for reference in group.findall("{*}ItemRef"))
        return {item.get("Name", "").upper(): (reference, item) for reference, item in pairs if item is not None}

    def add(self, element: Any) -> None:
        """After the last of its kind. A dataset goes after the last of its class."""
        order, children = _ORDER.split(), list(self.version.iterchildren(etree.Element))
        earlier = [one for one in children if tag_of(one) in order[: order.index(tag_of(element)) + 1]]
        alike = [one for one in earlier if _class_of(one) and _class_of(one) == _class_of(element)]
        element.tail = "\n"
        self.version.insert(self.version.index((alike or earlier)[-1]) + 1 if earlier else 0, element)


def _class_of(element: Any) -> str:
    found = element.find("{*}Class")
    return "" if found is None else str(found.get("Name"))

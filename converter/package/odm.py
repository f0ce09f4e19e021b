"""Elements of Define-XML 2.1."""

from pathlib import Path
from typing import IO, Any

from lxml import etree

from converter.characters import writable

NAMESPACES = {
    None: "http://www.cdisc.org/ns/odm/v1.3",
    "def": "http://www.cdisc.org/ns/def/v2.1",
    "xlink": "http://www.w3.org/1999/xlink",
}


def qualified(name: str, default: str = "") -> str:
    prefix, mark, local = name.partition("_")
    namespace = "http://www.w3.org/XML/1998/namespace" if prefix == "xml" else NAMESPACES.get(prefix)
    return f"{{{namespace}}}{local}" if mark else f"{{{default}}}{name}" if default else name


def element(tag: str, *children: Any, **attributes: object) -> Any:
    """`def_Origin` is def:Origin. Children and attributes that are None or empty are left out."""
    made = etree.Element(qualified(tag, NAMESPACES[None]), nsmap=NAMESPACES)  # type: ignore[arg-type]
    for name, value in attributes.items():
        if value not in (None, ""):
            made.set(qualified(name), writable(str(value)))
    for child in children:
        if isinstance(child, str):
            made.text = "".join(c if c.isprintable() else " " for c in child)
        elif child is not None:
            made.append(child)
    return made


def description(text: str) -> Any:
    return element("Description", element("TranslatedText", text, xml_lang="en"))


def alias(c_code: str) -> Any:
    return element("Alias", Context="nci:ExtCodeID", Name=c_code) if c_code else None


def parse_xml(file: Path | IO[bytes]) -> Any:
    """Parse anyone's XML, without entities, DTDs or the network. Raises etree.XMLSyntaxError."""
    return etree.parse(file, etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False))

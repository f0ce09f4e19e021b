"""Building blocks of Define-XML 2.1: elements, parsing, and the data types and OIDs that Dataset-JSON shares."""

from pathlib import Path
from typing import IO, Any

import numpy as np
from lxml import etree

from converter.characters import writable
from converter.mapping.metadata import VariableMetadata
from converter.sdtm.dataset import Dataset
from converter.tables import columns

NAMESPACES = {
    None: "http://www.cdisc.org/ns/odm/v1.3",
    "def": "http://www.cdisc.org/ns/def/v2.1",
    "xlink": "http://www.w3.org/1999/xlink",
}


def qualified(name: str, default: str = "") -> str:
    """Return a tag or attribute name with its namespace, as lxml wants it. `def_Origin` stands for def:Origin."""
    prefix, underscore, local = name.partition("_")
    namespace = "http://www.w3.org/XML/1998/namespace" if prefix == "xml" else NAMESPACES.get(prefix)
    return f"{{{namespace}}}{local}" if underscore else f"{{{default}}}{name}" if default else name


def element(tag: str, *children: Any, **attributes: object) -> Any:
    """Build an XML element. `def_Origin` stands for def:Origin. None and empty attributes are left out."""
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


def data_type(dataset: Dataset, variable: VariableMetadata) -> str:
    """Return the variable's Define-XML DataType, judged by its values."""
    if not variable.is_text:
        numbers = dataset.frame[variable.name].dropna().to_numpy()
        return "integer" if (numbers == np.trunc(numbers)).all() and (abs(numbers) < 2**53).all() else "float"
    if variable.name.endswith("DTC") and "/" not in "".join(
        columns.distinct(columns.column(dataset.frame, variable.name))
    ):
        return "datetime"
    return "text"


def digits(dataset: Dataset, variable: VariableMetadata) -> tuple[int, int]:
    """Return a numeric variable's Length and SignificantDigits: the most digits in all, and after the point."""
    numbers = np.abs(dataset.frame[variable.name].dropna().unique()).tolist()
    parts = [_written(number).partition(".") for number in numbers]
    decimals = max((len(part[2]) for part in parts), default=0)
    return max((len(part[0]) for part in parts), default=1) + decimals, decimals


def _written(number: float) -> str:
    shortest = repr(number)
    return np.format_float_positional(number, trim="-") if "e" in shortest else shortest.removesuffix(".0")


def group_oid(dataset: Dataset) -> str:
    return f"IG.{dataset.name}"


def item_oid(dataset: Dataset, variable: VariableMetadata) -> str:
    return f"IT.{dataset.name}.{variable.name}"

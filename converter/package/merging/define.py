"""Add a package's definitions to the sponsor's Define-XML. None of the sponsor's is removed or renamed."""

import io
from collections.abc import Iterator
from copy import deepcopy
from itertools import count
from pathlib import Path
from typing import Any

from lxml import etree

from converter.errors import ConversionError
from converter.package.merging.rows import MergeConflict
from converter.package.odm import NAMESPACES, description, digits, element, parse_xml, qualified
from converter.sdtm.dataset import Dataset, text
from converter.tables import columns

# The children of MetaDataVersion, in the schema's order.
_ORDER = (
    "Standards AnnotatedCRF SupplementalDoc ValueListDef WhereClauseDef ItemGroupDef ItemDef CodeList MethodDef "
    "CommentDef leaf"
)
_ARCHIVE = qualified("def_ArchiveLocationID")


def tag_of(element: Any) -> str:
    return str(etree.QName(element).localname)


def references(element: Any) -> Iterator[tuple[Any, str]]:
    """Yield (element, attribute name) for each attribute in this subtree that refers to a definition."""
    for inner in element.iter(etree.Element):
        for name in inner.attrib:
            if (name.endswith("OID") and name != "OID") or name in (_ARCHIVE, "leafID"):
                yield inner, name


def _parsed(path: Path, data: bytes) -> Any:
    try:
        return parse_xml(io.BytesIO(data))
    except etree.XMLSyntaxError as error:
        raise ConversionError(f"Cannot merge: {path} is not well-formed XML ({error}). Correct it.") from None


class DefineDocument:
    """A parsed Define-XML 2.1 file, in which definitions can be looked up and added."""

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
        """Return the ItemRef and the ItemDef of each variable of an ItemGroupDef, by the variable's name."""
        known = {item.get("OID"): item for item in self.all("ItemDef")}
        pairs = ((reference, known.get(reference.get("ItemOID"))) for reference in group.findall("{*}ItemRef"))
        return {item.get("Name", "").upper(): (reference, item) for reference, item in pairs if item is not None}

    def add(self, element: Any) -> None:
        """Insert a definition after the last of its kind, and a dataset after the last of its class."""
        order, children = _ORDER.split(), list(self.version.iterchildren(etree.Element))
        earlier = [one for one in children if tag_of(one) in order[: order.index(tag_of(element)) + 1]]
        alike = [one for one in earlier if _class_of(one) and _class_of(one) == _class_of(element)]
        element.tail = "\n"
        self.version.insert(self.version.index((alike or earlier)[-1]) + 1 if earlier else 0, element)


def _class_of(element: Any) -> str:
    found = element.find("{*}Class")
    return "" if found is None else str(found.get("Name"))


_NO_DATA, _COMMENT = qualified("def_HasNoData"), qualified("def_CommentOID")
_STANDARD = ("Name", "Type", "PublishingSet", "Version")
_TERMS = ("EnumeratedItem", "CodeListItem")


class MergedDefine:
    """The sponsor's define.xml ("theirs"), into which the package's definitions ("ours") are copied as needed."""

    def __init__(self, theirs: DefineDocument, ours: DefineDocument, notes: list[str]) -> None:
        self._theirs, self._ours, self._notes = theirs, ours, notes
        self._taken = set(theirs.definitions())
        self._rename()
        self._not_copied = ours.definitions()

    def _unused(self, oid: str) -> str:
        names = (oid + (f".AP{number if number > 1 else ''}" if number else "") for number in count())
        self._taken.add(found := next(name for name in names if name not in self._taken))
        return found

    def _rename(self) -> None:
        """Add a suffix to each OID or name of the package that the sponsor uses too.

        A shared standard is cited once.
        """
        standards = {tuple(map(one.get, _STANDARD)): one.get("OID") for one in self._theirs.all("Standard")}
        names = {(tag, one.get("Name")) for tag in ("CodeList", "MethodDef") for one in self._theirs.all(tag)}
        renamed = {}
        for oid, one in self._ours.definitions().items():
            if tag_of(one) == "Standard" and (same := standards.get(tuple(map(one.get, _STANDARD)))):
                renamed[oid] = same
                one.getparent().remove(one)
                continue
            renamed[oid] = self._unused(oid)
            one.set("OID" if one.get("OID") else "ID", renamed[oid])
            if (tag_of(one), one.get("Name")) in names:
                one.set("Name", f"{one.get('Name')} (Associated Persons)")
        for holder, attribute in references(self._ours.version):
            holder.set(attribute, renamed[holder.get(attribute)])

    def _copy_referenced(self, holder: Any) -> None:
        """Copy into the sponsor's document the definitions that this element refers to, directly or indirectly."""
        for inner, attribute in list(references(holder)):
            needed = self._not_copied.pop(inner.get(attribute), None)
            if needed is not None and tag_of(needed) != "leaf":  # A leaf lies inside its dataset.
                copy = deepcopy(needed)
                add = self._add_standard if tag_of(copy) == "Standard" else self._theirs.add
                add(copy)
                self._copy_referenced(copy)

    def _add_standard(self, standard: Any) -> None:
        if not self._theirs.all("Standards"):
            self._theirs.add(element("def_Standards"))
        self._theirs.all("Standards")[0].append(standard)

    def add(self, name: str, file: str) -> None:
        """Define a dataset that only the package has."""
        group, listed = deepcopy(self._ours.group(name)), self._theirs.group(name)
        if listed is not None and listed.get(_NO_DATA) != "Yes":
            raise MergeConflict(
                f"their define.xml lists {name}, which their folder lacks", "Add the file, or take it out"
            )
        group.set(_COMMENT, self._ours.version.get(_COMMENT))
        leaf = group.find("{*}leaf")
        leaf[0].text = file
        leaf.set(qualified("xlink_href"), file)
        if listed is None:
            self._theirs.add(group)
        else:  # Every row is ours, so only our variables and origins are true of it.
            group.set("OID", listed.get("OID"))
            group.tail = listed.tail
            self._theirs.version.replace(listed, group)
            self._notes.append(f"Their define.xml had {name} with no data. It now describes the package's {name}.")
        self._copy_referenced(group)

    def unite(self, added: Dataset) -> dict[str, str]:
        """Extend the sponsor's definition of a dataset to cover the added rows: variables, lengths and terms.

        Returns the OID of each variable that has a new ItemDef.
        """
        group = self._theirs.group(added.name)
        if group is None:
            raise MergeConflict(f"their define.xml does not list their {added.name}", "Add it there")
        theirs, ours = self._theirs.items(group), self._ours.items(self._ours.group(added.name))
        group.attrib.pop(_NO_DATA, None)
        before, known = None, {item.get("OID") for _, item in theirs.values()}
        for variable in added.variables:
            if variable.name in theirs:
                reference, item = theirs[variable.name]
            elif variable.name in ours:
                reference, item = self._new_variable(group, before, ours[variable.name][0])
            else:
                continue
            present = columns.present(added.frame, variable.name)
            if present.any():
                reference.attrib.pop(_NO_DATA, None)
            if not present.all():
                reference.set("Mandatory", "No")
            length = variable.length if variable.is_text else digits(added, variable)[0]
            if 0 < int(item.get("Length") or 0) < length:
                self._own_copy(reference, item).set("Length", str(length))
            if variable.name in ours:
                self._add_terms(item, ours[variable.name][1], set(columns.distinct(text(added, variable.name))))
            before = reference
        return {
            name: item.get("OID")
            for name, (_, item) in self._theirs.items(group).items()
            if item.get("OID") not in known
        }

    def set_oids(self, dataset_json: dict[str, Any]) -> None:
        """Point one of the package's Dataset-JSON documents at its definitions in the merged define.xml."""
        version, group = self._theirs.version, self._theirs.group(dataset_json["name"])
        dataset_json["studyOID"] = version.getparent().get("OID")
        dataset_json["metaDataVersionOID"] = version.get("OID")
        dataset_json["itemGroupOID"] = group.get("OID")
        items = self._theirs.items(group)
        for column in dataset_json["columns"]:
            column["itemOID"] = items[column["name"]][1].get("OID")

    def as_bytes(self) -> bytes:
        tree = self._theirs.tree
        return bytes(etree.tostring(tree, encoding=tree.docinfo.encoding, xml_declaration=True))

    def _new_variable(self, group: Any, before: Any, ours: Any) -> tuple[Any, Any]:
        reference, others = deepcopy(ours), group.findall("{*}ItemRef")
        reference.set("Mandatory", "No")  # Their rows lack it.
        keys = sum(bool(one.get("KeySequence")) for one in others)
        if reference.attrib.pop("KeySequence", None) and keys:
            reference.set("KeySequence", str(keys + 1))
        reference.attrib.pop("OrderNumber", None)
        if all(one.get("OrderNumber") for one in others):
            order = 1 if before is None else int(before.get("OrderNumber")) + 1
            for later in (one for one in others if int(one.get("OrderNumber")) >= order):
                later.set("OrderNumber", str(int(later.get("OrderNumber")) + 1))
            reference.set("OrderNumber", str(order))
        (others[0].addprevious if before is None else before.addnext)(reference)
        self._copy_referenced(reference)
        return reference, self._theirs.definitions()[reference.get("ItemOID")]

    def _own_copy(self, reference: Any, item: Any) -> Any:
        """Return an ItemDef that only this reference uses, so that a change of length reaches no other dataset."""
        if sum(one.get("ItemOID") == item.get("OID") for one in self._theirs.all("ItemRef")) == 1:
            return item
        copy = deepcopy(item)
        copy.set("OID", self._unused(item.get("OID")))
        reference.set("ItemOID", copy.get("OID"))
        self._theirs.add(copy)
        return copy

    def _add_terms(self, item: Any, our_item: Any, values: set[str]) -> None:
        codelist, ours = _codelist(self._theirs, item), _codelist(self._ours, our_item)
        terms = [] if codelist is None else [one for one in codelist.iterchildren("{*}*") if tag_of(one) in _TERMS]
        if not terms or ours is None:
            return
        lacking = values - {term.get("CodedValue") for term in terms}
        for term in [deepcopy(one) for one in ours.findall("{*}EnumeratedItem") if one.get("CodedValue") in lacking]:
            term.tag = terms[0].tag
            if tag_of(term) == "CodeListItem":
                decode = description(term.get("CodedValue"))
                decode.tag = decode.tag.replace("Description", "Decode")
                term.insert(0, decode)
            for name in ("OrderNumber", "Rank"):
                if terms[0].get(name):
                    term.set(name, str(int(max(float(one.get(name) or 0) for one in terms)) + 1))
            terms[-1].addnext(term)
            terms.append(term)


def _codelist(document: DefineDocument, item: Any) -> Any:
    reference = item.find("{*}CodeListRef")
    return None if reference is None else document.definitions().get(reference.get("CodeListOID"))

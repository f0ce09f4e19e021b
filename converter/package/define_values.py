"""Describe variables' values for Define-XML: value-level metadata for each QNAM or test, and the codelists."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from converter.mapping.metadata import VariableMetadata
from converter.package.odm import alias, element
from converter.sdtm.dataset import Dataset, text, width
from converter.tables import columns
from converter.terminology.codelists import Terminology, adam_terminology

_BY_TEST = ("ORRES", "ORRESU", "STRESC", "STRESN", "STRESU")
_BY_PARAMETER = ("AVAL", "AVALC")
_NUMBER = re.compile(r"-?(?:0|[1-9]\d*)(?:\.(\d+))?")


class ValueItem(NamedTuple):
    """What one variable holds in the rows of one QNAM, --TESTCD or PARAMCD."""

    selector: str  # QNAM, --TESTCD or PARAMCD: the rows are those in which it equals `code`
    code: str
    variable: VariableMetadata
    values: list[str]
    data_type: str = "text"
    decimals: int = 0


def value_items(dataset: Dataset, parent: VariableMetadata) -> Iterator[ValueItem]:
    """Yield the value-level metadata of QVAL or of a result variable. Any other variable has none."""
    prefix = parent.name[:2]
    if parent.name == "QVAL":
        names, values = columns.column(dataset.frame, "QNAM"), columns.column(dataset.frame, "QVAL")
        present = set(columns.distinct(names))
        for qualifier in (one for one in dataset.layout.qualifiers if one.name in present):
            own = columns.distinct(values[columns.equals(names, qualifier.name)]) if qualifier.codelist else []
            yield ValueItem("QNAM", qualifier.name, qualifier, own)
    elif parent.name in _BY_PARAMETER:
        yield from _by_test(dataset, parent, "PARAMCD", "PARAM")
    elif parent.name[2:] in _BY_TEST and f"{prefix}TESTCD" in dataset.frame:
        yield from _by_test(dataset, parent, f"{prefix}TESTCD", f"{prefix}TEST")


def _by_test(dataset: Dataset, parent: VariableMetadata, selector: str, long_name: str) -> Iterator[ValueItem]:
    names = dict(pairs(dataset, selector, long_name))
    for code, own in sorted(_by_code(dataset, selector, parent.name).items()):
        yield _typed(selector, code, replace(parent, label=names[code]), own)


def pairs(dataset: Dataset, first: str, second: str) -> Iterator[tuple[str, str]]:
    """Return each distinct pair of values that the two variables have in a row."""
    both = [text(dataset, name) for name in (first, second)]
    rows = np.unique(columns.key_of(*both), return_index=True)[1]
    return zip(*(columns.strings(values[rows]).tolist() for values in both), strict=True)


def _by_code(dataset: Dataset, selector: str, name: str) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for code, value in pairs(dataset, selector, name):
        if value:
            found.setdefault(code, []).append(value)
    return found


def _typed(selector: str, code: str, variable: VariableMetadata, values: list[str]) -> ValueItem:
    if not variable.is_text:
        values = [np.format_float_positional(float(value), trim="-") for value in values]
    numbers = list(filter(None, map(_NUMBER.fullmatch, values)))
    if len(numbers) < len(values) or variable.name.endswith(("U", "AVALC")):
        return ValueItem(selector, code, replace(variable, length=width(values)), values)
    decimals = max(len(number[1] or "") for number in numbers)
    digits = max(sum(map(str.isdigit, value)) for value in values)
    variable = replace(variable, length=digits, codelist="")
    return ValueItem(selector, code, variable, values, "float" if decimals else "integer", decimals)


SDTM_TERMS, ADAM_TERMS = "STD.CT", "STD.CT.ADAM"
_OWN = "own"  # in mappings/datasets: the dataset's values are the codelist
_MEDDRA = re.compile(r"(AE|MH)(DECOD|LLT|HLT|HLGT|BODSYS|SOC)")


class Codelists:
    """Collects the terms that the datasets use, and then defines each codelist with only those terms."""

    def __init__(self, terminology: Terminology, meddra_version: str | None, is_analysis: bool) -> None:
        self._meddra_version, self._is_analysis = meddra_version, is_analysis
        self._of_adam = adam_terminology().codelists if is_analysis else {}
        self._known = terminology.codelists | self._of_adam
        self._terms: dict[str, set[str]] = {}
        self._own: list[Any] = []

    def reference(self, dataset: Dataset, variable: VariableMetadata, values: list[str]) -> Any:
        """Record the variable's terms, and return its CodeListRef, or None if it gets no codelist."""
        name = "MEDDRA" if _MEDDRA.fullmatch(variable.name) else variable.codelist
        name, terms = "DOMAIN" if variable.name == "DOMAIN" else name, set(values) - {""}
        if (
            not terms and self._is_analysis and variable.origin == "Derived"
        ):  # An empty variable lists its possible terms.
            terms = {"Y"} if name == "NY" else set(self._of_adam[name].terms) if name in self._of_adam else terms
        if not terms or name == "LBSTRESC" or (name not in self._known and name not in ("MEDDRA", _OWN)):
            return None
        if name == _OWN:
            name = f"{dataset.name}.{variable.name}"
            self._own.append(_own_codelist(dataset, variable, terms))
        else:
            name = f"DOMAIN.{min(terms)}" if name == "DOMAIN" and len(terms) == 1 else name  # one for each domain
            self._terms.setdefault(name, set()).update(terms)
        return element("CodeListRef", CodeListOID=f"CL.{name}")

    def definitions(self) -> Iterator[Any]:
        yield from (self._standard(name, terms) for name, terms in sorted(self._terms.items()))
        yield from self._own

    def _standard(self, name: str, terms: set[str]) -> Any:
        if name == "MEDDRA":
            external = element("ExternalCodeList", Dictionary="MedDRA", Version=self._meddra_version)
            return element("CodeList", external, OID="CL.MEDDRA", Name="MedDRA", DataType="text")
        listed, _, part = name.partition(".")
        known = self._known[listed]
        items = (
            element(
                "EnumeratedItem",
                alias(known.terms.get(term, "")),
                CodedValue=term,
                def_ExtendedValue=None if term in known.terms else "Yes",
            )
            for term in sorted(terms)
        )
        names = {"OID": f"CL.{name}", "Name": f"{known.name} ({part})" if part else known.name}
        standard = ADAM_TERMS if listed in self._of_adam else SDTM_TERMS
        return element("CodeList", *items, alias(known.c_code), **names, DataType="text", def_StandardOID=standard)


def _own_codelist(dataset: Dataset, variable: VariableMetadata, terms: set[str]) -> Any:
    if variable.name == "PARAMCD":
        items = [
            element("CodeListItem", element("Decode", element("TranslatedText", name, xml_lang="en")), CodedValue=code)
            for code, name in sorted(pairs(dataset, "PARAMCD", "PARAM"))
        ]
    else:
        items = [element("EnumeratedItem", CodedValue=term) for term in sorted(terms)]
    names = {"OID": f"CL.{dataset.name}.{variable.name}", "Name": f"{variable.label} ({dataset.name})"}
    return element("CodeList", *items, **names, DataType="text", def_IsNonStandard="Yes")

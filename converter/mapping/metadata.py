"""The datasets' metadata in mappings/datasets: each one's class and keys, and its variables with labels and types."""

import re
from dataclasses import dataclass, replace
from functools import cache

from converter.mapping.table import Kind
from converter.tables.catalogue import table

QUALIFIER = "Supp"
ABOUT_THE_STUDY = ("TRIAL DESIGN", "STUDY REFERENCE")  # the classes whose rows are about no person
# DM's rows hold these on their way to the dataset: that SEX is the sex at birth, and a day on which the person lived.
WORKING_NAMES = ("AT_BIRTH", "ALIVE_ON")


@dataclass(frozen=True)
class VariableMetadata:
    name: str
    label: str
    type: str = "Char"
    role: str = ""
    core: str = "Perm"
    codelist: str = ""
    origin: str = ""
    source: str = ""
    added: str = ""  # Y: it came after 0.1.0, so a study may have a qualifier of this name, which then takes its place
    collected_by: str = ""  # Define-XML's source of a collected value, where that is not the investigator
    length: int = 0
    format: str = ""
    kind: Kind = Kind.TEXT

    @property
    def is_text(self) -> bool:
        return self.type == "Char"


@dataclass(frozen=True)
class Layout:
    """A dataset's metadata."""

    name: str
    label: str
    domain: str  # the value of DOMAIN, or of RDOMAIN in a qualifier dataset
    kind: str  # the class
    structure: str
    keys: tuple[str, ...]
    variables: tuple[VariableMetadata, ...]
    qualifiers: tuple[VariableMetadata, ...] = ()
    associated_label: str = ""  # that of its AP dataset, where it has one

    def qualifier(self, name: str) -> VariableMetadata | None:
        """The supplemental qualifier of this name, if any. A # in the metadata stands for a number, as in RACE2."""
        for known in self.qualifiers:
            if match := re.fullmatch(known.name.replace("#", r"(\d+)"), name):
                return replace(known, name=name, label=known.label.replace("#", "".join(match.groups())))
        return None


@cache
def variables_of(name: str) -> tuple[VariableMetadata, ...]:
    return tuple(
        VariableMetadata(row["variable"], **{key: value for key, value in row.items() if key != "variable"})  # type: ignore[arg-type]
        for row in table(f"datasets/{name.lower()}")
    )


@cache
def layout_of(name: str) -> Layout | None:
    """The metadata of a dataset such as MH, APMH or SQAPMH. None if mappings/datasets does not have it."""
    qualified = re.fullmatch(r"(SUPP|SQ|NS)((?:AP)?[A-Z]{2})", name)
    if qualified and (layout := layout_of(qualified[1].replace("SQ", "SUPP"))):
        if qualified[2].startswith("AP") and len(qualified[2]) == 4:
            layout = for_associated_persons(layout)
        return replace(layout, name=name, label=f"{layout.label} {qualified[2]}", domain=qualified[2])
    if len(name) == 4 and name.startswith("AP"):
        parent = layout_of(name[2:])
        return for_associated_persons(parent) if parent and parent.associated_label else None
    row = next((row for row in table("datasets") if row["dataset"] == name), None)
    if row is None:
        return None
    variables = tuple(variable for variable in variables_of(name) if variable.core != QUALIFIER)
    qualifiers = tuple(variable for variable in variables_of(name) if variable.core == QUALIFIER)
    keys = tuple(row["keys"].split())
    return Layout(
        name, row["label"], name, row["class"], row["structure"], keys, variables, qualifiers, row["ap_label"]
    )


def for_associated_persons(parent: Layout) -> Layout:
    """Make the layout of APMH from that of MH. A qualifier dataset only gets APID in place of USUBJID."""
    name, only_apid = f"AP{parent.name}", parent.kind == "RELATIONSHIP"
    return replace(
        parent,
        name=name,
        domain=name,
        label=parent.associated_label or parent.label,
        structure=parent.structure.replace("per subject", "per associated person"),
        keys=tuple(key.replace("USUBJID", "APID") for key in parent.keys),
        variables=variables_of("APDM") if name == "APDM" else _for_associates(parent.variables, only_apid),
    )


def _for_associates(variables: tuple[VariableMetadata, ...], only_apid: bool) -> tuple[VariableMetadata, ...]:
    """STUDYID, DOMAIN, APID, --SEQ, RSUBJID, RDEVID, SREL, then the parent's other variables."""
    apid, *related = variables_of("AP")
    swapped = [apid if variable.name == "USUBJID" else variable for variable in variables]
    if only_apid:
        return tuple(swapped)
    front = [v for v in swapped if v.name in ("STUDYID", "DOMAIN", "APID") or v.name[2:] == "SEQ"]
    return (*front, *related, *(variable for variable in swapped if variable not in front))


def known_layout(name: str) -> Layout:
    layout = layout_of(name)
    assert layout, name
    return layout

"""The specification in mappings/datasets: it drives order, labels, types, checks, Define-XML and the docs."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache

from converter.config.study import Qualifier
from converter.errors import ConfigError
from converter.tables.catalogue import table

QUALIFIER = "Supp"
ABOUT_THE_STUDY = ("TRIAL DESIGN", "STUDY REFERENCE")  # the classes whose rows are about no person
# Names that rows use on their way to the datasets.
_RESERVED = ("ELEMENT", "AT_BIRTH", "ALIVE_ON", "SRCINST", "APID", "RSUBJID", "RDEVID", "SREL", "SUBJID")


@dataclass(frozen=True)
class Variable:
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

    @property
    def is_text(self) -> bool:
        return self.type == "Char"


@dataclass(frozen=True)
class Layout:
    name: str
    label: str
    domain: str  # the value of DOMAIN, or of RDOMAIN in a qualifier dataset
    kind: str  # the class
    structure: str
    keys: tuple[str, ...]
    variables: tuple[Variable, ...]
    qualifiers: tuple[Variable, ...] = ()

    def qualifier(self, name: str) -> Variable | None:
        """RACE2 is an instance of RACE#."""
        for known in self.qualifiers:
            if match := re.fullmatch(known.name.replace("#", r"(\d+)"), name):
                return replace(known, name=name, label=known.label.replace("#", "".join(match.groups())))
        return None


@cache
def variables_of(name: str) -> tuple[Variable, ...]:
    return tuple(
        Variable(row["variable"], **{key: value for key, value in row.items() if key != "variable"})  # type: ignore[arg-type]
        for row in table(f"datasets/{name.lower()}")
    )


@cache
def layout_of(name: str) -> Layout | None:
    """None for a dataset that the specification does not have."""
    heads = {row["dataset"]: row for row in table("datasets")}
    qualified = re.fullmatch(r"(SUPP|SQ|NS)((?:AP)?[A-Z]{2})", name)
    domain = qualified[2] if qualified else name
    is_associate = len(domain) == 4 and domain.startswith("AP")
    base = qualified[1].replace("SQ", "SUPP") if qualified else domain[2:] if is_associate else domain
    if base not in heads or (is_associate and not qualified and not heads[base]["ap_label"]):
        return None
    head, everything = heads[base], variables_of(base)
    variables = tuple(variable for variable in everything if variable.core != QUALIFIER)
    label, structure, keys = head["label"], head["structure"], head["keys"]
    if is_associate:
        variables = variables_of("APDM") if name == "APDM" else _for_associates(variables, bool(qualified))
        label, keys = head["ap_label"] or label, keys.replace("USUBJID", "APID")
        structure = structure.replace("per subject", "per associated person")
    qualifiers = tuple(variable for variable in everything if variable.core == QUALIFIER)
    label = f"{label} {domain}" if qualified else label
    return Layout(name, label, domain, head["class"], structure, tuple(keys.split()), variables, qualifiers)


def _for_associates(variables: tuple[Variable, ...], only_apid: bool) -> tuple[Variable, ...]:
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


def check_qualifier_names(qualifiers: Iterable[Qualifier]) -> None:
    """A study's own qualifier must not take the name of a variable."""
    taken: set[tuple[str, str]] = set()
    for qualifier in qualifiers:
        name, layout = qualifier.name, known_layout(qualifier.domain)
        same = [layout.qualifier(name), *(variable for variable in layout.variables if variable.name == name)]
        is_known = name in _RESERVED or any(variable and not variable.added for variable in same)
        if is_known or (qualifier.domain, name) in taken:
            raise ConfigError(f"qualifiers: {qualifier.domain} already has a variable {name}. Choose another name.")
        taken.add((qualifier.domain, name))

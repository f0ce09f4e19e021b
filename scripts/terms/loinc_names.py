"""The parts of a LOINC long name, and what they say beside the test."""

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

from scripts.terms.sources import Row, read

_NAME = re.compile(
    r"(?P<component>.+?)(?: \[(?P<property>[^]]+)\](?P<more>.*?))?"
    r"(?: (?:in|of) (?![HLVI]+DL)(?P<system>(?:[A-Z0-9]|unspecified time).*?))?"
    r"(?: by (?P<method>.+?))?(?: ?--(?P<when>.+))?"
)


class Name(NamedTuple):
    component: str
    property: str
    system: str
    method: str
    when: str


def parsed(long_name: str) -> Name:
    found = _NAME.fullmatch(re.sub(r"\s*\*NOTE.*| (Narrative|Nominal|Qualitative)$", "", long_name.strip()))
    assert found
    parts = {name: (text or "").strip() for name, text in found.groupdict().items()}
    more = parts.pop("more")
    return Name(**parts | {"component": f"{parts['component']} {more}".strip()})


@cache
def words(kind: str) -> dict[str, Row]:
    """loinc_words.csv: the model-labelled readings of what no name or synonym in CDISC's terminology matches."""
    rows = read(Path(__file__).with_name("loinc_words.csv"))
    return {row["loinc"].lower(): row for row in rows if row["kind"] == kind}


def term_of(kind: str, text: str) -> str:
    return words(kind).get(text.lower(), {}).get("term", "")


def implied(name: Name, domain: str) -> dict[str, str]:
    """By variable, without its prefix."""
    values = {"METHOD": term_of("method", name.method), "LOC": term_of("site", name.system)}
    if name.component.lower().startswith("fasting ") or "fasting" in name.when:
        values["FAST"] = "Y"
    elif point := words("when").get(name.when.lower()):
        values |= {"TPT": name.when.upper(), "TPTNUM": point["term"]}
    if domain == "LB" and name.system.startswith("24 hour"):
        values["PDUR"] = "PT24H"
    if domain != "MB":
        values["TSTOPO"] = term_of("purpose", name.method)
    return {variable: value for variable, value in values.items() if value}

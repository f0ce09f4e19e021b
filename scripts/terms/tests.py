"""Add LOINC's common laboratory results, and infection screening, to tests.csv. Rows that are there stay.

python -m scripts.terms.tests SDTM_TERMINOLOGY.txt TOP_2000.csv LOINC_COMPONENTS.csv EXAMPLE_UNITS.json
"""

import json
import re
import sys
from collections import defaultdict
from pathlib import Path

from converter.tables.catalogue import table
from scripts.terms.loinc_names import Name, implied, parsed, term_of, words
from scripts.terms.sources import Row, Term, codelists, read, rewrite

_SAME_WORDS = {"ag": "antigen", "rrna": "rna", "normal": "control"}
_ANTIBODY = re.compile(r"(?P<target>.+?) (?P<class>(?:Ig[AEGM](?:\+IgM)?)?) ?Ab(?P<detail> Signal/Cutoff)?")
# These make a test another one, which only loinc_words.csv can name.
_OTHER_PROPERTIES = re.compile(r"Entitic|median|Susceptibility|interpretation|Morphology|difference|/mass|Velocity")
_HAS_A_STANDARD_UNIT = re.compile(r"(Mass|Moles|#|activity)/(volume|time)|pressure")
_SCREENED = re.compile(
    r"(HIV|HTLV|Hepatitis [A-E] |Cytomegalo|Treponema pallidum|Reagin|Trypanosoma cruzi|Epstein Barr|Toxoplasma|HLA-"
    r"|SARS coronavirus 2 )[^^]*"
)


def _key(name: str) -> tuple[tuple[str, ...], ...]:
    """The order of words, plurals and "total" do not count."""
    sides = (re.findall(r"[a-z0-9]+|\+", side) for side in name.lower().replace("/100 ", "/").split("/"))
    same = ([_SAME_WORDS.get(word, word) for word in side if word not in ("total", "sp")] for side in sides)
    return tuple(tuple(sorted(word.removesuffix("s") if len(word) > 3 else word for word in side)) for side in same)


def _spellings(target: str) -> list[str]:
    """An allergen that CDISC knows only as a pollen is left to loinc_words.csv: oats are also eaten."""
    target = re.sub(r"(\d)kD$", r"\1 kDa", target.removesuffix(" extractable nuclear"))
    return [target, f"{target} antigen"]


class Tests:
    def __init__(self, terminology: dict[str, dict[str, Term]]) -> None:
        self._terminology = terminology
        self._codes: defaultdict[tuple[str, object], set[str]] = defaultdict(set)
        self._names: dict[tuple[str, str], str] = {}
        for domain in ("LB", "MB"):
            codes = {term.c_code: code for code, term in terminology[f"{domain}TESTCD"].items()}
            for name, term in terminology[f"{domain}TEST"].items():
                self._names[domain, codes[term.c_code]] = name
                for one in (name, *term.synonyms):
                    self._codes[domain, _key(one)].add(codes[term.c_code])
        targets = terminology["ISBDAGT"] | terminology["MICROORG"]
        # Not abbreviations: CRAB is a bacterium, and no crab.
        self._targets = {_key(one): name for name, term in targets.items() for one in term.synonyms if " " in one}
        self._targets |= {_key(name): name for name in targets}

    def _named(self, domain: str, component: str) -> str:
        found = (self._codes[domain, _key(one)] for one in (component, re.sub(r" ?\([^)]*\)", "", component)))
        return next((min(codes) for codes in found if len(codes) == 1), "")

    def _antibody(self, found: re.Match[str], loinc_class: str) -> tuple[str, dict[str, str]]:
        kind = term_of("antibody class", loinc_class)
        code, target = term_of("antibody", f"{kind} {found['class']}".strip()), found["target"]
        known = (self._targets.get(_key(one)) for one in _spellings(target))
        agent = term_of("target", target) or next(filter(None, known), target.upper())
        return code, {"BDAGNT": agent, "TSTDTL": "SIGNAL/CUTOFF RATIO" * bool(found["detail"])}

    def test(self, name: Name, loinc_class: str) -> tuple[str, str, dict[str, str]]:
        """The domain, the test code if there is one, and further variables."""
        component, home = name.component, "MB" if loinc_class == "MICRO" else "LB"
        listed = words("component").get(f"{component} [{name.property}]".lower())
        if listed := listed or words("component").get(component.lower()):
            domain, _, code = listed["term"].partition(" ")
        elif (found := _ANTIBODY.fullmatch(component)) and not re.search(r" Ab\b|Ig[AEGM]", found["target"]):
            code, more = self._antibody(found, loinc_class)
            return ("IS", code, more) if code else ("", "", {})
        elif home == "MB" and re.search(r"\bAb\b", component):
            return "IS", "", {}
        elif component == "Microscopic observation" and "stain" not in name.method:
            return "MB" if home == "MB" else "", "", {}
        elif home == "MB" and component.endswith((" identified", "Microscopic observation")):
            domain, code = "MB", "MCORGIDN"
        elif _OTHER_PROPERTIES.search(name.property) or ("atio" in name.property and "/" not in component):
            return "", "", {}
        else:
            domain, code = home, self._named(home, component) or self._named(home, component.replace(" virus", ""))
        if name.property.endswith("/time") and domain == "LB" and code and "Clearance" not in self._names["LB", code]:
            code = self._named("LB", f"{self._names['LB', code].removesuffix(' Excretion Rate')} Excretion Rate")
        detail = term_of("detail", name.property) if domain == "MB" and code != "MCORGIDN" else ""
        # The test's name is wider than what was looked for.
        sought = re.fullmatch(r"(.+?)(?: # \d)? identified|Human papilloma virus (\d.+) DNA", component)
        category = (sought[1] or f"types {sought[2]}").upper() if sought and code in ("MCORGIDN", "HPVDNA") else ""
        return domain, code, {"TSTDTL": detail, "CAT": category}

    def row(self, loinc: str, display: str, name: Name, loinc_class: str) -> Row | None:
        domain, code, more = self.test(name, loinc_class)
        is_of_the_person = not name.system or words("specimen").get(name.system.lower()) or term_of("site", name.system)
        is_understood = is_of_the_person and (not name.when or name.when.lower() in words("when"))
        row = {"system": "loinc", "code": loinc, "display": display, "domain": domain}
        if not code or not is_understood:
            return row if domain in ("IS", "MB") else None
        return row | {
            "term": code,
            "c_code": self._terminology[f"{domain}TESTCD"][code].c_code,
            "category": term_of("category", loinc_class) if domain == "LB" else "",
            "specimen": term_of("specimen", name.system),
            "implies": _written(more | implied(name, domain)),
        }


def _written(values: dict[str, str]) -> str:
    return "; ".join(f"{variable}={value}" for variable, value in values.items() if value)


def _standardise(rows: list[Row], new: list[Row], examples: dict[str, list[str]]) -> None:
    """NLM's example unit. One test in one specimen has one category, and one unit for each kind of quantity."""
    units = {row[column]: row for row in table("terms/units") for column in ("term", "code")}
    kinds = ((row, units[row["standard_unit"]]["quantity"]) for row in rows if row["standard_unit"])
    usual = {(row["term"], row["specimen"], kind): row["standard_unit"] for row, kind in kinds}
    categories = {(row["term"], row["specimen"]): row["category"] for row in rows if row["domain"] == "LB"}
    for row in (row for row in new if row["domain"] == "LB"):
        row["category"] = categories.setdefault((row["term"], row["specimen"]), row["category"])
        unit = next((units[code] for code in examples.get(row["code"], ()) if code in units), None)
        if unit and unit["quantity"] and _HAS_A_STANDARD_UNIT.search(parsed(row["display"]).property):
            row["standard_unit"] = usual.setdefault((row["term"], row["specimen"], unit["quantity"]), unit["term"])


def main(terminology: Path, common: Path, components: Path, example_units: Path) -> None:
    tests, rows = Tests(codelists(terminology)), [dict(row) for row in table("terms/tests")]
    for row in (row for row in rows if row["domain"] == "LB" and row["system"] == "loinc" and not row["implies"]):
        row["implies"] = _written(implied(parsed(row["display"]), "LB"))
    found: dict[str, Row | None] = {}
    # LOINC has widened these, and the list has only their short names up to date.
    widened = {listed["LOINC #"] for listed in read(common) if " SerPl" in listed["Short Name"]}
    for listed in read(common):
        loinc, display = listed["LOINC #"], " ".join(listed["Long Common Name"].partition("*NOTE")[0].split())
        found[loinc] = tests.row(loinc, display, parsed(display), listed["CLASS"].upper())
    # Of the other screening tests only the component is known, so they have no specimen and no method.
    for listed in read(components):
        loinc, component = listed["LOINC_NUM"], re.sub(r"Ab\.(Ig[\w+]+)$", r"\1 Ab", listed["COMPONENT"])
        if loinc not in found and _SCREENED.fullmatch(component):
            kind = "HLA" if component.startswith("HLA") else "MICRO"
            row_or_none = tests.row(loinc, component, Name(component, "", "", "", ""), kind)
            found[loinc] = row_or_none if row_or_none and row_or_none.get("term") else None
    there = {row["code"] for row in rows}
    new = [row for loinc, row in found.items() if row and loinc not in there]
    for row in (row for row in (*rows, *new) if row["code"] in widened and row.get("specimen") == "SERUM"):
        row["specimen"] = "SERUM OR PLASMA"
    _standardise(rows, new, json.loads(example_units.read_bytes()))
    rewrite("tests", [*rows, *new])


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))

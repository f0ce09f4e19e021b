"""Rewrite the generated parts of docs/ from mappings/, the domains and examples/: python -m scripts.generate_docs"""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import converter
from converter import demo
from converter.mapping.mapping_set import MappingSet
from converter.mapping.metadata import QUALIFIER, VariableMetadata, variables_of
from converter.mapping.table import Skip, Where
from converter.tables.catalogue import table

ROOT = Path(__file__).parents[1]
_GENERATED = re.compile(r"(<!-- generated: (.*?) -->\n).*?(<!-- end -->)", re.DOTALL)
_MAPPINGS = MappingSet(with_value_sets=("AE", "MH"))
_ANALYSIS = {
    "ADSL": "Subjects",
    "APADSL": "Associated persons",
    "SOURCE": "Also in ADSL and APADSL",
    "OCCDS": "Events and interventions",
    "ADAE": "Also for adverse events",
    "BDS": "Findings",
    "ADPREG": "Pregnancies",
}


def _table(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(
        "| " + " | ".join(str(cell).replace("|", "\\|").replace("<", "\\<") for cell in line) + " |\n" for line in lines
    )


def _variables(name: str, title: str, variables: Iterable[VariableMetadata]) -> str:
    rows = (
        (
            v.name,
            v.label,
            v.type,
            "Qualifier" if v.core == QUALIFIER else v.core,
            v.codelist,
            v.origin,
            v.source or "Empty",
        )
        for v in variables
        if v.origin or v.core != "Perm"
    )
    return f"### {name}: {title}\n\n" + _table(
        ("Variable", "Label", "Type", "Core", "Codelist", "Origin", "Source"), rows
    )


def _skipped(name: str) -> str:
    domain = _MAPPINGS.domains.get(name)
    reasons = {
        (mapping.resource_type, line.reason if isinstance(line, Skip) else f"unless: {line.description}"): None
        for mapping in (domain.mappings if domain else ())
        for line in mapping.lines
        if isinstance(line, Skip) or (isinstance(line, Where) and line.description)
    }
    return "\n" + _table(("Resource", "Gives no row"), reasons) if reasons else ""


def datasets() -> str:
    titles = {"APDM": "Associated Persons Demographics"}
    titles |= {row["dataset"]: row["label"].removesuffix(" for") for row in table("datasets")}
    parts = [_variables("AP", "identifiers in place of USUBJID", variables_of("AP"))]
    for name, title in titles.items():
        layout = _MAPPINGS.layout(name)
        variables = (*layout.variables, *(() if name == "APDM" else layout.qualifiers))
        parts.append(_variables(name, title, variables) + _skipped(name))
    return "\n".join(parts)


def analysis() -> str:
    return "\n".join(_variables(name, title, variables_of(name)) for name, title in _ANALYSIS.items())


def domains() -> str:
    rows = []
    for code, domain in sorted(_MAPPINGS.domains.items()):
        followed = dict.fromkeys(f"`{path.steps[0]}`" for path in domain.followed())
        rows.append((code, ", ".join(domain.resource_types), ", ".join(followed), ", ".join(domain.referenced_types)))
    return _table(("Domain", "Reads", "Follows the elements and extensions", "To"), rows)


def roles() -> str:
    names = ("role", "kind", "exact", "biological", "cdisc", "inverse")
    return _table([name.title() for name in names], ([row[name] for name in names] for row in table("terms/roles")))


def rules(*stages: str) -> str:
    rows = (
        (f"`{r['rule']}`", r["severity"], r["meaning"], r["action"]) for r in table("rules") if r["stage"] in stages
    )
    return _table(("Rule", "Severity", "Meaning", "What to do"), rows)


def rows(example: str, dataset: str, *names: str) -> str:
    """Of the demo, only the first subject's first rows."""
    folder = ROOT / "examples" / example
    study = (demo.DATA, demo.CONFIG) if example == "demo" else (folder / "data.json", folder / "study.toml")
    result = converter.convert(*study, validate="none")
    frame = (result.datasets | result.analysis)[dataset]
    values = (frame[frame["RSUBJID"] == "FAM01-001"].head(3) if example == "demo" else frame)[list(names)].to_numpy()
    shown = (
        [cell if isinstance(cell, str) else "" if cell != cell else f"{cell:.10g}" for cell in row] for row in values
    )
    return f"{dataset}:\n\n" + _table(names, shown)


def pedigree(example: str) -> str:
    folder = ROOT / "examples" / example
    with TemporaryDirectory() as scratch:
        package = converter.convert(folder / "data.json", folder / "study.toml").write(Path(scratch) / "out")
        lines = (package / "pedigree" / "pedigree.ped").read_text().splitlines()
    return _table(("Family", "Individual", "Father", "Mother", "Sex", "Phenotype"), map(str.split, lines))


def current(text: str) -> str:
    """The page with each generated part as it should be. A marker names a function here, and its arguments."""
    makers = {maker.__name__: maker for maker in (datasets, analysis, domains, roles, rules, rows, pedigree)}

    def part(match: re.Match[str]) -> str:
        name, *arguments = match[2].split()
        return f"{match[1]}\n{makers[name](*arguments)}\n{match[3]}"

    return _GENERATED.sub(part, text)


if __name__ == "__main__":
    for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md")):
        page.write_text(current(page.read_text("utf-8")), "utf-8")

"""Read the CSV tables that ship in mappings/."""

import csv
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# A checkout has mappings/ at its root; a wheel has it inside the package.
MAPPINGS = _PACKAGE / "_mappings" if (_PACKAGE / "_mappings").is_dir() else _PACKAGE.parent / "mappings"


@cache
def table(name: str) -> tuple[dict[str, str], ...]:
    with (MAPPINGS / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return tuple(csv.DictReader(file, restval=""))


@cache
def domain_codes() -> tuple[str, ...]:
    """The codes of the built-in domains that have a mapping. MH stands for both MH and APMH."""
    return tuple(row["dataset"] for row in table("datasets") if row["mapped"] == "Y")

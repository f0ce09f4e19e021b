"""Write PLINK's pedigree file, which has six columns and no header."""

from collections.abc import Iterator

from converter.characters import writable
from converter.sdtm.pedigree import Individual

_NO_PARENT, _NO_PHENOTYPE = "0", "-9"
_SEX = {"M": "1", "F": "2"}


def _word(name: str) -> str:
    """Escape the spaces in an id, since any white space ends a column."""
    name = writable(name, "")
    return name.replace("%", "%25").replace(" ", "%20") if " " in name or "%20" in name else name


def chunks(individuals: list[Individual]) -> Iterator[bytes]:
    for one in individuals:
        names = (one.family, one.id, one.father or _NO_PARENT, one.mother or _NO_PARENT)
        yield "\t".join([*map(_word, names), _SEX.get(one.sex, "0"), _NO_PHENOTYPE]).encode() + b"\n"

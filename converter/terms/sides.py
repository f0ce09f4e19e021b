"""A study's term for a body site, which may start with its side."""

from converter.terms.codelists import built_in_terminology

_SIDES = ("LEFT", "RIGHT", "BILATERAL")


def side_and_place(term: str) -> tuple[str, str] | None:
    """None unless it is a side and a term of LOC. One that is itself a term of LOC stays whole."""
    places = built_in_terminology().codelists["LOC"].terms
    side, _, place = term.upper().partition(" ")
    return (side, place) if side in _SIDES and place in places and term.upper() not in places else None

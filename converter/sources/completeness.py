"""How complete a server pull is, by type: how many resources the server counted, and how many arrived."""

from collections.abc import Iterable, Iterator, Mapping

from msgspec import Struct

from converter.audit.findings import Finding

VERIFIED, UNVERIFIABLE, SHORT = "verified", "unverifiable", "short"
REFUSED = "the server refused some people's records"
UNAVAILABLE = "the server would not give it"  # This reason has a finding of its own.


class Doubt(Struct, frozen=True):
    """One reason why a type may be incomplete. Its status is UNVERIFIABLE or SHORT."""

    status: str
    reason: str


class Completeness(Struct, frozen=True):
    counted: int | None  # None where the server did not count every search and file
    arrived: int
    status: str
    doubts: list[Doubt] = []
    refused: list[str] = []  # the people for whom the server would not search


def findings_of(server: str, types: Mapping[str, Completeness]) -> Iterator[Finding]:
    """One warning for each reason of doubt, naming the types that it is about."""
    about: dict[Doubt, list[str]] = {}
    for kind, found in types.items():
        for doubt in found.doubts:
            about.setdefault(doubt, []).append(kind)
    for doubt, kinds in about.items():
        named = ", ".join(kinds)
        if doubt.status == SHORT:
            note = Finding("incomplete-pull", f"The package is incomplete in {named}: {doubt.reason}")
            places = sorted({key for kind in kinds for key in types[kind].refused})
            yield from (note.at(place) for place in (places if doubt.reason == REFUSED else [server]))
        elif doubt.reason != UNAVAILABLE:
            yield Finding("unverified-pull", f"{named} may be incomplete: {doubt.reason}", where=server)


def joined(extracts: Iterable[Mapping[str, Completeness]]) -> dict[str, Completeness]:
    """Add up the completeness of several extracts. The result names no person, so that a report can show it."""
    parts: dict[str, list[Completeness]] = {}
    for types in extracts:
        for kind, found in types.items():
            parts.setdefault(kind, []).append(found)
    return {kind: _sum(parts[kind]) for kind in sorted(parts)}


def _sum(parts: list[Completeness]) -> Completeness:
    counts = [part.counted for part in parts]
    return Completeness(
        counted=None if None in counts else sum(filter(None, counts)),
        arrived=sum(part.arrived for part in parts),
        status=min((part.status for part in parts), key=(SHORT, UNVERIFIABLE, VERIFIED).index),
        doubts=sorted({doubt for part in parts for doubt in part.doubts}, key=lambda one: (one.status, one.reason)),
    )

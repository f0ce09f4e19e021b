"""Choose the resources that fhir.resources validates, by a hash of their keys, so the input's order does not matter."""

import zlib
from collections.abc import Collection, Iterable, Mapping

from msgspec import Struct
from msgspec.structs import astuple

from converter.audit.findings import Finding
from converter.fhir.jsonio import Json, dumps, loads

SAMPLE_SIZE = 500
# By type: the rank past which no resource can get into the sample any more.
Bounds = Mapping[str, int]


class Sampled(Struct, frozen=True, gc=False):
    rank: int
    key: str
    text: bytes
    from_xml: bool


class Sample:
    """Keeps, for each type, the SAMPLE_SIZE resources whose keys have the lowest hash (their rank)."""

    def __init__(self, bounds: Bounds) -> None:
        self._by_type: dict[str, list[Sampled]] = {}
        self.bounds = dict(bounds)

    def offer(self, kind: str, key: str, resource: Json, text: bytes, from_xml: bool) -> None:
        rank = zlib.crc32(key.encode())
        if rank <= self.bounds.get(kind, rank):
            self.add(kind, [Sampled(rank, key, text.strip() or dumps(resource), from_xml)])

    def add(self, kind: str, items: Iterable[Sampled]) -> None:
        kept = self._by_type.setdefault(kind, [])
        kept += items
        if len(kept) >= 2 * SAMPLE_SIZE:
            kept[:] = _lowest(kept)
            if len(kept) == SAMPLE_SIZE:
                self.bounds[kind] = kept[-1].rank

    def take(self, leaving: Collection[str] = ()) -> dict[str, list[Sampled]]:
        return {kind: _lowest(self._by_type.pop(kind)) for kind in sorted(self._by_type) if kind not in leaving}


def _lowest(items: list[Sampled]) -> list[Sampled]:
    """The SAMPLE_SIZE items of lowest rank, with one copy of each key."""
    return list({item.key: item for item in sorted(items, key=astuple)}.values())[:SAMPLE_SIZE]


def complaints(key: str, resource: Json, from_xml: bool) -> list[Finding]:
    from converter.fhir import validation

    return [Finding("invalid-fhir", complaint, where=key) for complaint in validation.complaints(resource, from_xml)]


def validate(sample: dict[str, list[Sampled]]) -> list[Finding]:
    items = (item for of_type in sample.values() for item in of_type)
    return [note for item in items for note in complaints(item.key, loads(item.text), item.from_xml)]

"""Which resources fhir.resources looks at. Rank follows from the key, so the order of the input does not matter."""

import zlib
from collections.abc import Iterable

from converter.audit.findings import Note
from converter.fhir.jsonio import Json, dumps, loads

SAMPLE_SIZE = 500
# Its rank, its key, its JSON, and whether it came from XML.
Sampled = tuple[int, str, bytes, bool]


class Sample:
    """The resources of lowest rank of each type."""

    def __init__(self) -> None:
        self.by_type: dict[str, list[Sampled]] = {}
        self._bounds: dict[str, int] = {}

    def offer(self, kind: str, key: str, resource: Json, text: bytes, from_xml: bool) -> None:
        rank = zlib.crc32(key.encode())
        if rank <= self._bounds.get(kind, rank):
            self.add(kind, [(rank, key, text or dumps(resource), from_xml)])

    def add(self, kind: str, items: Iterable[Sampled]) -> None:
        kept = self.by_type.setdefault(kind, [])
        kept += items
        if len(kept) >= 2 * SAMPLE_SIZE:
            kept[:] = _lowest(kept)
            if len(kept) == SAMPLE_SIZE:
                self._bounds[kind] = kept[-1][0]

    def chosen(self) -> dict[str, list[Sampled]]:
        return {kind: _lowest(self.by_type[kind]) for kind in sorted(self.by_type)}


def _lowest(items: list[Sampled]) -> list[Sampled]:
    """One copy of each key."""
    return list({item[1]: item for item in sorted(items)}.values())[:SAMPLE_SIZE]


def complaints(key: str, resource: Json, from_xml: bool) -> list[tuple[str, Note]]:
    from converter.fhir import validation

    return [(key, Note("invalid-fhir", complaint)) for complaint in validation.complaints(resource, from_xml)]


def validate(sample: dict[str, list[Sampled]]) -> list[tuple[str, Note]]:
    return [
        note for items in sample.values() for _, key, data, xml in items for note in complaints(key, loads(data), xml)
    ]

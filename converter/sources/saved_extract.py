"""A saved extract: a folder of NDJSON and extract.json, as `fhir2sdtm fetch` writes it."""

from collections.abc import Collection
from pathlib import Path

import msgspec

from converter.errors import ConversionError
from converter.sources.completeness import UNVERIFIABLE, Completeness, Doubt

MANIFEST = "extract.json"
STAGING = "unfinished-pull.sqlite"
FORMAT_VERSION = 1
# The types that no release asked for before extract.json had `types`.
LATER_TYPES = (
    "AllergyIntolerance",
    "DiagnosticReport",
    "Encounter",
    "Immunization",
    "MedicationDispense",
    "MedicationRequest",
)


class ExtractManifest(msgspec.Struct):
    fhir2sdtm_extract: int  # the format version
    server: str
    extracted_at: str
    counts: dict[str, int]
    routes: dict[str, str]  # by type: search, bulk or unavailable
    notes: list[tuple[str, str]]  # rule and message
    completeness: dict[str, Completeness] | None = None  # An extract of 0.1.0 has none.
    request: str = ""  # a digest of the settings and the cohort
    types: list[str] | None = None  # those that the pull was for
    not_asked: dict[str, list[str]] = {}  # by a person's Type/id: the types that [[associated]] did not want of them
    has_consents: bool = False  # Each patient's were asked for, and not only those that a ResearchSubject names.
    has_namesakes: bool = False  # An export gave it all that is needed to tie infants to their mothers by name.
    has_accidents: bool = False  # Donors and accidental associates were asked for.

    def lacks(self, needed: Collection[str]) -> list[str]:
        """Those of the types that the pull did not ask for."""
        return sorted(
            kind for kind in needed if (kind in LATER_TYPES if self.types is None else kind not in self.types)
        )

    def by_type(self) -> dict[str, Completeness]:
        if self.completeness is not None:
            return self.completeness
        doubts = [Doubt(UNVERIFIABLE, "the extract was saved without the server's counts")]
        return {kind: Completeness(None, count, UNVERIFIABLE, doubts) for kind, count in self.counts.items()}

    def save(self, folder: Path) -> None:
        (folder / MANIFEST).write_bytes(msgspec.json.format(msgspec.json.encode(self)) + b"\n")


def read_manifest(name: str, data: bytes) -> ExtractManifest:
    try:
        manifest = msgspec.json.decode(data, type=ExtractManifest)
    except msgspec.DecodeError as error:
        raise ConversionError(f"{name} is damaged: {error}. Fetch the extract again.") from None
    if manifest.fhir2sdtm_extract > FORMAT_VERSION:
        raise ConversionError(f"{name} was saved by a later release. Upgrade fhir2sdtm.")
    return manifest

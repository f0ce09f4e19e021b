"""A saved extract: a folder of NDJSON and extract.json, as `fhir2sdtm fetch` writes it."""

from pathlib import Path

import msgspec

from converter.errors import ConversionError

MANIFEST = "extract.json"
STAGING = "unfinished-pull.sqlite"
FORMAT_VERSION = 1


class ExtractManifest(msgspec.Struct):
    fhir2sdtm_extract: int  # the format version
    server: str
    extracted_at: str
    counts: dict[str, int]
    routes: dict[str, str]  # by type: search, bulk or unavailable
    notes: list[tuple[str, str]]  # rule and message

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

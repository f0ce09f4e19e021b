"""Pull a study into a folder: export where that is the route, search for the rest, then write NDJSON."""

import hashlib
import json
import sqlite3
from contextlib import closing
from pathlib import Path

from converter.config.server import Server
from converter.domains.reading.family_entries import family_types
from converter.errors import ConfigError, ConversionError
from converter.fhir.elements import Malformed
from converter.running.clock import now
from converter.running.progress import Progress
from converter.sources.saved_extract import FORMAT_VERSION, MANIFEST, STAGING, ExtractManifest
from converter.sources.server.bulk import EXPORT, UNREADABLE, Export
from converter.sources.server.capability import Capability, read_capability
from converter.sources.server.client import Client, Refused
from converter.sources.server.closure import Closure, Wanted
from converter.sources.server.finder import ROUTES, Finder
from converter.sources.server.paging import NOTES
from converter.sources.server.staging import Staging


def pull(server: Server, wanted: Wanted, folder: Path, progress: Progress) -> ExtractManifest:
    """An unfinished pull of the same study in `folder` is resumed."""
    if folder.exists() and not (folder / STAGING).exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise ConfigError(f"{folder} is not empty, and holds no unfinished pull. Give a new folder.")
    try:
        with closing(Client(server)) as client:
            capability = read_capability(client)
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            with closing(Staging(folder / STAGING)) as staging:
                manifest = _pull(client, capability, staging, wanted, folder, progress)
        (folder / STAGING).unlink()
    except Malformed as error:
        raise ConversionError(f"{server.url} sent an answer in which {error}. Ask its operator.") from None
    except (OSError, sqlite3.Error) as error:
        raise ConversionError(
            f"Cannot write the extract in {folder}: {error}. Check the space and permissions."
        ) from None
    return manifest


def _pull(
    client: Client, capability: Capability, staging: Staging, wanted: Wanted, folder: Path, progress: Progress
) -> ExtractManifest:
    def tick() -> None:
        progress.report("Fetching", resources=staging.count)

    request = hashlib.sha256(repr((client.base, wanted)).encode()).hexdigest()
    began = staging.marks("request") or {request: now().isoformat()}
    if request not in began:
        raise ConfigError(f"{folder} holds an unfinished pull of another server or cohort. Give a new folder.")
    staging.mark("request", request, began[request])
    finder = Finder(client, staging, capability, tick)
    _export(Export(client, staging, finder, tick), finder, client.server, capability, wanted)
    closure = Closure(wanted, finder, staging)
    closure.gather()
    routes = staging.marks(ROUTES)
    notes = sorted((rule, message) for message, rule in staging.marks(NOTES).items())
    routes |= {
        message.split()[0]: routes.get(message.split()[0], rule) for rule, message in notes if rule == "unavailable"
    }
    taken = staging.marks(EXPORT).get("done") or began[request]
    counts = _write(staging, closure.keys, (*wanted.types, *family_types(wanted.types)), folder)
    manifest = ExtractManifest(FORMAT_VERSION, client.base, taken, counts, dict(sorted(routes.items())), notes)
    manifest.save(folder)
    return manifest


def _export(export: Export, finder: Finder, server: Server, capability: Capability, wanted: Wanted) -> None:
    group = f"Group/{server.export_group.removeprefix('Group/')}" if server.export_group else wanted.group
    level: str = server.export_level
    if level == "auto":
        level = "group" if group else "patient" if capability.exports == {"patient"} else "system"
    # An export of everyone is the wrong way to get a study's few.
    fits = bool(group) if level == "group" else not (wanted.study or wanted.patients or wanted.group)
    # Servers declare one `export` for all levels as often as one for each.
    by_default = server.route == "bulk" or (server.route == "auto" and fits and bool(capability.exports))
    needed = {"Patient", "RelatedPerson", "FamilyMemberHistory", *wanted.associate_types, *wanted.subject_types}
    types = [
        kind
        for kind in wanted.types
        if server.routes.get(kind) == "bulk"
        or (kind not in server.routes and by_default and _in_export(kind, needed, level, capability))
    ]
    if not types:
        return
    if level == "group" and not group:
        raise ConfigError('An export at group level needs export_group or [cohort] group. Or set route = "search".')
    finder.read([group] if level == "group" else [])
    try:
        export.run(level, group, types)
    except Refused as refusal:
        if server.route == "bulk" or "bulk" in server.routes.values() or refusal.status == 401:
            raise


def _in_export(kind: str, needed: set[str], level: str, capability: Capability) -> bool:
    offered = capability.offers(kind) or not capability.parameters
    return offered and (kind in needed or kind == "ResearchSubject" or level == "system")


def _write(staging: Staging, keys: set[str], types: tuple[str, ...], folder: Path) -> dict[str, int]:
    for stale in (*folder.glob("*.ndjson"), folder / MANIFEST):
        stale.unlink(missing_ok=True)
    counts = {}
    for kind in sorted({key.partition("/")[0] for key in keys}.intersection(types)):
        with (folder / f"{kind}.ndjson").open("wb") as file:
            counts[kind] = sum(bool(file.write(data + b"\n")) for key, data in staging.documents(kind) if key in keys)
    if unreadable := sorted(staging.marks(UNREADABLE)):  # Kept as they came, for the conversion to reject by line.
        (folder / "unreadable.ndjson").write_bytes(
            b"".join(json.loads(line).encode("latin-1") + b"\n" for line in unreadable)
        )
    return counts

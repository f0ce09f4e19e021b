"""Pull a study into a folder: export where that is the route, search for the rest, then write NDJSON."""

import hashlib
import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from converter.config.server import Server
from converter.errors import ConfigError, ConversionError
from converter.fhir.elements import Malformed
from converter.runtime.clock import now
from converter.runtime.progress import ProgressReporter
from converter.sources.saved_extract import FORMAT_VERSION, MANIFEST, STAGING, ExtractManifest, read_manifest
from converter.sources.server.bulk import Export
from converter.sources.server.capability import Capability, connect, read_capability
from converter.sources.server.client import Client, Parallel
from converter.sources.server.completeness_log import CompletenessLog
from converter.sources.server.downloads import UNREADABLE
from converter.sources.server.filtered_search import SearchMisunderstood
from converter.sources.server.finder import Finder
from converter.sources.server.gathering import StudyGatherer
from converter.sources.server.routes import plan_export
from converter.sources.server.staging import Staging
from converter.sources.server.wanted import Wanted


def finished(server: Server, wanted: Wanted, folder: Path) -> ExtractManifest | None:
    """The extract's manifest, if `folder` holds a finished pull with the same settings and cohort."""
    if (folder / STAGING).exists() or not (folder / MANIFEST).is_file():
        return None
    manifest = read_manifest(str(folder / MANIFEST), (folder / MANIFEST).read_bytes())
    if not manifest.has_accidents:  # The release that saved it did not ask for them, and has them in no hash.
        wanted = replace(wanted, treatments=(), exposure_from=())
    return manifest if manifest.request == _whole_request(server, wanted) else None


def _request(server: Server, wanted: Wanted) -> str:
    """A digest of the server and the cohort. An unfinished pull is resumed only if this is the same."""
    return hashlib.sha256(repr(((server.url or "").rstrip("/"), wanted)).encode()).hexdigest()


def _whole_request(server: Server, wanted: Wanted) -> str:
    """A digest of all settings. A finished extract is used again only if this is the same."""
    # Earlier extracts lack these in their hash, and stay finished for a study that has none of them.
    later: tuple[str, ...] = ("relationships", "associated", "needs_consents", "listed", "pregnancies", "respondents")
    later += ("treatments", "exposure_from", "donors")
    asked = {name: value for name, value in vars(wanted).items() if value or name not in later}
    del asked["mappings"]  # The types that they read are in the hash.
    del asked["births"], asked["tables"], asked["value_sets"], asked["decides_a_donor"]
    return hashlib.sha256(repr((server.model_dump(), asked)).encode()).hexdigest()


def pull(server: Server, wanted: Wanted, folder: Path, progress: ProgressReporter) -> ExtractManifest:
    """Pull a study into `folder`. An unfinished pull of the same study there is resumed."""
    if folder.exists() and not (folder / STAGING).exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise ConfigError(f"{folder} is not empty, and holds no unfinished pull. Give a new folder.")
    try:
        with closing(connect(server, wanted.all_types)) as client:
            capability = read_capability(client)
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            with closing(Staging(folder / STAGING, wanted.mappings)) as staging:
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
    client: Client, capability: Capability, staging: Staging, wanted: Wanted, folder: Path, progress: ProgressReporter
) -> ExtractManifest:
    request, whole_request = _request(client.server, wanted), _whole_request(client.server, wanted)
    began = staging.remembered("request") or {request: now().isoformat()}
    if request not in began:
        raise ConfigError(f"{folder} holds an unfinished pull of another server or cohort. Give a new folder.")
    staging.remember("request", request, began[request])
    log, parallel = (
        CompletenessLog(staging, optional=set(wanted.kept_types).difference(wanted.all_types)),
        Parallel(client, lambda: progress.report("Fetching", resources=staging.count)),
    )

    def finder() -> Finder:
        return Finder(client, capability, staging, log, parallel)

    export, plan = Export(client, staging, log, finder(), parallel), plan_export(client, capability, wanted)
    if plan.types:
        export.run(capability, plan, wanted.kept_types)
    corrected: dict[str, object] = {}
    while True:
        try:
            (gatherer := StudyGatherer(wanted, finder(), staging, export.patients)).gather()
            break
        except SearchMisunderstood as misunderstood:
            if misunderstood.settings.keys() & corrected.keys():
                raise ConversionError(f"{client.base} gives one search different answers. Ask its operator.") from None
            corrected |= misunderstood.settings
            client.server = client.server.model_copy(update=corrected)
            staging.forget_searches()
    counts = _write(staging, gatherer.keys, wanted.kept_types, folder)
    manifest = ExtractManifest(
        FORMAT_VERSION,
        server=client.base,
        extracted_at=export.taken_at or began[request],
        counts=counts,
        routes=log.routes(),
        notes=log.notes(),
        completeness=log.completeness(counts, client.credentials.granted),
        request=whole_request,
        types=wanted.all_types,
        has_consents=True,
        has_namesakes=bool(export.patients) and any(wanted.births),
        has_accidents=True,
        not_asked={key: sorted(kinds) for key, kinds in sorted(gatherer.not_asked.items())},
    )
    manifest.save(folder)
    return manifest


def _write(staging: Staging, keys: set[str], types: list[str], folder: Path) -> dict[str, int]:
    for stale in (*folder.glob("*.ndjson"), folder / MANIFEST):
        stale.unlink(missing_ok=True)
    counts = {}
    for kind in sorted({key.partition("/")[0] for key in keys}.intersection(types)):
        with (folder / f"{kind}.ndjson").open("wb") as file:
            counts[kind] = sum(bool(file.write(data + b"\n")) for key, data in staging.documents(kind) if key in keys)
    if unreadable := sorted(staging.remembered(UNREADABLE)):  # Kept as they came, for the conversion to reject by line.
        (folder / "unreadable.ndjson").write_bytes(
            b"".join(json.loads(line).encode("latin-1") + b"\n" for line in unreadable)
        )
    return counts

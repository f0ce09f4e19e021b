"""Run `fetch` and `probe` for the command line, and print their results."""

from collections import Counter
from pathlib import Path

from converter.cli.progress import showing_progress
from converter.config.server import Server
from converter.config.study import Config, load_config
from converter.config.words import read_words
from converter.errors import ConfigError
from converter.mapping.mapping_set import built_in_mappings
from converter.sources.completeness import SHORT, UNVERIFIABLE, VERIFIED
from converter.sources.opening import server_for
from converter.sources.server import probe as probing
from converter.sources.server.pull import finished, pull
from converter.sources.server.wanted import wanted_by
from converter.text.vocabulary import using


def _server(name: str, config: Config) -> Server:
    if (server := server_for(name, config)) is None:
        raise ConfigError(f"{name} is neither an http or https URL nor one of [servers]. Give one of those.")
    return server


def fetch_to(out: Path, name: str, config_file: Path | None) -> int:
    """Save a server's resources in `out`, print what arrived, and return the exit status."""
    config = load_config(config_file)
    server, wanted = _server(name, config), wanted_by(config, built_in_mappings())
    if manifest := finished(server, wanted, out):
        print(f"Nothing was fetched: {out} holds this extract as of {manifest.extracted_at}.")
        print("For newer data, give a new folder.")
    else:
        with showing_progress() as progress, using(read_words(config.tables.words)):
            manifest = pull(server, wanted, out, progress)
        print(f"Saved {out}")
    types = manifest.by_type()
    for kind in sorted(manifest.counts.keys() | manifest.routes.keys()):
        route, count = manifest.routes.get(kind, "read"), manifest.counts.get(kind)
        found = route if route == "unavailable" else f"{count:,} by {route}" if count else "none found"
        print(f"  {kind:<26}{found}")
    statuses = Counter(state.status for state in types.values())
    print("Types: " + ", ".join(f"{statuses[status]} {status}" for status in (VERIFIED, UNVERIFIABLE, SHORT)))
    for kind, state in types.items():
        for doubt in state.doubts:
            print(f"  {'Error' if doubt.status == SHORT else 'Warning'}: {kind} is {doubt.status}: {doubt.reason}")
    for _, message in manifest.notes:
        print(f"  Note: {message}")
    return 3 if any(state.status == SHORT for state in types.values()) else 0


def probe(name: str, config_file: Path | None) -> None:
    config = load_config(config_file)
    print(*probing.probe(_server(name, config), wanted_by(config, built_in_mappings())), sep="\n")

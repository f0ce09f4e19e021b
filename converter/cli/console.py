"""Run a conversion or a pull for the command line, and say how it went."""

import textwrap
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from converter.audit.findings import Finding
from converter.cli.progress import showing_progress
from converter.config.study import load_config
from converter.errors import ConfigError
from converter.package.folder import check_replaceable
from converter.running.runners import without_collector
from converter.sources import opening

if TYPE_CHECKING:
    from converter.result import Result

_ERRORS_SHOWN = 5


def convert_to(out: Path, sources: list[str], config: Path | None, **options: Any) -> "Result":
    check_replaceable(out)
    with without_collector(), showing_progress() as progress:
        from converter.pipeline import convert

        result = convert(sources, config, progress=progress, **options)
        progress.report("Writing")
        result.write(out)
    return result


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items())


def _counted(counts: dict[str, int]) -> str:
    return _listed({name + "s" * (count != 1): count for name, count in counts.items()})


def summary(result: "Result", out: Path) -> None:
    counts = result.counts
    rows = ", ".join(f"{name}\N{NO-BREAK SPACE}{count:,}" for name, count in counts["rows"].items())
    print(f"Wrote {out}")
    people = {"subject": counts["subjects"], "associated person": counts["associated_persons"]}
    print(f"  People     {_counted(people)}")
    print(f"  Resources  {_listed(counts['resources'])}")
    print(
        textwrap.fill(rows, 100, initial_indent="  Rows       ", subsequent_indent=" " * 13).replace(
            "\N{NO-BREAK SPACE}", " "
        )
    )
    print(f"  Findings   {_counted(counts['problems'])}")
    for error in (
        result.findings.query("severity == 'error'").head(_ERRORS_SHOWN).to_dict("records")
        if result.exit_status
        else ()
    ):
        print(f"    {error['message']} ({error['where']})")
    print(f"Read {out / 'report.html'} next.")


def fetch_to(out: Path, name: str, config_file: Path | None) -> None:
    config = load_config(config_file)
    server = opening.server_for(name, config)
    if server is None:
        raise ConfigError(f"{name} is neither an http or https URL nor one of [servers]. Give one of those.")
    with showing_progress() as progress:
        manifest = opening.fetch(server, config, out, progress)
    print(f"Saved {out}")
    for kind in sorted(manifest.counts.keys() | manifest.routes.keys()):
        route, count = manifest.routes.get(kind, "read"), manifest.counts.get(kind)
        print(f"  {kind:<26}{route if route == 'unavailable' else f'{count:,} by {route}' if count else 'none found'}")
    for _, message in manifest.notes:
        print(f"  Note: {message}")


def validation(datasets: Sequence[str], findings: Sequence[Finding]) -> int:
    counts = Counter(dict.fromkeys(("error", "warning"), 0))
    for finding in findings:
        counts[finding.severity] += 1
        times = f"; {finding.count:,} in all" if finding.count > 1 else ""
        print(f"{finding.severity} [{finding.rule}] {finding.message} ({finding.where}{times})\n    {finding.action}")
    print(f"Checked {', '.join(datasets)}: {_counted(counts)}")
    return 3 if counts["error"] else 0

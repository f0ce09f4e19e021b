"""Run `convert` and `merge` for the command line, and print their results and those of `validate`."""

import textwrap
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from converter.audit.findings import Cause, ReportedFinding, by_cause
from converter.characters import writable
from converter.cli.progress import showing_progress
from converter.config.sections import from_home
from converter.package.folder import check_replaceable
from converter.runtime.output_folder import remove_abandoned_drafts
from converter.runtime.runners import without_garbage_collection

if TYPE_CHECKING:
    from converter.result import Result

_WARNINGS_SHOWN, _MESSAGES_SHOWN = 5, 5


def convert_to(out: Path, sources: list[str], config: Path | None, **options: Any) -> "Result":
    out = Path(from_home(out))
    check_replaceable(out)
    remove_abandoned_drafts(out)
    with without_garbage_collection(), showing_progress() as progress:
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
    if "changes" in counts:
        print(f"  Changes    {_listed(counts['changes'])}")
    print(f"  Findings   {_counted(counts['problems'])}")
    _print_causes(result._conversion.causes)
    print(f"Read {out / 'report.html'} next.")


def _print_causes(causes: list[Cause]) -> None:
    """Print the cause of every error, with its first messages, and the warnings' causes that affect the most."""
    errors, warnings = ([one for one in causes if one.severity == severity] for severity in ("error", "warning"))
    for cause in (*errors, *warnings[:_WARNINGS_SHOWN]):
        print(f"    {cause.severity:<8} {cause.title} ({cause.extent})")
        if cause.severity == "error":
            for finding in cause.findings[:_MESSAGES_SHOWN]:
                print(writable(f"               {finding.message} ({finding.where})"))
            if len(cause.findings) > _MESSAGES_SHOWN:
                print(f"               and {len(cause.findings) - _MESSAGES_SHOWN:,} more")
    if len(warnings) > _WARNINGS_SHOWN:
        print(f"    and {_counted({'more cause': len(warnings) - _WARNINGS_SHOWN})} of warnings")


def merge_to(out: Path, package: Path, theirs: Path) -> int:
    """Merge a package with the sponsor's folder, validate the result, and return the exit status.

    That is 3 if the merged folder has an error that the sponsor's did not have, or a file that cannot be read.
    """
    from converter.checks.folder import validate
    from converter.package.merging.merge import merge

    merged = merge(package, theirs, out)
    print(f"Wrote {out}")
    print(f"  Added   {', '.join(merged.added)}")
    print(f"  United  {', '.join(merged.united) or 'none'}")
    print(*(writable(f"  Note: {note}\n") for note in merged.notes), sep="", end="")
    # A file that cannot be read is always reported: it may have been damaged on its way from the sponsor.
    before = {(one.rule, one.message) for one in validate(theirs)[1] if one.rule != "unreadable-file"}
    datasets, findings = validate(out)
    print("Findings that their folder did not have, and files that cannot be read:")
    return validation(datasets, [finding for finding in findings if (finding.rule, finding.message) not in before])


def validation(datasets: Sequence[str], findings: Sequence[ReportedFinding]) -> int:
    """Print the findings of the conformance checks, and return the exit status."""
    counts = Counter(dict.fromkeys(("error", "warning"), 0))
    for cause in by_cause(findings):
        counts[cause.severity] += len(cause.findings)
        for finding in cause.findings:
            times = f"; {finding.count:,} in all" if finding.count > 1 else ""
            print(writable(f"{finding.severity} [{finding.rule}] {finding.message} ({finding.where}{times})"))
        print(f"    {cause.findings[0].action}")
    print(f"Checked {', '.join(datasets)}: {_counted(counts)}")
    return 3 if counts["error"] else 0

"""Converting a family study, in which every resource gives rows: against the peers, at scale, and at start-up."""

import json
import shutil
from pathlib import Path

from benchmarks.measuring import PRODUCT, convert, medians, peer, seconds_and_gib, show, workload
from tests.support.fhir import number, related


def speed(scratch: Path) -> None:
    source, few = workload(20_000, scratch), scratch / "few-domains.toml"
    few.write_text('[output]\ndomains = ["AE", "MH"]\n')
    commands = {"fhir2sdtm": convert(source, scratch), "AE and MH only": convert(source, scratch, "--config", few)}
    commands |= {name: peer(name, source, scratch) for name in ("script", "duckdb")}
    times = medians(commands, 5)
    own = times.pop("fhir2sdtm")
    show("20,000 subjects", f"{own:.2f} s")
    for name, target in (("script", 5), ("duckdb", 1.5)):
        ratio = times[name] / own
        show(
            f"  speed against the {name} peer ({times[name]:.2f} s)",
            f"{ratio:.2f} times",
            f"at least {target}",
            ratio >= target,
        )
    ratio = own / times["AE and MH only"]
    show("  time with all domains against AE and MH only", f"{ratio:.2f} times", "at most 1.05", ratio <= 1.05)


def scale(scratch: Path) -> None:
    small = medians({"": convert(workload(20_000, scratch), scratch)}, 3)[""]
    large, memory = seconds_and_gib(convert(workload(200_000, scratch), scratch))
    show(
        f"200,000 subjects ({large:.1f} s) against 20,000 ({small:.2f} s)",
        f"{large / small:.1f} times",
        "at most 11",
        large / small <= 11,
    )
    show("  peak memory", f"{memory:.2f} GiB", "under 2", memory < 2)


def hub(scratch: Path) -> None:
    commands = {"0": convert(workload(20_000, scratch), scratch)}
    for count in (10_000, 20_000):
        source = shutil.copytree(workload(20_000, scratch), scratch / f"hub-{count}", dirs_exist_ok=True)
        carers = (related(f"hub{n}", "CAREGIVER", of=f"p{n}", identifier=number("7")) for n in range(count))
        (source / "hub.ndjson").write_text("".join(json.dumps(carer) + "\n" for carer in carers))
        commands[f"{count:,}"] = convert(source, scratch)
    times = medians(commands, 3)
    for count in ("10,000", "20,000"):
        show(f"With one person related to {count} of 20,000 subjects", f"{times[count] / times['0']:.2f} times")


def million(scratch: Path) -> None:
    time, memory = seconds_and_gib(convert(workload(1_000_000, scratch), scratch))
    show(f"1,000,000 subjects ({time:.0f} s), peak memory", f"{memory:.2f} GiB", "under 8", memory < 8)


def startup(scratch: Path) -> None:
    times = medians({"--help": [*PRODUCT, "--help"], "demo": [*PRODUCT, "demo", "--out", scratch / "demo"]}, 5)
    for name, target in (("--help", 0.3), ("demo", 2)):
        show(name, f"{times[name]:.2f} s", f"at most {target}", times[name] <= target)

"""Time whole processes, and watch their memory."""

import os
import statistics
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil

PRODUCT = [sys.executable, "-m", "converter"]
Command = list[object]


def seconds(command: Command) -> float:
    began = time.perf_counter()
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    return time.perf_counter() - began


def medians(commands: dict[str, Command], rounds: int) -> dict[str, float]:
    """In turns, so that a slow spell of the machine falls on all of them."""
    times = [{name: seconds(command) for name, command in commands.items()} for _ in range(rounds)]
    return {name: statistics.median(one[name] for one in times) for name in commands}


def seconds_and_gib(command: Command) -> tuple[float, float]:
    """Peak memory of the process and its children together, sampled twice a second. A shared page counts once."""
    peak, done = 0, threading.Event()

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.5):
            with suppress(psutil.Error):
                children = psutil.Process().children(recursive=True)
                peak = max(peak, sum(child.memory_full_info().pss for child in children))

    threading.Thread(target=watch, daemon=True).start()
    try:
        return seconds(command), peak / 2**30
    finally:
        done.set()


def largest_process_mib(command: Command) -> float:
    """The highest resident size that the process or any of its children reached, as Linux recorded it."""
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return usage.ru_maxrss / 2**10


def generated(kind: str, size: int, scratch: Path, suffix: str = "") -> Path:
    """The path of an input from `benchmarks.generators`, which is written unless an earlier part left it there."""
    path = scratch / f"{kind}-{size}{suffix}"
    if not path.exists():
        # In another process, since Linux counts this one's size into that of each process that it starts.
        seconds([sys.executable, "-m", "benchmarks.generators", kind, size, path])
    return path


def workload(subjects: int, scratch: Path) -> Path:
    return generated("family-study", subjects, scratch)


def convert(source: Path, scratch: Path, *options: object) -> Command:
    return [*PRODUCT, "convert", source, "--study-id", "S", "--out", scratch / "out", *options]


def peer(name: str, source: Path, scratch: Path) -> Command:
    return [sys.executable, "-m", "benchmarks.peers", name, source, scratch / name]


def show(what: str, figure: str, target: str = "", met: bool | None = None) -> None:
    print(f"{what:<58}{figure:>22}  {target}{'' if met is None else ': met' if met else ': MISSED'}", flush=True)

import os
import pty
import re
import subprocess
from contextlib import suppress

import pytest

import converter
from converter.cli.progress import ProgressLog, ProgressText
from converter.runtime.progress import BYTES, ProgressReporter, ProgressState
from tests.support.fhir import (
    COHORT,
    hospital,
)
from tests.support.files import zipped
from tests.support.running import (
    COMMAND,
    cli_process,
    ndjson,
    write,
)


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


@pytest.mark.parametrize(
    ("seconds", "left"), [(0.1, ""), (10, ", 30 s left"), (200, ", 10 min left"), (2500, ", 2 h 5 min left")]
)
def test_the_time_left_follows_the_stages_own_pace(seconds, left):
    clock = Clock()
    words = ProgressText(clock)
    clock.now = 500  # An earlier stage.
    words.of(ProgressState("Reading", 0, 0, 2 * 10**9, BYTES))
    clock.now += seconds
    assert words.of(ProgressState("Reading", 7, 5 * 10**8, 2 * 10**9, BYTES)) == f"Reading: 25% of 2.0 GB{left}"


def test_a_log_gets_a_line_a_tenth_however_long_it_takes():
    lines, clock = [], Clock()
    log = ProgressLog(lines.append, clock)
    for done in range(1001):
        clock.now += 60
        log.show(ProgressState("Extracting", 0, done, 1000, "records"))
    assert [line.split()[1] for line in lines] == [f"{10 * tenth}%" for tenth in range(10)]


def test_with_no_total_a_log_gets_a_line_for_each_further_digit():
    lines, clock = [], Clock()
    log = ProgressLog(lines.append, clock)
    for count in range(100, 200_000, 100):
        clock.now += 60
        log.show(ProgressState("Reading", count))
    assert lines == [f"Reading: {10**digits:,} resources" for digits in range(2, 6)]


def test_small_and_quick_work_logs_nothing():
    lines = []
    ProgressLog(lines.append, Clock()).show(ProgressState("Reading", 0, 0, 10**6, BYTES))
    assert lines == []


def test_reading_counts_up_to_the_bytes_on_disk(tmp_path, small_batches):
    export, states = list(hospital(9)), []
    write(tmp_path / "in/plain.ndjson", export[::2])
    write(tmp_path / "in/more/packed.zip", zipped(b=ndjson(export[1::4]), a=ndjson(export[3::4])))
    converter.convert(
        tmp_path / "in", {"cohort": COHORT}, study_id="S", workers=1, progress=ProgressReporter(states.append)
    )
    reading = [state for state in states if state.stage == "Reading"]
    size = sum(path.stat().st_size for path in tmp_path.rglob("*.*"))
    assert [state.done for state in reading] == sorted(state.done for state in reading)
    assert (reading[-1].done, reading[-1].total, reading[-1].resources) == (size, size, len(export))
    assert [(state.done, state.total) for state in states if state.stage == "Extracting"][-1] == (42, 42)


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    folder = tmp_path_factory.mktemp("large")
    config = write(folder / "study.toml", 'study_id = "S"\n[cohort]\ngroup = "cohort"')
    source = write(folder / "in.ndjson", list(hospital(60, results=300)))
    return ["convert", source, "--config", config, "--validate", "none", "--out", folder / "out"]


def test_the_command_logs_each_stage_of_a_large_input(large):
    lines = cli_process(*large).stderr.decode().splitlines()
    stages = list(dict.fromkeys(line.partition(":")[0] for line in lines))
    assert stages == ["Reading", "Linking people", "Extracting", "Assembling datasets", "Checking", "Writing"]
    assert re.fullmatch(r"Reading: 0% of [\d.]+ MB", lines[0])
    assert len(lines) <= 24


def test_a_terminal_gets_a_bar_with_the_total(large):
    screen, terminal = pty.openpty()
    command, variables, shown = [*COMMAND, *map(str, large)], os.environ | {"TERM": "xterm"}, b""
    with subprocess.Popen(command, stderr=terminal, stdout=subprocess.DEVNULL, env=variables) as run:
        os.close(terminal)
        with suppress(OSError):  # How Linux says that the other end is closed.
            while chunk := os.read(screen, 2**16):
                shown += chunk
    os.close(screen)
    assert run.returncode == 0
    assert re.search(r"━.*Reading: \d+% of [\d.]+ MB", shown.decode())

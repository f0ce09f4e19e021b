"""Show progress: as a bar on a terminal, or in a log as a line for each stage and each tenth of it."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from converter.runtime.progress import BYTES, ProgressReporter, ProgressState
from converter.sources.batches import SMALL_BYTES

# Work that is small and quick ends before anyone wonders how far it is.
_QUIET_SECONDS = 3
_FIRST_ESTIMATE_SECONDS = 0.5


@contextmanager
def showing_progress() -> Iterator[ProgressReporter]:
    if not sys.stderr.isatty():
        yield ProgressReporter(ProgressLog(lambda line: print(line, file=sys.stderr, flush=True)).show)
        return
    from rich.console import Console
    from rich.progress import BarColumn, SpinnerColumn, TextColumn
    from rich.progress import Progress as Display

    parts = (SpinnerColumn(), BarColumn(20), TextColumn("{task.description}", markup=False))
    with Display(*parts, console=Console(stderr=True), transient=True) as display:
        bar, words = display.add_task("Starting", total=None), ProgressText()

        def show(state: ProgressState) -> None:
            display.tasks[0].total = state.total or None  # `update` cannot take a total away.
            display.update(bar, description=words.of(state), completed=state.done)

        yield ProgressReporter(show)


class ProgressText:
    """Words the progress as in "Reading: 40% of 2 GB, 12 s left". The time left is that of the current stage."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._stage, self._began = clock, "", clock()

    def of(self, state: ProgressState) -> str:
        if state.stage != self._stage:
            self._stage, self._began = state.stage, self._clock()
        if not state.total:
            return f"{state.stage}: {state.resources:,} resources"
        total = _size(state.total) if state.unit == BYTES else f"{state.total:,} {state.unit}"
        text = f"{state.stage}: {100 * state.done // state.total}% of {total}"
        spent = self._clock() - self._began
        if 0 < state.done < state.total and spent >= _FIRST_ESTIMATE_SECONDS:
            text += f", {_duration(spent * (state.total - state.done) / state.done)} left"
        return text


class ProgressLog:
    """Writes a line for each stage and each tenth of it, once the work has proved large or slow."""

    def __init__(self, write: Callable[[str], None], clock: Callable[[], float] = time.monotonic) -> None:
        self._write, self._clock, self._words = write, clock, ProgressText(clock)
        self._quiet_until = clock() + _QUIET_SECONDS
        self._shown = ("", 0)

    def show(self, state: ProgressState) -> None:
        line = self._words.of(state)
        if state.unit == BYTES and state.total > SMALL_BYTES:
            self._quiet_until = 0
        # With no total there are no tenths. A line for each further digit shows that the work goes on.
        step = min(10 * state.done // state.total, 9) if state.total else len(str(state.resources))
        if (state.stage, step) != self._shown and self._clock() >= self._quiet_until:
            self._shown = (state.stage, step)
            self._write(line)


def _size(count: int) -> str:
    size, unit = next(pair for pair in ((10**9, "GB"), (10**6, "MB"), (1000, "kB"), (1, "bytes")) if count >= pair[0])
    return f"{count / size:,.{0 if size == 1 or count >= 10 * size else 1}f} {unit}"


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(1, round(seconds))} s"
    minutes = round(seconds / 60)
    return f"{minutes} min" if minutes < 90 else f"{minutes // 60} h {minutes % 60} min"

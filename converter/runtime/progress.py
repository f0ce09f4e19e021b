"""Report the progress of long work to the command line, the service or a caller's function."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from converter.runtime.stopping import raise_if_stopped

# The `progress` argument of `convert`. It is called with the stage's name, and the number of resources read so far.
Callback = Callable[[str, int], None]
BYTES = "bytes"


@dataclass(frozen=True)
class ProgressState:
    """The current stage of the work, and how far it has come."""

    stage: str
    resources: int = 0
    # How far the stage is, in its own unit. The total is 0 where it is not known.
    done: int = 0
    total: int = 0
    unit: str = ""


class ProgressReporter:
    """Passes each new ProgressState to `show`. Each report is also a point at which Ctrl-C stops the run."""

    def __init__(self, show: Callable[[ProgressState], None] = lambda state: None) -> None:
        self._show, self._state = show, ProgressState("")

    @classmethod
    def to(cls, watcher: "Callback | ProgressReporter | None") -> "ProgressReporter":
        """Wrap a caller's callback, or None, as a ProgressReporter."""
        if watcher is None or isinstance(watcher, ProgressReporter):
            return watcher or cls()
        return cls(lambda state: watcher(state.stage, state.resources))

    def report(self, stage: str, done: int = 0, total: int = 0, unit: str = "", resources: int | None = None) -> None:
        """Report the stage and how far it is. The number of resources read stays as it was, unless it is given."""
        raise_if_stopped()
        self._state = ProgressState(stage, self._state.resources if resources is None else resources, done, total, unit)
        self._show(self._state)

    def advance(self, amount: int) -> None:
        """Add to the amount done in the current stage, if its total is known."""
        raise_if_stopped()
        if self._state.total:
            self._state = replace(self._state, done=min(self._state.done + amount, self._state.total))
            self._show(self._state)

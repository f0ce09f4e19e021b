"""How long work tells its caller where it is."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from converter.running.stopping import raise_if_stopped

# What `convert` takes: it is called with the stage in words, and the number of resources read so far.
Callback = Callable[[str, int], None]
BYTES = "bytes"


@dataclass(frozen=True)
class ProgressState:
    stage: str
    resources: int = 0
    # How far the stage is, in its own unit. The total is 0 where it is not known.
    done: int = 0
    total: int = 0
    unit: str = ""


class Progress:
    def __init__(self, show: Callable[[ProgressState], None] = lambda state: None) -> None:
        self._show, self._state = show, ProgressState("")

    @classmethod
    def to(cls, watcher: "Callback | Progress | None") -> "Progress":
        if watcher is None or isinstance(watcher, Progress):
            return watcher or cls()
        return cls(lambda state: watcher(state.stage, state.resources))

    def report(self, stage: str, done: int = 0, total: int = 0, unit: str = "", resources: int | None = None) -> None:
        """The number of resources stays as it was, unless it is given."""
        raise_if_stopped()
        self._state = ProgressState(stage, self._state.resources if resources is None else resources, done, total, unit)
        self._show(self._state)

    def advance(self, amount: int) -> None:
        raise_if_stopped()
        if self._state.total:
            self._state = replace(self._state, done=min(self._state.done + amount, self._state.total))
            self._show(self._state)

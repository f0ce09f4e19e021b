"""Run tasks in this process, in a pool of local processes, or on a Dask cluster, through one interface."""

import gc
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from converter.errors import ConfigError, ConversionError
from converter.runtime.pools import Pool

T = TypeVar("T")
R = TypeVar("R")
_MAX_DEFAULT_WORKERS = 8


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Turn the cycle collector off, which would only walk millions of small records again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def loading_for_good() -> Iterator[None]:
    """Keep the cycle collector away from what the block loads, then and later. It lives as long as the process."""
    with without_garbage_collection():
        yield
        gc.freeze()


def _call(function: Callable[..., R], *arguments: Any) -> R:
    with without_garbage_collection():
        return function(*arguments)


class Runner:
    """Runs each task at once, in this process. Its subclasses run tasks in parallel."""

    ahead = 0  # how many items `map` keeps under way

    @property
    def is_parallel(self) -> bool:
        return self.ahead > 0

    def start(self, function: Callable[..., R], *arguments: Any) -> Callable[[], R]:
        """Start a task, and return a function that waits for its result."""
        result = function(*arguments)
        return lambda: result

    def map(self, function: Callable[[Any, T], R], shared: Any, items: Iterable[T]) -> Iterator[R]:
        """Yield `function(shared, item)` for each item, in order.

        Few are under way at once, so memory stays bounded.
        """
        started = (self.start(function, shared, item) for item in items)
        waiting = deque(islice(started, self.ahead))

        def results() -> Iterator[R]:
            for following in started:
                waiting.append(following)
                yield waiting.popleft()()
            while waiting:
                yield waiting.popleft()()

        return results()

    def for_tables(self) -> "Runner":
        """Return the runner for assembling datasets. Only a cluster shares that work: locally, sending costs more."""
        return Runner()

    def close(self) -> None:
        pass


class _PoolRunner(Runner):
    def __init__(self, width: int) -> None:
        self.ahead, self._pool = 6 * width, Pool(width)

    def start(self, function: Callable[..., R], *arguments: Any) -> Callable[[], R]:
        return self._pool.start(partial(_call, function, *arguments))

    def close(self) -> None:
        self._pool.close()


class _DaskRunner(Runner):
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ConfigError("A scheduler needs Dask. Install fhir2sdtm with its cluster extra.") from None
        try:
            self._client = Client(address, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call]
            self._client.wait_for_workers(1, timeout=60)
        except (OSError, ValueError):
            raise ConversionError(f"No Dask scheduler with a worker answers at {address}. Start it first.") from None
        self.ahead = 3 * max(2, sum(self._client.nthreads().values()))  # type: ignore[no-untyped-call]

    def start(self, function: Callable[..., R], *arguments: Any) -> Callable[[], R]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        # Bound first, so that Dask does not search the arguments for its own keys.
        future = self._client.submit(partial(function, *arguments), pure=False)

        def result() -> R:
            try:
                return future.result()
            except (KilledWorker, CancelledError, OSError) as error:
                raise ConversionError(f"The cluster lost a task ({type(error).__name__}). See its logs.") from None

        return result

    def for_tables(self) -> Runner:
        return self

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]


def open_runner(is_small: bool, workers: int | None, scheduler: str | None) -> Runner:
    """Choose a runner: Dask if there is a scheduler, this process for a small input, or else local workers."""
    if scheduler:
        return _DaskRunner(scheduler)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    width = workers or min(cores, _MAX_DEFAULT_WORKERS)
    return Runner() if is_small or width == 1 else _PoolRunner(width)

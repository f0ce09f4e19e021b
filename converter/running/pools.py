"""Local worker processes. They end with their parent, and never run the caller's script again."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from converter.errors import ConversionError

R = TypeVar("R")
# Set only while this process has one thread, for the fork that follows.
_inherited: Callable[[], Any] | None = None


def open_pool(width: int) -> Executor:
    if _can_fork():  # A fork has the modules loaded already, which saves a third of a second for each worker.
        return ProcessPoolExecutor(width, multiprocessing.get_context("fork"), _prepare_fork)
    import loky

    # The timeout ends workers whose parent was killed.
    return loky.ProcessPoolExecutor(width, timeout=20)  # type: ignore[no-any-return]


def close_pool(pool: Executor) -> None:
    if isinstance(pool, ProcessPoolExecutor):
        pool.shutdown(wait=True, cancel_futures=True)
    else:
        pool.shutdown(wait=True, kill_workers=True)  # type: ignore[call-arg]


@contextmanager
def explained_deaths() -> Iterator[None]:
    try:
        yield
    except BrokenExecutor:
        raise ConversionError("A worker process died, most likely out of memory. Try --workers 1.") from None


@contextmanager
def alongside(work: Callable[[], R], in_a_process: bool) -> Iterator[Callable[[], R]]:
    """Run `work` during the block, which gets a function that waits for it.

    A fork sees all of this process's memory, so only the result is sent.
    """
    global _inherited
    if in_a_process and _can_fork():
        _inherited = work
        try:
            with explained_deaths(), open_pool(1) as pool:
                yield pool.submit(_run_inherited).result
        finally:
            _inherited = None
    else:
        with ThreadPoolExecutor(1) as threads:
            yield threads.submit(work).result


def _run_inherited() -> Any:
    assert _inherited
    return _inherited()


def _can_fork() -> bool:
    """Forking is safe only with no other thread, which might hold a lock. /proc lists those of C libraries too."""
    try:
        return sys.platform == "linux" and len(os.listdir("/proc/self/task")) == 1
    except OSError:
        return False


def _prepare_fork() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent hears Ctrl-C too, and closes the pool.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_the_parent, daemon=True).start()


def _end_with_the_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)

"""A pool of local worker processes. They end with their parent, and never run the caller's script again."""

import multiprocessing
import os
import signal
import sys
import threading
from concurrent.futures import Executor, ProcessPoolExecutor


def open_pool(width: int) -> Executor:
    if _can_fork():  # A fork has the modules loaded already, which saves a third of a second for each worker.
        return ProcessPoolExecutor(width, multiprocessing.get_context("fork"), _prepare_fork)
    import loky

    return loky.ProcessPoolExecutor(width, timeout=20)  # type: ignore[no-any-return]


def close_pool(pool: Executor) -> None:
    if isinstance(pool, ProcessPoolExecutor):
        pool.shutdown(wait=True, cancel_futures=True)
    else:
        pool.shutdown(wait=True, kill_workers=True)  # type: ignore[call-arg]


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

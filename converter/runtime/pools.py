"""Local worker processes. They end with their parent, and never run the caller's script again.

The pools of concurrent.futures and loky send all results down one pipe, and wait for ever if a worker is killed while
it writes there. Here each worker has its own, which its death closes.
"""

import ctypes
import multiprocessing
import os
import pickle
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from multiprocessing.connection import Connection
from queue import SimpleQueue
from threading import Lock, Thread
from typing import Any, TypeVar

from converter.errors import ConversionError

R = TypeVar("R")
_PR_SET_PDEATHSIG = 1  # from linux/prctl.h
_TASKS_A_WORKER = 2  # The next is in its pipe already, so it does not wait for this process between tasks.


class Pool:
    """A fixed number of worker processes, which run functions that can be pickled."""

    def __init__(self, width: int) -> None:
        self._workers: list[_Worker] = []
        self._idle: SimpleQueue[_Worker] = SimpleQueue()
        forks = _can_fork()
        self._threads = ThreadPoolExecutor(width * _TASKS_A_WORKER)  # It starts none before the first task.
        try:
            for _ in range(width):
                self._workers.append(_Worker(forks, self._workers))
        except BaseException:  # such as Ctrl-C. Python would wait at exit for the workers that have started.
            self.close()
            raise
        for worker in self._workers * _TASKS_A_WORKER:
            self._idle.put(worker)

    def start(self, work: Callable[[], R]) -> Callable[[], R]:
        """Send `work` to a worker, and return a function that waits for its result."""
        answer = self._threads.submit(self._ask, pickle.dumps(work, pickle.HIGHEST_PROTOCOL))
        return lambda: _unpickled(answer.result())

    def _ask(self, request: bytes) -> bytes:
        worker = self._idle.get()
        try:
            return worker.answer(request)
        finally:
            self._idle.put(worker)

    def close(self) -> None:
        for worker in self._workers:
            worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.close()


@contextmanager
def in_background(work: Callable[[], R], in_a_process: bool) -> Iterator[Callable[[], R]]:
    """Run `work` in a forked process or a thread while the block runs, and yield a function that waits for it.

    A fork sees all of this process's memory, so only the result has to be sent.
    """
    worker = None
    if in_a_process and _can_fork():
        with suppress(OSError):  # A system that counts a fork's memory twice may refuse it.
            worker = _Worker(True, (), work)
    if worker:
        with closing(worker):
            yield lambda: _unpickled(worker.answer(None))
    else:
        with ThreadPoolExecutor(1) as threads:
            yield threads.submit(work).result


class _Worker:
    def __init__(self, forks: bool, others: Sequence["_Worker"], first: Callable[[], Any] | None = None) -> None:
        if forks:  # A fork has the modules loaded already, which saves a third of a second.
            context: Any = multiprocessing.get_context("fork")
        else:
            from loky.backend import get_context

            context = get_context("loky")
        self._pipe, far_end = context.Pipe()
        self._sending, self._receiving = Lock(), Lock()
        inherited = [self._pipe, *(other._pipe for other in others)] if forks else []
        self._process = context.Process(target=_serve, args=(far_end, inherited, first, os.getpid()))
        try:
            with far_end:
                self._process.start()
        except BaseException:
            self._pipe.close()  # If the process has started, this ends it.
            raise

    def answer(self, request: bytes | None) -> bytes:
        """Send a pickled task, unless the worker started with one, and wait for the pickled result."""
        try:
            with self._sending:
                if request:
                    self._pipe.send_bytes(request)
                self._receiving.acquire()  # before the next request is sent, so that answers keep their order
            try:
                return self._pipe.recv_bytes()  # type: ignore[no-any-return]
            finally:
                self._receiving.release()
        except (EOFError, OSError):
            raise ConversionError("A worker process died, most likely out of memory. Try --workers 1.") from None

    def kill(self) -> None:
        if self._process.is_alive():
            with suppress(PermissionError):  # Windows refuses to kill a process that is ending already.
                os.kill(self._process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))

    def close(self) -> None:
        self.kill()
        self._process.join()
        self._pipe.close()


def _can_fork() -> bool:
    """Whether this process has no other thread, which might hold a lock. /proc lists those of C libraries too."""
    try:
        return sys.platform == "linux" and len(os.listdir("/proc/self/task")) == 1
    except OSError:
        return False


def _serve(pipe: Connection, inherited: list[Connection], first: Callable[[], Any] | None, parent: int) -> None:
    """Run in a worker: do each task that arrives, and send back its result."""
    _end_with(parent)
    for end in inherited:  # Otherwise a worker would not see that its parent is gone.
        end.close()
    for stop in (signal.SIGINT, signal.SIGTERM):  # The parent gets them too, and ends its workers.
        signal.signal(stop, signal.SIG_IGN)
    with suppress(EOFError, OSError):
        if first:
            pipe.send_bytes(_attempt(first))
        while True:
            pipe.send_bytes(_attempt(pipe.recv()))


def _end_with(parent: int) -> None:
    """Make this worker die when its parent does. A closed pipe would end it only while it waits for a task."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if sys.platform == "linux" and ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL)) == 0:
        if os.getppid() != parent:
            os._exit(1)
    elif sys.platform != "win32":
        Thread(target=watch, daemon=True).start()


def _attempt(work: Callable[[], Any]) -> bytes:
    try:
        return pickle.dumps((work(), None), pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        error.add_note(f"In a worker:\n{''.join(traceback.format_tb(error.__traceback__))}")
        return pickle.dumps((None, error))


def _unpickled(answer: bytes) -> Any:
    result, error = pickle.loads(answer)
    if error:
        raise error
    return result

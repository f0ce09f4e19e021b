"""Make sure that Ctrl-C and SIGTERM stop a run.

A signal's handler stops the program by raising an exception wherever it happens to be. Python drops that exception in
a fork's hooks, in `__del__` and in a weak reference's callback, and a library may catch it. So it is remembered here,
and raised again at the next step of progress, before an output is replaced, and at the end.
"""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

# Only Windows has SIGBREAK, and it has no SIGHUP.
SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
_raised: list[BaseException] = []


@contextmanager
def watching_signals() -> Iterator[None]:
    """If a signal's handler raises an exception during the block, the block ends with that exception."""
    if threading.current_thread() is not threading.main_thread():  # Handlers run in no other.
        yield
        return
    with ExitStack() as on_exit:
        on_exit.callback(forget_stop)
        on_exit.callback(raise_if_stopped)
        on_exit.callback(setattr, sys, "unraisablehook", sys.unraisablehook)
        sys.unraisablehook = partial(_report_dropped, sys.unraisablehook)
        for number in SIGNALS:
            if callable(handler := signal.getsignal(number)):
                on_exit.callback(signal.signal, number, handler)
                signal.signal(number, partial(_handle, handler))
        yield


def raise_if_stopped() -> None:
    """Raise again the exception of a signal that has arrived, in case it was dropped or caught."""
    if _raised and threading.current_thread() is threading.main_thread():
        raise _raised[0]


def forget_stop() -> None:
    """Forget a signal that the caller has dealt with, so that its exception is not raised again."""
    _raised.clear()


def _handle(handler: Any, *arguments: Any) -> None:
    try:
        handler(*arguments)
    except BaseException as stop:
        _raised.append(stop)
        raise


def _report_dropped(report: Any, dropped: Any) -> None:
    """Let Python print an exception that it dropped, unless it is a signal's, which will be raised again."""
    if dropped.exc_value not in _raised:
        report(dropped)

"""Several requests at once."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import TypeVar

from converter.sources.server.client import Client

T = TypeVar("T")


class Parallel:
    def __init__(self, client: Client, tick: Callable[[], None]) -> None:
        self._client, self.tick = client, tick

    def each(self, work: Callable[[T], object], items: Sequence[T]) -> None:
        """The first failure stops the rest."""
        pool = ThreadPoolExecutor(self._client.server.concurrency)
        try:
            for done in as_completed([pool.submit(work, item) for item in items]):
                done.result()
                self.tick()
        except BaseException:
            self._client.stopped.set()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
            self._client.stopped.clear()  # The pull may go on by another route.

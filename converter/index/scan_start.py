"""Start the scan by handing the input to the workers. This imports no pandas, so they work while pandas loads."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from converter.index import scan_worker
from converter.records.run import Run
from converter.runtime.progress import BYTES
from converter.sources.batches import Batch


@dataclass
class ScannedTask:
    batches: list[Batch]
    bytes_read: int  # of the whole input, up to here
    result: scan_worker.ScanResult


def start_scan(work: Iterable[list[Batch]], run: Run) -> Iterator[ScannedTask]:
    """Send each list of batches to a worker, and return the results in the same order."""
    under_way: deque[tuple[list[Batch], int]] = deque()

    def tasks() -> Iterator[scan_worker.ScanTask]:
        for batches in work:
            under_way.append((batches, run.input_log.bytes_read))
            yield scan_worker.ScanTask(batches, run.sample_bounds())

    run.progress.report("Reading", 0, run.input_log.bytes_total, BYTES, resources=0)
    results = run.runner.map(scan_worker.scan, run.packed_plan, tasks())
    return (ScannedTask(*under_way.popleft(), result) for result in results)

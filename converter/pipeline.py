"""Read, extract, link, assemble, check. `Result.write` is the last step."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import chain
from typing import TYPE_CHECKING, Any

from converter.config.study import ConfigLike, load_config
from converter.errors import ConfigError
from converter.preparation import prepare
from converter.records.reader import extract
from converter.running.progress import Progress, silent
from converter.running.runners import open_runner, without_collector
from converter.sources.batches import Batch, tasks
from converter.sources.intake import Intake
from converter.sources.opening import read

if TYPE_CHECKING:
    from converter.result import Result

# Below this, starting worker processes costs more than it saves.
_SMALL_BYTES = 8 * 2**20


def convert(
    sources: Any,
    config: ConfigLike = None,
    *,
    study_id: str | None = None,
    validate: str = "sample",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> "Result":
    """Convert FHIR into SDTM datasets.

    sources: a path, a server's URL or name, a dict or a fhir.resources model, or an iterable of those.
    config: the path of a study.toml, a mapping with the same keys, or a Config.
    validate: how many resources fhir.resources looks at: "none", "sample" or "all".
    workers: the number of local processes. scheduler: the address of a Dask scheduler, to use instead.
    progress: called with the stage's name and the number of resources read so far.

    Raises ConfigError for a wrong call or configuration, and ConversionError if nothing can be written.
    """
    config, progress = load_config(config, study_id=study_id), progress or silent
    if workers is not None and workers < 1:
        raise ConfigError("workers must be 1 or more.")
    study, intake = prepare(config, validate), Intake()

    with without_collector(), ExitStack() as cleanup:
        work, is_small = _peek(tasks(read(sources, config, intake, cleanup, progress)))
        runner = cleanup.enter_context(closing(open_runner(is_small, workers, scheduler)))
        extracts = runner.map(extract, study.pickled_plan, work)

        from converter.stages import Stages  # Loads pandas, while the workers are already busy.

        stages = Stages(study, intake, runner, progress)
        sdtm, adam = stages.assemble(stages.link(stages.gather(extracts)))
        return stages.check(sdtm, adam)


def _peek(work: Iterator[list[Batch]]) -> tuple[Iterator[list[Batch]], bool]:
    first, size = [], 0
    for task in work:
        first.append(task)
        size += sum(batch.size for batch in task)
        if size > _SMALL_BYTES:
            return chain(first, work), False
    return iter(first), True

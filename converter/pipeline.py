"""The flow: scan, link, extract, join, assemble, check. `Result.write` is the last step."""

from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from converter.audit.findings import Finding
from converter.config.cohort_list import read_cohort_list
from converter.config.decisions import read_decisions
from converter.config.sections import from_home
from converter.config.sponsor import read_sponsor
from converter.config.study import Config, ConfigLike, load_config, privacy_key
from converter.config.terminology import load_terminology
from converter.config.words import read_words
from converter.errors import ConfigError
from converter.index.scan_start import start_scan
from converter.mapping.mapping_set import MappingSet, built_in_mappings
from converter.package.folder import is_package
from converter.records.plan_from_config import make_plan
from converter.records.run import Run
from converter.runtime.progress import Callback, ProgressReporter
from converter.runtime.runners import open_runner, without_garbage_collection
from converter.runtime.stopping import watching_signals
from converter.sources.batches import peek, tasks
from converter.sources.files.reader import FileReader
from converter.sources.input_log import InputLog
from converter.sources.opening import open_sources
from converter.sources.spool import Spool
from converter.tables.catalogue import table
from converter.terminology.codelists import Terminology
from converter.text.vocabulary import using

if TYPE_CHECKING:
    from converter.result import Result
    from converter.sdtm.previous_cut.model import Previous


def convert(
    sources: Any,
    config: ConfigLike = None,
    *,
    study_id: str | None = None,
    validate: str = "sample",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callback | ProgressReporter | None = None,
    previous: str | PathLike[str] | None = None,
) -> "Result":
    """Convert FHIR into SDTM datasets.

    sources: a path, a server's URL or name, an open file, a dict or a fhir.resources model, or an iterable of those.
    config: the path of a study.toml, a mapping with the same keys, or a Config.
    validate: how many resources fhir.resources looks at: "none", "sample" or "all".
    workers: the number of local processes. scheduler: the address of a Dask scheduler, to use instead.
    progress: called with the stage's name and the number of resources read so far.
    previous: the package of the cut before, whose APIDs, POOLIDs and sequence numbers are kept.

    Raises ConfigError for a wrong call or configuration, and ConversionError if nothing can be written.
    """
    previous = previous and Path(from_home(previous)).absolute()  # Unlike the key, it starts at the working folder.
    loaded = load_config(config, study_id=study_id, previous=previous)
    return flow(
        sources, loaded, ProgressReporter.to(progress), validate, workers, scheduler, is_configured=config is not None
    )


@watching_signals()
def flow(
    sources: Any,
    config: Config,
    progress: ProgressReporter,
    validate: str = "sample",
    workers: int | None = None,
    scheduler: str | None = None,
    is_configured: bool = True,
    for_review: bool = False,
    mappings: MappingSet | None = None,
) -> "Result":
    mappings = (mappings or built_in_mappings()).for_study(config)
    input_log = InputLog()
    _refuse_early(config, workers, input_log)
    terminology, key = load_terminology(config.tables.terminology), privacy_key(config.privacy)
    words = read_words(config.tables.words, input_log.notes)
    with using(words):
        plan = replace(make_plan(config, mappings, terminology, validate, input_log.notes), words=words)
    sponsor = read_sponsor(config, input_log.notes)
    earlier = _early_with_pandas(config, terminology)

    with using(words), without_garbage_collection(), ExitStack() as cleanup:
        work, is_small = peek(
            tasks(open_sources(sources, config, mappings, FileReader(input_log, is_package), cleanup, progress))
        )
        runner = cleanup.enter_context(closing(open_runner(is_small, workers, scheduler)))
        run = Run(
            config, plan, runner, progress, input_log, cleanup.enter_context(closing(Spool())), sponsor, for_review
        )
        scanning = start_scan(work, run)

        # These need pandas, so they are not loaded before the workers have something to do.
        from converter import adam, checks
        from converter.extract.extract import extract, read_in_full
        from converter.extract.family_forms import FamilyForms
        from converter.extract.family_sections import FamilySections
        from converter.index.absent_people import add_absent_people
        from converter.index.inventory import Inventory
        from converter.index.scan import scan
        from converter.joining.join import join
        from converter.linkage.link import link
        from converter.package.contents import contents
        from converter.result import Result
        from converter.sdtm.assembly import assemble
        from converter.sdtm.visits import choose_subjects

        forms, sections = FamilyForms(run), FamilySections(run)
        scanned = add_absent_people(sections.read(forms.read(scan(scanning, run))), run.plan)
        inventory = Inventory(scanned, partial(read_in_full, run), run)
        del scanned
        linked = link(inventory, run)
        forms.report(inventory, linked)
        sections.report(linked)
        extract(inventory, linked, run)
        joined = join(inventory, linked, run)
        if sponsor and sponsor.visits is not None:
            choose_subjects(joined, inventory, mappings)
        del inventory, linked, forms, sections  # The records are most of the memory.
        sdtm = assemble(joined, key, terminology, earlier, run)
        analysis = adam.derive(sdtm, run)

        progress.report("Checking")
        checks.check_own(sdtm.datasets, sdtm.subjects, terminology, run.findings)
        checks.check_own_analysis(analysis, sdtm.datasets, sdtm.subjects, terminology, run.findings)
        for name in () if is_configured else input_log.configurations:
            run.findings.add("unused-configuration", name, "The input holds a configuration, and none was given")
        run.findings.add_each_once([*run.validation_findings(), *input_log.notes])
        return Result(contents(sdtm, analysis, joined.elements, terminology, earlier, run))


def _early_with_pandas(config: Config, terminology: Terminology) -> "Previous | None":
    """These too should fail before the data is read, but only a run that has them waits for the import."""
    if not config.previous and not config.trial.summary:
        return None
    from converter.package.previous import read_previous
    from converter.sdtm.study_level import check_summary

    check_summary(config, terminology)
    return read_previous(config)


def _refuse_early(config: Config, workers: int | None, input_log: InputLog) -> None:
    """What would otherwise fail only after all the data is read."""
    if workers is not None and workers < 1:
        raise ConfigError("workers must be 1 or more.")
    if config.country and config.country not in (row["code"] for row in table("countries")):
        input_log.notes.append(Finding("unknown-country", f"No country has the code {config.country}", where="country"))
    further = [cohort.patients for cohort in config.analysis.cohorts] if config.analysis else []
    crosswalks = [config.sponsor.subjects] if config.sponsor else []
    for path in filter(None, (config.cohort.patients, *further)):
        if any(row.usubjid for row in read_cohort_list(path, input_log.notes, config)) and path not in crosswalks:
            message = "The list's USUBJID column is ignored. As subjects in [sponsor], it would give USUBJID"
            input_log.notes.append(Finding("see-sponsor", message, where=path.name))
    read_decisions(config.tables.decisions, input_log.notes)

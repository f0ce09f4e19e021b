"""The steps of a conversion after extraction, with what they share."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from converter import adam
from converter.audit.findings import Findings, Note
from converter.audit.ledger import Ledger, build_ledger
from converter.checks import check
from converter.config.study import load_config
from converter.errors import ConfigError, ConversionError
from converter.extract.selection import Selection, select
from converter.package.contents import Conversion
from converter.people.index import Index
from converter.people.link import link
from converter.people.lookups import Lookups
from converter.people.model import People
from converter.people.sites import assign_sites
from converter.preparation import Study
from converter.records.reader import Extract
from converter.records.sample import validate
from converter.records.store import Gathered
from converter.result import Result
from converter.running.progress import Progress
from converter.running.runners import Runner
from converter.sdtm.assembly import Assembled, Assembly
from converter.sdtm.dataset import Dataset
from converter.sdtm.privacy import Masking
from converter.sources.intake import Intake


@dataclass
class Linked:
    """The records themselves are most of the memory, and are not kept past this."""

    people: People
    selection: Selection
    ledger: Ledger


class Stages:
    def __init__(self, study: Study, intake: Intake, runner: Runner, progress: Progress) -> None:
        self._study, self._config, self._intake = study, study.config, intake
        self._runner, self._progress, self._findings, self._count = runner, progress, Findings(), 0
        self._validated: Callable[[], list[tuple[str, Note]]] = list

    def gather(self, extracts: Iterable[Extract]) -> Gathered:
        gathered = Gathered(extracts, self._findings, self._progress)
        self._count, self._validated = gathered.count, self._runner.start(validate, gathered.sample.chosen())
        return gathered

    def link(self, gathered: Gathered) -> Linked:
        self._progress("Linking people", self._count)
        config, findings, plan = self._config, self._findings, self._study.plan
        assign_sites(gathered.resources, gathered.repeated, config.sites, findings)
        lookups = Lookups(Index(gathered.resources, gathered.repeated, findings), plan.rules)
        try:
            people = link(gathered.resources, plan.types, lookups, config, findings)
        except ConversionError as error:
            if faults := [*gathered.faults, *self._intake.faults]:  # Likely the reason, and no ledger will tell of it.
                source, fault = faults[0]
                place = ", ".join(filter(None, (source.name, fault.place)))
                raise type(error)(f"{place}: {fault.problem}. {error}") from None
            raise
        selection = select(gathered, people, lookups, config, findings)
        return Linked(people, selection, build_ledger(gathered, self._intake, findings))

    def assemble(self, linked: Linked) -> tuple[Assembled, dict[str, Dataset]]:
        self._progress("Assembling datasets", self._count)
        config, people = self._config, linked.people
        masking = Masking(config.privacy, self._study.privacy_key) if config.privacy else None
        assembly = Assembly(linked.selection, people, linked.ledger, config, masking, self._study_id(people))
        sdtm = assembly.run(self._runner.for_tables(), self._findings)
        return sdtm, adam.derive(sdtm, config, self._findings)

    def check(self, sdtm: Assembled, adam: dict[str, Dataset]) -> Result:
        self._progress("Checking", self._count)
        findings, stated = self._findings, self._config.extraction_date
        check(sdtm.datasets, self._study.terminology, findings)
        for where, note in {*self._validated(), *self._intake.notes}:
            findings.add_notes([note], where)
        conversion = Conversion(
            study_id=sdtm.naming.study_id,
            config=self._config,
            terminology=self._study.terminology,
            cohort=sdtm.cohort,
            extraction_dates=[str(stated)] if stated else sorted(self._intake.extraction_dates - {""}),
            sdtm=sdtm.datasets,
            adam=adam,
            ledger=sdtm.trace.ledger,
            trace=sdtm.trace,
            findings=findings.listed(),
            unmapped=findings.unmapped,
        )
        return Result(conversion)

    def _study_id(self, people: People) -> str:
        stated = self._config.study_id or (people.study and next(iter(people.study.identifiers), people.study.id))
        if not stated:
            raise ConfigError("The study has no id. Give --study-id, or study_id in the configuration.")
        return load_config(None, study_id=stated).study_id or ""

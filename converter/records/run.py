"""What the steps of one conversion share."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property

from converter.audit.findings import Finding, Findings
from converter.audit.value_set_counts import SetCount
from converter.config.sponsor import SponsorSubjects
from converter.config.study import Config
from converter.records.plan import Plan
from converter.records.read_result import ReadResult
from converter.records.sample import Bounds, Sample, validate
from converter.runtime.progress import ProgressReporter
from converter.runtime.runners import Runner
from converter.sources.input_log import InputLog
from converter.sources.spool import Spool


@dataclass
class Run:
    config: Config
    plan: Plan
    runner: Runner
    progress: ProgressReporter
    input_log: InputLog
    spool: Spool
    sponsor: SponsorSubjects | None = None
    for_review: bool = False  # Every family is wanted, to be looked up in the service.
    reports_name_specimens: bool = True  # until extraction has read the wanted reports
    findings: Findings = field(default_factory=Findings)
    value_set_counts: list[SetCount] = field(default_factory=list)  # from the join step
    sample: Sample = field(default_factory=lambda: Sample({}))
    _validating: list[Callable[[], list[Finding]]] = field(default_factory=list)

    @cached_property
    def packed_plan(self) -> bytes:
        return self.plan.packed()

    def sample_bounds(self) -> Bounds:
        """The validation sample's current limits, so that workers send only resources that may still get into it."""
        return dict(self.sample.bounds)

    def collect(self, read_result: ReadResult) -> None:
        """Keep a task's faults, and the resources that it offers for the validation sample."""
        self.input_log.faults += read_result.faults
        for kind, items in read_result.sample.items():
            self.sample.add(kind, items)

    def validate_sample(self, leaving: Collection[str] = ()) -> None:
        """Start validating the sample in the background, but for the types in `leaving`, of which more may be read."""
        if ready := self.sample.take(leaving):
            self._validating.append(self.runner.start(validate, ready))

    def validation_findings(self) -> list[Finding]:
        """Wait for the validation of the sample to end, and return what it found."""
        return [complaint for finished in self._validating for complaint in finished()]

"""What the steps of one conversion share."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property

from converter.audit.findings import Finding, Findings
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
    findings: Findings = field(default_factory=Findings)
    sample: Sample = field(default_factory=lambda: Sample({}))
    _validating: list[Callable[[], list[Finding]]] = field(default_factory=list)

    @cached_property
    def packed_plan(self) -> bytes:
        return self.plan.packed()

    def sample_bounds(self) -> Bounds:
        """As they are now. Workers then send back only the resources that may still get into the sample."""
        return dict(self.sample.bounds)

    def collect(self, read_result: ReadResult) -> None:
        self.input_log.faults += read_result.faults
        for kind, items in read_result.sample.items():
            self.sample.add(kind, items)

    def validate_sample(self, leaving: Collection[str] = ()) -> None:
        """Start on the sample, in the background. `leaving` are the types of which more may yet be read."""
        if ready := self.sample.take(leaving):
            self._validating.append(self.runner.start(validate, ready))

    def validation_findings(self) -> list[Finding]:
        """Waits for the validation."""
        return [complaint for finished in self._validating for complaint in finished()]

"""The state that the phases of a run share: its job, folder, workers and counts."""

from dataclasses import dataclass, field

from rml_darcy.models.job import Job
from rml_darcy.results.folder import Folder
from rml_darcy.results.header import Header
from rml_darcy.running.console import Console
from rml_darcy.running.executors.pool import Pool
from rml_darcy.running.slow.ledger import Ledger
from rml_darcy.sampling.problem.counting import Count, Meter

SAVE_SECONDS = 2.0
"""Finished work waits no longer than this for the disk."""


@dataclass(frozen=True)
class Run:
    job: Job
    header: Header
    folder: Folder
    pool: Pool
    console: Console
    ledger: Ledger | None = None
    """The runs of a model without derivatives."""
    calls: Count = field(default_factory=Count)
    """What the driver has run itself."""
    meters: dict[str, Meter] = field(default_factory=dict)

    def map(self, phase: str) -> Meter:
        """The workers, with the model's runs counted under this name."""
        return self.meters.setdefault(phase, Meter(self.pool.map))

    def warn(self, text: str) -> None:
        """Say it now, and keep it with the results."""
        self.console.warn(text)
        self.header.warnings.append(text)

    def warn_of_failed_runs(self) -> None:
        if self.ledger and (complaint := self.ledger.complaint()):
            self.warn(complaint)
        if failures := self.pool.calls.failures + self.calls.failures:
            self.warn(
                f"{failures:,} of the calls of log_likelihood failed, and those points were treated"
                " like failures of the model. Where the data are impossible, return -inf."
                f" The first failure: {self.pool.calls.cause or self.calls.cause}"
            )

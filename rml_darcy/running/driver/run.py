"""What every phase of a run works with."""

from dataclasses import dataclass

from rml_darcy.models.job import Job
from rml_darcy.results.folder import Folder
from rml_darcy.results.header import Header
from rml_darcy.running.console import Console
from rml_darcy.running.executors.pool import Pool
from rml_darcy.running.tasks import Forecast

SAVE_SECONDS = 2.0
"""Finished work waits no longer than this for the disk."""


@dataclass(frozen=True)
class Run:
    job: Job
    header: Header
    folder: Folder
    pool: Pool
    console: Console

    @property
    def forecast(self) -> Forecast | None:
        function, count = self.job.forecast, len(self.job.predictions)
        return Forecast(function, count) if function and count else None

    def warn(self, text: str) -> None:
        """Say it now, and keep it with the results."""
        self.console.warn(text)
        self.header.warnings.append(text)

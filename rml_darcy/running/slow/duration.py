"""Saying how long a job is likely to take, before it starts."""

from rml_darcy.core.progress import spoken
from rml_darcy.running.console import Console

LONG_SECONDS = 60
"""A job that may take longer is announced even where nothing else is said."""


def announce(console: Console, seconds: float, runs: int, workers: int, kept: bool) -> None:
    """For at most so many runs of the model, of so many seconds each."""
    runs, workers = max(runs, 0), max(workers, 1)
    total = seconds * runs / workers
    is_long = total > LONG_SECONDS
    Console(console.verbose or is_long).say(
        f"A run of the model takes about {spoken(seconds)}. With {workers:,}"
        f" worker{'s' * (workers > 1)}, the {runs:,} runs left in the budget will take"
        f" about {spoken(total)}, or less if the answer is reliable sooner."
        + " Without out=, stopping the job loses them all."
        * (is_long and not kept)
    )

"""Saying how long a job is likely to take, before it starts."""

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


def spoken(seconds: float) -> str:
    """To two digits, in the largest unit of which there are two."""
    units = (("days", 86_400), ("hours", 3_600), ("minutes", 60), ("s", 1), ("ms", 1e-3))
    name, length = next((unit for unit in units if seconds >= 2 * unit[1]), units[-1])
    return f"{float(f'{seconds / length:.2g}'):g} {name}"

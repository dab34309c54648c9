"""The ways in which things go wrong."""


class InputError(ValueError):
    """What the user gave cannot be used. The message names the cause."""


class SolveError(ArithmeticError):
    """The forward model has no answer at one parameter. This fails a draw, never a run."""


class RunError(RuntimeError):
    """The run could not be finished. The message says why, and what is saved stays saved."""


class WorkerDied(RunError):
    """A worker process ended in the middle of a task."""


class BudgetSpent(Exception):
    """A new run of the model was refused. No sampler may take that for a failure of the model."""


class ProgramError(RunError):
    """One run of a user's program failed. The message ends with the last lines of its log."""

    def __init__(self, reason: str, log: str = "") -> None:
        super().__init__(reason, log)
        self.reason, self.log = reason, log

    def __str__(self) -> str:
        ending = [line.strip()[-200:] for line in self.log.splitlines() if line.strip()][-5:]
        return "\n  | ".join([self.reason, *ending])

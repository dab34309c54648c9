"""The ways in which things go wrong."""


class InputError(ValueError):
    """What the user gave cannot be used. The message names the cause."""


class SolveError(ArithmeticError):
    """The forward model has no answer at one parameter. This fails a draw, never a run."""


class RunError(RuntimeError):
    """The run could not be finished. The message says why, and what is saved stays saved."""


class WorkerDied(RunError):
    """A worker process ended in the middle of a task."""

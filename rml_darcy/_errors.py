"""The failure of a run whose input was sound."""


class RunError(RuntimeError):
    """The run could not be finished. The message says why, and what is saved stays saved."""


class WorkerDied(RunError):
    """A worker process ended in the middle of a task."""

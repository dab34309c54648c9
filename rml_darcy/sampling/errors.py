"""The two ways in which things go wrong."""


class InputError(ValueError):
    """What the user gave cannot be used. The message names the cause."""


class SolveError(ArithmeticError):
    """The forward model has no answer at one parameter. This fails a draw, never a run."""

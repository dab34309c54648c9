"""One run of a model, as a worker does it."""

import time
import traceback
from dataclasses import dataclass

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError, ProgramError, SolveError
from rml_darcy.models.functions import FunctionModel


@dataclass(frozen=True)
class ModelRun:
    m: Array
    predicted: Array | None = None
    failure: str = ""
    """Why there is no `predicted`."""
    seconds: float = 0.0
    purpose: str = "sampling"
    """Or "check"; "steps", to choose those of differences; or "lost" with a worker, and redone."""


def run_model(model: FunctionModel, m: Array) -> tuple[ModelRun, str]:
    """The run, and its log if it failed."""
    start = time.perf_counter()
    try:
        return ModelRun(m, model.predict(m), seconds=time.perf_counter() - start), ""
    except SolveError as error:
        cause = error.__cause__
        if isinstance(cause, InputError):  # a program that is not installed fails at every m
            raise cause from None
        failure, log = str(error), "".join(traceback.format_exception(cause)) if cause else ""
        if isinstance(cause, ProgramError):
            failure, log = cause.reason, cause.log
        return ModelRun(m, failure=failure, seconds=time.perf_counter() - start), log

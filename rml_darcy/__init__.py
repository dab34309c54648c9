"""Honest posteriors for PDE inverse problems."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rml_darcy._api import load, run, sample
    from rml_darcy._errors import RunError
    from rml_darcy._problem import Problem, from_hippylib
    from rml_darcy._result import Result
    from rml_darcy.sampling.errors import InputError

__version__ = "0.1.0"
__all__ = ["InputError", "Problem", "Result", "RunError", "from_hippylib", "load", "run", "sample"]

# Each name is imported when first used, so that `--help` and the workers start fast.
_HOMES = {
    "InputError": "sampling.errors",
    "Problem": "_problem",
    "Result": "_result",
    "RunError": "_errors",
    "from_hippylib": "_problem",
    "load": "_api",
    "run": "_api",
    "sample": "_api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

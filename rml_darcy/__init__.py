"""Honest posteriors for PDE inverse problems."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from rml_darcy.core.caches import redirect_caches

if TYPE_CHECKING:
    from rml_darcy.core.errors import InputError, RunError
    from rml_darcy.models.hippylib.adapter import from_hippylib
    from rml_darcy.models.problem import Problem
    from rml_darcy.models.program.command import Program
    from rml_darcy.running.api import load, pose, predict, run, sample
    from rml_darcy.running.result import Result

__version__ = "0.2.0"
__all__ = [
    "InputError",
    "Problem",
    "Program",
    "Result",
    "RunError",
    "from_hippylib",
    "load",
    "pose",
    "predict",
    "run",
    "sample",
]

# Each name is imported when first used, so that `--help` and the workers start fast.
_HOMES = {
    "InputError": "core.errors",
    "Problem": "models.problem",
    "Program": "models.program.command",
    "Result": "running.result",
    "RunError": "core.errors",
    "from_hippylib": "models.hippylib.adapter",
    "load": "running.api",
    "pose": "running.api",
    "predict": "running.api",
    "run": "running.api",
    "sample": "running.api",
}

# A `Result` that was pickled with an earlier release looks for its class under these names.
sys.modules[f"{__name__}._result"] = sys.modules[__name__]
sys.modules[f"{__name__}.results.result"] = sys.modules[__name__]

redirect_caches()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

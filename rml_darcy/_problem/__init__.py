"""Users' own models: plain functions on NumPy arrays, or a `hippylib.Model`."""

from rml_darcy._problem.adapter import from_hippylib
from rml_darcy._problem.definition import Problem

__all__ = ["Problem", "from_hippylib"]

"""The cost of a cheap approximation beside the full model, and its use of single precision."""

from copy import copy
from dataclasses import replace

import numpy as np

from rml_darcy.darcy.general_model import GeneralModel
from rml_darcy.darcy.linalg.lanes import width
from rml_darcy.darcy.parameters.mapped_model import MappedModel
from rml_darcy.darcy.parameters.matern import MaternPrior
from rml_darcy.darcy.steady_model import SteadyModel
from rml_darcy.sampling.problem.model import Model
from rml_darcy.sampling.problem.posed import Approximation, PosedProblem

_HARMLESS = 0.2
"""An error of all the data together, in σ. A level's own is larger."""
_OVERHEAD = 100
"""The tape's own work in a solve is that of so many more heads."""


def economised(level: Approximation, problem: PosedProblem) -> Approximation:
    """In single precision where that is harmless, and with its cost beside the problem's."""
    posed = _rounded(level.problem)
    return replace(level, problem=posed, cost=_work(posed) / _work(problem))


def equation_of(model: Model) -> Model:
    return model.equation if isinstance(model, MappedModel) else model


def _work(level: PosedProblem) -> int:
    """A gradient's time goes with the heads, the solves, the parameters and their precision."""
    equation = equation_of(level.model)
    if isinstance(equation, GeneralModel):
        return equation.data.solves * (equation.dofs + _OVERHEAD)
    assert isinstance(equation, SteadyModel)
    return np.dtype(equation.precision).itemsize * (equation.dofs + level.prior.dimension)


def _rounded(level: PosedProblem) -> PosedProblem:
    equation = copy(equation_of(level.model))
    if not (isinstance(equation, SteadyModel) and equation.is_bundled):
        return level
    equation.precision = np.float32
    single = replace(level, model=equation)
    if isinstance(level.model, MappedModel):
        single = replace(level, model=MappedModel(equation, level.model.parameters))
    if isinstance(level.prior, MaternPrior):
        single = replace(single, prior=replace(level.prior, precision=np.float32))

    draws = np.random.default_rng(0).standard_normal((width(np.float32), level.prior.dimension))
    exact, rounded = (each.model.evaluate(each.coordinates(draws))[0] for each in (level, single))
    errors = np.linalg.norm(level.noise.whiten(rounded - exact), axis=1)
    return single if np.quantile(errors, 0.75) < _HARMLESS else level

"""A problem that is ready to sample, with all that is stored beside its results."""

from collections.abc import Callable
from dataclasses import dataclass, field

from rml_darcy.core.arrays import Array
from rml_darcy.sampling.problem import PosedProblem
from rml_darcy.sampling.settings import Settings


@dataclass(frozen=True)
class Prediction:
    name: str
    threshold: float | None = None


@dataclass(frozen=True)
class Job:
    problem: PosedProblem
    settings: Settings
    engine: str
    config: str = ""
    """The resolved config, as TOML."""
    inputs: dict[str, str] = field(default_factory=dict)
    """A digest of each input file's contents, by the dotted config key that names the file."""
    arrays: dict[str, Array] = field(default_factory=dict)
    """What to store as it is, by path in ensemble.h5: `mesh/points`, `truth/m` and so on."""
    predictions: tuple[Prediction, ...] = ()
    forecast: Callable[[PosedProblem, Array], Array] | None = None
    """(problem, m (k, N_m)) ↦ the predictions (k, len(predictions)). It runs on the workers."""
    warnings: tuple[str, ...] = ()

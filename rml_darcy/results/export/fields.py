"""What is exported for each node of a mesh, or each parameter of a problem without one."""

import re
from collections.abc import Sequence
from itertools import product

import h5py
import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.darcy.transforms import Facies
from rml_darcy.results.ensembles import (
    Ensemble,
    Quantity,
    facies_probabilities,
    log_conductivity,
    scenario_names,
    texts,
)
from rml_darcy.results.estimates import LEVELS
from rml_darcy.sampling.diagnostics import RowSource
from rml_darcy.sampling.problem import identity

SAMPLES = 5


def field_statistics(
    file: h5py.File, answer: Ensemble, rows: Sequence[int] | None
) -> dict[str, Array]:
    """Named arrays (N_m,): of log κ on a mesh, and of m elsewhere."""
    if rows is None:
        rows = np.unique(answer.resample(SAMPLES)).tolist()
    count = len(answer.weights)
    for row in rows:
        if not 0 <= row < count:
            raise InputError(f"there is no row {row}: the rows run from 0 to {count - 1}")
        if not np.isfinite(answer.stored["log_weight"][row]):
            raise InputError(f"row {row} is a failed draw, not a sample")

    transform = log_conductivity(file)
    named = _statistics(answer, answer.stored["m"], rows, transform)
    if "truth/m" in file:
        named["truth"] = transform(file["truth/m"][:])
    if "mesh" not in file:
        return {f"m_{name}": values for name, values in named.items()}

    fields = {f"log_kappa_{name}": values for name, values in named.items()}
    fields |= {"m_mean": answer.stored["mean"][:], "m_std": answer.stored["std"][:]}
    if isinstance(transform, Facies):
        chances = facies_probabilities(answer, transform)
        fields |= {f"facies_{n}_probability": chance for n, chance in enumerate(chances)}
    for name, table in answer.fields().items():
        statistics = _statistics(answer, table, rows)
        fields |= {f"{identifier(name)}_{key}": values for key, values in statistics.items()}
    return fields | _maps(file)


def identifier(name: str) -> str:
    """A user's name as every format takes it: flow.recharge is flow_recharge."""
    return re.sub(r"\W", "_", name)


def _statistics(
    answer: Ensemble, table: RowSource, rows: Sequence[int], quantity: Quantity = identity
) -> dict[str, Array]:
    moments = answer.moments(table, quantity)
    named = {"mean": moments.mean, "std": moments.std, "standard_error": moments.standard_error}
    quantiles = answer.quantiles(LEVELS, table, quantity)
    named |= {f"q{100 * level:02.0f}": x for level, x in zip(LEVELS, quantiles, strict=True)}
    return named | {f"sample_{row}": quantity(table[row]) for row in rows}


def _maps(file: h5py.File) -> dict[str, Array]:
    """Heads and drawdowns in each scenario, and the worth of a well to each prediction."""
    named: dict[str, Array] = {}
    for quantity, (number, scenario) in product(
        ("head", "drawdown"), enumerate(scenario_names(file))
    ):
        if (stored := file.get(f"maps/{quantity}")) and stored["mean"][number].any():
            stem = identifier(f"{quantity}_{scenario}" if scenario else quantity)
            named |= {f"{stem}_{key}": stored[key][number] for key in ("mean", "std")}
    if "maps/worth" in file:
        worth = zip(texts(file, "predictions/names"), file["maps/worth/reduction"], strict=True)
        named |= {f"worth_{identifier(name)}": reduction for name, reduction in worth}
    return named

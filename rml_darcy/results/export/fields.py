"""What is exported for each node of a mesh, or each parameter of a problem without one."""

from collections.abc import Sequence

import h5py
import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.darcy.transforms import Facies
from rml_darcy.results.ensembles import Ensemble, facies_probabilities, log_conductivity

PERCENTILES = (5, 25, 50, 75, 95)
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
    moments = answer.moments(quantity=transform)
    named = {"mean": moments.mean, "std": moments.std, "standard_error": moments.standard_error}
    quantiles = answer.quantiles(np.divide(PERCENTILES, 100), quantity=transform)
    named |= {f"q{level:02}": values for level, values in zip(PERCENTILES, quantiles, strict=True)}
    named |= {f"sample_{row}": transform(answer.stored["m"][row]) for row in rows}
    if "truth/m" in file:
        named["truth"] = transform(file["truth/m"][:])
    if "mesh" not in file:
        return {f"m_{name}": values for name, values in named.items()}

    fields = {f"log_kappa_{name}": values for name, values in named.items()}
    fields |= {"m_mean": answer.stored["mean"][:], "m_std": answer.stored["std"][:]}
    if isinstance(transform, Facies):
        chances = facies_probabilities(answer, transform)
        fields |= {f"facies_{n}_probability": chance for n, chance in enumerate(chances)}
    return fields

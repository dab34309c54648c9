"""The errors of the data as a run stored them: each datum's density, and replicates of the data."""

import h5py
import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.sampling.gaussian import Noise


def stored_noise(file: h5py.File) -> Noise:
    given = file["observations"]
    return Noise(given["noise_root" if "noise_root" in given else "sigma"][:])


def log_likelihoods(noise: Noise, residuals: Array) -> Array:
    """log p(dᵢ | m, the other data) for each row of residuals g(m) − d: what leaving out needs."""
    if noise.root.ndim == 1:
        precisions = noise.root**-2.0
    else:
        precisions = np.diag(noise.precision(np.eye(len(noise.root))))
    return (np.log(precisions / (2 * np.pi)) - noise.precision(residuals) ** 2 / precisions) / 2

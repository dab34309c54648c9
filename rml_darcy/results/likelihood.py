"""The errors of the data as a run stores them: each datum's density, and replicates of the data."""

from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np
from scipy.special import betaln

from rml_darcy.core.arrays import Array
from rml_darcy.results.ensembles import Ensemble, texts
from rml_darcy.sampling.problem.distributions import Lognormal
from rml_darcy.sampling.problem.errors import Errors, Level, Persistence
from rml_darcy.sampling.problem.gaussian import Noise


def error_arrays(noise: Noise, errors: Errors | None) -> dict[str, Any]:
    """What `stored_likelihood` needs beside /observations/sigma, by its path."""
    if errors is None:
        return {"observations/noise_root": noise.root} if noise.root.ndim == 2 else {}
    if not errors.is_generative:
        return {"observations/stand_in": np.array(True)}
    arrays = {
        "stated": errors.stated,
        "modelled": errors.modelled,
        "sigma": _pair(errors.sigma),
        "model_error": _pair(errors.model_error),
        "tails": errors.tails or 0.0,
        "unknowns": np.array([unknown.name for unknown in errors.unknowns], str),
    }
    if kept := errors.persistence:
        arrays |= {"scale": _pair(kept.scale), "series": kept.series, "clock": kept.clock}
    return {f"errors/{name}": np.asarray(array) for name, array in arrays.items()}


@dataclass(frozen=True)
class Likelihood:
    """Its methods take rows of `table`."""

    data: Array
    errors: Errors | Noise
    table: Array
    """Each sample's g(m), followed by the coordinates z of its unknown error levels."""

    def log_densities(self, rows: Array) -> Array:
        """log p(dᵢ | the sample, the other data), which is what leaving a datum out needs."""
        predicted, z = np.hsplit(rows, [len(self.data)])
        residuals, errors = predicted - self.data, self.errors
        if isinstance(errors, Noise):
            return _conditional(errors, residuals)
        if nu := errors.tails:
            widths = np.sqrt(nu) * errors.scales(z)
            kernel = (nu + 1) / 2 * np.log1p((residuals / widths) ** 2)
            densities: Array = -kernel - np.log(widths) - betaln(0.5, nu / 2)
            return densities
        pairs = zip(z, residuals, strict=True)
        return np.array([_conditional(errors.gaussian(own), residual) for own, residual in pairs])

    def replicates(self, rows: Array, rng: np.random.Generator) -> Array:
        """Data as they might have been measured."""
        predicted, z = np.hsplit(rows, [len(self.data)])
        if isinstance(self.errors, Noise):
            return predicted + self.errors.colour(rng.standard_normal(predicted.shape))
        return predicted + np.array([self.errors.draw(own, rng) for own in z])


def stored_likelihood(file: h5py.File, answer: Ensemble) -> Likelihood:
    given, predicted = file["observations"], answer.stored["predicted"][:]
    if (stored := file.get("errors")) is None:
        noise = Noise(given["noise_root" if "noise_root" in given else "sigma"][:])
        return Likelihood(given["values"][:], noise, predicted)
    kept = None
    if "scale" in stored:
        kept = Persistence(
            "scale", _level(stored["scale"]), stored["series"][:], stored["clock"][:]
        )
    levels = _level(stored["sigma"]), _level(stored["model_error"])
    tails = stored["tails"][()] or None
    errors = Errors(stored["stated"][:], *levels, stored["modelled"][()], tails, kept)
    columns = map(texts(file, "unknowns/names").index, texts(file, "errors/unknowns"))
    z = [
        unknown.distribution.standardise(answer.stored["unknowns"][:, column])
        for unknown, column in zip(errors.unknowns, columns, strict=True)
    ]
    return Likelihood(given["values"][:], errors, np.column_stack([predicted, *z]))


def _conditional(noise: Noise, residuals: Array) -> Array:
    if noise.root.ndim == 1:
        precisions = noise.root**-2.0
    else:
        precisions = np.sum(noise.whiten(np.eye(len(noise.root))) ** 2, axis=1)
    return (np.log(precisions / (2 * np.pi)) - noise.precision(residuals) ** 2 / precisions) / 2


def _pair(level: Level) -> Array:
    """The median and the factor, which is 1 for a level that is known."""
    return np.array([level.median, level.factor] if isinstance(level, Lognormal) else [level, 1.0])


def _level(pair: h5py.Dataset) -> Level:
    median, factor = map(float, pair)
    return median if factor == 1 else Lognormal(median, factor)

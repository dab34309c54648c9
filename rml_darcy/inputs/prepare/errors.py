"""How the data err, from the keys of `[observations]`."""

import numpy as np

from rml_darcy.core.errors import InputError
from rml_darcy.darcy.quantities import Uncertain
from rml_darcy.inputs.config.schema import DataSection
from rml_darcy.inputs.config.values import Distribution, Spread
from rml_darcy.inputs.observations import Observations
from rml_darcy.inputs.prepare.quantities import Reader
from rml_darcy.sampling.problem.errors import Errors, Level, Persistence


def errors_of(section: DataSection, observations: Observations, reader: Reader) -> Errors:
    stated, sigma = observations.sigma, Errors.sigma
    if np.isnan(stated).any():
        sigma = _level(section.sigma, "sigma", reader)
    else:
        low, high = (f"{value:g}" for value in (stated.min(), stated.max()))
        reader.known["observations.sigma"] = low if low == high else f"{low} to {high}"
        if isinstance(section.sigma, Distribution):
            reader.inputs.warnings.append(
                "observations.sigma plays no part, as each row has its own. To learn an error "
                "beyond theirs, set observations.model_error"
            )
    is_level = np.isin(observations.readings.kind, ("head", "drawdown"))
    if section.model_error and not is_level.any():
        raise InputError(
            "observations.model_error applies to heads and drawdowns, and the data have none"
        )
    if section.tails:
        reader.known["observations.tails"] = f"{section.tails:g}"
    model_error = _level(section.model_error, "model_error", reader)
    persistence = _persistence(section, observations, reader)
    return Errors(stated, sigma, model_error, is_level, section.tails, persistence)


def _level(given: Spread | None, key: str, reader: Reader) -> Level:
    if given is None:
        return 0.0
    if isinstance(given, Distribution) and given.low is not None:
        raise InputError(f"observations.{key} cannot be uniform. Give its median and a factor")
    earlier = len(reader.inputs.faults)
    level = reader.positive(given, f"observations.{key}")
    assert not callable(level)
    if len(reader.inputs.faults) > earlier:
        return 1.0
    return level.unknown.distribution if isinstance(level, Uncertain) else level


def _persistence(
    section: DataSection, observations: Observations, reader: Reader
) -> Persistence | None:
    key = "correlation_time" if section.correlation_time else "correlation_decades"
    if (scale := getattr(section, key)) is None:
        return None
    readings = observations.readings
    if readings.time is None or np.isnan(readings.time).all():
        raise InputError(f"observations.{key} needs readings in time, and these have no times")
    clock = readings.time
    if section.correlation_decades:
        clock = np.log10(np.where(clock > 0, clock, np.nan))
    # A reading that has no place on the clock is a series by itself.
    alone = np.where(np.isnan(clock), np.arange(len(clock)), -1)
    kinds = np.unique(readings.kind, return_inverse=True)[1]
    labels = np.column_stack([observations.well, readings.scenario, kinds, alone])
    series = np.unique(labels, axis=0, return_inverse=True)[1].ravel()
    level = _level(scale, key, reader)
    return Persistence(f"observations.{key}", level, series, np.nan_to_num(clock))

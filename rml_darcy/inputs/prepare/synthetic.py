"""Synthetic data: the places and times at which a true field is measured, and the noisy values."""

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError, SolveError
from rml_darcy.darcy import truth
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.darcy.layers import Depth
from rml_darcy.darcy.observables.observable import Readings
from rml_darcy.darcy.quantities import Field, evaluate
from rml_darcy.inputs.config import Config
from rml_darcy.inputs.config.schema import TruthSection
from rml_darcy.inputs.config.values import Distribution
from rml_darcy.inputs.observations import Observations
from rml_darcy.inputs.prepare.points import check_points
from rml_darcy.inputs.prepare.predictions import times_of
from rml_darcy.inputs.prepare.quantities import Reader
from rml_darcy.sampling.problem.errors import Errors
from rml_darcy.sampling.problem.posed import PosedProblem
from rml_darcy.sampling.streams import Stream, generator

_SIGMA = 0.01


def planned(config: Config, reader: Reader) -> Observations | None:
    """A reading at each point and time, and in each layer, with zeros for values."""
    section, sigma = config.truth, config.observations.sigma or _SIGMA
    if (points := _points(section, reader)) is None:
        return None
    if section.times is None and config.flow.transient:
        reader.inputs.faults.append("truth.times is needed, as with storage the heads change")
        return None
    times = None if section.times is None else times_of(section.times, "truth.times", reader)
    depths = None
    if layers := reader.flow.layers:
        depths = np.repeat([Depth(layer) for layer in range(len(layers))], len(points), axis=0)
        points = np.tile(points, (len(layers), 1))
    well = np.repeat(np.arange(len(points)), len(times or [0]))
    count = len(well)
    readings = Readings(
        points[well],
        np.full(count, section.kind or "head"),
        np.zeros(count, dtype=int),
        time=None if times is None else np.tile(times, len(points)),
        depths=None if depths is None else depths[well],
    )
    stated = np.full(count, np.nan if isinstance(sigma, Distribution) else sigma)
    return Observations(readings, np.zeros(count), stated, [""] * count, well)


def measure(
    problem: PosedProblem, errors: Errors, mesh: Mesh, field: Field | str, seed: int
) -> tuple[Array, dict[str, Array]]:
    """The data, and the truth by its paths in ensemble.h5. Each unknown is drawn."""
    m = _given_field(field, mesh, seed)
    try:
        drawn = truth.draw(problem, seed, m)
    except SolveError as error:
        cause = "It is a draw from the prior, so check the prior, or choose another truth.seed"
        if m is not None:
            cause = f"Its m runs from {m.min():.3g} to {m.max():.3g}"
        raise InputError(
            f"truth.field has no flow solution ({error}). {cause}. With the lognormal transform, "
            "m is the natural logarithm of κ"
        ) from None
    rng = generator(seed, Stream.NOISE)
    z = rng.standard_normal(len(errors.unknowns))
    levels = [unknown.distribution.value(x) for unknown, x in zip(errors.unknowns, z, strict=True)]
    arrays = {
        "truth/m": drawn.m,
        "truth/head": drawn.head,
        "truth/predictions": drawn.predictions,
        "truth/unknowns": np.append(drawn.unknowns, levels),
        "truth/fields": drawn.fields,
    }
    return drawn.predicted + errors.draw(z, rng), {k: x for k, x in arrays.items() if x.size}


def _given_field(field: Field | str, mesh: Mesh, seed: int) -> Array | None:
    if not isinstance(field, str):
        return evaluate(field, mesh.points)
    if field == "prior":
        return None
    # The paper's square is stretched over the bounding box, and stands upright in 3-D.
    square = (mesh.points - mesh.extent[:, 0]) / np.ptp(mesh.extent, axis=1)
    return truth.paper_field(square[:, [0, -1]], seed)


def _points(section: TruthSection, reader: Reader) -> Array | None:
    """By default, a grid over the middle 80% of each axis."""
    mesh, faults = reader.mesh, reader.inputs.faults
    if section.points:
        places = {f"truth.points[{k}]": point for k, point in enumerate(section.points, 1)}
        return np.array(section.points) if check_points(places, mesh, reader.inputs) else None
    grid = section.grid or ([5, 5] if mesh.dimension == 2 else [3, 3, 3])
    if len(grid) != mesh.dimension:
        faults.append(f"truth.grid needs {mesh.dimension} numbers, like the mesh")
        return None
    shares = [np.linspace(0.1, 0.9, count) if count > 1 else [0.5] for count in grid]
    unit = np.column_stack([axis.ravel("F") for axis in np.meshgrid(*shares, indexing="ij")])
    points: Array = mesh.extent[:, 0] + unit * np.ptp(mesh.extent, axis=1)
    points = points[mesh.locate(points)[0] >= 0]
    if not len(points):
        faults.append("truth.grid has no point inside the mesh. Give truth.points")
        return None
    return points

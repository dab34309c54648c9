"""Each stress and each series of readings against time, where a misread clock is plain to see."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from rml_darcy.core.arrays import Array
from rml_darcy.core.numbers import plainly
from rml_darcy.darcy.grids.quadrature import measures
from rml_darcy.darcy.observables import KINDS
from rml_darcy.darcy.quantities import History, StressPeriods, typical
from rml_darcy.darcy.terms.flux import Flux
from rml_darcy.darcy.terms.total_flux import TotalFlux
from rml_darcy.inputs.prepare.surveyed import Survey
from rml_darcy.inputs.tables.rows import rows_of, series_of
from rml_darcy.report.style import plain

_MOST_NAMED, _MOST_POINTS = 12, 500
_CALENDAR_SECONDS = 6e10
"""Beyond about two thousand years, times are shown as numbers."""


@dataclass(frozen=True)
class Curve:
    panel: str
    name: str
    times: Array
    values: Array
    is_stepped: bool = True
    """Then each value holds from its time to the next."""
    volume: float | None = None
    """The net inflow from the first time to the last, if the values give one."""


def curves_of(found: Survey, scenarios: list[str]) -> list[Curve]:
    """Unknowns stand at their prior medians, and fields at their means."""
    site, stresses = found.site, list(_stresses(found, scenarios))
    times = np.concatenate([site.observations.moments, *(x[2].times for x in stresses), [0.0]])
    first, last = times[np.isfinite(times)].min(), times.max()
    curves = []
    for panel, name, steps, points, size in stresses:
        values = [typical(value, points).mean() for value in steps.values]
        before = 0.0 if panel == "rate" else values[0]
        edges, levels = (
            np.array([first, *steps.times, last]),
            np.array([before, *values, values[-1]]),
        )
        volume = None if size is None else size * float(np.diff(edges) @ levels[:-1])
        curves.append(Curve(panel, name, edges, levels, volume=volume))

    data, readings = found.observations, site.observations
    for rows in rows_of(series_of(data.well, readings.kind, readings.scenario)):
        if np.isfinite(moments := readings.moments[rows]).all() and found.truth is None:
            noun, name = KINDS[readings.kind[rows[0]]].noun, data.names[rows[0]]
            curves.append(Curve(f"measured {noun}", name, moments, data.values[rows], False))
    return curves


def describe_volumes(curves: list[Curve], found: Survey) -> Iterator[str]:
    totals: dict[str, float] = {}
    for curve in (curve for curve in curves if curve.volume is not None):
        name = "the wells with steps" if curve.panel == "rate" else curve.name
        name += f" under {curve.name.partition(': ')[0]}" * (": " in curve.name)
        totals[name] = totals.get(name, 0.0) + (curve.volume or 0.0)
    if totals:
        (first, *_, last), unit = (
            curves[0].times,
            f" {found.inputs.unit}³" * bool(found.inputs.unit),
        )
        yield f"Volumes into the aquifer from time {first:g} to {last:g}:"
        yield from (f"  {name}: {plainly(total, 4)}{unit}" for name, total in totals.items())


def draw_curves(axes: Axes, curves: list[Curve], found: Survey) -> None:
    """Those of one panel."""
    conventions = found.inputs.conventions
    longest = max(np.abs(curve.times).max() for curve in curves) * conventions.seconds
    start = conventions.start if longest < _CALENDAR_SECONDS else None
    for curve in curves:
        times = _as_dates(curve.times * conventions.seconds, start) if start else curve.times
        label = plain(curve.name) + (
            "" if curve.volume is None else f" ({plainly(curve.volume, 3)})"
        )
        style = {"drawstyle": "steps-post"} if curve.is_stepped else {"marker": ".", "lw": 0.5}
        axes.plot(times, curve.values, label=label, **style)  # type: ignore[arg-type]
    axes.set_ylabel(curves[0].panel)
    axes.ticklabel_format(axis="y", useOffset=False)
    if start:
        locator = AutoDateLocator(minticks=3, maxticks=7)
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    else:
        axes.set_xlabel(f"time ({conventions.time_unit})" if conventions.time_unit else "time")
    if len(curves) <= _MOST_NAMED and any(curve.name for curve in curves):
        title = "with the total volume" if curves[0].volume is not None else None
        axes.legend(title=title, loc="upper left", bbox_to_anchor=(1.01, 1), fontsize=7)


def _as_dates(seconds: Array, start: datetime) -> Array:
    return np.datetime64(start.replace(tzinfo=None)) + (1e3 * seconds).astype("timedelta64[ms]")


def _stresses(
    found: Survey, scenarios: list[str]
) -> Iterator[tuple[str, str, StressPeriods, Array, float | None]]:
    """Each one's panel, name, steps and some points, and its size if it is a given inflow."""
    mesh, flow = found.site.mesh, found.site.flow
    every: list[tuple[str, str, History, Array, float | None]] = []
    for number, (scenario, wells) in enumerate(zip(scenarios, flow.scenarios, strict=True)):
        for place, well in enumerate(wells, 1):
            if not number or well not in flow.scenarios[0]:
                name = f"{scenario}: " * bool(number) + (well.name or f"well {place}")
                every.append(("rate", name, well.rate, np.array([well.at]), 1.0))
    places = [("recharge", "recharge", flow.recharge, mesh.cells, True)]
    for name, boundary in flow.boundaries.items():
        given = ((key, getattr(boundary, key, None)) for key in boundary.keys)
        is_inflow = isinstance(boundary, Flux | TotalFlux)
        places += [
            (key, name, x, boundary.simplices, is_inflow) for key, x in given if x is not None
        ]
    for panel, name, history, simplices, is_inflow in places:
        corners = mesh.points[simplices]
        sizes = measures(corners)
        if panel != "recharge" and (sinuosity := flow.boundaries[name].sinuosity):
            sizes = sizes * sinuosity(corners.mean(axis=1))
        chosen = np.searchsorted(
            np.cumsum(sizes), (np.arange(_MOST_POINTS) + 0.5) / _MOST_POINTS * sizes.sum()
        )
        size = 1.0 if panel in TotalFlux.keys else sizes.sum()
        every.append(
            (panel, name, history, corners[chosen].mean(axis=1), size if is_inflow else None)
        )
    return ((a, b, steps, c, d) for a, b, steps, c, d in every if isinstance(steps, StressPeriods))

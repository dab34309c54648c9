"""How the model meets the measurements: observed against computed, and the residuals."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rml_darcy.core.arrays import Array, Mask
from rml_darcy.report.maps import Chart
from rml_darcy.report.sheets import colour_key, draw_features, name_points, sheet
from rml_darcy.report.style import PALETTE, Named
from rml_darcy.report.terms import Terms
from rml_darcy.results.residuals import Residuals

_LEVELS = ("head", "drawdown")
_MOST_NAMED = 10
_POOR = {"color": "#b8470b", "weight": "bold"}


def by_kind(data: Residuals, kinds: list[str]) -> dict[str, Residuals]:
    """The rows of each kind of datum, the commonest kind first."""
    found = {}
    for kind in sorted(dict.fromkeys(kinds), key=kinds.count, reverse=True):
        rows: Mask = np.array(kinds) == kind
        found[kind] = {key: np.asarray(column)[rows] for key, column in data.items()}
    return found


def statistics(data: Residuals) -> dict[str, Any]:
    """Of one kind of datum. The scaled rms is the rms over the range of what was observed."""
    observed = data["observed"]
    errors, reach = data["mean"] - observed, np.ptp(observed)
    found = {"count": len(errors), "bias": errors.mean(), "rms": _rms(errors)}
    found["scaled_rms"] = found["rms"] / reach if reach else None
    found |= dict.fromkeys(["left_out_rms", "coverage"])
    if "left_out_mean" in data and (known := np.isfinite(data["left_out_mean"])).any():
        inside = (data["left_out_q05"] <= observed) & (observed <= data["left_out_q95"])
        found["left_out_rms"] = _rms((data["left_out_mean"] - observed)[known])
        found["coverage"] = inside[known].mean()
    return found


def calibration_figures(
    kinds: dict[str, Residuals], where: Chart, terms: Terms, poor: list[str]
) -> Iterator[Named]:
    """Of the commonest kind of water level. `poor` names the wells that do not fit."""
    if kind := next((kind for kind in kinds if kind in _LEVELS), None):
        yield "computed", _observed_and_computed(kinds[kind], kind, terms, poor)
        yield "residuals", _residual_map(kinds[kind], where, terms, poor)


def _observed_and_computed(data: Residuals, kind: str, terms: Terms, poor: list[str]) -> Figure:
    figure = Figure(figsize=(4.6, 4.2))
    axes = figure.add_axes((0.17, 0.115, 0.79, 0.865))
    observed, size = data["observed"], 4.5 if len(data["observed"]) < 100 else 3
    shown = [observed, data["mean"]]
    if "left_out_mean" in data and np.isfinite(data["left_out_mean"]).any():
        axes.vlines(observed, data["left_out_q05"], data["left_out_q95"], colors="0.75", lw=0.8)
        shown.append(data["left_out_mean"])
        look = {"mfc": "white", "mec": "0.4", "mew": 0.7, "ms": size}
        axes.plot(observed, shown[-1], "o", label="without this well, 90% interval", **look)
    axes.plot(observed, data["mean"], "o", color=PALETTE[0], ms=size, mew=0, label="calibrated")
    low, high = np.nanmin(shown), np.nanmax(shown)
    margin = 0.06 * (high - low) or 1
    ends = low - margin, high + margin
    axes.plot(ends, ends, color="black", lw=0.7, zorder=1)
    axes.set(xlim=ends, ylim=ends)
    axes.set(xlabel=terms.label(kind, f"observed {kind}"), ylabel=terms.label(kind, "computed"))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.legend(loc="upper left", fontsize=8, handletextpad=0.1, borderaxespad=0.2)
    _name_poor(axes, data, np.c_[observed, data["mean"]], poor)
    return figure


def _residual_map(data: Residuals, where: Chart, terms: Terms, poor: list[str]) -> Figure:
    """The readings at one place are averaged."""
    figure, axes = sheet(where)
    points = np.column_stack([data[axis] for axis in "xyz" if axis in data])
    places, place = np.unique(points, axis=0, return_inverse=True)
    errors = np.bincount(place.ravel(), data["mean"] - data["observed"]) / np.bincount(
        place.ravel()
    )
    order, limit = np.argsort(np.abs(errors)), np.abs(errors).max() or 1
    sizes = (12 + 70 * np.abs(errors[order]) / limit) * (1 if len(places) < 60 else 0.6)
    look = {"cmap": "RdBu", "norm": Normalize(-limit, limit), "ec": "0.2", "lw": 0.5, "zorder": 3}
    for panel, view in zip(axes, where.views, strict=True):
        draw_features(panel, where, view)
        dots = panel.scatter(*places[order][:, view.axes].T, sizes, errors[order], **look)
    _name_poor(axes[0], data, points[:, :2], poor)
    colour_key(figure, dots, terms.label("head", "computed − observed"))
    return figure


def _name_poor(axes: Any, data: Residuals, places: Array, poor: list[str]) -> None:
    """Each at its worst reading."""
    worst = {data["name"][row]: row for row in np.argsort(np.abs(data["residual"]))}
    rows = [worst[name] for name in poor if name in worst][:_MOST_NAMED]
    name_points(axes, [(data["name"][row], places[row], _POOR) for row in rows])


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2)))

"""Figures of single numbers: the predictions, the unknowns beside their priors, the budget."""

from dataclasses import replace
from typing import Any

import h5py
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtr, ndtri

from rml_darcy.core.arrays import Array
from rml_darcy.core.numbers import plainly
from rml_darcy.models.job import PRIOR_GRID
from rml_darcy.report.forecasts import Forecast
from rml_darcy.report.plots import MOST_PANELS, legend_above, log_axis
from rml_darcy.report.series import draw_band, time_axis
from rml_darcy.report.sheets import tick
from rml_darcy.report.style import PALETTE, panels, plain
from rml_darcy.report.terms import Terms
from rml_darcy.results.ensembles import Ensemble, gross_budget, texts
from rml_darcy.sampling.diagnostics.weighted import quantiles

MOST_UNKNOWNS = 2 * MOST_PANELS
_MOST_SCENARIOS = 4
_MOST_TERMS = 14
_PRIOR = {"fc": "0.86", "lw": 0, "zorder": 0, "label": "prior"}


def forecast_figure(
    file: h5py.File, answer: Ensemble, forecasts: list[Forecast], terms: Terms
) -> Figure:
    """A histogram of each prediction, or for a series its curve with a band."""
    figure, axes = _grid(min(len(forecasts), MOST_PANELS))
    values = answer.stored["predictions"][:]
    for panel, forecast in zip(axes, forecasts, strict=False):
        label, mark = terms.label(forecast.kind, plain(forecast.name, 26)), panel.axvline
        if forecast.series:
            times, tables = zip(*forecast.series, strict=True)
            band = [[t["quantiles"][level] for t in tables] for level in ("0.05", "0.5", "0.95")]
            is_log = len(times) > 2 and times[0] > 0 and np.median(times) < 0.25 * times[-1]
            shown = time_axis(panel, np.array(times), replace(terms, start="") if is_log else terms)
            draw_band(panel, shown, np.array(band, float))
            panel.set_ylabel(label)
            if "prior" in forecast.table:
                ends = ([t["prior"]["quantiles"][x] for t in tables] for x in ("0.05", "0.95"))
                panel.fill_between(shown, *np.array(list(ends), float), **_PRIOR)
            if is_log:
                log_axis(panel)
            mark = panel.axhline
        else:
            _draw_posterior(panel, values[:, forecast.number], answer.weights)
            if "prior/predictions" in file:
                _draw_prior(panel, file["prior/predictions"][:, forecast.number])
            panel.set_xlabel(label)
            if "truth/predictions" in file:
                mark(file["truth/predictions"][forecast.number], c="black", lw=1, label="truth")
        if (threshold := forecast.table["threshold"]) is not None:
            mark(threshold, color=PALETTE[3], lw=1.3, ls="--", label="threshold")
    legend_above(figure, axes)
    return figure


def unknown_figure(file: h5py.File, answer: Ensemble) -> Figure:
    """Each posterior over its prior, both to the same height. A lognormal is on a log scale."""
    names, values = texts(file, "unknowns/names"), answer.stored["unknowns"][:]
    figure, axes = _grid(min(len(names), MOST_UNKNOWNS))
    for number, (panel, name) in enumerate(zip(axes, names, strict=False)):
        low, _, middle, _, high = file["unknowns/prior_quantiles"][number]
        log = low * high > 0 and abs(low + high - 2 * middle) > 1e-6 * (high - low)
        sign = -1 if log and middle < 0 else 1
        ends = np.log(np.abs([low, high])) if log else np.array([low, high])
        z = np.linspace(-3, 3, 61)
        x = ends.mean() + z * np.ptp(ends) / (2 * ndtri(0.95))
        prior = np.exp(x) if log else x, np.exp(-(z**2) / 2)
        if "unknowns/prior_values" in file:
            own = sign * file["unknowns/prior_values"][number]
            x = np.log(own) if (log := log and own.min() > 0) else own
            density = np.abs(np.diff(ndtr(PRIOR_GRID)) / np.diff(x))
            prior = (own[1:] + own[:-1]) / 2, density / density.max()
        panel.fill_between(*prior, fc="0.88", label="prior")
        panel.plot(*prior, color="0.45", lw=0.7, zorder=3)
        _draw_posterior(panel, sign * values[:, number], answer.weights, log)
        seen = quantiles(sign * values[:, [number]], answer.weights, [0.01, 0.99])[:, 0]
        seen = np.log(seen) if log else seen
        if 0 < (width := np.ptp(seen)) < np.ptp(x) / 15:  # or it would be a hairline
            shown = seen + width * np.array([-1, 1])
            panel.set_xlim(np.exp(shown) if log else shown)
        if "truth/unknowns" in file:
            panel.axvline(sign * file["truth/unknowns"][number], c="black", lw=1, label="truth")
        panel.set_xlabel("−" * (sign < 0) + plain(name.removeprefix("flow."), 36))
        if log:
            log_axis(panel)
    legend_above(figure, axes)
    return figure


def budget_figure(file: h5py.File, terms: Terms) -> Figure:
    """The largest terms as bars with 90% intervals, for the first scenarios."""
    stored = sorted(
        gross_budget(file).items(), key=lambda term: -np.nanmax(np.abs(term[1]["mean"]))
    )
    shown = dict(sorted(stored[:_MOST_TERMS], key=lambda term: -term[1]["mean"][0]))
    count = min(len(stored[0][1]["mean"]), _MOST_SCENARIOS)
    figure, (axes,) = panels(1, size=(7.0, 1.0 + len(shown) * (0.14 + 0.14 * count)))
    for scenario, colour in zip(range(count), PALETTE, strict=False):
        place = np.arange(len(shown)) + 0.8 * (scenario - (count - 1) / 2) / count
        means = [term["mean"][scenario] for term in shown.values()]
        low, *_, high = np.transpose([term["quantiles"][:, scenario] for term in shown.values()])
        axes.barh(place, means, 0.8 / count, color=colour, label=plain(terms.pumping(scenario)))
        if np.isfinite(means).all():  # a scenario that no sample can solve has no intervals
            axes.hlines(place, low, high, colors="black", lw=1.2)
    axes.axvline(0, color="black", lw=0.8)
    axes.set_yticks(range(len(shown)), map(plain, shown))
    axes.set(xlabel=terms.label("flow", "flow into the aquifer"), ylim=(len(shown) - 0.5, -0.5))
    axes.xaxis.set(major_locator=MaxNLocator(5), major_formatter=lambda x, _: tick(x))
    if count > 1:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def yield_figure(best: dict[str, Any], terms: Terms) -> Figure:
    """The greatest total extraction against the risk that is allowed."""
    figure, (axes,) = panels(1, size=(4.0, 2.8))
    risks, totals = np.transpose([(100 * x["risk"], x["total"]) for x in best["curve"]])
    axes.plot(risks, totals, ".-", color=PALETTE[0])
    axes.plot(100 * best["allowed_risk"], best["total"], "o", color=PALETTE[3], ms=8)
    axes.set(xlabel="chance of breaking any limit (%)", xlim=(0, None), ylim=(0, None))
    axes.set_ylabel(terms.label("flow", "total extraction"))
    axes.yaxis.set_major_formatter(lambda total, _: plainly(total, 7))
    return figure


def _draw_prior(axes: Any, values: Array) -> None:
    """Behind the posterior, whose axis it may make at most five times as wide."""
    if not len(values := values[np.isfinite(values)]):
        return
    left, right = axes.get_xlim()
    reach = 2 * (right - left)
    low, high = np.quantile(values, [0.02, 0.98]).clip(left - reach, right + reach)
    heights, edges = np.histogram(values, np.linspace(min(low, left), max(high, right), 17))
    axes.stairs(heights / max(heights.max(), 1), edges, fill=True, **_PRIOR)


def _grid(count: int) -> tuple[Figure, list[Any]]:
    size = {1: (5.5, 2.6), 2: (4.0, 2.4), 4: (4.0, 1.9)}.get(count, (2.9, 1.9))
    return panels(count, 2 if count == 4 else 3, size, gridspec_kw={"wspace": 0.08, "hspace": 0.08})


def _draw_posterior(axes: Any, values: Array, weights: Array, log: bool = False) -> None:
    """A histogram whose peak is 1."""
    axes.set(yticks=[], ylim=(0, 1.05))
    axes.spines["left"].set_visible(False)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    if not (used := (weights > 0) & np.isfinite(values)).any():
        return
    values, weights = np.log(values[used]) if log else values[used], weights[used]
    low, high = quantiles(values[:, None], weights, [0.002, 0.998])[:, 0]
    margin = max(0.02 * (high - low), 1e-6 * max(abs(low), abs(high))) or 0.5
    count = int(np.clip(2 * (weights.sum() ** 2 / (weights @ weights)) ** 0.4, 8, 40))
    edges = np.linspace(low - margin, high + margin, count + 1)
    heights = np.histogram(values, edges, weights=weights)[0]
    look = {"fill": True, "fc": PALETTE[0], "ec": PALETTE[0], "lw": 0.6, "label": "posterior"}
    axes.stairs(heights / heights.max(), np.exp(edges) if log else edges, alpha=0.85, **look)

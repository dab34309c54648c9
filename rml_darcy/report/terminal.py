"""Summaries as text for a terminal."""

import textwrap
from collections.abc import Sequence
from typing import Any

from rml_darcy.sampling.methods import METHODS


def describe(summary: dict[str, Any]) -> str:
    """The methods' table, the predictions and the verdict."""
    parts = [_methods(summary["methods"]), _predictions(summary["predictions"]), _verdict(summary)]
    return "\n\n".join(filter(None, parts))


def table(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in rows)
    return "\n".join("  ".join(line).rstrip() for line in lines)


def number(value: float | None, style: str = ".4g") -> str:
    return "-" if value is None else format(value, style)


def _estimate(value: float | None, error: float | None, style: str = ".4g") -> str:
    # Plain ASCII, which every terminal and log can show.
    known = value is not None and error is not None
    return number(value, style) + (f" +/- {error:.2g}" if known else "")


def _methods(methods: dict[str, Any]) -> str:
    rows = [["Method", "Mean squared misfit", "Samples", "ESS", "Seconds"]]
    for name, figures in methods.items():
        source = methods[METHODS[name].group]
        count = source.get("converged", source.get("draws", source.get("samples")))
        seconds = source.get("seconds") or source["seconds_per_sample"] * source["draws"]
        misfit = _estimate(figures["mean_squared_misfit"], figures["misfit_standard_error"])
        ess = number(figures.get("ess"), ",.1f")
        rows.append([METHODS[name].label, misfit, f"{count:,}", ess, f"{seconds:,.1f}"])
    lines = [table(rows)]
    if failed := methods.get("rml", {}).get("failed"):
        reason = next(iter(methods["rml"]["failures"]))
        lines.append(
            f"{failed:,} of {methods['rml']['draws']:,} draws failed, most often: {reason}"
        )
    return "\n".join(lines)


def _predictions(predictions: dict[str, Any]) -> str:
    rows = [["Prediction", "Mean", "Std", "5%", "50%", "95%", "Threshold", "P(above)"]]
    for name, figures in predictions.items():
        levels = [number(figures["quantiles"][level], ".6g") for level in ("0.05", "0.5", "0.95")]
        mean = _estimate(figures["mean"], figures["standard_error"], ".6g")
        chance = [number(figures["threshold"], ".6g"), number(figures["probability_above"], ".3f")]
        rows.append([name, mean, number(figures["std"], ".3g"), *levels, *chance])
    return table(rows) if predictions else ""


def _verdict(summary: dict[str, Any]) -> str:
    posterior = summary["posterior"]
    word = "reliable" if posterior["reliable"] else "NOT RELIABLE"
    text = f"Posterior ({METHODS[posterior['method']].label}): {word}. {posterior['reason']}"
    lines = textwrap.wrap(text, 100, break_long_words=False, break_on_hyphens=False)
    if posterior["log_evidence"] is not None:
        evidence = _estimate(posterior["log_evidence"], posterior["log_evidence_error"], ".2f")
        if posterior["log_evidence_error"] is None:
            evidence += " (approximate; refinement gives it with an error)"
        lines.append(f"Log evidence: {evidence}")
    return "\n".join(lines)

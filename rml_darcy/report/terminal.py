"""Summaries as text for a terminal."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from rml_darcy.report.wording import arrival, chance, has_mixed_units, headline, main_sources
from rml_darcy.results.estimates import LEVELS
from rml_darcy.results.summary import Summary
from rml_darcy.sampling.methods.names import METHODS

_SHOWN_LEVELS = ("0.05", "0.5", "0.95")
_MOST_ROWS = 24


def describe(summary: Summary) -> str:
    """The verdicts, the predictions, the unknowns and the methods' table."""
    fit = summary.get("fit") or {}
    parts = [
        f"{headline(summary)}.",
        _fit(fit),
        "\n".join(filter(None, [_sampling(summary["posterior"]), _mesh(summary)])),
        _predictions(summary["predictions"]),
        _optimum(summary.get("optimum")),
        _unknowns(summary.get("unknowns", {})),
        _kappa(summary.get("uniform_kappa")),
        _shares(fit.get("variance_shares", {})),
        _known(summary.get("known", {})),
        "\n".join(filter(None, [_methods(summary), _cost(summary.get("evaluations"))])),
    ]
    return "\n\n".join(filter(None, parts))


def describe_answers(summary: Summary) -> str:
    """What `predict` prints: the verdicts and the answers, without the calibration's figures."""
    fit = summary.get("fit") or {}
    checks = [_fit(fit | {"left_out": None}) if fit else "", _mesh(summary)]
    checks.insert(1, _sampling(summary["posterior"] | {"log_evidence": None}))
    parts = [
        f"{headline(summary)}.",
        "\n".join(filter(None, checks)),
        _predictions(summary["predictions"]),
        _optimum(summary.get("optimum")),
    ]
    return "\n\n".join(filter(None, parts))


def table(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in rows)
    return "\n".join("  ".join(line).rstrip() for line in lines)


def number(value: float | None, style: str = ".4g") -> str:
    return "-" if value is None else format(value, style)


def estimate(value: float | None, error: float | None, style: str = ".4g") -> str:
    # Plain ASCII, which every terminal and log can show.
    known = value is not None and error is not None
    return number(value, style) + (f" +/- {error:.2g}" if known else "")


def _methods(summary: Summary) -> str:
    methods = summary["methods"]
    rows = [["Method", "Mean sum of squares", "Samples", "ESS", "Seconds"]]
    for name, figures in methods.items():
        source = methods[METHODS[name].group]
        count = source.get("converged", source.get("draws", source.get("samples")))
        seconds = source.get("seconds") or source["seconds_per_sample"] * source["draws"]
        misfit = estimate(figures["mean_squared_misfit"], figures["misfit_standard_error"])
        ess = number(figures.get("ess"), ",.1f")
        rows.append([METHODS[name].label, misfit, f"{count:,}", ess, f"{seconds:,.1f}"])
    if has_mixed_units(summary.get("data", ())):
        rows = [[row[0], *row[2:]] for row in rows]
    lines = [table(rows)]
    if failed := methods.get("rml", {}).get("failed"):
        reason = next(iter(methods["rml"]["failures"]))
        lines.append(
            f"{failed:,} of {methods['rml']['draws']:,} draws failed, most often: {reason}"
        )
    return "\n".join(lines)


def _cost(counts: dict[str, Any] | None) -> str:
    if not counts:
        return ""
    return f"Model runs: {counts['forward']:,} forward, {counts['derivatives']:,} derivatives."


def _predictions(predictions: dict[str, Any]) -> str:
    rows = [["Prediction", "Mean", "Std", "5%", "50%", "95%", "Threshold", "P(above)"]]
    for name, figures in predictions.items():
        mean = _to_its_error(figures["mean"], figures["standard_error"])
        threshold = [number(figures["threshold"], ".6g"), chance(figures)]
        rows.append([name, mean, _rounded(figures["std"]), *_quantiles(figures), *threshold])
    if not any(figures["threshold"] is not None for figures in predictions.values()):
        rows = [row[:-2] for row in rows]
    asked = [
        f"The {100 * float(level):g}% quantile of {name} is"
        f" {_to_its_error(value, figures['quantile_standard_errors'][level])}."
        for name, figures in predictions.items()
        for level, value in figures["quantiles"].items()
        if float(level) not in LEVELS
    ]
    asked += [
        f"The chance that {name} arrives is {arrival(figures)}. Its times are of the paths that do."
        for name, figures in predictions.items()
        if "arrival_probability" in figures
    ]
    return "\n".join([_shortened(rows), *asked[:_MOST_ROWS]])


def _optimum(best: dict[str, Any] | None) -> str:
    if not best:
        return ""
    if best["total"] is None:
        return _wrapped(f"Greatest extraction: NONE. {best['reason']}")
    total = _to_its_error(best["total"], best["total_standard_error"])
    rates = [[name, _rounded(rate)] for name, rate in best["extraction"].items()]
    curve = [[f"{100 * x['risk']:g}%", _rounded(x["total"])] for x in best["curve"]]
    lines = [_wrapped(f"Greatest extraction: {total}. {best['reason']}")]
    lines += [_shortened([["Well", "Extraction"], *rates])] * (len(rates) > 1)
    return "\n".join(
        [*lines, table([list(x) for x in zip(["Risk", "Total"], *curve, strict=True)])]
    )


def _mesh(summary: Summary) -> str:
    """The third verdict, which for a MODFLOW model is that of MODFLOW itself."""
    if modflow := summary.get("modflow"):
        word = {True: "agrees", False: "DISAGREES", None: "not asked"}[modflow["agrees"]]
        return _wrapped(f"MODFLOW: {word}. {modflow['reason']}")
    if not (mesh := summary.get("mesh")):
        return ""
    word = {True: "fine enough", False: "TOO COARSE", None: "not judged"}[mesh["adequate"]]
    return _wrapped(f"Mesh: {word}. {mesh['reason']}")


def _unknowns(unknowns: dict[str, Any]) -> str:
    rows = [["Unknown", "Prior 5%", "Prior 95%", "Posterior 5%", "50%", "95%"]]
    for name, figures in unknowns.items():
        low, _, high = (number(figures["prior"]["quantiles"][x], ".5g") for x in _SHOWN_LEVELS)
        rows.append([name, low, high, *_quantiles(figures)])
    return _shortened(rows)


def _kappa(figures: dict[str, Any] | None) -> str:
    if not figures:
        return ""
    low, middle, high = (number(figures["quantiles"][level]) for level in _SHOWN_LEVELS)
    return f"Transmissivity or conductivity: {middle} (90% interval {low} to {high})."


def _quantiles(figures: dict[str, Any]) -> list[str]:
    errors = figures.get("quantile_standard_errors", {})
    return [_to_its_error(figures["quantiles"][x], errors.get(x)) for x in _SHOWN_LEVELS]


def _to_its_error(value: float | None, error: float | None) -> str:
    """To the first digit of its Monte Carlo error."""
    if value is None or not error:
        return number(value, ".6g")
    decimals = -math.floor(math.log10(error))
    style = f".{max(decimals, 0)}f" if decimals < 8 else ".6g"
    return " +/- ".join(format(round(x, decimals) + 0.0, style) for x in (value, error))


def _rounded(value: float | None) -> str:
    """To three digits, with no exponent for thousands."""
    return "-" if value is None else f"{float(f'{value:.3g}'):.7g}"


def _shortened(rows: list[list[str]]) -> str:
    more = len(rows) - 1 - _MOST_ROWS
    rest = f"\nand {more:,} more, in summary.json" if more > 0 else ""
    return table(rows[: 1 + _MOST_ROWS]) + rest if rows[1:] else ""


def _shares(shares: dict[str, dict[str, float | None]]) -> str:
    last = {name.partition("@")[0]: name for name in shares}  # of each series
    lines = [f"  {name}: {main_sources(shares[name])}" for name in last.values()]
    return (
        "\n".join(["Shares of each prediction's variance:", *lines[:_MOST_ROWS]]) if lines else ""
    )


def _known(known: dict[str, str]) -> str:
    more = f", and {len(known) - _MOST_ROWS:,} more" if len(known) > _MOST_ROWS else ""
    return _wrapped(f"Taken as exact: {', '.join([*known][:_MOST_ROWS])}{more}.") if known else ""


def _fit(fit: dict[str, Any]) -> str:
    if not fit:
        return ""
    word = {True: "adequate", False: "NOT ADEQUATE", None: "not judged"}[fit["adequate"]]
    lines = [f"Fit: {word}. {fit['reason']}"]
    lines += [f"Warning: {warning}" for warning in fit["warnings"]]
    if (left_out := fit["left_out"]) and left_out["rms"] is not None:
        lines.append(
            f"Each reading, predicted without its own well: rms error {left_out['rms']:.3g},"
            f" {left_out['coverage_90']:.0%} inside their 90% intervals,"
            f" log score {number(left_out['log_score'], '.2f')}."
        )
    return "\n".join(map(_wrapped, lines))


def _sampling(posterior: dict[str, Any]) -> str:
    word = "reliable" if posterior["reliable"] else "NOT RELIABLE"
    label = METHODS[posterior["method"]].label
    lines = [_wrapped(f"Posterior ({label}): {word}. {posterior['reason']}")]
    if posterior["log_evidence"] is not None:
        evidence = estimate(posterior["log_evidence"], posterior["log_evidence_error"], ".2f")
        if posterior["log_evidence_error"] is None:
            evidence += " (approximate; refinement would give it with a standard error)"
        lines.append(f"Log evidence: {evidence}")
    return "\n".join(lines)


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False)

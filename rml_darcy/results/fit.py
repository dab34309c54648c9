"""The second verdict, in figures and words, from what /fit and /maps hold."""

from collections.abc import Iterator, Sequence
from typing import Any

import h5py
import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.names import listed
from rml_darcy.core.numbers import plainly
from rml_darcy.results.ensembles import (
    budget_terms,
    mesh_of_maps,
    scenario_names,
    stored_config,
    texts,
)
from rml_darcy.results.residuals import beyond_leaving_out, kinds
from rml_darcy.sampling.appraisal.adequacy import LEVEL
from rml_darcy.sampling.methods.names import METHODS

_PUSHED = 2.58
"""Standard deviations: outside the central 99% of a prior."""
_IMBALANCE = 0.01
_FELT = 0.25
"""The share of a reading's error by which the outer boundary may move it."""
_ADEQUATE = "The measured and the computed values differ by no more than their errors allow."
_INADEQUATE = "The model does not explain the data."


def summarise(file: h5py.File) -> dict[str, Any] | None:
    """The summary's `fit`, or None for a run that was not appraised."""
    if (fit := file.get("fit")) is None:
        return None
    p_values = dict(fit["p_values"].attrs) if "p_values" in fit else {}
    failed = {name for name, p in p_values.items() if not p >= LEVEL}
    wells, pushed = _poor_wells(file), _pushed(file)
    advice = list(_advice(file, failed, wells, pushed))
    if not p_values:
        reason = f"The fit could not be checked: {fit.attrs['failure']}."
    else:
        verdict = _INADEQUATE if failed else _ADEQUATE
        reason = " ".join([verdict, *_findings(file, failed, wells, pushed), *advice])
    errors = _scored(file, "observations/values") - _scored(file, "fit/mean")
    span = np.ptp(_scored(file, "observations/values"))
    return {
        "adequate": not failed if p_values else None,
        "reason": reason,
        "warnings": list(_warnings(file)),
        "rms": _rms(errors),
        "scaled_rms": _rms(errors) / span if span else None,
        "chi_squared": fit.attrs.get("chi_squared"),
        "left_out": _left_out(file),
        "wells": wells,
        "unknowns": list(pushed),
        "p_values": p_values,
        "variance_shares": _shares(file),
        "best_places": _best_places(file),
    }


def _left_out(file: h5py.File) -> dict[str, Any] | None:
    if "fit/left_out" not in file:
        return None
    rank = _scored(file, "fit/left_out/rank")
    return {
        "rms": _rms(_scored(file, "observations/values") - _scored(file, "fit/left_out/mean")),
        "coverage_90": np.mean((rank >= 0.05) & (rank <= 0.95)),
        "log_score": np.mean(_scored(file, "fit/left_out/log_density")),
        "count": len(rank),
        "method": file["fit/left_out"].attrs["method"],
        "beyond_method": names_of(file, np.flatnonzero(beyond_leaving_out(file)).tolist()),
    }


def _poor_wells(file: h5py.File) -> list[str]:
    """Worst first."""
    if "fit/left_out" not in file:
        return []
    left = file["fit/left_out"]
    rows = np.lexsort((left["log_density"][:], left["p_value"][:]))
    rows = rows[file["fit/misfit"][:][rows]]
    firsts = np.sort(np.unique(file["fit/well"][:][rows], return_index=True)[1])
    return names_of(file, rows[firsts].tolist())


def _pushed(file: h5py.File) -> dict[str, float]:
    shifts = file["fit/shifts"][:] if "fit/shifts" in file else ()
    pairs = zip(texts(file, "unknowns/names"), shifts, strict=False)
    return {name: z for name, z in sorted(pairs, key=lambda p: -abs(p[1])) if abs(z) > _PUSHED}


def _findings(
    file: h5py.File, failed: set[str], wells: list[str], pushed: dict[str, float]
) -> Iterator[str]:
    if "misfit" in failed:
        found, count = file["fit"].attrs["chi_squared"], len(file["fit/mean"])
        yield f"The misfit is χ² = {plainly(found, 4)} where about {count:,} is expected."
    elif "scatter" in failed:
        yield "The readings scatter more than their errors allow."
    elif "prior" in failed:
        yield "The data can be matched only with values that the prior all but rules out."
    if "drift" in failed:
        yield "The errors drift together in time."
    if wells:
        yield f"{listed(wells)} cannot be predicted from the rest."
    elif failed == {"well"}:
        yield "One reading disagrees with the rest."
    for name, z in list(pushed.items())[:3]:
        yield f"{name} is pushed {abs(z):.1f} standard deviations from the middle of its prior."


def _advice(
    file: h5py.File, failed: set[str], wells: list[str], pushed: dict[str, float]
) -> Iterator[str]:
    """What to do, likeliest cure first. There is some for every test that fails."""
    is_site, free = "mesh" in file, texts(file, "unknowns/names")
    if pushed:
        yield f"Check the units of {listed(list(pushed))}, and widen the prior if they are right."
    if 0 < len(wells) <= max(1, (file["fit/well"][:].max() + 1) // 10) or failed == {"well"}:
        which = listed(wells) if wells else "the readings"
        cure = ", and set observations.tails = 4 if outliers must stay" if is_site else ""
        yield f"Check {which} for a wrong value{' or position' * is_site}{cure}."
    if wells and "flow" in np.array(kinds(file))[file["fit/misfit"][:]]:
        yield "A flow counts into the aquifer, so the baseflow that a stream gains is negative."
    if "drift" in failed:
        yield (
            "Look for what the model lacks, such as leakage, a boundary or heterogeneity. Or make"
            " the model_error correlated, with observations.correlation_time or"
            " correlation_decades."
        )
    if failed & {"misfit", "scatter", "prior"}:
        if not any(name.endswith(("sigma", "model_error")) for name in free):
            key = "observations.model_error" if is_site else "sigma"
            yield f"Check the units and the errors, or make {key} unknown."
        if known := _could_be_freed(file):
            yield f"Give a distribution to any of these that is in doubt: {listed(known, 8)}."
        else:
            yield "Check the model, and widen the prior."
    if failed and not file[METHODS[file["posterior"].attrs["method"]].group].attrs.get("reliable"):
        yield "The samples are not shown to be reliable, and may be at fault too."


def _could_be_freed(file: h5py.File) -> list[str]:
    """What is taken as exact, may be a distribution, and bears on the data. Wells come last."""
    has_tests = "observations/test" in file and file["observations/test"][:].any()
    known = [
        name
        for name in texts(file, "known/names")
        if not name.endswith(("wells", ".tails", ".gamma", ".alpha"))
        and (has_tests or not name.startswith("flow.scenarios."))
    ]
    return sorted(known, key=lambda name: name.endswith((".rate", ".skin")))


def _warnings(file: h5py.File) -> Iterator[str]:
    if "p_values" in file["fit"] and "failure" in file["fit"].attrs:
        yield f"Some figures are missing: {file['fit'].attrs['failure']}."
    if "maps/missing_weight" in file:
        yield from _unsolved(file)
    if "maps/entering" in file and (share := _imbalance(file)) > _IMBALANCE:
        yield (
            f"The water budget is out by {share:.0%}, so the flow was not solved accurately."
            " Check the units, and that prior.mean is a logarithm."
        )
    if "maps/boundary_effect" in file:
        felt = np.flatnonzero(file["maps/boundary_effect/mean"][:] > _FELT * file["fit/sigma"][:])
        if len(felt):
            times = file["observations/time"][:]
            first = felt[np.argmin(times[felt])]
            yield (
                f"The outer boundary is felt at {names_of(file, [first])[0]} from time"
                f" {times[first]:.3g} on, though the aquifer is treated as unbounded. Enlarge"
                " the mesh, or state the real boundary."
            )
    if "maps/start_effect" in file:
        yield from _start_felt(file)
    if "maps/ran_dry" in file:
        means = (file[f"maps/{key}/mean"][:] for key in ("ran_dry", "dry", "shortfall"))
        for name, share, area, short in zip(scenario_names(file), *means, strict=True):
            if share > 0:
                yield (
                    f"The aquifer or a well runs dry{f' under {name}' if name else ''}, in"
                    f" {100 * share:.3g}% of the samples. On average {100 * area:.2g}% of the area"
                    f" is dry, and {100 * short:.2g}% of the stated extraction is not met. Where it"
                    " is dry, a head is not a water level."
                )


def _imbalance(file: h5py.File) -> float:
    """The sum of the net inflows as a share of the turnover, or 0 where both are only rounding."""
    net, entering = (budget_terms(file, way) for way in ("budget", "entering"))
    gap, turnover = (np.nanmax(np.abs(sum(x["mean"] for x in t.values()))) for t in (net, entering))
    heads = file["maps/head/mean"][:]
    is_driven = any(np.any(net[name]["mean"]) for name in ("recharge", "wells") if name in net)
    is_still = np.nanmax(heads) - np.nanmin(heads) <= 1e-9 and not is_driven
    return 0.0 if is_still or gap == 0 else float(gap / max(turnover, gap))


def _start_felt(file: h5py.File) -> Iterator[str]:
    shares = file["maps/start_effect/mean"][:] / file["fit/sigma"][:]
    if (is_felt := shares > _FELT).any():
        has_spin_up = "spin_up" in stored_config(file)["flow"]
        better = "{ repeat = … }, with the length of a year" if has_spin_up else '"mean"'
        yield (
            f"The start of the record is still felt at {is_felt.sum():,} readings. Another start"
            f" moves one at {names_of(file, [int(np.nanargmax(shares))])[0]} by"
            f" {np.nanmax(shares):.2g} times its error. Set flow.spin_up = {better}, or begin the"
            " stresses earlier."
        )


def _unsolved(file: h5py.File) -> Iterator[str]:
    maps = file["maps"]
    outcomes = zip(scenario_names(file), maps["missing_weight"], maps["samples"], strict=True)
    for name, missing, count in outcomes:
        if missing > 0:
            rest = f"rest on the other {count:,} samples" if count else "are missing"
            yield (
                f"Under {name or 'the usual pumping'}, {100 * missing:.3g}% of the samples that"
                f" were mapped have no solution, because {maps.attrs['failure']}. Its maps and its"
                f" water budget {rest}."
            )


def _shares(file: h5py.File) -> dict[str, dict[str, float]]:
    table = file["fit/shares"][:] if "fit/shares" in file else ()
    return {
        name: dict(zip(texts(file, "fit/sources"), row.tolist(), strict=True))
        for name, row in zip(texts(file, "predictions/names"), table, strict=False)
        if np.isfinite(row).all()
    }


def _best_places(file: h5py.File) -> dict[str, list[dict[str, Any]]]:
    if (worth := file.get("maps/worth")) is None:
        return {}
    points, names = mesh_of_maps(file).points, texts(file, "predictions/names")
    layers = texts(file, "layers/names")

    def place(entry: int) -> dict[str, Any]:
        layer, node = divmod(entry, len(points))
        return {"at": points[node].tolist()} | ({"layer": layers[layer]} if layers else {})

    return {
        name: [place(n) | {"reduction": float(row[n])} for n in best if row[n] > 0]
        for name, row, best in zip(names, worth["reduction"][:], worth["best"][:], strict=True)
    }


def names_of(file: h5py.File, rows: Sequence[int]) -> list[str]:
    names = texts(file, "observations/names")
    return [(names and names[row]) or f"datum {row + 1}" for row in rows]


def _scored(file: h5py.File, path: str) -> Array:
    values: Array = file[path][:][file["fit/scored"][:]]
    return values


def _rms(errors: Array) -> float:
    return float(np.hypot.reduce(errors, initial=0) / np.sqrt(len(errors)))

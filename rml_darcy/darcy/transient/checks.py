"""Refusals of sites whose statement of time or of the water table cannot hold."""

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.darcy.quantities import History, Steps, typical
from rml_darcy.darcy.site import DrawdownAt, Exchange, FixedHead, Site


def check(site: Site) -> None:
    """Raises `InputError` with the cause. Any site may be given, a steady one too."""
    _check_time(site)
    _check_water_table(site)
    for name, condition in site.flow.boundaries.items():
        if isinstance(condition, Exchange) and condition.bed is not None:
            points = site.mesh.points[np.unique(condition.simplices)]
            if where := _where_above(condition.bed, condition.stage, points):
                raise InputError(
                    f"flow.boundary.{name}: the bed is above the stage {where}, so the river "
                    "would take water from a dry aquifer. For a drain, give bed = stage"
                )


def _check_time(site: Site) -> None:
    flow, gauges = site.flow, site.gauges
    timed = np.zeros(len(gauges.kind), bool) if gauges.time is None else np.isfinite(gauges.time)
    timed &= gauges.kind != "log_k"
    stresses = {"flow.recharge": flow.recharge}
    for name, condition in flow.boundaries.items():
        stresses |= {f"flow.boundary.{name}.{key}": x for key, x in vars(condition).items()}
    stepping = [key for key, value in stresses.items() if isinstance(value, Steps)]
    pumping = [any(isinstance(well.rate, Steps) for well in wells) for wells in flow.scenarios]

    if flow.storage is None and flow.specific_yield is None:
        causes = ["the observations have times"] * int(timed.any())
        causes += [
            f"predictions.{n} has a time" for n, p in site.predictions.items() if p.time is not None
        ]
        causes += [f"{key} changes in time" for key in stepping + ["a well's rate"] * any(pumping)]
        if causes:
            key = "flow.storage" if flow.bottom is None else "flow.specific_yield (or flow.storage)"
            raise InputError(
                f"{causes[0]}, but there is no {key}, so the flow is steady. Give it, if need "
                "be as a distribution such as { median = 1e-4, factor = 10 }; or drop the times"
            )
        return

    falls = gauges.kind == "drawdown"
    asked = [
        ("the observations", s, t)
        for s, t in set(zip(gauges.scenario[falls], timed[falls], strict=True))
    ]
    asked += [
        (f"predictions.{name}", one.scenario, one.time is not None)
        for name, one in site.predictions.items()
        if isinstance(one, DrawdownAt)
    ]
    for what, scenario, has_time in asked:
        if has_time and not (stepping or pumping[scenario]):
            raise InputError(
                f"{what}: a drawdown counts from the start, but nothing changes after it. A plain "
                "rate holds for all time; for a well that starts at 0, write rate = [[0, -100]]"
            )
        if not has_time and pumping[scenario]:
            raise InputError(f"{what}: a drawdown needs a time, since the pumping changes in time")


def _check_water_table(site: Site) -> None:
    flow, points = site.flow, site.mesh.points
    if flow.bottom is None:
        if flow.specific_yield is not None:
            raise InputError(
                "flow.specific_yield belongs to an unconfined aquifer: give flow.bottom too, or "
                "use flow.storage for a confined one"
            )
        return
    if site.mesh.dimension != 2:
        raise InputError("flow.bottom: a water table is modelled in 2-D only, and the mesh is 3-D")
    for name, condition in flow.boundaries.items():
        if isinstance(condition, FixedHead):
            nodes = points[np.unique(condition.simplices)]
            if where := _where_above(flow.bottom, condition.head, nodes):
                raise InputError(
                    f"flow.bottom: the base is above the fixed head of flow.boundary.{name} "
                    f"{where}, so the aquifer is dry there. Both are elevations above one datum, "
                    "not depths"
                )


def _where_above(low: History, high: History, points: Array) -> str:
    """The worst place at which `low` is above `high`, with unknowns at their medians."""
    times = sorted({t for h in (low, high) if isinstance(h, Steps) for t in h.times})
    for time in times or [0.0]:
        lower, higher = (
            typical(h.at(time) if isinstance(h, Steps) else h, points) for h in (low, high)
        )
        worst = np.argmax(lower - higher)
        if lower[worst] - higher[worst] > 1e-9 * abs(higher[worst]):
            place = ", ".join(f"{x:g}" for x in points[worst])
            when = f" from time {time:g}" if times else ""
            return f"at ({place}){when}: {lower[worst]:g} against {higher[worst]:g}"
    return ""

"""The faults and the doubtful values of a site as a whole. Each term also checks its own."""

import math
from collections.abc import Iterator

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.darcy.finer import cell_sizes
from rml_darcy.darcy.flow import Flow
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.darcy.observables import KINDS
from rml_darcy.darcy.observables.observable import Readings
from rml_darcy.darcy.quantities import START, StressPeriods, levels_of, typical
from rml_darcy.darcy.scenarios import begun_at_zero
from rml_darcy.darcy.site import Site
from rml_darcy.darcy.terms.inflows import Neumann

_NEAREST = 0.5
"""How near a reading may be to a pumped well, as a share of the longest edge of the well's cell."""


def check(site: Site) -> None:
    """Raises `InputError` with the cause."""
    flow, mesh = site.flow, site.mesh
    _check_time(site)
    if flow.specific_yield is not None and flow.bottom is None:
        raise InputError(
            "flow.specific_yield belongs to an unconfined aquifer: give flow.bottom too, or "
            "use flow.storage for a confined one"
        )
    if flow.bottom is not None and mesh.dimension != 2:
        raise InputError("flow.bottom: a water table is modelled in 2-D only, and the mesh is 3-D")
    if flow.is_closed:
        _check_closed(site)
    for name, boundary in flow.boundaries.items():
        boundary.check(boundary.key(name), mesh.points[np.unique(boundary.simplices)], flow.bottom)
    check_unique_head(mesh, flow)


def check_unique_head(mesh: Mesh, flow: Flow) -> None:
    """Raises `InputError` unless something determines the head in every connected part.

    A closed aquifer with storage passes, since its drawdowns are unique.
    """
    if flow.is_closed:
        return
    part = mesh.parts()
    is_unique = np.zeros(part.max() + 1, dtype=bool)
    for boundary in flow.boundaries.values():
        nodes = boundary.simplices.ravel()
        is_unique[part[nodes[boundary.determines_head(mesh.points[nodes])]]] = True
    if not is_unique.all():
        inside = ", ".join(f"{x:g}" for x in mesh.points[np.argmin(is_unique[part])])
        where = f" in the separate part of the mesh around ({inside})" if part.any() else ""
        raise InputError(
            f"flow.boundary: the head is not unique{where}, because fluxes alone fix it only up to"
            " a constant. Give one boundary a head, or a stage and a positive conductance."
        )


def doubts(site: Site, data: Array) -> Iterator[str]:
    """What is doubtful about readings in time."""
    if site.flow.is_transient:
        yield from _doubt_distances(site)
        yield from _doubt_sign(site, data)


def in_wells_without_radius(site: Site) -> list[bool]:
    """For each prediction, whether it is a level at a point source, where that has no bound."""
    flow, found = site.flow, []
    timed = (begun_at_zero(site) or site).flow
    near = 1e-7 * np.linalg.norm(np.ptp(site.mesh.points, axis=0))
    for wanted in site.predictions.values():
        scenarios = (*(flow if wanted.time is None else timed).scenarios, ())
        rates = [0.0]
        readings = Readings.of([wanted], site.mesh.dimension)
        for summand in (
            wanted.summands(readings, flow) if wanted.at and wanted.kind in KINDS else ()
        ):
            weight, scenario, time = (np.ravel(x)[0] for x in summand)
            for well in scenarios[scenario]:
                is_apart = len({well.depth.layer, wanted.depth.layer} - {-1}) > 1
                if not (well.radius or is_apart) and math.dist(well.at, wanted.at or ()) <= near:
                    rates.append(weight * well.typical_rate(time))
        found.append(abs(sum(rates)) > 1e-9 * max(map(abs, rates)))
    return found


def _doubt_sign(site: Site, data: Array) -> Iterator[str]:
    """Where only wells change, and all of them one way, the drawdowns must go that way too."""
    if _stepping(site.flow):
        return
    for scenario, running in enumerate(site.flow.scenarios):
        signs = {
            np.sign(typical(rate, np.array([well.at]))[0])
            for well in running
            if isinstance(well.rate, StressPeriods)
            for rate in well.rate.values
        } - {0}
        read = data[
            (site.observations.kind == "drawdown") & (site.observations.scenario == scenario)
        ]
        if signs == {np.sign(read.sum())}:
            yield (
                "the drawdowns are of a falling head, but the wells inject. A rate that extracts "
                "is negative, as in rate = [[0, -100]]"
                if read.sum() > 0
                else "the wells extract, but the drawdowns are negative, which is a rising head. "
                "A drawdown is the starting head less the head: change their sign"
            )
            return


def _doubt_distances(site: Site) -> Iterator[str]:
    flow, mesh, observed = site.flow, site.mesh, site.observations
    for well, size in zip(flow.wells, cell_sizes(mesh, flow.wells), strict=True):
        running = [number for number, wells in enumerate(flow.scenarios) if well in wells]
        read = np.isin(observed.kind, ["head", "drawdown"]) & np.isin(observed.scenario, running)
        distances = np.linalg.norm(observed.points[read] - well.at, axis=1)
        if well.radius:
            distances = distances[distances > well.radius * (1 + 1e-6)]
        nearest, name = distances.min(initial=np.inf), well.name or well.at
        if nearest < 1e-6 * size:
            yield (
                f"the well {name} has readings in it but no radius, so its computed level depends "
                "on the mesh. Give it a radius, and perhaps a skin"
            )
        elif nearest < _NEAREST * size:
            yield (
                f"a reading lies {nearest:.3g} from the well {name}, where the mesh's edges are "
                f"{size:.3g} long, so its drawdown is computed poorly. Refine the mesh there: "
                "with mesh.size in place of mesh.cells, it is graded towards the wells"
            )


def _check_closed(site: Site) -> None:
    starting, spun = [], []
    for _, term, _ in site.flow.terms():
        inflow = term.inflow()
        assert isinstance(inflow, Neumann)
        spun.append(isinstance(inflow.rate, StressPeriods) and inflow.rate.spin_up is not None)
        begins_later = isinstance(inflow.rate, StressPeriods) and inflow.before is not None
        starting.append(inflow.before if begins_later else levels_of(inflow.rate)[0])
    if "head" in [*site.observations.kind, *(wanted.kind for wanted in site.predictions.values())]:
        cause = "nothing sets the level from which the heads start"
    elif any(x != 0 for x in starting) or any(spun):
        cause = "water flows in or out before the first step, so there is no steady start"
    else:
        return
    raise InputError(
        f"flow.boundary: the head is not unique, as the aquifer is closed and {cause}. Give one "
        "boundary a head, as in outline = { head = 0 }, or a stage and a positive conductance"
    )


def _stepping(flow: Flow) -> list[str]:
    """The keys of the stresses that change in time, but for the wells."""
    stresses = {"flow.recharge": flow.recharge}
    for name, boundary in flow.boundaries.items():
        stresses |= {f"{boundary.key(name)}.{key}": x for key, x in vars(boundary).items()}
    return [key for key, value in stresses.items() if isinstance(value, StressPeriods)]


def _check_time(site: Site) -> None:
    flow, observed = site.flow, site.observations
    timed = (observed.moments > START) & (observed.kind != "log_k")
    stepping = _stepping(flow)
    pumping = [
        any(isinstance(well.rate, StressPeriods) for well in wells) for wells in flow.scenarios
    ]

    if not flow.is_transient:
        causes = ["the observations have times"] * int(timed.any())
        causes += [
            f"predictions.{n} has a time" for n, p in site.predictions.items() if p.time is not None
        ]
        causes += [f"{key} changes in time" for key in stepping + ["a well's rate"] * any(pumping)]
        if causes:
            key = "flow.storage" if flow.bottom is None else "flow.specific_yield (or flow.storage)"
            key = "specific_storage or specific_yield in any layer" if flow.layers else key
            raise InputError(
                f"{causes[0]}, but there is no {key}, so the flow is steady. Give it, if need "
                "be as a distribution such as { median = 1e-4, factor = 10 }; or drop the times"
            )
        return

    falls = observed.kind == "drawdown"
    read = set(zip(observed.scenario[falls], timed[falls], strict=True))
    asked = [("the observations", scenario, has_time) for scenario, has_time in read]
    asked += [
        (f"predictions.{name}", one.scenario, one.time is not None)
        for name, one in site.predictions.items()
        if one.kind == "drawdown"
    ]
    proposed = (begun_at_zero(site) or site).flow.scenarios
    for what, scenario, has_time in asked:
        own = [well.rate for well in set(proposed[scenario]) - set(proposed[0]) if well.rate != 0]
        steps = any(isinstance(rate, StressPeriods) for rate in own)
        # Seasons change too, but a scenario is asked about for the sake of its own wells.
        if has_time and not (steps or pumping[scenario] or (stepping and not own)):
            raise InputError(
                f"{what}: a drawdown counts from the start, but nothing changes after it"
                f"{' in the wells of that test' * bool(own)}. A plain rate holds for all time; for "
                "a well that starts at 0, write rate = [[0, -100]]"
            )
        if not has_time and pumping[scenario]:
            raise InputError(f"{what}: a drawdown needs a time, since the pumping changes in time")

"""Starts a transient site from the mean of its record, or from that record's repetition."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from rml_darcy.darcy.flow import Flow
from rml_darcy.darcy.quantities import START, History, SpinUp, StressPeriods, typical
from rml_darcy.darcy.site import Site
from rml_darcy.darcy.terms.well import Well

Start = Literal["mean"] | float
"""A number is the length of the part of the record that is repeated."""


def record_of(site: Site) -> tuple[float, float] | None:
    """From the first step of a usual stress to the last reading, or to the end of the last step.

    A last step is taken to be as long as the one before it, unless it only turns the stress off.
    """
    if not (stresses := list(_stepped(site.flow))):
        return None
    ends = [
        x.times[-1] + (x.times[-1] - x.times[-2] if x.times[1:] and x.values[-1] != 0 else 0)
        for x in stresses
    ]
    begin, end = min(x.times[0] for x in stresses), max(*ends, *site.observations.moments, START)
    return (begin, float(end)) if end > begin else None


def spun_up(site: Site, start: Start) -> Flow:
    """The site's flow with this start. A scenario shares the past of the usual pumping."""
    record, flow = record_of(site), site.flow
    assert record is not None
    begin, end = record if start == "mean" else (record[0], record[0] + start)

    def spun(history: History, usual: History, before: Well | None = None) -> History:
        if not (isinstance(history, StressPeriods) and isinstance(usual, StressPeriods)):
            return history
        first = usual.values[0] if before is None else before.initial_rate
        past = SpinUp(usual.times, (first, *usual.values), begin, end, repeats=start != "mean")
        return replace(history, spin_up=past)

    def spun_wells(wells: tuple[Well, ...]) -> tuple[Well, ...]:
        pairs = zip(wells, flow.scenarios[0], strict=False)
        known = [replace(well, rate=spun(well.rate, usual.rate, usual)) for well, usual in pairs]
        return (*known, *wells[len(known) :])

    boundaries = {}
    for name, boundary in flow.boundaries.items():
        parts: dict[str, Any] = {key: spun(x, x) for key, x in vars(boundary).items()}
        boundaries[name] = replace(boundary, **parts)
    return replace(
        flow,
        boundaries=boundaries,
        recharge=spun(flow.recharge, flow.recharge),
        scenarios=tuple(map(spun_wells, flow.scenarios)),
        origin=START if start == "mean" else min(begin, 0.0),
    )


def at_mean(site: Site) -> Flow:
    """The flow whose steady start has every stress at its mean, each scenario's own included."""
    flow, record = site.flow, record_of(site)

    def mean(history: Any, before: Any = None) -> Any:
        if not isinstance(history, StressPeriods):
            return history
        times, first = history.times, history.values[0] if before is None else before
        begin, end = record if record and times[0] < record[1] else (times[0], times[-1] + 1)
        return replace(history, spin_up=SpinUp(times, (first, *history.values), begin, end, False))

    boundaries = {
        name: replace(boundary, **{key: mean(x) for key, x in vars(boundary).items()})
        for name, boundary in flow.boundaries.items()
    }
    scenarios = tuple(
        tuple(replace(well, rate=mean(well.rate, well.initial_rate)) for well in wells)
        for wells in flow.scenarios
    )
    recharge = mean(flow.recharge)
    return replace(
        flow, boundaries=boundaries, recharge=recharge, scenarios=scenarios, origin=START
    )


def other_start(site: Site) -> Flow | None:
    """The flow with the next better start, if a stress rises and falls as with the seasons."""
    flow, record = site.flow, record_of(site)
    if record is None or flow.origin > START or flow.is_closed:
        return None
    stresses, anywhere = list(_stepped(flow)), site.mesh.points[:1]
    for stress in stresses:
        changes = np.diff([typical(value, anywhere)[0] for value in stress.values])
        if np.count_nonzero(np.diff(np.sign(changes[changes != 0]))) >= 2:
            return spun_up(site, record[1] - record[0] if stress.spin_up else "mean")
    return None


def _stepped(flow: Flow) -> Iterator[StressPeriods]:
    """The usual stresses that change in time."""
    of_boundaries = (x for boundary in flow.boundaries.values() for x in vars(boundary).values())
    histories = flow.recharge, *of_boundaries, *(well.rate for well in flow.scenarios[0])
    return (history for history in histories if isinstance(history, StressPeriods))

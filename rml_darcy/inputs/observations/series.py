"""Several readings of one well: a series in transient flow, and repeats in steady flow."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.inputs.config.tables import ObservationsSection
from rml_darcy.inputs.observations.kinds import LEVELS
from rml_darcy.inputs.observations.places import Pumping
from rml_darcy.inputs.tables.fields import NO_STORAGE
from rml_darcy.inputs.tables.places import points_of
from rml_darcy.inputs.tables.table import Table, first_of, rows_of, series_of
from rml_darcy.inputs.tables.times import (
    DAY,
    has_dates,
    has_elapsed_times,
    read_dates,
    read_times,
    seconds_of,
)

READINGS = 60
"""The most that a series keeps, unless the config says otherwise."""
_NEAR_DAYS = 45


def wells_of(table: Table) -> Indices:
    """A name such as the site's may stand in every row, so a well is a name and a place."""
    places = np.nan_to_num(points_of(table))
    return series_of(table.names(), table.data["boundary"], *places.T)


def _series(table: Table) -> Indices:
    return series_of(wells_of(table), table.data["kind"], table.data["scenario"])


def settle_repeats(table: Table, section: ObservationsSection) -> None:
    """Steady flow gives a well one head. Its readings are kept, averaged, or chosen by date."""
    series = _series(table)
    again = (np.bincount(series)[series] > 1) & np.isin(table.data["kind"], (*LEVELS, "flow"))
    in_time = has_elapsed_times(table) and len(set(table.cells["time"][again])) > 1
    if in_time and section.repeats is None and _is_a_record(table, series):
        raise table.error(
            f"{table.column('time').heading!r} makes a series in time, {NO_STORAGE}. Set it, or "
            f'take each well\'s mean with {table.key}.repeats = "mean"'
        )
    if section.repeats is None:
        wells = [name for name in dict.fromkeys(table.names()[again]) if name]
        text = (
            f"{', '.join(wells[:10]) or 'a point'}{' and others' * (len(wells) > 10)} "
            f"{'have' if wells[1:] else 'has'} repeats, which count as independent readings of "
            f'one steady value. Set {table.key}.repeats to "mean", to a date, or to "keep"'
            + ". A series in time needs flow.storage"
            * in_time
        )
        table.warn(table.lines[again], text)
    elif section.repeats == "mean":
        _average(table, series)
        table.columns |= {role: table.column(role) for role in ("date", "time") if role in table}
    elif section.repeats != "keep":
        _choose_date(table, datetime.fromisoformat(section.repeats))


def _is_a_record(table: Table, series: Indices) -> bool:
    """Whether times are surely meant to be modelled, and are not those of a survey or two."""
    times = np.bincount(series[first_of(series_of(series, table.cells["time"]))])
    return bool(table.conventions.time_unit or "drawdown" in table.data["kind"] or times.max() > 2)


def _average(table: Table, series: Indices) -> None:
    """Repeats share much of their error, so their mean is given no less than one of them."""
    first = first_of(series)
    table.note(f"{len(table):,} readings are averaged to {first.sum():,}")
    means = {}
    for role in ("value", "sigma", "filled"):
        known = ~np.isnan(table.data[role])
        with np.errstate(invalid="ignore"):
            total = np.bincount(series, np.nan_to_num(table.data[role]))
            means[role] = total / np.bincount(series, known)
    table.keep(first)
    table.data.update(means)


def _choose_date(table: Table, wanted: datetime) -> None:
    if not has_dates(table):
        raise table.error(f'{table.key}.repeats is a date, but no column is. Name it as "date"')
    levels = np.isin(table.data["kind"], (*LEVELS, "flow"))
    read_dates(table, timeless=~levels)
    table.raise_faults()
    days = np.nan_to_num(np.abs(table.data["date"] - seconds_of(wanted)) / DAY)
    rows = np.array([rows[np.argmin(days[rows])] for rows in rows_of(_series(table))])
    text = f"the well's nearest reading is over {_NEAR_DAYS} days from {table.key}.repeats"
    table.warn(table.lines[rows[days[rows] > _NEAR_DAYS]], text)
    table.note(f"each well keeps its reading nearest to {wanted.date()}")
    table.keep(np.sort(rows))


def read_series(table: Table, section: ObservationsSection, pumping: Sequence[Pumping]) -> None:
    """Put "time" in `data`, and the rows in order of series and time."""
    timeless = ~np.isin(table.data["kind"], (*LEVELS, "flow"))
    if timeless.all():
        table.data["time"] = np.full(len(table), np.nan)
        return
    if not (has_elapsed_times(table) or has_dates(table)):
        raise table.error(
            "with flow.storage each reading needs a time, and no column has one. Name it with "
            f'{table.key}.columns = {{ time = "..." }} or {{ date = "..." }}'
        )
    read_times(table, timeless)
    table.raise_faults()
    if section.between:
        time = table.data["time"]
        beyond = (time < section.between[0]) | (time > section.between[1])
        table.note(f"{table.key}.between leaves out {beyond.sum():,} readings")
        table.keep(~beyond)
    begin = min([0.0, *(time for well in pumping for time in well.changes)])
    early = (table.data["kind"] == "drawdown") & (table.data["time"] <= begin)
    if early.any():
        table.note(f"{early.sum():,} drawdowns from before the test began are left out")
        table.keep(~early)
    if not len(table):
        raise table.error(f"no reading is left: {'; '.join(table.notes[-2:])}")
    readings = series_of(_series(table), table.data["time"], table.data["value"])
    table.skip(~first_of(readings), "it repeats an earlier row")
    table.keep(np.lexsort((table.data["time"], _series(table))))
    _thin(table, section.thin or READINGS, pumping)
    ties = series_of(_series(table), table.data["time"])
    text = "the well has another reading at this time, and both count"
    table.warn(table.lines[np.bincount(ties)[ties] > 1], text)


def _thin(table: Table, most: int, pumping: Sequence[Pumping]) -> None:
    kept, data = [], table.data
    for rows in rows_of(_series(table)):
        times, scenario = data["time"][rows], data["scenario"][rows[0]]
        if len(rows) > most and not np.isnan(times[0]):
            changes = [t for well in pumping if well.scenario == scenario for t in well.changes]
            clock = (times - times[0]) / (np.ptp(times) or 1.0)
            if data["kind"][rows[0]] == "drawdown":
                clock = _log_clock(times, changes or [0.0])
            elif changes:
                clock = (clock + _log_clock(times, changes)) / 2
            rows = rows[_evenly(clock, most)]
        kept.append(rows)
    if (count := sum(map(len, kept))) < len(table):
        table.note(
            f"{len(table):,} readings are thinned to {count:,}, at most {most} in a series "
            f"({table.key}.thin)"
        )
        table.keep(np.concatenate(kept))


def _log_clock(times: Array, changes: Sequence[float]) -> Array:
    """From 0 to 1, with the logarithm of the time since the latest change of rate."""
    starts = np.unique(changes)
    period = np.searchsorted(starts, times)
    clock, periods = np.empty(len(times)), rows_of(period)
    for count, rows in enumerate(periods):
        since = (
            np.log(times[rows] - starts[period[rows[0]] - 1]) if period[rows[0]] else times[rows]
        )
        clock[rows] = count + 0.99 * (since - since[0]) / (np.ptp(since) or 1.0)
    return clock / (clock[-1] or 1.0)


def _evenly(clock: Array, most: int) -> Indices:
    """The readings nearest to even steps of a rising clock."""
    steps = np.linspace(clock[0], clock[-1], most)
    return np.unique(np.searchsorted((clock[1:] + clock[:-1]) / 2, steps))

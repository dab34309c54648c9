"""Several readings of one well: a series in transient flow, and repeats in steady flow."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.core.errors import InputError
from rml_darcy.inputs.config.tables import ReadingsTable
from rml_darcy.inputs.observations.places import Pumping
from rml_darcy.inputs.observations.records import Converted
from rml_darcy.inputs.tables.clock import time_of
from rml_darcy.inputs.tables.dates import DAY, seconds_of
from rml_darcy.inputs.tables.fields import NO_STORAGE
from rml_darcy.inputs.tables.rows import first_of, rows_of, series_of
from rml_darcy.inputs.tables.times import (
    dates_in,
    has_dates,
    has_elapsed_times,
    has_times,
    read_times,
    with_times,
)
from rml_darcy.inputs.tables.vocabulary import SINCE_STOPPING

READINGS = 60
"""The most that a series keeps, unless the config says otherwise."""
_NEAR_DAYS = 45


def settle_repeats(rows: Converted, section: ReadingsTable) -> Converted:
    """Steady flow gives a well one head. Its readings are kept, averaged, or chosen by date."""
    table, series = rows.table, rows.series
    again = (np.bincount(series)[series] > 1) & (rows.is_level | rows.is_flow)
    in_time = has_elapsed_times(table) and len(set(table.cells["time"][again])) > 1
    if in_time and section.repeats is None and _is_a_record(rows):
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
        rows = _averaged(rows)
        table.columns |= {role: table.column(role) for role in ("date", "time") if role in table}
    elif section.repeats != "keep":
        rows = _nearest(rows, datetime.fromisoformat(section.repeats))
    return rows


def _is_a_record(rows: Converted) -> bool:
    """Whether times are surely meant to be modelled, and are not those of a survey or two."""
    table, series = rows.table, rows.series
    times = np.bincount(series[first_of(series_of(series, table.cells["time"]))])
    return bool(table.conventions.time_unit or "drawdown" in rows.kind or times.max() > 2)


def _averaged(rows: Converted) -> Converted:
    """Repeats share much of their error, so their mean is given no less than one of them."""
    series = rows.series

    def mean(values: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return np.bincount(series, np.nan_to_num(values)) / np.bincount(
                series, ~np.isnan(values)
            )

    first = rows.keep(first_of(series))
    rows.table.note(f"{len(rows):,} readings are averaged to {len(first):,}")
    stated, sigma = mean(rows.stated_sigma), mean(rows.sigma)
    return replace(first, value=mean(rows.value), stated_sigma=stated, sigma=sigma)


def _nearest(rows: Converted, wanted: datetime) -> Converted:
    table = rows.table
    if not has_dates(table):
        raise table.error(f'{table.key}.repeats is a date, but no column is. Name it as "date"')
    rows, needed = with_times(rows, timeless=~rows.is_level & ~rows.is_flow)
    dates = dates_in(rows.table, needed).seconds
    rows.table.raise_faults()
    days = np.nan_to_num(np.abs(dates - seconds_of(wanted)) / DAY)
    chosen = np.array([own[np.argmin(days[own])] for own in rows_of(rows.series)])
    text = f"the well's nearest reading is over {_NEAR_DAYS} days from {table.key}.repeats"
    table.warn(rows.table.lines[chosen[days[chosen] > _NEAR_DAYS]], text)
    table.note(f"each well keeps its reading nearest to {wanted.date()}")
    return rows.keep(np.sort(chosen))


def read_series(rows: Converted, section: ReadingsTable, pumping: Sequence[Pumping]) -> Converted:
    """Adds the times, and puts the rows in order of series and time."""
    table, timeless = rows.table, ~rows.is_level & ~rows.is_flow
    if timeless.all():
        return replace(rows, time=np.full(len(rows), np.nan))
    if not has_times(table):
        raise table.error(
            "with flow.storage each reading needs a time, and no column has one. Name it with "
            f'{table.key}.columns = {{ time = "..." }} or {{ date = "..." }}'
        )
    rows, needed = with_times(rows, timeless)
    time = _times_of_readings(rows, needed, pumping)
    unwanted = np.zeros(len(rows), bool)
    if section.between:
        key, clock = f"{table.key}.between", (table.conventions.start, table.conventions.time_unit)
        first, last = (time_of(moment, key, *clock) for moment in section.between)
        if first > last:
            raise InputError(f"{key} must go from an earlier time to a later one")
        unwanted = (time < first) | (time > last)
        table.note(f"{key} leaves out {unwanted.sum():,} readings")
    begin = min([0.0, *(change for well in pumping for change in well.changes)])
    if (early := ~unwanted & (rows.kind == "drawdown") & (time <= begin)).any():
        table.note(f"{early.sum():,} drawdowns from before the test began are left out")
    rows, time = rows.keep(~(unwanted | early)), time[~(unwanted | early)]
    if not len(rows):
        raise table.error(f"no reading is left: {'; '.join(table.notes[-2:])}")

    repeated = ~first_of(series_of(rows.series, time, rows.value))
    rows, time = rows.skip(repeated, "it repeats an earlier row"), time[~repeated]
    order = np.lexsort((time, rows.series))
    rows, time = rows.keep(order), time[order]
    kept = _thinned(rows, time, section.thin or READINGS, pumping)
    rows = replace(rows, time=time).keep(kept)
    ties = series_of(rows.series, time[kept])
    text = "the well has another reading at this time, and both count"
    table.warn(rows.table.lines[np.bincount(ties)[ties] > 1], text)
    return rows


def _times_of_readings(rows: Converted, needed: Mask, pumping: Sequence[Pumping]) -> Array:
    """Those of a recovery count from the last change of rate in their scenario."""
    table, times = rows.table, read_times(rows.table, needed)
    table.raise_faults()
    if times.resolution in ("Y", "M"):
        raise table.error("its dates have no day, and a reading needs an instant. Give them one")
    if times.resolution or not re.search(SINCE_STOPPING, table.column("time").name):
        return times.values
    heading, stopped = table.column("time").heading, np.full(rows.scenario.max() + 1, np.nan)
    for well in (well for well in pumping if well.scenario < len(stopped)):
        stopped[well.scenario] = np.fmax(
            stopped[well.scenario], max(well.changes[1:], default=np.nan)
        )
    if np.isnan(stopped[rows.scenario]).any():
        raise table.error(
            f"{heading!r} counts from the stopping of the pump, and no well stops. Give its rate"
            " that step, as in rate = [[0, -100], [0.5, 0]]"
        )
    table.note(f"{heading!r} counts from the pump's last step")
    return np.asarray(times.values + stopped[rows.scenario])


def _thinned(rows: Converted, time: Array, most: int, pumping: Sequence[Pumping]) -> Indices:
    """The rows that are kept, of which each series has at most so many."""
    kept = []
    for own in rows_of(rows.series):
        times, scenario = time[own], rows.scenario[own[0]]
        if len(own) > most and not np.isnan(times[0]):
            changes = [t for well in pumping if well.scenario == scenario for t in well.changes]
            clock = (times - times[0]) / (np.ptp(times) or 1.0)
            if rows.kind[own[0]] == "drawdown":
                clock = _log_clock(times, changes or [0.0])
            elif changes:
                clock = (clock + _log_clock(times, changes)) / 2
            own = own[_evenly(clock, most)]
        kept.append(own)
    if (count := sum(map(len, kept))) < len(rows):
        rows.table.note(
            f"{len(rows):,} readings are thinned to {count:,}, at most {most} in a series "
            f"({rows.table.key}.thin)"
        )
    return np.concatenate(kept)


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

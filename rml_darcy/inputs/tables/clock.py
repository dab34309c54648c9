"""Turns a moment that the config names into a time from `flow.start`."""

from datetime import date, datetime

from rml_darcy.core.errors import InputError
from rml_darcy.inputs.tables.units import parse_unit


def as_datetime(moment: date) -> datetime:
    return moment if isinstance(moment, datetime) else datetime(*moment.timetuple()[:3])


def time_of(moment: float | date, key: str, start: date | None, time_unit: str | None) -> float:
    if not isinstance(moment, date):
        return moment
    unit = parse_unit(time_unit or "")
    if start is None or unit is None:
        raise InputError(f"{key} is a date, so set flow.start and flow.time_unit")
    start, moment = as_datetime(start), as_datetime(moment)
    if moment.tzinfo and not start.tzinfo:
        raise InputError(f"{key} has a time zone, so flow.start needs one too")
    elapsed = moment.replace(tzinfo=moment.tzinfo or start.tzinfo) - start
    return elapsed.total_seconds() / unit.seconds

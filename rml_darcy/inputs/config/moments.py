"""The forms of a time in a config: a number, or a date."""

from datetime import date
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from rml_darcy.inputs.limits import LARGEST_NUMBER


def _date(value: object) -> date:
    if not isinstance(value, date):
        raise ValueError(f"must be a date such as 2020-01-31, without quotes, not {value!r:.60}")
    return value


def _moment(value: Any) -> float | date:
    if isinstance(value, date):
        return _date(value)
    if type(value) in (int, float) and abs(value) <= LARGEST_NUMBER:
        return float(value)
    raise ValueError(f"must be a number, or a date without quotes, not {value!r:.60}")


_AS_IT_IS = PlainSerializer(lambda value: value)
Date = Annotated[date, PlainValidator(_date), _AS_IT_IS]
Moment = Annotated[float | date, PlainValidator(_moment), _AS_IT_IS]
"""A time, or a date that `flow.start` turns into one."""

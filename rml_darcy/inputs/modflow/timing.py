"""The time steps of a simulation, and the time series of its packages."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.inputs.modflow.loading import FloPyObject


class Span(NamedTuple):
    """One time step."""

    period: int
    start: float
    end: float


def spans_of(tdis: FloPyObject) -> list[Span]:
    spans, start = [], 0.0
    for period, (length, count, growth) in enumerate(tdis.perioddata.get_data()):
        lengths = float(growth) ** np.arange(count)
        ends = start + length * np.append(0, np.cumsum(lengths)) / lengths.sum()
        spans += [Span(period, *ends[step : step + 2].tolist()) for step in range(count)]
        start += length
    return spans


@dataclass(frozen=True)
class _NamedSeries:
    times: Array
    values: Array
    method: str

    def during(self, span: Span) -> float:
        """Its mean over the step, or with LINEAREND its value at the end."""
        inside = self.times[(span.start < self.times) & (self.times < span.end)]
        knots = np.concatenate([[span.start], inside, [span.end]])
        middles = (knots[1:] + knots[:-1]) / 2
        if self.method == "linearend":
            return float(np.interp(span.end, self.times, self.values))
        if self.method == "stepwise":
            levels = self.values[(np.searchsorted(self.times, middles, "right") - 1).clip(min=0)]
        else:
            levels = np.interp(middles, self.times, self.values)
        return float(np.average(levels, weights=np.diff(knots) + 1e-100))


class TimeSeries:
    """Those of one package, which may stand by name in place of its numbers."""

    def __init__(self, package: FloPyObject) -> None:
        self._package, self._named = package.package_name, dict[str, _NamedSeries]()
        siblings = package.parent.packagelist
        for file in (x for x in siblings if x.parent_file is package and x.package_type == "ts"):
            table, names = file.timeseries.get_data(), _words(file.time_series_namerecord)
            methods = _words(file.interpolation_methodrecord)
            methods = methods or _words(file.interpolation_methodrecord_single) * len(names)
            factors = _words(file.sfacrecord) or _words(file.sfacrecord_single) or [1.0]
            times, *columns = (table[field].astype(float) for field in table.dtype.names)
            scaled = np.array(columns[: len(names)]) * np.array(factors, float)[:, None]
            for name, method, values in zip(names, methods, scaled, strict=False):
                is_given = values < 1e30  # a larger value marks a time at which it has none
                series = _NamedSeries(times[is_given], values[is_given], method.lower())
                self._named[name.lower()] = series

    def __bool__(self) -> bool:
        return bool(self._named)

    def numbers(self, column: Any, span: Span) -> Array:
        if np.asarray(column).dtype.kind in "fiu":
            return np.asarray(column, float)
        known = {entry: self._number(entry, span) for entry in set(column)}
        return np.array([known[entry] for entry in column], float)

    def _number(self, entry: Any, span: Span) -> float:
        word = str(entry).lower()
        if word in self._named:
            return self._named[word].during(span)
        try:
            return float(word.replace("d", "e"))
        except ValueError:
            raise InputError(
                f"{entry!r} in the package {self._package} is neither a number nor a time series"
            ) from None


def _words(record: FloPyObject) -> list[Any]:
    rows = record.get_data()
    return [] if rows is None else [word for word in rows[0] if word is not None]

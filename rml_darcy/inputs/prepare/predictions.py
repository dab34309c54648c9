"""The config's `[predictions]`, with a series as one prediction for each of its times."""

from collections.abc import Mapping, Sequence

import numpy as np

from rml_darcy.darcy.site import DrawdownAt, FlowThrough, Forecast, HeadAt
from rml_darcy.inputs.config.schema import PredictionSection, SeriesSection, Times
from rml_darcy.inputs.prepare.points import check_points
from rml_darcy.inputs.prepare.quantities import Reader


def places_of(wishes: Mapping[str, PredictionSection]) -> dict[str, list[float]]:
    """The points at which something is predicted, by dotted key."""
    return {
        f"predictions.{name}.{key}": point
        for name, wish in wishes.items()
        for key, point in (("head_at", wish.head_at), ("drawdown_at", wish.drawdown_at))
        if point
    }


def forecasts_of(
    wishes: Mapping[str, PredictionSection], reader: Reader
) -> tuple[dict[str, Forecast], dict[str, float | None]]:
    """What to predict, and each one's threshold. The members of a series are named NAME@TIME."""
    check_points(places_of(wishes), reader.mesh, reader.inputs)
    scenarios = [None, *reader.flow.scenarios]
    forecasts, thresholds = {}, {}
    for name, wish in wishes.items():
        times: dict[str, float | None] = {name: None}
        if wish.time is not None:
            found = times_of(wish.time, f"predictions.{name}.time", reader)
            is_series = isinstance(wish.time, list | SeriesSection)
            labels = [f"{name}@{label}" for label in _labels(found)] if is_series else [name]
            times = dict(zip(labels, found, strict=True))
        for label, time in times.items():
            if label in forecasts:
                reader.inputs.faults.append(
                    f"predictions.{label} is the name of two predictions, since the members of a"
                    " series are named NAME@TIME. Rename one of them"
                )
            forecasts[label] = _forecast(wish, scenarios.index(wish.scenario), time)
            thresholds[label] = wish.threshold
    return forecasts, thresholds


def times_of(given: Times, key: str, reader: Reader) -> list[float]:
    """Rising, and each once."""
    if not isinstance(given, SeriesSection):
        moments = given if isinstance(given, list) else [given]
        return sorted({reader.time(moment, key) for moment in moments})
    first, last = reader.time(given.first, f"{key}.first"), reader.time(given.last, f"{key}.last")
    if last <= first:
        reader.inputs.faults.append(f"{key}.last must be later than first")
    elif given.spacing == "log" and first <= 0:
        reader.inputs.faults.append(f"{key}.first must be after time 0 for a log spacing")
    elif first < last:
        spaced = np.geomspace if given.spacing == "log" else np.linspace
        return np.unique(spaced(first, last, given.count)).tolist()  # type: ignore[no-any-return]
    return [first]


def in_words(forecast: Forecast, scenarios: Sequence[str], time_unit: str | None) -> str:
    """Such as "the change in the head at (500, 200) under expansion"."""
    if isinstance(forecast, FlowThrough):
        text = f"the flow into the aquifer through {forecast.boundary}"
    else:
        text = f"the {kind_of(forecast)} at ({', '.join(f'{x:.10g}' for x in forecast.at)})"
    if forecast.time is not None:
        text += f" at time {forecast.time:.6g} {time_unit or ''}".rstrip()
    if forecast.scenario:
        text += f" under {scenarios[forecast.scenario - 1]}"
    return f"the change in {text}" if forecast.change else text


def kind_of(forecast: Forecast) -> str:
    return {HeadAt: "head", DrawdownAt: "drawdown", FlowThrough: "flow"}[type(forecast)]


def _forecast(wish: PredictionSection, scenario: int, time: float | None) -> Forecast:
    if wish.head_at:
        return HeadAt(tuple(wish.head_at), scenario, bool(wish.change), time)
    if wish.drawdown_at:
        return DrawdownAt(tuple(wish.drawdown_at), scenario, bool(wish.change), time)
    return FlowThrough(str(wish.flow_through), scenario, bool(wish.change), time)


def _labels(times: list[float]) -> list[str]:
    """With as few digits as tell the times apart, but at least six."""
    for digits in range(6, 18):
        if len(set(labels := [f"{time:.{digits}g}" for time in times])) == len(times):
            break
    return labels

"""The config's `[predictions]`, with a series as one prediction for each of its times."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from rml_darcy.darcy.layers import UNSTATED, Contact
from rml_darcy.darcy.observables import KINDS
from rml_darcy.darcy.observables.drawdown import DrawdownAt
from rml_darcy.darcy.observables.flow import FlowThrough
from rml_darcy.darcy.observables.observable import Observable
from rml_darcy.darcy.paths.questions import CaptureArea
from rml_darcy.inputs.config.flow import FlowSection
from rml_darcy.inputs.config.questions import PredictionSection, SeriesSection, Times
from rml_darcy.inputs.prepare.layers import depth_of
from rml_darcy.inputs.prepare.paths import path_questions
from rml_darcy.inputs.prepare.points import check_points
from rml_darcy.inputs.prepare.quantities import Reader
from rml_darcy.inputs.tables.clock import as_datetime
from rml_darcy.inputs.tables.units import parse_unit


@dataclass(frozen=True)
class Question:
    """One prediction, or one map of the drawdown."""

    observable: Observable
    """That of a map stands at the first node, and is moved to each in turn."""
    threshold: float | None
    levels: tuple[float, ...]
    """Those of the quantiles that were asked for."""
    is_map: bool


def places_of(wishes: Mapping[str, PredictionSection]) -> dict[str, list[float]]:
    """The points at which something is predicted, by dotted key."""
    asked = {
        name: _asked(wish) for name, wish in wishes.items() if wish.head_at or wish.drawdown_at
    }
    return {f"predictions.{n}.{k.key}": list(at) for n, (k, at) in asked.items()}


def questions_of(wishes: Mapping[str, PredictionSection], reader: Reader) -> dict[str, Question]:
    """What to predict, by name. The members of a series are named NAME@TIME."""
    check_points(places_of(wishes), reader.mesh, reader.inputs)
    scenarios = [None, *reader.flow.scenarios]
    questions: dict[str, Question] = {}

    def add(label: str, question: Question) -> None:
        if label in questions:
            reader.inputs.faults.append(
                f"predictions.{label} is the name of two predictions, since the members of a"
                " series are named NAME@TIME. Rename one of them"
            )
        questions[label] = question

    for name, wish in wishes.items():
        levels = tuple(sorted(set(wish.quantiles or ())))
        if wish.path_from or wish.capture_of:
            for label, asked in path_questions(name, wish, scenarios.index(wish.scenario), reader):
                add(label, Question(asked, wish.threshold, levels, False))
            continue
        times: dict[str, float | None] = {name: None}
        if wish.time is not None:
            found = times_of(wish.time, f"predictions.{name}.time", reader)
            is_series = isinstance(wish.time, list | SeriesSection)
            labels = [f"{name}@{label}" for label in _labels(found)] if is_series else [name]
            times = dict(zip(labels, found, strict=True))
        kind, place = _kind_and_place(wish, reader)
        for label, time in times.items():
            observable = kind(
                place,
                scenarios.index(wish.scenario),
                bool(wish.change),
                time,
                depth_of(wish, reader.flow),
            )
            add(label, Question(observable, wish.threshold, levels, bool(wish.drawdown_map)))
    return questions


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


def in_words(question: Question, flow: FlowSection) -> str:
    """Such as "the change in the head at (500, 200) under expansion"."""
    forecast = question.observable
    text = "the drawdown" if question.is_map else forecast.in_words()
    if isinstance(forecast, CaptureArea) and flow.time_unit:
        text += f" {flow.time_unit}"
    layer, top, bottom = forecast.depth
    if layer >= 0:
        text += f" in {list(flow.layers or ())[int(layer)]}"
    elif forecast.depth != UNSTATED:
        text += (
            f" at the level {top:g}" if top == bottom else f" between levels {top:g} and {bottom:g}"
        )
    if forecast.time is not None:
        text += f" {_when(forecast.time, flow)}"
    if forecast.scenario:
        text += f" under {list(flow.scenarios)[forecast.scenario - 1]}"
    return f"the change in {text}" if forecast.change else text


def _when(time: float, flow: FlowSection) -> str:
    """As a date, if the config gives dates."""
    unit = parse_unit(flow.time_unit or "")
    if flow.start and unit:
        with suppress(OverflowError, ValueError):  # the calendar ends with the year 9999
            moment = as_datetime(flow.start) + timedelta(seconds=round(time * unit.seconds))
            day, clock = moment.date(), moment.time().isoformat().removesuffix(":00")
            return f"on {day}" if clock == "00:00" else f"on {day} at {clock}"
    digits = np.format_float_positional(time, 6, fractional=False, trim="-")
    return f"at time {digits} {flow.time_unit or ''}".rstrip()


def _kind_and_place(wish: PredictionSection, reader: Reader) -> tuple[type[Observable], Any]:
    if wish.drawdown_map:
        return DrawdownAt, tuple(reader.mesh.points[0])
    if wish.flow_between:
        source, target = map(list(reader.flow.layers or ()).index, wish.flow_between)
        return FlowThrough, Contact(source, target, "from {} into {}".format(*wish.flow_between))
    kind, where = _asked(wish)
    return kind, where if isinstance(where, str) else tuple(where)


def _asked(wish: PredictionSection) -> tuple[type[Observable], Any]:
    """The kind of prediction, and its point or boundary."""
    given = ((kind, getattr(wish, kind.key)) for kind in KINDS.values() if kind.key)
    return next((kind, where) for kind, where in given if where is not None)


def _labels(times: list[float]) -> list[str]:
    """With as few digits as tell the times apart, but at least six."""
    for digits in range(6, 18):
        if len(set(labels := [f"{time:.{digits}g}" for time in times])) == len(times):
            break
    return labels

"""A site's own units and names, and the right word for each quantity."""

from dataclasses import dataclass

import h5py
import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.flow import KEYS
from rml_darcy.inputs.tables.units import parse_unit
from rml_darcy.results.ensembles import scenario_names, stored_config, texts

_STORAGES = {"storage", "specific_storage", "specific_yield"}
_MEANINGS = {
    **{name: key.meaning for name, key in KEYS.items()},
    "mean": "mean of log {kappa}",
    "std": "spread of log {kappa}",
    "range": "distance over which the {kappa} is alike",
    "sigma": "error of a measurement",
    "model_error": "error of the model",
    "correlation_time": "time for which an error persists",
}
_MULTIPLIERS = "modflow.unknowns."
_OF_MODFLOW = {
    "k": "hydraulic conductivity",
    "k33": "vertical conductivity",
    "ss": "specific storage",
    "sy": "specific yield",
    "recharge": "recharge",
    "rch": "recharge",
}


@dataclass(frozen=True)
class Terms:
    length: str = ""
    """The unit, or empty if the config gives none. So is `time`."""
    time: str = ""
    start: str = ""
    """The date of time 0."""
    dimension: int = 2
    unconfined: bool = False
    scenarios: tuple[str, ...] = ("",)
    layers: tuple[str, ...] = ()
    is_transient: bool = False

    @property
    def kappa(self) -> str:
        integrated = self.dimension == 2 and not (self.unconfined or self.layers)
        return "transmissivity" if integrated else "hydraulic conductivity"

    def unit(self, quantity: str) -> str:
        """Of a head, drawdown, flow, time or κ; empty if it is not known."""
        if quantity in ("time", "travel_time"):
            return self.time
        if quantity == "area":
            return self.length and f"{self.length}²"
        if quantity in ("head", "drawdown") or not self.length:
            return self.length
        power = {"flow": "³", "transmissivity": "²", "hydraulic conductivity": "", "recharge": ""}
        per = f"/{self.time}" if self.time else " per unit of time"
        return self.length + power[quantity] + per if quantity in power else ""

    def label(self, quantity: str, words: str = "") -> str:
        """For an axis: "head (m)"."""
        unit = self.unit(quantity)
        return (words or quantity) + (f" ({unit})" if unit else "")

    def unit_of(self, key: str, *, is_area: bool = False) -> str:
        """Of the number under a dotted key. `is_area` tells a lake's from a stream's."""
        last = _last_word(key)
        if last in ("sigma", "model_error", "range"):
            return self.length
        if last == "correlation_time":
            return self.time
        if last in ("storage", "specific_storage"):
            is_specific = self.dimension == 3 or last == "specific_storage"
            return f"/{self.length}" if is_specific and self.length else ""
        if not (key.startswith("flow.") and last in KEYS and KEYS[last].dimensions):
            return ""
        choices = KEYS[last].dimensions
        if self.dimension == 3 or is_area:
            choices = KEYS[last].dimensions_in_3d or choices[::-1]
        lengths, times = choices[0]
        if (lengths and not self.length) or (times and not self.time):
            return ""
        length = self.length + " ²³"[lengths - 1].strip() if lengths else ""
        return length + {-1: f"/{self.time}", 0: "", 1: self.time}[times]

    def dates(self, times: Array) -> Array:
        """The times as dates, for a site that has a start."""
        unit = parse_unit(self.time)
        assert unit is not None
        return np.datetime64(self.start.replace(" ", "T"), "s") + (
            np.round(times * unit.seconds).astype("timedelta64[s]")
        )

    def moment(self, time: float) -> str:
        """A date, with the time of day unless that is midnight."""
        if np.isnan(time):
            return "–"
        text = str(self.dates(np.array(time))).replace("T", " ").removesuffix(":00")
        return text.removesuffix(" 00:00")

    def pumping(self, scenario: int) -> str:
        names = self.scenarios
        return (names[scenario] or "usual pumping") if scenario < len(names) else f"test {scenario}"

    def meaning(self, key: str) -> str:
        """What an unknown's dotted key stands for; empty if it is not one of a site's."""
        if key.startswith(_MULTIPLIERS):
            name, _, layer = key.removeprefix(_MULTIPLIERS).partition(" in layer ")
            name = name.partition("[")[0]
            meaning = _OF_MODFLOW.get(name.lower(), f"package {name}")
            return meaning + f" in layer {layer}" * bool(layer)
        storage = "storativity" if self.dimension == 2 else "specific storage"
        return _MEANINGS.get(_last_word(key), "").format(kappa=self.kappa, storage=storage)


def _last_word(key: str) -> str:
    if key.startswith("flow.scenarios.") and ".rates." in key:
        return "rate"
    return next((p for p in key.split(".")[::-1] if not p.isdigit()), "").partition("[")[0]


def terms_of(file: h5py.File) -> Terms:
    if "mesh" not in file:
        return Terms()
    if "modflow" in file:
        return _terms_of_modflow(file)
    config = stored_config(file)
    flow = config.get("flow", {})
    layers = flow.get("layers", {})
    return Terms(
        length="".join(texts(file, "mesh/unit")) or config.get("mesh", {}).get("unit", ""),
        time=flow.get("time_unit", ""),
        start=str(flow.get("start", "")),
        dimension=file["mesh/points"].shape[1],
        unconfined="bottom" in flow or any(layer.get("water_table") for layer in layers.values()),
        layers=tuple(layers),
        is_transient=any(table.keys() & _STORAGES for table in (flow, *layers.values())),
        scenarios=tuple(scenario_names(file)),
    )


def _terms_of_modflow(file: h5py.File) -> Terms:
    """Its units and its clock are the model's own, so the config may not have them."""
    units = ("".join(texts(file, path)) for path in ("mesh/unit", "mesh/time_unit", "flow/start"))
    length, time, start = units
    return Terms(
        length,
        time,
        start,
        unconfined=bool(file["modflow/is_unconfined"][()]),
        layers=tuple(texts(file, "layers/names")),
        is_transient=bool(file["modflow/is_transient"][()]),
        scenarios=tuple(scenario_names(file)),
    )

"""What there is to report of a run, worked out once for both the figures and the page."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import h5py
import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.numbers import plainly
from rml_darcy.report import assumptions
from rml_darcy.report.calibration import by_kind, statistics
from rml_darcy.report.forecasts import Forecast, forecasts
from rml_darcy.report.series import Series, stored_series
from rml_darcy.report.terms import Terms, terms_of
from rml_darcy.results import ensembles
from rml_darcy.results.residuals import Residuals, kinds, residuals
from rml_darcy.results.summary import Summary

MOST_ROWS = 300
"""Beyond this, the table of observations keeps those that fit worst."""

Flows = dict[str, list[dict[str, float]]]
"""By name and scenario: the mean, the std, and the low and high ends of a 90% interval."""


@dataclass(frozen=True)
class Contents:
    file: h5py.File
    summary: Summary
    answer: ensembles.Ensemble

    @cached_property
    def terms(self) -> Terms:
        return terms_of(self.file)

    @cached_property
    def compares_methods(self) -> bool:
        """A model without a site, or a made-up truth under the paper's prior, as in its cases."""
        prior = ensembles.stored_config(self.file).get("prior", {})
        return "mesh" not in self.file or ("truth/m" in self.file and "std" not in prior)

    @property
    def scope(self) -> str:
        """What was modelled, and from what, in a sentence or two."""
        terms = self.terms
        pace = "transient" if terms.is_transient else "steady"
        model = "layered" if terms.layers else f"{terms.dimension}-D"
        counts = {kind: len(data["observed"]) for kind, data in self.kinds.items()}
        words = {"log kappa": f"{terms.kappa} value", "flow": "measured flow", "": "reading"}
        data = [f"{n:,} {words.get(kind, kind)}{'s' * (n > 1)}" for kind, n in counts.items()]
        text = (
            f"A {model} model of {pace}, {'un' * terms.unconfined}confined groundwater"
            f" flow, fitted to {' and '.join(data)}{' (synthetic)' * ('truth' in self.file)}."
        )
        if crs := re.search('"(.*?)"', "".join(ensembles.texts(self.file, "mesh/crs"))):
            text += f" Coordinates are in {crs[1]}."
        return text

    @property
    def uniform(self) -> bool:
        """Whether κ is one number, so that its maps would be blank."""
        parts = (self.summary.get("layers") or {"": self.summary}).values()
        return all(part.get("uniform_kappa") for part in parts)

    @cached_property
    def forecasts(self) -> list[Forecast]:
        return forecasts(self.file, self.summary)

    @cached_property
    def residuals(self) -> Residuals:
        return residuals(self.file, self.answer)

    @cached_property
    def kinds(self) -> dict[str, Residuals]:
        return by_kind(self.residuals, kinds(self.file))

    @cached_property
    def series(self) -> list[Series]:
        return stored_series(self.file, self.residuals, self.terms)

    @property
    def statistics(self) -> dict[str, dict[str, Any]]:
        return {kind: statistics(data) for kind, data in self.kinds.items()}

    @property
    def observations(self) -> list[dict[str, Any]]:
        data = self.residuals
        worst = np.argsort(-np.abs(data["residual"]))[:MOST_ROWS]
        return [{key: column[row] for key, column in data.items()} for row in sorted(worst)]

    @cached_property
    def budget(self) -> Flows:
        """Each term that is not always zero, in each scenario; the greatest inflow first."""
        return _flows(ensembles.gross_budget(self.file), 0) if "maps/budget" in self.file else {}

    @cached_property
    def changes(self) -> Flows:
        """The terms that some scenario changes, less their usual values."""
        if "maps/change" not in self.file:
            return {}
        terms = ensembles.budget_terms(self.file, "change")
        sizes = {name: np.nanmax(np.abs(term["quantiles"])) for name, term in terms.items()}
        rounding = 1e-6 * max(sizes.values())
        return _flows({name: terms[name] for name in terms if sizes[name] > rounding}, 1)

    @property
    def unsolved(self) -> dict[int, float]:
        """The share of the samples that the maps lack, for each scenario that lacks any."""
        missing = self.file["maps/missing_weight"][:] if "maps/missing_weight" in self.file else []
        return {scenario: share for scenario, share in enumerate(missing) if share > 0}

    @property
    def fields(self) -> list[str]:
        return list(self.answer.fields())

    @cached_property
    def roles(self) -> dict[str, str]:
        """The unknowns that are a shift or a multiplier of a field, and which."""
        names, roles = (
            [text for key in keys for text in ensembles.texts(self.file, f"unknowns/{key}")]
            for keys in (("names", "fields"), ("roles", "field_roles"))
        )
        return {name: role for name, role in zip(names, roles, strict=False) if role != "value"}

    @property
    def assumptions(self) -> list[str]:
        return assumptions.assumptions(self.file, self.terms)

    @property
    def limits(self) -> list[str]:
        return assumptions.limits(self.file, self.terms)

    @cached_property
    def remarks(self) -> list[str]:
        return list(assumptions.remarks(self.file, self.terms))

    def limit(self, name: str) -> str:
        """A limit on the extraction, such as "neighbour below 1 m"."""
        stated = ensembles.stored_config(self.file)["optimise"]["limits"]
        sides = stated.get(name) or stated[name.rpartition("@")[0]]
        unit = self.unit_of(name)
        ends = (f"{side} {plainly(value, 7)} {unit}".strip() for side, value in sides.items())
        return f"{name} {' and '.join(ends)}".replace(" -", " −")

    def unit_of(self, name: str) -> str:
        """Of a prediction, or of the number under a dotted key. It is empty if there is none."""
        if name in self._predicted_kinds:
            return self.terms.unit(self._predicted_kinds[name])
        mixed = name == "observations.sigma" and "flow" in self.kinds and len(self.kinds) == 1
        if self.roles.get(name) == "multiplier" or mixed:
            return ""
        areas = tuple(f"flow.boundary.{area}." for area in self.file.get("mesh/areas", ()))
        return self.terms.unit_of(name, is_area=name.startswith(areas))

    @cached_property
    def _predicted_kinds(self) -> dict[str, str]:
        kinds = ensembles.texts(self.file, "predictions/kinds")
        return dict(zip(self.summary["predictions"], kinds, strict=False))

    def meaning(self, name: str) -> str:
        """Of an unknown, such as "multiplier of the recharge"."""
        meaning = self.terms.meaning(name)
        return f"{self.roles[name]} of the {meaning}" if name in self.roles else meaning


def _flows(terms: dict[str, dict[str, Array]], scenario: int) -> Flows:
    """The greatest inflow in this scenario first."""
    found, keys = {}, ("mean", "std", "low", "high")
    for name, term in sorted(terms.items(), key=lambda item: -item[1]["mean"][scenario]):
        columns = zip(term["mean"], term["std"], *term["quantiles"][::4], strict=True)
        found[name] = [dict(zip(keys, column, strict=True)) for column in columns]
    return found

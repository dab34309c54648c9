"""A run's answer, as Python sees it."""

from collections.abc import Mapping
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.results.ensembles import Ensemble, ensembles
from rml_darcy.results.export.labelled import as_dataset
from rml_darcy.results.method_samples import MethodSamples
from rml_darcy.results.reading import open_results
from rml_darcy.results.snapshot import Snapshot, take_snapshot
from rml_darcy.sampling.diagnostics.weighted import normalise
from rml_darcy.sampling.methods.names import METHODS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """The best answer of a run: the refined ensemble where there is one, else weighted RML.

    `run`, `predict`, `sample` and `load` make it. Check `reliable`, `fit` and for a site
    `summary["mesh"]` before using the rest.

    Attributes:
        weights: Of the rows of `m`. They sum to 1, and a failed draw's is 0.
        method: "refined", "werml" or "sn".
        ess: The effective sample size.
        reliable: Whether the ensemble passed the checks on its accuracy.
        reason: The verdict in words, with the setting to change if it is not reliable.
        log_evidence: log p(d), or None where the weights give none.
        unknowns: The samples (rows,) of each unknown number, by name, such as "flow.recharge".
        summary: The contents of summary.json.
        folder: Where the results are stored; None after `sample` without `out`.
    """

    # A result that an earlier version pickled has neither of its own.
    unknowns: Mapping[str, Array] = MappingProxyType({})
    _snapshot: Snapshot | None = None

    def __init__(self, folder: Path, *, kept: bool = True) -> None:
        with ExitStack() as stack:
            file, summary = stack.enter_context(open_results(folder))
            if "posterior" not in file:
                raise InputError(
                    f"{folder} holds no usable sample. {summary['posterior']['reason']}"
                )
            posterior, verdict = file["posterior"], summary["posterior"]
            self.folder: Path | None = folder if kept else None
            self.summary: dict[str, Any] = summary
            self.method: str = verdict["method"]
            self.ess: float = verdict["ess"]
            self.reliable: bool = verdict["reliable"]
            self.reason: str = verdict["reason"]
            self.log_evidence: float | None = verdict["log_evidence"]
            self.weights: Array = normalise(posterior["log_weight"][:])
            columns = posterior["unknowns"][:].T if "unknowns" in posterior else ()
            self.unknowns = dict(zip(summary.get("unknowns", ()), columns, strict=True))
            self._moments = {name: posterior[name][:] for name in ("mean", "std", "standard_error")}
            self._snapshot = take_snapshot(file, stack, stays_on_disk=kept)

    @cached_property
    def m(self) -> Array:
        """The samples, (rows, N_m). A large ensemble is read when this is first used."""
        with self._stored().open() as file:
            rows: Array = file["posterior/m"][:]
        return rows

    @cached_property
    def methods(self) -> dict[str, MethodSamples]:
        """The samples of each method that has any, under "sn", "rml", "werml" and "refined".

        Each has `m`, `weights`, `predicted`, `mean()`, `std()` and `to_xarray()`.
        """
        with self._stored().open() as file:
            return {
                name: MethodSamples(self._stored(), METHODS[name], ensemble.weights)
                for name, ensemble in ensembles(file).items()
            }

    @property
    def fit(self) -> dict[str, Any] | None:
        """Whether the model explains the data: `adequate`, `reason`, `rms` and `left_out`.

        None if that was never judged.
        """
        return self.summary.get("fit")

    @property
    def evaluations(self) -> int | None:
        """How many times the forward model was run. None if they were not counted."""
        counts = self.summary.get("evaluations")
        return counts["forward"] if counts else None

    def mean(self) -> Array:
        """The posterior mean of each parameter, (N_m,)."""
        return self._moment("mean")

    def std(self) -> Array:
        """The posterior standard deviation of each parameter, (N_m,)."""
        return self._moment("std")

    def standard_error(self) -> Array:
        """The Monte Carlo error of `mean()`, (N_m,). It leaves out any bias of the method."""
        return self._moment("standard_error")

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` of the samples, with their `weight`, the data, the mesh and heads.

        The samples are not equally likely, so average them as in `x.weighted(x.weight).mean()`.
        """
        with self._stored().open() as file:
            dataset = as_dataset(file, Ensemble(file["posterior"], self.weights), with_maps=True)
        return dataset.assign_attrs(
            method=self.method, reliable=int(self.reliable), reason=self.reason
        )

    def plot(self) -> "dict[str, Figure]":
        """The report's figures, by name, as Matplotlib objects. Nothing is saved or opened."""
        from rml_darcy.report.notebook import gallery  # Matplotlib is slow to import

        with self._stored().open() as file:
            return gallery(file, self.summary, Ensemble(file["posterior"], self.weights))

    def _stored(self) -> Snapshot:
        if self._snapshot is None:
            raise InputError(
                "this result was pickled by an earlier release, which kept only its best samples."
                " Open its folder with rml_darcy.load"
            )
        return self._snapshot

    def _moment(self, name: str) -> Array:
        moment: Array = self._moments[name].copy()
        return moment

    def _repr_html_(self) -> str:
        from rml_darcy.report.notebook import summary_as_html

        return summary_as_html(self.summary)

    def __repr__(self) -> str:
        rows, parameters = len(self.weights), len(self._moments["mean"])
        verdict = "reliable" if self.reliable else f"not reliable: {self.reason}"
        if self.fit and self.fit["adequate"] is False:
            verdict = f"the model does not fit the data, sampling {verdict}"
        if (self.summary.get("mesh") or {}).get("adequate") is False:
            verdict = f"the mesh is too coarse, {verdict}"
        size = f"{rows:,} samples of {parameters:,} parameters"
        return f"<Result by {self.method}: {size}, ESS {self.ess:,.0f}, {verdict}>"

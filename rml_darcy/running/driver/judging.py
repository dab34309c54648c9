"""Judging the stored RML rows."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import h5py
import numpy as np

from rml_darcy.core.errors import WorkerDied
from rml_darcy.running.driver.run import Run
from rml_darcy.sampling import diagnostics, rml
from rml_darcy.sampling.plausibility import prior_warnings
from rml_darcy.sampling.verdict import Verdict, judge


@contextmanager
def checking_prior(run: Run) -> Iterator[None]:
    """Compare the data with the prior beside the block: the warning comes early, the draws too."""
    failures: list[Exception] = []

    def check() -> None:
        try:
            for warning in prior_warnings(run.job.problem, run.job.settings, run.pool.map):
                run.warn(warning)
        except Exception as error:
            failures.append(error)

    thread = threading.Thread(target=check, daemon=True)
    thread.start()
    yield
    thread.join()
    for failure in failures:
        if not isinstance(failure, WorkerDied):
            raise failure
        run.warn(f"The data could not be compared with the prior: {failure}.")


def judge_rml(run: Run, group: h5py.Group) -> None:
    """Store the verdict and the evidence as the group's attributes."""
    run.console.say("Checking the weighted ensemble.")
    small = {name: group[name][:] for name in ("draw", "log_weight", "converged")}
    rows: Any = SimpleNamespace(**small, whitened=group["whitened"])
    if not rows.converged.any():
        verdict = Verdict(False, "Every draw failed.")
    else:
        try:
            verdict = judge(run.job.problem, run.job.settings, rows, run.pool.map)
        except WorkerDied as error:
            verdict = Verdict(False, f"The ensemble could not be checked: {error}.")
    group.attrs.update(reliable=bool(verdict.reliable), reason=verdict.reason)

    evidence = rml.log_evidence(run.job.settings, rows.log_weight, rows.draw, rows.converged)
    if evidence is not None:
        group.attrs.update(log_evidence=evidence, log_evidence_error=np.nan)
    # Approximate weights bias the evidence by far more than its Monte Carlo error would suggest.
    if evidence is not None and run.job.settings.exact:
        # The evidence is a mean over draws, and the error of its log is that mean's relative error.
        shares = np.bincount(rows.draw, diagnostics.normalise(rows.log_weight))
        shares = shares[np.unique(rows.draw[rows.converged])]
        spread = np.sqrt(len(shares)) * shares.std(ddof=1) if len(shares) > 1 else np.nan
        group.attrs.update(log_evidence_error=spread)

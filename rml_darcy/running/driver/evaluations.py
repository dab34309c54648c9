"""The count of the model's runs that is stored with the results, phase by phase."""

import json

import h5py

from rml_darcy.running.driver.run import Run
from rml_darcy.sampling.methods import REFINED, RML, SN

Counts = dict[str, dict[str, int]]


def record(run: Run, file: h5py.File) -> None:
    """What this attempt measured takes the place of what an earlier one stored."""
    file.attrs["evaluations"] = json.dumps(_counts(run, file))


def left_for_refinement(run: Run, file: h5py.File) -> float:
    """Of the budget. An earlier attempt's runs are lost, unless the ledger will give them back."""
    settings = run.job.settings
    counts = _counts(run, file)
    effort = (
        json.loads(file[REFINED.group].attrs.get("effort", "{}")) if REFINED.group in file else {}
    )
    if "importance" in counts and not (run.ledger and effort.get("samples") == settings.samples):
        earlier = counts.get("abandoned", _runs(0))
        counts["abandoned"] = {key: earlier[key] + counts["importance"][key] for key in earlier}
    counts.pop("importance", None)
    file.attrs["evaluations"] = json.dumps(counts)
    return settings.budget - sum(x["forward"] for phase, x in counts.items() if phase != "checks")


def _counts(run: Run, file: h5py.File) -> Counts:
    counts: Counts = json.loads(file.attrs.get("evaluations", "{}"))
    counts |= {phase: meter.counts for phase, meter in run.meters.items() if meter.forward}
    if RML.group in file and "evaluations" in file[RML.group]:
        counts["draws"] = _runs(*file[RML.group]["evaluations"][:].sum(axis=0))
    if SN.group in file:
        counts["sn"] = _runs(len(file[SN.group]["draw"]))
    if checks := run.ledger.overhead if run.ledger else run.job.reserved:
        counts["checks"] = _runs(checks)
    return counts


def _runs(forward: int, derivatives: int = 0) -> dict[str, int]:
    return {"forward": int(forward), "derivatives": int(derivatives)}

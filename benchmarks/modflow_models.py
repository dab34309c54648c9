"""Our heads and budgets beside those of MODFLOW 6, for public models and for random ones.

Each is compared at its own values, and at draws from the prior that `init --modflow` proposes.
MODFLOW runs as the model's IMS file says, and again with tight closure criteria.
"""

import argparse
import re
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from cases import DATA, quietly, table
from random_models import RandomModel

from rml_darcy.cli.init_modflow import starter_files
from rml_darcy.core.errors import InputError, SolveError
from rml_darcy.darcy.modflow.equations import equations_of
from rml_darcy.darcy.modflow.lines import entries_of
from rml_darcy.darcy.modflow.multipliers import Multipliers
from rml_darcy.darcy.modflow.trajectory import Outputs, Trajectory
from rml_darcy.inputs.config import load_config
from rml_darcy.inputs.modflow.comparison import flow_in, head_difference, output_for
from rml_darcy.inputs.modflow.files import ModelFiles
from rml_darcy.inputs.prepare.survey import survey

TIGHT = {"outer_dvclose": 1e-5, "inner_dvclose": 1e-6, "inner_rclose": 1e-3, "outer_maximum": 1000}


def tightened(model):
    """The same model, with closure criteria no looser than `TIGHT`."""
    contents = dict(model.files.contents)
    for name in (name for name in contents if name.lower().endswith(".ims")):
        for key, value in TIGHT.items():
            keep = max if key.endswith("maximum") else min

            def closer(match, value=value, keep=keep):
                return b"%s %.10g" % (match[1], keep(value, float(match[2])))

            text, count = re.subn(rb"(?i)(%s)\s+(\S+)" % key.encode(), closer, contents[name])
            block = b"nonlinear" if key.startswith("outer") else b"linear"
            if not re.search(begin := rb"(?i)begin\s+%s\b.*" % block, text):
                text += b"\nBEGIN %s\nEND %s\n" % (block, block)
            added = rb"\g<0>\n  %s %.10g" % (key.encode(), value)
            contents[name] = text if count else re.sub(begin, added, text)
    return replace(model, files=ModelFiles(contents))


def differences(model, flow, x):
    """The largest of any head, and of any line of the budget as a share of its step's inflow."""
    simulation, prior = flow.simulation, Multipliers(flow.simulation, flow.multipliers)
    theirs = output_for(model, np.exp(prior.logs(x[None])[0]))
    equations = equations_of(simulation, simulation.steps)
    nothing = Outputs.none(simulation.size, len(equations))
    with np.errstate(all="ignore"):
        ours = Trajectory(simulation, equations, nothing, prior.to_logs.times(x), 1e-10)
    of_budget = []
    for step, own in enumerate(equations):
        flows = ours.flows(step)
        lines = [line for name, line in flow.budget.items() if name != "held options"]
        inflows = [entries_of(line, simulation, own) @ flows for line in lines]
        wanted = [flow_in(theirs, simulation, step, line) for line in lines]
        total = np.concatenate(inflows).clip(min=0).sum() + 1e-100
        of_budget.append(np.abs(np.subtract([*map(sum, inflows)], wanted)).max() / total)
    heads = ours.states[1:, : len(simulation.cells)]
    return head_difference(heads, theirs, simulation), np.max(of_budget)


def draws(flow, count, seed=0):
    """The model's own values, and then draws from the prior."""
    prior = Multipliers(flow.simulation, flow.multipliers)
    whitened = np.random.default_rng(seed).standard_normal((count, prior.dimension))
    return [prior.mean, *prior.colour(whitened)]


def _worst(model, flow, samples):
    found, failed = [], Counter()
    for x in samples:
        try:
            gaps = differences(model, flow, x)
        except SolveError:
            failed["MODFLOW fails"] += 1
            continue
        if np.isfinite(gaps).all():
            found.append(gaps)
        else:
            failed["we fail"] += 1
    worst = "{:.1g}, {:.1g}".format(*np.max(found, axis=0)) if found else ""
    return worst + "".join(f" ({who} for {count})" for who, count in failed.items())


def public_row(source, count, folder):
    try:
        for name, text in starter_files(source, folder).items():
            (folder / name).write_text(text)
        found = survey(load_config(folder / "config.toml"))
    except InputError as error:
        return {"Model": source.name, "Refused": str(error)}
    model, flow = found.modflow, found.site.flow
    own, *drawn = draws(flow, count)
    return {
        "Model": source.name,
        "Unit": model.unit,
        "Held": "; ".join(flow.simulation.approximated),
        "Its own IMS": _worst(model, flow, [own]),
        "Tight IMS": _worst(tightened(model), flow, [own]),
        "Prior draws, tight IMS": _worst(tightened(model), flow, drawn),
    }


def random_differences(seed, folder, **choices):
    found = survey(
        load_config(RandomModel(folder / "model", seed, **choices).write().project(folder))
    )
    flow = found.site.flow
    return np.array([differences(found.modflow, flow, x) for x in draws(flow, 1, seed)]), found


def main(models, count, seeds):
    for source in models:
        with tempfile.TemporaryDirectory() as folder:
            print(table([public_row(source, count, Path(folder))]), flush=True)
    gaps, others = [], Counter()
    for seed in range(seeds):
        with tempfile.TemporaryDirectory() as folder:
            try:
                own, found = random_differences(seed, Path(folder))
            except (InputError, SolveError) as error:
                others[str(error)[:60]] += 1
                continue
        if held := found.site.flow.simulation.approximated:
            others[f"held: {held[0]}"] += 1
        else:
            gaps.append(own.max(axis=0))
    if gaps:
        print(f"The worst of {len(gaps)} random models:", np.max(gaps, axis=0), dict(others))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    public = sorted(path.parent for path in DATA.glob("modflow/*/mfsim.nam"))
    parser.add_argument("--models", type=Path, nargs="*", default=public, metavar="FOLDER")
    parser.add_argument("--draws", type=int, default=2)
    parser.add_argument("--random", type=int, default=100, help="the number of random models")
    given = parser.parse_args()
    quietly(main, given.models, given.draws, given.random)

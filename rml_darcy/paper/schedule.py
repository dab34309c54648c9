"""Which runs and experiments there are, and doing those that a folder lacks."""

from collections.abc import Callable, Iterator
from concurrent.futures import as_completed
from functools import partial

import numpy as np

from rml_darcy.core import progress
from rml_darcy.paper.experiments import darcy, toys
from rml_darcy.paper.reproduction import Record, Reproduction
from rml_darcy.paper.scale import CASES, PRINTED_PRIOR, REFERENCE, Scale, mesh
from rml_darcy.results.reading import open_results
from rml_darcy.running import runner
from rml_darcy.running.console import Console
from rml_darcy.running.driver import Options
from rml_darcy.running.executors.choice import open_pool

Experiment = Callable[[], Record]


def run_experiments(saved: Reproduction, options: Options) -> None:
    console = Console(options.verbose)
    for name, (config, changes) in _runs(saved.scale).items():
        console.say(f"\n{name}")
        runner.run_config(config, changes, saved.folder / name, options)

    experiments = dict(_experiments(saved))
    missing = {key: experiment for key, experiment in experiments.items() if not saved.has(*key)}
    total = len(experiments)
    console.say("")
    # A run starts workers of its own, which would take longer than most of these.
    with (
        open_pool(None, options.workers, options.scheduler, console.say) as pool,
        console.showing(),
        progress.phase("Reproducing", total, "experiments", total - len(missing)) as shown,
    ):
        running = {pool.submit(_perform, experiment): key for key, experiment in missing.items()}
        for future in as_completed(running):
            saved.save(pool.result(future), *running[future])
            shown.advance()


def _runs(scale: Scale) -> dict[str, tuple[str, list[str]]]:
    """The config and the changes to it, for each ordinary results folder."""
    fine = mesh(scale.cells)
    refined = ["sampling.refine=always", f"sampling.particles={scale.particles}"]
    return {
        **{case: (case, [fine, f"sampling.samples={scale.draws}"]) for case in CASES},
        PRINTED_PRIOR: (PRINTED_PRIOR, [fine, f"sampling.samples={scale.printed_prior_draws}"]),
        REFERENCE: ("case3", [mesh(scale.coarse_cells), 'sampling.methods=["sn"]', *refined]),
    }


def _experiments(saved: Reproduction) -> Iterator[tuple[tuple[object, ...], Experiment]]:
    """Each experiment with its key, the longest first."""
    scale = saved.scale
    fine, coarse = [mesh(scale.cells)], [mesh(scale.coarse_cells)]
    yield ("bimodal",), partial(toys.bimodal, scale.bimodal_draws)

    for start, tempering in darcy.BEGINNINGS:
        for seed in range(1, 1 + scale.repeats):
            choices = {"start": start, "tempering": tempering, "seed": seed, "samples": scale.draws}
            changes = coarse + [f"sampling.{key}={value}" for key, value in choices.items()]
            yield ("begin", start, tempering, seed), partial(darcy.weighted_run, "case3", changes)

    for case in CASES:
        with open_results(saved.folder / case) as (file, _):
            draws = np.flatnonzero(file["rml/converged"][:])[: scale.reweighted]
            whitened = file["rml/whitened"][draws]
        yield ("low-rank", case), partial(darcy.low_rank_weights, case, fine, draws, whitened)
        yield ("starts", case), partial(darcy.random_starts, case, fine, scale.starts)
        for seed in range(scale.truths):
            changes = [*coarse, f"truth.seed={seed}", f"sampling.samples={scale.truth_draws}"]
            yield ("truth", case, seed), partial(darcy.weighted_run, case, changes)

    for points, weights in toys.BANANA:
        banana = partial(toys.sample, "banana", scale.banana_draws, points, weights)
        yield ("banana", points, weights), banana
    for config in ("case1", PRINTED_PRIOR):
        yield ("prior", config), partial(darcy.prior_spread, config, fine)


def _perform(_problem: None, experiment: Experiment) -> Record:
    return experiment()

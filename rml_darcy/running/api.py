"""The public functions `run`, `predict`, `pose`, `sample` and `load`."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rml_darcy.core.errors import InputError
from rml_darcy.core.faults import alternatives
from rml_darcy.inputs.config.sampling import SAMPLING_KEYS, settings_faults
from rml_darcy.models.problem import Problem
from rml_darcy.report import terminal
from rml_darcy.running import posing, runner
from rml_darcy.running.console import Console, shown
from rml_darcy.running.driver import Options, execute
from rml_darcy.running.executors import environment
from rml_darcy.running.posed_config import PosedConfig
from rml_darcy.running.result import Result
from rml_darcy.running.runner import Source
from rml_darcy.sampling.methods.names import RML
from rml_darcy.sampling.settings import Settings


def run(
    config: Source,
    out: Source | None = None,
    *,
    samples: int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | Sequence[str] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    report: bool = True,
    verbose: bool = False,
) -> Result:
    """Sample the problem of a config, as `rml-darcy run` does. The same call again resumes.

    Args:
        config: A TOML file, or a bundled name such as "case1".
        out: The results folder; by default `runs/` and the config's name.
        samples: The number of draws, in place of the config's.
        seed: In place of the config's.
        overrides: Other changes: `{"mesh.cells": [20, 20]}`, or texts as for `--set`.
        workers: How many processes; by default one for each core that may be used.
        scheduler: The address of a Dask scheduler, to work there instead.
        overwrite: Discard what the folder holds.
        report: Draw the figures and report.html.
        verbose: Show progress, warnings and the final table on standard error.

    Raises:
        InputError: The config or the folder cannot be used.
        RunError: Every draw failed, or the workers were lost.
    """
    folder = runner.folder_for(config, out)
    options = Options(workers, scheduler, overwrite, verbose)
    summary = runner.run_config(
        config, runner.as_overrides(overrides, samples, seed), folder, options
    )
    if report:
        runner.ensure_report(folder, verbose)
    Console(verbose).say(terminal.describe(summary))
    return Result(folder)


def predict(
    folder: Source,
    questions: Source,
    out: Source | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    report: bool = True,
    verbose: bool = False,
) -> Result:
    """Answer new questions from a finished run, as `rml-darcy predict` does, with no sampling.

    Args:
        folder: The run's results folder, which is never changed.
        questions: A TOML file with `[flow.scenarios]`, `[predictions]`, `[optimise]` or `[report]`.
        out: The folder for the answers. By default it lies beside the run's, and has the name of
            the questions added to the run's own.

    The other arguments are those of `run`.

    Raises:
        InputError: The run, the questions or `out` cannot be used.
        RunError: The workers were lost.
    """
    answers = runner.folder_for_answers(folder, questions, out)
    summary = runner.ask(
        folder, questions, answers, Options(workers, scheduler, overwrite, verbose)
    )
    if report:
        runner.ensure_report(answers, verbose)
    Console(verbose).say(terminal.describe_answers(summary))
    return Result(answers)


def pose(config: Source, overrides: Mapping[str, Any] | Sequence[str] = ()) -> PosedConfig:
    """A config's problem, with `forward`, `jacobian`, `gradient`, `heads` and `draw_prior`.

    It also has `data`, `sigma`, `prior_mean`, `prior_root`, `points` and `cells`. `sample`
    accepts it.

    Args:
        config: A TOML file, or a bundled name such as "case1".
        overrides: As for `run`.

    Raises:
        InputError: The config cannot be used.
    """
    path = os.path.expanduser(config)
    source = os.path.abspath(path) if os.path.isfile(path) else path
    return PosedConfig(source, runner.as_overrides(overrides))


def sample(
    problem: Problem | PosedConfig,
    *,
    out: Source | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    verbose: bool = False,
    **settings: Any,
) -> Result:
    """Sample the posterior of any model.

    The model runs in other processes, to which it is copied: lambdas and closures work, and
    what they change there is not seen here. One that cannot be pickled runs in this process.
    Under mpirun, the ranks share the runs of a model without derivatives: each must make this call.

    Args:
        problem: The model, prior and data; or a config from `pose`, which brings its settings.
        out: A results folder, which makes the call resumable. By default nothing is kept on disk.
        **settings: The keys of a config's `[sampling]` table, such as `samples`, `seed`,
            `weights` and `refine`. Here `methods` is ["rml"] unless given. `budget` is the most
            runs of `forward`: by default 20,000 for a model without derivatives, else no limit.

    The other arguments are those of `run`.

    Raises:
        InputError: The problem, a setting or the folder cannot be used.
        RunError: Every draw failed, or the workers were lost.
    """
    if isinstance(problem, PosedConfig):
        options = Options(workers, scheduler, overwrite, verbose)
        return _sample_config(problem, settings, options, out)
    if not isinstance(problem, Problem):
        kind = type(problem).__name__
        raise InputError(f"sample takes an rml_darcy.Problem, not {kind}. For a config, use run.")
    chosen = _settings(settings)
    options = Options(workers, scheduler, overwrite, verbose)
    call = partial(_sample, problem, chosen, options, out)
    if problem._has_derivatives or scheduler is not None or not environment.has_other_ranks():
        return call()
    from rml_darcy.running.executors import mpi

    return mpi.share(call, (problem._data.tobytes(), problem._prior.mean.tobytes(), chosen, out))


def _sample_config(
    posed: PosedConfig, settings: dict[str, Any], options: Options, out: Source | None
) -> Result:
    changes = runner.as_overrides({f"sampling.{key}": x for key, x in settings.items()})
    with ExitStack() as stack:
        folder = _folder(out, stack)
        summary = runner.run_config(posed._source, posed._overrides + changes, folder, options)
        Console(options.verbose).say(terminal.describe(summary))
        return Result(folder, kept=out is not None)


def _folder(out: Source | None, stack: ExitStack) -> Path:
    if out is None:
        return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="rml-darcy-")))
    return Path(out).expanduser()


def _sample(problem: Problem, chosen: Settings, options: Options, out: Source | None) -> Result:
    with ExitStack() as stack:
        stack.enter_context(shown("Running the model", options.verbose))
        folder = _folder(out, stack)
        if problem._has_derivatives:
            job, slow = posing.with_derivatives(problem, chosen, options, out is not None), None
        else:
            job, slow = stack.enter_context(
                posing.without_derivatives(problem, chosen, options, folder, out is not None)
            )
        Console(options.verbose).say(terminal.describe(execute(job, folder, options, slow)))
        return Result(folder, kept=out is not None)


def load(folder: Source) -> Result:
    """The result in a folder. An unfinished run gives what is saved so far, marked unreliable.

    Raises:
        InputError: The folder holds no sample, or its file is damaged or of a newer format.
    """
    return Result(Path(folder).expanduser())


def _settings(keywords: dict[str, Any]) -> Settings:
    plain = {key: x.item() if isinstance(x, np.generic) else x for key, x in keywords.items()}
    strangers = [key for key in plain if key not in SAMPLING_KEYS]
    faults = [f"{key} is not a setting. {alternatives(key, SAMPLING_KEYS)}" for key in strangers]
    faults += [f"sampling.{key} {text}" for (key,), text in settings_faults(plain)]
    if faults:
        raise InputError("\n".join(faults))
    return Settings(**{"methods": (RML.group,), **plain})

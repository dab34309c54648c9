"""What each command does. They import what they need, so that `--help` waits for none of it."""

from argparse import Namespace
from pathlib import Path

from rml_darcy.core.errors import InputError


def run(arguments: Namespace) -> None:
    from rml_darcy.report import terminal
    from rml_darcy.running import runner
    from rml_darcy.running.driver import Options

    folder = runner.folder_for(arguments.config, arguments.out)
    overrides = runner.as_overrides(arguments.set, arguments.samples, arguments.seed)
    options = Options(arguments.workers, arguments.scheduler, arguments.overwrite, verbose=True)
    summary = runner.run_config(arguments.config, overrides, folder, options)
    _show(terminal.describe(summary), folder, arguments)


def predict(arguments: Namespace) -> None:
    from rml_darcy.report import terminal
    from rml_darcy.running import runner
    from rml_darcy.running.driver import Options

    out = runner.folder_for_answers(arguments.folder, arguments.questions, arguments.out)
    options = Options(arguments.workers, arguments.scheduler, arguments.overwrite, verbose=True)
    summary = runner.ask(arguments.folder, arguments.questions, out, options)
    _show(terminal.describe_answers(summary), out, arguments)


def _show(text: str, folder: Path, arguments: Namespace) -> None:
    from rml_darcy.running import runner

    print(f"\n{text}\n")
    print(f"Samples: {folder / 'ensemble.h5'}\nSummary: {folder / 'summary.json'}", flush=True)
    if not arguments.no_report:
        runner.ensure_report(folder, verbose=True)
        print(f"Figures: {folder / 'figures'}\nReport:  {folder / 'report.html'}")


def batch(arguments: Namespace) -> int:
    from rml_darcy.running import batch, runner
    from rml_darcy.running.driver import Options

    return batch.run_sweep(
        arguments.sweep,
        runner.as_overrides(arguments.set, arguments.samples, arguments.seed),
        runner.folder_for(arguments.sweep, arguments.out),
        Options(arguments.workers, arguments.scheduler, arguments.overwrite, verbose=True),
        report=not arguments.no_report,
    )


def compare(arguments: Namespace) -> None:
    from rml_darcy.running import batch

    batch.compare(arguments.folders, arguments.out)


def check(arguments: Namespace) -> None:
    from rml_darcy.cli import check

    check.check(arguments.config, arguments.set, arguments.out)


def report(arguments: Namespace) -> None:
    from rml_darcy.report.page import write_report
    from rml_darcy.running.console import shown

    with shown("Drawing the report"):
        page = write_report(arguments.folder)
    print(page)


def export(arguments: Namespace) -> None:
    from rml_darcy.results.export import export
    from rml_darcy.running.console import shown

    with shown("Exporting"):
        written = export(arguments.folder, arguments.to, arguments.rows)
    print(*written, sep="\n")


def reproduce(arguments: Namespace) -> None:
    from rml_darcy import paper

    paper.reproduce(arguments.out, arguments.quick, arguments.workers)


def init(arguments: Namespace) -> None:
    from rml_darcy.cli import init

    if arguments.folder is None and arguments.modflow is None:
        raise InputError("init needs DIR, the folder to write the project into")
    folder = arguments.folder or Path()
    init.init(folder, arguments.pumping_test, arguments.layered, arguments.modflow)

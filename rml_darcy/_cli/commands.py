"""What each command does. They import what they need, so that `--help` waits for none of it."""

from argparse import Namespace


def run(arguments: Namespace) -> None:
    from rml_darcy import _runner, _tables
    from rml_darcy._driver import Options

    folder = _runner.folder_for(arguments.config, arguments.out)
    overrides = _runner.as_overrides(arguments.set, arguments.samples, arguments.seed)
    options = Options(arguments.workers, arguments.scheduler, arguments.overwrite, verbose=True)
    summary = _runner.run_config(arguments.config, overrides, folder, options)
    print(f"\n{_tables.describe(summary)}\n")
    print(f"Samples: {folder / 'ensemble.h5'}\nSummary: {folder / 'summary.json'}", flush=True)
    if not arguments.no_report:
        _runner.ensure_report(folder)
        print(f"Figures: {folder / 'figures'}\nReport:  {folder / 'report.html'}")


def batch(arguments: Namespace) -> int:
    from rml_darcy import _batch, _runner
    from rml_darcy._driver import Options

    return _batch.run_sweep(
        arguments.sweep,
        _runner.as_overrides(arguments.set, arguments.samples, arguments.seed),
        _runner.folder_for(arguments.sweep, arguments.out),
        Options(arguments.workers, arguments.scheduler, arguments.overwrite, verbose=True),
        report=not arguments.no_report,
    )


def check(arguments: Namespace) -> None:
    from rml_darcy import _check

    _check.check(arguments.config, arguments.set, arguments.out)


def report(arguments: Namespace) -> None:
    from rml_darcy.report import write_report

    print(write_report(arguments.folder))


def export(arguments: Namespace) -> None:
    from rml_darcy.files.export import export

    print(*export(arguments.folder, arguments.to, arguments.rows), sep="\n")


def reproduce(arguments: Namespace) -> None:
    from rml_darcy import _reproduce

    _reproduce.reproduce(arguments.out, arguments.quick, arguments.workers)


def init(arguments: Namespace) -> None:
    from rml_darcy import _init

    _init.init(arguments.folder)

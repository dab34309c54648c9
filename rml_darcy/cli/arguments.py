"""The commands and their flags."""

from argparse import ArgumentParser
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rml_darcy import __version__
from rml_darcy.cli import commands


def parser() -> ArgumentParser:
    top = ArgumentParser(
        prog="rml-darcy",
        description="Posterior samples for groundwater flow, by weighted randomized maximum"
        " likelihood. To try it: rml-darcy run case1",
        epilog="Exit status: 0 done, 2 bad input, 1 any other failure, 130 interrupted.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"rml-darcy {__version__}")
    group = top.add_subparsers(required=True, metavar="COMMAND")

    def add(command: Callable[..., Any], text: str) -> ArgumentParser:
        sub = group.add_parser(command.__name__, help=text, description=text, allow_abbrev=False)
        sub.set_defaults(command=command)
        return sub

    run = add(commands.run, "sample a posterior; the same command again resumes")
    _config(run)
    _running(run, "the results folder (default: runs/ and the config's name)")

    predict = add(commands.predict, "answer new questions from a finished run, with no sampling")
    _folder(predict)
    text = "a TOML file with [flow.scenarios], [predictions], [optimise] or [report]"
    predict.add_argument("questions", type=Path, metavar="QUESTIONS", help=text)
    _working(predict, "the folder for the answers (default: beside DIR, named for the questions)")

    check = add(commands.check, "show what a config says, and every fault, without sampling")
    _config(check)
    check.add_argument("--out", type=Path, metavar="FILE", help="where to draw the mesh and wells")

    _folder(add(commands.report, "draw the figures and report.html from stored results"))

    export = add(commands.export, "write stored results in another tool's format")
    _folder(export)
    formats = "such as arviz, vtu, xdmf, csv, geotiff, geopackage or modflow"
    export.add_argument("--to", required=True, metavar="FORMAT", help=formats)
    rows = "the samples to export beside the statistics"
    export.add_argument("--rows", type=int, nargs="+", metavar="ROW", help=rows)

    batch = add(commands.batch, "do the runs of a sweep, and compare them")
    batch.add_argument("sweep", metavar="SWEEP", help="a TOML file, or cases, mesh or noise")
    _overrides(batch)
    _running(batch, "the folder for all runs (default: runs/ and the sweep's name)")

    compare = add(commands.compare, "set finished runs side by side")
    compare.add_argument("folders", type=Path, nargs="+", metavar="DIR")
    text = "the folder for the table and the figures (default: runs/comparison)"
    compare.add_argument("--out", type=Path, default="runs/comparison", metavar="DIR", help=text)

    reproduce = add(commands.reproduce, "make the paper's tables and figures")
    reproduce.add_argument("--out", type=Path, metavar="DIR", help="the folder to write to")
    reproduce.add_argument("--quick", action="store_true", help="small meshes and few draws")
    _workers(reproduce)

    init = add(commands.init, "write a commented starter project that runs as it is")
    text = "the project's folder (with --modflow, by default the current one)"
    init.add_argument("folder", type=Path, nargs="?", metavar="DIR", help=text)
    text = "start from the MODFLOW 6 model in this folder"
    init.add_argument("--modflow", type=Path, metavar="FOLDER", help=text)
    text = "start from a pumping test, which needs only the rate and the readings"
    init.add_argument("--pumping-test", action="store_true", help=text)
    text = "with --pumping-test: two aquifers and an aquitard, with screens"
    init.add_argument("--layered", action="store_true", help=text)
    return top


def _config(command: ArgumentParser) -> None:
    names = "a TOML file, or a bundled name such as case1, case2, case3, bimodal or banana"
    command.add_argument("config", metavar="CONFIG", help=names)
    _overrides(command)


def _overrides(command: ArgumentParser) -> None:
    text = "change a config key, as in --set sampling.weights=exact; may be repeated"
    command.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help=text)


def _folder(command: ArgumentParser) -> None:
    command.add_argument("folder", type=Path, metavar="DIR")


def _workers(command: ArgumentParser) -> None:
    text = "how many processes (default: one for each core that may be used)"
    command.add_argument("--workers", type=int, metavar="N", help=text)


def _running(command: ArgumentParser, out: str) -> None:
    add = command.add_argument
    add(
        "--samples",
        type=int,
        metavar="N",
        help="the number of draws; a larger number extends a finished run",
    )
    add("--seed", type=int, metavar="S", help="the seed of the draws")
    _working(command, out)


def _working(command: ArgumentParser, out: str) -> None:
    add = command.add_argument
    add("--out", type=Path, metavar="DIR", help=out)
    _workers(command)
    add("--scheduler", metavar="ADDRESS", help="work on the cluster of this Dask scheduler")
    add("--overwrite", action="store_true", help="discard the results that are there")
    add("--no-report", action="store_true", help="draw no figures and no report.html")

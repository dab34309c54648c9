"""Unconfined flow beside MODFLOW 6: the steady Freyberg model, and a transient valley."""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import tomli_w
from freyberg import COLUMNS, ROWS, SIZE, centres, write_mesh

from rml_darcy.inputs.config import load_config
from rml_darcy.inputs.prepare import prepare


def table(folder, name, points, values, **keys):
    np.savetxt(folder / name, np.column_stack([points, values]), header="x y value")
    return {"file": str(folder / name), **keys}


def predicted(folder, config):
    """The predictions for a config in which nothing is unknown."""
    (folder / "config.toml").write_text(tomli_w.dumps(config | {"run": {"engine": "portable"}}))
    return prepare(load_config(folder / "config.toml")).arrays["truth/predictions"]


def modflow(program, folder, widths, height, bottom, k, periods, packages, start):
    """The heads (periods, rows, columns) of one unconfined layer, which is absent where k is 0.

    `periods` are the length and the steps of each, and `packages` the stresses, by block.
    """

    def array(name, values):
        return f"{name}\nINTERNAL\n" + "\n".join(map(str, np.ravel(values))) + "\n"

    packages = packages | {
        "dis": {
            "dimensions": f"nlay 1\nnrow {len(k)}\nncol {len(widths)}",
            "griddata": f"{array('delr', widths)}delc\nCONSTANT {height}\ntop\nCONSTANT 50\n"
            + array("botm", bottom)
            + array("idomain", 1 * (k > 0)),
        },
        "ic": {"griddata": f"strt\nCONSTANT {start}"},
        "npf": {"griddata": "icelltype\nCONSTANT 1\n" + array("k", np.where(k > 0, k, 1))},
        "oc": {"options": "head fileout heads", "period 1": "save head last"},
    }
    files = {f"m.{name}": blocks for name, blocks in packages.items()} | {
        "m.nam": {"packages": "\n".join(f"{name}6 m.{name}" for name in packages)},
        "m.tdis": {
            "dimensions": f"nper {len(periods)}",
            "perioddata": "\n".join(f"{length} {steps} 1" for length, steps in periods),
        },
        "m.ims": {
            "nonlinear": "outer_dvclose 1e-5\nouter_maximum 200",
            "linear": "inner_maximum 500\ninner_dvclose 1e-6\nrelaxation_factor 0.98",
        },
        "mfsim.nam": {
            "timing": "tdis6 m.tdis",
            "models": "gwf6 m.nam m",
            "exchanges": "",
            "solutiongroup 1": "ims6 m.ims m",
        },
    }
    for name, blocks in files.items():
        text = (f"BEGIN {key}\n{body}\nEND {key.split()[0]}\n" for key, body in blocks.items())
        (folder / name).write_text("".join(text))
    subprocess.run([program], cwd=folder, check=True, capture_output=True)
    heads = np.fromfile(folder / "heads", [("header", "V52"), ("head", "<f8", k.shape)])["head"]
    assert (heads[:, k > 0] > bottom[k > 0]).all(), "a cell of MODFLOW's ran dry"
    return heads


def listed(*periods):
    """A package from each period's rows of (row, column, values), counted from 1."""
    lines = (
        "\n".join(f"1 {row:.0f} {column:.0f} {' '.join(map(str, x))}" for row, column, *x in rows)
        for rows in periods
    )
    numbered = {f"period {number}": text for number, text in enumerate(lines, 1)}
    return {"dimensions": f"maxbound {len(periods[0])}"} | numbered


def recharged(*rates):
    numbered = {f"period {n}": f"recharge\nCONSTANT {rate}" for n, rate in enumerate(rates, 1)}
    return {"options": "readasarrays"} | numbered


class Freyberg:
    """FloPy's mf6-freyberg. Heads are those at the centres of the active cells."""

    RECHARGE = 1.6e-9

    def __init__(self, data):
        def rows(suffix):
            lines = (data / "mf6" / f"freyberg.{suffix}").read_text().split("BEGIN PERIOD 1")[1]
            return np.loadtxt(lines.split("END")[0].splitlines())[:, 1:]

        cells = np.loadtxt(data / "cells.csv", delimiter=",", skiprows=1)
        self.index, self.places = tuple(cells[:, :2].T.astype(int) - 1), cells[:, 2:4]
        self.bottom, self.k, self.stored = cells[:, 4:].T
        self.fixed, self.river, self.wells = map(rows, ("chd", "riv", "wel"))
        self.pumped = (cells[:, None, :2] == self.wells[:, :2]).all(axis=2).any(axis=1)

    def grid(self, values):
        grid = np.zeros((ROWS, COLUMNS))
        grid[self.index] = values
        return grid

    def ours(self, folder):
        held, reaches, pumps = (centres(*x.T[:2]) for x in (self.fixed, self.river, self.wells))
        (west, south), (east, _) = held[[0, -1]].tolist()
        stage, conductance, bed = self.river.T[2:]
        flow = {
            "recharge": self.RECHARGE,
            "bottom": table(folder, "base.txt", self.places, self.bottom, interpolation="nearest"),
            "wells": [  # a cell's head is that at a fifth of its width from its well (Peaceman)
                {"at": at, "rate": rate, "radius": 0.2 * SIZE}
                for at, rate in zip(pumps.tolist(), self.wells[:, 2].tolist(), strict=True)
            ],
            "boundary": {
                "south": {
                    "box": [[west - SIZE / 2, east + SIZE / 2], [south, south]],
                    "head": table(folder, "fixed.txt", held, self.fixed[:, 2]),
                },
                "river": {
                    "box": [[float(reaches[0, 0])] * 2, [0, ROWS * SIZE]],
                    "stage": table(folder, "stage.txt", reaches, stage),
                    "bed": table(folder, "bed.txt", reaches, bed),
                    "conductance": table(folder, "conductance.txt", reaches, conductance / SIZE),
                },
            },
        }
        config = {
            "mesh": {"file": write_mesh(folder / "mesh.vtu", self.grid(1), 2)},
            "flow": flow,
            "prior": {"mean": table(folder, "k.txt", self.places, np.log(self.k)), "std": 0},
            "predictions": {str(n): {"head_at": at} for n, at in enumerate(self.places.tolist())},
        }
        return predicted(folder, config)

    def modflow(self, program, folder, split):
        """With each cell cut into split × split, an odd number. Stresses keep to the middles."""
        middle, offsets = split // 2, range(-(split // 2), split // 2 + 1)

        def moved(rows, down=0, across=0, shares=1):
            places = split * rows[:, :2] - middle + [down, across]
            return np.column_stack([places, rows[:, 2:] * shares])

        packages = {
            "chd": listed(np.vstack([moved(self.fixed, across=n) for n in offsets])),
            "riv": listed(np.vstack([moved(self.river, n, 0, [1, 1 / split, 1]) for n in offsets])),
            "wel": listed(moved(self.wells)),
            "rch": recharged(self.RECHARGE),
        }
        bottom, k = (np.kron(self.grid(x), np.ones((split, split))) for x in (self.bottom, self.k))
        widths = np.full(COLUMNS * split, SIZE / split)
        (heads,) = modflow(program, folder, widths, widths[0], bottom, k, [(1, 1)], packages, 45)
        return heads[middle::split, middle::split][self.index]


# A square valley with a sloping base, a lake to the west and a river to the east. The well draws
# the water table below the river's bed and then stops, as the recharge doubles.
WIDTH, LAKE, STAGE, BED, CONDUCTANCE, YIELD = 900.0, 12.0, 11.0, 10.8, 0.2, 0.1
WELL, GAUGES = (650.0, 450.0), [(250.0, 250.0), (450.0, 450.0), (650.0, 650.0), (850.0, 450.0)]
PERIODS = [(0, -350, 2e-4), (20, -350, 2e-4), (200, 0, 4e-4), (230, 0, 4e-4)]
"""From this day, the well's rate and the recharge. Heads are compared at the end of each."""
ENDS = [20, 200, 230, 400]


def base(x, y):
    return 0.002 * x + 0.001 * y


def log_conductivity(x, y):
    return np.log(10) + 0.001 * (y - x)


def valley(folder, cells):
    """Our heads, (times, gauges)."""
    corners = WIDTH * np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    river = {"stage": STAGE, "bed": BED, "conductance": CONDUCTANCE}
    config = {
        "mesh": {"cells": [cells] * 2, "extent": [[0, WIDTH]] * 2},
        "flow": {
            "bottom": table(folder, "bottom.txt", corners, base(*corners.T)),
            "specific_yield": YIELD,
            "recharge": [[start, recharge] for start, _, recharge in PERIODS],
            "wells": [{"at": WELL, "rate": [[start, rate] for start, rate, _ in PERIODS]}],
            "boundary": {"left": {"head": LAKE}, "right": river},
        },
        "prior": {"mean": table(folder, "k.txt", corners, log_conductivity(*corners.T)), "std": 0},
        "truth": {"times": [0], "grid": [1, 1]},
        "predictions": {str(k): {"head_at": at, "time": ENDS} for k, at in enumerate(GAUGES)},
    }
    return predicted(folder, config).reshape(len(GAUGES), -1).T


def modflow_valley(program, folder, cells):
    """MODFLOW's heads, with as many steps a period as cells a side. Two thin columns are edges."""
    size, rows = WIDTH / cells, range(1, cells + 1)
    middles = size * (np.arange(cells) + 0.5)
    x, y = np.meshgrid([0, *middles, WIDTH], middles[::-1])

    def cell(at):
        return cells - int(at[1] // size), int(at[0] // size) + 2

    stresses = [(0, 0, PERIODS[0][2]), *PERIODS]
    periods = [(1, 1), *((end - p[0], cells) for p, end in zip(PERIODS, ENDS, strict=True))]
    packages = {
        "sto": {
            "griddata": f"iconvert\nCONSTANT 1\nss\nCONSTANT 0\nsy\nCONSTANT {YIELD}",
            "period 1": "steady-state",
            "period 2": "transient",
        },
        "chd": listed([(row, 1, LAKE) for row in rows]),
        "riv": listed([(row, cells + 2, STAGE, CONDUCTANCE * size, BED) for row in rows]),
        "wel": listed(*([(*cell(WELL), rate)] for _, rate, _ in stresses)),
        "rch": recharged(*(recharge for *_, recharge in stresses)),
    }
    widths, k = [1e-3, *[size] * cells, 1e-3], np.exp(log_conductivity(x, y))
    heads = modflow(program, folder, widths, size, base(x, y), k, periods, packages, LAKE)
    row, column = np.transpose([cell(at) for at in GAUGES]) - 1
    return heads[1:, row, column]


def compare_freyberg(data, program, folder):
    model = Freyberg(data)
    heads = {"ours": model.ours(folder), "stored": model.stored}
    pairs = [("ours", "stored")]
    if program:
        heads |= {f"MODFLOW {n} × {n}": model.modflow(program, folder, n) for n in (1, 3)}
        pairs += [("MODFLOW 1 × 1", "stored"), ("MODFLOW 3 × 3", "stored")]
        pairs += [("ours", "MODFLOW 3 × 3")]
    print("Freyberg, as shares of the range of heads")
    for one, other in pairs:
        errors = np.abs(heads[one] - heads[other]) / np.ptp(model.stored)
        apart = errors[~model.pumped]
        print(
            f"  {one} against {other}: rms {np.sqrt(np.mean(apart**2)):.2%}, at most "
            f"{apart.max():.2%}, {np.sum(apart > 0.02)} of {len(apart)} over 2%; "
            f"in the pumped cells {' '.join(f'{x:.1%}' for x in errors[model.pumped])}"
        )


def compare_valley(program, folder):
    for cells, squares in ((9, 6), (27, 18), (81, 36)):
        theirs = modflow_valley(program, folder, cells)
        difference, swing = np.abs(valley(folder, squares) - theirs).max(), np.ptp(theirs, axis=0)
        print(
            f"Valley, {squares} squares a side against MODFLOW's {cells}: at most "
            f"{1e3 * difference:.1f} mm apart, where heads swing by {swing.max():.2f} m"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--freyberg", type=Path, help="a folder with mf6/ and cells.csv")
    parser.add_argument("--mf6", type=lambda path: Path(path).resolve(), help="the program's path")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        if arguments.freyberg:
            compare_freyberg(arguments.freyberg, arguments.mf6, Path(name))
        if arguments.mf6:
            compare_valley(arguments.mf6, Path(name))

"""Our heads beside MODFLOW's at the 13 wells of the Freyberg model, for its true field.

The model (Freyberg 1988, in pyEMU's variant) is unconfined. With each cell's saturated thickness
fixed at MODFLOW's solution, it is a linear problem in transmissivity with the same heads.
"""

import argparse
import tempfile
from pathlib import Path

import meshio
import numpy as np
import tomli_w

from rml_darcy.inputs.config import load_config
from rml_darcy.inputs.prepare import prepare

ROWS, COLUMNS, SIZE = 40, 20, 250.0
RECHARGE = 1.3824e-4


def centres(rows, columns):
    """MODFLOW counts from 1, and its first row is the northernmost."""
    return SIZE * np.column_stack([columns - 0.5, ROWS + 0.5 - rows])


def grid(path):
    return np.array(path.read_text().split(), dtype=float).reshape(ROWS, COLUMNS)


def write_mesh(path, active, split):
    """Each active cell becomes split × split squares. The unused nodes stay in the file."""
    row, column = np.nonzero(np.kron(active[::-1], np.ones((split, split))))
    width = COLUMNS * split + 1
    quads = (row * width + column)[:, None] + [0, 1, width + 1, width]
    y, x = np.divmod(np.arange(width * (ROWS * split + 1)), width)
    meshio.write_points_cells(
        path, np.column_stack([x, y, 0 * x]) * SIZE / split, [("quad", quads)]
    )
    return str(path)


def compare(data, folder, split):
    """Our heads and MODFLOW's at the wells, and the range of MODFLOW's over the aquifer."""

    def table(name, points, values, interpolation="linear"):
        np.savetxt(folder / name, np.column_stack([points, values]), header="x y value")
        return {"file": str(folder / name), "interpolation": interpolation}

    kind = grid(data / "ibound.ref")
    heads = np.fromfile(data / "freyberg.hds", "<f4", kind.size, offset=44).reshape(kind.shape)
    active, fixed = kind != 0, kind < 0
    transmissivity = grid(data / "hk.truth.ref") * (heads - grid(data / "botm.ref"))
    places = centres(*(np.indices(kind.shape).reshape(2, -1) + 1)).reshape(ROWS, COLUMNS, 2)
    wells = np.loadtxt(data / "freyberg.truth.wel", skiprows=3, max_rows=6)
    river = np.loadtxt(data / "freyberg.truth.riv", skiprows=3, max_rows=ROWS)
    gauges = np.loadtxt(data / "heads_period1.csv", delimiter=",", skiprows=1)
    reaches = centres(river[:, 1], river[:, 2])

    # The river and the fixed heads act along lines through the centres of their cells.
    (west, south), (east, _) = places[fixed][[0, -1]]
    boundary = {
        "south": {
            "box": [[west - SIZE / 2, east + SIZE / 2], [south, south]],
            "head": table("fixed.txt", places[fixed], heads[fixed]),
        },
        "river": {
            "box": [[reaches[0, 0]] * 2, [0, ROWS * SIZE]],
            "stage": table("stage.txt", reaches, river[:, 3]),
            "conductance": table("conductance.txt", reaches, river[:, 4] / SIZE),
        },
    }
    pumps = zip(centres(wells[:, 1], wells[:, 2]).tolist(), wells[:, 3].tolist(), strict=True)
    config = {
        "mesh": {"file": write_mesh(folder / "mesh.vtu", active, split)},
        "flow": {
            "recharge": RECHARGE,
            "wells": [{"at": at, "rate": rate} for at, rate in pumps],
            "boundary": boundary,
        },
        "prior": {"mean": 4.5, "std": 1, "range": 3000},
        "truth": {"field": table("truth.txt", places[active], np.log(transmissivity[active]))},
        "predictions": {str(k): {"head_at": at} for k, at in enumerate(gauges[:, 2:4].tolist())},
    }
    (folder / "config.toml").write_text(tomli_w.dumps(_plain(config)))
    job = prepare(load_config(folder / "config.toml"))
    return job.arrays["truth/predictions"], gauges[:, 4], float(np.ptp(heads[active]))


def _plain(value):
    """TOML knows no NumPy numbers."""
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    return np.asarray(value).tolist()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="pyEMU's Freyberg_Truth, with heads_period1.csv")
    for split in (2, 4):
        with tempfile.TemporaryDirectory() as folder:
            ours, theirs, spread = compare(parser.parse_args().data, Path(folder), split)
        errors = ours - theirs
        print(f"{split} × {split} squares a cell; ours − MODFLOW (m): {np.round(errors, 2)}")
        worst = np.abs(errors).max()
        print(f"  rms {np.sqrt(np.mean(errors**2)):.3f} m, largest {worst:.3f} m", end=", ")
        print(f"which is {worst / spread:.1%} of the {spread:.1f} m range of heads")

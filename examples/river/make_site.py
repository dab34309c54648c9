"""Writes valley.msh and heads.csv, and prints the true values of the predictions."""

import tempfile
from pathlib import Path

import h5py
import meshio
import numpy as np

import rml_darcy

HERE = Path(__file__).resolve().parent
TRUE = {
    "flow.recharge": 4e-4,
    "flow.boundary.hills.flux": 0.15,
    "flow.boundary.river.conductance": 1.5,
    "prior.mean": 5.7,
    "prior.std": 0.6,
    "prior.range": [2400, 1200],
    "observations.sigma": 0.1,
}


def place(across, along):
    """Map coordinates of a point that is -1 to 1 across the valley and 0 to 1 along it."""
    river = 260 * np.sin(2.6 * np.pi * along)
    side = 1150 + 250 * np.sin(np.pi * along + 0.8 * np.sign(across))
    x = 501_500 + (1 - np.abs(across)) * river + across * side
    return np.round(np.stack([x, 4_100_000 + 4000 * along], axis=-1), 1)


def write_mesh(folder=HERE, columns=16, rows=26):
    along, across = np.meshgrid(np.linspace(0, 1, rows + 1), np.linspace(-1, 1, columns + 1))
    node = np.arange(along.size).reshape(along.shape)
    quads = np.stack([node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]], axis=-1)
    chains = {"lake": node[:, 0], "hills": node[0], "river": node[columns // 2]}
    blocks = [("line", np.column_stack([chain[:-1], chain[1:]])) for chain in chains.values()]
    blocks.append(("quad", quads.reshape(-1, 4)))
    tags = [np.full(len(cells), tag) for tag, (_, cells) in enumerate(blocks, 1)]
    names = {name: [tag, 1] for tag, name in enumerate(chains, 1)} | {"aquifer": [4, 2]}
    mesh = meshio.Mesh(
        np.column_stack([place(across.ravel(), along.ravel()), np.zeros(along.size)]),
        blocks,
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data=names,
    )
    meshio.gmsh.write(folder / "valley.msh", mesh, "2.2", binary=False, float_fmt=".1f")


def write_heads(folder=HERE, rows=5, columns=(-0.75, -0.3, 0.3, 0.75)):
    """Without its observations file, the config measures a field drawn with the true values."""
    along, across = np.meshgrid(np.linspace(0.14, 0.9, rows), columns)
    jitter = np.random.default_rng(0).uniform(-0.06, 0.06, (2, along.size))
    wells = place(across.ravel() + jitter[0], along.ravel() + jitter[1]).round()
    text = (folder / "config.toml").read_text(encoding="utf-8").replace('file = "heads.csv"', "")
    with tempfile.TemporaryDirectory() as scratch:
        config = Path(scratch, "config.toml")
        config.write_text(text.replace('file = "', f'file = "{folder.as_posix()}/'), "utf-8")
        changes = TRUE | {"truth.points": wells.tolist(), "sampling.refine": "never"}
        rml_darcy.run(config, Path(scratch, "run"), samples=1, overrides=changes, report=False)
        with h5py.File(Path(scratch, "run/ensemble.h5")) as file:
            heads = file["observations/values"][:]
            for name, value in zip(
                file["predictions/names"].asstr(), file["truth/predictions"], strict=True
            ):
                print(f"{name}: {value:.2f}")
    lines = [f"P{k + 1},{x:.0f},{y:.0f},{heads[k]:.2f}\n" for k, (x, y) in enumerate(wells)]
    (folder / "heads.csv").write_text("Well,Easting,Northing,Head (m)\n" + "".join(lines))


if __name__ == "__main__":
    write_mesh()
    write_heads()

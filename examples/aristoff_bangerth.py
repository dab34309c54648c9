"""The benchmark of Aristoff and Bangerth (SIAM Review 65(4), 2023), through `rml_darcy.Problem`.

    python examples/aristoff_bangerth.py FOLDER

FOLDER holds measurements.csv (columns x, y, value) and, if wanted, posterior_means.csv (columns
mean, doubtful) to compare with.

−∇·(θ∇u) = 10 on the unit square, with u = 0 on its boundary and bilinear elements on 32 × 32
squares. θ is constant on each of 8 × 8 blocks, numbered with x fastest, and m = log θ.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

import rml_darcy

CELLS, BLOCKS, SOURCE, SIGMA = 32, 8, 10.0, 0.05
SIDE = CELLS // BLOCKS


class Poisson:
    """θ only scales a block's matrix, so the nodes inside the blocks are eliminated once for all.

    What remains is a banded system for the 385 free nodes on the blocks' edges.
    """

    def __init__(self, points):
        # One block, from the matrices of a line of SIDE cells.
        ends = np.r_[1, [2] * (SIDE - 1), 1]
        beside = np.eye(SIDE + 1, k=1) + np.eye(SIDE + 1, k=-1)
        line, mass = np.diag(ends) - beside, (2 * np.diag(ends) + beside) / 6
        stiffness = np.kron(line, mass) + np.kron(mass, line)
        load = SOURCE * np.kron(ends, ends) / (2 * CELLS) ** 2
        inside = np.kron(ends, ends) == 4
        inverse = np.zeros_like(stiffness)
        inverse[np.ix_(inside, inside)] = np.linalg.inv(stiffness[np.ix_(inside, inside)])
        # In a block, u = extension @ (u on its edge) + inverse @ load / θ.
        extension = (np.eye(len(load)) - inverse @ stiffness)[:, ~inside]
        self.schur = extension.T @ stiffness @ extension

        # Each block's edge nodes. All fixed nodes share the number `size`.
        y, x = np.mgrid[: CELLS + 1, : CELLS + 1]
        free = ((x % SIDE == 0) | (y % SIDE == 0)) & (x % CELLS > 0) & (y % CELLS > 0)
        self.size = free.sum()
        number = np.where(free, free.cumsum().reshape(free.shape) - 1, self.size)
        windows = np.lib.stride_tricks.sliding_window_view(number, (SIDE + 1, SIDE + 1))
        self.edges = windows[::SIDE, ::SIDE].reshape(BLOCKS**2, -1)[:, ~inside]
        self.load = np.bincount(self.edges.ravel(), np.tile(load @ extension, BLOCKS**2))

        # From θ to LAPACK's lower band storage, column by column.
        rows, columns = np.broadcast_arrays(self.edges[:, :, None], self.edges[:, None])
        block, i, j = lower = np.nonzero((rows >= columns) & (rows < self.size))
        band = (rows - columns)[lower]
        self.bands = max(band.max() + 1, 66)  # LAPACK has a faster method for bands over 65
        entries = self.schur[i, j], (columns[lower] * self.bands + band, block)
        self.assembly = sparse.csc_matrix(entries, shape=(self.size * self.bands, BLOCKS**2))

        # Bilinear interpolation within each point's block.
        corner = (points * BLOCKS).astype(int)
        self.block = corner @ [1, BLOCKS]
        hats = (1 - abs((points * CELLS - corner * SIDE)[..., None] - range(SIDE + 1))).clip(0)
        hats = (hats[:, 1, :, None] * hats[:, 0, None]).reshape(len(points), -1)
        self.probe_values, self.probe_nodes = hats @ extension, self.edges[self.block]
        self.bubble = hats @ inverse @ load
        self.m = None

    def forward(self, m):
        self.m, self.theta = m.copy(), np.exp(m)
        bands = (self.assembly @ self.theta).reshape(self.size, self.bands).T
        self.factor, failed = lapack.dpbtrf(bands, lower=True, overwrite_ab=True)
        if failed:
            raise ValueError("the stiffness matrix is not positive definite")
        self.u = self.solve(self.load)
        from_edges = np.einsum("ij,ij->i", self.probe_values, self.u[self.probe_nodes])
        return from_edges + self.bubble / self.theta[self.block]

    def gradient(self, m, residual):
        """Gᵀ r, by one adjoint solve with the factor that `forward` left."""
        if not np.array_equal(m, self.m):
            self.forward(m)
        weights = (self.probe_values * residual[:, None]).ravel()
        adjoint = self.solve(np.bincount(self.probe_nodes.ravel(), weights, self.size + 1))
        energies = np.einsum("ij,ij->i", self.u[self.edges] @ self.schur, adjoint[self.edges])
        bubbles = np.bincount(self.block, residual * self.bubble, BLOCKS**2)
        return -self.theta * energies - bubbles / self.theta

    def jacobian(self, m):
        """G, by one solve for each block."""
        self.forward(m)
        loads = np.zeros((self.size + 1, BLOCKS**2))
        loads[self.edges, np.arange(BLOCKS**2)[:, None]] = self.u[self.edges] @ self.schur
        changes = self.solve(-loads * self.theta)[self.probe_nodes]
        jacobian = np.einsum("ij,ijk->ik", self.probe_values, changes)
        jacobian[np.arange(len(jacobian)), self.block] -= self.bubble / self.theta[self.block]
        return jacobian

    def solve(self, load):
        u = np.zeros_like(load)
        u[:-1] = lapack.dpbtrs(self.factor, load[:-1], lower=True)[0]
        return u


def read(folder, name):
    return np.genfromtxt(Path(folder) / name, delimiter=",", names=True)


def problem(folder):
    table = read(folder, "measurements.csv")
    model = Poisson(np.column_stack([table["x"], table["y"]]))
    # The published prior exp(−(log θ)² / 8) is a density in θ. In m, its mean is therefore 4.
    return rml_darcy.Problem(
        forward=model.forward,
        jacobian=model.jacobian,
        gradient=model.gradient,
        prior_mean=np.full(BLOCKS**2, 4.0),
        prior_covariance=4.0 * np.eye(BLOCKS**2),
        data=table["value"],
        sigma=SIGMA,
    )


def errors(folder, result):
    """The relative errors of E θ, for the undisputed published means below 2."""
    published = read(folder, "posterior_means.csv")
    chosen = (published["mean"] < 2) & (published["doubtful"] == 0)
    return abs(result.weights @ np.exp(result.m) / published["mean"] - 1)[chosen]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if not (arguments.folder / "measurements.csv").is_file():
        parser.error(f"there is no measurements.csv in {arguments.folder}")
    result = rml_darcy.sample(problem(arguments.folder), seed=arguments.seed, verbose=True)
    if (arguments.folder / "posterior_means.csv").is_file():
        off = errors(arguments.folder, result)
        print(f"Of {len(off)} published means below 2, {sum(off < 0.1)} are met within 10%.")
        print(f"The median error is {np.median(off):.1%}.")

"""A model that is a program, and has no derivatives."""

import numpy as np

import rml_darcy

forward = rml_darcy.Program(
    ["awk", '{ printf "%.12g %.12g\\n", $1 + $2, $1 - $2 * $2 / 8 > "g.txt" }', "m.txt"],
    write=lambda m, folder: np.savetxt(folder / "m.txt", m[None]),
    read=lambda folder: np.loadtxt(folder / "g.txt"),
)
problem = rml_darcy.Problem(
    forward, prior_mean=[0.0, 0.0], prior_covariance=1.0, data=[0.5, 0.2], sigma=0.5
)

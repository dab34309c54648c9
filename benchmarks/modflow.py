"""examples/modflow_freyberg.py beside a long Markov chain, and beside ES-MDA at the same cost.

The chain shares no code with our samplers. It runs on a copy of MODFLOW's equations, which is
much faster, and which is compared with MODFLOW at the chain's samples. It needs FloPy, mf6 and
iterative_ensemble_smoother. Each part is kept in --out, so the command may be stopped and repeated.
"""

import argparse
import sys
from pathlib import Path

import flopy
import numpy as np
from scipy.linalg import solveh_banded
from scipy.optimize import least_squares

import rml_darcy

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
from modflow_freyberg import COLUMNS, ROWS, SIGMA, SPREAD, ZONES, modflow, synthetic_problem

CHAINS, STEPS, PILOT = 4, 12_500, 4_000
ASSIMILATIONS = 8


class Equations:
    """Five-point differences with harmonic means of K (h − bottom), by Picard's iteration.

    With `warm`, a solve starts from the last one, which suits the small steps of a chain.
    """

    def __init__(self, source, warm=False):
        model = flopy.mf6.MFSimulation.load(sim_ws=source, verbosity_level=0).get_model()

        def gridded(package, column):
            rows, grid = package.stress_period_data.get_data(0), np.zeros(ZONES.shape)
            grid[tuple(np.array(rows.cellid.tolist()).T[1:])] = rows[column]
            return grid

        self.active, self.fixed = model.dis.idomain.array[0] > 0, gridded(model.chd, "head")
        self.conductivity, self.bottom = model.npf.k.array[0], model.dis.botm.array[0]
        self.top, self.pumping = model.dis.top.array, gridded(model.wel, "q")
        self.recharge = model.rch.recharge.get_data(0) * model.dis.delr.array[0] ** 2
        self.river = [gridded(model.riv, column) for column in ("stage", "cond", "rbot")]
        self.heads, self.warm = model.ic.strt.array[0], warm

    def __call__(self, m):
        """As in MODFLOW, a cell that dries drops out, with its well. Converges to 0.1 mm."""
        factors, heads, wet = np.exp(m), self.heads, self.active
        conductivity, (stage, bed, floor) = self.conductivity * factors[ZONES], self.river
        for _ in range(200):
            thickness = np.minimum(heads, self.top) - self.bottom
            wet = wet & (thickness > 0)
            held = 1e6 * ((self.fixed > 0) | ~wet)
            resistance = 1 / np.where(wet, conductivity * thickness, 1e-100)
            bands = np.zeros((21, *heads.shape))
            east, south = bands[1], bands[20]
            east[:, :-1] = -2 / (resistance[:, :-1] + resistance[:, 1:])
            south[:-1] = -2 / (resistance[:-1] + resistance[1:])
            leaking = bed * factors[9] * (heads > floor)
            bands[0] = held + leaking - east - south - np.roll(east, 1, 1) - np.roll(south, 1, 0)
            inflow = self.pumping + self.recharge * factors[8] + held * self.fixed
            inflow += bed * factors[9] * (stage - floor) + leaking * floor
            solved = solveh_banded(bands.reshape(21, -1), inflow.ravel(), lower=True)
            before, heads = heads, solved.reshape(heads.shape)
            if np.abs(heads - before).max() < 1e-4:
                if self.warm and (wet == self.active).all():
                    self.heads = heads
                return np.where(wet, heads, np.nan)[ROWS, COLUMNS]
        return np.full(len(ROWS), np.nan)


def metropolis(residuals, centre, covariance, steps, random):
    """Crank-Nicolson proposals about a Gaussian, with step sizes from small to large."""
    root = np.linalg.cholesky(covariance)

    def excess(z):
        return (np.sum(residuals(centre + root @ z) ** 2) - z @ z) / 2

    chain = np.zeros((steps, len(centre)))
    z, cost = chain[0], excess(chain[0])
    for step in range(steps):
        angle = random.uniform(0.2, np.pi / 2)
        proposal = np.cos(angle) * z + np.sin(angle) * random.standard_normal(len(z))
        if (proposed := excess(proposal)) < cost + random.exponential():
            z, cost = proposal, proposed
        chain[step] = centre + root @ z
    return chain[steps // 50 :]


def reference(equations, data, kept):
    def residuals(m):
        return np.append((equations(m) - data) / SIGMA, m / SPREAD)

    def pilot():
        fit = least_squares(lambda x: residuals(x - 1), np.ones(10), diff_step=1e-2)
        covariance = np.linalg.inv(fit.jac.T @ fit.jac)
        return metropolis(residuals, fit.x - 1, covariance, PILOT, np.random.default_rng(0))

    first = kept("pilot", pilot)
    shape = residuals, first.mean(axis=0), 1.3 * np.cov(first.T), STEPS
    seeds = range(1, CHAINS + 1)
    return np.vstack(
        [kept(f"chain{n}", metropolis, *shape, np.random.default_rng(n)) for n in seeds]
    )


def smoother(forward, data, runs, seed, kept):
    """A member whose run fails is dropped, as ERT does."""
    from iterative_ensemble_smoother import ESMDA

    def predict(members):
        predicted = np.full((len(members), len(data)), np.nan)
        for row, m in enumerate(members):
            try:
                predicted[row] = forward(m)
            except rml_darcy.RunError as error:
                print(f"ES-MDA loses a member: {error}".splitlines()[0])
        return predicted

    random = np.random.default_rng(seed)
    members = SPREAD * random.standard_normal((runs // ASSIMILATIONS, 10))
    method = ESMDA(np.full(len(data), SIGMA**2), data, alpha=ASSIMILATIONS, seed=random)
    for step in range(ASSIMILATIONS):
        predicted = kept(f"smoother{seed}-{runs}-{step}", predict, members)
        good = np.isfinite(predicted).all(axis=1)
        method.prepare_assimilation(Y=predicted[good].T, truncation=1.0)
        members = method.assimilate_batch(X=members[good].T).T
    return members


def errors(mean, std, chain):
    """Of the mean and the spread, in the reference's standard deviations: rms, and worst."""
    both = np.abs([(mean - chain.mean(axis=0)) / chain.std(axis=0), std / chain.std(axis=0) - 1])
    return "; ".join(f"{np.sqrt(np.mean(x**2)):.3f}, worst {x.max():.3f}" for x in both)


def main(source, out, budget, seeds, workers):
    def kept(name, function, *arguments):
        if not (path := out / f"{name}.npy").exists():
            np.save(path, function(*arguments))
        return np.load(path)

    out.mkdir(parents=True, exist_ok=True)
    program, equations = modflow(source), Equations(source)
    problem, _ = synthetic_problem(program)
    chain = reference(Equations(source, warm=True), problem._data, kept)
    gaps = kept("gaps", lambda: [program(m) - equations(m) for m in chain[:: len(chain) // 200]])
    batches = np.array([part.mean(axis=0) for part in np.array_split(chain, 40)])
    error = (batches.std(axis=0, ddof=1) / np.sqrt(len(batches)) / chain.std(axis=0)).max()
    print(f"Reference: {len(chain):,} steps, standard error at most {error:.3f}.", end=" ")
    print(f"Its heads are within {1000 * np.abs(gaps).max():.2f} mm of MODFLOW's.")

    print("Errors of the mean; of the spread. Seed 1 runs MODFLOW, and the others the copy.")
    given = {"prior_mean": np.zeros(10), "prior_covariance": SPREAD**2, "sigma": SIGMA}
    for seed in range(1, seeds + 1):
        forward = program if seed == 1 else equations
        result = rml_darcy.sample(
            rml_darcy.Problem(forward, data=problem._data, **given),
            budget=budget,
            seed=seed,
            workers=workers,
            out=out / f"seed{seed}",
        )
        print(f"Seed {seed}: {result.evaluations:,} runs. {result.reliable}: {result.reason}")
        print("  rml-darcy:", errors(result.mean(), result.std(), chain))
        members = smoother(forward, problem._data, result.evaluations, seed, kept)
        print(f"  ES-MDA of {len(members):,}:", errors(members.mean(0), members.std(0), chain))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path, help="FloPy's examples/data/mf6-freyberg")
    parser.add_argument("--out", type=Path, default=Path("runs/modflow"))
    parser.add_argument("--budget", type=int, default=10_000)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--workers", type=int)
    main(**vars(parser.parse_args()))

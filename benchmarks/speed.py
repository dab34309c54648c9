"""A converged, weighted sample beside ordinary hIPPYlib's: the same draws, tolerance and core.

python benchmarks/speed.py [DRAWS]
"""

import cProfile
import pstats
import sys
import time
from statistics import geometric_mean

from cases import job, quietly, table
from ordinary import Ordinary

from rml_darcy.sampling import rml
from rml_darcy.sampling.draws import perturb

CELLS = 50


def ordinary_seconds(case, posed, draws):
    """The time for each converged sample, and how many converged."""
    problem, model = posed.problem, Ordinary(case, CELLS, posed.arrays["observations/points"])
    centres, deltas = perturb(problem, posed.settings.seed, range(draws))
    model.minimise(problem.prior.mean, 1e-4, max_iterations=7)  # compiles every form

    start, converged = time.process_time(), 0
    for m_prime, delta in zip(problem.prior.colour(centres), deltas, strict=True):
        model.perturb(m_prime, delta)
        x, done = model.minimise(m_prime, posed.settings.tolerance, posed.settings.max_iterations)
        if done:
            model.log_weight(x, problem.data)
            converged += 1
    return (time.process_time() - start) / converged, converged


def our_seconds(posed, draws, repeats=3):
    rml.draw(posed.problem, posed.settings, [0])
    start = time.process_time()
    for _ in range(repeats):
        rows = rml.draw(posed.problem, posed.settings, range(draws))
    return (time.process_time() - start) / repeats / rows.converged.sum(), rows.converged.sum()


def factorisation_seconds(problem, repeats=100):
    """To assemble and factorise on the fine mesh."""
    aquifer = problem.model.aquifer
    (kappa,) = aquifer.conductivity(problem.prior.mean, 0)
    start = time.process_time()
    for _ in range(repeats):
        aquifer.factorise(kappa)
    return (time.process_time() - start) / repeats


def share_outside_solver(posed, draws):
    profile = cProfile.Profile()
    profile.runcall(rml.draw, posed.problem, posed.settings, range(draws))
    stats = pstats.Stats(profile)
    inside = sum(row[2] for (file, *_), row in stats.stats.items() if file.endswith("cholesky.py"))
    return 1 - inside / stats.total_tt


def main(draws=8):
    rows, ratios = [], []
    for case in (1, 2, 3):
        posed = job(case, CELLS, engine="hippylib")
        slow, slow_converged = ordinary_seconds(case, posed, draws)
        fast, converged = our_seconds(posed, draws)
        portable, _ = our_seconds(job(case, CELLS), draws)
        ratios.append(slow / fast)
        rows.append(
            {
                "Case": case,
                "Ordinary hIPPYlib": f"{slow:.2f} s ({slow_converged} of {draws})",
                "`hippylib`": f"{1e3 * fast:.0f} ms ({converged} of {draws})",
                "Ratio": f"{ratios[-1]:.0f}×",
                "`portable` / `hippylib`": f"{portable / fast:.2f}",
                "In factorisations": f"{fast / factorisation_seconds(posed.problem):.0f}",
                "Outside the solver": f"{share_outside_solver(posed, draws):.0%}",
            }
        )
    print(table(rows), f"Geometric mean: {geometric_mean(ratios):.0f}×", sep="\n")


if __name__ == "__main__":
    quietly(main, *map(int, sys.argv[1:]))

"""True errors beside verdicts, over several seeds. Runs are kept in FOLDER, and resume.

python benchmarks/reliability.py FOLDER [references] [times] [truths] [toys] [benchmark]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from cases import DATA, errors, reference, reference_data, table

import rml_darcy
from rml_darcy.results.ensembles import ensembles, log_conductivity
from rml_darcy.results.reading import open_results

SEEDS = range(1, 6)
SMALL = "mesh.cells=[8,8]"


def run(folder, config, seed, *overrides):
    overrides = ["sampling.refine=auto", "sampling.methods=['rml']", *overrides]
    return rml_darcy.run(config, folder, seed=seed, overrides=overrides, report=False)


def score(result, mean, std, log_evidence):
    """For weighted RML and for the run's answer: (reliable, errors, evidence error)."""
    with open_results(result.folder) as (file, _):
        found, quantity = ensembles(file), log_conductivity(file)
        scores = {}
        for method in {"werml", result.method}:
            stored = found[method].stored
            scores[method] = (
                stored.attrs["reliable"],
                *errors(quantity(stored["m"][:]), found[method].weights, mean, std),
                abs(stored.attrs.get("log_evidence", np.nan) - log_evidence),
            )
    return scores


def rows(name, scores):
    for method in ("werml", "refined"):
        if runs := [each[method] for each in scores if method in each]:
            reliable, mean, spread, evidence = np.array(runs, float).T
            yield {
                "Problem": name,
                "Ensemble": {"werml": "WeRML", "refined": "refined"}[method],
                "Called reliable": f"{reliable.sum():.0f} of {len(runs)}",
                "Mean error": f"{mean.min():.3f}–{mean.max():.3f}",
                "Spread error": f"{spread.min():.3f}–{spread.max():.3f}",
                "Worst log evidence": f"{evidence.max():.2f}",
            }


def references(folder):
    for case in (1, 2, 3):
        given = SMALL, reference_data(case)
        results = (run(folder / f"case{case}-{s}", f"case{case}", s, *given) for s in SEEDS)
        yield from rows(f"Case {case}", [score(result, *reference(case)) for result in results])


def times(folder):
    """The whole of a default run on each reference problem. It needs a quiet machine."""
    for case in (1, 2, 3):
        with tempfile.TemporaryDirectory(dir=folder) as fresh:
            start = time.perf_counter()
            result = run(fresh, f"case{case}", 1, SMALL, reference_data(case))
            seconds = time.perf_counter() - start
        yield {"Case": case, "Answer": result.method, "Seconds": f"{seconds:.0f}"}


def truths(folder):
    """Another true field for each case, against a run with another seed and twice the particles."""
    longer = "sampling.refine=always", "sampling.particles=4096", "sampling.samples=8"
    for case in (1, 2, 3):
        given, name = (SMALL, "truth.field=prior", f"truth.seed={case}"), f"case{case}"
        long = run(folder / f"{name}-truth-long", name, 100, *given, *longer)
        with open_results(long.folder) as (file, _):
            exact = ensembles(file)["refined"].moments(quantity=log_conductivity(file))
        result = run(folder / f"{name}-truth", name, 1, *given)
        scores = score(result, exact.mean, exact.std, long.log_evidence)
        yield from rows(f"Case {case}, another truth", [scores])


def toys(folder):
    """One minimiser a draw with Gauss-Newton weights, as a user's own model would have."""
    x = np.linspace(-30, 30, 600_001)
    prior = np.exp(-((x - 0.8) ** 2) / 2) / np.sqrt(2 * np.pi)
    bimodal = prior * np.exp(-2 * (x**2 - 1) ** 2) / np.sqrt(np.pi / 2) * 1e-4
    mean = np.average(x, weights=bimodal)
    std = np.sqrt(np.average((x - mean) ** 2, weights=bimodal))

    # Given m₂ the banana is linear in m₁, and the datum's variance is 4² + 50².
    banana = np.exp(-(x**2) / 50 - (4 - x**2) ** 2 / 5032) / (2 * np.pi * 5 * 2516**0.5) * 1e-4
    given = 250 * (4 - x**2) / 2516
    first, square, second = np.average([given, given**2, x**2], axis=1, weights=banana)
    variances = [square - first**2 + 25 * 16 / 2516, second, 25, 25]
    exact = {
        "bimodal": (mean, std, np.log(bimodal.sum())),
        "banana": (np.array([first, 0, 0, 0]), np.sqrt(variances), np.log(banana.sum())),
    }

    plain = "sampling.points=minimiser", "sampling.weights=gauss-newton"
    for name, moments in exact.items():
        for draws in (1_000, 20_000):
            size = f"sampling.samples={draws}"
            results = [run(folder / f"{name}-{draws}-{s}", name, s, *plain, size) for s in SEEDS]
            yield from rows(f"{name}, {draws:,} draws", [score(r, *moments) for r in results])
        if name == "bimodal":
            distances = [
                kolmogorov_smirnov(r, x, bimodal.cumsum() / bimodal.sum()) for r in results
            ]
            print("Bimodal, 20,000 draws, Kolmogorov–Smirnov distances:", np.round(distances, 4))


def kolmogorov_smirnov(result, x, cumulative):
    order = np.argsort(result.m[:, 0])
    return abs(result.weights[order].cumsum() - np.interp(result.m[order, 0], x, cumulative)).max()


def benchmark(folder):
    """Aristoff and Bangerth's: default settings, then four seeds with few draws and particles."""
    sys.path.append(str(Path(__file__).resolve().parents[1] / "examples"))
    import aristoff_bangerth as example

    data = DATA / "aristoff_bangerth"
    for seed in SEEDS:
        effort = {} if seed == 1 else {"samples": 16, "particles": 64}
        result = rml_darcy.sample(
            example.problem(data), out=folder / f"benchmark-{seed}", seed=seed, **effort
        )
        off = example.errors(data, result)
        with open_results(result.folder) as (file, summary):
            yield {
                "Seed": seed,
                "Particles": effort.get("particles", "default"),
                "WeRML's ESS": f"{summary['methods']['werml']['ess']:.1f}",
                "WeRML reliable": bool(file["rml"].attrs["reliable"]),
                "Refined reliable": result.reliable,
                "Median error": f"{np.median(off):.1%}",
                "Within 10%": f"{sum(off < 0.1)} of {len(off)}",
                "Error of log evidence": f"{summary['posterior']['log_evidence_error']:.2f}",
            }


if __name__ == "__main__":
    parts = {part.__name__: part for part in (references, times, truths, toys, benchmark)}
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for chosen in sys.argv[2:] or parts:
        print(table(list(parts[chosen](Path(sys.argv[1])))), end="\n\n", flush=True)

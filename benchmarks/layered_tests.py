"""Three pumping tests in layers, beside the published fits and a least-squares fit with TTim.

    python benchmarks/layered_tests.py FOLDER [moench moench_with_drift ione schroth]

Lengths are in metres and times in days. The runs are kept in FOLDER.
"""

import sys
import time
from pathlib import Path

import numpy as np
import tomli_w
import ttim
from cases import DATA, rms, table
from scipy.optimize import approx_fprime, least_squares

import rml_darcy
from rml_darcy.sampling.diagnostics.weighted import quantiles

FOOT, GALLON = 0.3048, 3.785411784e-3


def about(median, factor=10):
    return {"median": median, "factor": factor}


def series(test, name, x, screen, time_unit=1.0, length=1.0):
    times, values = np.loadtxt(DATA / "pumping_tests" / test / f"{name}.txt").T
    return name, x, screen, times * time_unit, values * length


def unconfined(thickness, rate, well, readings):
    """The layers and the well, the readings, and TTim's model of the logs of the unknowns."""
    layer = {"thickness": thickness, "water_table": True, "specific_yield": about(0.15, 1.7)}
    layer |= {"specific_storage": about(1e-4), "anisotropy": about(0.3, 4)}
    flow = {"layers": {"sand": layer}, "wells": [{"at": [0, 0], "rate": [[0, -rate]], **well}]}
    keys = ["prior.mean", *(f"flow.layers.sand.{key}" for key in list(layer)[2:])]

    def peer(kappa, specific_yield, storage, anisotropy):
        z = np.append(1e-3, np.linspace(0, -thickness, 19))
        model = ttim.Model3D(
            kappa,
            z,
            [specific_yield] + [storage] * 18,
            anisotropy,
            phreatictop=True,
            tmin=1e-4,
            tmax=3,
        )
        is_open = np.flatnonzero(z[:-1] <= well["screen"][0] + 1e-9)
        casing = well.get("casing_radius")
        return model, ttim.Well(
            model, rw=well["radius"], rc=casing, tsandQ=[(0, rate)], layers=is_open
        )

    return {"flow": flow, "prior": {"std": 0, "mean": {"mean": 3, "std": 2}}}, readings, keys, peer


def moench():
    places = {"pumped": (0, [-5, -10]), "ps1": (3.16, [-1, -1]), "pd1": (3.16, [-7.5, -7.5])}
    places |= {"ps2": (31.6, [-1, -1]), "pd2": (31.6, [-7.5, -7.5])}
    readings = [series("moench", f"moench_{name}", *at, 1 / 86400) for name, at in places.items()]
    well = {"screen": [-5, -10], "radius": 0.1, "casing_radius": 0.1}
    return unconfined(10, 172.8, well, readings)


def moench_with_drift():
    """With errors that persist in time, as the check of the fit advises for these readings."""
    config, *rest = moench()
    errors = {"model_error": about(0.02, 3), "correlation_decades": about(1, 2)}
    return config | {"observations": errors}, *rest


def ione():
    readings = [series("ione", "pumptest_neuman", 63 * FOOT, [-19.7 * FOOT] * 2, 1 / 1440, FOOT)]
    well = {"screen": [0, -39.4 * FOOT], "radius": 0.1}
    return unconfined(39.4 * FOOT, 1170 * GALLON * 1440, well, readings)


def schroth():
    """No reading is in the upper aquifer. As in TTim's fit, it is fixed at the values from MLU."""
    places = {"schroth_obs1": 0, "schroth_obs2": 46}
    readings = [series("schroth", name, x, [-6, -9], length=-1) for name, x in places.items()]
    aquifer = {"thickness": 3, "anisotropy": 1e3, "sublayers": 1}
    layers = {
        "upper": aquifer | {"specific_storage": 6e-5},
        "clay": {"thickness": 3, "specific_storage": about(1e-4)},
        "lower": aquifer | {"specific_storage": about(2e-5)},
    }
    well = {"at": [0, 0], "rate": [[0, -82.08]], "layer": "lower", "radius": 0.05}
    flow = {"layers": layers, "wells": [well | {"casing_radius": about(0.05, 1.3)}]}
    means = {name: {"mean": {"mean": x, "std": 1.5}} for name, x in (("clay", -4), ("lower", 1))}
    keys = [f"prior.layers.{name}.mean" for name in means]
    keys += [f"flow.layers.{name}.specific_storage" for name in means]

    def peer(vertical, lower, in_clay, in_lower, casing):
        z, storage = [0, -3, -6, -9], [6e-5, in_lower]
        model = ttim.ModelMaq(
            [17.4, lower], z, [3 / vertical], storage, [in_clay], tmin=1e-4, tmax=1
        )
        return model, ttim.Well(model, rw=0.05, rc=casing, tsandQ=[(0, 82.08)], layers=1)

    prior = {"std": 0, "mean": float(np.log(17.4)), "layers": means}
    return {"flow": flow, "prior": prior}, readings, [*keys, "flow.wells[1].casing_radius"], peer


def ours(config, readings, folder):
    folder.mkdir(parents=True, exist_ok=True)
    rows = [
        f"{name},{x},0,{top},{bottom},{t},{s}"
        for name, x, (top, bottom), times, values in readings
        for t, s in zip(times, values, strict=True)
    ]
    header = "well,x,y,screen_top,screen_bottom,time,drawdown"
    (folder / "drawdown.csv").write_text("\n".join([header, *rows]))
    config["flow"] |= {"boundary": {"outline": {"head": 0}}, "time_unit": "d"}
    config["mesh"] = {"extent": [[-2e4, 2e4]] * 2, "size": 1e4, "unit": "m"}
    plain = {"file": "drawdown.csv", "sigma": about(0.02, 3), "thin": 200}
    config["observations"] = plain | config.get("observations", {})
    config["sampling"] = {"samples": 16, "refine": "always", "methods": ["rml"]}
    (folder / "config.toml").write_text(tomli_w.dumps(config))
    return rml_darcy.run(folder / "config.toml", folder / "results", overwrite=True)


def by_ttim(peer, readings, start):
    """The estimate and its rms error."""

    def residuals(logs):
        model, well = peer(*np.exp(logs))
        model.solve(silent=True)
        middles = (model.aq.z[:-1] + model.aq.z[1:]) / 2
        middles = middles if len(middles) == model.aq.naq else middles[::2]
        errors = []
        for _, x, screen, times, values in readings:
            heads = (
                model.head(x, 0, times).T if x else well.headinside(times)[:1].T * (middles * 0 + 1)
            )
            errors += list(values + [np.interp(-np.mean(screen), -middles, h) for h in heads])
        return np.array(errors)

    def slopes(logs):
        return approx_fprime(logs, residuals, 1e-3)  # the inverse Laplace transform is noisy

    found = least_squares(residuals, np.log(start), jac=slopes, ftol=1e-4, max_nfev=30)
    return np.exp(found.x), rms(found.fun)


def main(folder, *names):
    for name in names or ("moench", "moench_with_drift", "ione", "schroth"):
        config, readings, keys, peer = globals()[name]()
        began = time.perf_counter()
        result = ours(config, readings, Path(folder, name))
        seconds, rows, medians = time.perf_counter() - began, [], []
        for key in keys:
            values = np.exp(result.unknowns[key]) if key.endswith(".mean") else result.unknowns[key]
            low, median, high = quantiles(values[:, None], result.weights, [0.005, 0.5, 0.995])[
                :, 0
            ]
            rows.append({"Unknown": key, "Median (99%)": f"{median:.4g} ({low:.4g} to {high:.4g})"})
            medians.append(median)
        began = time.perf_counter()
        estimate, error = by_ttim(peer, readings, medians)
        print(
            f"\n{name}: reliable {result.reliable},"
            f" mesh adequate {result.summary['mesh']['adequate']},"
            f" {1e3 * result.fit['rms']:.1f} mm rms, {seconds:.0f} s. TTim, from our medians:"
            f" {1e3 * error:.1f} mm rms, {time.perf_counter() - began:.0f} s."
        )
        print(
            table([row | {"TTim": f"{x:.4g}"} for row, x in zip(rows, estimate, strict=True)]),
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])

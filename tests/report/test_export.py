"""The exports, opened by the tools that they are for."""

import csv
import json

import h5py
import meshio
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import linalg, stats

import rml_darcy
from rml_darcy.core.errors import InputError
from rml_darcy.results import ensembles
from rml_darcy.results.export import export
from rml_darcy.results.export.spreadsheets import as_text


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(ensembles, "BLOCK_VALUES", 100)


def stored(folder):
    with h5py.File(folder / "ensemble.h5") as file:
        weights = np.exp(file["posterior/log_weight"][:])
        return file["posterior/m"][:], weights / weights.sum()


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    return dict(zip(header, zip(*rows, strict=True), strict=True))


@pytest.mark.filterwarnings("ignore")
def test_arviz_opens_and_summarises_resampled_draws(site):
    arviz = pytest.importorskip("arviz")
    data = arviz.from_netcdf(*export(site, "arviz"))
    m, weights = stored(site)

    rows = data["sample_stats"]["row"].values
    assert data["posterior"]["m"].dims == ("chain", "draw", "node")
    np.testing.assert_array_equal(data["posterior"]["m"], m[rows])
    # Systematic resampling gives each row its expected number of copies, rounded up or down.
    assert np.abs(np.bincount(rows.ravel(), minlength=len(m)) - rows.size * weights).max() < 1

    np.testing.assert_allclose(data["importance_weights"]["weight"], weights)
    assert data["posterior"].attrs["ess"] == pytest.approx(1 / (weights @ weights))
    np.testing.assert_allclose(data["posterior"]["log_kappa"], 5.75 + 0.75 * np.tanh(m[rows]))
    with h5py.File(site / "ensemble.h5") as file:
        predicted, forecasts = (file["posterior"][key][:] for key in ("predicted", "predictions"))
        observed, sigma = (file["observations"][key][:] for key in ("values", "sigma"))
        np.testing.assert_array_equal(data["constant_data"]["y"], file["mesh/points"][:, 1])
    np.testing.assert_array_equal(data["posterior"]["predicted"], predicted[rows])
    np.testing.assert_array_equal(data["observed_data"]["data"], observed)
    np.testing.assert_array_equal(data["constant_data"]["sigma"], sigma)
    densities = stats.norm.logpdf(observed, predicted[rows], sigma)
    np.testing.assert_allclose(data["log_likelihood"]["data"], densities)
    summary = arviz.summary(data, var_names=["predictions"], round_to=12)
    assert summary.index[1] == "predictions[=river $_$]"
    np.testing.assert_allclose(summary["mean"].astype(float), forecasts[rows].mean((0, 1)), 1e-6)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("correlation", [0.0, 0.7])
def test_arviz_leaves_out_and_replicates_data_as_a_linear_model_does(tmp_path, correlation):
    arviz = pytest.importorskip("arviz")
    matrix = np.c_[np.ones(8), np.linspace(-1, 1, 8)]
    observed = np.array([-0.6, -0.1, 0.3, 0.1, 0.9, 0.6, 1.5, 1.2])
    noise = 0.5**2 * linalg.toeplitz(correlation ** np.arange(8))
    errors = {"data_covariance": noise} if correlation else {"sigma": 0.5}
    problem = rml_darcy.Problem(
        lambda m: matrix @ m,
        lambda m: matrix,
        prior_mean=[0, 0],
        prior_covariance=1,
        data=observed,
        **errors,
    )
    rml_darcy.sample(problem, samples=600, refine="never", workers=1, out=tmp_path)
    data = arviz.from_netcdf(*export(tmp_path, "arviz"))

    marginal = matrix @ matrix.T + noise
    others = ~np.eye(8, dtype=bool)
    exact = stats.multivariate_normal.logpdf(observed, cov=marginal) - np.array(
        [stats.multivariate_normal.logpdf(observed[i], cov=marginal[i][:, i]) for i in others]
    )
    # Leaving out averages 1 / p(dᵢ | m), whose relative error is that of the log.
    ratios = np.exp(-data["log_likelihood"]["data"].values.reshape(600, 8))
    error = ratios.std(axis=0) / ratios.mean(axis=0) / np.sqrt(600)
    is_before_1, loo = arviz.__version__.startswith("0."), arviz.loo(data, pointwise=True)
    assert (np.abs((loo.loo_i if is_before_1 else loo.elpd_i) - exact) < 4 * error).all()

    made = (data["posterior_predictive"]["data"] - data["posterior"]["predicted"]).values
    scatter = np.cov(made.reshape(600, 8).T)
    np.testing.assert_allclose(scatter, noise, atol=4 * 0.5**2 * np.sqrt(2 / 600))
    if is_before_1:
        axes = Figure().subplots()
        arviz.plot_ppc(data, num_pp_samples=5, mean=False, ax=axes)
        assert "Observed" in axes.get_legend_handles_labels()[1]
    else:
        assert "observed_dist" in arviz.plot_ppc_dist(data, num_samples=5, backend="none").viz


def test_resampling_follows_uneven_weights_and_skips_failed_draws():
    ensemble = ensembles.Ensemble(None, np.array([0, 0.7, 0, 0.1, 0.2, 0]))
    assert np.bincount(ensemble.resample(10), minlength=6).tolist() == [0, 7, 0, 1, 2, 0]


@pytest.mark.parametrize("to", ["vtu", "xdmf"])
def test_meshio_reads_the_fields_back_unchanged(site, to):
    mesh = meshio.read(export(site, to, rows=[3, 7])[0])
    m, weights = stored(site)
    log_kappa, fields = 5.75 + 0.75 * np.tanh(m), mesh.point_data

    with h5py.File(site / "ensemble.h5") as file:
        np.testing.assert_array_equal(mesh.points[:, :2], file["mesh/points"])
        np.testing.assert_array_equal(mesh.cells_dict["triangle"], file["mesh/cells"])
    mean = weights @ log_kappa
    expected = {
        "m_mean": weights @ m,
        "log_kappa_mean": mean,
        "log_kappa_std": np.sqrt(weights @ (log_kappa - mean) ** 2),
        "log_kappa_standard_error": np.sqrt(
            weights**2 @ (log_kappa - mean) ** 2 / (1 - weights @ weights)
        ),
        "log_kappa_sample_7": log_kappa[7],
        "facies_1_probability": weights @ (m > 0),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(fields[name], values, rtol=1e-12)
    for level in (5, 50, 95):
        below = weights @ (log_kappa <= fields[f"log_kappa_q{level:02}"])
        assert np.abs(below - level / 100).max() <= weights.max()


def test_csv_holds_exact_numbers_and_harmless_names(site):
    tables = {path.stem: table(path) for path in export(site, "csv")}
    m, weights = stored(site)
    np.testing.assert_allclose(np.float64(tables["nodes"]["m_mean"]), weights @ m, rtol=1e-12)
    np.testing.assert_allclose(np.float64(tables["samples"]["weight"]), weights, rtol=1e-12)
    assert tables["observations"]["name"][:4] == ("<b>W&1</b>", "'=1+1", "'007", "Grünau 井")
    with h5py.File(site / "ensemble.h5") as file:
        errors = file["posterior/predicted"][:] - file["observations/values"][:]
    residuals = np.float64(tables["observations"]["residual"])
    np.testing.assert_allclose(residuals, weights @ errors / 0.1, atol=1e-9)
    np.testing.assert_allclose(np.float64(tables["samples"]["misfit"]), (errors**2).sum(axis=1))
    assert "'=river $_$" in tables["samples"]
    river = json.loads((site / "summary.json").read_text())["predictions"]["=river $_$"]
    assert float(tables["predictions"]["mean"][1]) == river["mean"] < 0


@pytest.mark.filterwarnings("ignore")
def test_every_export_has_the_unknowns_and_the_unknown_field(uncertain):
    _, weights = stored(uncertain)
    with h5py.File(uncertain / "ensemble.h5") as file:
        names, values = list(file["unknowns/names"].asstr()), file["posterior/unknowns"][:]
        recharge, heads = file["posterior/fields"][:, 0], file["maps/head/mean"][:]
    bed = names.index("flow.boundary.right.conductance")
    np.testing.assert_array_equal(rml_darcy.load(uncertain).unknowns[names[bed]], values[:, bed])

    tables = {path.stem: table(path) for path in export(uncertain, "csv")}
    np.testing.assert_allclose(np.float64(tables["unknowns"]["mean"]), weights @ values)
    assert float(tables["unknowns"]["prior_q95"][bed]) == pytest.approx(2 * 2**1.64485, rel=1e-5)
    np.testing.assert_array_equal(np.float64(tables["samples"][names[bed]]), values[:, bed])
    budget = zip(*(tables["budget"][key] for key in ("name", "scenario", "mean")), strict=True)
    wells = {scenario: float(mean) for name, scenario, mean in budget if name == "wells"}
    assert wells == pytest.approx({"": -600, "a <b>": -1000})

    paths = export(uncertain, "vtu", rows=[2])
    assert paths[1].name == "unknowns.csv"
    fields = meshio.read(paths[0]).point_data
    np.testing.assert_allclose(fields["flow_recharge_mean"], weights @ recharge)
    np.testing.assert_array_equal(fields["flow_recharge_sample_2"], recharge[2])
    np.testing.assert_allclose(fields["drawdown_a__b__mean"], heads[0] - heads[1], atol=1e-9)

    data = pytest.importorskip("arviz").from_netcdf(*export(uncertain, "arviz"))
    posterior, rows = data["posterior"], data["sample_stats"]["row"].values
    np.testing.assert_array_equal(posterior["unknowns"].sel(unknown=names[bed]), values[rows, bed])
    np.testing.assert_array_equal(posterior["flow_recharge"], recharge[rows])


def test_a_run_without_a_mesh_exports_its_parameters(toy):
    tables = {path.stem: table(path) for path in export(toy, "csv")}
    np.testing.assert_array_equal(np.float64(tables["samples"]["m_1"]), stored(toy)[0][:, 1])
    assert tables["parameters"]["parameter"] == ("0", "1")
    with pytest.raises(InputError, match="no mesh"):
        export(toy, "vtu")


@pytest.mark.parametrize("text", ["=A1", " +1", "-2+3", "@SUM(1)", "\t=1", "3-4", "1e5", "007"])
def test_what_a_spreadsheet_would_interpret_is_marked_as_text(text):
    assert as_text(text).startswith("'")


@pytest.mark.parametrize("text", ["W-1", "101", "12A", "a=b", ""])
def test_other_names_are_left_alone(text):
    assert as_text(text) == text


def test_bad_requests_are_refused(site):
    with pytest.raises(InputError, match="no row 24"):
        export(site, "vtu", rows=[24])
    with pytest.raises(InputError, match="choose from"):
        export(site, "xlsx")

import numpy as np
import pytest
from scipy.special import k0

from rml_darcy.core.errors import InputError

BOX = """
mesh = { cells = [5, 4], extent = [[0, 1000], [0, 800]] }
prior = { mean = 2, std = 0.5, range = 600 }
[flow]
recharge = { median = 4e-4, factor = 1.5 }
boundary.left.head = 20
boundary.right = { stage = 18, conductance = { median = 2, factor = 2 } }
"""
THREE = (
    BOX
    + """
top = 22
boundary.top = { flux = 0.02, layers = ["sand"] }
scenarios.new.extra_wells = [{ at = [700, 300], rate = -90, screen = [15, -20] }]
[[flow.wells]]
at = [420, 410]
rate = %s
screen = [10, -12]
radius = 0.1
skin = { median = 1, factor = 2 }
casing_radius = { median = 0.2, factor = 1.2 }
[flow.layers.gravel]
bottom = { mean = 2, std = 0.5 }
water_table = true
anisotropy = { median = 0.1, factor = 3 }
%s
[flow.layers.clay]
thickness = { median = 4, factor = 1.3, range = 900 }
%s
[flow.layers.sand]
bottom = -25
[predictions]
down = { flow_between = ["gravel", "clay"]%s }
up = { flow_between = ["sand", "clay"]%s }
"""
)
STEADY = THREE % (-150, "", "", "", "")
TRANSIENT = THREE % (
    "[[0, -150]]",
    "specific_yield = { median = 0.1, factor = 1.5 }\nsublayers = 2",
    "specific_storage = { median = 1e-3, factor = 2 }\nsublayers = 2",
    ", time = 3",
    ", time = 3",
)
CLAY = "prior.layers.clay.mean={ mean = -4, std = 1 }"
HEADS = "x,y,layer,time,head\n420,410,,2,19\n600,200,gravel,2,19\n600,200,sand,3,19\n300,600,2,3,19"
UNTIMED = HEADS.replace("time", "other")


@pytest.mark.parametrize("table", ["true", "false"])
@pytest.mark.parametrize("is_steady", [True, False])
def test_derivatives_are_exact_and_each_budget_closes(
    posed, taylor_slope, at_median, is_steady, table
):
    config, readings = (STEADY, UNTIMED) if is_steady else (TRANSIENT, HEADS)
    if table == "false":
        config = config.replace("water_table = true", "").replace("specific_yield", "porosity")
    job = posed(config, readings, CLAY)
    assert taylor_slope(job.problem) == pytest.approx(2, abs=0.1)

    maps, (down, up) = at_median(job, "maps"), at_median(job, "forecast")[0]
    budget = maps["layers"][0, 0]
    assert np.abs(budget.sum(axis=1)).max() < 1e-6 * np.abs(budget).max()
    assert budget[:, 0].sum() == pytest.approx(maps["budget/left"][0, 0])
    assert budget[:, 2] == pytest.approx([0, 0, 20], abs=1e-9)
    assert [down, up] == pytest.approx(budget[1, -2:], rel=1e-2)


def test_both_engines_pose_the_same_layers(posed, at_median):
    pytest.importorskip("dolfin")
    jobs = (posed(STEADY, UNTIMED, CLAY, f"run.engine={x}") for x in ("hippylib", "portable"))
    np.testing.assert_allclose(*map(at_median, jobs), rtol=1e-9)


def test_a_large_site_is_solved_one_sample_at_a_time(posed, monkeypatch):
    bundled = posed(STEADY, UNTIMED, CLAY).problem
    monkeypatch.setattr("rml_darcy.darcy.general_model._MOST_BUNDLED", 0)
    single = posed(STEADY, UNTIMED, CLAY).problem
    x = np.random.default_rng(0).standard_normal((2, single.prior.dimension))
    for found in zip(
        *([*p.misfit_and_gradient(x), p.model.forecast(x)] for p in (bundled, single)), strict=True
    ):
        np.testing.assert_allclose(*found, rtol=1e-5, atol=1e-5)


def test_a_proposed_well_joins_no_layers_until_it_is_drilled(posed, at_median):
    without = "\n".join(line for line in STEADY.splitlines() if "scenarios" not in line)
    found = (at_median(posed(config, UNTIMED, CLAY)) for config in (STEADY, without))
    np.testing.assert_allclose(*found, atol=1e-5)


@pytest.mark.parametrize(
    ("single", "layer", "shift"),
    [
        ("storage = 1e-3", "thickness = 10, specific_storage = 1e-4", np.log(10)),
        (
            "bottom = 0\nspecific_yield = 0.1",
            "bottom = 0, water_table = true, specific_yield = 0.1, sublayers = 1",
            0,
        ),
    ],
)
def test_one_layer_is_the_site_without_layers(posed, single, layer, shift):
    config = BOX + "wells = [{ at = [420, 410], rate = [[0, -150]] }]\n"
    readings = "x,y,time,head\n600,200,20,19\n300,600,30,19"
    plain = posed(config + single, readings, f"prior.mean={2 + shift}").problem
    layered = posed(config + f"top = 25\nlayers.only = {{ {layer} }}", readings).problem
    x = np.random.default_rng(0).standard_normal((2, plain.prior.dimension))
    np.testing.assert_allclose(layered.predict(x), plain.predict(x), atol=1e-6)


@pytest.mark.parametrize("std", [0, 1e-9], ids=["modes", "mesh"])
def test_steady_leakage_is_de_glee_s(posed, at_median, std):
    config = f"""
    mesh = {{ extent = [[-4e3, 4e3], [-4e3, 4e3]], size = 2e3, well_size = 3, grading = 0.3 }}
    prior = {{ std = {std}, range = 5e3, mean = 2, layers.clay.mean = -4 }}
    [flow]
    wells = [{{ at = [0, 0], rate = -100, layer = "sand", radius = 0.2 }}]
    leakage = {{ stage = 7, resistance = 1e-3 }}
    layers.clay = {{ thickness = 2 }}
    layers.sand = {{ thickness = 10, anisotropy = 1e4 }}
    """
    found = at_median(posed(config, "x,y,layer,head\n0,0,sand,6\n30,0,sand,6\n0,150,sand,6"))
    transmissivity, resistance = 10 * np.exp(2), np.exp(4)  # from the middle of the clay
    radii = np.array([0.2, 30, 150]) / np.sqrt(transmissivity * resistance)
    assert 7 - found == pytest.approx(100 / (2 * np.pi * transmissivity) * k0(radii), rel=0.01)


def test_an_absent_layer_adds_no_resistance(posed, at_median, tmp_path):
    (tmp_path / "clay.csv").write_text("x,y,value\n0,0,0\n990,0,0\n1000,0,1e-6")
    layers = (
        'wells = [{ at = [420, 410], rate = -150, layer = "sand" }]\nlayers.gravel.thickness = 9\n'
    )
    clay, sand = 'layers.clay.thickness.file = "clay.csv"\n', "layers.sand.thickness = 9"
    readings = "x,y,layer,head\n450,400,gravel,19\n450,400,sand,19"
    two = at_median(posed(BOX + layers + sand, readings))
    np.testing.assert_allclose(
        at_median(posed(BOX + layers + clay + sand, readings, CLAY)), two, atol=1e-5
    )


@pytest.mark.parametrize(
    ("override", "readings", "message"),
    [
        ("flow.layers.sand.bottom=5", UNTIMED, r"sand: its bottom is above its top at \(0, 0\)"),
        (CLAY, "name,x,y,head\nB7,600,200,19", r"reading B7 at \(600, 200\) has no depth"),
        (CLAY, "x,y,z,head\n600,200,30,19", "outside every layer. They reach from 22 down to"),
        (CLAY, "x,y,layer,head\n600,200,snd,19", "'snd' is not in flow.layers. Did you mean sand"),
        ('predictions.up.flow_between=["sand","gravel"]', UNTIMED, "a layer and the next"),
        ("flow.storage=1e-3", UNTIMED, "flow.storage is for a single layer"),
        ("flow.layers.clay.water_table=true", UNTIMED, "only in the uppermost"),
        ("prior.layers.silt.mean=1", UNTIMED, "must name one of flow.layers, not 'silt'"),
    ],
)
def test_faults_say_where(posed, override, readings, message):
    with pytest.raises(InputError, match=message):
        posed(STEADY, readings, override)


def test_a_boundary_needs_one_of_its_layers_all_along(posed, tmp_path):
    (tmp_path / "wedge.csv").write_text("x,y,value\n0,0,9\n600,0,0\n1000,0,0")
    with pytest.raises(InputError, match=r"top.layers: none of them is present at \(700, 800\)"):
        posed(STEADY.replace("bottom = -25", 'thickness.file = "wedge.csv"'), UNTIMED)


def test_depths_of_screens_count_from_the_ground(posed):
    readings = "x,y,ground,screen top depth,screen bottom depth,head\n600,200,22,30,35,19"
    depths = posed(STEADY, readings).survey.site.observations.depths
    assert depths.tolist() == [[-1, -8, -13]]

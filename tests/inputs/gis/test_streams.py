"""A stream counts as it is drawn, however coarse the mesh."""

import numpy as np
import pytest
import shapely

from rml_darcy.inputs.config import load_config
from rml_darcy.inputs.earlier import NO_RUN, EarlierRun
from rml_darcy.inputs.prepare import prepare
from rml_darcy.inputs.prepare.survey import survey

X = np.linspace(200, 3800, 1500)
MEANDERS = shapely.LineString(np.column_stack([X, 2000 + 25 * np.sin(X / 12)]))
DITCHES = [shapely.LineString([at, np.add(at, [0, 90])]) for at in MEANDERS.coords[10::25]]
DRAWN = shapely.union_all([MEANDERS, *DITCHES]).length


@pytest.fixture
def config(tmp_path, save):
    save("stream.gpkg", [MEANDERS, *DITCHES])

    def written(size):
        (tmp_path / "site.toml").write_text(f"""
            mesh = {{ extent = [[0, 4000], [0, 4000]], size = {size} }}
            prior = {{ std = 1, range = 2000 }}
            run.engine = "portable"
            flow.boundary.left.head = 0
            flow.boundary.stream = {{ along = "stream.gpkg", flux = 0.5 }}
            predictions.out = {{ flow_through = "left" }}
        """)
        return load_config(tmp_path / "site.toml")

    return written


@pytest.mark.parametrize(("size", "most_nodes"), [(1500, 80), (300, 3000)])
def test_a_flux_counts_the_drawn_length_and_a_coarse_mesh_is_coarse(config, size, most_nodes):
    job = prepare(config(size))
    assert len(job.arrays["mesh/points"]) < most_nodes
    (outflow,) = job.problem.model.forecast(job.problem.prior.mean[None])[0]
    assert outflow == pytest.approx(-0.5 * DRAWN, rel=1e-3)


def test_a_released_folder_goes_on_counting_the_edges(config):
    found = survey(config(1500), NO_RUN)
    released = {key: x for key, x in found.inputs.digests.items() if "lengths" not in key}
    earlier = survey(config(1500), EarlierRun(digests=released))
    assert found.site.flow.boundaries["stream"].sinuosity is not None
    assert earlier.site.flow.boundaries["stream"].sinuosity is None
    assert earlier.inputs.digests.keys() == released.keys()

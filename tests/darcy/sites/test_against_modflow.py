"""Three layers with a stream and a well, and paths to it, as both programs' cells shrink."""

import shutil

import numpy as np
import pytest

pytest.importorskip("flopy")
pytestmark = pytest.mark.skipif(not shutil.which("mf6"), reason="MODFLOW 6 is not installed")

import three_layers as site  # noqa: E402


def test_heads_and_travel_times_approach_modflow_s(posed, at_median, tmp_path):
    readings = "x,y,layer,head\n" + "\n".join(f"{x},{y},{k + 1},24" for k, x, y in site.PLACES)
    heads, times = [], []
    for ours, theirs in ((6, 9), (18, 81)):
        job = posed(site.SITE % (ours, ours) + site.questions(site.STARTS), readings)
        heads.append(np.abs(at_median(job) - site.modflow_heads(tmp_path, theirs)).max())
        tracked, _ = site.modflow_times(tmp_path, theirs, site.STARTS)
        times.append(np.abs(at_median(job, "forecast")[0] / tracked - 1).max())
    assert heads[1] < min(heads[0] / 3, 0.005)
    assert times[1] < min(times[0] / 2, 0.03)

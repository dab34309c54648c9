"""Fields, steps in time and wells."""

import json
from datetime import datetime

import numpy as np
import pytest

from rml_darcy.darcy.grids.mesh import box
from rml_darcy.inputs.config.tables import FieldTable, ObservationsSection, WellsTable
from rml_darcy.inputs.prepare.files import InputFiles

MESH = box((2, 2), [[0, 10], [0, 10]])
RASTER = "ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 10\n365.25 365.25\n"


@pytest.fixture
def steady():
    return InputFiles("m", None, "d")


@pytest.fixture
def transient():
    return InputFiles("m", None, "d", datetime(2020, 1, 1), transient=True)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("x,y,recharge\n0,0,.001\n9,0,.001\n9,9,-9999\n0,9,NA\n", {}),
        ("x,y,recharge_mm_per_yr\n0,0,365.25\n", {}),
        ("x,y,value\nm,m,mm/d\n0,0,1\n", {}),
        ("x,y,value,unit\n0,0,1,mm/d\n9,9,.1,cm/d\n", {}),
        (RASTER, {"units": {"value": "mm/yr"}}),
    ],
)
def test_a_recharge_in_any_form(steady, write, content, keys):
    field = steady.field(FieldTable(file=write(content), **keys), "flow.recharge.median", MESH)
    assert field(MESH.points) == pytest.approx(0.001)


@pytest.mark.parametrize("unit", ["mm", "mm/season", "m3/d", "Mm3/yr"])
def test_a_rate_in_a_unit_that_does_not_fit_is_refused(steady, write, unit):
    steady.field(FieldTable(file=write(f"x,y,recharge ({unit})\n0,0,9\n")), "flow.recharge", MESH)
    assert "not a known unit of this quantity" in steady.faults[0]


def test_a_rate_is_kept_with_a_warning_if_there_is_no_unit_of_time(write):
    inputs = InputFiles("m")
    field = inputs.field(
        FieldTable(file=write("x,y,value (mm/yr)\n0,0,9\n")), "flow.recharge", MESH
    )
    assert field(MESH.points) == pytest.approx(9)
    assert "Set flow.time_unit" in inputs.warnings[0]


@pytest.mark.parametrize(
    ("content", "key", "steps"),
    [
        ("date,stage (cm)\n2020-01-11,200\n2020-01-01,100\n", "stage", [(0, 1), (10, 2)]),
        ("time (h),pumping (L/s)\n0,10\n12,0\n", "rate", [(0, -864), (0.5, 0)]),
        ("end_time,head\n5,1\n8,2\n", "head", [(0, 1), (5, 2)]),
    ],
)
def test_a_table_with_times_gives_steps(transient, steady, write, content, key, steps):
    table = FieldTable(file=write(content))
    found = transient.stress(table, f"flow.boundary.b.{key}", MESH)
    assert np.array(found) == pytest.approx(np.array(steps))
    steady.stress(table, f"flow.boundary.b.{key}", MESH)
    assert "flow.storage is not set" in steady.faults[0]


def test_a_field_may_step_but_the_dates_of_a_survey_make_no_steps(transient, write):
    stepping = FieldTable(file=write("x,y,time,stage\n0,0,0,1\n10,0,0,3\n0,0,4,5\n10,0,4,9\n"))
    steps = transient.stress(stepping, "flow.boundary.b.stage", MESH)
    assert [(time, field([[5, 0]])[0]) for time, field in steps] == [(0, 2), (4, 7)]
    survey = FieldTable(file=write("x,y,date,stage\n0,0,2020-01-01,1\n10,0,2020-02-01,3\n"))
    assert transient.stress(survey, "flow.boundary.c.stage", MESH)([[5, 0]]) == pytest.approx(2)


def test_a_depth_is_no_stage(steady, write):
    table = FieldTable(file=write("x,y,depth\n0,0,1\n"), columns={"value": "depth"})
    steady.field(table, "flow.boundary.b.stage", MESH)
    assert "is a depth" in steady.faults[0]


@pytest.mark.parametrize(
    ("heading", "given", "rate", "warns"),
    [
        ("rate", -5, -5, False),
        ("Q (m3/h)", 5, 120, True),
        ("mean_extraction_m3d", 5, -5, False),
        ("RateLps", -1, -86.4, False),
        ("Abstraction (Ml/d)", 2, -2000, False),
    ],
)
def test_wells_by_rate_or_extraction(steady, write, heading, given, rate, warns):
    table = WellsTable(file=write(f"well,x,y,{heading},radius_mm\nA,1,2,{given},150\n"))
    (well,) = steady.wells(table, "flow.wells", 2)
    assert (well.name, well.at, well.radius) == ("A", (1, 2), 0.15)
    assert well.rate == pytest.approx(rate)
    assert any("injects" in text for text in steady.warnings) == warns


def test_rows_of_one_well_are_its_steps(transient, write):
    table = WellsTable(file=write("well,x,y,time,rate\nA,1,2,7,0\nB,3,4,2,-1\nA,1,2,0,-5\n"))
    rates = {well.name: well.rate for well in transient.wells(table, "flow.wells", 2)}
    assert rates == {"A": [(0, -5), (7, 0)], "B": [(2, -1)]}


def test_wells_and_heads_from_a_vector_file(write):
    pytest.importorskip("pyogrio")
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [3, 0]},
            "properties": {"name": name, "x": -1, "head_ft": head, "extraction": 7, "use": use},
        }
        for name, head, use in [("A", 10, "supply"), ("B", None, "supply"), ("C", 20, "closed")]
    ]
    file = write(json.dumps({"type": "FeatureCollection", "features": features}), "wells.geojson")
    inputs = InputFiles("m", "EPSG:32631")
    wells = inputs.wells(WellsTable(file=file, where={"use": "supply"}), "flow.wells", 2)
    assert [(well.name, well.rate) for well in wells] == [("A", -7), ("B", -7)]
    data = inputs.observations(ObservationsSection(file=file, sigma=1.0), None, [])
    assert data.values == pytest.approx([3.048, 6.096])
    np.testing.assert_allclose(data.readings.points, [[5e5, 0]] * 2, atol=1e-3)
    assert any("feature 2: skipped" in text for text in inputs.warnings)


@pytest.mark.parametrize(
    ("content", "keys", "steps"),
    [
        ("STN,YYYYMMDD,value\n5,20200102,11\n", {"units": {"value": "0.1 mm/d"}}, [(1, 0.0011)]),
        ("index,recharge (1000 mm/yr)\n2020-01-02,0.36525\n", {}, [(1, 0.001)]),
        (
            "EENHEID_CODE;WAARNEMINGDATUM;WAARNEMINGTIJD;value\nmm/d;13-01-2020;06:00:00;2\n",
            {},
            [(12.25, 0.002)],
        ),
    ],
)
def test_series_as_weather_services_write_them(transient, write, content, keys, steps):
    found = transient.stress(FieldTable(file=write(content), **keys), "flow.recharge", MESH)
    assert np.array(found) == pytest.approx(np.array(steps)) and not transient.warnings


def test_an_ignored_time_of_day_draws_a_warning(transient, write):
    table = FieldTable(file=write("date,klok,recharge\n2020-01-02,06:00,0.001\n"))
    transient.stress(table, "flow.recharge", MESH)
    assert "'klok' (a time)" in transient.warnings[0]

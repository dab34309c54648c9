"""Times as people and loggers write them: one series in every form, intervals, months and gaps."""

from datetime import datetime, time, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rml_darcy import InputError
from rml_darcy.darcy.grids.mesh import box
from rml_darcy.inputs.config.tables import FieldTable, ObservationsSection, WellsTable
from rml_darcy.inputs.earlier import EarlierRun
from rml_darcy.inputs.observations import Pumping
from rml_darcy.inputs.prepare.files import InputFiles
from rml_darcy.inputs.tables.fields import read_field
from rml_darcy.inputs.tables.units import MONTH, Conventions
from rml_darcy.inputs.tables.wells import read_wells

START = datetime(2022, 1, 1)
UTC, CET = timezone.utc, timezone(timedelta(hours=1))
SITE = dict(unit="m", time_unit="d", transient=True, at=[0, 0])


def elapsed(moment):
    minutes, seconds = divmod(int((moment - START).total_seconds()), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


FORMS = {
    "timestamp": lambda t: t.isoformat(),
    "date,time": lambda t: f"{t:%Y/%m/%d,%H:%M:%S}",
    "Date (dd.mm.yyyy),Uhrzeit": lambda t: f"{t:%d.%m.%Y,%H:%M:%S}",
    "Date (mm/dd/yy),Time": lambda t: f"{t:%m/%d/%y,%I:%M:%S %p}",
    "Date": lambda t: f"{t:%a %d-%b-%y %H:%M:%S}",
    "date time": lambda t: f"{t:%Y%m%d%H%M%S}",
    "date": lambda t: f"{(t - datetime(1899, 12, 30)) / timedelta(1):.8f}",
    "Timestamp": lambda t: f"{t.replace(tzinfo=UTC).timestamp():.0f}",
    "datetime": lambda t: t.replace(tzinfo=UTC).astimezone(CET).isoformat(),
    '"Date Time, GMT+01:00"': lambda t: str(t + timedelta(hours=1)),
    "datetime,tz_cd": lambda t: f"{t - timedelta(hours=5)},EST",
    "year,month,day,hour,minute,second": lambda t: f"{t:%Y,%m,%d,%H,%M,%S}",
    "Elapsed time (hh:mm:ss)": elapsed,
    "Minutes": lambda t: repr((t - START) / timedelta(minutes=1)),
    "time_h": lambda t: repr((t - START) / timedelta(hours=1)),
}


@pytest.mark.parametrize("heading", FORMS)
@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 10**8), min_size=2, max_size=6, unique=True))
def test_every_form_gives_the_same_times(read, heading, seconds):
    rows = [f"{FORMS[heading](START + timedelta(seconds=s))},{s % 7}.5" for s in seconds]
    data, _ = read("\n".join([f"{heading},head", *rows]), start=START.replace(tzinfo=UTC), **SITE)
    np.testing.assert_allclose(data.readings.time * 86400, sorted(seconds), atol=1e-3)
    assert data.values.tolist() == [s % 7 + 0.5 for s in sorted(seconds)]


SOLINST = "LEVEL\nUNIT: cm\nDate,Time,ms,LEVEL\n2022/01/01,06:00:00,500,1990\n"
HOBO = '"Plot Title: a"\n"#","Date Time, GMT+01:00","Water Level, meters (LGR S/N: 1)"\n'
TOA5 = '"TOA5","a"\n"TIMESTAMP","RECORD","Level"\n"TS","RN","ft"\n"","","Smp"\n'
BOOK = {"a": [["Date", "Time", "Head (m)"], [START, time(6), 19.9]]}
WATCH = {"a": [["Elapsed time", "Head (m)"], [timedelta(hours=30), 19.9]]}


@pytest.mark.parametrize(
    ("content", "keys", "day", "head"),
    [
        (SOLINST, {}, 0.25 + 0.5 / 86400, 19.9),
        (HOBO + "1,01/13/22 06:00:00 PM,19.9\n", {}, 12.75, 19.9),
        (TOA5 + '"2022-01-01 06:00:00",0,10\n', {}, 0.25, 3.048),
        (BOOK, {}, 0.25, 19.9),
        (WATCH, {}, 1.25, 19.9),
        ("date,head\n3. März 2022,805.01 m\n", {}, 61, 805.01),
        ("time,head\n0.5,1\n1.5,2\n", {"between": [datetime(2022, 1, 2), 9]}, 1.5, 2),
        ("time (mm:ss),head\n36:00,1\n0:00,1\n", {"between": [0.001, 1]}, 0.025, 1),
        (
            "date,head\n2022-07-01 08:00,1\n",
            {"zone": "Europe/Berlin", "start": START.replace(tzinfo=UTC)},
            181.25,
            1,
        ),
        (
            "time since pumping stopped (h),head\n6,1\n",
            {"pumping": [Pumping("a", [9, 9], 0, (0, 2))]},
            2.25,
            1,
        ),
    ],
)
def test_loggers_and_field_sheets(read, content, keys, day, head):
    data, _ = read(content, **{"start": START} | SITE | keys)
    assert (*data.readings.time, *data.values) == pytest.approx((day, head), abs=1e-9)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Time,head\n44622.25,1\n", "serial"),
        ("Time,head\n09:30:00,1\n", "times of day"),
        ("Elapsed,head\n09:30,1\n", "hours and minutes, or minutes and seconds"),
        ("year,month,head\n2022,3,1\n", "no day"),
        ("date,head\n2022-13-01,1\n", "not a date"),
        ("date,time,head\n2022-03-01,noon,1\n", "not a date"),
        ("time (fortnights),head\n1,1\n", "not a known unit"),
        ("time,head (fathoms)\n1,1\n", "not a known unit"),
        ("Levels in feet\ntime,level\n1,1\n", 'value = "ft"'),
        ("time since pumping stopped,head\n1,1\n", "no well stops"),
        (
            "time,head\n" + "".join(f"{k},x{k}\n" for k in range(50)),
            r"\A.*49 more lines are like it.*\Z",
        ),
    ],
)
def test_what_is_not_understood_is_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content, start=START, **SITE)


def test_a_stored_run_goes_on_with_a_heading_that_is_now_refused(write):
    form = WellsTable(file=write("x,y,rate (barrels)\n0,0,-5\n"))
    with pytest.raises(InputError, match="barrels"):
        read_wells(form, "wells", 2, Conventions("m", time_unit="d"))
    (well,), table = read_wells(form, "wells", 2, Conventions("m", time_unit="d", is_resumed=True))
    assert well.rate == -5 and "barrels" in table.warnings[0]


@pytest.fixture
def steps(write):
    def steps(heading, *rows, **keys):
        text = "\n".join([f"name,x,y,{heading}", *(f"A,0,0,{row}" for row in rows)])
        conventions = Conventions("m", None, "d", START, transient=True)
        (well,), table = read_wells(WellsTable(file=write(text), **keys), "wells", 2, conventions)
        return np.round(well.rate, 9).tolist(), " ".join(table.warnings)

    return steps


@pytest.mark.parametrize(
    ("heading", "rows", "expected"),
    [
        ("start,end,rate", ["0,30,-2", "40,,-3"], [[0, -2], [30, 0], [40, -3]]),
        (
            "from,to,rate",
            ["2022-01-01,2022-01-31,-2", "2022-02-01,2022-02-10,-3"],
            [[0, -2], [31, -3], [41, 0]],
        ),
        (
            "start date,end date,rate",
            ["2022-01-01,2022-02-01,-2", "2022-02-01,2022-02-10,-3"],
            [[0, -2], [31, -3], [40, 0]],
        ),
        (
            "start date,start time,end date,end time,rate",
            ["2022-01-01,06:00,2022-01-02,12:00,-2"],
            [[0.25, -2], [1.5, 0]],
        ),
        ("year,month,rate", ["2022,1,-2", "2022,Feb,-3"], [[0, -2], [31, -3]]),
        ("year,rate", ["2022,-2", "2023,-3"], [[0, -2], [365, -3]]),
        ("month,pumping (m3/month)", ["2022-01,62", "2022-02,84"], [[0, -2], [31, -3]]),
        ("date,pumping (m3/month)", ["2022-01-31,62", "2022-02-28,84"], [[0, -2], [31, -3]]),
        ("end date,pumping (m3/month)", ["2022-02-01,62", "2022-03-01,84"], [[0, -2], [31, -3]]),
        ("time,pumping (USgpm)", ["0,1"], [[0, -5.450992969]]),
    ],
)
def test_intervals_and_months(steps, heading, rows, expected):
    assert steps(heading, *rows) == (expected, "")


@pytest.mark.parametrize(
    ("heading", "rows", "cause"),
    [
        ("start,end,rate", ["0,30,-2", "20,40,-3"], "overlaps"),
        ("start,end,rate", ["30,0,-2"], "does not end after"),
        ("month,rate", ["1,-2", "2,-3"], "'month' is not understood as a time"),
        ("hours,rate", ["8,-2", "12,-3"], "'hours' is not understood as a time"),
        ("time,rate (m3/j)", ["0,-2"], "ambiguous"),
    ],
)
def test_doubtful_stresses_are_refused(steps, heading, rows, cause):
    with pytest.raises(InputError, match=cause):
        steps(heading, *rows)


def test_gaps_draw_a_warning_until_a_key_says_what_they_are(steps):
    rows = "2022-01-01,-1", "2022-02-01,-2", "2022-05-01,-3"
    held = [[0, -1], [31, -2], [120, -3]]
    found, warning = steps("date,rate", *rows)
    assert found == held and "line 3: a gap" in warning
    assert steps("date,rate", *rows, gaps="hold") == (held, "")
    assert steps("date,rate", *rows, gaps="idle") == ([*held[:2], [59, 0], held[2], [151, 0]], "")


def test_a_daily_recharge_may_be_idle_and_a_stage_may_not(write):
    form = FieldTable(file=write("time,value\n0,1\n1,2\n2,3\n7,4\n"), gaps="idle")
    conventions = Conventions("m", None, "d", transient=True)
    rows = read_field(form, "flow.recharge", 2, conventions, may_step=True)
    assert (rows.time.tolist(), rows.value.tolist()) == ([0, 1, 2, 3, 7, 8], [1, 2, 3, 0, 4, 0])
    with pytest.raises(InputError, match="a level cannot be idle"):
        read_field(form, "flow.boundary.a.stage", 2, conventions, may_step=True)


def test_a_stored_run_keeps_the_average_months_of_its_release(write):
    form = FieldTable(file=write("date,recharge (m/month)\n2022-01-01,31\n2022-02-01,28\n"))
    released = InputFiles("m")
    released.digest("flow.recharge", np.array([31, 28]) * (86400 / MONTH), np.array([0.0, 31]))
    for digests, january in ({}, 1), (released.digests, 31 / 30.4375):
        inputs = InputFiles("m", None, "d", START, True, EarlierRun(digests=digests))
        assert inputs.stress(form, "flow.recharge", box((1, 1)))[0][1] == pytest.approx(january)
        assert bool(inputs.warnings) == bool(digests)


def test_wood_rivers_idle_months_give_the_metered_volume(shared_data):
    form = WellsTable(file=str(shared_data / "wood_river/pumping_monthly.csv"), gaps="idle")
    conventions = Conventions("m", None, "d", datetime(2007, 1, 1), transient=True)
    steps = [np.array(well.rate) for well in read_wells(form, "wells", 2, conventions)[0]]
    assert sum(np.diff(x[:, 0]) @ x[:-1, 1] for x in steps) == pytest.approx(-15.1e6, rel=0.005)


@pytest.mark.parametrize("zone", [None, CET])
def test_tables_in_two_zones_need_that_of_the_start(write, zone):
    inputs = InputFiles("m", None, "h", START.replace(tzinfo=zone), transient=True)
    pumped = write("x,y,date,rate\n0,0,2022-01-01T02:00+02:00,-1\n", "pumped.csv")
    (well,) = inputs.wells(WellsTable(file=pumped), "flow.wells", 2)
    section = ObservationsSection(file=write("x,y,date,head\n0,0,2022-01-01T02:00Z,1\n"), sigma=1)
    read = inputs.observations(section, None, ())
    if zone:
        assert (well.rate[0][0], *read.readings.time) == (1, 3) and not inputs.faults
    else:
        assert "another time zone" in inputs.faults[0]


@pytest.mark.parametrize(
    "keys", [{"sheet": "a"}, {"layer": "a"}, {"units": {"z": "ft"}}, {"between": [0, 1]}]
)
def test_a_key_that_cannot_apply_is_refused(read, keys):
    with pytest.raises(InputError, match=f"observations.{next(iter(keys))}"):
        read("x,y,head\n0,0,1\n", **keys)

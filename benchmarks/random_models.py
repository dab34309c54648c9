"""Small random MODFLOW 6 models, which between them use every package and option that we solve.

Each has 6 × 7 cells of about 100 m in up to three layers, and MODFLOW is asked to solve it closely.
`python benchmarks/random_models.py FOLDER` writes one of them.
"""

import sys

import flopy
import numpy as np
import tomli_w

ROWS, COLUMNS, SIZE = 6, 7, 100.0
ORIGIN = (412_000.0, 5_311_000.0)
PERIODS = [(1.0, 1, 1.0), (30.0, 3, 1.4), (60.0, 2, 1.0)]


class RandomModel:
    """`choices` fixes any of the features that the seed would choose."""

    def __init__(self, folder, seed, **choices):
        self.rng, self._choices = np.random.default_rng(seed), choices
        self.layers = self.choose("layers", 1, 2, 3)
        self.is_disv, self.is_newton = self.choose("disv"), self.choose("newton")
        self.simulation = flopy.mf6.MFSimulation(sim_ws=str(folder), verbosity_level=0)
        flopy.mf6.ModflowTdis(self.simulation, time_units="days", nper=3, perioddata=PERIODS)
        closely = {"outer_dvclose": 1e-8, "inner_dvclose": 1e-9, "rcloserecord": 1e-7}
        patiently = {"outer_maximum": 500, "inner_maximum": 500}
        flopy.mf6.ModflowIms(self.simulation, complexity="moderate", **closely, **patiently)
        newton = {"newtonoptions": "newton"} if self.is_newton else {}
        self.model = flopy.mf6.ModflowGwf(self.simulation, modelname="site", **newton)
        for add in (self._grid, self._ground, self._levels, self._areas, self._wells, self._stream):
            add()
        saved = {"head_filerecord": "site.hds", "saverecord": [("HEAD", "ALL")]}
        flopy.mf6.ModflowGwfoc(self.model, **saved)

    def write(self):
        self.simulation.write_simulation(silent=True)
        return self

    def choose(self, name, *options):
        options = options or (False, True)
        drawn = options[self.rng.integers(len(options))]
        return self._choices.get(name, drawn)

    def cell(self, layer, row, column):
        return (layer, row * COLUMNS + column) if self.is_disv else (layer, row, column)

    def centre(self, row, column):
        """In world coordinates, as FloPy places it."""
        grid, index = self.model.modelgrid, self.cell(0, row, column)[1:]
        return [float(grid.xcellcenters[index]), float(grid.ycellcenters[index])]

    def _array(self, values):
        return values.reshape(*values.shape[:-2], -1) if self.is_disv else values

    def _lognormal(self, median, *shape):
        return self._array(median * np.exp(0.5 * self.rng.normal(size=(*shape, ROWS, COLUMNS))))

    def _grid(self):
        rng, layers = self.rng, self.layers
        levels = 30 - 20 * np.arange(layers + 1)[:, None, None]
        top, *bottoms = self._array(levels + rng.uniform(-2, 2, (layers + 1, ROWS, COLUMNS)))
        active = np.ones((layers, ROWS, COLUMNS), int)
        active[:, 5, 3] = active[-1, 0, 5] = 0
        active[1 : layers - 1, 4, 1:3] = -1
        given = {"nlay": layers, "top": top, "botm": bottoms, "idomain": self._array(active)}
        given |= {"xorigin": ORIGIN[0], "yorigin": ORIGIN[1], "length_units": "meters"}
        given["angrot"] = self.choose("rotation", 0.0, 25.0, -140.0)
        if not self.is_disv:
            delr, delc = (SIZE * rng.uniform(0.6, 1.4, count) for count in (COLUMNS, ROWS))
            flopy.mf6.ModflowGwfdis(
                self.model, nrow=ROWS, ncol=COLUMNS, delr=delr, delc=delc, **given
            )
            return
        corners = np.stack(np.meshgrid(np.arange(COLUMNS + 1), np.arange(ROWS, -1, -1)), axis=-1)
        corners = SIZE * (corners + rng.uniform(-0.2, 0.2, corners.shape)).reshape(-1, 2)
        first = np.arange(len(corners)).reshape(ROWS + 1, -1)[:-1, :-1].reshape(-1, 1)
        rings = (first + np.array([0, 1, COLUMNS + 2, COLUMNS + 1])).tolist()
        flopy.mf6.ModflowGwfdisv(
            self.model,
            ncpl=len(rings),
            nvert=len(corners),
            vertices=[[k, *corner] for k, corner in enumerate(corners.tolist())],
            cell2d=[[k, *corners[x].mean(axis=0).tolist(), 4, *x] for k, x in enumerate(rings)],
            **given,
        )

    def _ground(self):
        layers = self.layers
        types = [int(self.choose("water_table", True, True, False)), *[0] * (layers - 1)]
        npf = {"icelltype": types, "k": self._lognormal(8, layers)}
        npf |= self.choose(
            "vertical", {}, {"k33": self._lognormal(0.3, layers)}, {"k33": 0.1, "k33overk": True}
        )
        npf |= self.choose("sideways", {}, {"k22": self._lognormal(4, layers), "angle1": 20.0})
        if not self.is_newton:
            npf |= self.choose("rule", {}, {"cvoptions": [""]}, {"perched": True})
        flopy.mf6.ModflowGwfnpf(self.model, **npf | self._choices.get("npf", {}))
        flopy.mf6.ModflowGwfic(self.model, strt=26.0)
        start = self.choose("start", "steady", "steady", "transient", "no storage")
        if start != "no storage":
            flopy.mf6.ModflowGwfsto(
                self.model,
                iconvert=types,
                ss=self._lognormal(1e-4, layers),
                sy=self._lognormal(0.1, layers),
                steady_state={0: True} if start == "steady" else None,
                transient={int(start == "steady"): True},
                **self.choose("elastic", {}, {"ss_confined_only": True}),
            )
        if self.choose("barrier"):
            wall = [(self.cell(0, row, 3), self.cell(0, row, 4), 0.02) for row in range(4)]
            flopy.mf6.ModflowGwfhfb(self.model, stress_period_data=wall)

    def _levels(self):
        model, cell, deepest = self.model, self.cell, self.layers - 1
        fixed = [(cell(0, row, 0), 24 + 0.2 * row) for row in range(3)]
        flopy.mf6.ModflowGwfchd(model, pname="shore", stress_period_data=fixed)
        general = [(cell(deepest, row, 6), 27.0, 60.0) for row in range(2, 5)]
        flopy.mf6.ModflowGwfghb(model, pname="hills", stress_period_data=general)
        river = {
            period: [
                (cell(0, row, 2), 25 + rise + row / 2, 90.0, 23.0 + row, "mill" if row else "weir")
                for row in range(3)
            ]
            for period, rise in ((0, 0.0), (2, 1.0))
        }
        flopy.mf6.ModflowGwfriv(model, pname="river", boundnames=True, stress_period_data=river)
        depth = {"auxiliary": ["depth"], "auxdepthname": "depth"} if self.choose("seepage") else {}
        drains = [(cell(0, 5, k), 22.0 + k, 70.0, *[2.0] * bool(depth)) for k in (0, 1, 5, 6)]
        flopy.mf6.ModflowGwfdrn(model, pname="ditch", stress_period_data=drains, **depth)

    def _areas(self):
        places = [self.cell(0, row, column) for row in range(1, 5) for column in range(COLUMNS)]
        if self.choose("arrays"):
            rates = {0: self._lognormal(8e-4), 2: self._lognormal(2e-4)}
            flopy.mf6.ModflowGwfrcha(self.model, pname="rain", recharge=rates)
            flopy.mf6.ModflowGwfevta(self.model, pname="reeds", surface=27.0, rate=6e-4, depth=3.0)
            return
        rain = [(place, 1e-3, self.rng.uniform(0.5, 1.5)) for place in places]
        scaled = {"auxiliary": ["soil"], "auxmultname": "soil"}
        flopy.mf6.ModflowGwfrch(self.model, pname="rain", stress_period_data=rain, **scaled)
        reeds = [(place, 27.0, 6e-4, 4.0, 0.4, 0.3) for place in places]
        flopy.mf6.ModflowGwfevt(self.model, pname="reeds", nseg=2, stress_period_data=reeds)

    def _wells(self):
        has_series = self.choose("series")
        farm = (self.cell(0, 1, 4), "farm" if has_series else -120.0, "farm")
        town = (self.cell(self.layers - 1, 3, 5), -250.0, "town")
        wells = flopy.mf6.ModflowGwfwel(
            self.model,
            pname="wells",
            boundnames=True,
            auto_flow_reduce=self.choose("reduce", None, 0.9),
            stress_period_data={0: [farm], 1: [farm, town]},
        )
        if has_series:
            method = self.choose("between", "linear", "stepwise", "linearend")
            wells.ts.initialize(
                filename="wells.ts",
                timeseries=[(0.0, -50.0), (20.0, -200.0), (45.0, -20.0), (100.0, -150.0)],
                time_series_namerecord="farm",
                interpolation_methodrecord=method,
            )

    def _stream(self):
        """Two branches join. The smaller one may lose all of its water."""
        if not self.choose("stream"):
            return
        places = [(2, 6), (2, 5), (4, 5), (3, 4), (3, 3), (3, 1)]
        links = [[0, -1], [1, 0, -3], [2, -3], [3, 1, 2, -4], [4, 3, -5], [5, 4]]
        beds = [(100.0, 3.0, 1e-3, top, 1.0, 0.3, 0.03) for top in (27, 26, 29, 25, 24.5, 24)]
        reaches = [
            (k, self.cell(0, *places[k]), *beds[k], len(links[k]) - 1, 1.0, 0) for k in range(6)
        ]
        flopy.mf6.ModflowGwfsfr(
            self.model,
            pname="brook",
            time_conversion=86_400,
            maximum_depth_change=1e-9,
            nreaches=len(reaches),
            packagedata=reaches,
            connectiondata=links,
            perioddata={0: [(0, "inflow", 900.0), (2, "inflow", 60.0)], 2: [(3, "runoff", 200.0)]},
        )

    def unknowns(self):
        """One of each kind that this model has."""
        names = ["river", "ditch", "hills", "reeds", *["brook"] * ("brook" in self._names())]
        found = {"k": {"factor": 2, "range": 400}, "recharge": {"factor": 1.3, "range": 500}}
        found |= {name: {"factor": 1.5} for name in names} | {"wel": {"factor": 1.1}}
        if "sto" in self._names():
            found["ss"] = {"factor": 2}
            found |= {"sy": {"factor": 1.3}} if self.model.sto.iconvert.array.any() else {}
        return found | ({"k33": {"factor": 2}} if self.layers > 1 else {})

    def _names(self):
        return [name.lower() for name in self.model.get_package_list()]

    def project(self, folder, **tables):
        """Writes a config for this model, with heads and flows at several times."""
        rows = ["name,x,y,layer,time,kind,boundary,value,sigma"]
        for k, (row, column, time) in enumerate([(1, 1, 1), (2, 4, 20), (4, 4, 31), (3, 5, 91)]):
            x, y = self.centre(row, column)
            rows.append(f"well{k},{x},{y},{1 + k % self.layers},{time},head,,25,0.3")
        flows = {"river": -50, "weir": -50, "shore": -50}
        flows |= {"brook:5": 900} if "brook" in self._names() else {}
        for k, (name, value) in enumerate(flows.items()):
            rows.append(f"{name},,,,{31 + 20 * k},flow,{name},{value},80")
        (folder / "data.csv").write_text("\n".join(rows))
        modflow = {"folder": str(self.simulation.sim_path), "unknowns": self.unknowns()}
        config = {"modflow": modflow, "observations": {"file": "data.csv"}} | tables
        (folder / "config.toml").write_text(tomli_w.dumps(config))
        return folder / "config.toml"


if __name__ == "__main__":
    layered = {"layers": 3, "water_table": True, "newton": True, "start": "steady"}
    RandomModel(sys.argv[1], 5, rotation=0.0, **layered).write()

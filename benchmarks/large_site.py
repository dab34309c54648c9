"""A whole default run of the river valley on 10,125 nodes, with 100 heads and five unknowns.

    python benchmarks/large_site.py FOLDER [--set KEY=VALUE ...]

It needs a quiet machine.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
from cases import ROOT, table
from commands import usage

import rml_darcy

EXAMPLE = ROOT / "examples/river"
KNOWN = {"flow.boundary.hills.flux": 0.15, "prior.mean": 5.7}


def write_site(folder):
    sys.path.append(str(EXAMPLE))
    import make_site

    folder.mkdir(parents=True, exist_ok=True)
    shutil.copy(EXAMPLE / "config.toml", folder)
    shutil.copy(EXAMPLE / "stage.csv", folder)
    make_site.write_mesh(folder, 80, 124)
    make_site.write_heads(folder, 10, np.linspace(-0.85, 0.85, 10))


def main(folder, *changes):
    write_site(folder := Path(folder).resolve())
    known = (f"--set={key}={value}" for key, value in KNOWN.items())
    used = usage(ROOT, folder / "run", str(folder / "config.toml"), *known, *changes)
    result = rml_darcy.load(folder / "run")
    row = {
        "Answer": result.method,
        "Reliable": result.reliable,
        "Seconds": f"{used.seconds:.0f}",
        "Of them refining": f"{result.summary['methods'].get('refined', {}).get('seconds', 0):.0f}",
        "The driver's and a worker's peak": used.memory,
    }
    print(table([row]))


if __name__ == "__main__":
    main(*sys.argv[1:])

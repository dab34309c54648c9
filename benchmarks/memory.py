"""The peak memory of `rml-darcy run case1` on two workers, with its verdict, figures and report.

python benchmarks/memory.py
"""

import tempfile
from pathlib import Path

from cases import ROOT, table
from commands import usage
from scaling import BOX

ROWS = {
    "50 × 50": (100, ()),
    "160 × 160": (100, ("mesh.cells=[160,160]",)),
    "3-D, 20,384 parameters, 100 data, P1 heads": (8, (*BOX, "flow.degree=1")),
    "3-D, 101,614 parameters": (2, (*BOX, "flow.degree=1", "mesh.cells=[46,46,45]")),
}


def row(name, draws, changes):
    command = "case1", f"--samples={draws}", "--workers=2", *(f"--set={x}" for x in changes)
    with tempfile.TemporaryDirectory() as out:
        used = usage(ROOT, Path(out), *command)
    return {"Problem": name, "Draws": draws, "The driver's and a worker's peak": used.memory}


if __name__ == "__main__":
    print(table([row(name, *run) for name, run in ROWS.items()]))

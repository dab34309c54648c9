"""The page of tables. It is written from stored results only."""

from pathlib import Path

from rml_darcy.core.atomic import replacing
from rml_darcy.paper.reproduction import Reproduction
from rml_darcy.paper.scale import FULL
from rml_darcy.paper.tables import cases, studies, toys

_TABLES = (
    toys.bimodal,
    toys.banana,
    cases.comparison,
    studies.truths,
    studies.starts,
    studies.low_rank,
    studies.beginnings,
    cases.priors,
)
_QUICK = (
    "These come from `--quick`: the meshes and samples are too small to compare with the paper."
)


def write_tables(saved: Reproduction) -> Path:
    parts = ["# The paper's experiments", *([] if saved.scale == FULL else [_QUICK])]
    parts += [make(saved).markdown() for make in _TABLES]
    path = saved.folder / "tables.md"
    with replacing(path) as file:
        file.write(("\n\n".join(parts) + "\n").encode())
    return path

"""The page of tables. It is written from stored results only."""

from pathlib import Path

from rml_darcy._reproduce.scale import FULL
from rml_darcy._reproduce.store import Store
from rml_darcy._reproduce.tables import cases, studies, toys
from rml_darcy.files.atomic import replacing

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


def write_tables(store: Store) -> Path:
    parts = ["# The paper's experiments", *([] if store.scale == FULL else [_QUICK])]
    parts += [make(store).markdown() for make in _TABLES]
    path = store.folder / "tables.md"
    with replacing(path) as file:
        file.write(("\n\n".join(parts) + "\n").encode())
    return path

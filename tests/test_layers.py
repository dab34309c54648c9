"""Imports point towards sampling/, never out of it."""

import ast
import sys
from pathlib import Path

import pytest

import rml_darcy

NUMERICS = {"numpy", "scipy", "rml_darcy.sampling"}
KERNEL = NUMERICS | {"numba", "llvmlite", "rml_darcy.darcy"}
ALLOWED = {
    "sampling": NUMERICS,
    "toys": NUMERICS | {"rml_darcy.toys"},
    "darcy": KERNEL,
    "engines": KERNEL | {"rml_darcy.engines", "dolfin", "hippylib", "skfem"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", ALLOWED)
def test_a_layer_imports_only_what_lies_below_it(layer):
    paths = (Path(rml_darcy.__file__).parent / layer).rglob("*.py")
    names = [name.split(".") for path in paths for name in imports(path)]
    used = {".".join(parts[: 2 if parts[0] == "rml_darcy" else 1]) for parts in names}
    assert "numpy" in used
    assert used - sys.stdlib_module_names <= ALLOWED[layer]

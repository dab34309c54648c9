"""What identifies a run, and how two runs differ."""

import json
import platform
import sys
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from rml_darcy import __version__
from rml_darcy.core.dotted import dotted
from rml_darcy.results.hdf5 import FORMAT_VERSION

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_PACKAGES = ("numpy", "scipy", "numba", "scikit-fem", "hippylib")
_SAME = 1e-7
"""Derived arrays may differ by this share of their size, as they do between processors."""
WORKED_OUT = ("truth/head", "truth/predictions")
"""These follow from arrays that are compared, and a later release may correct them."""
AFTERWARDS = ("optimise.", "report.")
"""The keys of these tables bear on no sample and on no verdict about the samples."""


@dataclass(frozen=True)
class Header:
    engine: str
    config: str
    samples: int
    inputs: dict[str, str] = field(default_factory=dict)
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    """The run adds to these as it goes."""
    notes: str = ""

    def write(self, file: h5py.File) -> None:
        file.attrs.update(
            format_version=FORMAT_VERSION,
            package_version=__version__,
            engine=self.engine,
            config=self.config,
            samples=self.samples,
            versions=json.dumps(_versions()),
            inputs=json.dumps(self.inputs),
            warnings=json.dumps(self.warnings),
        )
        file.attrs.pop("notes", None)
        if self.notes:
            file.attrs["notes"] = self.notes
        has_inputs = "inputs" in file
        for path, array in self.arrays.items():
            if path not in file and not (has_inputs and path.startswith("inputs/")):
                is_text = array.dtype.kind == "U"
                file[path] = array.astype(h5py.string_dtype()) if is_text else array

    def differences(self, file: h5py.File) -> dict[str, str]:
        """For each key that differs from the stored run's, a phrase that says how."""
        inputs = json.loads(file.attrs["inputs"])
        # A file may move. It is its contents that count.
        found = config_differences(file.attrs["config"], self.config)
        for key in inputs.keys() & self.inputs.keys():
            found.pop(key, None)
        changed = "the file's contents have changed, or an earlier release misread them"
        found |= dict.fromkeys(changed_files(file, self.inputs), changed)
        if file.attrs.get("notes", "") != self.notes:
            found["report.notes"] = "the text has changed"
        if file.attrs["engine"] != self.engine:
            found["run.engine"] = f"was {file.attrs['engine']}, is now {self.engine}"
        if all(key.startswith(("sampling.", *AFTERWARDS)) for key in found):
            for path, array in self.arrays.items():
                is_compared = path in file and not path.startswith((*WORKED_OUT, "inputs/"))
                if is_compared and not _agree(file[path][()], array):
                    found[path] = "the values have changed"
        return found


def changed_files(file: h5py.File, digests: dict[str, str]) -> list[str]:
    """The keys of the files whose contents are not what the stored run read."""
    stored = json.loads(file.attrs["inputs"])
    return [key for key, digest in digests.items() if stored.get(key, digest) != digest]


def without_afterwards(config: str) -> dict[str, Any]:
    keys = dotted(tomllib.loads(config))
    return {key: value for key, value in keys.items() if not key.startswith(AFTERWARDS)}


def config_differences(old: str, new: str) -> dict[str, str]:
    """Outside [run]. A key that a later version added to [sampling] is not a difference."""
    before, after = (dotted(tomllib.loads(text)) for text in (old, new))
    return {
        key: f"was {_show(before.get(key))}, is now {_show(after.get(key))}"
        for key in before | after
        if before.get(key) != after.get(key)
        and not key.startswith(("run.", "modflow.executable"))
        and (key in before or not key.startswith("sampling."))
    }


def _show(value: object) -> str:
    text = "not set" if value is None else json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 200 else f"{text[:200]}..."


def _agree(stored: NDArray[Any], array: NDArray[Any]) -> bool:
    if np.shape(stored) != array.shape:
        return False
    if array.dtype.kind != "f":  # names and numberings come from the config and its files
        return True
    scale = np.abs(array[np.isfinite(array)]).max(initial=0)
    return bool(np.allclose(stored, array, rtol=0, atol=_SAME * scale, equal_nan=True))


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "h5py": h5py.__version__}
    for name in _PACKAGES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    for name in ("dolfin", "petsc4py"):
        if module := sys.modules.get(name):
            versions[name] = str(module.__version__)
    return versions

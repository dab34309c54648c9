"""The folder of a reproduction: a results folder for each run, and a file for each experiment."""

import json
import zipfile
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rml_darcy.core.atomic import replacing
from rml_darcy.core.errors import InputError
from rml_darcy.paper.scale import Scale

Record = dict[str, NDArray[Any]]
"""What one experiment found."""


@dataclass(frozen=True)
class Reproduction:
    folder: Path
    scale: Scale

    def claim(self) -> None:
        """Raises `InputError` if the folder holds experiments of other sizes."""
        path, sizes = self.folder / "experiments" / "sizes.json", json.dumps(asdict(self.scale))
        if self.folder.is_file():
            raise InputError(f"{self.folder} is a file. Give --out a folder.")
        if not path.exists():
            with replacing(path) as file:
                file.write(sizes.encode())
        elif path.read_bytes() != sizes.encode():
            raise InputError(
                f"{self.folder} holds a reproduction of another size."
                " Add or leave out --quick to resume it, or choose another --out."
            )

    def has(self, *key: object) -> bool:
        return zipfile.is_zipfile(self._path(key))

    def save(self, record: dict[str, Any], *key: object) -> None:
        with replacing(self._path(key)) as file:
            np.savez(file, **record)

    def load(self, *key: object) -> Record:
        with np.load(self._path(key)) as file:
            return dict(file)

    def _path(self, key: tuple[object, ...]) -> Path:
        return self.folder / "experiments" / f"{'-'.join(map(str, key))}.npz"

"""Finished work, in small files that are written once and never changed."""

import io
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rml_darcy.core.atomic import remove_leftovers, replacing

Columns = dict[str, NDArray[Any]]
"""A table of samples. It has a column `draw`."""


@dataclass(frozen=True)
class Journal:
    path: Path

    def append(self, method: str, blocks: Sequence[Columns], seconds: float) -> None:
        """Save blocks of rows as one piece, with the workers' time on them."""
        blocks = sorted(blocks, key=lambda block: block["draw"][0])
        columns = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
        self.save(f"{method}-{columns['draw'][0]:09d}", {**columns, "seconds": seconds})

    def pieces(self, method: str) -> list[Path]:
        return sorted(self.path.glob(f"{method}-*.npz"))

    def save(self, name: str, values: Mapping[str, Any]) -> None:
        # By way of memory, because NumPy leaves its archive open if a write fails.
        np.savez(archive := io.BytesIO(), **values)
        with replacing(self.path / f"{name}.npz") as file:
            file.write(archive.getbuffer())

    def holds(self, name: str) -> bool:
        """Whether `name` was saved, and is still whole."""
        path = self.path / f"{name}.npz"
        return path.exists() and is_whole(path)

    def names(self, pattern: str) -> list[str]:
        return sorted(path.stem for path in self.path.glob(f"{pattern}.npz"))

    def load(self, name: str) -> dict[str, Any]:
        """What was saved, with numbers as numbers again."""
        with np.load(self.path / f"{name}.npz") as saved:
            return {key: x if x.ndim else x.item() for key, x in saved.items()}

    def drop(self, *patterns: str) -> None:
        for name in (name for pattern in patterns for name in self.names(pattern)):
            (self.path / f"{name}.npz").unlink()
        with suppress(OSError):  # it goes only if it is empty
            self.path.rmdir()

    def bytes(self) -> int:
        return sum(path.stat().st_size for path in self.path.glob("*.npz"))

    def repair(self) -> list[Path]:
        """Delete the files that are cut short or corrupt, and name them."""
        remove_leftovers(self.path)
        damaged = [path for path in sorted(self.path.glob("*.npz")) if not is_whole(path)]
        for path in damaged:
            path.unlink()
        return damaged


def is_whole(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except (zipfile.BadZipFile, EOFError):
        return False

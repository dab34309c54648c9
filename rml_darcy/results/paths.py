"""The stored paths and capture zones, as lines and as outlines."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.results.ensembles import texts

CHANCES = (0.05, 0.5, 0.95)
"""Each of these has a zone, in which every place has at least that chance of being captured."""


@dataclass(frozen=True)
class StoredPaths:
    number: int
    """That of its prediction."""
    name: str
    group: h5py.Group

    @property
    def is_zone(self) -> bool:
        return "probability" in self.group

    @property
    def lines(self) -> list[Array]:
        """Each sample's path. Of those to a well, each sample gives two."""
        trails = self.group["trails"][:]
        chosen = (paths[2 * k % len(paths) :][:2] for k, paths in enumerate(trails))
        lines = (path[np.isfinite(path[:, 0])] for paths in chosen for path in paths)
        return [line for line in lines if len(line) > 1]

    def outlines(self, chance: float) -> list[list[Array]]:
        """The parts of one of the zones, each as its outer ring and then its holes."""
        from contourpy import contour_generator  # it comes with Matplotlib

        step = self.group.attrs["step"]
        x, y = (np.r_[c[0] - step, c, c[-1] + step] for c in (self.group[k][:] for k in "xy"))
        values = np.pad(np.nan_to_num(self.group["probability"][:]), 1)
        parts: Any = contour_generator(x, y, values, fill_type="OuterOffset").filled(chance, 2)
        return [np.split(points, offsets[1:-1]) for points, offsets in zip(*parts, strict=True)]


def stored_paths(file: h5py.File) -> Iterator[StoredPaths]:
    for number, name in enumerate(texts(file, "predictions/names")):
        if (group := file.get(f"maps/paths/{number}")) is not None:
            yield StoredPaths(number, name, group)

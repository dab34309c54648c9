"""The folder of a reproduction: a results folder for each run, and a file for each experiment."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from rml_darcy.core.atomic import replacing
from rml_darcy.core.errors import InputError
from rml_darcy.paper.scale import Scale
from rml_darcy.results.journal import Journal

Record = dict[str, Any]
"""What one experiment found."""


@dataclass(frozen=True)
class Reproduction:
    folder: Path
    scale: Scale

    @property
    def experiments(self) -> Journal:
        return Journal(self.folder / "experiments")

    def claim(self) -> None:
        """Raises `InputError` if the folder holds experiments of other sizes."""
        path, sizes = self.experiments.path / "sizes.json", json.dumps(asdict(self.scale))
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
        return self.experiments.holds(_name(key))

    def save(self, record: Record, *key: object) -> None:
        self.experiments.save(_name(key), record)

    def load(self, *key: object) -> Record:
        return self.experiments.load(_name(key))


def _name(key: tuple[object, ...]) -> str:
    return "-".join(map(str, key))

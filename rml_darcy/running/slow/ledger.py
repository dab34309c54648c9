"""Every finished run of a model, written as it ends: one line of JSON each."""

import json
import os
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from io import FileIO
from pathlib import Path

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.atomic import WriteError
from rml_darcy.running.slow.task import ModelRun

NAME = "model-runs.jsonl"
LOGS = "failed-runs"
SYNC_SECONDS = 2.0
"""A written line outlasts a kill at once, and a power cut after this long."""


class Ledger:
    """Runs are held in memory until `writing` begins, which needs the folder's lock."""

    def __init__(self, folder: Path, *, fresh: bool) -> None:
        self.folder, self._fresh = folder, fresh
        self.runs: list[ModelRun] = []
        self.damaged = 0
        """The whole lines that could not be read."""
        self._found: dict[bytes, ModelRun] = {}
        self._unwritten: list[tuple[int, ModelRun, str]] = []
        self._file: FileIO | None = None
        self._synced_at = 0.0
        if not fresh and (folder / NAME).exists():
            with (folder / NAME).open("rb") as lines:
                for line in filter(bytes.strip, lines):
                    try:
                        self._note(_parse(line))
                    except (ValueError, TypeError, KeyError):
                        self.damaged += line.endswith(b"}\n")  # else a kill cut it short

    def find(self, m: Array) -> ModelRun | None:
        return self._found.get(m.tobytes())

    def add(self, run: ModelRun, log: str = "") -> None:
        self._note(run)
        self._unwritten.append((len(self.runs), run, log))
        self._write()

    @property
    def overhead(self) -> int:
        """The runs that no sampler asked for."""
        return sum(run.purpose != "sampling" for run in self.runs)

    def failures(self) -> Counter[str]:
        return Counter(run.failure for run in self.runs if run.failure and run.purpose != "lost")

    @contextmanager
    def writing(self) -> Iterator[None]:
        path = self.folder / NAME
        if self._fresh:
            for old in (path, *(self.folder / LOGS).glob("run-*.log")):
                old.unlink(missing_ok=True)
        with FileIO(path, "a+") as file:
            if file.tell() and file.seek(-1, os.SEEK_END) >= 0 and file.read(1) != b"\n":
                file.write(b"\n")
            self._file = file
            try:
                self._write()
                yield
            finally:
                self._file = None

    def _note(self, run: ModelRun) -> None:
        self.runs.append(run)
        if run.purpose != "lost":
            self._found.setdefault(run.m.tobytes(), run)

    def _write(self) -> None:
        while self._file is not None and self._unwritten:
            number, run, log = self._unwritten.pop(0)
            try:
                line = _line(run)
                while line:
                    line = line[self._file.write(line) :]
                if time.monotonic() - self._synced_at >= SYNC_SECONDS:
                    os.fsync(self._file.fileno())
                    self._synced_at = time.monotonic()
                if run.failure:
                    (self.folder / LOGS).mkdir(exist_ok=True)
                    text = f"{run.failure}\nm = {run.m.tolist()}\n\n{log}"
                    path = self.folder / LOGS / f"run-{number:06d}.log"
                    path.write_text(text, encoding="utf-8", errors="replace")
            except OSError as error:
                raise WriteError.of(self.folder / NAME, error) from error


def _line(run: ModelRun) -> bytes:
    """JSON gives back each float exactly."""
    ending = {"failure": run.failure} if run.predicted is None else {"g": run.predicted.tolist()}
    entry = {"m": run.m.tolist(), **ending, "seconds": run.seconds, "purpose": run.purpose}
    return json.dumps(entry).encode() + b"\n"


def _parse(line: bytes) -> ModelRun:
    entry = json.loads(line)
    m, seconds = np.array(entry["m"], float), float(entry["seconds"])
    if "failure" in entry:
        return ModelRun(m, None, entry["failure"], seconds, entry["purpose"])
    return ModelRun(m, np.array(entry["g"], float), "", seconds, entry["purpose"])

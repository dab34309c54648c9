"""Every finished run of a model, written as it ends: one line of JSON each."""

import json
import os
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.atomic import WriteError
from rml_darcy.core.errors import ProgramError
from rml_darcy.core.links import refuse_links
from rml_darcy.running.slow.task import ModelRun

NAME = "model-runs.jsonl"
LOGS = "failed-runs"
MOST_CAUSES = 5
SYNC_SECONDS = 2.0
"""A written line outlasts a kill at once, and a power cut after this long."""
_SAME = 1e-9
"""In prior standard deviations."""


class Ledger:
    """Runs are held in memory until `writing` begins, which needs the folder's lock."""

    def __init__(self, folder: Path, scale: Array, *, fresh: bool, kept: bool) -> None:
        self.folder, self._scale, self._fresh, self.kept = folder, scale, fresh, kept
        self.runs: list[ModelRun] = []
        self.is_closed = False
        self.damaged = 0
        """The whole lines that could not be read."""
        self._found: dict[bytes, ModelRun] = {}
        self._unwritten: list[tuple[int, ModelRun, str]] = []
        self._file: FileIO | None = None
        self._synced_at = 0.0
        refuse_links(folder / NAME, folder / LOGS, *(folder / LOGS).glob("run-*.log"))
        if not fresh and (folder / NAME).exists():
            with (folder / NAME).open("rb") as lines:
                for line in filter(bytes.strip, lines):
                    try:
                        self._note(_parse(line))
                    except (ValueError, TypeError, KeyError):
                        self.damaged += line.endswith(b"}\n")  # else a kill cut it short

    def find(self, m: Array) -> ModelRun | None:
        return self._found.get(self.key(m))

    def key(self, m: Array) -> bytes:
        """Alike for points that differ as they do when another processor works them out."""
        return (np.rint(m / (_SAME * self._scale)) + 0.0).tobytes()

    def add(self, run: ModelRun, log: str = "") -> None:
        self._note(run)
        self._unwritten.append((len(self.runs), run, log))
        self._write()

    @property
    def overhead(self) -> int:
        """The runs that no sampler asked for."""
        return sum(run.purpose != "sampling" for run in self.runs)

    def complaint(self) -> str | None:
        """What failed and how often, with the end of one log: the folder may not be kept."""
        failed = {n: run.failure for n, run in enumerate(self.runs, 1) if run.failure}
        if not failed:
            return None
        causes = Counter(failed.values()).most_common(MOST_CAUSES)
        log = ""
        with suppress(OSError):
            first = next(n for n, failure in failed.items() if failure == causes[0][0])
            log = self._log(first).read_text(encoding="utf-8").partition("\n\n")[2]
        where = f"Their logs are in {LOGS}/" if self.kept else "Pass out= to keep all their logs"
        (cause, count), *others = causes
        lines = [f"{count:,} × {ProgramError(cause, log)}", *(f"{n:,} × {x}" for x, n in others)]
        lead = f"{len(failed):,} of {len(self.runs):,} runs of the model failed. {where}."
        return "\n  ".join([lead, *lines])

    @contextmanager
    def closed(self) -> Iterator[None]:
        """In the block, the model is not run."""
        self.is_closed = True
        try:
            yield
        finally:
            self.is_closed = False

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

    def _log(self, number: int) -> Path:
        return self.folder / LOGS / f"run-{number:06d}.log"

    def _note(self, run: ModelRun) -> None:
        self.runs.append(run)
        if run.purpose != "lost" and run.m.shape == self._scale.shape:
            self._found.setdefault(self.key(run.m), run)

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
                    self._log(number).write_text(text, encoding="utf-8", errors="replace")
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

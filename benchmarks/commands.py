"""The time and memory of the real command. Memory is read from Linux's /proc."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil


@dataclass(frozen=True)
class Usage:
    seconds: float
    driver: float
    """Its peak memory, in MB."""
    worker: float
    """That of the largest other process."""

    @property
    def memory(self) -> str:
        return f"{self.driver:,.0f} and {self.worker:,.0f} MB"


def usage(checkout: Path, out: Path, *arguments: str) -> Usage:
    """Of the whole of `rml-darcy run`, in a checkout and with that checkout's code."""
    command = [sys.executable, "-m", "rml_darcy", "run", *arguments, f"--out={out}", "--overwrite"]
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    start, peaks = time.perf_counter(), dict[int, float]()
    with tempfile.TemporaryFile("w+") as log:
        driver = psutil.Popen(command, cwd=checkout, env=environment, stdout=log, stderr=log)
        while driver.poll() is None:
            for process in driver, *driver.children(recursive=True):
                peaks[process.pid] = max(peaks.get(process.pid, 0), _peak(process.pid))
            with suppress(subprocess.TimeoutExpired):
                driver.communicate(timeout=0.25)
        seconds = time.perf_counter() - start
        if driver.returncode:
            log.seek(0)
            raise RuntimeError(log.read())
    return Usage(seconds, peaks.pop(driver.pid), max(peaks.values(), default=0))


def _peak(pid: int) -> float:
    """0 for a process that has ended."""
    with suppress(OSError, IndexError):
        return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1000
    return 0

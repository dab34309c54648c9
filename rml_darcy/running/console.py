"""What a run tells its user on standard error: remarks, warnings and its progress."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from tqdm import tqdm

from rml_darcy.core import progress
from rml_darcy.core.progress import Phase

LOG_SECONDS = 10.0
"""A log file gets a line this often, whether or not any task has ended meanwhile."""
_TICK_SECONDS = 0.25
_BRIEF_SECONDS = 2.0
"""A terminal does not show a phase that ends sooner."""


class _Bar(tqdm):
    _lock = threading.RLock()  # tqdm's own is shared between processes, and may start one


@dataclass(frozen=True)
class Console:
    verbose: bool

    def say(self, text: str) -> None:
        if self.verbose:
            _Bar.write(text, sys.stderr)  # around any progress bar

    def warn(self, text: str) -> None:
        self.say(f"warning: {text}")

    @contextmanager
    def showing(self) -> Iterator[None]:
        """Shows the phases of the block, from a thread that goes on while the work is waiting."""
        if not self.verbose or progress.is_watched():
            yield
            return
        is_live = sys.stderr.isatty() or "ipykernel" in sys.modules
        ended = threading.Event()
        with progress.watching() as phases:
            show = _draw_bars if is_live else _write_lines
            thread = threading.Thread(target=show, args=(phases, ended), daemon=True)
            thread.start()
            try:
                yield
            finally:
                ended.set()
                thread.join()


@contextmanager
def shown(name: str, verbose: bool = True) -> Iterator[None]:
    """Runs the block as a phase of this name, and shows its progress."""
    with Console(verbose).showing(), progress.phase(name):
        yield


def _telling(phases: list[Phase]) -> list[Phase]:
    """The innermost, and those around it whose amount of work is known."""
    phases = list(phases)
    return [phase for phase in phases[:-1] if phase.total] + phases[-1:]


def _write_lines(phases: list[Phase], ended: threading.Event) -> None:
    due = time.monotonic() + LOG_SECONDS
    while not ended.wait(_TICK_SECONDS):
        if time.monotonic() >= due and (shown := _telling(phases)):
            _Bar.write(" ".join(map(str, shown)), sys.stderr)
            due = time.monotonic() + LOG_SECONDS


def _draw_bars(phases: list[Phase], ended: threading.Event) -> None:
    bars: dict[Phase, Any] = {}
    while not ended.wait(_TICK_SECONDS):
        shown = _telling([phase for phase in list(phases) if phase.seconds > _BRIEF_SECONDS])
        for phase in [phase for phase in bars if phase not in shown]:
            bars.pop(phase).close()
        for phase in shown:
            if phase not in bars:
                style = "{bar:12} {desc}" if phase.total else "{desc}"
                bars[phase] = _Bar(total=1, bar_format=style, leave=False, dynamic_ncols=True)
            bars[phase].n = phase.share
            bars[phase].set_description_str(str(phase))
    for bar in bars.values():
        bar.close()

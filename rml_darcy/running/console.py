"""What a run tells its user, on standard error."""

import sys
from dataclasses import dataclass
from typing import Any

from tqdm import tqdm


@dataclass(frozen=True)
class Console:
    verbose: bool

    def say(self, text: str) -> None:
        if self.verbose:
            tqdm.write(text, sys.stderr)  # around any progress bar

    def warn(self, text: str) -> None:
        self.say(f"warning: {text}")

    def bar(self, name: str, done: float, total: float, **style: Any) -> Any:
        # A log file needs a line now and then, not ten a second.
        live = self.verbose and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        return tqdm(
            desc=name,
            initial=done,
            total=total,
            disable=not self.verbose,
            mininterval=0.2 if live else 15,
            miniters=0,  # else one leap in progress silences the bar until the next as large
            smoothing=0.05,
            dynamic_ncols=live,
            **style,
        )

"""`rml-darcy reproduce`: the paper's experiments, then tables and figures from what they stored."""

from pathlib import Path

from rml_darcy._reproduce.scale import FULL, QUICK
from rml_darcy._reproduce.store import Store


def reproduce(out: Path | None, quick: bool, workers: int | None) -> None:
    """Do whatever the folder lacks, and draw everything again."""
    # Workers import this package for the experiments alone.
    from rml_darcy._driver import Options
    from rml_darcy._reproduce.figures import write_figures
    from rml_darcy._reproduce.schedule import run_experiments
    from rml_darcy._reproduce.tables import write_tables

    options = Options(workers, verbose=True)
    folder = Path("runs", "paper-quick" if quick else "paper") if out is None else out.expanduser()
    store = Store(folder, QUICK if quick else FULL)
    store.claim()
    run_experiments(store, options)
    print(f"Tables:  {write_tables(store)}", flush=True)
    print(f"Figures: {write_figures(store)}")

"""`rml-darcy reproduce`: the paper's experiments, then tables and figures from what they stored."""

from pathlib import Path

from rml_darcy.paper.reproduction import Reproduction
from rml_darcy.paper.scale import FULL, QUICK


def reproduce(out: Path | None, quick: bool, workers: int | None) -> None:
    """Do whatever the folder lacks, and draw everything again."""
    # Workers import this package for the experiments alone.
    from rml_darcy.paper.figures import write_figures
    from rml_darcy.paper.schedule import run_experiments
    from rml_darcy.paper.tables import write_tables
    from rml_darcy.running.driver import Options

    options = Options(workers, verbose=True)
    folder = Path("runs", "paper-quick" if quick else "paper") if out is None else out.expanduser()
    saved = Reproduction(folder, QUICK if quick else FULL)
    saved.claim()
    run_experiments(saved, options)
    print(f"Tables:  {write_tables(saved)}", flush=True)
    print(f"Figures: {write_figures(saved)}")

"""How large each experiment is."""

from dataclasses import dataclass

CASES = {"case1": "Case 1", "case2": "Case 2", "case3": "Case 3"}
PRINTED_PRIOR = "case1-printed-prior"
REFERENCE = "case3-reference"


@dataclass(frozen=True)
class Scale:
    bimodal_draws: int
    banana_draws: int
    cells: int
    """Along each side of the three cases' mesh."""
    draws: int
    printed_prior_draws: int
    starts: int
    reweighted: int
    """How many of a case's minimisers also get low-rank weights."""
    coarse_cells: int
    """For the experiments that need many runs."""
    truths: int
    truth_draws: int
    particles: int
    """Of the refined ensemble that is Case 3's reference."""
    repeats: int
    """Independent runs of `draws` draws for each way to start Case 3."""


FULL = Scale(
    bimodal_draws=1_000_000,
    banana_draws=50_000,
    cells=50,
    draws=1000,
    printed_prior_draws=200,
    starts=50,
    reweighted=150,
    coarse_cells=8,
    truths=10,
    truth_draws=200,
    particles=2048,
    repeats=3,
)
QUICK = Scale(
    bimodal_draws=20_000,
    banana_draws=5_000,
    cells=6,
    draws=25,
    printed_prior_draws=10,
    starts=5,
    reweighted=10,
    coarse_cells=4,
    truths=2,
    truth_draws=10,
    particles=64,
    repeats=1,
)


def mesh(cells: int) -> str:
    """The `--set` text for a square mesh."""
    return f"mesh.cells=[{cells},{cells}]"

"""When the chains of a field stop. The accuracy is 0.15."""

from types import SimpleNamespace

import numpy as np
import pytest

from rml_darcy.sampling.refinement.waves import _Patience
from rml_darcy.sampling.settings import Settings


def moves_made(bound_after, has_modes=True):
    population = SimpleNamespace(wave=2, particles=SimpleNamespace(points=np.empty((0, 1000))))
    wave = SimpleNamespace(population=population, worst_lag=0, lags={}, apart=0.9, trailed=False)
    patience, moves, more = _Patience(Settings(), has_modes), 0, 4
    while more:
        moves += more
        bound = SimpleNamespace(size=bound_after(moves))
        more = patience.more_moves(wave, SimpleNamespace(bound=bound, log_evidence_error=0), moves)
    return moves


@pytest.mark.parametrize(
    ("of_shares", "of_four_moves", "moves"),
    [(0.17, 0.2, 8), (0.05, 0.24, 16), (0.138, 0.03, 6)],
    ids=["never accurate", "accurate in the end", "accurate, but never by the usual margin"],
)
def test_chains_run_on_only_while_that_can_change_the_verdict(of_shares, of_four_moves, moves):
    assert moves_made(lambda made: np.hypot(of_shares, of_four_moves * np.sqrt(4 / made))) == moves


@pytest.mark.parametrize(("at_32_moves", "moves"), [(0.147, 48), (0.16, 32)])
def test_a_pause_ends_the_chains_of_one_mode_unless_only_the_margin_is_lacking(at_32_moves, moves):
    bounds = {4: 0.3, 8: 0.168, 16: 0.162, 32: at_32_moves, 48: 0.13}
    assert moves_made(bounds.get, has_modes=False) == moves

"""Whether the places where the model fails are ones that the posterior would have reached."""

import numpy as np
from scipy.spatial import cKDTree

from rml_darcy.core.arrays import Array
from rml_darcy.sampling import diagnostics
from rml_darcy.sampling.resampling import systematic

_LANDMARKS = 200
_REACH = 0.5
"""In posterior standard deviations, beyond the usual distance between landmarks."""
_MOST_SHIFT = 0.04


def cut_the_posterior(whitened: Array, basis: Array, log_weight: Array) -> bool:
    """Gives each failed point beside the posterior its neighbour's weight, and looks for a shift.

    Failures far away get no weight, and failures at random shift nothing.
    """
    failed, weights = np.isneginf(log_weight), diagnostics.normalise(log_weight)
    landmarks = np.unique(systematic(weights, _LANDMARKS))
    if not failed.any() or len(landmarks) < 2:
        return False
    informed = whitened @ basis.T
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(informed.T, aweights=weights, ddof=0)))
    scaled = informed @ axes / np.sqrt(variances.clip(min=1e-12 * variances.max()))

    tree = cKDTree(scaled[landmarks])
    spacing = np.quantile(tree.query(scaled[landmarks], 2)[0][:, 1], 0.95)
    distance, nearest = tree.query(scaled[failed])
    filled = weights.copy()
    filled[failed] = weights[landmarks[nearest]] * (distance < spacing + _REACH)

    places = np.hstack([scaled, whitened])
    before, after = (diagnostics.moments(places, w / w.sum()) for w in (weights, filled))
    shifts = np.abs([after.mean - before.mean, after.std - before.std]) / before.std
    return bool(shifts.max() > _MOST_SHIFT)

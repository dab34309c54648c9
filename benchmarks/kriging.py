"""Universal kriging over five folds, beside the folds.csv that examples/leave_out.py writes.

The trend is a plane, and the rest a Matérn field with a nugget, fitted to each fold's other wells
by restricted maximum likelihood.
"""

import argparse

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import k1
from scipy.stats import norm, sem

FOLDS = 5


def covariance(points, log_parameters):
    """Of the readings, with the smoothness of our own prior in 2-D."""
    std, length, nugget = np.exp(log_parameters)
    r = np.sqrt(8) * cdist(points, points) / length + 1e-12
    return std**2 * r * k1(r) + nugget**2 * np.eye(len(points))


def precision(points, log_parameters):
    """With a flat prior on the trend, and the restricted likelihood's log determinant."""
    plane = np.column_stack([np.ones(len(points)), points])
    inverse = np.linalg.inv(covariance(points, log_parameters))
    normal = plane.T @ inverse @ plane
    projected = inverse - inverse @ plane @ np.linalg.solve(normal, plane.T @ inverse)
    return projected, np.linalg.slogdet(normal)[1] - np.linalg.slogdet(inverse)[1]


def predict(points, heads, unseen):
    """The mean and standard deviation of a reading at each unseen well."""
    seen = ~unseen

    def deviance(log_parameters):
        matrix, log_determinant = precision(points[seen], log_parameters)
        return heads[seen] @ matrix @ heads[seen] + log_determinant

    guess = np.log([heads[seen].std() / 3, np.ptp(points) / 3, heads[seen].std() / 6])
    matrix = precision(points, minimize(deviance, guess, method="Nelder-Mead").x)[0]
    given = np.linalg.inv(matrix[np.ix_(unseen, unseen)])
    return -given @ matrix[np.ix_(unseen, seen)] @ heads[seen], np.sqrt(np.diag(given))


def compare(folds):
    """Prints both methods' scores, and their differences with standard errors over the wells."""
    points, heads = np.column_stack([folds["x"], folds["y"]]), folds["head"]
    points = points - points.mean(axis=0)
    mean, std = np.empty((2, len(heads)))
    for fold in range(FOLDS):
        unseen = np.arange(len(heads)) % FOLDS == fold
        mean[unseen], std[unseen] = predict(points, heads, unseen)
    kriged = mean, *norm.interval(0.9, mean, std), norm.logpdf(heads, mean, std)
    ours = [folds[column] for column in ("mean", "q05", "q95", "log_density")]

    for name, (centre, low, high, log_density) in {"rml-darcy": ours, "kriging": kriged}.items():
        error, covered = np.sqrt(np.mean((centre - heads) ** 2)), (low <= heads) & (heads <= high)
        print(
            f"{name}: {error:.2f} rms, {covered.sum()} covered, log score {log_density.mean():.3f}"
        )
    gains = {
        "log score": ours[3] - kriged[3],
        "mean squared error": (kriged[0] - heads) ** 2 - (ours[0] - heads) ** 2,
    }
    for name, gain in gains.items():
        print(f"Our gain in {name}: {gain.mean():.3g} ± {sem(gain):.2g}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folds", help="folds.csv")
    compare(np.genfromtxt(parser.parse_args().folds, delimiter=",", names=True))

"""Universal kriging of a table of heads over five folds: the baseline for the Wolfcamp tutorial.

The trend is a plane, and the rest a Matérn field with a nugget, fitted to each fold's other wells
by restricted maximum likelihood.
"""

import argparse

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import k1
from scipy.stats import norm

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


def scores(points, heads):
    """The rms error, the count inside 90% intervals, and the mean log density."""
    mean, std = np.empty((2, len(heads)))
    for fold in range(FOLDS):
        unseen = np.arange(len(heads)) % FOLDS == fold
        mean[unseen], std[unseen] = predict(points, heads, unseen)
    covered = np.sum(np.abs(heads - mean) <= norm.ppf(0.95) * std)
    return np.sqrt(np.mean((heads - mean) ** 2)), covered, norm.logpdf(heads, mean, std).mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", help="a CSV file of x, y and head, under a header")
    rows = np.loadtxt(parser.parse_args().table, delimiter=",", skiprows=1)
    print("{:.1f} rms, {} covered, log score {:.2f}".format(*scores(rows[:, :2], rows[:, 2])))

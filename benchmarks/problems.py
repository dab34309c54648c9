"""Small problems with exact answers, most of them built to fool a sampler or its verdict."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from zlib import crc32

import numpy as np
from scipy.special import logsumexp, softmax

import rml_darcy


@dataclass(frozen=True)
class Small:
    """Independent Gaussian priors and errors.

    `g` acts along the last axis, on complex numbers too, which gives its Jacobian to rounding.
    """

    g: Callable
    mean: list
    std: float | list
    data: list
    sigma: float | list
    fails: Callable = lambda m: False
    answerable: bool = True
    """False where the model fails in the posterior, so that no run may be called reliable."""
    exact: Callable | None = None
    """Gives the posterior's means, standard deviations and log evidence, in place of quadrature."""
    seen: int = 0
    """If not 0, g depends on so many first parameters only."""
    forecast: Callable | None = None
    """A stack of m ↦ a column of predictions. Their moments follow the parameters'."""

    def problem(self, derivatives=True, note=lambda: None):
        def forward(m):
            note()
            if self.fails(m):
                raise ArithmeticError("the solver diverged")
            return self.g(m)

        steps = 1e-30j * np.eye(self.seen or len(self.mean), len(self.mean))

        def jacobian(m):
            slopes = np.zeros((len(self.data), len(m)))
            slopes[:, : len(steps)] = self.g(m + steps).imag.T * 1e30
            return slopes

        return rml_darcy.Problem(
            forward if derivatives else lambda m: [float(f"{x:.7g}") for x in forward(m)],
            jacobian if derivatives else None,
            prior_mean=self.mean,
            prior_covariance=np.square(self.std),
            data=self.data,
            sigma=self.sigma,
        )

    @cached_property
    def posterior(self):
        if self.exact:
            return self.exact()
        # Each pass of the trapezoidal rule closes in on where the mass is.
        low, high = (self.mean + side * np.array(self.std, float) for side in (-8, 8))
        for _ in range(2):
            axes = np.linspace(low, high, 400_001 if len(low) == 1 else 1_001).T
            m = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(low))
            log_mass = gaussian(m, self.mean, self.std) + gaussian(self.g(m), self.data, self.sigma)
            step, held = axes[:, 1] - axes[:, 0], m[log_mass > log_mass.max() - 30]
            low, high = held.min(axis=0) - 2 * step, held.max(axis=0) + 2 * step
        numbers = np.hstack([m, self.forecast(m)]) if self.forecast else m
        return *pooled(log_mass, numbers), logsumexp(log_mass) + np.log(step).sum()

    def error(self, result):
        """The largest error that the verdict promises to keep below its accuracy."""
        mean, std, _ = self.posterior
        predicted = [(x["mean"], x["std"]) for x in (result.summary["predictions"] or {}).values()]
        found = np.array([*zip(result.mean(), result.std(), strict=True), *predicted]).T
        errors = np.abs(found - [mean, std]) / std
        if len(mean) <= 50:
            return errors.max()
        return max(np.sqrt(np.mean(errors**2, axis=1)).max(), errors.max() / 2)


def gaussian(x, mean, std):
    return np.sum(-(((x - mean) / std) ** 2) / 2 - np.log(np.sqrt(2 * np.pi) * np.array(std)), -1)


def pooled(log_mass, means, variances=0):
    """The means and standard deviations of a mixture."""
    weights = softmax(log_mass)
    return weights @ means, np.sqrt(weights @ (variances + (means - weights @ means) ** 2))


def columns(function):
    """A model written for the separate parameters."""
    return lambda m: np.array(function(*m.T)).T


def embedded(core, data, sigma, size, rotated=False):
    """`core`, then parameters that are each measured once, then ones that no datum sees.

    Rotated, no parameter alone shows the core's modes.
    """
    first, seen = len(core.mean), len(data)
    turn = np.eye(size)
    if rotated:
        turn = np.linalg.qr(np.random.default_rng(0).standard_normal((size, size)))[0]

    def g(m):
        u = m @ turn.T if rotated else m
        return np.concatenate([core.g(u[..., :first]), u[..., first : first + seen]], axis=-1)

    def exact():
        mean, std, log_evidence = core.posterior
        rest, gain = np.zeros(size - first - seen), 1 / (1 + sigma**2)
        mean = np.r_[mean, gain * np.array(data), rest]
        variance = np.r_[std**2, np.full(seen, 1 - gain), rest + 1]
        others = gaussian(np.array(data), 0, gain**-0.5)
        return mean @ turn, np.sqrt(variance @ turn**2), log_evidence + others

    assert core.std == 1 and (first == 1 or not rotated)
    sigmas = np.r_[np.broadcast_to(core.sigma, len(core.data)), np.full(seen, sigma)]
    mean = np.r_[core.mean, np.zeros(size - first)] @ turn
    return Small(
        g, mean, 1, [*core.data, *data], sigmas, exact=exact, seen=0 if rotated else first + seen
    )


EFFECTS = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])
EFFECT_ERRORS = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])


def eight_schools():
    """Given the first two parameters, the others are Gaussian."""
    grid = np.meshgrid(np.linspace(-20, 25, 401), np.linspace(-8, 8, 401))
    mu, log_tau = (axis.reshape(-1, 1) for axis in grid)
    total = np.exp(2 * log_tau) + EFFECT_ERRORS**2
    log_mass = gaussian(mu, 0, 5) + gaussian(log_tau, 1, 1.5) + gaussian(mu, EFFECTS, total**0.5)
    means = np.hstack([mu, log_tau, np.exp(log_tau) * (EFFECTS - mu) / total])
    variances = np.hstack([0 * mu, 0 * mu, EFFECT_ERRORS**2 / total])
    return *pooled(log_mass, means, variances), logsumexp(log_mass) + np.log(45 * 16 / 400**2)


DAYS = np.array([1.0, 2, 3, 4, 5, 7])
FAR_MODE = Small(columns(lambda m: (m**2, m)), [1.8], 1, [3.24, -1.8], [0.1, 0.85])

KNOWN = {
    "far mode": FAR_MODE,
    "failing solver": Small(lambda m: m, [0, 0], 1, [1.25, 0.5], 0.5, lambda m: m[0] > 1, False),
    "exponential": Small(np.exp, [0], 1, [3], 1),
    "one of 300": embedded(
        Small(lambda m: m**3, [0], 1, [1], 1), [0.3, -0.8, 1.1, 0, -0.4], 1, 300
    ),
    "recession": Small(
        lambda m: np.exp(m[..., :1] - np.exp(m[..., 1:]) * np.array([0.5, 1, 2, 4])),
        [0, -1],
        0.5,
        [1.21, 0.93, 0.62, 0.24],
        0.05,
    ),
    "oxygen demand": Small(
        lambda m: np.exp(m[..., :1]) * (1 - np.exp(-np.exp(m[..., 1:]) * DAYS)),
        [3, -0.7],
        1,
        [8.3, 10.3, 19, 16, 15.6, 19.8],
        2.55,
    ),
    "failing tail": Small(lambda m: m, [0, 0], 1, [1, 0.5], 0.1, lambda m: m[0] < -1.4),
    "cubic": Small(lambda m: m**3, [0], 1, [0.8], 0.5),
    "saturation": Small(lambda m: np.tanh(2 * m), [0], 1, [0.9], 0.1),
    "product": Small(columns(lambda a, b: (a * b,)), [0.5, 0.5], 1, [1], 0.1),
    "rosenbrock": Small(
        columns(lambda a, b: (a, b - a**2)), [0, 0], 10, [1, 0], [10**0.5, 0.1**0.5]
    ),
    "eight schools": Small(
        lambda m: m[..., :1] + np.exp(m[..., 1:2]) * m[..., 2:],
        [0, 1, *[0] * 8],
        [5, 1.5, *[1] * 8],
        EFFECTS,
        EFFECT_ERRORS,
        exact=eight_schools,
    ),
    "linear": embedded(Small(lambda m: m, [0], 1, [1], 0.1), list(np.sin(range(19))), 0.3, 500),
}


def copies(core, count):
    """Independent copies of a problem with one parameter and one datum."""

    def exact():
        mean, std, log_evidence = core.posterior
        return np.repeat(mean, count), np.repeat(std, count), count * log_evidence

    return Small(core.g, core.mean * count, core.std, core.data * count, core.sigma, exact=exact)


SMALL_EFFECTS = np.array([0.02, -0.03, 0.01, 0.05])


def funnel():
    """Given the first parameter, the others are Gaussian."""
    log_scale = np.linspace(-12, 12, 4_001)[:, None]
    total = np.exp(2 * log_scale) + 0.03**2
    log_mass = gaussian(log_scale, 0, 1.5) + gaussian(SMALL_EFFECTS, 0, total**0.5)
    means = np.hstack([log_scale, np.exp(log_scale) * SMALL_EFFECTS / total])
    variances = np.hstack([0 * log_scale, np.tile(0.03**2 / total, 4)])
    return *pooled(log_mass, means, variances), logsumexp(log_mass) + np.log(24 / 4_000)


TIMES = np.array([0.7, 2.1, 3.0, 5.2, 7.9, 9.1, 12.6, 14.3, 17.7, 19.4])
SHELF = Small(lambda m: np.tanh(20 * m), [0], 1, [0.3], 0.17)

TRAPS = {
    "faint mode": Small(columns(lambda m: (m**2, m)), [0], 1, [1, 1], [0.02, 0.47]),
    "remote mode": embedded(
        Small(columns(lambda m: ((m + 2.5) ** 2, m)), [0], 1, [6.25, -5], [0.1, 0.95]),
        [0.5, -1, 0.2, 1.3],
        0.3,
        6,
        rotated=True,
    ),
    "64 modes": copies(Small(np.square, [0.2], 1, [1], 0.1), 6),
    "frequency": Small(lambda m: np.sin(m * TIMES), [10], 3, list(np.sin(14.3 * TIMES)), 0.2),
    "needle": Small(
        columns(lambda a, b: (np.exp(-50 * ((a - 1.2) ** 2 + (b + 0.8) ** 2)),)),
        [0, 0],
        1,
        [1],
        0.25,
    ),
    "shelf among 30": embedded(SHELF, list(np.cos(range(12))), 0.3, 30),
    "funnel": Small(
        lambda m: np.exp(m[..., :1]) * m[..., 1:],
        [0] * 5,
        [1.5, 1, 1, 1, 1],
        SMALL_EFFECTS,
        0.03,
        exact=funnel,
    ),
    "thin ring": Small(columns(lambda a, b: (a**2 + b**2,)), [0.5, 0], 1, [2], 0.02),
    "staircase": Small(lambda m: np.floor(3 * m.real) / 3, [0], 1, [1], 0.15),
    "tail prediction": Small(lambda m: m, [0], 1, [0.5], 1, forecast=lambda m: np.exp(1.5 * m)),
    "flaky solver": replace(KNOWN["exponential"], fails=lambda m: crc32(m.tobytes()) % 20 == 0),
    "cut ring": Small(
        columns(lambda a, b: (a**2 + b**2,)), [0.5, 0], 1, [2], 0.1, lambda m: m[0] < -1.1, False
    ),
    "mode among failures": replace(FAR_MODE, fails=lambda m: m[0] < -1.2, answerable=False),
    "wrapped phase": embedded(
        Small(lambda m: m - 5.5 * (m.real > 3.4), [0], 1, [-1.9], 0.1), [1, 0.5, -0.4], 0.3, 40
    ),
    "edge among 300": replace(KNOWN["one of 300"], fails=lambda m: m[200] > 0.7, answerable=False),
}

UNSEEN = {
    "corner": Small(columns(lambda a, b: (np.where(a > b, a, b),)), [0.5, -0.5], 1, [1.5], 0.05),
    "three roots": embedded(
        Small(lambda m: m**3 - 3 * m, [0], 1, [1.9], 0.05), [0.4, -1, 0.7], 0.5, 10, rotated=True
    ),
    "failing divide": replace(FAR_MODE, fails=lambda m: abs(m[0]) < 0.8),
}
"""Traps that no change of the samplers or the verdict has been tried on. One that is moves up."""
PROBLEMS = KNOWN | TRAPS | UNSEEN

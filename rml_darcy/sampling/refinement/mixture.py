"""Mixtures of Student's t distributions, and their fit to weighted points."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, logsumexp, softmax

from rml_darcy.core.arrays import Array

_SWEEPS = 12
_NEGLIGIBLE = 1e-5


@dataclass(frozen=True)
class Component:
    mean: Array
    root: Array
    """R, where R Rᵀ is the scale matrix."""
    freedom: float

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        stretch = np.sqrt(self.freedom / rng.chisquare(self.freedom, (count, 1)))
        return self.mean + stretch * rng.standard_normal((count, len(self.mean))) @ self.root.T

    def log_density(self, points: Array) -> Array:
        nu, size = self.freedom, len(self.mean)
        distance = np.sum(((points - self.mean) @ np.linalg.inv(self.root).T) ** 2, axis=1)
        constant = gammaln((nu + size) / 2) - gammaln(nu / 2) - size / 2 * np.log(nu * np.pi)
        constant -= np.linalg.slogdet(self.root)[1]
        density: Array = constant - (nu + size) / 2 * np.log1p(distance / nu)
        return density


def student(mean: Array, covariance: Array) -> Component:
    """Heavier in its tails than the Gaussian, but in many dimensions not by so much as to waste."""
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(values.clip(min=1e-15 * values.max()))
    return Component(mean, root, 4.0 + 2 * len(mean))


@dataclass(frozen=True)
class Mixture:
    components: Sequence[Component]
    shares: Array

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Independent points, so that the first few of them are a sample too."""
        labels = rng.choice(len(self.shares), count, p=self.shares / self.shares.sum())
        points = np.empty((count, len(self.components[0].mean)))
        for label in np.unique(labels):
            points[labels == label] = self.components[label].draw(np.sum(labels == label), rng)
        return points

    def log_density(self, points: Array) -> Array:
        density = np.full(len(points), -np.inf)
        for component, share in zip(self.components, self.shares / self.shares.sum(), strict=True):
            density = np.logaddexp(density, np.log(share) + component.log_density(points))
        return density


def blend(*parts: tuple[float, Mixture]) -> Mixture:
    """The mixtures in the given proportions. A component that several have is listed once."""
    components: dict[int, Component] = {}
    shares: dict[int, float] = {}
    for proportion, mixture in parts:
        for component, share in zip(mixture.components, mixture.shares, strict=True):
            key = id(components.setdefault(id(component), component))
            shares[key] = shares.get(key, 0) + proportion * share / mixture.shares.sum()
    return Mixture(list(components.values()), np.array(list(shares.values())))


def fit(points: Array, weights: Array, count: int, rng: np.random.Generator) -> list[Component]:
    """About `count` components, by expectation maximisation from well separated centres."""
    whole = _fitted(points, weights, np.zeros((points.shape[1],) * 2))
    if count == 1:
        return [whole]
    spherical = (points - whole.mean) @ np.linalg.inv(whole.root).T
    distances = np.full((1, len(points)), 1e6)
    for _ in range(count):  # k-means++
        chances = weights * distances.min(axis=0) + 1e-300
        centre = spherical[rng.choice(len(points), p=chances / chances.sum())]
        distances = np.vstack([distances, np.sum((spherical - centre) ** 2, axis=1)])
    belonging = distances[1:].argmin(axis=0) == np.arange(count)[:, None]

    floor = 1e-4 * whole.root @ whole.root.T
    for _ in range(_SWEEPS):
        parts = [part for part in belonging * weights if _size(part) > points.shape[1] + 1]
        if not parts:
            return []
        components = [_fitted(points, part, floor) for part in parts]
        logs = [
            np.log(p.sum()) + c.log_density(points) for p, c in zip(parts, components, strict=True)
        ]
        belonging = softmax(logs, axis=0)
    return components


def stack(components: Sequence[Component], points: Array, weights: Array) -> Mixture:
    """The shares that suit the points best. Components fitted to other points cannot overfit."""
    logs = np.array([component.log_density(points) for component in components])
    densities = np.exp(logs - logsumexp(logs, axis=0))
    shares = np.full(len(components), 1 / len(components))
    for _ in range(4 * _SWEEPS):
        shares *= densities @ (weights / (shares @ densities + 1e-300)) / weights.sum()
    kept = np.flatnonzero(shares > _NEGLIGIBLE)
    return Mixture([components[k] for k in kept], shares[kept])


def _fitted(points: Array, weights: Array, floor: Array) -> Component:
    weights = weights / weights.sum()
    deviations = points - weights @ points
    covariance = (weights * deviations.T) @ deviations + floor
    covariance += 1e-6 * np.diag(np.diag(covariance)) + 1e-24 * np.eye(len(covariance))
    return student(weights @ points, covariance)


def _size(weights: Array) -> float:
    """The effective number of points."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.max() > 1e-150 else 0.0

"""Filling small holes from their neighbours along the axes.

Several local polynomial fits are tried along each axis, from a high-order interpolant to a
smoothing line. Each is tested on known points, so that the data choose: clean data get the high
order along their smoothest axis, and noisy data a fit that does not amplify the noise.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .axes import Floats

Points = tuple[NDArray[np.intp], ...]

WIDEST_HOLE = 4
_STENCIL_RADIUS = 10
_TRIALS = 400
_BATCH = 20_000


@dataclass(frozen=True)
class _Rule:
    """A polynomial of some degree through the nearest known points along one axis."""

    axis: int
    neighbours: int
    degree: int


def fill(values: Floats, axes: tuple[Floats, ...]) -> Floats:
    """A copy with its small holes filled, and NaN in the larger ones."""
    known = np.isfinite(values)
    values = np.where(known, values, np.nan)
    if known.all() or not known.any():
        return values
    rules = _rank_rules(values, axes)
    holes = np.flatnonzero(_find_small_holes(known))
    filled = values.copy()
    for start in range(0, len(holes), _BATCH):
        points = np.unravel_index(holes[start : start + _BATCH], values.shape)
        filled[points] = _select_estimates(values, axes, points, rules)
    return filled


def _find_small_holes(known: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Missing points that are not part of a solid region, nor at its rim."""
    from scipy.ndimage import maximum_filter, minimum_filter

    solid = minimum_filter(~known, size=WIDEST_HOLE + 1, mode="reflect")
    near = maximum_filter(solid, size=2 * WIDEST_HOLE + 1, mode="reflect")
    return np.asarray(~known & ~near)


def _rank_rules(values: Floats, axes: tuple[Floats, ...]) -> list[tuple[_Rule, float, float]]:
    """Return the best rules of each axis, each with its typical error and reach on known points."""
    indices = np.flatnonzero(~np.isnan(values))
    indices = np.random.default_rng(0).choice(indices, min(_TRIALS, len(indices)), replace=False)
    points = np.unravel_index(indices, values.shape)
    tested = []
    for axis in range(values.ndim):
        scores = []
        for neighbours, degree in ((8, 7), (6, 5), (4, 3), (8, 3), (6, 1), (2, 1)):
            rule = _Rule(axis, neighbours, degree)
            estimate, risk = _apply_rule(values, axes, points, rule)
            usable = np.isfinite(estimate)
            if usable.any():
                median_risk = np.median(risk[usable])
                errors = (estimate - values[points])[usable & (risk <= 1.5 * median_risk)]
                scores.append((rule, float(np.sqrt(np.mean(errors**2))), float(median_risk)))
        scores.sort(key=lambda score: score[1])
        # A low order stands by for the edges, where a high one would extrapolate wildly.
        tested += scores[:2] + [score for score in scores[2:] if score[0].neighbours == 2]
    return tested


def _select_estimates(
    values: Floats,
    axes: tuple[Floats, ...],
    points: Points,
    rules: list[tuple[_Rule, float, float]],
) -> Floats:
    """For each point, the estimate whose expected error is least."""
    best = np.full(len(points[0]), np.nan)
    min_error = np.full(len(best), np.inf)
    for rule, error, median_risk in sorted(rules, key=lambda tested: tested[1]):
        open_ = np.flatnonzero(min_error > 1.01 * error)
        estimate, risk = _apply_rule(values, axes, tuple(i[open_] for i in points), rule)
        expected = error * np.maximum(risk / median_risk, 1)
        better = np.isfinite(estimate) & (expected < min_error[open_])
        best[open_[better]], min_error[open_[better]] = estimate[better], expected[better]
    return best


def _apply_rule(
    values: Floats, axes: tuple[Floats, ...], points: Points, rule: _Rule
) -> tuple[Floats, Floats]:
    """Estimates at the points from their neighbours alone, and how exposed each is to error."""
    axis, centres = axes[rule.axis], points[rule.axis][:, None]
    offsets = np.outer(np.arange(1, _STENCIL_RADIUS + 1), [-1, 1]).ravel()
    indices = np.clip(centres + offsets, 0, len(axis) - 1)
    around = values[tuple(indices if i == rule.axis else p[:, None] for i, p in enumerate(points))]
    usable = (indices == centres + offsets) & ~np.isnan(around)
    rows = np.flatnonzero(
        (usable.sum(axis=1) >= rule.neighbours) & usable[:, :WIDEST_HOLE].any(axis=1)
    )
    nearest = np.argsort(~usable[rows], axis=1, kind="stable")[:, : rule.neighbours]
    distances = axis[np.take_along_axis(indices[rows], nearest, 1)] - axis[centres[rows]]
    weights = _compute_weights(
        distances / np.abs(distances).max(axis=1, keepdims=True), rule.degree
    )
    estimate, risk = np.full(len(centres), np.nan), np.full(len(centres), np.inf)
    estimate[rows] = (weights * np.take_along_axis(around[rows], nearest, 1)).sum(axis=1)
    # The weights carry the noise, and the distances in steps the error of truncation.
    steps = np.abs(offsets[nearest]).astype(np.float64)
    truncation = np.exp(np.log(steps).mean(axis=1) * (rule.degree + 1) / 2)
    risk[rows] = np.sqrt((weights**2).sum(axis=1)) * truncation
    return estimate, risk


def _compute_weights(nodes: Floats, degree: int) -> Floats:
    """Weights that give the least-squares polynomial's value at zero, for each row of nodes."""
    weights = np.zeros_like(nodes)
    older, basis = np.zeros_like(nodes), np.ones_like(nodes)
    older_at_zero, at_zero = np.zeros((len(nodes), 1)), np.ones((len(nodes), 1))
    older_norm = np.ones((len(nodes), 1))
    # The three-term recurrence of the polynomials that are orthogonal on the nodes.
    for _ in range(degree + 1):
        squares = basis**2
        norm = squares.sum(axis=1, keepdims=True)
        weights += basis * (at_zero / norm)
        centre, ratio = (nodes * squares).sum(axis=1, keepdims=True) / norm, norm / older_norm
        older, basis = basis, (nodes - centre) * basis - ratio * older
        older_at_zero, at_zero = at_zero, -centre * at_zero - ratio * older_at_zero
        older_norm = norm
    return weights

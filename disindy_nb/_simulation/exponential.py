"""Krogstad's exponential Runge-Kutta step of order four, for v' = L v + N(v, t).

A state has the shape (member, component, mode). An operator has the same shape where components
do not mix, and (member, component, component, mode) where they do.
"""

from collections.abc import Callable, Sequence
from math import factorial

import numpy as np
import torch

from .system import Array

Rate = Callable[[torch.Tensor, float], torch.Tensor]
"""N at a state, and at a fraction of the step."""


def apply(operator: torch.Tensor, v: torch.Tensor) -> torch.Tensor:
    return operator * v if operator.ndim == 3 else (operator * v.unsqueeze(1)).sum(2)


def step_twice(
    v: torch.Tensor, weights: torch.Tensor, rate: Rate
) -> tuple[torch.Tensor, torch.Tensor]:
    """The state after two half steps, and how far from it one whole step lands."""
    whole, half = (part.unbind() for part in weights.unbind())
    first = rate(v, 0.0)
    middle = _step(v, first, half, rate, 0.0, 0.5)
    end = _step(middle, rate(middle, 0.5), half, rate, 0.5, 1.0)
    return end, end - _step(v, first, whole, rate, 0.0, 1.0)


def step_weights(operator: Array, steps: Array) -> Array:
    """The nine operators of a whole step, and those of a half step, with a step per member."""
    h = steps.reshape(-1, *[1] * (operator.ndim - 1))
    quarter = phi_functions(h / 4 * operator)
    half = _doubled(quarter)
    return np.array([_tableau(half, _doubled(half), h), _tableau(quarter, half, h / 2)])


def phi_functions(z: Array) -> list[Array]:
    """exp(z), (exp(z) - 1)/z and the next two, by their series at z/2^n and n doublings."""
    halvings = np.ceil(np.log2(np.maximum(2 * _radius(z), 1))).clip(max=200)
    z = z / 2**halvings
    one = np.eye(z.shape[1])[:, :, None] if z.ndim == 4 else np.ones(1)
    series = np.zeros_like(z) + one / factorial(14)
    phis: list[Array] = []
    for n in range(13, -1, -1):
        series = _times(z, series) + one / factorial(n)
        phis = [series, *phis[:3]]
    for done in range(int(np.nan_to_num(halvings).max())):
        pairs = zip(_doubled(phis), phis, strict=True)
        phis = [np.where(done < halvings, new, old) for new, old in pairs]
    return phis


def _radius(z: Array) -> Array:
    """A bound on the eigenvalues that the components' units hardly affect."""
    if z.ndim == 3:
        return np.asarray(np.abs(z))
    square = _times(z, z)
    return np.asarray(np.abs(_times(square, square)).sum(axis=(1, 2), keepdims=True) ** 0.25)


def _times(a: Array, b: Array) -> Array:
    return np.asarray(a * b if a.ndim == 3 else np.einsum("mijk,mjlk->milk", a, b))


def _doubled(phis: Sequence[Array]) -> list[Array]:
    e, p1, p2, p3 = phis
    return [
        _times(e, e),
        (_times(e, p1) + p1) * 0.5,
        (_times(e, p2) + p1 + p2) * 0.25,
        (_times(e, p3) + 0.5 * p1 + p2 + p3) * 0.125,
    ]


def _tableau(half: Sequence[Array], whole: Sequence[Array], h: Array) -> list[Array]:
    p1, p2, p3 = (h * phi for phi in whole[1:])
    stages = [half[0], h / 2 * half[1], h * half[2], whole[0], p1, 2 * p2]
    return [*stages, 4 * p3 - 3 * p2, 2 * p2 - 4 * p3, 4 * p3 - p2]


def _step(
    v: torch.Tensor,
    n1: torch.Tensor,
    weights: Sequence[torch.Tensor],
    rate: Rate,
    start: float,
    end: float,
) -> torch.Tensor:
    half, a2, a3, whole, euler, a4, b1, b23, b4 = weights
    halfway = apply(half, v) + apply(a2, n1)
    n2 = rate(halfway, (start + end) / 2)
    n3 = rate(halfway + apply(a3, n2 - n1), (start + end) / 2)
    guess = apply(whole, v) + apply(euler, n1)
    n4 = rate(guess + apply(a4, n3 - n1), end)
    return guess + apply(b1, n1) + apply(b23, n2 + n3) + apply(b4, n4)

"""The examples' own solver: Fourier modes in space, exponential Runge-Kutta steps in time.

It shares nothing with the forecaster, so that each is a check on the other.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import ceil, factorial
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def periodic_axis(length: float, points: int, start: float = 0.0) -> Array:
    """Even points over one period, without the repeated end."""
    return start + length * np.arange(points) / points


def wavenumbers(length: float, points: int, dimensions: int = 1) -> list[Array]:
    """The wavenumbers of ``rfftn`` on a periodic cube, shaped to broadcast."""
    full = 2 * np.pi * np.fft.fftfreq(points, length / points)
    half = 2 * np.pi * np.fft.rfftfreq(points, length / points)
    return list(np.meshgrid(*[full] * (dimensions - 1), half, indexing="ij", sparse=True))


@dataclass
class Stepper:
    """Krogstad's fourth-order method for v' = linear * v + nonlinear(v)."""

    linear: Array
    nonlinear: Callable[[Array], Array]
    _weights: dict[float, tuple[Array, ...]] = field(default_factory=dict)

    def advance(self, v: Array, span: float, count: int) -> Array:
        """The state after `count` equal steps that cover `span`."""
        step = float(f"{span / count:.12e}")
        if step not in self._weights:
            self._weights[step] = _weights(self.linear, step)
        half, whole, a2, a3, a41, a43, b1, b23, b4 = self._weights[step]
        for _ in range(count):
            n1 = self.nonlinear(v)
            middle, end = half * v + a2 * n1, whole * v
            n2 = self.nonlinear(middle)
            n3 = self.nonlinear(middle + a3 * (n2 - n1))
            n4 = self.nonlinear(end + a41 * n1 + a43 * n3)
            v = end + b1 * n1 + b23 * (n2 + n3) + b4 * n4
        return v

    def march(
        self, v: Array, times: Array, longest: float, sample: Callable[[Array], Array]
    ) -> Array:
        """Samples at `times`, along a new second axis, of the state that is `v` at time zero."""
        slices = []
        for span in np.diff(times, prepend=0.0):
            if span > 0:
                v = self.advance(v, span, ceil(span / longest - 1e-9))
            slices.append(sample(v))
        return np.stack(slices, axis=1)


def _weights(linear: Array, step: float) -> tuple[Array, ...]:
    z = step * linear.astype(complex)
    h1, h2, _ = (step * phi for phi in _phis(z / 2))
    p1, p2, p3 = (step * phi for phi in _phis(z))
    stages = (h1 / 2, h2, p1 - 2 * p2, 2 * p2)
    return np.exp(z / 2), np.exp(z), *stages, p1 - 3 * p2 + 4 * p3, 2 * p2 - 4 * p3, 4 * p3 - p2


def _phis(z: Array) -> Sequence[Array]:
    """The functions (e^z - 1)/z and its two successors, by their series where they cancel."""
    small = np.abs(z) < 0.5
    near, far = np.where(small, z, 0), np.where(small, 1, z)
    phis, direct = [], np.exp(far)
    for k in (1, 2, 3):
        direct = (direct - 1 / factorial(k - 1)) / far
        series = np.polyval([1 / factorial(k + n) for n in range(13, -1, -1)], near)
        phis.append(np.where(small, series, direct))
    return phis

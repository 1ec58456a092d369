"""Fits coefficients that are unknown smooth functions of a coordinate (Rudy et al., 2019).

Each B-spline is a column of the usual regression. Where the field is flat, and near the ends where
the test functions vanish, the data say little. So the weights have the prior of a Gaussian process,
whose size and length maximise the marginal likelihood. The band is that of its posterior.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, chain, product

import numpy as np
import sympy
from scipy.linalg import block_diag

from ..._features.bases import Array
from ..._features.plan import Column
from ..._features.subsample import Subsample
from ..._regression.fit import Fit
from ..._regression.library import Library
from ..._regression.reweighting import Start, regress
from ..._selection.intervals import NORMAL_QUANTILE
from ..._symbolic.curve import Curve, Spline, b_splines

BAND_POINTS = 101
_LENGTHS = np.geomspace(0.02, 1, 12)  # of the prior, over the coordinate's range
_SIZES = np.geomspace(0.01, 10, 10)  # of the prior, over the curve's own size
_SWEEPS = 2


@dataclass(frozen=True)
class OpenCurve:
    """A `spline` of the coordinate `axis`, and the `column` that any function would give."""

    spline: Spline
    axis: sympy.Symbol
    column: Callable[[sympy.Expr], Column]

    def with_weights(self, weights: Array) -> "OpenCurve":
        own = self.spline
        return replace(self, spline=Spline(own.name, own.low, own.high, tuple(weights.tolist())))

    @property
    def term(self) -> Column:
        return self.column(Curve(self.spline, self.axis, 0))


def fit_curves(
    subsample: Subsample, library: Library, start: Start, curves: Sequence[OpenCurve]
) -> list[tuple[OpenCurve, tuple[float, ...]]]:
    """Each curve with a mean square of 1, and its 95% margins, beside all columns of `library`.

    `start` has the coefficients of those, and of the curves as they are.
    """
    bases = [[c.with_weights(w).term for w in np.eye(len(c.spline.weights))] for c in curves]
    weights = [start[c.term] * np.array(c.spline.weights) for c in curves]
    guess = {**start, **dict(zip(chain(*bases), np.concatenate(weights).tolist(), strict=True))}
    whole = library.extended((column, 0) for basis in bases for column in basis)
    ((found,),) = regress(subsample, [(replace(whole, required=whole.columns),)], [guess])
    sizes = [abs(start[curve.term]) for curve in curves]
    mean, root = _posterior(found.fit, list(map(len, bases)), sizes)
    ends, fitted = list(accumulate(map(len, bases), initial=len(library.columns))), []
    for curve, a, b in zip(curves, ends, ends[1:], strict=False):
        values = b_splines(np.linspace(0, 1, BAND_POINTS), 0, 1, b - a).T
        size = typical_value(values @ mean[a:b])
        margins = NORMAL_QUANTILE * np.linalg.norm(values @ root[a:b], axis=1) / abs(size)
        fitted.append((curve.with_weights(mean[a:b] / size), tuple(margins.tolist())))
    return fitted


def typical_value(values: Array) -> float:
    """The root mean square, with the sign of the mean."""
    return float(np.copysign(np.sqrt(np.mean(values**2)), values.mean())) or 1.0


def _posterior(fit: Fit, counts: list[int], sizes: list[float]) -> tuple[Array, Array]:
    """The mean of the coefficients, and a root of their covariance. The last are the weights."""
    whitened = fit.moments.whitened
    deviation = np.sqrt(fit.dispersion)
    columns, target = whitened.of(fit.support).numpy(), whitened.target.numpy()
    others = len(fit.support) - sum(counts)
    flat = block_diag(np.eye(others), *(np.ones((count, 1)) for count in counts))
    flat /= np.linalg.norm(columns @ flat, axis=0) / deviation + 1e-300

    def solved(priors: list[tuple[float, float]]) -> tuple[float, Array, Array]:
        roots = (
            s * size * _root(n, length)
            for n, size, (length, s) in zip(counts, sizes, priors, strict=True)
        )
        change = np.hstack([flat, block_diag(np.zeros((others, 0)), *roots)])
        prior = np.diag([1e-10] * flat.shape[1] + [1.0] * sum(counts) + [0.0])
        joint = np.vstack([np.c_[columns @ change, target] / deviation, prior])
        upper = np.asarray(np.linalg.qr(joint, mode="r"))
        inverse = change @ np.linalg.inv(upper[:-1, :-1])
        log_pivots = np.log(abs(upper.diagonal()[:-1]))
        cost = float(upper[-1, -1]) ** 2 + 2 * float(log_pivots.sum())
        return float(cost), inverse @ upper[:-1, -1], inverse

    priors = [(0.1, 1.0)] * len(counts)
    for k in [*range(len(counts))] * min(_SWEEPS, len(counts)):
        every = ([*priors[:k], own, *priors[k + 1 :]] for own in product(_LENGTHS, _SIZES))
        priors = min(every, key=lambda own: solved(own)[0])
    return solved(priors)[1:]


def _root(count: int, length: float) -> Array:
    """Of the correlation of evenly spaced weights, by Matérn's kernel of the smoothness 7/2."""
    places = np.linspace(0, 1, count)
    r = np.sqrt(7) * np.abs(places[:, None] - places) / length
    powers, axes = np.linalg.eigh((1 + r + 2 * r**2 / 5 + r**3 / 15) * np.exp(-r))
    return np.asarray(axes * np.sqrt(powers.clip(min=0)))

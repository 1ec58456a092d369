"""The fit of one set of terms, and the statistics of what it leaves."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf, sqrt

import numpy as np
import torch
from scipy.linalg.blas import dtrsv
from scipy.linalg.lapack import dgeqrf, dtrtri
from scipy.special import stdtrit
from torch import Tensor

from .. import _cutoffs as cutoffs
from .._features.bases import Array
from .._features.plan import LEAD
from .moments import FORCED, Columns, Moments, Support, places_of

RIDGE = 1e-12  # keeps exactly dependent columns solvable, and is otherwise round-off


@dataclass(frozen=True, eq=False)
class Fit:
    """An equation, as the vector `residual` that combines the columns of `moments`.

    `objective` is the squared length of its whitened moments, which the coefficients minimise.
    `squares` is its sum of squares over the rows, and `noise_squares` what the noise alone would
    make that.
    """

    moments: Moments
    support: Support
    residual: Tensor
    objective: float
    squares: float
    noise_squares: float

    @cached_property
    def values(self) -> Tensor:
        """The coefficients, in the order of `support`."""
        return torch.from_numpy(-self.residual.numpy()[places_of(self.support)])

    @cached_property
    def coefficients(self) -> dict[int, float]:
        """The same by candidate."""
        return dict(zip(self.support, self.values.tolist(), strict=True))

    @property
    def spare_rows(self) -> int:
        """The residual's degrees of freedom."""
        return max(1, self.moments.count - len(self.support))

    @property
    def dispersion(self) -> float:
        """The factor by which the residual shows `objective` to exceed a true chi-square."""
        moments = self.moments
        return self.squares / moments.reference * moments.count / self.spare_rows + 1e-300

    @property
    def chi_square(self) -> float:
        """Hansen's J. For the right equation it has `moments.freedom − len(support)` degrees."""
        return self.objective / self.dispersion

    @property
    def overidentification(self) -> float:
        """By how much `chi_square` exceeds what a residual without a pattern could give."""
        freedom = max(0, self.moments.freedom - len(self.support))
        return max(0.0, self.chi_square - chi_square_bound(freedom, cutoffs.TEST_SIGMAS))

    @property
    def variance_ratio(self) -> float:
        """The residual's variance as a multiple of what the noise explains."""
        return self.squares / self.noise_squares if self.noise_squares > 0 else inf

    @property
    def is_like_noise(self) -> bool:
        """Whether the residual has about the variance that the noise predicts."""
        low, high = cutoffs.LIKE_NOISE
        return low <= self.variance_ratio <= high

    @property
    def noise_share(self) -> float:
        """How much of the estimated noise is really there, as far as the residual can tell."""
        if self.variance_ratio < cutoffs.NOT_NOISE:
            return 0.0
        return min(1.0, self.variance_ratio * (1 + cutoffs.NOISE_SIGMAS * self._variance_error))

    @cached_property
    def signal(self) -> float:
        """The sum of squares of the left side, less its noise."""
        whole = self.moments.lead_squares
        return max(
            whole - self.noise_share * self.moments.lead_noise, cutoffs.LEAST_SIGNAL * whole, 1e-300
        )

    @cached_property
    def excess(self) -> float:
        """The sum of squares that the noise cannot account for, by its size or by its pattern."""
        if self.variance_ratio < cutoffs.NOT_NOISE:
            return self.squares
        allowed = 1 + variance_tolerance(self.spare_rows)
        by_pattern = (
            min(self.overidentification / self.spare_rows, cutoffs.MOST_PATTERN) * self.squares
        )
        return max(0.0, self.squares - allowed * self.noise_squares, by_pattern)

    @property
    def discrepancy(self) -> float:
        """The model discrepancy: the residual beyond the noise, relative to the left side."""
        return sqrt(self.excess / self.signal)

    @property
    def hidden_discrepancy(self) -> float:
        """The largest discrepancy that the residual could hold, with what its noise would hide."""
        hidden = variance_tolerance(self.spare_rows) * self.noise_squares
        return sqrt(min(self.squares, self.excess + hidden) / self.signal)

    @property
    def relative_residual(self) -> float:
        """The whole residual, noise included, relative to the left side."""
        return sqrt(self.squares / (self.moments.lead_squares + 1e-300))

    def contributions(self) -> Tensor:
        """What each term explains that the others cannot, relative to the left side."""
        return self.values.abs() / (self._inverse_gram.diagonal() * self.signal).sqrt()

    def contribution(self, candidate: int) -> float:
        return self._contributions[self.support.index(candidate)]

    @cached_property
    def smallest_term(self) -> float:
        """The least of the contributions, or the whole left side if nothing was fitted."""
        return min([1.0, *self._contributions])

    def losses(self) -> Tensor:
        """By how much `objective` would grow without each term."""
        return self.values**2 / self._inverse_information.diagonal()

    def wald(self) -> Tensor:
        """Each term's Wald statistic, which is chi-square of one degree if the term is false."""
        return self.losses() / self.dispersion

    def covariance(self) -> Tensor:
        """Of the coefficients: from the noise, and from the shift that a discrepancy could cause.

        The largest shift, that of a discrepancy along a column, counts as two standard errors.
        """
        from_noise = self.dispersion * self._inverse_information
        if not self.excess:
            return from_noise
        return from_noise + self.excess / 4 * self._inverse_gram

    def margins(self, weights: Array | None = None) -> Array:
        """The half-widths of 95% intervals, for the coefficients or for ``weights @ values``."""
        weights = np.eye(len(self.support)) if weights is None else weights
        variances = np.einsum("ij,jk,ik->i", weights, self.covariance().numpy(), weights)
        return np.asarray(stdtrit(self.spare_rows, 0.975) * np.sqrt(np.abs(variances)))

    @property
    def _variance_error(self) -> float:
        """The relative standard error of a sample variance."""
        return sqrt(2 / self.spare_rows)

    @cached_property
    def _contributions(self) -> list[float]:
        return self.contributions().tolist()

    @cached_property
    def _inverse_gram(self) -> Tensor:
        return _inverse_gram(self.moments.rows, self.support)

    @cached_property
    def _inverse_information(self) -> Tensor:
        return _inverse_gram(self.moments.whitened, self.support)


def variance_tolerance(rows: float) -> float:
    """The share by which the noise in so many rows may exceed its predicted variance."""
    return cutoffs.NOISE_MARGIN + cutoffs.TEST_SIGMAS * sqrt(2 / rows)


def chi_square_bound(freedom: int, sigmas: float) -> float:
    """A value that a chi-square exceeds about as seldom as a normal deviate does `sigmas`."""
    return freedom + sigmas * sqrt(2 * freedom) + cutoffs.TAIL_ALLOWANCE


def solve(moments: Moments, support: Support) -> Fit:
    """The fit of the candidates in `support` that minimises the objective.

    A search calls this so often, on such small matrices, that it goes to LAPACK directly,
    and only to routines that wake no threads for them.
    """
    if not support:
        return with_values(moments, (), ())
    whitened = moments.whitened.array
    target = whitened[:, LEAD] - whitened[:, FORCED]
    upper, lengths = _decomposed(whitened[:, places_of(support)], target)
    return with_values(moments, support, dtrsv(upper[:, :-1], upper[:, -1]) / lengths)


def with_values(
    moments: Moments, support: Support, values: Tensor | Array | Sequence[float]
) -> Fit:
    """The fit that has these coefficients."""
    residual = moments.residual(support, values)
    w = residual.numpy()
    with np.errstate(all="ignore"):
        whitened, rows = moments.whitened.array @ w, moments.rows.array @ w
        sums = whitened @ whitened, rows @ rows, w @ moments.noise.numpy() @ w
    return Fit(moments, support, residual, *map(float, sums))


def _decomposed(columns: Array, target: Array | float = 0.0) -> tuple[Array, Array]:
    """R with Qᵀ `target` as a last column, and the lengths that the columns were divided by.

    What stands below the diagonal is no part of R.
    """
    rows, count = columns.shape
    lengths = np.sqrt(np.einsum("ij,ij->j", columns, columns))
    lengths[lengths == 0] = 1
    joint = np.zeros((rows + count, count + 1), order="F")
    joint[:rows, :-1], joint[:rows, -1] = columns / lengths, target
    np.fill_diagonal(joint[rows:], RIDGE)
    return dgeqrf(joint, lwork=64 * (count + 1), overwrite_a=True)[0][:count], lengths


def orthonormalising(fit: Fit) -> Tensor:
    """[term, combination]: combinations of the fit's terms that are orthonormal over the rows."""
    return torch.from_numpy(_inverse_root(fit.moments.rows, fit.support))


def _inverse_gram(columns: Columns, support: Support) -> Tensor:
    inverse = _inverse_root(columns, support)
    return torch.from_numpy(inverse @ inverse.T)


def _inverse_root(columns: Columns, support: Support) -> Array:
    if not support:
        return np.zeros((0, 0))
    upper, lengths = _decomposed(columns.array[:, places_of(support)])
    return np.asarray(np.triu(dtrtri(upper[:, :-1])[0]) / lengths[:, None])

"""The generalised method of moments, corrected for errors in the variables.

The weighted rows A hold the left side, the forced terms and the candidates, so an equation is a
vector w with A w ≈ 0. Plain least squares would be biased, since the candidates are as noisy as
the left side, and would misjudge its errors, since rows overlap. Instead the moments are

    g(w) = Qᵀ A w − E[Qᵀ A w]

where Q is an orthonormal basis of the right-hand columns, and the mean is the one that the noise
gives. They are whitened by their covariance. For the right equation, the squared length of the
result is then chi-square distributed (Hansen, 1982; Fuller, 1987). See docs/method.md.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .. import _cutoffs as cutoffs
from .._errors import DisindyError
from .._features.bases import Array
from .._features.device import CPU
from .._features.plan import LEAD
from .._features.statistics import Statistics, triangle

Support = tuple[int, ...]
"""The candidates in an equation, by their numbers in the library, ascending."""

FORCED, FIRST_CANDIDATE = LEAD + 1, LEAD + 2
_RIGHT_SIDE = slice(FORCED, None)
_RANK = 1e-11  # directions weaker than this are round-off


def places_of(support: Sequence[int]) -> list[int]:
    """Where these candidates stand among all the columns."""
    return [FIRST_CANDIDATE + candidate for candidate in support]


class Columns(NamedTuple):
    """A matrix with a column for the left side, one for the forced terms, and one per candidate."""

    matrix: Tensor

    @property
    def lead(self) -> Tensor:
        return self.matrix[:, LEAD]

    @property
    def forced(self) -> Tensor:
        return self.matrix[:, FORCED]

    @property
    def target(self) -> Tensor:
        """What the candidates have to explain: the left side less the forced terms."""
        return self.lead - self.forced

    @property
    def candidates(self) -> Tensor:
        return self.matrix[:, FIRST_CANDIDATE:]

    @property
    def array(self) -> Array:
        return self.matrix.numpy()

    def of(self, support: Sequence[int]) -> Tensor:
        return torch.from_numpy(self.array[:, places_of(support)])


@dataclass(frozen=True, eq=False)
class Moments:
    """The small problem that stands for all of the data, on the CPU.

    An equation with the coefficients c is the residual w = (1, −1, −c). Its objective is
    ‖whitened w‖², with `freedom` degrees before fitting. Its sum of squares over the `count` rows
    is ‖rows w‖², of which the noise explains wᵀ noise w. `whitened` is scaled for residuals whose
    sum of squares is `reference`. The grid may leave up to `grid_error` of the left side.
    Batched searches run on `device`.
    """

    whitened: Columns
    rows: Columns
    noise: Tensor
    count: int
    freedom: int
    reference: float
    grid_error: float
    device: torch.device = CPU

    @cached_property
    def lead_squares(self) -> float:
        """The sum of squares of the left side alone."""
        return float(self.rows.lead.square().sum())

    @cached_property
    def lead_noise(self) -> float:
        """The part of that which is noise."""
        return float(self.noise[LEAD, LEAD])

    @cached_property
    def lead_objective(self) -> float:
        """The objective of an equation with nothing on its right side."""
        return float(self.whitened.lead.square().sum())

    @property
    def lead_changes(self) -> bool:
        """Whether the left side is clearly more than its noise."""
        return self.lead_squares > cutoffs.CHANGING_LEAD * self.lead_noise

    def residual(self, support: Support, values: Tensor | Array | Sequence[float]) -> Tensor:
        """The vector w of the equation with these coefficients."""
        residual = np.zeros(self.noise.shape[0])
        residual[LEAD], residual[FORCED] = 1, -1
        residual[places_of(support)] = -np.asarray(values, dtype=float)
        return torch.from_numpy(residual)

    def at(self, places: Sequence[int]) -> "Moments":
        """The same problem over the columns at `places`, of which the first is the left side."""
        at = torch.tensor(places, device=CPU)
        whitened, rows = (Columns(triangle(m.matrix[:, at])) for m in (self.whitened, self.rows))
        return replace(self, whitened=whitened, rows=rows, noise=self.noise[at[:, None], at])

    def narrowed(self, support: Sequence[int]) -> "Moments":
        """The same problem with only some candidates."""
        return self.at([LEAD, FORCED, *places_of(support)])

    def partialled_out(self, support: Sequence[int]) -> "Moments":
        """The same problem with some candidates always fitted alongside, as nuisance terms."""
        change = self._identity()
        basis, upper = torch.linalg.qr(self.whitened.of(support))
        fitted = torch.linalg.solve_triangular(upper, basis.T @ self.whitened.matrix, upper=True)
        change[places_of(support)] -= fitted
        return replace(self._changed(change), freedom=self.freedom - len(support))

    def without_forced(self) -> "Moments":
        """The same problem with no term forced."""
        change = self._identity()
        change[FORCED, FORCED] = 0
        return self._changed(change)

    def recombined(self, sums: Mapping[int, Mapping[int, float]]) -> "Moments":
        """The same problem with some candidates replaced by weighted sums of candidates."""
        change = self._identity()
        among_candidates = change[FIRST_CANDIDATE:, FIRST_CANDIDATE:]
        for replaced, weights in sums.items():
            for candidate, weight in weights.items():
                among_candidates[candidate, replaced] = float(weight)
        return self._changed(change)

    def _identity(self) -> Tensor:
        return torch.eye(len(self.noise), dtype=torch.float64, device=CPU)

    def _changed(self, change: Tensor) -> "Moments":
        whitened, rows = (Columns(m.matrix @ change) for m in (self.whitened, self.rows))
        return replace(self, whitened=whitened, rows=rows, noise=change.T @ self.noise @ change)


def moments_of(
    statistics: Statistics, residual: Tensor | None, noise_share: float, inflation: float = 1.0
) -> Moments:
    """The moments from `statistics`, whose rows were weighted for the equation `residual`.

    The noise variance is `inflation` times what the statistics took it for, and `noise_share` of
    the bias that it causes is removed. Without an equation or a model of the noise, the result is
    plain least squares.
    """
    count, device = statistics.count, statistics.rows.device
    rows, noise = statistics.rows.cpu(), inflation * statistics.noise.cpu()
    if statistics.scatter is not None and not (rows.isfinite().all() and noise.isfinite().all()):
        raise DisindyError(
            "The candidate terms overflow on these data. Give the fields and the axes in units "
            "that bring them closer to 1."
        )
    grid_error = (statistics.grid / (float(rows[:, LEAD].square().sum()) + 1e-300)) ** 0.5
    if statistics.scatter is None or residual is None:
        plain = Columns(rows)
        return Moments(plain, plain, noise, count, len(rows), float(count), grid_error, device)

    # The instruments: Q = A[:, right side] to_basisᵀ has orthonormal columns.
    lengths = rows[:, _RIGHT_SIDE].norm(dim=0)
    lengths[lengths == 0] = 1
    left, sizes, right = torch.linalg.svd(rows[:, _RIGHT_SIDE] / lengths, full_matrices=False)
    kept = sizes > _RANK * sizes[0]
    to_basis = right[kept] / lengths / sizes[kept, None]

    # The mean of Qᵀ A that the noise gives, and the covariance of Qᵀ A w.
    bias = noise_share * to_basis @ noise[_RIGHT_SIDE]
    scatter = to_basis @ statistics.scatter.cpu()[:, _RIGHT_SIDE].T * inflation**0.5
    reference = max(
        float(residual @ noise @ residual), cutoffs.LEAST_ROW_VARIANCE * inflation * count
    )
    if statistics.has_shocks:
        reference = max(reference, float((rows @ residual).square().sum()))

    # The model of the noise is itself uncertain, in its level and in how it varies over a block.
    bias_error = cutoffs.BIAS_ERROR * bias @ residual
    covariance = scatter @ scatter.T + torch.outer(bias_error, bias_error)
    shares, axes = torch.linalg.eigh(bias[:, _RIGHT_SIDE] @ to_basis.T)
    covariance += cutoffs.UNEVEN_NOISE**2 * reference * (axes * shares.clamp(0, 4)) @ axes.T
    covariance += (bias_error**2 + cutoffs.LEAST_MOMENT_VARIANCE * reference / count).diag()
    covariance += 1e-12 * covariance.diag().diag()

    corrected = left[:, kept].T @ rows - bias
    root = torch.linalg.cholesky(covariance)
    whitened = torch.linalg.solve_triangular(root, corrected, upper=False)
    matrices = Columns(whitened), Columns(rows), noise
    return Moments(*matrices, count, len(whitened), reference, grid_error, device)

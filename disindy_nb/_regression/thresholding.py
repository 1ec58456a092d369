"""Sequentially thresholded least squares (Brunton et al., 2016), on a batch of problems.

Problem b is to minimise ``‖rows[b, :, 0] − rows[b, :, 1:] @ w‖²``. The rows may be a triangular
factor of the data's, which leaves the loss and its gradient as they are.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from .fit import RIDGE, Fit, solve
from .moments import Moments, Support

Minimiser = Callable[[Tensor, Tensor, Tensor], Tensor]
"""Takes the rows, a mask of the coefficients to fit and a start. The others come back as zero."""


def thresholded(moments: Moments, start: Support, bounds: Tensor) -> Fit:
    """The fit that is left of the candidates in `start`, given a bound for every candidate."""
    whitened, own = moments.whitened, bounds[list(start)]
    rows = torch.cat([whitened.target[:, None], whitened.of(start)], dim=1)[None]
    (values,) = threshold_batch(rows, own, least_squares, torch.zeros_like(own)[None])
    kept = (values.abs() >= own).tolist()
    return solve(moments, tuple(k for k, is_kept in zip(start, kept, strict=True) if is_kept))


def threshold_batch(
    rows: Tensor, threshold: float | Tensor, minimise: Minimiser, start: Tensor
) -> Tensor:
    """Minimise, mask the coefficients below `threshold`, and restart until none is masked."""
    values, kept = start.clone(), torch.ones_like(start, dtype=torch.bool)
    pending = kept.any(dim=1)
    while pending.any():
        values[pending] = minimise(rows[pending], kept[pending], values[pending])
        small = kept & (values.abs() < threshold)
        kept &= ~small
        pending = small.any(dim=1)
    return values


def least_squares(rows: Tensor, kept: Tensor, start: Tensor) -> Tensor:
    """The exact minimum, whatever the start."""
    columns = rows[:, :, 1:] * kept[:, None]
    lengths = columns.norm(dim=1)
    ridge = torch.diag_embed(torch.ones_like(lengths).masked_fill(lengths > 0, RIDGE))
    lengths = lengths.masked_fill(lengths == 0, 1.0)
    basis, upper = torch.linalg.qr(torch.cat([columns / lengths[:, None], ridge], dim=1))
    target = basis[:, : rows.shape[1]].mT @ rows[:, :, :1]
    values: Tensor = torch.linalg.solve_triangular(upper, target, upper=True)[:, :, 0] / lengths
    return values * kept

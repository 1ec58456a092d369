"""A joint fit as moments, so that thresholds, intervals, diagnostics and saving work as ever.

They describe the misfit at the samples, to first order about the fitted fields. So they are exact
for the fitted equation and its neighbours, and only a guide to one that is far from it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from ... import _cutoffs as cutoffs
from ..._features.bases import Array
from ..._features.scarce.fields import SplineFields
from ..._features.statistics import triangle
from ..._regression.joint import JointFit
from ..._regression.moments import Columns, Moments


def root_of(gram: Array) -> Array:
    """R with RᵀR = `gram`. Its first column is the residual's, whose constant part is left out."""
    lengths = np.sqrt(gram.diagonal()[1:]) + 1e-150
    powers, axes = np.linalg.eigh(gram[1:, 1:] / lengths / lengths[:, None])
    is_kept = powers > 1e-13 * powers.max(initial=0)
    sizes, axes = np.sqrt(powers[is_kept]), axes[:, is_kept]
    return np.column_stack([(gram[0, 1:] / lengths) @ axes / sizes, (axes * sizes).T * lengths])


def without(columns: Array, nuisance: Array) -> Array:
    """`columns` less what the `nuisance` columns explain of them."""
    basis = np.linalg.qr(nuisance / (np.linalg.norm(nuisance, axis=0) + 1e-300))[0]
    return np.asarray(columns - basis @ (basis.T @ columns))


def moments_at(
    fields: SplineFields, fit: JointFit, columns: Array, residual: Array, of: Sequence[int]
) -> Moments:
    """From the `columns` of the left side, the forced terms and the candidates.

    `residual` is what `fit` leaves of them. The rest of its misfit, in the fields `of` this family,
    becomes one more row. The noise is the smoother's, which no equation has had a part in.
    """
    count = sum(len(fields.grid.samples.fields[k].values) for k in of)
    share = count / fields.count
    spare = max(1, round(share * (fields.count - fit.freedom)))
    squares = float(fit.squares[list(of)].sum() + share * fit.penalty)
    smoothers = np.maximum([fields.processes[k].loudest for k in of], cutoffs.LEAST_SAMPLE_NOISE**2)
    last = np.zeros(columns.shape[1])
    last[0] = np.sqrt(max(0.0, squares - float(residual @ residual)))
    whitened, rows = (
        Columns(triangle(torch.from_numpy(m))) for m in (columns, np.vstack([columns, last]))
    )
    noise = torch.zeros(len(last), len(last), dtype=torch.float64, device="cpu")
    # An equation may leave less than the smoother did, which takes unresolved signal for noise.
    noise[0, 0] = min(squares, spare * float(np.mean(smoothers / fields.noise[list(of)])))
    # The search has tried the other terms in full, so no pattern is left to the moments' test.
    moments = Moments(whitened, rows, noise, spare, max(spare, len(last)), float(spare), 0.0)
    return replace(
        moments, grid_error=(share * fields.error / (moments.lead_squares + 1e-300)) ** 0.5
    )

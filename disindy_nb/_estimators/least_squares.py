"""Small dense least-squares problems whose columns may be linearly dependent."""

import numpy as np
from scipy.optimize import lsq_linear

from .._features.bases import Array
from .series import Mask

_RANK_TOLERANCE = 1e-9


def solve_bounded(
    rows: Array,
    values: Array,
    bounds: tuple[Array, Array],
    is_free: Mask,
    rank_tolerance: float = _RANK_TOLERANCE,
) -> Array:
    """Return the change c of `values` that minimises |rows [1, *c]| within `bounds`.

    Of equally good changes it is the shortest, in units of the columns' norms.
    """
    all_norms = np.linalg.norm(rows[:, 1:], axis=0)
    is_free = is_free & (all_norms > 0)
    change, columns, norms = np.zeros(len(values)), rows[:, 1:][:, is_free], all_norms[is_free]
    low, high = ((bound - values)[is_free] for bound in bounds)
    step = np.linalg.lstsq(columns / norms, -rows[:, 0], rank_tolerance)[0] / norms
    if ((step < low) | (step > high)).any():
        matrix = np.vstack([columns / norms, rank_tolerance**0.5 * np.eye(len(step))])
        limits = low * norms, np.maximum(high * norms, np.nextafter(low * norms, np.inf))
        solution = lsq_linear(matrix, np.pad(-rows[:, 0], (0, len(step))), limits, "bvls")
        step = np.choose(solution.active_mask.astype(int) + 1, [low, solution.x / norms, high])
    change[is_free] = step
    return change


def project_out(matrix: Array, nuisance: Array, rank_tolerance: float = 1e-14) -> Array:
    """Return `matrix` less its least-squares fit by the columns of `nuisance`."""
    if not nuisance.shape[1]:
        return matrix
    normalized = nuisance / (np.linalg.norm(nuisance, axis=0) + 1e-300)
    basis, singular_values, _ = np.linalg.svd(normalized, full_matrices=False)
    basis = basis[:, singular_values > rank_tolerance]
    return np.asarray(matrix - basis @ (basis.T @ matrix))


def invert_gram(columns: Array, rank_tolerance: float = 1e-7) -> Array:
    """Return the pseudo-inverse of the Gram matrix of `columns`, whatever their scales."""
    norms = np.linalg.norm(columns, axis=0) + 1e-150
    root = np.linalg.pinv(columns / norms, rank_tolerance) / norms[:, None]
    return np.asarray(root @ root.T)

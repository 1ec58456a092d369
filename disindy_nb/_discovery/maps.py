"""Recognises series that jump from sample to sample by a rule: maps in discrete time."""

from itertools import combinations_with_replacement
from math import comb

import numpy as np

from .. import _cutoffs as cutoffs
from .._features.bases import Array
from .._features.subsample import Subsample
from .._features.survey import survey

_MOST_SAMPLES = 5000
_MOST_TERMS = 130
_HIGHEST_DEGREE = 5


def is_a_map(subsample: Subsample) -> bool:
    """Whether a field is as rough as noise, and yet follows from the two samples before.

    No noise can be foretold, so what is left of a prediction is at least the noise's variance.
    """
    block = max(subsample.blocks, key=lambda block: block.points)
    if len(block.axes) > 1:
        return False
    fields = np.array([(u - u.mean()) / (u.std() or 1.0) for u in block.fields])
    before = np.concatenate([fields[:, :, 1:-1], fields[:, :, :-2]]).reshape(2 * len(fields), -1)
    states = before[:, :_MOST_SAMPLES]
    bases = [_polynomials(states[: len(fields)]), _polynomials(states)]
    count = len(block.unknowns)
    for values, noise in zip(
        fields, survey(tuple(fields[:count]), block.grids).noise, strict=False
    ):
        after = values[:, 2:].ravel()[: states.shape[1]]
        left = min(_unexplained(basis, after) for basis in bases)
        if noise.variance > cutoffs.ALIASED_VARIANCE and left < noise.variance / cutoffs.CONVINCING:
            return True
    return False


def _polynomials(states: Array) -> Array:
    """[sample, monomial], of the highest degree that leaves three samples for each."""
    count, samples = states.shape
    most = min(_MOST_TERMS, samples // 3)
    degree = max(n for n in range(_HIGHEST_DEGREE + 1) if n == 0 or comb(count + n, n) <= most)
    powers = (p for n in range(degree + 1) for p in combinations_with_replacement(range(count), n))
    return np.column_stack([states[list(power)].prod(axis=0) for power in powers])


def _unexplained(basis: Array, values: Array) -> float:
    """The variance of what least squares leaves."""
    left = values - basis @ np.linalg.lstsq(basis, values, rcond=None)[0]
    return float(left @ left) / max(1, len(values) - basis.shape[1])

"""Recognises a periodic orbit of which the weak form sees only the fundamental.

Test functions reach waves of four points at best. On a coarsely sampled orbit the overtones are
faster than that, and pass for noise. What is left is a pure sinusoid, which a linear equation fits
perfectly, whatever the law.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.optimize import minimize_scalar

from .. import _cutoffs as cutoffs
from .._features.bases import Array, Places
from .._features.layout import lay_out
from .._features.outliers import cleaned
from .estimate import Estimate
from .model import Model

WITH_OVERTONES = "one that also explains the overtones, which are too fast or too faint here"

_HARMONICS = np.arange(1, 6)
_UNKNOWNS = 2 * len(_HARMONICS) + 2  # their amplitudes and phases, the mean and the frequency
_MOST_RUNS, _MOST_SAMPLES = 8, 5000
_PADDING = 8
_MOST_TERMS = 2  # a sinusoid has two independent modes, so more terms show that more was seen


def misses_overtones(model: Model) -> bool:
    """Whether each of the first few runs of an ODE has overtones, and all beyond the band."""
    is_ode = len(model.setting.symmetry.independent) == 1
    if not is_ode or any(len(own.fit.support) > _MOST_TERMS for own in model.physical):
        return False
    count = 0
    for positions, values, band in islice(_runs(model), _MOST_RUNS):
        frequency, harmonics = _harmonics(positions, values)
        if len(harmonics) < 2 or harmonics[1] * frequency <= band:
            return False
        count += 1
    return count > 0


def has_unseen_overtones(estimate: Estimate) -> bool:
    """Whether that was found of the model that `estimate` comes from."""
    return any(WITH_OVERTONES in family.outside_rivals for family in estimate.families)


def could_have_overtones(estimate: Estimate) -> bool:
    """The free oscillations of a linear law have none."""
    terms = (term for f, fit in estimate.fits for _, term in f.library.numbers(fit.coefficients))
    return not all(term.is_Atom for term in terms)


def _runs(model: Model) -> Iterator[tuple[Array, Array, float]]:
    """The positions, the [sample, field] and the band of each that has samples enough to tell."""
    for block in model.subsample.blocks:
        clean, found, _ = cleaned(block, model.setting.cutoff)
        piece, layout = next(lay_out(clean, found))
        band = np.pi * layout.modes[0] / piece.grids[0].size
        if len(positions := clean.grids[0].positions[:_MOST_SAMPLES]) > 2 * _UNKNOWNS:
            runs = np.stack([u[:, :_MOST_SAMPLES] for u in clean.unknowns], axis=-1)
            yield from ((positions, run, band) for run in runs)


def _harmonics(positions: Array, values: Array) -> tuple[float, Places]:
    """The fundamental of [sample, field] in radians per step, and its multiples that stand out.

    What white noise adds to one is a chi-square of two degrees, which passes `SIGNIFICANT_TERM`
    about once in 1,800 tries. One below `GRID_ERROR` of the field counts for nothing.
    """
    values = (values - values.mean(axis=0)) / np.maximum(values.std(axis=0), 1e-300)
    count = len(positions)
    even = [np.interp(np.arange(count), positions, field) for field in values.T]
    power = (np.abs(np.fft.rfft(even, _PADDING * count)) ** 2).sum(axis=0)
    cycles = 1 + power[_PADDING:].argmax() / _PADDING
    peak = 2 * np.pi * cycles / count

    def waves(frequency: float) -> Array:
        phases = np.outer(positions, frequency * _HARMONICS)
        pairs = np.stack([np.cos(phases), np.sin(phases)], axis=-1).reshape(count, -1)
        return np.column_stack([np.ones(count), pairs])

    def squares(frequency: float) -> tuple[Array, Array]:
        """[harmonic, field]: what each adds to those before it. And [field]: what is left."""
        added = (np.linalg.qr(waves(frequency)).Q.T @ values)[1:] ** 2
        return added[::2] + added[1::2], np.maximum(count - added.sum(axis=0), 0)

    bounds, options = (peak - np.pi / count, peak + np.pi / count), {"xatol": 1e-4 / count}
    frequency = minimize_scalar(lambda w: squares(w)[1].sum(), bounds=bounds, options=options).x
    added, left = squares(frequency)
    least = cutoffs.SIGNIFICANT_TERM * left / (count - _UNKNOWNS)
    stands_out = added > np.maximum(least, cutoffs.GRID_ERROR**2 * count)
    return float(frequency), _HARMONICS[stands_out.any(axis=1)]

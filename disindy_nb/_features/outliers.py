"""Replaces isolated wild values, which a cubic term would otherwise blow up."""

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from .. import _cutoffs as cutoffs
from .bases import Array, Places
from .blocks import Block
from .inputs import as_applied, noise_bounds
from .survey import Noise, Survey, pooled_survey, survey

_ROUNDS = 3  # of looking for outliers, since those side by side hide each other


class Cleaned(NamedTuple):
    """A block without its `outliers`, and the survey of what is left."""

    block: Block
    survey: Survey
    outliers: int


_CLEANED: WeakKeyDictionary[Block, Cleaned] = WeakKeyDictionary()
_SHARED: WeakKeyDictionary[Block, Survey] = WeakKeyDictionary()


def cleaned(block: Block, cutoff: float | None) -> Cleaned:
    """A block is only worked on once. A low-pass `cutoff` narrows the band of its survey."""
    if block not in _CLEANED:
        _CLEANED[block] = _cleaned(block)
    known = _CLEANED[block]
    return known if cutoff is None else known._replace(survey=known.survey.low_passed(cutoff))


def _cleaned(block: Block) -> Cleaned:
    """Replace outliers and survey again, in turn.

    Inputs keep their wild values, and have no say in how many modes there are.
    """
    if block.inputs:
        own, found, outliers = _cleaned(replace(block, fields=block.unknowns, inputs=()))
        whole = replace(block, fields=own.fields + as_applied(block))
        return Cleaned(whole, replace(found, noise=found.noise + noise_bounds(block)), outliers)
    found, outliers = _first_survey(block), 0
    for _ in range(_ROUNDS):
        block, more = without_outliers(block, found.noise)
        if not more:
            break
        found, outliers = survey(block.fields, block.grids), outliers + more
    return Cleaned(block, found, outliers)


def _first_survey(block: Block) -> Survey:
    if not block.peers:
        return survey(block.fields, block.grids)
    if (first := block.peers[0]) not in _SHARED:
        parts = [peer.fields[: len(block.fields)] for peer in block.peers]
        _SHARED[first] = pooled_survey(parts, block.grids)
    return _SHARED[first]


def without_outliers(block: Block, noise: tuple[Noise, ...]) -> tuple[Block, int]:
    """`block` with its outliers interpolated over, and their number."""
    mended = [_mend(values, each) for values, each in zip(block.fields, noise, strict=True)]
    return replace(block, fields=tuple(v for v, _ in mended)), sum(count for _, count in mended)


def _mend(values: Array, noise: Noise) -> tuple[Array, int]:
    """An outlier stands off its neighbours along every axis, far more than most of them differ."""
    bar = max(cutoffs.OUTLIER_SIGMAS * noise.typical**0.5, cutoffs.OUTLIER_SPREAD * noise.spread)
    if noise.rough < max(cutoffs.HEAVY_TAILS * noise.typical, 1e-5 * bar**2):
        return values, 0
    steps = np.diff(values, axis=-1, prepend=values[..., 1:2], append=values[..., -2:-1])
    places = np.array((np.abs(np.diff(steps, axis=-1)) > bar / 2).nonzero())
    for axis in range(1, values.ndim):  # each leaves far fewer for the next
        _, middle, scatter = _neighbours(values, places, axis)
        places = places[:, np.abs(values[tuple(places)] - middle) > bar + 3 * scatter]
    if not 0 < places.shape[1] <= cutoffs.MOST_OUTLIERS * values.size:
        return values, 0
    by_axis = (_neighbours(values, places, axis) for axis in range(1, values.ndim))
    near, middle, scatter = map(np.array, zip(*by_axis, strict=True))
    span = np.ptp(near, axis=1)
    cubic = np.tensordot([-1 / 6, 2 / 3, 2 / 3, -1 / 6], near, axes=(0, 1))
    guesses = np.where(span < bar + 3 * scatter, cubic, middle)
    mended = values.copy()
    mended[tuple(places)] = np.take_along_axis(guesses, span.argmin(axis=0)[None], 0)[0]
    return mended, places.shape[1]


def _neighbours(values: Array, places: Places, axis: int) -> tuple[Array, Array, Array]:
    """The two values on either side of each place, their median, and how much three differ."""
    near = np.array([_beside(values, places, axis, offset) for offset in (-2, -1, 1, 2)])
    low, second, third, high = np.sort(near, axis=0)
    return near, (second + third) / 2, np.minimum(third - low, high - second)


def _beside(values: Array, places: Places, axis: int, offset: int) -> Array:
    """The neighbours of `places` along `axis`, mirrored at the ends."""
    moved = places.copy()
    last = values.shape[axis] - 1
    moved[axis] = last - np.abs(last - np.abs(places[axis] + offset))
    return np.asarray(values[tuple(moved)])

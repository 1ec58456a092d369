"""Inputs in a block: when they act, how noisy they are, and which values they take.

A field is smooth, so what is rough in it is noise. An input can be as rough as its experimenter
likes, so its roughness only bounds its noise, and a wild value in it may be a dose.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import sqrt

import numpy as np
from scipy.cluster.vq import kmeans, vq
from scipy.fft import dct

from .. import _cutoffs as cutoffs
from .bases import Array
from .blocks import Block, Recorded, glimpse
from .survey import Noise, survey

_MOST_LEVELS = 5  # no library has a higher power
_FEWEST_SAMPLES = 8  # along an axis that is to tell the noise


def as_applied(block: Block) -> tuple[Array, ...]:
    """The inputs of `block`, each moved in time by its delay."""
    inputs = block.fields[len(block.unknowns) :]
    return tuple(_delayed(*pair) for pair in zip(inputs, block.inputs, strict=True))


def repeated_axes(values: Array) -> tuple[int, ...]:
    """The dimensions along which `values` are the same. The first one counts runs."""
    return tuple(axis for axis in range(values.ndim) if not np.ptp(values, axis=axis).any())


def repeats_in(block: Block) -> dict[int, dict[int, int]]:
    """By the number of each input among the fields, the sizes of its `repeated_axes`."""
    inputs = list(enumerate(block.fields))[len(block.unknowns) :]
    return {field: {a: values.shape[a] for a in repeated_axes(values)} for field, values in inputs}


def varying_axes(blocks: Sequence[Block]) -> tuple[tuple[int, ...], ...]:
    """For each input, the axes along which it varies somewhere."""
    by_input = zip(*(block.fields[len(block.unknowns) :] for block in blocks), strict=True)
    same = [set.intersection(*({*repeated_axes(part)} for part in parts)) for parts in by_input]
    return tuple(tuple(a for a in range(len(blocks[0].axes)) if a + 1 not in own) for own in same)


def noise_bounds(block: Block) -> tuple[Noise, ...]:
    """The most noise that each input can have, as recorded, or none if it is taken as exact."""
    inputs = block.fields[len(block.unknowns) :]
    return tuple(_noise(block, *pair) for pair in zip(inputs, block.inputs, strict=True))


def levels_of(parts: Sequence[Array], variance: float) -> int | None:
    """How many values an input takes but for noise of this `variance`, if they are few.

    They are the means of clusters that are no wider than the noise, and far apart beside it.
    """
    values = np.concatenate([np.append(glimpse(p), [p.min(), p.max()]) for p in parts])
    if (count := len(np.unique(values))) <= _MOST_LEVELS:
        return count
    values = (values - values.min()) / (size := np.ptp(values))
    widest, apart = cutoffs.INPUT_LEVELS
    for count in range(2, _MOST_LEVELS + 1):
        centres = np.sort(kmeans(values, np.linspace(0, 1, count))[0])
        width = sqrt(np.mean(vq(values, centres)[1] ** 2))
        if (width * size) ** 2 <= widest * variance and np.diff(centres).min() > apart * width:
            return len(centres)
    return None


def _delayed(values: Array, recorded: Recorded) -> Array:
    """Cubic interpolation, which moves the area under a jump by exactly the delay."""
    if not recorded.delay or recorded.time is None:
        return values
    axis, size = recorded.time + 1, values.shape[recorded.time + 1]
    nodes, total = np.array([-1, 0, 1, 2]), np.zeros_like(values)
    for node in nodes:
        others = nodes[nodes != node]
        weight = np.prod((abs(recorded.delay) - others) / (node - others))
        source = np.clip(np.arange(size) - node * int(np.sign(recorded.delay)), 0, size - 1)
        total += weight * values.take(source, axis)
    return total


def _noise(block: Block, values: Array, recorded: Recorded) -> Noise:
    """Only the axes along which the input varies can tell its noise."""
    centre, spread = float(values.mean()), float(values.std())
    variance = (cutoffs.LEAST_NOISE * spread + 1e-13 * abs(centre)) ** 2 or 1e-200
    repeated = repeated_axes(values)
    grids = tuple(grid for axis, grid in enumerate(block.grids, start=1) if axis not in repeated)
    own = values[
        tuple(0 if axis and axis in repeated else slice(None) for axis in range(values.ndim))
    ]
    (noise,) = (survey((own,), grids) if grids else survey((values,), block.grids)).noise
    if grids and not recorded.is_exact:
        from_jumps = cutoffs.JUMP_TIMING * (noise.rough - noise.variance)
        floors = (_spectral_floor(own, axis) for axis in range(1, own.ndim))
        variance = max(variance, min(noise.variance + from_jumps, *floors))
    sizes = {"variance": variance, "typical": variance, "rough": variance}
    return replace(noise, **sizes, centre=centre, spread=spread, profile=None, has_jumps=False)


def _spectral_floor(values: Array, axis: int) -> float:
    """An upper bound on white noise, from the power in the highest tenth of the spectrum."""
    size = values.shape[axis]
    if size < _FEWEST_SAMPLES:
        return np.inf
    top = dct(values, norm="ortho", axis=axis).take(np.arange(size - size // 10 - 1, size), axis)
    return float(np.mean(top**2)) * (1 + cutoffs.SCREEN_SIGMAS * sqrt(2 / top.size))

"""A first look at a block: how noisy each field is, and how fine its structure along each axis."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from math import comb, prod

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dct
from scipy.ndimage import uniform_filter1d

from .. import _cutoffs as cutoffs
from .bases import Array, Grid, Places
from .jumps import has_jumps

_SAMPLE = 24_000  # values looked at along each axis
_MEDIAN_SQUARE = 0.455  # of a standard normal deviate

Powers = tuple[tuple[Array, ...], ...]
"""Per axis and field, the signal's power up to each visible mode."""


@dataclass(frozen=True)
class Noise:
    """The noise in one field, beside the field's mean `centre` and its `spread`.

    Its variance is `variance` times the polynomial `profile` in (value − `centre`), where it
    grows with the signal. `typical` is the variance by the median, which outliers do not raise,
    and `rough` the one that counts outliers and shocks in full.
    """

    variance: float
    typical: float
    rough: float
    centre: float
    spread: float
    profile: tuple[float, float, float] | None
    has_jumps: bool


@dataclass(frozen=True)
class Survey:
    """Per axis, how many modes stand above the noise (`visible`), and how many carry the bulk."""

    noise: tuple[Noise, ...]
    visible: tuple[int, ...]
    bulk: tuple[int, ...]
    powers: Powers = field(compare=False)

    def low_passed(self, cutoff: float) -> "Survey":
        """Only the modes that hold that share of the power count."""
        modes = _holding(self.powers, cutoff)
        return replace(self, visible=modes, bulk=modes)


def survey(fields: tuple[Array, ...], grids: tuple[Grid, ...]) -> Survey:
    """Survey fields whose first dimension counts the runs that share `grids`."""
    return pooled_survey([fields], grids)


def pooled_survey(blocks: Sequence[tuple[Array, ...]], grids: tuple[Grid, ...]) -> Survey:
    """One survey of the fields of several blocks of one shape, on a sample of the usual size."""
    noise, powers = [], []
    for parts in zip(*blocks, strict=True):
        lines = [_lines(parts, axis + 1) for axis in range(len(grids))]
        noise.append(_noise(lines, grids))
        pairs = zip(lines, grids, strict=True)
        powers.append([_visible_power(*pair, noise[-1].variance) for pair in pairs])
    by_axis = tuple(zip(*powers, strict=True))
    visible = tuple(max(map(len, own)) for own in by_axis)
    return Survey(tuple(noise), visible, _holding(by_axis, cutoffs.BULK_POWER), by_axis)


def _holding(powers: Powers, share: float) -> tuple[int, ...]:
    """Per axis, the number of modes that hold that share of every field's power."""
    return tuple(max(int(np.searchsorted(p, share * p[-1])) + 1 for p in own) for own in powers)


def run_weights(
    fields: tuple[Array, ...], grids: tuple[Grid, ...], noise: tuple[Noise, ...]
) -> Array | None:
    """What to scale each run by, if some change so fast that the grid aliases them.

    This looks at the data alone, so it cannot hide a run for obeying another equation.
    """
    runs = len(fields[0])
    excess = np.zeros(runs)
    for values, own in zip(fields, noise, strict=True):
        bar = cutoffs.ALIASED_VARIANCE * own.spread**2 + 4 * own.variance
        for axis, grid in enumerate(grids if runs > 1 and own.rough > bar else (), start=1):
            lines = np.moveaxis(values, axis, -1).reshape(-1, grid.size)
            rough = (_differences(lines, grid) ** 2).reshape(runs, -1).mean(axis=1)
            excess = np.maximum(excess, (rough - own.variance) / bar)
    return np.hypot(1, excess.min()) / np.hypot(1, excess) if excess.any() else None


def _lines(parts: Sequence[Array], axis: int) -> Array:
    """Lines along `axis`, spread over each part by the golden ratio so that none align."""
    order = [*range(axis), *range(axis + 1, parts[0].ndim), axis]
    moved = [values.transpose(order) for values in parts]
    *across, size = moved[0].shape
    wanted = max(8, _SAMPLE // size // len(parts))
    if prod(across) <= wanted:
        return np.concatenate([values.reshape(-1, size) for values in moved])
    picks = _picks(tuple(across), wanted, len(parts))
    return np.concatenate([values[own] for values, own in zip(moved, picks, strict=True)])


@lru_cache(maxsize=64)
def _picks(shape: tuple[int, ...], wanted: int, parts: int) -> list[tuple[Places, ...]]:
    shares = np.arange(1, wanted * parts + 1).reshape(parts, -1) * 0.6180339887498949 % 1
    return [np.unravel_index(np.sort((own * prod(shape)).astype(int)), shape) for own in shares]


def _noise(lines: list[Array], grids: tuple[Grid, ...]) -> Noise:
    """Signal can only add to the differences, so the quietest axes tell the noise."""
    squares = [_differences(*pair) ** 2 for pair in zip(lines, grids, strict=True)]
    levels = np.array([_clipped_mean(square) for square in squares])
    quietest = int(levels.argmin())
    sample, square = lines[quietest], squares[quietest]
    centre, spread = float(sample.mean()), float(sample.std())
    least = (cutoffs.LEAST_NOISE * spread + 1e-13 * abs(centre)) ** 2 or 1e-200
    least = max(least, _quantum(sample) ** 2 / 12)
    variance = max(float(levels[levels <= cutoffs.QUIETEST_AXES * levels[quietest]].mean()), least)
    typical = max(float(np.median(square.ravel()[::5])) / _MEDIAN_SQUARE, least)
    rough = max(variance, *(float(each.mean()) for each in squares))
    jumps = rough > 1e-4 * spread**2 and any(has_jumps(each, spread, variance) for each in lines)
    profile = None
    if variance > 1e-6 * spread**2 > 0:
        window = sample.shape[1] - square.shape[1] + 1
        local = uniform_filter1d(sample, window)[:, window // 2 :][:, : square.shape[1]]
        profile = _profile((local - centre).ravel(), square.ravel() / variance, spread)
    return Noise(variance, typical, rough, centre, spread, profile, jumps)


def _quantum(sample: Array) -> float:
    """The step between the values of a digitised field, and zero for any other."""
    some = sample.ravel()[:: max(1, sample.size // 2000)]
    steps = np.diff(np.unique(some))
    if not 3 <= len(steps) <= len(some) / 2 or steps.max() > 1e4 * steps.min():
        return 0.0
    multiples = steps / steps.min()
    return float(steps.min()) if np.abs(multiples - multiples.round()).max() < 0.02 else 0.0


def _differences(lines: Array, grid: Grid) -> Array:
    """High-order differences, scaled so that they leave white noise as strong as it was."""
    order = min(cutoffs.DIFFERENCE_ORDER, grid.size - 2)
    if grid.uneven is None:
        stencil = np.array([(-1) ** (order - k) * comb(order, k) for k in range(order + 1)], float)
        joined = np.correlate(lines.ravel(), stencil, "full")[order:]  # all lines in one pass
        return np.asarray(joined.reshape(lines.shape)[:, :-order] / np.sqrt(comb(2 * order, order)))
    nodes = sliding_window_view(grid.positions, order + 1)
    weights = 1 / (nodes[:, :, None] - nodes[:, None, :] + np.eye(order + 1)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    windows = sliding_window_view(lines - lines[:, :1], order + 1, axis=1)
    return np.asarray(np.einsum("lik,ik->li", windows, weights))


def _clipped_mean(squares: Array) -> float:
    """The mean, with the few values far above the rest held down."""
    level = float(squares.mean())
    for _ in range(12):
        previous, level = level, float(np.minimum(squares, cutoffs.CLIPPED_SQUARES * level).mean())
        if level >= 0.97 * previous:
            break
    return level


def _profile(values: Array, squares: Array, spread: float) -> tuple[float, float, float] | None:
    """A parabola for the variance against the field's value, if that clearly varies."""
    first = values / spread
    second, count, total = first * first, len(values), squares.sum()
    moments = np.array([count, first.sum(), first @ first, first @ second, second @ second])
    sizes, vectors = np.linalg.eigh(sliding_window_view(moments, 3))
    if sizes[-1] > 1e8 * sizes[0]:
        return None
    projected = np.array([total, first @ squares, second @ squares])
    fitted = vectors @ (projected @ vectors / sizes)
    explained, scatter = np.array([fitted @ projected, squares @ squares]) - total**2 / count
    if explained < cutoffs.VARYING_NOISE * scatter / count:
        return None
    return float(fitted[0]), float(fitted[1] / spread), float(fitted[2] / spread**2)


def _visible_power(lines: Array, grid: Grid, variance: float) -> Array:
    """Summed up to each of the cosine modes that pay for the noise that they let in."""
    if grid.uneven is not None:
        even = np.arange(grid.size)
        lines = np.stack([np.interp(even, grid.positions, line) for line in lines])
    modes = dct(lines, norm="ortho", axis=1)[:, 1:]
    power = np.einsum("lm,lm->m", modes, modes) / len(lines)
    margin, errors = cutoffs.VISIBLE_POWER
    noise = (margin + errors / np.sqrt(len(lines))) * variance
    level = max(noise, cutoffs.FAINTEST_MODE * power.max())
    visible = int(np.cumsum(power - level).argmax()) + 1
    return np.cumsum(np.maximum(power[:visible] - variance, 0))

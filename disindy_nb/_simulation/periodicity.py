"""Tells whether an axis wraps round, by how smooth the data are across the seam."""

import numpy as np

from .system import Array

_MOST_LINES = 4000
_STANDS_OUT = 3.0


def period(slices: Array, axis: Array, place: int, strict: bool) -> int | None:
    """How many points make one period along ``place``: all, all but a repeated end, or None.

    `slices` has the fields first. Be `strict` where there are boundary values to fall back on.
    """
    size = len(axis)
    if size < 8 or np.ptp(np.diff(axis)) > 1e-4 * (axis[1] - axis[0]):
        return None
    fields = [lines for field in slices if (lines := _lines(field, place - 1)).size]
    fields = [lines / np.ptp(lines) for lines in fields if np.ptp(lines) > 0]
    if not fields:
        return size
    points = size - _repeats_end(np.concatenate(fields))
    joins = _joins_strictly if strict else _joins_roughly
    return points if all(joins(lines[:, :points]) for lines in fields) else None


def _lines(field: Array, place: int) -> Array:
    lines = np.moveaxis(field, place, -1).reshape(-1, field.shape[place])
    lines = lines[np.isfinite(lines).all(axis=1)]
    if len(lines) > _MOST_LINES:
        lines = lines[np.random.default_rng(0).choice(len(lines), _MOST_LINES, replace=False)]
    return np.asarray(lines - lines.mean() if lines.size else lines)


def _repeats_end(lines: Array) -> bool:
    """Compare polynomials across the seam, on the widest window that they still fit."""
    size, chosen, floor = lines.shape[1], (0.0, 0.0), np.inf
    for half in (4, 6, 9, 14, 20, 30):
        if 2 * half > size:
            break
        apart, joined = (_misfit(lines, half, gap) for gap in (1, 0))
        if min(apart, joined) > 1.5 * floor:
            break
        degrees = len(lines) * (2 * half - 6)
        floor = min(floor, min(apart, joined) * (1 + 4 / degrees**0.5))
        chosen = (degrees * (apart - joined), min(apart, joined) + 1e-24)
    evidence, variance = chosen
    if variance > 1e-8 and np.abs(lines[:, 0] - lines[:, -1]).max() < 1e-12 < np.ptp(lines[:, :2]):
        return evidence > -4 * variance
    # Where the data cannot tell, a period is more often an even number of points.
    return bool(evidence > (-1 if size % 2 else 1) * (4 + 2 * len(lines) ** 0.5) * variance)


def _misfit(lines: Array, half: int, gap: int) -> float:
    positions = np.r_[np.arange(1 - half, 1), gap + np.arange(half)] / half
    window = np.hstack([lines[:, -half:], lines[:, :half]])
    basis = np.linalg.qr(np.vander(positions, 6))[0]
    return float(np.sum((window - window @ basis @ basis.T) ** 2) / (len(lines) * (2 * half - 6)))


def _joins_strictly(lines: Array) -> bool:
    """The seam looks like its surroundings, also in averages that see through noise."""
    if _edge_range(lines) < 1e-3:
        return True
    seam, inside = _differences(lines, min(6, lines.shape[1] // 3))
    if seam > _STANDS_OUT * max(inside[:12].max(), inside[-12:].max()):
        return False
    if np.median(inside) < 1e-4:
        return True
    # Any blend of periodic lines is periodic, and the main patterns hold little of the noise.
    blends = np.linalg.qr(lines @ np.random.default_rng(0).standard_normal((lines.shape[1], 2)))[0]
    blends = np.linalg.qr(lines @ (lines.T @ blends))[0]
    return _joins_on_average(lines) and _joins_on_average(blends.T @ lines)


def _joins_on_average(lines: Array) -> bool:
    """Look at ever coarser averages, for as long as that lowers the noise."""
    noise = np.inf
    while lines.shape[1] >= 12:
        seam, inside = _differences(lines, 4)
        if np.median(inside) > 1.2 * noise:
            break
        if seam > (1.3 + 2 / len(lines) ** 0.5) * inside.max():
            return False
        lines, noise = _halved(lines), float(np.median(inside))
    return True


def _joins_roughly(lines: Array) -> bool:
    """The seam is no sharper than the sharpest place inside, or the field has died out there."""
    seam, inside = _differences(lines, 2)
    return _edge_range(lines) < 0.02 or bool(seam <= _STANDS_OUT * inside.max())


def _edge_range(lines: Array) -> float:
    width = max(3, lines.shape[1] // 32)
    return float(np.ptp(np.hstack([lines[:, :width], lines[:, -width:]]), axis=1).max())


def _differences(lines: Array, order: int) -> tuple[float, Array]:
    """The size of differences: the largest across the seam, and those at each place inside."""
    wrapped = np.diff(np.hstack([lines, lines[:, :order]]), order)
    sizes = np.sqrt(np.mean(wrapped**2, axis=0))
    return float(sizes[-order:].max()), sizes[:-order]


def _halved(lines: Array) -> Array:
    """Averages of neighbours, on half as many points that are still even round the circle."""
    size = lines.shape[1]
    totals = np.pad(np.cumsum(lines, axis=1), ((0, 0), (1, 0)))
    edges = np.linspace(0, size, size // 2 + 1)
    below = np.minimum(edges.astype(int), size - 1)
    return np.asarray(np.diff(totals[:, below] + (edges - below) * lines[:, below]) / edges[1])

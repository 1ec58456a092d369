"""Measures the noise in starting and boundary values, and takes it out."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage
from scipy.interpolate import make_interp_spline, make_lsq_spline

from .stencils import along, roughness
from .system import Array

_NEGLIGIBLE = 1e-5
_DEGREE = 5


def noise_level(values: Array, axes: Sequence[Array]) -> float:
    """The deviation of white noise, from the last axes of `values`, whose points are `axes`.

    It is the median size of high differences, which neither smooth fields nor a few jumps reach.
    """
    levels = []
    for place, axis in enumerate(axes, start=-len(axes)):
        if len(axis) >= 16:
            rough = along(roughness(axis, min(12, len(axis) // 4)), values, place)
            levels.append(float(np.median(np.abs(rough))) / 0.6745)
    return min(levels, default=0.0)


def denoise(
    values: Array, axes: Sequence[Array], periodic: Sequence[bool], noise: float, spare: bool = True
) -> Array:
    """One slice of one field, without the detail that `noise` explains.

    To `spare` it is to keep a slice that is nothing but noise, as phase separation starts from.
    """
    if not axes or noise <= _NEGLIGIBLE * values.std():
        return values
    if all(periodic):
        smooth = _keep_strong_modes(values, noise)
    else:
        smooth = values
        for place, axis in enumerate(axes):
            smoother = _fit_spline(values, axis, place, noise)
            smooth = smooth if smoother is None else _project(smooth, axis, place, smoother)
    return values if spare and smooth.std() < 0.4 * noise else smooth


def smooth_along(values: Array, axis: Array, place: int, noise: float) -> Array:
    """The spline along one axis that predicts best, or `values` if they are clean."""
    knots = _fit_spline(values, axis, place, noise) if noise > _NEGLIGIBLE * values.std() else None
    return values if knots is None else _project(values, axis, place, knots)


def fill_gaps(values: Array, axis: Array, place: int) -> Array:
    """Interpolate over NaN along one axis. A line with under half of its values is left alone."""
    filled = np.array(values)
    lines = np.moveaxis(filled, place, -1)
    known = np.isfinite(lines)
    for line in map(tuple, np.argwhere(~known.all(axis=-1) & (known.mean(axis=-1) >= 0.5))):
        points = axis[known[line]]
        spline = make_interp_spline(points, lines[line][known[line]], min(3, len(points) - 1))
        lines[line] = spline(np.clip(axis, points[0], points[-1]))
    return filled


def _keep_strong_modes(values: Array, noise: float) -> Array:
    modes = fft.fftn(values - values.mean(), norm="ortho")
    width = {1: 9, 2: 5}.get(values.ndim, 3)
    power = ndimage.uniform_filter(np.abs(modes / noise) ** 2, width, mode="wrap")
    strong = power > 1.3 + 6 / width ** (values.ndim / 2)
    return np.asarray(fft.ifftn(modes * strong, norm="ortho").real + values.mean())


def _fit_spline(values: Array, axis: Array, place: int, noise: float) -> Array | None:
    """The knots with the least expected error, by Mallows' criterion. None if none help."""
    size, best, price = len(axis), None, 2.5
    least = price * size
    if size < 4 * _DEGREE:
        return None
    for pieces in np.unique(np.geomspace(1, size // 2 - _DEGREE, 16).astype(int)):
        breaks = np.interp(np.linspace(0, size - 1, pieces + 1), np.arange(size), axis)
        knots = np.pad(breaks, _DEGREE, mode="edge")
        misfit = np.mean((_project(values, axis, place, knots) - values) ** 2) / noise**2
        if (cost := size * misfit + price * (pieces + _DEGREE)) < least:
            best, least = knots, cost
    return best


def _project(values: Array, axis: Array, place: int, knots: Array) -> Array:
    return np.asarray(make_lsq_spline(axis, values, knots, _DEGREE, axis=place)(axis))

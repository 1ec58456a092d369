"""Where on the grid an equation fails: its two sides and their difference, as local averages.

Averaged noise forms blobs that look like structure, so the difference is drawn against the band
within which noise alone would keep it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, reduce
from math import prod
from typing import Any

import numpy as np
import sympy
from matplotlib.figure import Figure
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter

from .._data import Observations, Run, mend
from .._errors import DisindyError
from .._features.reader import fewest_points
from .._results.result import Result
from .._simulation.noise import noise_level
from .._symbolic import Jet
from .._symbolic.evaluate import evaluator
from .._symbolic.interface import jet_of
from .field_plots import share, which_run
from .panels import Section, Subplot, drawn_axes, side_by_side

_MOST_POINTS = 300_000
_THINNEST = 24  # points along an axis of which only one slice is drawn
_WIDTHS = (1, 2, 4, 8, 16, 32)  # of the average, in grid steps
_RAMP = 6  # widths over which the weights rise from each edge
_QUIET = 0.05  # noise, as a share of the left side, that needs no wider average
_DRAWS = 6  # of artificial noise
_DEVIATIONS = 3.5  # the band's half-width
_LEAST_BAND = 0.01  # of the left side's size, for the error of derivatives on data without noise
_KEY = "The grey band covers {}. Outside it, a term is wrong or the grid is too coarse."


@dataclass(frozen=True, eq=False)
class Sides:
    """Local averages over `width` grid steps, with a first dimension that counts equations.

    Noise alone keeps ``left - right`` between ``-band`` and ``band``.
    """

    width: int
    left: Any
    right: Any
    band: Any


def residual_plot(result: Result, observations: Observations) -> Figure:
    """For the first run, or a window in the middle of a large one."""
    if not result.equations:
        raise DisindyError("There is no equation, and so no residual.")
    jet, whole = jet_of(result.symmetry), observations.runs[0]
    drawn = drawn_axes(observations)
    run = _window(whole, jet, drawn)
    is_accepted = result.verdict in ("supported", "approximate")
    discrepancy = max(fit.discrepancy for _, fit in result._fits) if is_accepted else 0.0
    sides = compute_averaged_sides(result.equations, jet, run, discrepancy)
    view, rows = Section.of(run, observations, at_end=False), []
    for equation, *fields in zip(
        result.equations, sides.left, sides.right, sides.band, strict=True
    ):
        left, right, band = map(view.cut, fields)
        title = f"residual: {share(left - right, left)} of {equation.lhs}"
        residual = Subplot(title, left - right, difference=True, band=band)
        rows.append([Subplot(str(equation.lhs), left), Subplot("right-hand side", right), residual])
    cut = [
        f"{observations.independent[k]} from {run.axes[k][0]:.4g} to {run.axes[k][-1]:.4g}"
        for k in drawn
        if run.shape[k] < whole.shape[k]
    ]
    caption = [
        which_run(observations, 0),
        f"only a part of the data, with {' and '.join(cut)}" if cut else "",
        f"averaged over about {2 * sides.width + 1} points along each axis",
    ]
    key = _KEY.format(
        "noise and the stated discrepancy" if result.verdict == "approximate" else "noise"
    )
    return side_by_side(view, rows, f"{'; '.join(filter(None, caption))}\n{key}")


def compute_averaged_sides(
    equations: Sequence[sympy.Eq], jet: Jet, run: Run, discrepancy: float = 0.0
) -> Sides:
    """Both sides of each equation on all of `run`, and the band of their difference.

    The band comes from adding noise of the data's own level once more, several times over, and
    seeing how far the difference moves. It also covers a relative model `discrepancy`.
    """

    def on_grid(fields: tuple[Any, ...]) -> Any:
        own = Run(run.axes, fields)
        return np.array([[_on_grid(side, jet, own) for side in one.args] for one in equations])

    def noise_in_difference() -> Any:
        pairs = zip(run.fields, levels, strict=True)
        moved = on_grid(tuple(u + random.normal(0, level, u.shape) for u, level in pairs)) - sides
        return moved[:, 0] - moved[:, 1]

    sides, random = on_grid(run.fields), np.random.default_rng(0)
    levels = [noise_level(field, run.axes) for field in run.fields]
    draws = [noise_in_difference() for _ in range(_DRAWS)]
    width = _best_width(sides[:, 0], draws[0], _QUIET)
    if discrepancy:  # the noise of a real sensor is correlated, which the draws do not reproduce
        residual = sides[:, 0] - sides[:, 1]
        width = max(width, _best_width(sides[:, 0], residual, _LEAST_BAND / _DEVIATIONS))
    smooth = _averaged(sides, run.shape, width)
    squares = sum(_averaged(draw, run.shape, width) ** 2 for draw in draws)
    widths = _widths(run.shape, width)
    deviation = np.sqrt(gaussian_filter(squares / _DRAWS, [0, *(2 * w for w in widths)]))
    left, right = smooth[:, 0], smooth[:, 1]
    size = np.sqrt(np.mean(left**2, axis=tuple(range(1, left.ndim)), keepdims=True))
    deviation = np.hypot(deviation, discrepancy * size)
    band = np.maximum(_DEVIATIONS * deviation, _LEAST_BAND * size + np.finfo(float).tiny)
    return Sides(round(max(widths)), left, right, band)


def _best_width(left: Any, noise: Any, target_fraction: float) -> int:
    """Differentiating amplifies noise, so the average widens while that shrinks noise's share."""
    best, least = _WIDTHS[0], np.inf
    for width in _WIDTHS:
        sizes = [np.linalg.norm(_averaged(one, left.shape[1:], width)) for one in (noise, left)]
        fraction = float(sizes[0] / (sizes[1] or 1))
        if least < target_fraction or (least < 0.5 and fraction > 0.7 * least):
            break
        best, least = width, fraction
    return best


def _widths(shape: tuple[int, ...], width: int) -> list[float]:
    return [min(width, size / (2 * _RAMP)) for size in shape]


def _averaged(values: Any, shape: tuple[int, ...], width: int) -> Any:
    """A Gaussian average over the last axes, in which weights fall to zero towards the edges.

    As in the weak form, that cancels the noise of derivatives there too, so no rim is cut off.
    Points at which a term has no finite value count as 0.
    """
    widths, ramps = _widths(shape, width), []
    for size, own in zip(shape, widths, strict=True):
        inward = np.minimum(np.arange(size), np.arange(size)[::-1]) + 1
        ramps.append(np.sin(np.pi / 2 * np.minimum(inward / (_RAMP * own), 1)) ** 6)
    weights = reduce(np.multiply.outer, ramps)

    def blurred(array: Any) -> Any:
        sigmas = [*[0.0] * (array.ndim - len(shape)), *widths]
        return gaussian_filter(array, sigmas, mode="constant", truncate=5)

    return blurred(np.where(np.isfinite(values), values, 0) * weights) / blurred(weights)


def _on_grid(expression: sympy.Expr, jet: Jet, run: Run) -> Any:
    @cache
    def derivative(field: int, index: tuple[int, ...]) -> Any:
        values = run.fields[field]
        for k, (axis, order) in enumerate(zip(run.axes, index, strict=True)):
            if order:
                degree = min(order + 5 - order % 2, len(axis) - 1 - len(axis) % 2)
                values = make_interp_spline(axis, values, degree, axis=k)(axis, order)
        return values

    grids = np.meshgrid(*run.axes, indexing="ij", sparse=True)
    values = {x.name: grid for x, grid in zip(jet.independent, grids, strict=True)}
    for symbol in expression.free_symbols:
        if (place := jet.locate(symbol)) is not None:
            values[symbol.name] = derivative(*place)
    with np.errstate(all="ignore"):
        return np.broadcast_to(evaluator(expression)(values, np), run.shape)


def _window(run: Run, jet: Jet, drawn: Sequence[int]) -> Run:
    """A part without holes that is small enough. The axes that are not `drawn` shrink first."""
    sizes = list(run.shape)
    while prod(sizes) > _MOST_POINTS:
        spare = [k for k, size in enumerate(sizes) if k not in drawn and size > _THINNEST]
        longest = max(spare or range(len(sizes)), key=sizes.__getitem__)
        sizes[longest] = int(0.9 * sizes[longest])
    starts = ((whole - size) // 2 for whole, size in zip(run.shape, sizes, strict=True))
    box = tuple(slice(start, start + size) for start, size in zip(starts, sizes, strict=True))
    pieces, _ = mend(run.window(box), fewest_points(jet))
    if not pieces:
        raise DisindyError("The first run has too many missing values to draw its residual.")
    return max(pieces, key=lambda piece: prod(piece.shape))

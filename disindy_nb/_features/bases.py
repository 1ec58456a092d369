"""Test functions and smoothers along one axis, as matrices in units of the mean grid step."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import ulp

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline, make_interp_spline
from scipy.linalg import solve
from scipy.ndimage import uniform_filter1d
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu
from scipy.special import eval_gegenbauer

Array = NDArray[np.float64]
Places = NDArray[np.intp]
Points = tuple[float, ...]
"""Along an axis, by their numbers. One between two whole numbers lies between those points."""

_POWER = 10  # of the bump (1 - z²)^power
_OVERLAP = 4  # bumps start this many times within a half-width
_RESOLVED = 12  # points per half-width at which the trapezoid rule is good to about 1e-7
_SPLINE = 7
_UNEVEN_SPLINE = 5  # a higher degree would amplify noise across gaps
_CLOSE = 0.2  # of the steps around it: a step this short makes an axis ragged
_KNOTS_PER_MODE = 6


@dataclass(frozen=True)
class Grid:
    """The points of an axis. `uneven` holds their positions, unless they are 0, 1, 2..."""

    size: int
    uneven: bytes | None

    @staticmethod
    def of(axis: Array) -> "Grid":
        positions = (axis - axis[0]) / (step := mean_step(axis))
        rounding = 1e-9 + 4 * ulp(max(abs(axis[0]), abs(axis[-1]))) / step
        even = np.abs(positions - np.arange(len(axis))).max() <= rounding
        return Grid(len(axis), None if even else positions.tobytes())

    @property
    def positions(self) -> Array:
        if self.uneven is None:
            return np.arange(self.size, dtype=np.float64)
        return np.frombuffer(self.uneven)

    def positions_of(self, points: Points) -> Array:
        return np.asarray(np.interp(points, np.arange(self.size), self.positions))


@lru_cache(maxsize=32)
def every(grid: Grid, stride: float) -> Points:
    """Every `stride`-th point, from the first on."""
    return tuple(np.arange(0, grid.size - 1 + 1e-6, stride).tolist())


def mean_step(axis: Array) -> float:
    return float(axis[-1] - axis[0]) / (len(axis) - 1)


@dataclass(frozen=True, eq=False)
class Tests:
    """``matrices[k] @ data`` integrates the data's k-th derivative against each test function."""

    matrices: Array

    @cached_property
    def overlaps(self) -> Array:
        """``[j, k, m]``: the covariance that unit noise gives derivatives j and k in mode m."""
        return np.asarray(np.einsum("jmi,kmi->jkm", self.matrices, self.matrices))

    @cached_property
    def wavenumbers(self) -> Array:
        """Each mode's root mean square, in radians per step."""
        return np.asarray(np.sqrt(self.overlaps[1, 1] / self.overlaps[0, 0]).clip(0, np.pi))

    @cached_property
    def localised(self) -> tuple[Array, Array]:
        """The points near which some combinations of the modes lie, and those, [point, mode]."""
        values = self.matrices[0] / np.sqrt(self.overlaps[0, 0])[:, None]
        points, vectors = np.linalg.eigh((values * np.arange(values.shape[1])) @ values.T)
        return points.clip(0, values.shape[1] - 1), np.ascontiguousarray(vectors.T)


@lru_cache(maxsize=32)
def test_functions(grid: Grid, modes: int, order: int) -> Tests:
    """The `modes` smoothest combinations of bumps, with derivatives up to `order`.

    They vanish at both ends, so boundaries need not be periodic. They are orthonormal and their
    highest derivatives are orthogonal, so noise leaves the integrals nearly independent.
    """
    count = int(1.4 * modes) + 2
    length = grid.size - 1
    half_width = _OVERLAP * length / (count - 1 + 2 * _OVERLAP)
    centres = np.linspace(half_width, length - half_width, count)
    if grid.uneven is None and half_width >= _RESOLVED:
        bumps = _bumps(grid.positions, centres, half_width, order)
    else:
        fine = np.linspace(0, length, length * max(2, int(_RESOLVED / half_width) + 1) + 1)
        bumps = _bumps(fine, centres, half_width, order)
        bumps = _on_sites(bumps, fine, grid.positions, grid, length / (_KNOTS_PER_MODE * modes))
    bumps[1:] -= bumps[1:].mean(axis=2, keepdims=True)  # so that an offset has no slope at all
    sizes, vectors = np.linalg.eigh(bumps[0] @ bumps[0].T)
    kept = sizes > 1e-8 * sizes[-1]
    orthonormal = (vectors[:, kept] / np.sqrt(sizes[kept])).T
    roughest_first = np.linalg.svd(
        np.linalg.qr((orthonormal @ bumps[order]).T, mode="r"), full_matrices=False
    )[2]
    return Tests(roughest_first[::-1][:modes] @ orthonormal @ bumps)


@lru_cache(maxsize=32)
def thinned(grid: Grid, tests: Tests, stride: float) -> Array:
    """The matrices of `tests` for a smooth function that is known at every `stride`-th point."""
    if stride == 1:
        return tests.matrices
    sites = grid.positions_of(every(grid, stride))
    return _on_sites(tests.matrices, grid.positions, sites, grid, 0.0)


def _bumps(points: Array, centres: Array, half_width: float, order: int) -> Array:
    """Bumps and their derivatives, the odd ones with the sign that integration by parts gives."""
    power = max(_POWER, order + 4)
    z = (points - centres[:, None]) / half_width
    inside = np.abs(z) < 1
    z = z[inside]
    bumps = np.zeros((order + 1, *inside.shape))
    scale = 1.0
    for k in range(order + 1):  # Rodrigues' formula
        bumps[k][inside] = (
            scale * (1 - z**2) ** (power - k) * eval_gegenbauer(k, power - k + 0.5, z)
        )
        scale *= (k + 1) * (2 * power - k) / (2 * (power - k) - 1) / half_width
    return bumps


def _on_sites(weights: Array, points: Array, sites: Array, grid: Grid, detail: float) -> Array:
    """Weights for values at `sites` that equal `weights` for their spline's values at `points`.

    A spline through sites that nearly coincide would amplify their noise. It is then a
    least-squares spline, which resolves no more than the `detail` that is needed.
    """
    apart = _apart(sites, detail)
    degree = _degree(grid, len(apart))
    knots = make_interp_spline(apart, np.zeros(len(apart)), k=degree).t
    at_points = BSpline.design_matrix(points, knots, degree, extrapolate=True)
    at_sites = BSpline.design_matrix(sites, knots, degree)
    flat = weights.reshape(-1, len(points))
    normal = splu(csc_array(at_sites.T @ at_sites), permc_spec="NATURAL")
    solved = at_sites @ normal.solve(at_points.T @ flat.T)
    return np.ascontiguousarray(solved.T).reshape(*weights.shape[:-1], len(sites))


def _apart(sites: Array, detail: float) -> Array:
    """All of `sites`, unless some are much closer than their neighbours. The ends always stay."""
    steps = np.diff(sites)
    usual = uniform_filter1d(steps, 9, mode="mirror")
    if (steps > _CLOSE * usual).all():
        return sites
    kept = [sites[0]]
    for site, least in zip(sites[1:], np.maximum(0.8 * usual, detail), strict=True):
        if min(site - kept[-1], sites[-1] - site) >= least:
            kept.append(site)
    return np.array([*kept, sites[-1]])


def _degree(grid: Grid, coefficients: int) -> int:
    """An odd spline degree that the grid and the number of coefficients allow."""
    highest = _SPLINE if grid.uneven is None else _UNEVEN_SPLINE
    return min(highest, (coefficients - 2) // 2 * 2 + 1)


@dataclass(frozen=True, eq=False)
class Smoother:
    """``values[k] @ fit @ data`` is the k-th derivative of a least-squares spline."""

    fit: Array
    values: Array
    basis: BSpline

    @cached_property
    def covariances(self) -> Array:
        """``[j, k, i]``: the covariance that unit noise gives derivatives j and k at point i."""
        spread = self.values @ (self.fit @ self.fit.T)
        return np.asarray(np.einsum("jic,kic->jki", spread, self.values))


@lru_cache(maxsize=32)
def smoother(grid: Grid, coefficients: int, order: int) -> Smoother:
    """A spline with so many coefficients, with derivatives up to `order`."""
    positions = grid.positions
    degree = _degree(grid, coefficients)
    sites = np.interp(np.linspace(0, grid.size - 1, coefficients), np.arange(grid.size), positions)
    ends = degree + 1
    knots = np.r_[[sites[0]] * ends, sites[ends // 2 : -ends // 2], [sites[-1]] * ends]
    spline = BSpline(knots, np.eye(coefficients), degree)
    values = np.stack([spline(positions, nu=k) for k in range(order + 1)])
    design = BSpline.design_matrix(positions, knots, degree)
    inverse = solve((design.T @ design).toarray(), np.eye(coefficients), assume_a="pos")
    return Smoother((design @ inverse).T, values, spline)


@lru_cache(maxsize=32)
def smoother_at(grid: Grid, whole: Smoother, points: Points) -> Smoother:
    """The same spline, with its values at some `points` only."""
    if len(points) == grid.size:
        return whole
    positions = grid.positions_of(points)
    return replace(
        whole, values=np.stack([whole.basis(positions, k) for k in range(len(whole.values))])
    )

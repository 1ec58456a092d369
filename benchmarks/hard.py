"""Data on which a search is slow: many variables, many fields, and no law at all."""

import numpy as np
import xarray as xr
from scipy import fft
from scipy.integrate import solve_ivp
from scipy.ndimage import gaussian_filter, map_coordinates

from benchmarks.constrained import orbits


def lorenz_96(variables: int = 40, points: int = 2000, seed: int = 0) -> xr.Dataset:
    """Lorenz's ring of weather stations, in its chaotic regime, at 100 samples a unit of time."""
    names = [f"u{k}" for k in range(variables)]

    def rates(*state: float) -> np.ndarray:
        u = np.array(state)
        return np.roll(u, 1) * (np.roll(u, -1) - np.roll(u, 2)) + 8 - u

    start = np.random.default_rng(seed).normal(2, 3, variables)
    neighbours = zip(*(np.roll(names, shift) for shift in (0, -1, 1, 2)), strict=True)
    equation = "; ".join(f"{u}_t = {b}*({a} - {c}) + 8 - {u}" for u, a, b, c in neighbours)
    data = orbits(rates, [start], points / 100, names, points)
    return data.assign_attrs(equation=equation, symmetry="d_t")


def vortices(points: int = 40, frames: int = 41, seed: int = 0) -> xr.Dataset:
    """The vorticity and the velocity of a decaying flow in a periodic square, with no pressure."""
    x, t = 2 * np.pi * np.arange(points) / points, np.linspace(0, 4, frames)
    kx, ky = np.meshgrid(*[fft.fftfreq(points, 1 / points)] * 2, indexing="ij")
    square = kx**2 + ky**2

    def fields(modes: np.ndarray) -> np.ndarray:
        stream = modes / np.maximum(square, 1)
        return fft.ifft2([modes, 1j * ky * stream, -1j * kx * stream]).real

    def rate(_: float, flat: np.ndarray) -> np.ndarray:
        w, u, v = fields(modes := flat.reshape(square.shape))
        advection = 1j * kx * fft.fft2(u * w) + 1j * ky * fft.fft2(v * w)
        return (-advection - 0.04 * square * modes).ravel()

    white = fft.fft2(np.random.default_rng(seed).normal(size=square.shape))
    start = white * square * np.exp(-square / 5)
    start /= fields(start)[0].std()
    solved = solve_ivp(rate, t[[0, -1]], start.ravel(), "DOP853", t, rtol=1e-9, atol=1e-9)
    values = np.stack([fields(own.reshape(square.shape)) for own in solved.y.T], axis=1)
    named = {name: (("t", "x", "y"), own) for name, own in zip("wuv", values, strict=True)}
    equation = "w_t = -u*w_x - v*w_y + 0.04*(w_xx + w_yy)"
    return xr.Dataset(named, {"t": t, "x": x, "y": x}, {"equation": equation})


def lawless(
    shape: tuple[int, ...], fields: int = 1, width: float | tuple[float, ...] = 4.0
) -> xr.Dataset:
    """Random fields that are smooth over about `width` points, in time as in space."""
    random, axes = np.random.default_rng(0), "txyz"[: len(shape)]
    named = {
        f"u{k}": (tuple(axes), gaussian_filter(random.normal(size=shape), width))
        for k in range(fields)
    }
    return xr.Dataset(named, {a: 0.1 * np.arange(n) for a, n in zip(axes, shape, strict=True)})


def lawless_points(count: int) -> xr.Dataset:
    """One such field, at random places in t and x."""
    places = np.random.default_rng(1).uniform(0, 199, (2, count))
    u = map_coordinates(lawless((200, 200), 1, 8).u0, places)
    t, x = (("point", 0.1 * own) for own in places)
    return xr.Dataset({"u": ("point", u)}, {"t": t, "x": x})


def at_random_times(count: int) -> xr.Dataset:
    """So many samples of one such series, which are half of an even record."""
    kept = np.random.default_rng(1).choice(2 * count, count, replace=False)
    return lawless((2 * count,), 1, 30).isel(t=np.sort(kept))


def half_missing(shape: tuple[int, ...], fields: int = 1) -> xr.Dataset:
    """Such fields, of which each point is missing by the toss of a coin."""
    return lawless(shape, fields, 6).where(np.random.default_rng(1).random(shape) < 0.5)

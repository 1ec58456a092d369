"""The four equations of Hu, Li and Lin (2025), on grids reconstructed from Ko et al. (2024)."""

import numpy as np
import xarray as xr
from scipy import fft

from .draw import Draw, example
from .solver import Array, Stepper, periodic_axis, wavenumbers

_POINTS = 256
_KEPT = 140
_GALILEAN = "d_x; d_t; t*d_x + d_u"


@example
def kdv(trajectories: int = 4, noise: float = 0.0, seed: int = 0) -> xr.Dataset:
    """The Korteweg-de Vries equation, u_t = -u u_x - u_xxx: long waves break into solitons."""
    draw = Draw(trajectories, noise, seed)
    t, x = np.linspace(0, 100, 250)[-_KEPT:], periodic_axis(128, _POINTS)
    u = _disperse(draw.sines(2 * np.pi * x / 128, 10, 2), t)
    return draw.dataset({"u": u}, {"t": t, "x": x}, "u_t = -u*u_x - u_xxx", _GALILEAN)


@example
def ks(trajectories: int = 4, noise: float = 0.0, seed: int = 0) -> xr.Dataset:
    """The Kuramoto-Sivashinsky equation, u_t = -u u_x - u_xx - u_xxxx. It is chaotic."""
    draw = Draw(trajectories, noise, seed)
    t, x = np.linspace(0, 100, 500)[-_KEPT:], periodic_axis(64, _POINTS)
    u = advect(draw.sines(2 * np.pi * x / 64, 10, 2), 64, {2: -1, 4: -1}, t, 0.07)
    return draw.dataset({"u": u}, {"t": t, "x": x}, "u_t = -u*u_x - u_xx - u_xxxx", _GALILEAN)


@example
def nkdv(trajectories: int = 4, noise: float = 0.0, seed: int = 0) -> xr.Dataset:
    """KdV on a clock that speeds up, exp(-t/50) u_t = -u u_x - u_xxx."""
    draw = Draw(trajectories, noise, seed)
    t, x = np.linspace(0, 100, 250)[-_KEPT:], periodic_axis(128, _POINTS)
    u = _disperse(draw.sines(2 * np.pi * x / 128, 10, 1), 50 * np.expm1(t / 50))
    return draw.dataset(
        {"u": u},
        {"t": t, "x": x},
        "u_t = -exp(t/50)*u*u_x - exp(t/50)*u_xxx",
        "parameters: t0 = 50\nd_x\nexp(-t/t0)*d_t\nt0*(exp(t/t0) - 1)*d_x + d_u",
    )


@example
def burgers(trajectories: int = 4, noise: float = 0.0, seed: int = 0) -> xr.Dataset:
    """Burgers' equation, u_t = -u u_x + 0.01 u_xx, exactly, by the Cole-Hopf transform."""
    draw = Draw(trajectories, noise, seed)
    t, x = np.linspace(0, 18, 180)[-_KEPT:], periodic_axis(2 * np.pi, _POINTS)
    start = draw.sines(x, 20, 6)
    start -= start.min(axis=1, keepdims=True)
    (k,) = wavenumbers(2 * np.pi, _POINTS)
    heat = fft.rfft(np.exp(20 * start / start.max(axis=1, keepdims=True) - 10))
    heat = heat[:, None] * np.exp(-0.01 * np.outer(t, k**2))
    u = -0.02 * fft.irfft(1j * k * heat) / fft.irfft(heat)
    return draw.dataset({"u": u}, {"t": t, "x": x}, "u_t = -u*u_x + 0.01*u_xx", _GALILEAN)


def _disperse(start: Array, times: Array) -> Array:
    """Solve KdV in batches of like height, since tall waves need much shorter steps."""
    heights = np.abs(start).max(axis=1)
    u = np.empty((len(start), len(times), _POINTS))
    for batch in np.array_split(np.argsort(heights), -(-len(start) // 32)):
        # Tall waves excite any mode that turns a whole circle in one step, so then none may.
        step = 0.07 if heights[batch].max() < 0.9 else 0.022
        u[batch] = advect(start[batch], 128, {3: -1}, times, step)
    return u


def advect(
    start: Array, length: float, linear: dict[int, float], times: Array, longest: float
) -> Array:
    """Solve u_t = -u u_x + sum of linear[n] d^n u from time zero, in steps up to `longest`."""
    (k,) = wavenumbers(length, start.shape[-1])
    slope = -0.5j * k * (k < k[-1])
    symbol = np.sum([a * (1j * k) ** n for n, a in linear.items()], axis=0)
    stepper = Stepper(symbol, lambda v: slope * fft.rfft(fft.irfft(v) ** 2))
    return stepper.march(fft.rfft(start), times, longest, fft.irfft)

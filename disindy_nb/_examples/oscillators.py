"""Systems of ordinary differential equations."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr
from scipy.integrate import odeint

from .draw import Draw, example
from .solver import Array


@example
def lorenz(trajectories: int = 4, noise: float = 0.0, seed: int = 0) -> xr.Dataset:
    """Lorenz's chaotic system, x_t = 10 (y - x), y_t = x (28 - z) - y, z_t = x y - 8 z/3."""
    draw = Draw(trajectories, noise, seed)
    t = np.linspace(0, 10, 2001)
    starts = 30 * draw.uniform(3).T + [-15, -15, 10]
    return draw.dataset(
        _orbits(lambda x, y, z: (10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z), starts, t),
        {"t": t},
        "x_t = -10*x + 10*y; y_t = 28*x - y - x*z; z_t = x*y - 8/3*z",
        "independent: t\ndependent: x, y, z\nd_t",
    )


@example
def van_der_pol(trajectories: int = 4, noise: float = 0.0, seed: int = 0) -> xr.Dataset:
    """Van der Pol's oscillator, x_t = y, y_t = 10 (1 - x²) y - x: slow drifts and quick jumps."""
    draw = Draw(trajectories, noise, seed)
    t = np.linspace(0, 40, 8001)
    return draw.dataset(
        _orbits(lambda x, y: (y, 10 * (1 - x * x) * y - x), 5 * draw.uniform(2).T - 2.5, t),
        {"t": t},
        "x_t = y; y_t = -x + 10*y - 10*x^2*y",
        "independent: t\ndependent: x, y\nd_t",
    )


@example
def hopf(trajectories: int = 4, noise: float = 0.0, seed: int = 0) -> xr.Dataset:
    """Hopf's normal form, w_t = (0.5 + 2i) w - |w|² w with w = x + i y: a rotating oscillator.

    Runs start inside and outside the limit cycle by turns.
    """
    draw = Draw(trajectories, noise, seed)
    t = np.linspace(0, 10, 1001)
    size, angle = draw.uniform(2, 1)
    outside = np.arange(trajectories)[:, None] % 2 == 1
    start = np.where(outside, 1.2 + 0.8 * size, 0.05 + 0.15 * size)
    radius = (2 + (start**-2 - 2) * np.exp(-t)) ** -0.5
    w = radius * np.exp(2j * (np.pi * angle + t))
    return draw.dataset(
        {"x": w.real, "y": w.imag},
        {"t": t},
        "x_t = 0.5*x - 2*y - x^3 - x*y^2; y_t = 2*x + 0.5*y - x^2*y - y^3",
        "independent: t\ndependent: x, y\nd_t; -y*d_x + x*d_y",
    )


def _orbits(rates: Callable[..., Sequence[float]], starts: Array, t: Array) -> dict[str, Array]:
    runs = [
        odeint(lambda state, _: rates(*state.tolist()), start, t, rtol=1e-11, atol=1e-11)
        for start in starts
    ]
    return dict(zip("xyz", np.moveaxis(np.array(runs), -1, 0), strict=False))

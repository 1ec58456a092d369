"""Data on which a fit must warn, refuse or take one of its rarer paths.

Each function returns a Dataset, or a list of runs, from an exact solution or from scipy's solver.
"""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr
from scipy.integrate import solve_ivp
from scipy.ndimage import gaussian_filter
from scipy.special import j0, jn_zeros


def on_grid(formula: Callable[..., np.ndarray], **axes: tuple[float, float, int]) -> xr.Dataset:
    """The field u = `formula` on a grid, whose axes are the arguments of linspace."""
    axes = axes or {"t": (0, 5, 120), "x": (-10, 10, 200)}
    coords = {name: np.linspace(*axis) for name, axis in axes.items()}
    grid = np.meshgrid(*coords.values(), indexing="ij")
    return xr.Dataset({"u": (tuple(axes), formula(*grid) + 0 * grid[0])}, coords)


def orbit(
    rates: Callable[..., Sequence[float]], start: Sequence[float], end: float, points: int = 1500
) -> xr.Dataset:
    """The solution of (u, v, w)_t = rates(t, u, v, w), for as many fields as `start` has."""
    t = np.linspace(0, end, points)
    found = solve_ivp(lambda t, y: rates(t, *y), (0, end), start, "LSODA", t, rtol=1e-9, atol=1e-11)
    return xr.Dataset({n: ("t", y) for n, y in zip("uvw", found.y, strict=False)}, {"t": t})


def ring(
    rates: Callable[..., object], start: Callable[[np.ndarray], object], end: float
) -> xr.Dataset:
    """The solution on a periodic line of length 2π.

    `rates` takes t, x, a function d(u, order) that differentiates, and then the fields.
    """
    x, t = np.linspace(0, 2 * np.pi, 96, endpoint=False), np.linspace(0, end, 80)

    def d(u: np.ndarray, order: float = 1) -> np.ndarray:
        return np.fft.irfft((1j * np.arange(49)) ** order * np.fft.rfft(u))

    first = np.atleast_2d(start(x))
    found = solve_ivp(
        lambda t, y: np.ravel(rates(t, x, d, *y.reshape(first.shape))),
        (0, end),
        first.ravel(),
        t_eval=t,
        rtol=1e-8,
        atol=1e-10,
    )
    fields = zip("uv", found.y.reshape(-1, 96, 80), strict=False)
    return xr.Dataset({name: (("x", "t"), u) for name, u in fields}, {"t": t, "x": x})


def bumps(x: np.ndarray) -> np.ndarray:
    return 0.5 * np.sin(x) + 0.3 * np.cos(2 * x + 1) + 0.2 * np.sin(3 * x)


def _white(t: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.random.default_rng(0).standard_normal(t.shape)


def _disc(t: np.ndarray, x: np.ndarray) -> np.ndarray:
    modes = zip(jn_zeros(0, 6), (1, -0.6, 0.5, 0.7, -0.3, 0.4), strict=True)
    return sum(a * np.exp(-0.05 * k**2 * t) * j0(k * x) for k, a in modes)


def _differenced_heat(t: np.ndarray, x: np.ndarray) -> np.ndarray:
    h = x[0, 1] - x[0, 0]
    rates = {k: 0.05 * (2 * np.cos(k * h) - 2) / h**2 for k in range(1, 9)}
    return sum(np.exp(rate * t) * np.sin(k * x + k**2) for k, rate in rates.items())


def _heat(t: np.ndarray, x: np.ndarray) -> np.ndarray:
    return sum(np.exp(-0.02 * k**2 * t) * np.sin(k * x + k**2) / k for k in range(1, 6))


LINES: dict[str, Callable[[], xr.Dataset]] = {
    "white noise": lambda: on_grid(_white),
    "smooth noise": lambda: on_grid(lambda t, x: gaussian_filter(_white(t, x), 4)),
    "a frozen profile": lambda: on_grid(lambda t, x: np.sin(x) + np.cos(2.3 * x)),
    "one soliton": lambda: on_grid(lambda t, x: 3 / np.cosh((x + 3 - t) / 2) ** 2),
    "one front": lambda: on_grid(lambda t, x: 1 - np.tanh((x + 3 - t) / 0.8)),
    "one decaying mode": lambda: on_grid(lambda t, x: np.exp(-0.3 * t) * np.sin(x)),
    "heat in a disc": lambda: on_grid(_disc, t=(0, 0.5, 80), x=(0.05, 1, 70)),
    "heat by differences": lambda: on_grid(_differenced_heat, t=(0, 2, 80), x=(0, 6.2, 64)),
    "heat in kelvin": lambda: 300 + on_grid(_heat, t=(0, 5, 80), x=(0, 6, 100)),
    "nonlinear diffusion": lambda: ring(
        lambda t, x, d, u: 0.1 * d(u**2, 2), lambda x: 1.2 + bumps(x), 1
    ),
    "a varying speed": lambda: ring(
        lambda t, x, d, u: 0.05 * d(u, 2) - (1 + 0.3 * np.sin(x)) * d(u), bumps, 3
    ),
    "a quintic reaction": lambda: ring(
        lambda t, x, d, u: 0.03 * d(u, 2) + u - u**5, lambda x: 2 * bumps(x), 2
    ),
    "a driven string": lambda: ring(
        lambda t, x, d, u, v: [d(v), d(u) + np.sin(2 * t) * np.exp(np.cos(x))],
        lambda x: [bumps(x), 0 * x],
        4,
    ),
}
"""Fields over t and x."""

SERIES: dict[str, Callable[[], xr.Dataset]] = {
    "a pendulum's angle": lambda: orbit(lambda t, u, v: [v, -np.sin(u) - 0.1 * v], [2, 0], 30)[
        ["u"]
    ],
    "Duffing's position": lambda: orbit(lambda t, u, v: [v, u - u**3 - 0.2 * v], [2, 0], 30)[["u"]],
    "a saturated decay": lambda: orbit(lambda t, u: [-2 * u / (3 + u)], [20], 20, 600),
    "two tones": lambda: on_grid(lambda t: np.sin(1.3 * t) + np.cos(0.4 * t), t=(0, 40, 2000)),
    "a driven oscillator": lambda: orbit(
        lambda t, u, v: [v, np.sin(2.3 * t) - 2 * u - 0.3 * v], [1, 1], 40
    ),
    "an epidemic": lambda: orbit(
        lambda t, s, i, r: [-s * i, s * i - 0.3 * i, 0.3 * i], [0.99, 0.01, 0], 30, 600
    ),
}
"""Fields over t alone."""

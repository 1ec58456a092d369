"""More equations in one space dimension: complex fields, waves and reactions."""

from math import factorial

import numpy as np
import xarray as xr
from scipy import fft, special

from .draw import Draw, example
from .random_equations import solve
from .solver import Array, Stepper, periodic_axis, wavenumbers

_PHASE = "-v*d_u + u*d_v"
_POINCARE = "jet: full\norder: 2\nd_t; d_x; x*d_t + t*d_x"


@example
def nls(trajectories: int = 4, noise: float = 0.0, seed: int = 0) -> xr.Dataset:
    """The focusing Schrödinger equation, i ψ_t + ψ_xx/2 + |ψ|² ψ = 0, with ψ = u + i v."""
    draw = Draw(trajectories, noise, seed)
    t, x = np.linspace(0, 4, 201), periodic_axis(20, 256, -10)
    real, imaginary = 0.6 * draw.smooth(2, len(x), 1, 4)

    def cubic(modes: Array) -> Array:
        psi = fft.ifft(modes)
        return np.asarray(1j * fft.fft(psi * psi.conj() * psi))

    k = 2 * np.pi * fft.fftfreq(len(x), x[1] - x[0])
    psi = Stepper(-0.5j * k**2, cubic).march(fft.fft(real + 1j * imaginary), t, 0.005, fft.ifft)
    return draw.dataset(
        {"u": psi.real, "v": psi.imag},
        {"t": t, "x": x},
        "u_t = -0.5*v_xx - u^2*v - v^3; v_t = 0.5*u_xx + u^3 + u*v^2",
        f"dependent: u, v\nd_t; d_x; {_PHASE}",
    )


@example
def schrodinger(trajectories: int = 4, noise: float = 0.0, seed: int = 0) -> xr.Dataset:
    """The quantum oscillator, i ψ_t = -ψ_xx/2 + x² ψ/2, with ψ = u + i v: a mix of eight states."""
    draw = Draw(trajectories, noise, seed)
    t, x, levels = np.linspace(0, 6, 201), periodic_axis(16, 192, -8), np.arange(8)
    norms = np.sqrt([np.sqrt(np.pi) * 2.0**n * factorial(n) for n in levels])
    states = special.eval_hermite(levels[:, None], x) * np.exp(-(x**2) / 2) / norms[:, None]
    size, shift = draw.uniform(2, 1, len(levels))
    psi = size * np.exp(2j * np.pi * shift - 1j * np.outer(t, levels + 0.5)) @ states
    return draw.dataset(
        {"u": psi.real, "v": psi.imag},
        {"t": t, "x": x},
        "u_t = -0.5*v_xx + 0.5*x^2*v; v_t = 0.5*u_xx - 0.5*x^2*u",
        f"dependent: u, v\nd_t; u*d_u + v*d_v; {_PHASE}",
    )


@example
def wave(trajectories: int = 4, noise: float = 0.0, seed: int = 0) -> xr.Dataset:
    """The wave equation, u_tt = u_xx, with waves that run both ways."""
    return _waves(Draw(trajectories, noise, seed), 0.0, "u_tt = u_xx")


@example
def klein_gordon(trajectories: int = 4, noise: float = 0.0, seed: int = 0) -> xr.Dataset:
    """The Klein-Gordon equation, u_tt = u_xx - 2 u."""
    return _waves(Draw(trajectories, noise, seed), 2.0, "u_tt = u_xx - 2*u")


@example
def fisher(trajectories: int = 4, noise: float = 0.0, seed: int = 0) -> xr.Dataset:
    """Fisher's equation, u_t = 0.1 u_xx + u - u²: patches of a population grow into fronts."""
    draw = Draw(trajectories, noise, seed)
    t, x = np.linspace(0, 6, 151), periodic_axis(20, 256)
    (shape,) = draw.smooth(1, len(x), 1, 6)
    start = 1.2 * np.exp(2 * (shape - shape.max(axis=1, keepdims=True)))
    u = solve({2: 0.1}, {}, {1: 1, 2: -1}, start, 20, t)
    return draw.dataset({"u": u}, {"t": t, "x": x}, "u_t = 0.1*u_xx + u - u^2", "d_t; d_x")


@example
def allen_cahn(trajectories: int = 4, noise: float = 0.0, seed: int = 0) -> xr.Dataset:
    """The Allen-Cahn equation, u_t = 0.1 u_xx + u - u³: two phases separate."""
    draw = Draw(trajectories, noise, seed)
    t, x = np.linspace(0, 4, 151), periodic_axis(20, 256)
    u = solve({2: 0.1}, {}, {1: 1, 3: -1}, 0.5 * draw.smooth(1, len(x), 1, 8)[0], 20, t)
    return draw.dataset({"u": u}, {"t": t, "x": x}, "u_t = 0.1*u_xx + u - u^3", "d_t; d_x")


def _waves(draw: Draw, mass_squared: float, equation: str) -> xr.Dataset:
    t, x = np.linspace(0, 10, 201), periodic_axis(16, 160)
    (k,) = wavenumbers(16, len(x))
    phase = np.outer(t, np.sqrt(k**2 + mass_squared))
    even, odd = fft.rfft(draw.smooth(2, len(x), 1, 8))[:, :, None]
    u = fft.irfft(even * np.cos(phase) + odd * np.sin(phase))
    return draw.dataset({"u": u}, {"t": t, "x": x}, equation, _POINCARE)

"""Systems that obey a constraint, and some that only seem to. The tests share them."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr
from scipy import fft
from scipy.integrate import solve_ivp


def orbits(
    rates: Callable[..., Sequence[float]],
    starts: Sequence[Sequence[float]],
    end: float,
    names: Sequence[str],
    points: int = 600,
) -> xr.Dataset:
    """One run of a system of ODEs from each of the `starts`."""
    t = np.linspace(0, end, points)
    runs = [
        solve_ivp(lambda _, y: rates(*y), (0, end), start, "LSODA", t, rtol=1e-10, atol=1e-12).y
        for start in starts
    ]
    fields = zip(names, np.moveaxis(np.array(runs), 1, 0), strict=True)
    return xr.Dataset({name: (("trajectory", "t"), u) for name, u in fields}, {"t": t})


def epidemic(starts: Sequence[Sequence[float]] = ((0.99, 0.01, 0),)) -> xr.Dataset:
    """The SIR model. The population of the first run sets the rate of infection."""
    rate = 0.5 / sum(starts[0])

    def rates(s: float, i: float, _: float) -> list[float]:
        return [-rate * s * i, rate * s * i - 0.1 * i, 0.1 * i]

    equation = f"S_t = -{rate}*S*I; I_t = {rate}*S*I - 0.1*I; R_t = 0.1*I"
    return orbits(rates, starts, 60, "SIR").assign_attrs(equation=equation, symmetry="d_t")


def flow_3d(seed: int = 0, points: int = 24, frames: int = 24) -> xr.Dataset:
    """Decaying incompressible flow in a periodic cube, with the viscosity 0.05."""
    waves = [fft.fftfreq(points, 1 / points)] * 2 + [fft.rfftfreq(points, 1 / points)]
    k = np.array(np.meshgrid(*waves, indexing="ij"))
    square, step = (k**2).sum(axis=0), 0.05
    inverse, decay = 1 / np.maximum(square, 1), np.exp(-0.025 * step * square)

    def back(modes: np.ndarray) -> np.ndarray:
        return fft.irfftn(modes, axes=(1, 2, 3))

    def solenoidal(modes: np.ndarray) -> np.ndarray:
        return modes - k * (k * modes).sum(axis=0) * inverse

    def advection(modes: np.ndarray) -> np.ndarray:
        u = back(modes)
        fluxes = np.array([(1j * k * fft.rfftn(u * own, axes=(1, 2, 3))).sum(axis=0) for own in u])
        return fluxes * (abs(k) < points / 3).all(axis=0)

    def change(modes: np.ndarray) -> np.ndarray:
        return -step * solenoidal(advection(modes))

    white = np.random.default_rng(seed).normal(size=(3, points, points, points))
    w = solenoidal(fft.rfftn(white, axes=(1, 2, 3))) * np.exp(-square / 2) * (square > 0)
    w *= 0.5 / back(w).std()
    slices = []
    for _ in range(frames):
        slices.append(back(np.r_[w, [(1j * k * advection(w)).sum(axis=0) * inverse]]))
        a = change(w)
        b = change(decay * (w + a / 2))
        c = change(decay * w + b / 2)
        w = decay**2 * (w + a / 6) + decay * (b + c) / 3 + change(decay**2 * w + decay * c) / 6
    x = 2 * np.pi * np.arange(points) / points
    axes = {"t": step * np.arange(frames), "x": x, "y": x, "z": x}
    fields = zip("uvwp", np.moveaxis(np.array(slices), 1, 0), strict=True)
    equation = "; ".join(
        f"{u}_t = -u*{u}_x - v*{u}_y - w*{u}_z - p_{x} + 0.05*({u}_xx + {u}_yy + {u}_zz)"
        for u, x in zip("uvw", "xyz", strict=True)
    )
    attrs = {"equation": equation, "symmetry": "galilean; rotation"}
    return xr.Dataset({name: (tuple(axes), u) for name, u in fields}, axes, attrs)

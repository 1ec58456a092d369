"""Any scalar equation of a wide family, for tests and benchmarks that draw their coefficients."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy import fft

from .._errors import DisindyError
from .draw import Draw
from .solver import Array, Stepper, periodic_axis, wavenumbers

Terms = Mapping[int, float]

_TOLERANCE = 1e-6
_MOST_STEPS = 4096
_FINEST = 16


def planted(
    linear: Terms,
    flux: Terms,
    reaction: Terms,
    *,
    length: float = 2 * np.pi,
    points: int = 128,
    end: float = 2.0,
    steps: int = 101,
    trajectories: int = 4,
    seed: int = 0,
    amplitude: float = 1.0,
    noise: float = 0.0,
    mean: float = 0.0,
    modes: int = 4,
) -> xr.Dataset:
    """Solve u_t = Σ linear[k] d^k u + Σ flux[p] u^p u_x + Σ reaction[p] u^p on a periodic line.

    Each run starts from a random mix of the first `modes` waves, within `amplitude` of `mean`,
    and is sampled at `steps` times from 0 to `end`. The solver refines its own grid and steps
    as needed, and raises if the solution blows up or forms a shock that nothing smooths.
    """
    draw = Draw(trajectories, noise, seed)
    t, x = np.linspace(0, end, steps), periodic_axis(length, points)
    (shape,) = draw.smooth(1, points, 1, modes)
    start = mean + amplitude * shape / np.abs(shape).max(axis=1, keepdims=True)
    u = solve(linear, flux, reaction, start, length, t)
    boost = "; t*d_x + d_u" if _is_galilean(linear, flux, reaction) else ""
    text = _text(linear, flux, reaction)
    return draw.dataset({"u": u}, {"t": t, "x": x}, text, _order(linear) + "d_x; d_t" + boost)


def solve(
    linear: Terms, flux: Terms, reaction: Terms, start: Array, length: float, times: Array
) -> Array:
    """Solve from `start` at ``times[0]``, on the coarsest grid that resolves the solution."""
    points, finer = start.shape[-1], 1
    while finer <= _FINEST:
        stepper = _stepper(linear, flux, reaction, length, finer * points)
        fine = fft.irfft(fft.rfft(start), finer * points) * finer
        with np.errstate(all="ignore"):
            u = _march(stepper, fft.rfft(fine), times, finer * points, finer)
        if u is not None:
            return u
        finer *= 2
    raise DisindyError(
        f"{_text(linear, flux, reaction)} forms features too fine for {_FINEST * points} points. "
        "Add dissipation, or lower the amplitude or the end time."
    )


def _stepper(linear: Terms, flux: Terms, reaction: Terms, length: float, points: int) -> Stepper:
    (k,) = wavenumbers(length, points)
    symbol = sum((a * (1j * k) ** n for n, a in linear.items()), 0j * k)
    kept = k < 0.9 * k[-1]

    def nonlinear(v: Array) -> Array:
        u, rate = fft.irfft(v, points), np.zeros_like(v)
        if flux:
            rate += 1j * k * fft.rfft(sum(b / (p + 1) * _power(u, p + 1) for p, b in flux.items()))
        if reaction:
            rate += fft.rfft(sum(r * _power(u, p) for p, r in reaction.items()))
        return np.asarray(kept * rate)

    return Stepper(symbol, nonlinear)


def _power(u: Array, p: int) -> Array:
    """By products, since numpy is slow to raise negative numbers to a power."""
    return np.ones_like(u) if p == 0 else u if p == 1 else u * _power(u, p - 1)


def _march(stepper: Stepper, v: Array, times: Array, points: int, stride: int) -> Array | None:
    """Halve the steps until that changes nothing. None if the grid is too coarse."""
    slices, count = [fft.irfft(v, points)[:, ::stride]], 1
    for now, span in zip(times, np.diff(times), strict=False):
        rough = stepper.advance(v, span, count)
        while True:
            fine = stepper.advance(v, span, 2 * count)
            error = np.abs(fine - rough).max() / (15 * np.abs(fine).max() + 1e-300)
            if error < _TOLERANCE:
                break
            rough, count = fine, 2 * count
            if count > _MOST_STEPS:
                raise DisindyError(
                    f"The planted equation blows up near t = {now:.4g}. "
                    "Add dissipation, or lower the amplitude or the end time."
                )
        if error < _TOLERANCE / 40:
            count = max(count // 2, 1)
        v = fine
        if np.abs(v[:, int(0.8 * v.shape[1]) :]).max() > _TOLERANCE * np.abs(v).max():
            return None
        slices.append(fft.irfft(v, points)[:, ::stride])
    return np.stack(slices, axis=1)


def _is_galilean(linear: Terms, flux: Terms, reaction: Terms) -> bool:
    steepening = {p: b for p, b in flux.items() if p and b}
    sources = [r for p, r in reaction.items() if p]
    return steepening == {1: -1} and not linear.get(0) and not any(sources)


def _order(linear: Terms) -> str:
    highest = max(linear, default=0)
    return f"order: {highest}\n" if highest > 4 else ""


def _text(linear: Terms, flux: Terms, reaction: Terms) -> str:
    def power(p: int) -> str:
        return "" if p == 0 else "*u" if p == 1 else f"*u^{p}"

    terms = [
        *(f"{float(b)!r}{power(p)}*u_x" for p, b in flux.items() if b),
        *(f"{float(a)!r}*u{'_' * (n > 0)}{'x' * n}" for n, a in linear.items() if a),
        *(f"{float(r)!r}{power(p)}" for p, r in reaction.items() if r),
    ]
    return "u_t = " + (" + ".join(terms).replace("+ -", "- ") or "0")

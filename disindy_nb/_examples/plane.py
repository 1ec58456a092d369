"""Equations in two and three space dimensions."""

import numpy as np
import xarray as xr
from scipy import fft

from .draw import Draw, example
from .solver import Array, Stepper, periodic_axis, wavenumbers

_POINTS = 64
_PLANE = "independent: t, x, y\n"
_TURN = "-y*d_x + x*d_y"
_FLOW = f"d_t; d_x; d_y; t*d_x + d_u; t*d_y + d_v; {_TURN} - v*d_u + u*d_v"
_STEADY = f"independent: x, y\njet: full\norder: 2\nd_x; d_y; {_TURN}"


@example
def rigid_rotation(trajectories: int = 4, noise: float = 0.0, seed: int = 0) -> xr.Dataset:
    """Blobs carried round the origin, u_t = y u_x - x u_y."""
    draw = Draw(trajectories, noise, seed)
    t, x = np.linspace(0, 3, 61), periodic_axis(10, _POINTS, -5)
    height, radius, angle, width = draw.uniform(4, 5, 1, 1)
    centre = (0.5 + 1.7 * radius) * np.exp(1j * (2 * np.pi * angle + t[:, None]))
    along, across = (
        np.exp(-(((x - place) / (0.55 + 0.25 * width)) ** 2))
        for place in (centre.real, centre.imag)
    )
    u = np.einsum("rbtx,rbty->rtxy", (0.5 + height) * along, across)
    return draw.dataset(
        {"u": u}, _axes(t, x), "u_t = y*u_x - x*u_y", f"{_PLANE}d_t; {_TURN}; u*d_u"
    )


@example
def reaction_diffusion(trajectories: int = 4, noise: float = 0.0, seed: int = 0) -> xr.Dataset:
    """The λ-ω system, w_t = 0.1 ∇²w + w - (1 + i)|w|² w with w = u + i v, which forms spirals."""
    draw = Draw(trajectories, noise, seed)
    t, x = np.linspace(0, 4, 81), periodic_axis(8, _POINTS)
    real, imaginary = 0.6 * draw.smooth(2, _POINTS, 2, 2)

    def cubic(modes: Array) -> Array:
        w = fft.ifft2(modes)
        return np.asarray((-1 - 1j) * fft.fft2(w * w.conj() * w))

    k = 2 * np.pi * fft.fftfreq(_POINTS, x[1])
    stepper = Stepper(1 - 0.1 * np.add.outer(k**2, k**2), cubic)
    w = stepper.march(fft.fft2(real + 1j * imaginary), t, 0.025, fft.ifft2)
    return draw.dataset(
        {"u": w.real, "v": w.imag},
        _axes(t, x),
        "u_t = 0.1*u_xx + 0.1*u_yy + u - u^3 - u*v^2 + u^2*v + v^3; "
        "v_t = 0.1*v_xx + 0.1*v_yy + v - u^2*v - v^3 - u^3 - u*v^2",
        f"{_PLANE}dependent: u, v\nd_t; d_x; d_y; {_TURN}; -v*d_u + u*d_v",
    )


@example
def porous_medium(trajectories: int = 4, noise: float = 0.0, seed: int = 0) -> xr.Dataset:
    """The porous medium equation, u_t = ∇²(u²): mounds spread and merge behind a sharp front."""
    draw = Draw(trajectories, noise, seed)
    t, fine = np.linspace(0, 0.5, 61), periodic_axis(9, 2 * _POINTS, -4.5)
    height, x0, y0, wide, deep = draw.uniform(5, 3, 1, 1)
    along = (fine[:, None] - 2.4 * (x0 - 0.5)) / (1.2 + 0.6 * wide)
    across = (fine - 2.4 * (y0 - 0.5)) / (1.2 + 0.6 * deep)
    start = ((0.3 + 0.3 * height) * np.maximum(1 - along**2 - across**2, 0) ** 2).sum(axis=1)
    return draw.dataset(
        {"u": seep(start, fine[1] - fine[0], t, 2)},
        _axes(t, fine[::2]),
        "u_t = 2*u*u_xx + 2*u*u_yy + 2*u_x^2 + 2*u_y^2",
        f"{_PLANE}d_t; d_x; d_y; {_TURN}",
    )


def seep(start: Array, spacing: float, times: Array, stride: int) -> Array:
    """Solve u_t = ∇²(u²) away from the edges, by differences that keep mass and sign."""
    runs = np.empty((len(start), len(times), *start[0, ::stride, ::stride].shape))
    for run, u in zip(runs, start.copy(), strict=True):
        run[0] = u[::stride, ::stride]
        for place, span in enumerate(np.diff(times), start=1):
            count = int(12 * span * u.max() / spacing**2) + 1
            for _ in range(count):
                w = span / count / spacing**2 * u * u
                around = w[2:, 1:-1] + w[:-2, 1:-1] + w[1:-1, 2:] + w[1:-1, :-2]
                u[1:-1, 1:-1] += around - 4 * w[1:-1, 1:-1]
            run[place] = u[::stride, ::stride]
    return runs


@example
def burgers_2d(trajectories: int = 4, noise: float = 0.0, seed: int = 0) -> xr.Dataset:
    """Burgers' equation for a velocity w = (u, v) in the plane, w_t = -(w·∇)w + 0.1 ∇²w."""
    draw = Draw(trajectories, noise, seed)
    t, x = np.linspace(0, 2, 61), periodic_axis(2 * np.pi, _POINTS)
    start = 0.4 * draw.smooth(2, _POINTS, 2, 2).swapaxes(0, 1)
    kx, ky = wavenumbers(2 * np.pi, _POINTS, 2)
    stepper = Stepper(-0.1 * (kx**2 + ky**2), lambda modes: _advection(modes, kx, ky))
    flow = stepper.march(fft.rfft2(start), t, 0.034, fft.irfft2)
    return draw.dataset(
        {"u": flow[:, :, 0], "v": flow[:, :, 1]},
        _axes(t, x),
        "u_t = -u*u_x - v*u_y + 0.1*u_xx + 0.1*u_yy; v_t = -u*v_x - v*v_y + 0.1*v_xx + 0.1*v_yy",
        f"{_PLANE}dependent: u, v\n{_FLOW}",
    )


@example
def navier_stokes(trajectories: int = 4, noise: float = 0.0, seed: int = 0) -> xr.Dataset:
    """Decaying incompressible flow w = (u, v) with pressure p, w_t = -(w·∇)w - ∇p + 0.05 ∇²w."""
    draw = Draw(trajectories, noise, seed)
    t, x = np.linspace(0, 2, 61), periodic_axis(2 * np.pi, _POINTS)
    kx, ky = wavenumbers(2 * np.pi, _POINTS, 2)
    square = kx**2 + ky**2
    gradient = 1j * np.stack(np.broadcast_arrays(kx, ky))

    def pressure(force: Array) -> Array:
        return np.asarray(-(gradient * force).sum(axis=1, keepdims=True) / np.maximum(square, 1))

    def projected(modes: Array) -> Array:
        force = _advection(modes, kx, ky)
        return np.asarray(force - gradient * pressure(force))

    def sample(modes: Array) -> Array:
        return np.asarray(fft.irfft2(np.hstack([modes, pressure(_advection(modes, kx, ky))])))

    stream = fft.rfft2(0.45 * draw.smooth(1, _POINTS, 2, 3)[0])
    start = np.stack([1j * ky * stream, -1j * kx * stream], axis=1)
    flow = Stepper(-0.05 * square, projected).march(start, t, 0.034, sample)
    return draw.dataset(
        {name: flow[:, :, place] for place, name in enumerate("uvp")},
        _axes(t, x),
        "u_t = -u*u_x - v*u_y - p_x + 0.05*u_xx + 0.05*u_yy; "
        "v_t = -u*v_x - v*v_y - p_y + 0.05*v_xx + 0.05*v_yy",
        f"{_PLANE}dependent: u, v, p\n{_FLOW}; d_p",
    )


@example
def diffusion_3d(trajectories: int = 4, noise: float = 0.0, seed: int = 0) -> xr.Dataset:
    """Diffusion in a periodic cube, u_t = 0.2 ∇²u."""
    draw = Draw(trajectories, noise, seed)
    t, x, space = np.linspace(0, 1.5, 31), periodic_axis(2 * np.pi, 32), (-3, -2, -1)
    square = sum(k**2 for k in wavenumbers(2 * np.pi, len(x), 3))
    start = fft.rfftn(draw.smooth(1, len(x), 3, 3)[0], axes=space)
    u = np.stack([fft.irfftn(start * np.exp(-0.2 * square * s), axes=space) for s in t], axis=1)
    return draw.dataset(
        {"u": u},
        {**_axes(t, x), "z": x},
        "u_t = 0.2*u_xx + 0.2*u_yy + 0.2*u_zz",
        f"independent: t, x, y, z\nd_t; d_x; d_y; d_z; {_TURN}; -z*d_y + y*d_z; -x*d_z + z*d_x",
    )


@example
def laplace(trajectories: int = 4, noise: float = 0.0, seed: int = 0) -> xr.Dataset:
    """Laplace's equation ∇²u = 0 in a square, with no time: the potential of charges outside it."""
    draw = Draw(trajectories, noise, seed)
    x, count = np.linspace(-1, 1, 96), 12
    charge, radius, angle = draw.uniform(3, count, 1, 1)
    around = (np.arange(count)[:, None, None] + angle) / count
    places = (1.6 + 0.4 * radius) * np.exp(2j * np.pi * around)
    charge = charge - charge.mean(axis=1, keepdims=True)
    u = (charge * np.log(np.abs(np.add.outer(x, 1j * x) - places))).sum(axis=1)
    return draw.dataset({"u": u}, {"x": x, "y": x}, "u_xx = -u_yy", _STEADY)


@example
def helmholtz(trajectories: int = 4, noise: float = 0.0, seed: int = 0) -> xr.Dataset:
    """Helmholtz's equation ∇²u + 25 u = 0, with no time: plane waves from all directions."""
    draw = Draw(trajectories, noise, seed)
    x = np.linspace(-2, 2, 96)
    size, angle, shift = draw.uniform(3, 12, 1, 1)
    along = x[:, None] * np.cos(np.pi * angle) + x * np.sin(np.pi * angle)
    u = (0.5 * size * np.cos(5 * along + 2 * np.pi * shift)).sum(axis=1)
    return draw.dataset({"u": u}, {"x": x, "y": x}, "u_xx = -u_yy - 25*u", _STEADY)


def _advection(modes: Array, kx: Array, ky: Array) -> Array:
    """The modes of -(w·∇)w, from those of w, which have the shape (runs, 2, x, y)."""
    w, w_x, w_y = (fft.irfft2(factor * modes) for factor in (1, 1j * kx, 1j * ky))
    return np.asarray(fft.rfft2(-w[:, :1] * w_x - w[:, 1:] * w_y))


def _axes(t: Array, x: Array) -> dict[str, Array]:
    return {"t": t, "x": x, "y": x}

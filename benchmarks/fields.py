"""Large fields with known equations, for the benchmarks of speed and memory."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import fft

ISOTROPY = "d_t; d_x; d_y; -y*d_x + x*d_y"
DIFFUSION = {"equation": "u_t = 0.05*(u_xx + u_yy)", "symmetry": ISOTROPY}
NOISE = 0.01


def spirals(points: int = 128, frames: int = 100) -> xr.Dataset:
    """A spiral of the λ-ω system, by Strang splitting with the reaction solved exactly."""
    x, t, steps = np.linspace(-10, 10, points, endpoint=False), 0.05 * np.arange(frames), 5
    z, k = x[:, None] + 1j * x, 2 * np.pi * fft.fftfreq(points, x[1] - x[0])
    h, every = t[1] / steps, []
    half = np.exp(-0.1 * h / 2 * (k[:, None] ** 2 + k**2))
    w = np.tanh(abs(z)) * np.exp(1j * (np.angle(z) - abs(z)))
    for _ in t:
        every.append(w)
        for _ in range(steps):
            w = fft.ifft2(half * fft.fft2(w))
            w = w * np.exp(h) * (1 + abs(w) ** 2 * np.expm1(2 * h)) ** (-(1 + 1j) / 2)
            w = fft.ifft2(half * fft.fft2(w))
    random, solution = np.random.default_rng(0), np.array(every)
    fields = {
        name: (("t", "x", "y"), part + NOISE * part.std() * random.standard_normal(part.shape))
        for name, part in (("u", solution.real), ("v", solution.imag))
    }
    equation = (
        "u_t = 0.1*(u_xx + u_yy) + u - (u^2 + v^2)*(u - v);"
        "v_t = 0.1*(v_xx + v_yy) + v - (u^2 + v^2)*(u + v)"
    )
    known = {"equation": equation, "symmetry": f"{ISOTROPY}; -v*d_u + u*d_v"}
    return xr.Dataset(fields, {"t": t, "x": x, "y": x}, known)


def diffusion_axes(shape: tuple[int, int, int]) -> dict[str, np.ndarray]:
    """The domain grows with the number of points, so that every block holds as much detail."""
    return {
        "t": np.linspace(0, 2, shape[0]),
        **{name: 0.1 * np.arange(size) for name, size in zip("xy", shape[1:], strict=True)},
    }


def diffusion_frames(shape: tuple[int, int, int], noise: float = NOISE) -> Iterator[np.ndarray]:
    """Noisy frames of an exact solution: a sum of decaying plane waves."""
    random, axes = np.random.default_rng(0), diffusion_axes(shape)
    kx, ky = random.uniform(-2.5, 2.5, (2, 24))
    left = np.exp(1j * (np.outer(axes["x"], kx) + random.uniform(0, 2 * np.pi, 24)))
    right = np.exp(1j * np.outer(ky, axes["y"]))
    for t in axes["t"]:
        frame = ((left * np.exp(-0.05 * (kx**2 + ky**2) * t)) @ right).real
        yield frame + noise * np.sqrt(12) * random.standard_normal(frame.shape, np.float32)


def diffusion(shape: tuple[int, int, int] = (200, 256, 256), noise: float = NOISE) -> xr.Dataset:
    u = np.empty(shape)
    for number, frame in enumerate(diffusion_frames(shape, noise)):
        u[number] = frame
    return xr.Dataset({"u": (("t", "x", "y"), u)}, diffusion_axes(shape), DIFFUSION)

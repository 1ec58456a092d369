"""Equations with random coefficients, domains and grids, for the accuracy benchmark."""

from collections.abc import Callable

import numpy as np
import xarray as xr

import disindy_nb as dn
from disindy_nb._examples import planted

Terms = dict[int, float]
Draw = Callable[[float, float], float]


def _in_random_units(
    seed: int, equation: Callable[[Draw], tuple[Terms, Terms, Terms]], end: float
) -> xr.Dataset:
    """An equation given on a domain of 2π, on a random grid and in random units."""
    random = np.random.default_rng([seed, 2])
    linear, flux, reaction = equation(lambda low, high: float(random.uniform(low, high)))
    space, time, size = 10 ** random.uniform(-1.5, 1.5, 3)
    return planted(
        {k: a * space**k / time for k, a in linear.items()},
        {p: b * space / time / size**p for p, b in flux.items()},
        {p: r / time / size ** (p - 1) for p, r in reaction.items()},
        length=2 * np.pi * space,
        points=int(random.choice([96, 128, 200, 256])),
        end=end * time * random.uniform(0.7, 1.3),
        steps=int(random.integers(80, 200)),
        trajectories=int(random.integers(2, 5)),
        amplitude=size,
        seed=seed,
    )


def mixed(seed: int) -> xr.Dataset:
    return _in_random_units(
        seed, lambda u: ({2: u(0.02, 0.1), 3: -u(0.01, 0.05)}, {1: -u(0.7, 2)}, {}), 2.0
    )


def fifth_order(seed: int) -> xr.Dataset:
    return _in_random_units(
        seed, lambda u: ({3: -u(0.01, 0.04), 5: u(5e-4, 2e-3)}, {1: -u(0.7, 2)}, {}), 2.0
    )


def reaction_diffusion(seed: int) -> xr.Dataset:
    return _in_random_units(
        seed, lambda u: ({2: u(0.02, 0.1)}, {}, {1: u(0.5, 1.5), 3: -u(0.5, 1.5)}), 3.0
    )


def advection_diffusion(seed: int) -> xr.Dataset:
    return _in_random_units(seed, lambda u: ({1: u(0.3, 2), 2: u(0.02, 0.15)}, {}, {}), 2.0)


def cubic_flux(seed: int) -> xr.Dataset:
    return _in_random_units(
        seed, lambda u: ({2: u(0.02, 0.08)}, {2: -u(1, 3)}, {1: -u(0.1, 0.3)}), 2.0
    )


def shocks(seed: int) -> xr.Dataset:
    """The exact entropy solution of u_t = -a u u_x, by the Lax-Oleinik formula."""
    random = np.random.default_rng([seed, 3])
    a, mean = random.uniform(0.5, 2), random.uniform(-0.3, 0.3)
    sizes, phases = random.uniform(0.3, 0.7, 2), random.uniform(0, 2 * np.pi, 2)
    x = np.linspace(0, 2 * np.pi, int(random.integers(180, 300)))
    t = np.linspace(0.05, 3 / a, int(random.integers(100, 160)))
    y = np.linspace(-6, 13, 4001)
    waves = np.arange(1, 3)[:, None]
    start = mean + sizes @ np.sin(waves * y + phases[:, None])
    primitive = mean * y - sizes @ (np.cos(waves * y + phases[:, None]) / waves)
    squares = (x[:, None] - y) ** 2 / (2 * a)
    u = np.array([start[np.argmin(primitive + squares / time, axis=1)] for time in t])
    data = dn.dataset(u=u, t=t, x=x, dims="t, x")
    return data.assign_attrs(equation=f"u_t = -{a}*u*u_x", symmetry="d_t; d_x")


KINDS = {
    "dissipation and dispersion": mixed,
    "fifth order": fifth_order,
    "reaction-diffusion": reaction_diffusion,
    "advection-diffusion": advection_diffusion,
    "cubic flux with damping": cubic_flux,
    "inviscid shocks": shocks,
}

"""Success rates on radial profiles, with the geometry declared, undeclared and excluded.

python -m benchmarks.geometry [SEED_COUNT]
"""

import sys
from functools import cache

import numpy as np
import sympy
from scipy.integrate import solve_ivp

import disindy_nb as dn

DIFFUSIVITY = 0.1
DIMENSIONS = {"cylindrical": 2, "spherical": 3}
GROWTH_RATES = {"Diffusion": 0, "Fisher": 1}
CASES = [
    *((equation, geometry, 0.05) for equation in GROWTH_RATES for geometry in DIMENSIONS),
    ("Diffusion", "cylindrical", 0.2),
]
MAX_RELATIVE_ERROR = 0.1


@cache
def simulate_profile(dimension, growth_rate):
    """Return t, r and u for u_t = D ∇²u + growth_rate u (1 - u), by finite volumes from r = 0."""
    t, r = np.linspace(0, 3, 80), np.linspace(0, 4, 317)
    faces = np.concatenate([[0], (r[1:] + r[:-1]) / 2, r[-1:]])
    volumes = np.diff(faces**dimension) / dimension

    def compute_rate(_, u):
        flux = faces ** (dimension - 1) * np.pad(np.diff(u) / r[1], 1)
        return DIFFUSIVITY * np.diff(flux) / volumes + growth_rate * u * (1 - u)

    start = np.exp(-(r**2) / 0.3) + 0.5 * np.exp(-((r - 2) ** 2) / 0.15)
    solution = solve_ivp(compute_rate, (0, 3), start, "LSODA", t, rtol=1e-8, lband=1, uband=1)
    return t, r[::4], solution.y.T[:, ::4]


def generate_data(dimension, growth_rate, noise, seed):
    t, r, u = simulate_profile(dimension, growth_rate)
    noisy = u + noise * u.std() * np.random.default_rng(seed).normal(size=u.shape)
    return dn.dataset(u=noisy, t=t, r=r, dims="t, r")


def has_coefficients(result, expected):
    """Return True if `result` has exactly the `expected` terms, within `MAX_RELATIVE_ERROR`."""
    if len(result.equations) != 1:
        return False
    actual = sympy.expand(result.equations[0].rhs).as_coefficients_dict()
    return actual.keys() == expected.keys() and all(
        abs(actual[term] / value - 1) < MAX_RELATIVE_ERROR for term, value in expected.items()
    )


def is_correct(result, dimension, growth_rate):
    r, u, u_r, u_rr = sympy.symbols("r u u_r u_rr")
    rhs = DIFFUSIVITY * (u_rr + (dimension - 1) * u_r / r) + growth_rate * (u - u**2)
    return has_coefficients(result, dict(rhs.as_coefficients_dict()))


def main(seed_count=20):
    print("| Equation | Geometry | Noise | Declared | Nothing declared | `d_t` alone |")
    print("| --- | --- | ---: | ---: | ---: | ---: |")
    for equation, geometry, noise in CASES:
        dimension, growth_rate = DIMENSIONS[geometry], GROWTH_RATES[equation]
        samples = [generate_data(dimension, growth_rate, noise, seed) for seed in range(seed_count)]
        trials = {f"geometry: {geometry}; d_t": samples, None: samples}
        trials["d_t"] = samples[: max(1, seed_count // 5)]  # this search takes far longer
        cells = []
        for symmetry, datasets in trials.items():
            results = (dn.discover(data, symmetry) for data in datasets)
            correct_count = sum(is_correct(result, dimension, growth_rate) for result in results)
            cells.append(f"{correct_count}/{len(datasets)}")
        print(f"| {equation} | {geometry} | {noise:.0%} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

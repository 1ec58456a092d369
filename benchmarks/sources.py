"""Success rates on Darcy flow under a rotation, and on Burgers' equation with a source.

python -m benchmarks.sources [SEED_COUNT]
"""

import sys
from functools import cache, partial

import numpy as np
import sympy
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import spsolve

import disindy_nb as dn
from benchmarks.geometry import MAX_RELATIVE_ERROR

VISCOSITY = 0.1


@cache
def solve_darcy(size):
    """Return x and u for -div(a grad u) = 1, a = exp(-4 r²), with u = 0 on a unit square's edge."""
    x = np.linspace(-0.5, 0.5, size)
    difference = sparse.diags_array([1.0, -1.0], offsets=[0, -1], shape=(size - 1, size - 2))
    face_weights = sparse.diags_array(np.exp(-((x[1:] + x[:-1]) ** 2)))
    stiffness = difference.T @ face_weights @ difference * (size - 1) ** 2
    weights = sparse.diags_array(np.exp(-4 * x[1:-1] ** 2))
    matrix = sparse.kron(stiffness, weights) + sparse.kron(weights, stiffness)
    interior = spsolve(sparse.csc_array(matrix), np.ones((size - 2) ** 2))
    return x, np.pad(interior.reshape(size - 2, size - 2), 1)


@cache
def solve_burgers(size=128):
    """Return t, x and u for u_t = -u u_x + VISCOSITY u_xx + sin(x) sin(t), periodic in x."""
    t, x = np.linspace(0, 10, 200), np.linspace(-np.pi, np.pi, 2 * size, endpoint=False)
    wavenumbers = np.arange(size + 1)

    def compute_rate(time, u):
        spectrum = -0.5j * wavenumbers * np.fft.rfft(u**2)
        spectrum -= VISCOSITY * wavenumbers**2 * np.fft.rfft(u)
        return np.fft.irfft(spectrum) + np.sin(x) * np.sin(time)

    start = np.exp(-((2 * np.sin((x + 1) / 2)) ** 2))
    return t, x[::2], solve_ivp(compute_rate, (0, 10), start, t_eval=t, rtol=1e-8).y.T[:, ::2]


def add_noise(u, noise, seed):
    return u + noise * u.std() * np.random.default_rng(seed).normal(size=u.shape)


def discover_darcy(noise, seed, size=129):
    x, u = solve_darcy(size)
    return dn.discover(dn.dataset(u=add_noise(u, noise, seed), x=x, y=x, dims="x, y"), "rotation")


def discover_burgers(noise, seed):
    t, x, u = solve_burgers()
    return dn.discover(dn.dataset(u=add_noise(u, noise, seed), t=t, x=x, dims="t, x"))


def measure_error(result, expected_rhs):
    """Return the largest relative error of a term on sample points, or inf for other terms."""
    actual_terms = sympy.Add.make_args(result.equations[0].rhs) if result.equations else ()
    expected_terms = sympy.Add.make_args(expected_rhs)
    symbols = sorted(expected_rhs.free_symbols, key=str)
    actual, expected = (
        {frozenset(term.free_symbols): term for term in terms}
        for terms in (actual_terms, expected_terms)
    )
    if len(actual_terms) != len(expected_terms) or actual.keys() != expected.keys():
        return np.inf
    points = np.random.default_rng(0).uniform(-0.5, 0.5, (len(symbols), 20))
    pairs = (sympy.lambdify(symbols, [actual[key], expected[key]])(*points) for key in expected)
    return max(np.linalg.norm(a - e) / np.linalg.norm(e) for a, e in pairs)


def build_expected_equations():
    """Return the right-hand sides of Darcy flow and of Burgers' equation."""
    t, x, y, u, u_x, u_y, u_xx, u_yy = sympy.symbols("t x y u u_x u_y u_xx u_yy")
    return (
        -u_yy + 8 * x * u_x + 8 * y * u_y - sympy.exp(4 * x**2 + 4 * y**2),
        -u * u_x + VISCOSITY * u_xx + sympy.sin(x) * sympy.sin(t),
    )


def main(seed_count=5):
    darcy, burgers = build_expected_equations()
    cases = {
        "Darcy flow on 65 × 65 points, under `rotation`": (partial(discover_darcy, size=65), darcy),
        "Darcy flow on 129 × 129 points, under `rotation`": (discover_darcy, darcy),
        "Burgers with sin x sin t, nothing declared": (discover_burgers, burgers),
    }
    print("| Equation | Right at 1% noise |\n| --- | ---: |")
    for name, (discover, expected) in cases.items():
        errors = [measure_error(discover(0.01, seed), expected) for seed in range(seed_count)]
        print(
            f"| {name} | {sum(e < MAX_RELATIVE_ERROR for e in errors)}/{seed_count} |", flush=True
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

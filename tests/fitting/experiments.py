"""Small experiments with known answers, from closed forms and scipy."""

import numpy as np
import xarray as xr
from scipy.integrate import solve_ivp

from benchmarks.scoring import noisy


def solved(rates, start, end, points=400, names="u"):
    """The first of the state's components go by `names`."""
    t = np.linspace(0, end, points)
    states = solve_ivp(rates, (0, end), start, "DOP853", t, rtol=1e-10, atol=1e-12).y
    return xr.Dataset({name: ("t", y) for name, y in zip(names, states, strict=False)}, {"t": t})


def decays(*rates, noise=0.02):
    """A run of u_t = -k u for each k."""
    t = np.linspace(0, 4, 400)
    runs = (
        xr.Dataset({"u": ("t", (1 + n) * np.exp(-k * t))}, {"t": t}) for n, k in enumerate(rates)
    )
    return [noisy(run, noise, seed) for seed, run in enumerate(runs)]


def uptakes(saturation=0.8, noise=0.02):
    """u_t = -1.5 u/(K + u), until most of it is gone."""
    end = 3 + 2 * saturation
    runs = (solved(lambda t, u: -1.5 * u / (saturation + u), [u], end) for u in (1, 4))
    return [noisy(run, noise, seed) for seed, run in enumerate(runs)]


def swing(amplitude, noise=0.002):
    """a_tt = -4 sin(a) - 0.1 a_t"""
    run = solved(lambda t, y: [y[1], -4 * np.sin(y[0]) - 0.1 * y[1]], [amplitude, 0], 15, 1500, "a")
    return noisy(run, noise, 0)


DOUBLE = [
    "a_tt + A*(b_tt*cos(a - b) + b_t^2*sin(a - b)) = B*sin(a)",
    "b_tt + C*(a_tt*cos(a - b) - a_t^2*sin(a - b)) = D*sin(b)",
]


def double_swing():
    """A hanging double pendulum: `DOUBLE` with A = 0.5, B = -10, C = 0.8 and D = -8."""

    def rates(t, y):
        a, b, a_t, b_t = y
        cosine, sine = np.cos(a - b), np.sin(a - b)
        forces = [-10 * np.sin(a) - 0.5 * b_t**2 * sine, -8 * np.sin(b) + 0.8 * a_t**2 * sine]
        return [a_t, b_t, *np.linalg.solve([[1, 0.5 * cosine], [0.8 * cosine, 1]], forces)]

    return solved(rates, [1.0, -0.4, 0, 0], 4, 1200, "ab")


def codes(result):
    return [warning.code for warning in result.warnings]


def said(result):
    return " ".join(warning.message for warning in result.warnings)

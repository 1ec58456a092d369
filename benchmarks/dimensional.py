"""Success rates on pendulums of several lengths, with and without dimensional analysis.

python -m benchmarks.dimensional [SEED_COUNT]
"""

import sys

import numpy as np
import sympy
from scipy.integrate import solve_ivp

import disindy_nb as dn
from benchmarks.geometry import has_coefficients

GRAVITY = 9.81
UNITS = "units: t = s, theta = rad, L = m, g = m/s^2"
RUNS = ((0.5, 2.0), (1.4, 1.2), (0.9, 2.4), (2.0, 1.6))  # length, angle


def generate_runs(run_count, noise, seed, metre=1.0, second=1.0):
    """Return free swings, with one metre and one second worth `metre` and `second` units."""
    rng, t, runs = np.random.default_rng(seed), np.linspace(0, 6, 300), []
    for length, angle in RUNS[:run_count]:

        def compute_rate(_, state, length=length):
            return [state[1], -GRAVITY / length * np.sin(state[0])]

        theta = solve_ivp(compute_rate, (0, 6), [angle, 0], t_eval=t, rtol=1e-10, atol=1e-12).y[0]
        run = dn.dataset(theta=theta + noise * theta.std() * rng.normal(size=len(t)), t=t * second)
        runs.append(run.assign(L=length * metre, g=GRAVITY * metre / second**2))
    return runs


def is_correct(result):
    """Return True for -(g/L) sin(theta), with g as an input or as a number."""
    theta, length, g = sympy.symbols("theta L g")
    term = sympy.sin(theta) / length
    return has_coefficients(result, {g * term: -1}) or has_coefficients(result, {term: -GRAVITY})


def main(seed_count=5):
    print("| Runs | Noise | `d_t; dimensional` | `d_t` alone |\n| ---: | ---: | ---: | ---: |")
    for run_count in (1, 2, 4):
        for noise in (0.01, 0.1):
            samples = [generate_runs(run_count, noise, seed) for seed in range(seed_count)]
            cells = []
            for symmetry, inputs in ((f"{UNITS}; d_t; dimensional", "L, g"), ("d_t", "L")):
                results = (dn.discover(runs, symmetry, inputs=inputs) for runs in samples)
                cells.append(f"{sum(map(is_correct, results))}/{seed_count}")
            print(f"| {run_count} | {noise:.0%} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

"""Noisy time series: how often `discover` is right, and how close `fit` is to maximum likelihood.

Run ``python -m benchmarks.series [--seeds N] [--first-seed N] [--only discover|fit]``.
It prints Markdown tables.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy.integrate import odeint
from scipy.optimize import least_squares
from scipy.signal import lfilter
from scipy.special import xlogy

import disindy_nb as dn
from benchmarks.scoring import header, row, score

CHAOTIC_SYSTEMS = {
    "Lorenz": (
        "u_t = 10*v - 10*u; v_t = 28*u - v - u*w; w_t = u*v - 8/3*w",
        lambda u, v, w: [10 * (v - u), u * (28 - w) - v, u * v - 8 / 3 * w],
        [-8, 8, 27],
        0.01 * np.arange(1000),
    ),
    "Rössler": (
        "u_t = -v - w; v_t = u + 0.2*v; w_t = 0.2 - 5.7*w + u*w",
        lambda u, v, w: [-v - w, u + 0.2 * v, 0.2 + w * (u - 5.7)],
        [-6, 5, 0],
        0.05 * np.arange(600),
    ),
}
NOISE_KINDS = ("constant", "proportional", "lognormal", "poisson", "autocorrelated")
CORRELATION = 0.6


def integrate(rhs, initial_state, times):
    """Return [time, component]. `times` may repeat."""
    return odeint(lambda state, _: rhs(*state), initial_state, times, rtol=1e-9, atol=1e-10)


def simulate_chaos(name, noise_level, seed):
    """Return one run and its equations. The noise is relative to the deviation of all states."""
    equations, rhs, initial_state, times = CHAOTIC_SYSTEMS[name]
    states = integrate(rhs, initial_state, times)
    states += noise_level * states.std() * np.random.default_rng(seed).normal(size=states.shape)
    return dn.dataset(t=times, **dict(zip("uvw", states.T, strict=True))), equations


@dataclass(frozen=True)
class Design:
    """A model with its true `constants`, and the times at which all of its states are sampled."""

    equations: str
    rhs: Callable
    constants: dict[str, float]
    initial_state: tuple[float, ...]
    draw_times: Callable

    def solve(self, unknowns, times):
        """`unknowns` holds the constants, and then the state at the first of `times`."""
        constants, initial_state = np.split(np.asarray(unknowns), [len(self.constants)])
        return integrate(lambda *state: self.rhs(*state, *constants), initial_state, times)


DESIGNS = {
    "Decay, 60 log-spaced times": Design(
        "u_t = -k*u",
        lambda u, k: [-k * u],
        {"k": 0.3},
        (400,),
        lambda _: np.geomspace(0.05, 14, 60),
    ),
    "Logistic growth, 15 times in triplicate": Design(
        "u_t = r*u*(1 - u/K)",
        lambda u, r, capacity: [r * u * (1 - u / capacity)],
        {"r": 0.8, "K": 500},
        (15,),
        lambda _: np.repeat(np.linspace(0, 12, 15), 3),
    ),
    "Michaelis–Menten, 80 random times": Design(
        "u_t = -V*u/(K + u)",
        lambda u, rate, saturation: [-rate * u / (saturation + u)],
        {"V": 150, "K": 200},
        (600,),
        lambda random: np.sort(random.uniform(0, 9, 80)),
    ),
    "Lotka–Volterra, 400 times over 15 periods": Design(
        "u_t = a*u - b*u*v; v_t = d*u*v - c*v",
        lambda u, v, a, b, d, c: [a * u - b * u * v, d * u * v - c * v],
        {"a": 1, "b": 0.01, "d": 0.005, "c": 1},
        (450, 60),
        lambda _: np.linspace(0, 100, 400),
    ),
}


def add_noise(states, kind, random):
    deviates = random.normal(size=states.shape)
    if kind == "autocorrelated":
        deviates[1:] *= np.sqrt(1 - CORRELATION**2)
        deviates = lfilter([1], [1, -CORRELATION], deviates, axis=0)
    if kind == "poisson":
        return random.poisson(states) * 1.0
    if kind == "lognormal":
        return states * np.exp(0.15 * deviates)
    return states + deviates * (0.08 * states if kind == "proportional" else 0.03 * states.std(0))


def fit_directly(design, times, samples, kind):
    """Maximum likelihood by scipy, started at the truth and told the noise's family and weights."""
    truth = np.array([*design.constants.values(), *design.initial_state], float)
    true_states = design.solve(truth, times)

    def compute_residuals(factors):
        states = design.solve(factors * truth, times)
        if kind == "lognormal":
            return np.log(samples / states).ravel()
        if kind == "poisson":
            deviances = 2 * (xlogy(samples, samples / states) - samples + states)
            return (np.sign(samples - states) * np.sqrt(abs(deviances))).ravel()
        residuals = (samples - states) / (
            true_states if kind == "proportional" else true_states.std(0)
        )
        if kind == "autocorrelated":
            residuals[1:] = (residuals[1:] - CORRELATION * residuals[:-1]) / (
                1 - CORRELATION**2
            ) ** 0.5
        return residuals.ravel()

    factors = least_squares(compute_residuals, np.ones(len(truth)), diff_step=1e-6).x
    return (factors * truth)[: len(design.constants)]


def draw_samples(design, kind, seed):
    """Return the times and the samples [time, field] of one experiment."""
    random = np.random.default_rng(seed)
    times = design.draw_times(random)
    states = design.solve([*design.constants.values(), *design.initial_state], times)
    return times, add_noise(states, kind, random)


def build_table(times, samples):
    return pd.DataFrame({"t": times, **dict(zip("uv", samples.T, strict=False))})


def print_discovery_table(seeds):
    header(
        "System",
        "Noise",
        "Right",
        "Right and supported",
        "Wrong, not flagged",
        "Coverage",
        "Median s",
    )
    for name, noise_level in product(CHAOTIC_SYSTEMS, (0.1, 0.2, 0.3)):
        outcomes, covered, seconds = [], [], []
        for seed in seeds:
            data, equations = simulate_chaos(name, noise_level, seed)
            start = time.process_time()
            result = dn.discover(data, "d_t")
            seconds.append(time.process_time() - start)
            marks, verdict = score(result, equations), result.verdict
            is_trusted = verdict in ("supported", "approximate")
            outcomes.append(
                [marks.right, marks.right and verdict == "supported", is_trusted > marks.right]
            )
            covered += marks.covered
        counts = (f"{count} of {len(seeds)}" for count in np.sum(outcomes, axis=0))
        coverage = f"{np.mean(covered):.0%}" if covered else ""
        row(name, f"{noise_level:.0%}", *counts, coverage, f"{np.median(seconds):.1f}")


def print_fit_table(seeds):
    header("Error of `fit` over that of the direct fit", *NOISE_KINDS)
    covered, verdicts, seconds = [], [], []
    for name, design in DESIGNS.items():
        truth, ratios = np.array([*design.constants.values()]), []
        for kind in NOISE_KINDS:
            errors = []
            for seed in seeds:
                times, samples = draw_samples(design, kind, seed)
                start = time.process_time()
                result = dn.fit(build_table(times, samples), design.equations)
                middle = time.process_time()
                direct = fit_directly(design, times, samples, kind)
                seconds.append([middle - start, time.process_time() - middle])
                values = [result.parameters[constant] for constant in design.constants]
                errors.append([values / truth - 1, direct / truth - 1])
                low, high = np.transpose(
                    [result.intervals[constant] for constant in design.constants]
                )
                covered += [*((low <= truth) & (truth <= high))]
                verdicts.append(result.verdict)
            fit_error, direct_error = np.sqrt(np.mean(np.square(errors), axis=(0, 2)))
            ratios.append(f"{fit_error / direct_error:.2f}")
        row(name, *ratios)
    fit_seconds, direct_seconds = np.median(seconds, axis=0)
    print(f"\n{np.mean(covered):.1%} of {len(covered)} intervals hold the true value.")
    print(f"{verdicts.count('supported')} of {len(verdicts)} fits are supported.")
    print(f"The median fit takes {fit_seconds:.2f} s, and the direct one {direct_seconds:.2f} s.")


def main():
    tables = {"discover": print_discovery_table, "fit": print_fit_table}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", choices=tables)
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else tables:
        tables[name](range(arguments.first_seed, arguments.first_seed + arguments.seeds))


if __name__ == "__main__":
    main()

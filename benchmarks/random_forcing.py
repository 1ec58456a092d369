"""`discover` on systems with a white random force, beside two packages that do the same job.

    python -m benchmarks.random_forcing [--held-out] [--first-seed 100] [--seeds 2] [--peers]
    python -m benchmarks.random_forcing --scaling

A fit is right if it has exactly the drift's terms, and each amplitude is within 10% in the mean
over the samples. Each system runs with measurement noise of 0, 10 and 20% of its standard deviation.
"""

# ruff: noqa: E501  (each row of a table is one system)
import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import sympy
from scipy.signal import lfilter

import disindy_nb as dn
from benchmarks.forcing_peers import PEERS, list_drift_terms

NOISE_LEVELS = (0.0, 0.1, 0.2)
_SUBSTEPS = 20


@dataclass(frozen=True)
class StochasticSystem:
    """`equations` give the drift, and `amplitudes` the force on each, in the same order.

    Every `step` a sample is taken, as the mean over that fraction `exposure` of the step. Uneven
    times keep a random half of the samples. The only input is F = sin(0.7 t) + cos(0.23 t).
    """

    name: str
    equations: str
    amplitudes: str
    step: float
    sample_count: int = 10_000
    run_count: int = 1
    exposure: float = 0.0
    correlation: float = 0.0
    is_uneven: bool = False
    symmetry: str = "d_t"

    @cached_property
    def drifts(self) -> dict[str, sympy.Expr]:
        pairs = (equation.split(" = ") for equation in self.equations.split("; "))
        return {lhs: self._parse(rhs) for lhs, rhs in pairs}

    @cached_property
    def diffusion(self) -> dict[str, sympy.Expr]:
        return dict(zip(self.fields, map(self._parse, self.amplitudes.split("; ")), strict=True))

    @property
    def fields(self) -> list[str]:
        return [lhs.partition("_")[0] for lhs in self.drifts]

    @property
    def is_inertial(self) -> bool:
        return next(iter(self.drifts)).endswith("_tt")

    @staticmethod
    def _parse(text: str) -> sympy.Expr:
        return sympy.expand(sympy.parse_expr(text.replace("^", "**"), {"F": sympy.Symbol("F")}))

    def compile(self, expressions: list[sympy.Expr]) -> Callable:
        """Return a function of the fields, their rates if the system is inertial, and F."""
        rates = [f"{name}_t" for name in self.fields] * self.is_inertial
        return sympy.lambdify(sympy.symbols([*self.fields, *rates, "F"]), expressions, "numpy")

    def simulate(self, seed_count: int, first_seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the times, and the states [seed, run, component, time] after a transient."""
        count, size, dt = (
            len(self.fields),
            len(self.fields) * (1 + self.is_inertial),
            self.step / _SUBSTEPS,
        )
        compute_drift, compute_amplitudes = map(
            self.compile, ([*self.drifts.values()], [*self.diffusion.values()])
        )
        random, length = (
            np.random.default_rng(first_seed),
            self.sample_count // self.run_count * (1 + self.is_uneven),
        )
        state = np.full((size, seed_count, self.run_count), 0.5)
        mixing = (
            np.linalg.cholesky(np.eye(count) * (1 - self.correlation) + self.correlation) * dt**0.5
        )
        exposed_count, samples = max(1, round(self.exposure * _SUBSTEPS)), []

        def compute_rates(state: np.ndarray, t: float) -> np.ndarray:
            return np.array(
                [
                    *state[count:],
                    *(x + 0 * state[0] for x in compute_drift(*state, compute_input(t))),
                ]
            )

        for index in range(-int(20 / self.step), length):
            total = 0 * state
            increments = np.einsum(
                "ij,sj...->si...", mixing, random.normal(size=(_SUBSTEPS, *state[:count].shape))
            )
            for substep, increment in enumerate(increments):
                t, kick = (index - 1) * self.step + substep * dt, 0 * state
                kick[-count:] = [
                    a * x for a, x in zip(compute_amplitudes(*state, 0), increment, strict=True)
                ]
                middle = state + dt / 2 * compute_rates(state, t) + kick / 2
                state = state + dt * compute_rates(middle, t + dt / 2) + kick
                total += state * (substep >= _SUBSTEPS - exposed_count)
            samples.append(total / exposed_count)
        kept = np.sort(random.permutation(length)[: length // (1 + self.is_uneven)])
        return self.step * kept, np.array(samples[-length:])[kept].transpose(2, 3, 1, 0)


def compute_input(t: np.ndarray | float) -> np.ndarray:
    return np.sin(0.7 * t) + np.cos(0.23 * t)


_System = StochasticSystem
# fmt: off
TUNING_SYSTEMS = [
    _System("Ornstein-Uhlenbeck", "u_t = 2 - u", "1", 0.05),
    _System("double well", "u_t = u - u^3", "0.6", 0.05),
    _System("coarse, with exposure", "u_t = -u", "1", 0.5, 1000, exposure=1.0),
    _System("logistic", "u_t = u - u^2", "0.4*u", 0.1, 5000),
    _System("thermal oscillator", "u_tt = -4*u - 0.5*u_t", "0.8", 0.1, 8000),
    _System("Duffing", "u_tt = u - u^3 - 0.5*u_t", "0.6", 0.1, 8000),
    _System("correlated pair", "u_t = v - u; v_t = -2*v", "0.5; 1", 0.05, 6000, correlation=0.6),
    _System("short tracks", "u_t = -u - u^3", "1.5", 0.1, run_count=400),
    _System("driven", "u_t = F - u", "0.7", 0.1, 4000),
    _System("rotating trap", "u_t = -u - 2*v; v_t = 2*u - v", "1; 1", 0.05, 6000, symmetry="d_t; u*d_v - v*d_u"),
]
HELD_OUT_SYSTEMS = [
    _System("square-root diffusion", "u_t = 2 - u", "0.7*sqrt(abs(u))", 0.1, 5000),
    _System("uneven, tilted well", "u_t = 0.3 + 2*u - u^3", "1.2", 0.025, is_uneven=True),
    _System("van der Pol", "u_tt = -u + u_t - u^2*u_t", "0.8", 0.1, 6000),
    _System("Hopf", "u_t = u - v - u^3 - u*v^2; v_t = u + v - v^3 - u^2*v", "0.5; 0.5", 0.05, 8000, symmetry="d_t; u*d_v - v*d_u"),
    _System("inertial, with exposure", "u_tt = -u - 0.4*u_t", "1", 0.4, 3000, exposure=0.8),
    _System("predator and prey", "u_t = u - 0.4*u^2 - u*v; v_t = u*v - v", "0.2*u; 0.2*v", 0.1, 8000),
]
# fmt: on


def measure_discovery(
    system: StochasticSystem, times: np.ndarray, states: np.ndarray, samples: np.ndarray
) -> dict[str, object]:
    inputs = {"F": compute_input(times)} if "F" in system.equations else {}
    runs = [
        dn.dataset(t=times, **dict(zip(system.fields, run, strict=True)), **inputs)
        for run in samples
    ]
    started = time.process_time()
    result = dn.discover(runs, system.symmetry, inputs=[*inputs])
    seconds = time.process_time() - started
    expected = {
        (lhs, term): float(value)
        for lhs, drift in system.drifts.items()
        for term, value in drift.as_coefficients_dict().items()
    }
    lhs_by_field = {str(e.lhs).partition("_")[0]: str(e.lhs) for e in result.equations}
    rows = {
        (lhs_by_field[row.field], system._parse(row.term)): row
        for row in result.coefficients.itertuples()
    }
    is_right = rows.keys() == expected.keys() and result.diffusion.keys() == system.diffusion.keys()
    if is_right:
        points = states.swapaxes(0, 1)
        fitted, true = (
            system.compile([*each.values()])(*points, 0)
            for each in (result.diffusion, system.diffusion)
        )
        is_right = all(
            np.nanmean(abs(a - b)) < 0.1 * np.mean(abs(b))
            for a, b in zip(fitted, true, strict=True)
        )
    covered = [key in rows and rows[key].low <= x <= rows[key].high for key, x in expected.items()]
    return {
        "right": is_right,
        "covered": np.mean(covered),
        "seconds": seconds,
        "verdict": result.verdict,
        "result": result,
    }


def measure_peers(
    system: StochasticSystem, times: np.ndarray, samples: np.ndarray
) -> dict[str, object]:
    """A peer is right if it has exactly the drift's terms. Its amplitude is not tested."""
    rates = [f"{name}_t" for name in system.fields] * system.is_inertial
    expected, row = [set(drift.as_coefficients_dict()) for drift in system.drifts.values()], {}
    for name, fit_drift in PEERS.items() if "F" not in system.equations else ():
        started = time.process_time()
        if drift := fit_drift(times, samples, system.is_inertial):
            row[f"{name} seconds"] = time.process_time() - started
            row[f"{name} right"] = int(
                list_drift_terms(drift, sympy.symbols([*system.fields, *rates])) == expected
            )
    return row


def measure_scaling() -> None:
    """Time `discover` on an exactly sampled Ornstein-Uhlenbeck process with 10% noise."""
    for count in (2_000, 10_000, 100_000, 1_000_000):  # the first call also imports and warms up
        random = np.random.default_rng(count)
        u = lfilter([1], [1, -np.exp(-0.05)], random.normal(size=count))
        data = dn.dataset(
            u=u + 0.1 * u.std() * random.normal(size=count), t=0.05 * np.arange(count)
        )
        started = time.process_time()
        result = dn.discover(data, "d_t")
        print(count, f"{time.process_time() - started:.1f} s", result.equations, result.verdict)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--held-out", action="store_true")
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--scaling", action="store_true")
    parser.add_argument("--peers", action="store_true")
    parser.add_argument("--only", nargs="*")
    arguments, rows = parser.parse_args(), []
    if arguments.scaling:
        measure_scaling()
        return
    for system in HELD_OUT_SYSTEMS if arguments.held_out else TUNING_SYSTEMS:
        if arguments.only and system.name not in arguments.only:
            continue
        times, all_states = system.simulate(
            arguments.seeds * len(NOISE_LEVELS), arguments.first_seed
        )
        random = np.random.default_rng(arguments.first_seed + 1)
        for states, level in zip(all_states, NOISE_LEVELS * arguments.seeds, strict=True):
            positions = states[:, : len(system.fields)]
            noise = (
                level
                * positions.std(axis=(0, 2), keepdims=True)
                * random.normal(size=positions.shape)
            )
            row = measure_discovery(system, times, states, positions + noise)
            result = row.pop("result")
            row |= measure_peers(system, times, positions + noise) if arguments.peers else {}
            rows.append({"system": system.name, "noise": level, **row})
            print(
                *rows[-1].values(),
                "" if row["right"] and not result.warnings else result,
                flush=True,
            )
    table = pd.DataFrame(rows)
    by_system = table.groupby("system", sort=False)
    counts = by_system[[*table.filter(like="right")]].sum(min_count=1)
    print(counts.join(by_system[[*table.filter(like="seconds")]].median().round(1)).to_string())
    print(f"Right: {table.right.sum()} of {len(table)}. Coverage: {table.covered.mean():.1%}.")
    print("Wrong and supported:", (~table.right & (table.verdict == "supported")).sum())


if __name__ == "__main__":
    main()

"""`discover` on systems with one hidden state or one delay, at 1% noise, and on closed systems.

    python -m benchmarks.memory_search [--held-out] [--seed 100]
    python -m benchmarks.memory_search --closed [--seed 100]

A result is right if it has the expected kind of extension, no more terms than were planted, and a
delay within 3%. It is only adopted if it leaves nothing but noise, so that holds under any
convention for a hidden state. An exact elimination of the hidden state, at a higher order, does not
count. `--closed` counts the hidden states, delays and random forces that are invented for the ODEs
of `benchmarks.textbook` and `benchmarks.series`.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.integrate import odeint

import disindy_nb as dn
from benchmarks import series, textbook
from benchmarks.scoring import header, noisy, row

_SUBSTEPS = 20


@dataclass(frozen=True)
class UnclosedSystem:
    """`compute_rates` takes the state, and that a `delay` earlier. The first ones are measured."""

    name: str
    compute_rates: Callable[..., list[float]]
    initial: list[float]
    measured: str
    duration: float
    term_count: int
    delay: float = 0.0

    def simulate(self, sample_count: int = 600) -> xr.Dataset:
        times = np.linspace(0, self.duration, sample_count)
        if self.delay:
            states = self._integrate_delayed(times)
        else:
            states = odeint(
                lambda y, _: self.compute_rates(*y), self.initial, times, rtol=1e-10, atol=1e-12
            )
        return dn.dataset(t=times, **dict(zip(self.measured.split(), states.T, strict=False)))

    def _integrate_delayed(self, times: np.ndarray) -> np.ndarray:
        """Heun's rule from a constant history. The record starts after one and a half delays."""
        lag = round(_SUBSTEPS * self.delay / times[1])
        step, start = self.delay / lag, 5 * lag // 2
        states = np.tile(np.array(self.initial, float), (start + int(times[-1] / step) + 2, 1))
        for n in range(lag, len(states) - 1):
            first = np.array(self.compute_rates(*states[n], *states[n - lag]))
            second = self.compute_rates(*(states[n] + step * first), *states[n + 1 - lag])
            states[n + 1] = states[n] + step * (first + second) / 2
        grid = step * (np.arange(len(states)) - start)
        return np.transpose([np.interp(times, grid, column) for column in states.T])


_System = UnclosedSystem
TUNING_SYSTEMS = [
    _System(
        "Lorenz without w",
        lambda u, v, w: [10 * (v - u), u * (28 - w) - v, u * v - 8 / 3 * w],
        [-8, 7, 27],
        "u v",
        8,
        7,
    ),
    _System(
        "Rössler without w",
        lambda u, v, w: [-v - w, u + 0.2 * v, 0.2 + w * (u - 5.7)],
        [-6, 5, 0],
        "u v",
        35,
        7,
    ),
    _System(
        "food chain",
        lambda u, v, w: [u - u * v, u * v - 0.5 * v - v * w, 0.6 * v * w - 0.7 * w],
        [1, 0.6, 0.5],
        "u v",
        25,
        7,
    ),
    _System(
        "Hindmarsh-Rose",
        lambda u, v, w: [
            v - u**3 + 3 * u * u - w + 3,
            1 - 5 * u * u - v,
            0.2 * (u + 1.6) - 0.05 * w,
        ],
        [-1, -5, 2],
        "u v",
        40,
        11,
    ),
    _System("delayed logistic", lambda u, a: [u * (1 - a)], [0.1], "u", 50, 2, 1.7),
    _System("delayed oscillator", lambda u, a: [u - u**3 - 0.75 * a], [0.2], "u", 60, 3, 3.0),
    _System(
        "delayed predation",
        lambda u, v, a, b: [u - 0.3 * u * u - u * v, a * v - 0.8 * v],
        [1, 0.4],
        "u v",
        45,
        5,
        0.9,
    ),
    _System(
        "delayed spring",
        lambda u, v, a, b: [v, -0.2 * v - u**3 - 2 * u - 0.8 * a],
        [2, 0],
        "u",
        30,
        4,
        1.5,
    ),
]
HELD_OUT_SYSTEMS = [
    _System(
        "Chen without w",
        lambda u, v, w: [35 * (v - u), -7 * u - u * w + 28 * v, u * v - 3 * w],
        [-3, 2, 20],
        "u v",
        3,
        7,
    ),
    _System(
        "Shimizu-Morioka",
        lambda u, v, w: [v, u - 0.8 * v - u * w, u * u - 0.45 * w],
        [0.5, 0.2, 0.3],
        "u v",
        60,
        6,
    ),
    _System("Nosé-Hoover", lambda u, v, w: [v, -u + v * w, 1 - v * v], [0, 3, 0], "u v", 25, 5),
    _System(
        "viscoelastic spring",
        lambda u, v, w: [v, -u - u**3 - w, v - 0.5 * w],
        [2, 0, 0],
        "u v",
        20,
        6,
    ),
    _System(
        "Ikeda-like feedback",
        lambda u, a: [-0.5 * u - 1.6 * a + 0.3 * a**3],
        [0.3],
        "u",
        50,
        3,
        1.6,
    ),
    _System(
        "delayed competition",
        lambda u, v, a, b: [u - u * a - 0.3 * u * v, 0.6 * v - v * v - 0.2 * u * v],
        [0.2, 0.8],
        "u v",
        50,
        6,
        2.1,
    ),
]


def is_right(system: UnclosedSystem, result: dn.Result) -> bool:
    has_extension = bool(result.hidden_states)
    if system.delay:
        has_extension = (
            abs(result.parameters.get("tau", 0) / system.delay - 1) < 0.03 and not has_extension
        )
    return has_extension and len(result.coefficients) <= system.term_count


def generate_closed_systems(seed: int) -> Iterator[tuple[str, object]]:
    for name, law in textbook.LAWS.items():
        if not law.is_pde:
            yield name, textbook.planted(name, seed, 0.01)[0]
    for name, (_, compute_rates, initial, times) in series.CHAOTIC_SYSTEMS.items():
        states = odeint(lambda y, _, f=compute_rates: f(*y), initial, times)
        for level in (0.01, 0.1, 0.3):
            yield (
                name,
                noisy(dn.dataset(t=times, **dict(zip("uvw", states.T, strict=True))), level, seed),
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--held-out", action="store_true")
    parser.add_argument("--closed", action="store_true")
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--only", nargs="*")
    arguments = parser.parse_args()
    systems = {s.name: s for s in (HELD_OUT_SYSTEMS if arguments.held_out else TUNING_SYSTEMS)}
    cases = (
        (name, noisy(system.simulate(), 0.01, arguments.seed)) for name, system in systems.items()
    )
    header("System", "Invented" if arguments.closed else "Right", "Verdict", "Seconds", "Equations")
    for name, data in generate_closed_systems(arguments.seed) if arguments.closed else cases:
        if arguments.only and name not in arguments.only:
            continue
        started = time.process_time()
        result = dn.discover(data, None if arguments.closed else "d_t")
        seconds = time.process_time() - started
        is_extended = bool(result.hidden_states or result.diffusion or "tau" in result.parameters)
        equations = "; ".join(repr(result).partition("\nverdict")[0].splitlines())
        row(
            name,
            is_extended if arguments.closed else is_right(systems[name], result),
            result.verdict,
            f"{seconds:.1f}",
            equations,
        )


if __name__ == "__main__":
    main()

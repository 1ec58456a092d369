"""Driven experiments: is the law found, do its intervals hold, and how good is the forecast?

python -m benchmarks.driven [--seeds N] [NAME ...]
"""

import argparse
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.integrate import solve_ivp

import disindy_nb as dn

from .scoring import header, noisy, row, score

Signal = Callable[[np.ndarray], np.ndarray]

T = np.arange(3000) * 0.03
X = np.arange(96) * 2 * np.pi / 96
DUFFING = "y_tt = F - 0.3*y_t - y - 0.5*y^3"
SILVERBOX = "y_tt = -41.97*y_t - 1.844e5*y - 7.22e5*y^3 + 1.861e5*f - 991"
"""A direct least-squares fit of this form to the first half of the record."""


@dataclass(frozen=True)
class Experiment:
    """`exact` makes the data, of which the `inputs` get `input_noise`, and the fields 1%."""

    law: str
    symmetry: str
    inputs: str
    exact: Callable[[], xr.Dataset]
    input_noise: float = 0.0

    def measured(self, seed: int) -> xr.Dataset:
        exact, names = _made(self.exact), self.inputs.split(", ")
        inputs = noisy(exact[names], self.input_noise, seed + 1000)
        return noisy(exact.drop_vars(names), 0.01, seed).assign(inputs)


@cache
def _made(exact: Callable[[], xr.Dataset]) -> xr.Dataset:
    return exact()


def stepped(rate: Callable, start: list[float], force: Signal, t: np.ndarray = T) -> np.ndarray:
    """Runge-Kutta steps of half a sample, in each of which a held input is constant."""
    h, states = (t[1] - t[0]) / 2, [np.array(start, float)]
    times = t[0] + h * np.arange(2 * len(t) - 2)
    for early, middle, late in force(times[:, None] + h * np.array([1e-9, 0.5, 1 - 1e-9])):
        y = states[-1]
        a = rate(y, early)
        b = rate(y + h / 2 * a, middle)
        c = rate(y + h / 2 * b, middle)
        states.append(y + h / 6 * (a + 2 * b + 2 * c + rate(y + h * c, late)))
    return np.transpose(states[::2])


def duffing(force: Signal) -> xr.Dataset:
    def rate(y: np.ndarray, f: float) -> np.ndarray:
        return np.array([y[1], f - 0.3 * y[1] - y[0] - 0.5 * y[0] ** 3])

    y = stepped(rate, [1, 0], force)[0]
    return xr.Dataset({"y": ("t", y), "F": ("t", force(T + 1e-9))}, {"t": T})


def lag(force: Signal) -> xr.Dataset:
    (y,) = stepped(lambda y, f: 2 * f - 0.5 * y, [0], force)
    return xr.Dataset({"y": ("t", y), "F": ("t", force(T + 1e-9))}, {"t": T})


def tones(highest: float, count: int = 40) -> Signal:
    """A sum of sines with random phases, of unit variance."""
    rates = np.linspace(0.2, highest, count)
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, count)
    return lambda t: np.sin(t[..., None] * rates + phases).sum(axis=-1) * (2 / count) ** 0.5


def held(levels: list[float], samples: int, chances: list[float] | None = None) -> Signal:
    """A random one of the `levels`, set at a sample and held for so many, as a controller does."""
    values = np.random.default_rng(1).choice(levels, len(T) + 1, p=chances)
    return lambda t: values[(t / (samples * T[1])).astype(int)]


def shaken() -> xr.Dataset:
    """A mass on a spring and a damper, whose base is at b."""
    base = tones(3, 12)

    def rate(y: np.ndarray, b: float) -> np.ndarray:
        return np.array([y[1] - 0.4 * (y[0] - b), -2 * (y[0] - b)])

    return xr.Dataset({"y": ("t", stepped(rate, [0, 0], base)[0]), "b": ("t", base(T))}, {"t": T})


def slope(u: np.ndarray, order: int = 1) -> np.ndarray:
    return np.fft.irfft((1j * np.arange(49)) ** order * np.fft.rfft(u))


def on_a_ring(rate: Callable, end: float = 4, **inputs: Callable) -> xr.Dataset:
    """u_t = rate(t, u) on a periodic line. The `inputs` are made from the axes t and x."""
    t, start = np.linspace(0, end, 120), np.sin(X) + 0.7 * np.cos(2 * X + 1) + 0.4 * np.sin(5 * X)
    u = solve_ivp(rate, (0, end), start, "LSODA", t, rtol=1e-9, atol=1e-11).y
    data = xr.Dataset({"u": (("x", "t"), u)}, {"t": t, "x": X})
    return data.assign({name: make(data.t, data.x) for name, make in inputs.items()})


def conductivity(x: np.ndarray) -> np.ndarray:
    return 0.1 + 0.06 * np.sin(x) + 0.02 * np.cos(3 * x)


def lamp(t: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.exp(3 * np.cos(x - 2 * np.sin(t)) - 3)


def layered() -> xr.Dataset:
    return on_a_ring(lambda t, u: slope(conductivity(X) * slope(u)), K=lambda t, x: conductivity(x))


def pumped() -> xr.Dataset:
    def rate(t: float, u: np.ndarray) -> np.ndarray:
        return 0.05 * slope(u, 2) - (1 + np.sin(3 * t)) * slope(u)

    return on_a_ring(rate, V=lambda t, x: 1 + np.sin(3 * t))


def lit() -> xr.Dataset:
    return on_a_ring(lambda t, u: 0.1 * slope(u, 2) + 2 * lamp(t, X), S=lamp)


def viscosities() -> xr.Dataset:
    values = (0.1, 0.2, 0.4)
    runs = [on_a_ring(lambda t, u, n=n: n * slope(u, 2) - u * slope(u), 1) for n in values]
    return xr.concat(runs, "trajectory").assign(nu=("trajectory", [*values]))


def _oscillator(force: Signal, noise: float = 0.0) -> Experiment:
    return Experiment(DUFFING, "d_t", "F", lambda: duffing(force), noise)


def _lag(force: Signal, noise: float = 0.0) -> Experiment:
    return Experiment("y_t = 2*F - 0.5*y", "d_t", "F", lambda: lag(force), noise)


_SWITCH = held([0, 1], 150)
_LAYERED = "u_t = K*u_xx + K_x*u_x"
_PUMPED = "u_t = 0.05*u_xx - V*u_x"
_LIT = "u_t = 0.1*u_xx + 2*S"
EXPERIMENTS = {
    "sine": _oscillator(lambda t: 0.8 * np.cos(1.4 * t)),
    "chirp": _oscillator(lambda t: np.sin(0.02 * t**2)),
    "tones": _oscillator(tones(4)),
    "tones, 10% noise": _oscillator(tones(4), 0.1),
    "broad band": _oscillator(lambda t: 4 * tones(70, 400)(t)),
    "staircase": _oscillator(held([-2, -1, 0, 1, 2], 100)),
    "random binary": _oscillator(held([-2, 2], 8)),
    "white": _oscillator(held([*np.linspace(-12, 12, 997)], 1)),
    "switch": _lag(_SWITCH),
    "switch, 5% noise": _lag(_SWITCH, 0.05),
    "fast switch": _lag(held([0, 1], 5)),
    "doses": _lag(held([0, 30], 1, [0.99, 0.01])),
    "shaken base": Experiment("y_tt = 0.4*(b_t - y_t) + 2*(b - y)", "d_t", "b", shaken, 0.01),
    "shaken base, d_y + d_b": Experiment(
        "y_tt = 0.4*(b_t - y_t) + 2*(b - y)", "d_t; d_y + d_b", "b", shaken, 0.01
    ),
    "K(x)": Experiment(_LAYERED, "d_t; d_x", "K", layered),
    "K(x), 2% noise": Experiment(_LAYERED, "d_t; d_x", "K", layered, 0.02),
    "V(t)": Experiment(_PUMPED, "d_t; d_x", "V", pumped),
    "V(t), 5% noise": Experiment(_PUMPED, "d_t; d_x; t*d_x + d_V", "V", pumped, 0.05),
    "S(t, x), 5% noise": Experiment(_LIT, "d_t; d_x", "S", lit, 0.05),
    "nu for each run": Experiment("u_t = nu*u_xx - u*u_x", "galilean", "nu", viscosities),
}


def forecast_error(result: dn.Result, experiment: Experiment, data: xr.Dataset) -> float:
    """Against the exact fields, relative to their spread."""
    (name,) = map(str, result.symmetry.dependent)
    exact = _made(experiment.exact)[name]
    return float(np.sqrt(((result.simulate(data)[name] - exact) ** 2).mean()) / exact.std())


def silverbox(path: Path) -> None:
    """Fits the first half of the measured record, and forecasts the second."""
    data = dn.load(path)
    result = dn.discover(data.isel(t=slice(8000)), "d_t", inputs="f")
    unseen = data.isel(t=slice(8000, None))
    error = float(np.sqrt(((result.simulate(unseen) - unseen).y ** 2).mean()) / unseen.y.std())
    print(f"\n{result}\nLargest distance from the direct fit: {score(result, SILVERBOX).error:.1%}")
    print(f"Forecast of the second half: {error:.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(EXPERIMENTS))
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    header("Input", "Right", "Supported", "Wrong and supported", "Error", "Covered", "Forecast")
    for name in arguments.names:
        experiment = EXPERIMENTS[name]
        every = [experiment.measured(seed) for seed in range(arguments.seeds)]
        results = [dn.discover(d, experiment.symmetry, inputs=experiment.inputs) for d in every]
        scores = [score(result, experiment.law) for result in results]
        right = [each for each in scores if each.right]
        covered = [inside for each in right for inside in each.covered]
        row(
            name,
            f"{len(right)} of {len(scores)}",
            sum(not each.codes for each in right),
            sum(not each.right and not each.codes for each in scores),
            f"{max(each.error for each in right):.2%}" if right else "",
            f"{sum(covered)} of {len(covered)}",
            f"{forecast_error(results[0], experiment, every[0]):.2%}" if scores[0].right else "",
        )
    if folder := os.environ.get("DISINDY_PUBLIC_DATA"):
        silverbox(Path(folder) / "silverbox.csv")


if __name__ == "__main__":
    main()

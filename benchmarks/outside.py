"""Systems whose law is not in the library, or whose record does not show it faithfully.

Each family draws its constants from a seed. Every third one is set aside: the method is never
tuned on those, and `benchmarks.verdicts` reports them apart.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.special import j1

from benchmarks.awkward import bumps, orbit, ring

Data = xr.Dataset | list[xr.Dataset]


class Draws:
    """Seeded constants: ``near(2)`` is within a fifth of 2."""

    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng([seed, 4])

    def __call__(self, value: float) -> float:
        return value * float(self.random.uniform(0.8, 1.2))

    def shape(self) -> Callable[[np.ndarray], np.ndarray]:
        """A periodic profile of about unit size."""
        shift, phase = self.random.uniform(0, 2 * np.pi, 2)
        return lambda x: bumps(x + shift) + 0.1 * np.cos(4 * x + phase)


@dataclass(frozen=True)
class Outsider:
    kind: str
    make: Callable[[Draws], Data]
    is_set_aside: bool


FAMILIES: dict[str, Outsider] = {}


def family(kind: str) -> Callable[[Callable[[Draws], Data]], None]:
    def register(make: Callable[[Draws], Data]) -> None:
        FAMILIES[make.__name__.replace("_", " ")] = Outsider(kind, make, len(FAMILIES) % 3 == 2)

    return register


def _stepped(
    rates: Callable[..., Sequence[float]],
    start: Sequence[float],
    end: float,
    delay: float = 0.0,
    kicks: np.ndarray | None = None,
) -> xr.Dataset:
    """Heun's method in 15,000 steps. `rates` takes the fields, and then the first one delayed."""
    step, y = end / 15_000, np.tile(np.array(start, dtype=float), (15_001, 1))
    lag = max(1, round(delay / step))
    for n in range(15_000):
        first = np.array(rates(*y[n], y[max(0, n - lag), 0]))
        kick = 0 if kicks is None else kicks[n] * step**0.5
        second = rates(*(y[n] + step * first + kick), y[max(0, n + 1 - lag), 0])
        y[n + 1] = y[n] + step * (first + second) / 2 + kick
    fields = {name: ("t", u) for name, u in zip("uvw", y[::10].T, strict=False)}
    return xr.Dataset(fields, {"t": np.linspace(0, end, 1501)})


def _kicks(near: Draws, *sizes: float) -> np.ndarray:
    return near.random.standard_normal((15_000, len(sizes))) * sizes


def _filtered(u: np.ndarray, gain: np.ndarray) -> np.ndarray:
    return np.fft.irfft(gain * np.fft.rfft(u))


def _burgers(near: Draws) -> xr.Dataset:
    nu = near(0.05)
    return ring(lambda t, x, d, u: nu * d(u, 2) - u * d(u), near.shape(), 3)


def _predators(near: Draws) -> xr.Dataset:
    a, b = near(1), near(1.3)
    return orbit(lambda t, u, v: [a * u - u * v, u * v - b * v], [2.5, 0.5], 30)


_K = np.arange(49)


@family("forcing")
def driven_oscillator(near: Draws) -> Data:
    w, force = near(1.8), near(0.4)
    return orbit(lambda t, u, v: [v, force * np.cos(w * t) - u - 0.15 * v], [1, 0], 50)


@family("forcing")
def duffing_under_a_chirp(near: Draws) -> Data:
    rate = near(0.015)
    return orbit(lambda t, u, v: [v, 0.2 * np.sin(rate * t**2) - u - u**3 - 0.1 * v], [1.5, 0], 60)[
        ["u"]
    ]


@family("forcing")
def seasonal_growth(near: Draws) -> Data:
    w = near(2)
    return orbit(lambda t, u: [0.5 * u * (1 + 0.4 * np.sin(w * t) - u)], [0.02], 25, 800)


@family("forcing")
def switched_heater(near: Draws) -> Data:
    period = near(12)
    return orbit(lambda t, u: [0.4 * (t % period < 5) - 0.3 * u], [4], 40)


@family("forcing")
def local_source(near: Draws) -> Data:
    size = near(0.1)
    return ring(
        lambda t, x, d, u: 0.05 * d(u, 2) - d(u) + size * np.exp(4 * np.cos(x) - 4),
        near.shape(),
        4,
    )


@family("forcing")
def driven_van_der_pol(near: Draws) -> Data:
    w = near(2.3)
    return orbit(lambda t, u, v: [v, (1 - u**2) * v - u + 0.2 * np.cos(w * t)], [0.2, 0], 40)


@family("hidden fields")
def two_of_lorenz(near: Draws) -> Data:
    rho = near(30)
    return orbit(
        lambda t, u, v, w: [10 * (v - u), u * (rho - w) - v, u * v - 8 / 3 * w], [5, 3, 20], 15
    )[["u", "v"]]


@family("hidden fields")
def lower_tank(near: Draws) -> Data:
    a = near(0.3)
    return orbit(lambda t, u, v: [a * v**0.5 - 0.35 * u**0.5, 0.2 - a * v**0.5], [0.2, 6], 30, 600)[
        ["u"]
    ]


@family("hidden fields")
def infected_alone(near: Draws) -> Data:
    g = near(0.3)
    return orbit(lambda t, u, v: [u * v - g * u, -u * v], [0.005, 1], 35, 600)[["u"]]


@family("hidden fields")
def hidden_inhibitor(near: Draws) -> Data:
    a, shape = near(0.6), near.shape()
    return ring(
        lambda t, x, d, u, v: [0.03 * d(u, 2) + u - u**3 - v, a * (u - 0.5 * v) + 0.1 * d(v, 2)],
        lambda x: [shape(x), 0.3 * np.sin(2 * x)],
        8,
    )[["u"]]


@family("delays")
def mackey_glass(near: Draws) -> Data:
    return _stepped(lambda u, old: [0.2 * old / (1 + old**10) - 0.1 * u], [1.2], 600, near(20))


@family("delays")
def delayed_logistic(near: Draws) -> Data:
    return _stepped(lambda u, old: [u * (1 - old)], [0.1], 50, near(1.6))


@family("delays")
def delayed_spring(near: Draws) -> Data:
    return _stepped(lambda u, v, old: [v, -u - u**3 - 0.3 * v - 0.3 * old], [2, 0], 40, near(4))


@family("random kicks")
def kicked_oscillator(near: Draws) -> Data:
    kicks = _kicks(near, 0, 0.1)
    return _stepped(lambda u, v, _: [v, -2 * u - 0.1 * v], [2, 0], 60, kicks=kicks)


@family("random kicks")
def double_well(near: Draws) -> Data:
    kicks = _kicks(near, 0, 0.3)
    return _stepped(lambda u, v, _: [v, u - u**3 - 0.2 * v], [2, 0], 80, kicks=kicks)


@family("random kicks")
def noisy_growth(near: Draws) -> Data:
    return _stepped(lambda u, _: [0.5 * u * (1 - u)], [0.1], 20, kicks=_kicks(near, 0.015))


@family("differing runs")
def decay_rates(near: Draws) -> Data:
    rates = near(1) * np.array([1, 1.15, 1.3])
    return [orbit(lambda t, u, k=k: [-k * u], [near(2)], 4, 300) for k in rates]


@family("differing runs")
def two_springs(near: Draws) -> Data:
    springs = near(2) * np.array([1, 1.04])
    return [orbit(lambda t, u, v, k=k: [v, -k * u - 0.1 * v], [near(1), 0], 30) for k in springs]


@family("differing runs")
def two_viscosities(near: Draws) -> Data:
    return [
        ring(lambda t, x, d, u, nu=nu: nu * d(u, 2) - u * d(u), near.shape(), 3)
        for nu in (0.05, near(0.07))
    ]


@family("drift")
def ageing_spring(near: Draws) -> Data:
    middle = near(25)
    return orbit(
        lambda t, u, v: [v, -(2 + 0.06 * np.tanh((t - middle) / 4)) * u - 0.04 * v], [1, 0], 50
    )


@family("drift")
def wandering_baseline(near: Draws) -> Data:
    data = orbit(lambda t, u, v: [v, 2 * (1 - u**2) * v - u], [0.2, 0], 40)
    return data.assign(u=data.u + 0.2 * np.sin(near(0.2) * data.t + 1))


@family("drift")
def thickening_fluid(near: Draws) -> Data:
    middle = near(1.5)
    return ring(
        lambda t, x, d, u: (0.06 + 0.015 * np.tanh(3 * (t - middle))) * d(u, 2) - u * d(u),
        near.shape(),
        3,
    )


@family("sensors")
def late_sensor(near: Draws) -> Data:
    data = _predators(near)
    return data.assign(v=data.v.shift(t=4)).isel(t=slice(4, None))


@family("sensors")
def clipped_sensor(near: Draws) -> Data:
    k = near(2)
    return orbit(lambda t, u, v: [v, -k * u - 0.1 * v], [1, 0], 40)[["u"]].clip(-0.7, 0.7)


@family("sensors")
def sluggish_sensor(near: Draws) -> Data:
    data, kept = _predators(near), 0.88
    slow = lfilter([1 - kept], [1, -kept], data.v - data.v[0]) + float(data.v[0])
    return data.assign(v=("t", slow))


@family("sensors")
def saturating_camera(near: Draws) -> Data:
    return np.tanh(1.5 * _burgers(near))


@family("blur")
def blurred_fronts(near: Draws) -> Data:
    shape = near.shape()
    data = ring(lambda t, x, d, u: 0.01 * d(u, 2) + u - u**3, shape, 5)
    return data.copy(data={"u": gaussian_filter1d(data.u, 2.5, axis=0, mode="wrap")})


@family("blur")
def blurred_burgers(near: Draws) -> Data:
    data = _burgers(near)
    return data.copy(data={"u": gaussian_filter1d(data.u, 2.5, axis=0, mode="wrap")})


@family("rare functions")
def bessel_spring(near: Draws) -> Data:
    return orbit(lambda t, u, v: [v, -2 * j1(u) - 0.08 * v], [near(2.8), 0], 40)[["u"]]


@family("rare functions")
def spring_with_play(near: Draws) -> Data:
    gap = near(0.4)
    return orbit(lambda t, u, v: [v, np.clip(u, -gap, gap) - u - 0.06 * v], [2, 0], 45)


@family("rare functions")
def double_saturation(near: Draws) -> Data:
    half = near(1)

    def rates(t: float, u: float, v: float) -> list[float]:
        return [-2 * u * v / (half + u) / (0.5 + v), 0.1 - 0.3 * v]

    return [orbit(rates, start, 10, 400) for start in ([8, 2], [4, 0.05], [3, 4])]


@family("rare functions")
def buckley_leverett(near: Draws) -> Data:
    ratio, shape = near(0.5), near.shape()
    return ring(
        lambda t, x, d, u: 0.1 * d(u, 2) - d(u**2 / (u**2 + ratio * (1 - u) ** 2)),
        lambda x: 0.5 + 0.45 * shape(x),
        2,
    )


@family("rare functions")
def stribeck_friction(near: Draws) -> Data:
    speed = near(0.4)
    return orbit(
        lambda t, u, v: [v, -u - 0.05 * np.tanh(30 * v) * (1 + np.exp(-((v / speed) ** 2)))],
        [3, 0],
        45,
    )


@family("nonlocal terms")
def fractional_diffusion(near: Draws) -> Data:
    power = 1.3 + near(0.3)
    return ring(lambda t, x, d, u: _filtered(u, -0.1 * _K**power) - u * d(u), near.shape(), 3)


@family("nonlocal terms")
def crowding_at_a_distance(near: Draws) -> Data:
    reach, shape = np.exp(-((near(0.5) * _K) ** 2) / 2), near.shape()
    return ring(
        lambda t, x, d, u: 0.02 * d(u, 2) + u * (1 - _filtered(u, reach)),
        lambda x: 0.3 + 0.25 * shape(x),
        5,
    )


@family("nonlocal terms")
def benjamin_ono(near: Draws) -> Data:
    size = near(0.3)
    return ring(lambda t, x, d, u: _filtered(u, size * 1j * _K**2) - u * d(u), near.shape(), 3)

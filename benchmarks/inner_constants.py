"""`dn.fit` on textbook laws with inner constants, in random units and from no starting values.

    python -m benchmarks.inner_constants [--seeds N] [--noise LEVEL] [--set NAME] [LAW ...]

Every third law is held out: the method was developed on the others alone. The data come from
scipy and sympy, with none of the package's code.
"""

import argparse
import re
import time
from dataclasses import dataclass
from functools import cache

import numpy as np
import sympy
import xarray as xr
from scipy.integrate import solve_ivp

import disindy_nb as dn

from .scoring import header, noisy, row

POINTS = 64
X = np.arange(POINTS) * 2 * np.pi / POINTS
WAVES = np.sin(X) + 0.5 * np.cos(2 * X + 1), np.cos(X + 2) - 0.5 * np.sin(3 * X)


@dataclass(frozen=True)
class Law:
    """`constants` has each one's usual value and its unit, in those of t, x and the fields.

    `starts` are the runs' first values, then their first rates. A PDE's are the mean and the
    amplitude of its waves. Fields named a and b are angles, and keep their unit.
    """

    equations: str
    constants: str
    starts: list[list[float]]
    end: float


LAWS = {
    "Michaelis-Menten": Law("u_t = -V*u/(K + u)", "V 1 u/t, K 0.8 u", [[1], [2.5], [4]], 7),
    "Gompertz": Law("u_t = -r*u*log(u/K)", "r 1 1/t, K 2 u", [[0.2], [0.6], [5]], 5),
    "Richards": Law("u_t = r*u*(1 - (u/K)^n)", "r 1 1/t, K 2 u, n 2.2 1", [[0.1], [0.7], [3]], 6),
    "Hill": Law(
        "u_t = s - k*u; v_t = V*u^n/(K^n + u^n) - d*v",
        "s 0.8 u/t, k 0.5 1/t, V 2 v/t, K 2 u, n 2.5 1, d 0.4 1/t",
        [[0.1, 0], [6, 2], [3, 7], [8, 0]],
        10,
    ),
    "order of reaction": Law("u_t = -k*u^n", "k 0.7 u^(1-n)/t, n 1.6 1", [[1], [2], [3]], 4),
    "Monod": Law(
        "u_t = m*u*v/(K + v); v_t = -y*u*v/(K + v)",
        "m 1 1/t, K 1.2 v, y 1.5 v/u/t",
        [[0.1, 4], [0.3, 2], [0.6, 5]],
        7,
    ),
    "Arrhenius": Law(
        "u_t = -A*exp(-E/v)*u; v_t = h*(R - v)",
        "A 3000 1/t, E 8 v, h 0.5 1/t, R 1 v",
        [[1, 0.7], [2, 0.85], [1.5, 1.15], [1, 1.05]],
        3,
    ),
    "driven oscillator": Law(
        "u_tt + c*u_t + k*u = A*cos(w*t + p)",
        "c 0.2 1/t, k 1 1/t^2, A 0.6 u/t^2, w 1.9 1/t, p 1 1",
        [[1, 0]],
        50,
    ),
    "Morse": Law(
        "u_tt = -F*(exp(-k*u) - exp(-2*k*u)) - c*u_t",
        "F 2 u/t^2, k 1 1/u, c 0.08 1/t",
        [[1.5, 0], [-0.45, 0]],
        25,
    ),
    "power-law drag": Law(
        "u_t = g - k*u^n", "g 1 u/t, k 0.5 u^(1-n)/t, n 1.8 1", [[0.1], [2.5], [4]], 4
    ),
    "Holling": Law(
        "u_t = r*u*(1 - u/K) - c*u*v/(H + u); v_t = y*u*v/(H + u) - d*v",
        "r 1 1/t, K 4 u, c 1 u/v/t, H 1.2 u, y 0.9 1/t, d 0.35 1/t",
        [[2, 1], [0.6, 0.5]],
        40,
    ),
    "substrate inhibition": Law(
        "u_t = -V*u/(K + u + u^2/J)", "V 2 u/t, K 0.7 u, J 2 u", [[1.5], [4], [8]], 14
    ),
    "tilted pendulum": Law(
        "a_tt = -k*sin(a - p) - c*a_t", "k 2 1/t^2, p 0.6 1, c 0.15 1/t", [[2.6, 0]], 30
    ),
    "Kuramoto pair": Law(
        "a_t = w + k*sin(b - a + p); b_t = m + k*sin(a - b + p)",
        "w 0.3 1/t, m -0.25 1/t, k 0.7 1/t, p 0.5 1",
        [[0, 2.8], [2.4, 0], [0, -2]],
        6,
    ),
    "toggle switch": Law(
        "u_t = A/(1 + (v/K)^n) - d*u; v_t = B/(1 + (u/J)^n) - d*v",
        "A 3 u/t, B 3 v/t, K 1.2 v, J 1.2 u, n 2.5 1, d 1 1/t",
        [[0.2, 0.8], [3.5, 2], [0.9, 0.2], [2, 4], [0.2, 4]],
        5,
    ),
    "diode": Law("u_t = s - k*(exp(u/V) - 1)", "s 1 u/t, k 0.2 u/t, V 0.6 u", [[-2], [0], [2]], 4),
    "neuron": Law(
        "u_t = -k*u + A*tanh((u - h)/w)",
        "k 1 1/t, A 2 u/t, h 0.3 u, w 0.7 u",
        [[0.8], [0.25], [-0.1], [4], [-4]],
        4,
    ),
    "pulse": Law(
        "u_t = A*exp(-(t - c)^2/w^2) - k*u", "A 1 u/t, c 6 t, w 1.2 t, k 0.4 1/t", [[0.5]], 16
    ),
    "relativistic spring": Law(
        "u_tt = -k*u*(1 - u_t^2/c^2)^(3/2)", "k 1 1/t^2, c 1.5 u/t", [[1.2, 0], [0.7, 0]], 25
    ),
    "inertia that varies": Law(
        "(1 + m*u^2)*u_tt + m*u*u_t^2 + k*u + c*u_t = 0",
        "m 0.8 1/u^2, k 1.5 1/t^2, c 0.1 1/t",
        [[1.6, 0]],
        40,
    ),
    "softened orbit": Law(
        "u_tt = -G*u/(u^2 + s^2)^(3/2)", "G 2 u^3/t^2, s 1 u", [[2, 0], [0.9, 0]], 30
    ),
    "epidemic with caution": Law(
        "u_t = -c*u*v/(1 + v/H); v_t = y*u*v/(1 + v/H) - g*v",
        "c 1.5 1/v/t, y 1.5 1/u/t, H 0.4 v, g 0.25 1/t",
        [[1, 0.02], [0.7, 0.3], [1.5, 0.05]],
        14,
    ),
    "fading source": Law("u_t = A*exp(-t/T) - k*u^2", "A 2 u/t, T 2 t, k 0.5 1/u/t", [[0], [3]], 8),
    "Allee with harvest": Law(
        "u_t = r*u*(1 - u/K) - h*u^2/(B^2 + u^2)",
        "r 0.6 1/t, K 8 u, h 0.9 u/t, B 1 u",
        [[0.1], [1.5], [3], [11]],
        25,
    ),
    "diffusion with uptake": Law(
        "u_t = D*u_xx - V*u/(K + u)", "D 0.1 x^2/t, V 1 u/t, K 0.8 u", [[1.7, 1], [3, 1.5]], 4
    ),
    "exponential diffusivity": Law(
        "u_t = D*exp(u/U)*(u_xx + u_x^2/U)", "D 0.15 x^2/t, U 1.3 u", [[0, 1], [0.5, 1]], 4
    ),
    "porous medium": Law(
        "u_t = D*(u^n*u_xx + n*u^(n - 1)*u_x^2)",
        "D 0.1 x^2/t/u^n, n 1.5 1",
        [[1.7, 1], [1, 0.5]],
        4,
    ),
    "sine-Gordon": Law(
        "u_tt = c^2*u_xx - F*sin(u/U)", "c 0.7 x/t, F 2 u/t^2, U 0.8 u", [[0, 1.3]], 10
    ),
    "Fisher with a power": Law(
        "u_t = D*u_xx + r*u*(1 - (u/K)^n)",
        "D 0.05 x^2/t, r 1 1/t, K 2 u, n 2 1",
        [[0.4, 0.22], [1.7, 1]],
        3,
    ),
    "traffic": Law(
        "u_t + V*exp(-u/U)*u_x = D*u_xx", "V 1.5 x/t, U 2 u, D 0.1 x^2/t", [[1.7, 1]], 5
    ),
    "ignition": Law(
        "u_t = D*u_xx + Q*exp(u/U) - h*u",
        "D 0.1 x^2/t, Q 0.15 u/t, U 1.2 u, h 0.8 1/t",
        [[0.8, 1], [-0.5, 1]],
        3,
    ),
    "source in space": Law(
        "u_t = D*u_xx - k*u + A*exp(-(x - c)^2/w^2)",
        "D 0.1 x^2/t, k 0.4 1/t, A 1 u/t, c 3 x, w 0.6 x",
        [[0, 0.6]],
        5,
    ),
    "saturating flux": Law(
        "u_t = D*u_xx/(1 + u_x^2/S^2)", "D 0.4 x^2/t, S 1.2 u/x", [[0, 1], [0, 0.5]], 3
    ),
    "adsorption": Law(
        "(1 + B/(K + u)^2)*u_t + V*u_x = D*u_xx",
        "B 3 u^2, K 1 u, V 1 x/t, D 0.12 x^2/t",
        [[1.7, 1], [0.8, 0.45]],
        6,
    ),
    "saturable growth": Law(
        "u_t = D*u_xx + g*u/(1 + u^2/S^2) - k*u",
        "D 0.05 x^2/t, g 1.5 1/t, S 1 u, k 0.6 1/t",
        [[0, 0.3], [0, 2]],
        3,
    ),
    "travelling heater": Law(
        "u_t = D*u_xx + A*sin(2*x/L - w*t)", "D 0.15 x^2/t, A 1 u/t, w 2.5 1/t, L 1 x", [[0, 1]], 6
    ),
}
HELD_OUT = list(LAWS)[2::3]
_AS_GIVEN = {"travelling heater": "L", "Arrhenius": "AE"}  # to keep it periodic, and its rate


def _parsed(text: str) -> sympy.Expr:
    names = set(re.findall(r"[A-Za-z]\w*", text)) - {"exp", "log", "sin", "cos", "tanh"}
    return sympy.sympify(text.replace("^", "**"), {name: sympy.Symbol(name) for name in names})


@cache
def _rates(equations: str) -> tuple[list[str], int, list[str], object]:
    """The fields, the order in time, and the highest derivatives as a function of some names."""
    sides = [[*map(_parsed, one.split("="))] for one in equations.split(";")]
    order = 2 if "_tt" in equations else 1
    fields = list(dict.fromkeys(re.findall(r"\b(\w)_t", equations)))
    highest = [sympy.Symbol(f"{u}_{'t' * order}") for u in fields]
    residuals = [left - right for left, right in sides]
    rates = [-each.subs(z, 0) / each.diff(z) for each, z in zip(residuals, highest, strict=True)]
    names = sorted(symbol.name for symbol in sympy.Tuple(*rates).free_symbols)
    return fields, order, names, sympy.lambdify([*map(sympy.Symbol, names)], rates)


def _solved(law: Law, values: dict[str, float], run: int, t: np.ndarray) -> np.ndarray:
    """[field, t] or [field, x, t]"""
    fields, order, names, rates = _rates(law.equations)
    start = np.array(law.starts[run], float)
    if is_pde := "_x" in law.equations:
        start = np.stack([start[0] + start[1] * WAVES[run], 0 * X][:order])
    waves = 1j * np.fft.rfftfreq(POINTS, 1 / POINTS)

    def change(time: float, flat: np.ndarray) -> np.ndarray:
        state = flat.reshape(start.shape)
        named = {"t": time, "x": X, **values}
        named |= zip(fields + [f"{u}_t" for u in fields], state, strict=False)
        for n in (1, 2) if is_pde else ():
            named["u_" + "x" * n] = np.fft.irfft(waves**n * np.fft.rfft(state[0]))
        return np.ravel([*state[len(fields) :], *rates(*(named[name] for name in names))])

    found = solve_ivp(change, (0, t[-1]), start.ravel(), t_eval=t, rtol=1e-7, atol=1e-9).y
    return found.reshape(*start.shape, len(t))[: len(fields)]


def planted(name: str, seed: int, noise: float = 0.05) -> tuple[list[xr.Dataset], dict[str, float]]:
    """The runs of a law and its true constants, which are within 15% of their usual values."""
    law, random = LAWS[name], np.random.default_rng([seed, list(LAWS).index(name)])
    table = [entry.split() for entry in law.constants.split(", ")]
    varied = {
        k: 1 if k in _AS_GIVEN.get(name, "") else random.uniform(0.85, 1.15) for k, *_ in table
    }
    values = {k: float(usual) * varied[k] for k, usual, _ in table}
    units = dict(zip("txuv", 10 ** random.uniform(-3, 3, 4), strict=True))
    is_pde, fields = "_x" in law.equations, _rates(law.equations)[0]
    t = np.linspace(0, law.end, 100 if is_pde else 2000 // len(law.starts))
    axes = {"x": X * units["x"], "t": t * units["t"]} if is_pde else {"t": t * units["t"]}
    runs = []
    for run in range(len(law.starts)):
        solution = zip(fields, _solved(law, values, run, t), strict=True)
        clean = xr.Dataset({u: (tuple(axes), y * units.get(u, 1)) for u, y in solution}, axes)
        runs.append(noisy(clean, noise, 100 * seed + run))
    scales = {sympy.Symbol(k): x for k, x in (values | units).items()}
    return runs, {k: values[k] * float(_parsed(unit).xreplace(scales)) for k, _, unit in table}


@dataclass(frozen=True)
class Outcome:
    """A fit `converged` if each constant is within 10% of the truth, or else within twice its
    interval and 50%. `error` is the largest relative one."""

    converged: bool
    error: float
    covered: tuple[bool, ...]
    verdict: str
    seconds: float


def outcome(name: str, seed: int, noise: float = 0.05) -> Outcome:
    runs, truth = planted(name, seed, noise)
    start = time.process_time()
    result = dn.fit(runs, LAWS[name].equations)
    verdict, seconds = result.verdict, time.process_time() - start
    true = np.array([*truth.values()])
    found, ends = (np.array([by[k] for k in truth]) for by in (result.parameters, result.intervals))
    errors, (low, high) = np.abs(found / true - 1), found + 2 * (ends.T - found)
    is_near = (errors < 0.1) | ((low <= true) & (true <= high) & (errors < 0.5))
    covered = (ends[:, 0] <= true) & (true <= ends[:, 1])
    return Outcome(is_near.all(), errors.max(), tuple(covered), verdict, seconds)


def _report(label: str, outcomes: list[Outcome]) -> None:
    covered = [each for one in outcomes for each in one.covered]
    row(
        label,
        f"{sum(one.converged for one in outcomes)} of {len(outcomes)}",
        f"{np.median([one.error for one in outcomes]):.1%}",
        f"{np.mean(covered):.1%} of {len(covered)}",
        sum(one.verdict == "supported" for one in outcomes),
        sum(one.verdict == "supported" and not one.converged for one in outcomes),
        f"{np.median([one.seconds for one in outcomes]):.2f}",
        f"{max(one.seconds for one in outcomes):.2f}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("laws", nargs="*", metavar="LAW")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--noise", type=float, default=0.05)
    parser.add_argument("--set", choices=("development", "held-out"))
    options = parser.parse_args()
    sets = {"development": [k for k in LAWS if k not in HELD_OUT], "held-out": HELD_OUT}
    dn.fit(dn.examples.hopf(), "x_t = a*x + b*y")  # so that no time includes an import
    for label, names in sets.items():
        if options.set not in (None, label):
            continue
        columns = "Converged", "Median largest error", "Intervals that cover", "Supported"
        header("Law", *columns, "Supported but wrong", "Median s", "Most s")
        every = []
        for name in (name for name in names if name in (options.laws or LAWS)):
            own = [outcome(name, seed, options.noise) for seed in range(options.seeds)]
            _report(name, own)
            every += own
        if every:
            _report(f"**All, {label}**", every)


if __name__ == "__main__":
    main()

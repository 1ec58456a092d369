"""Textbook laws that are no polynomials, solved with random constants and in random units.

Every third law is set aside: the method was developed on the others alone. The data come from
scipy and sympy, with none of the package's code.
"""

import re
from dataclasses import dataclass
from functools import cache

import numpy as np
import sympy
import xarray as xr
from scipy.integrate import solve_ivp

from .scoring import noisy

POINTS = 96
X = 1 + np.arange(POINTS) * 2 * np.pi / POINTS
_FUNCTIONS = {"exp", "log", "sin", "cos", "tanh", "sqrt", "Abs", "sign"}


@dataclass(frozen=True)
class Law:
    """`constants` are the usual values, and each run has a row of `starts`.

    A row holds the fields and then their rates: numbers for an ODE, and formulas in x for a PDE.
    Fields named a and b are angles, and keep their unit. Under a `symmetry` that mixes the fields,
    they share one unit. Without one, the law has the shifts of the coordinates that it lacks.
    """

    equations: str
    constants: str
    starts: list[list[float]] | list[list[str]]
    end: float
    symmetry: str = ""

    @property
    def is_pde(self) -> bool:
        return "_x" in self.equations

    @property
    def declared(self) -> str:
        axes = [z for z in "tx"[: 1 + self.is_pde] if not re.search(rf"\b{z}\b", self.equations)]
        return "; ".join([*(f"d_{z}" for z in axes), *filter(None, [self.symmetry])])


def waves(mean: float, size: float) -> list[list[str]]:
    """Two runs of one field."""
    shapes = "sin(x) + 0.5*cos(2*x + 1)", "0.7*cos(x + 2) - 0.4*sin(3*x)"
    return [[f"{mean} + {size}*({shape})"] for shape in shapes]


def _at_rest(starts: list[list[str]]) -> list[list[str]]:
    return [[*start, "0"] for start in starts]


_ROTATION = "-v*d_u + u*d_v"
LAWS = {
    "pendulum": Law("a_tt = -k*sin(a) - c*a_t", "k 2, c 0.15", [[2.6, 0], [-1.5, 0]], 25),
    "Michaelis-Menten": Law("u_t = -V*u/(K + u)", "V 1, K 0.8", [[1.5], [4]], 6),
    "Richards": Law("u_t = r*u*(1 - (u/K)^n)", "r 1, K 2, n 1.5", [[0.1], [0.7], [4]], 6),
    "Gompertz": Law("u_t = -r*u*log(u/K)", "r 1, K 2", [[0.1], [5]], 5),
    "Hill": Law(
        "u_t = s - k*u; v_t = V*u^n/(K^n + u^n) - d*v",
        "s 0.8, k 0.5, V 2, K 2, n 2.5, d 0.4",
        [[0.1, 0], [6, 2], [3, 7], [8, 0]],
        10,
    ),
    "Monod": Law(
        "u_t = m*u*v/(K + v); v_t = -y*u*v/(K + v)",
        "m 1, K 1.2, y 1.5",
        [[0.1, 4], [0.3, 2], [0.6, 5]],
        6,
    ),
    "quadratic drag": Law(
        "u_t = v; v_t = -k*u - c*v*Abs(v)", "k 1, c 0.2", [[3, 0], [0, -1.5]], 25
    ),
    "dry friction": Law("u_t = v; v_t = -k*u - c*sign(v)", "k 1, c 0.06", [[2, 0], [0, 3]], 25),
    "Toda": Law("u_tt = F*(exp(-u/w) - 1)", "F 1.5, w 0.8", [[2.5, 0], [0.8, 0]], 25),
    "order of reaction": Law("u_t = -k*u^n", "k 0.7, n 1.6", [[1], [3]], 4),
    "Arrhenius": Law(
        "u_t = -A*exp(-E/v)*u; v_t = h*(R - v)",
        "A 60, E 4, h 0.4, R 1",
        [[1, 0.5], [2, 0.75], [1.5, 1.4], [1, 1.1]],
        4,
    ),
    "Mathieu": Law(
        "u_tt = -(k + A*cos(w*t))*u - c*u_t", "k 1, A 0.4, w 3.3, c 0.06", [[1, 0], [0, 1]], 30
    ),
    "driven oscillator": Law(
        "u_t = v; v_t = -c*v - k*u + A*cos(w*t + p)",
        "c 0.2, k 1, A 0.6, w 1.9, p 1",
        [[1, 0], [-2, 1]],
        35,
    ),
    "Holling": Law(
        "u_t = r*u*(1 - u/K) - c*u*v/(H + u); v_t = y*u*v/(H + u) - d*v",
        "r 1, K 4, c 1, H 1.2, y 0.9, d 0.35",
        [[2, 1], [0.6, 0.5]],
        40,
    ),
    "toggle switch": Law(
        "u_t = A/(1 + (v/K)^n) - d*u; v_t = B/(1 + (u/J)^n) - d*v",
        "A 3, B 3, K 1.2, J 1.2, n 2.5, d 1",
        [[0.2, 0.8], [3.5, 2], [0.9, 0.2], [2, 4], [0.2, 4]],
        5,
    ),
    "Kepler": Law(
        "u_tt = -G*u/(u^2 + v^2)^(3/2); v_tt = -G*v/(u^2 + v^2)^(3/2)",
        "G 1",
        [[1, 0, 0, 0.85], [0, 1.3, -0.95, 0.2]],
        14,
        _ROTATION,
    ),
    "phase oscillators": Law(
        "a_t = w + k*sin(b - a); b_t = m + j*sin(a - b)",
        "w 1.3, m 0.3, k 0.3, j 0.25",
        [[0, 2.8], [2.4, 0]],
        16,
        "d_a + d_b",
    ),
    "bead on a hoop": Law(
        "a_tt = m*sin(2*a) - k*sin(a) - c*a_t", "m 1, k 1, c 0.15", [[2.6, 0], [-0.2, 0]], 25
    ),
    "budworm": Law(
        "u_t = r*u*(1 - u/K) - h*u^2/(B^2 + u^2)",
        "r 0.6, K 8, h 0.9, B 1",
        [[0.1], [1.5], [3], [11]],
        20,
    ),
    "diode": Law("u_t = s - k*exp(u/V)", "s 1.2, k 0.2, V 0.6", [[-2], [2]], 4),
    "von Bertalanffy": Law("u_t = g*u^(2/3) - k*u", "g 1, k 0.6", [[0.05], [9]], 20),
    "neuron": Law("u_t = -k*u + A*tanh(u/w)", "k 1, A 2, w 0.7", [[0.05], [-0.1], [4], [-4]], 4),
    "two tanks": Law(
        "u_t = q - k*sqrt(u); v_t = j*sqrt(u) - m*sqrt(v)",
        "q 0.2, k 0.4, j 0.4, m 0.3",
        [[5, 0.2], [0.05, 4], [2, 2]],
        18,
    ),
    "rivalry": Law(
        "u_t = -u + 1/(1 + exp(k*v - h)); v_t = -v + 1/(1 + exp(k*u - h))",
        "k 5, h 1.5",
        [[0.9, 0.8], [0, 0.05], [0.1, 0.9], [0.9, 0]],
        6,
    ),
    "Josephson junction": Law(
        "a_t = v; v_t = s - k*sin(a) - c*v", "s 0.7, k 1, c 0.35", [[0, 2.5], [-1, 0]], 20
    ),
    "dose": Law("u_t = A*exp(-(t - c)^2/w^2) - k*u", "A 1, c 6, w 1.2, k 0.4", [[0.5], [3]], 16),
    "Lengyel-Epstein": Law(
        "u_t = s - u - k*u*v/(1 + u^2); v_t = m*u - m*u*v/(1 + u^2)",
        "s 9, k 4, m 1.4",
        [[0.3, 0.5], [4, 8]],
        12,
    ),
    "Morse": Law(
        "u_tt = -F*(exp(-k*u) - exp(-2*k*u)) - c*u_t",
        "F 2, k 1, c 0.08",
        [[1.5, 0], [-0.45, 0]],
        25,
    ),
    "glider": Law(
        "u_t = -g*sin(a) - d*u^2; a_t = m*u - g*cos(a)/u",
        "g 1, d 0.1, m 1",
        [[1.5, 0], [2.6, 0.3]],
        14,
    ),
    "Plummer sphere": Law(
        "u_tt = -G*u/(s^2 + u^2 + v^2)^(3/2); v_tt = -G*v/(s^2 + u^2 + v^2)^(3/2)",
        "G 2, s 1",
        [[2, 0, 0, 0.3], [0, 0.8, -0.5, 0]],
        25,
        _ROTATION,
    ),
    "seasonal growth": Law(
        "u_t = r*u*(1 - u/K) + A*u*sin(w*t)", "r 0.5, K 1, A 0.25, w 2", [[0.02], [2]], 20
    ),
    "electrostatic actuator": Law(
        "u_tt = -k*u + F/(g - u)^2 - c*u_t", "k 1, F 0.05, g 1.1, c 0.1", [[0.55, 0], [-0.3, 0]], 30
    ),
    "substrate inhibition": Law("u_t = -V*u/(K + u + u^2/J)", "V 2, K 0.7, J 2", [[3], [8]], 13),
    "diffusion with uptake": Law(
        "u_t = D*u_xx - V*u/(K + u)", "D 0.1, V 1, K 0.8", waves(2, 1.2), 3
    ),
    "sine-Gordon": Law(
        "u_tt = c*u_xx - F*sin(u/U)", "c 0.5, F 2, U 0.8", _at_rest(waves(0, 1.3)), 7
    ),
    "ignition": Law(
        "u_t = D*u_xx + Q*exp(u/U) - h*u", "D 0.1, Q 0.1, U 1, h 0.8", waves(1, 1.3), 3
    ),
    "exponential diffusivity": Law(
        "u_t = D*exp(u/U)*(u_xx + u_x^2/U)", "D 0.15, U 1.3", waves(0, 1), 4
    ),
    "curvature flow": Law("u_t = D*u_xx/(1 + u_x^2/S^2)", "D 0.4, S 1", waves(0, 1), 3),
    "porous medium": Law(
        "u_t = D*(u^n*u_xx + n*u^(n - 1)*u_x^2)", "D 0.1, n 1.5", waves(1.8, 1), 3
    ),
    "isothermal gas": Law(
        "u_t = -u*v_x - v*u_x; v_t = -v*v_x - c*u_x/u",
        "c 1",
        _at_rest(waves(1, 0.4)),
        0.6,
    ),
    "source in space": Law(
        "u_t = D*u_xx - k*u + A*exp(-(x - c)^2/w^2)",
        "D 0.1, k 0.4, A 1, c 4, w 0.6",
        waves(0, 0.6),
        5,
    ),
    "traffic": Law("u_t = D*u_xx - V*exp(-u/U)*u_x", "V 1.5, U 1.5, D 0.1", waves(1.7, 1), 5),
    "radial diffusion": Law(
        "u_t = D*(u_xx + u_x/x)",
        "D 0.1",
        [["exp(-6*(x - 3.6)^2)"], ["(x - 4.2)*exp(-4*(x - 4.2)^2)"]],
        1,
    ),
    "Burgers with a tide": Law(
        "u_t = D*u_xx - (1 + A*sin(w*t))*u*u_x", "D 0.15, A 0.4, w 3", waves(0, 0.7), 4
    ),
    "saturable growth": Law(
        "u_t = D*u_xx + g*u/(1 + u^2/S^2) - k*u", "D 0.05, g 1.5, S 1, k 0.6", waves(0, 2), 3
    ),
    "Gompertz front": Law("u_t = D*u_xx - r*u*log(u/K)", "D 0.05, r 0.7, K 3", waves(1, 0.6), 3),
    "adsorption": Law("u_t = D*u_xx - V*u_x/(K + u)^2", "D 0.1, V 3, K 0.8", waves(1.7, 1), 5),
    "Hertz chain": Law("u_tt = c*u_xx - F*u*Abs(u)", "c 0.5, F 1.5", _at_rest(waves(0, 1)), 6),
    "periodic medium": Law(
        "u_t = D*(1 + A*cos(2*x))*u_xx - V*u_x", "D 0.15, A 0.5, V 1", waves(0, 1), 4
    ),
    "cooling wave": Law(
        "u_t = D*u_xx - V*u_x - k*u^n", "D 0.05, V 1, k 0.3, n 1.3", waves(1.8, 1), 4
    ),
    "Hill front": Law(
        "u_t = D*u_xx + V*u^n/(K^n + u^n) - k*u", "D 0.05, V 2, K 1, n 3, k 1", waves(1.2, 0.7), 3
    ),
}
SET_ASIDE = list(LAWS)[2::3]


def parsed(text: str) -> sympy.Expr:
    names = set(re.findall(r"[A-Za-z]\w*", text)) - _FUNCTIONS
    return sympy.sympify(text.replace("^", "**"), {name: sympy.Symbol(name) for name in names})


@cache
def _sides(equations: str) -> dict[str, sympy.Expr]:
    pairs = (one.split("=") for one in equations.split(";"))
    return {lead.strip(): parsed(side) for lead, side in pairs}


def solved(sides: dict[str, sympy.Expr], start: list, t: np.ndarray) -> np.ndarray:
    """[field, t], or [field, x, t] on the periodic line `X`."""
    fields = [lead[0] for lead in sides]
    names = sorted(symbol.name for symbol in sympy.Tuple(*sides.values()).free_symbols)
    steep = {"sign": lambda z: np.tanh(1e4 * z)}
    rates = sympy.lambdify([*map(sympy.Symbol, names)], [*sides.values()], [steep, "numpy"])
    if is_pde := isinstance(start[0], str):
        start = [sympy.lambdify("x", parsed(text))(X) + 0 * X for text in start]
    first, numbers = np.array(start, float), 1j * np.fft.rfftfreq(POINTS, 1 / POINTS)

    def change(time: float, flat: np.ndarray) -> np.ndarray:
        state = flat.reshape(first.shape)
        named = {"t": time, "x": X}
        named |= zip(fields + [f"{u}_t" for u in fields], state, strict=False)
        for name in (name for name in names if is_pde and "_x" in name):
            named[name] = np.fft.irfft(numbers ** name.count("x") * np.fft.rfft(named[name[0]]))
        return np.ravel([*state[len(fields) :], *rates(*(named[name] for name in names))])

    found = solve_ivp(change, (0, t[-1]), first.ravel(), "LSODA", t, rtol=1e-9, atol=1e-11).y
    return found.reshape(*first.shape, len(t))[: len(fields)]


def planted(name: str, seed: int, noise: float) -> tuple[list[xr.Dataset], dict[str, sympy.Expr]]:
    """The runs of a law whose constants are within 15% of the usual, and its sides by lead."""
    law, random = LAWS[name], np.random.default_rng([seed, list(LAWS).index(name)])
    table = (entry.split() for entry in law.constants.split(", "))
    values = {sympy.Symbol(k): float(usual) * random.uniform(0.85, 1.15) for k, usual in table}
    sides = {lead: side.xreplace(values) for lead, side in _sides(law.equations).items()}
    units = dict(zip("txuv", 10 ** random.uniform(-2, 2, 4), strict=True)) | {"a": 1, "b": 1}
    units["v"] = units["u" if law.symmetry else "v"]
    t = np.linspace(0, law.end, 80 if law.is_pde else 500)
    axes = {"x": X * units["x"], "t": t * units["t"]} if law.is_pde else {"t": t * units["t"]}
    runs = []
    for number, start in enumerate(law.starts):
        fields = zip((lead[0] for lead in sides), solved(sides, start, t), strict=True)
        clean = xr.Dataset({u: (tuple(axes), y * units[u]) for u, y in fields}, axes)
        runs.append(noisy(clean, noise, 100 * seed + number))

    def unit(name: str) -> float:
        return float(units[name[0]] / np.prod([units[axis] for axis in name[2:]]))

    return runs, {
        lead: unit(lead) * side.xreplace({z: z / unit(z.name) for z in side.free_symbols})
        for lead, side in sides.items()
    }

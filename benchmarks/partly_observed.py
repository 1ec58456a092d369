"""Models in which some states are not measured, and an independent fit of them with scipy."""

# ruff: noqa: E501  (each row of a table is one system)
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
import sympy
from scipy.integrate import odeint
from scipy.optimize import least_squares


@dataclass(frozen=True, eq=False)
class PartlyObservedModel:
    """`equations` of first order and outputs, with true `constants` and `initial` values.

    A capital letter in `given` marks a state whose initial value the fit is told. Noise is 3% of
    each field's standard deviation, or log-normal with 8% if `is_relative`.
    """

    name: str
    equations: str
    constants: dict[str, float]
    initial: dict[str, float]
    measured: str
    times: np.ndarray
    given: str = ""
    is_relative: bool = False
    doses: dict[str, list[float]] = field(default_factory=dict)

    @cached_property
    def _functions(self) -> tuple[Callable, Callable]:
        sides = dict(equation.split(" = ") for equation in self.equations.split("; "))
        symbols = {name: sympy.Symbol(name) for name in ("t", *self.initial, *self.constants)}
        parsed = {
            lhs: sympy.parse_expr(rhs.replace("^", "**"), symbols) for lhs, rhs in sides.items()
        }
        rates = [parsed[f"{state}_t"] for state in self.initial]
        outputs = [parsed.get(name, symbols.get(name)) for name in self.measured.split()]
        arguments = [
            [symbols[s] for s in self.initial],
            symbols["t"],
            *map(symbols.get, self.constants),
        ]
        return sympy.lambdify(arguments, rates), sympy.lambdify(arguments, outputs)

    @property
    def free_states(self) -> list[str]:
        return [state for state in self.initial if state not in self.given.split()]

    @property
    def true_values(self) -> np.ndarray:
        """The constants, and then the initial values that the fit is not told."""
        return np.array([*self.constants.values(), *map(self.initial.get, self.free_states)], float)

    @property
    def keywords(self) -> dict[str, object]:
        initial_values = {state: self.initial[state] for state in self.given.split()}
        return {
            "initial_values": initial_values,
            "events": pd.DataFrame(self.doses) if self.doses else None,
        }

    def solve(self, values: np.ndarray) -> np.ndarray:
        """[field, time] for `values` in the order of `true_values`."""
        constants, free = np.split(values, [len(self.constants)])
        state = np.array(
            [*(self.initial | dict(zip(self.free_states, free, strict=True))).values()], float
        )
        (compute_rates, compute_outputs), states = self._functions, []
        dose_times = self.doses.get("t", [self.times[0]])
        for index, (start, end) in enumerate(pairwise([*dose_times, self.times[-1] + 1e-9])):
            state = state + [self.doses[s][index] if s in self.doses else 0 for s in self.initial]
            times = [start, *self.times[(self.times >= start) & (self.times < end)], end]
            solution = odeint(
                compute_rates, state, times, tuple(constants), rtol=1e-9, atol=1e-13, mxstep=5000
            )
            state = solution[-1]
            states.append(solution[1:-1])
        return np.array(compute_outputs(np.vstack(states).T, self.times, *constants))

    def draw_samples(self, seed: int) -> np.ndarray:
        exact = self.solve(self.true_values)
        noise = np.random.default_rng(seed).normal(size=exact.shape)
        if self.is_relative:
            return exact * np.exp(0.08 * noise)
        return exact + 0.03 * exact.std(axis=1, keepdims=True) * noise

    def fit_with_scipy(self, samples: np.ndarray, start: np.ndarray, is_free: np.ndarray) -> float:
        """Return the least chi-square, under the true noise, that is reached from `start`."""
        deviations = 0.03 * self.solve(self.true_values).std(axis=1, keepdims=True)

        def compute_residuals(free_values: np.ndarray) -> np.ndarray:
            values = start.copy()
            values[is_free] = free_values
            with np.errstate(all="ignore"):
                fitted = self.solve(values)
                residuals = (
                    np.log(samples / fitted) / 0.08
                    if self.is_relative
                    else (samples - fitted) / deviations
                )
            return np.nan_to_num(residuals.ravel(), nan=1e4).clip(-1e4, 1e4)

        if not is_free.any():
            return float(np.square(compute_residuals(start[is_free])).sum())
        scales = abs(start[is_free]) + 1e-3 * (start[is_free] == 0)
        return (
            2
            * least_squares(
                compute_residuals, start[is_free], x_scale=scales, diff_step=1e-5, max_nfev=60
            ).cost
        )


def _space_evenly(end: float, count: int, start: float = 0.0) -> np.ndarray:
    return np.linspace(start, end, count)


def _space_geometrically(first: float, end: float, count: int) -> np.ndarray:
    return np.append(0, np.geomspace(first, end, count))


_Model, _even, _geometric = PartlyObservedModel, _space_evenly, _space_geometrically
_CLINICAL = np.array([0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 30, 36, 48])

# fmt: off
TUNING_MODELS = [
    _Model("SIR", "S_t = -b*S*I; I_t = b*S*I - g*I", {"b": 2.2e-3, "g": 0.45}, {"S": 762, "I": 3}, "I", _even(14, 29)),
    _Model("SEIR", "S_t = -b*S*I/1e5; E_t = b*S*I/1e5 - a*E; I_t = a*E - g*I", {"b": 0.6, "a": 0.25, "g": 0.12}, {"S": 1e5, "E": 0, "I": 20}, "I", _even(120, 121), "S E I"),
    _Model("SIRS", "S_t = -b*S*I + w*(1 - S - I); I_t = b*S*I - g*I", {"b": 0.5, "w": 0.01, "g": 0.15}, {"S": 0.95, "I": 0.01}, "I", _even(300, 150)),
    _Model("incidence", "S_t = -b*S*I; I_t = b*S*I - g*I; Y = p*b*S*I", {"b": 0.4, "g": 0.2, "p": 3e4}, {"S": 1, "I": 1e-3}, "Y", _even(80, 81), "S I"),
    _Model("viral load", "T_t = -b*T*V; I_t = b*T*V - d*I; V_t = p*I - 5*V", {"b": 3e-5, "d": 2.0, "p": 0.012}, {"T": 4e8, "I": 0, "V": 0.1}, "V", _even(7, 29), "T I", True),
    _Model("oral dose", "A_t = -a*A; B_t = a*A - k*B; C = B/V", {"a": 1.2, "k": 0.1, "V": 30}, {"A": 0, "B": 0}, "C", _CLINICAL, "A B", True, {"t": [0], "A": [300]}),
    _Model("two compartments", "A_t = -k*A - p*A + q*B; B_t = p*A - q*B; C = A/V", {"k": 0.3, "p": 0.8, "q": 0.2, "V": 10}, {"A": 0, "B": 0}, "C", _CLINICAL, "A B", True, {"t": [0], "A": [100]}),
    _Model("saturable clearance", "A_t = -a*A; C_t = a*A/20 - W*C/(K + C)", {"a": 0.8, "W": 1.1, "K": 3}, {"A": 0, "C": 0}, "C", _even(47.5, 48, 0.5), "A C", False, {"t": [0, 12, 24], "A": [200, 300, 100]}),
    _Model("indirect response", "C_t = -k*C; R_t = r*(1 - C/(K + C)) - m*R", {"k": 0.2, "r": 30, "K": 2, "m": 0.3}, {"C": 40, "R": 100}, "R", _even(48, 49), "C"),
    _Model("consecutive reactions", "A_t = -a*A; B_t = a*A - b*B; P_t = b*B", {"a": 0.05, "b": 0.008}, {"A": 1, "B": 0, "P": 0}, "P", _even(500, 60), "A B P"),
    _Model("enzyme", "S_t = -f*S*(0.2 - C) + r*C; C_t = f*S*(0.2 - C) - (r + k)*C; P_t = k*C", {"f": 20, "r": 8, "k": 2}, {"S": 1, "C": 0, "P": 0}, "S P", _geometric(0.005, 12, 50), "S C P"),
    _Model("Robertson", "A_t = -a*A + c*B*C; B_t = a*A - c*B*C - b*B^2; C_t = b*B^2", {"a": 0.04, "c": 1e4, "b": 3e7}, {"A": 1, "B": 0, "C": 0}, "A B", _geometric(1e-4, 1e4, 50), "A B C"),
    _Model("pinene", "A_t = -(a + b)*A; B_t = a*A; C_t = b*A - (c + d)*C + e*E; D_t = c*C; E_t = d*C - e*E", {"a": 5.9e-5, "b": 3e-5, "c": 2e-5, "d": 2.7e-4, "e": 4e-5}, {"A": 100, "B": 0, "C": 0, "D": 0, "E": 0}, "B D E", _even(36000, 25), "A B C D E"),
    _Model("Brusselator", "X_t = a - (b + 1)*X + X^2*Y; Y_t = b*X - X^2*Y", {"a": 1, "b": 2.6}, {"X": 1.5, "Y": 2}, "X", _even(40, 200)),
    _Model("RLC", "Q_t = J; J_t = (5 - R*J - Q/K)/L; U = R*J", {"R": 20, "K": 1e-6, "L": 0.01}, {"Q": 0, "J": 0}, "U", _even(3e-3, 200), "Q J"),
    _Model("RC ladder", "A_t = (1 - A)/a - (A - B)/b; B_t = (A - B)/b", {"a": 0.02, "b": 0.005}, {"A": 0, "B": 0}, "B", _even(0.2, 100), "A B"),
    _Model("FitzHugh-Nagumo", "V_t = c*(V - V^3/3 + W); W_t = -(V - a + b*W)/c", {"c": 3, "a": 0.2, "b": 0.2}, {"V": -1, "W": 1}, "V", _even(20, 200)),
    _Model("prey alone", "H_t = a*H - H*L; L_t = -c*L + d*H*L", {"a": 0.55, "c": 0.8, "d": 0.025}, {"H": 30, "L": 0.12}, "H", _even(30, 90)),
    _Model("chemostat", "S_t = 0.1*(10 - S) - m*S*X/(K + S)/Y; X_t = m*S*X/(K + S) - 0.1*X", {"m": 0.5, "K": 2, "Y": 0.4}, {"S": 10, "X": 0.05}, "X", _even(30, 60), "S"),
    _Model("Lorenz", "X_t = s*(Y - X); Y_t = X*(r - Z) - Y; Z_t = X*Y - b*Z", {"s": 10, "r": 28, "b": 2.667}, {"X": -8, "Y": 7, "Z": 27}, "X", _even(3, 300)),
    _Model("gene expression", "M_t = 1 - a*M; P_t = k*M - b*P; F_t = b*P - c*F", {"a": 0.3, "k": 40, "b": 0.07, "c": 0.015}, {"M": 0, "P": 0, "F": 0}, "P F", _even(200, 70), "M P F"),
    _Model("transit chain", "; ".join(["A1_t = -k*A1", *(f"A{n + 1}_t = k*(A{n} - A{n + 1})" for n in range(1, 7)), "B_t = k*A7 - (e + p)*B + q*D", "D_t = p*B - q*D", "C = B/V"]), {"k": 2.5, "e": 0.25, "p": 0.3, "q": 0.1, "V": 12}, {**{f"A{n}": 100 * (n == 1) for n in range(1, 8)}, "B": 0, "D": 0}, "C", _even(40, 120), "A1 A2 A3 A4 A5 A6 A7 B D"),
]

HELD_OUT_MODELS = [
    _Model("SIRD", "S_t = -b*S*I/1e6; I_t = b*S*I/1e6 - (g + m)*I; D_t = m*I", {"b": 0.35, "g": 0.1, "m": 0.004}, {"S": 1e6, "I": 100, "D": 0}, "D", _even(120, 120), "S I D"),
    _Model("hospital beds", "S_t = -b*S*I; I_t = b*S*I - 0.2*I; H_t = h*I - r*H", {"b": 0.45, "h": 900, "r": 0.09}, {"S": 1, "I": 2e-3, "H": 0}, "H", _even(100, 100), "S H"),
    _Model("vector-borne", "X_t = a*Y*(1 - X) - r*X; Y_t = c*X*(1 - Y) - 0.12*Y", {"a": 0.3, "r": 0.02, "c": 0.08}, {"X": 0.002, "Y": 0}, "X", _even(150, 75), "X Y"),
    _Model("metabolite", "P_t = -k*P; M_t = k*P - m*M; C = M/V", {"k": 0.6, "m": 0.07, "V": 45}, {"P": 0, "M": 0}, "C", _even(71, 36, 1), "P M", True, {"t": [0, 24, 48], "P": [50, 50, 50]}),
    _Model("effect site", "C_t = -k*C; X_t = q*(C - X); E = b + M*X/(K + X)", {"k": 0.15, "q": 0.7, "b": 60, "M": 45, "K": 3}, {"C": 12, "X": 0}, "C E", _even(36, 60), "X"),
    _Model("target binding", "L_t = -e*L - f*L*R + r*B; R_t = 0.1*(5 - R) - f*L*R + r*B; B_t = f*L*R - (r + d)*B", {"e": 0.05, "f": 2, "r": 0.1, "d": 0.3}, {"L": 30, "R": 5, "B": 0}, "L B", _geometric(0.005, 60, 60), "L R B"),
    _Model("fast equilibrium", "A_t = -f*A + r*B; B_t = f*A - (r + k)*B; P_t = k*B", {"f": 400, "r": 1500, "k": 0.02}, {"A": 1, "B": 0, "P": 0}, "A P", _geometric(1e-5, 1e3, 60), "A B P"),
    _Model("glycolysis", "X_t = -X + a*Y + X^2*Y; Y_t = b - a*Y - X^2*Y", {"a": 0.08, "b": 0.6}, {"X": 1, "Y": 1}, "X", _even(50, 200)),
    _Model("motor", "J_t = (12 - R*J - K*W)/0.002; W_t = (K*J - c*W)/M", {"R": 1.2, "K": 0.05, "c": 1e-4, "M": 2e-5}, {"J": 0, "W": 0}, "J", _even(0.05, 120), "J W"),
    _Model("coupled resonators", "X_t = U; U_t = -a*X - c*U + k*Y; Y_t = W; W_t = -b*Y + k*X", {"a": 4, "c": 0.1, "k": 0.8, "b": 5}, {"X": 1, "U": 0, "Y": 0, "W": 0}, "X", _even(40, 300), "U Y W"),
    _Model("Rosenzweig-MacArthur", "N_t = r*N*(1 - N/K) - N*P/(h + N); P_t = e*N*P/(h + N) - m*P", {"r": 1, "K": 10, "h": 3, "e": 0.6, "m": 0.25}, {"N": 5, "P": 2}, "N", _even(90, 180)),
    _Model("two life stages", "J_t = f*A - g*J; A_t = g*J - c*A^2", {"f": 0.8, "g": 0.15, "c": 0.002}, {"J": 0, "A": 20}, "A", _even(40, 60), "J"),
]
# fmt: on

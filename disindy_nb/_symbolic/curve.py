"""A function of one coordinate that is known only by its values, such as a speed c(x)."""

from functools import cached_property
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray
from scipy.interpolate import BSpline

DEGREE = 5  # so that it has the four derivatives which integration by parts may put on it


class Spline(sympy.AtomicExpr):  # type: ignore[misc]
    """A sum of B-splines with these `weights`, on evenly spaced knots from `low` to `high`.

    Beyond that range it keeps the value at the nearer end.
    """

    is_commutative = True
    name: str
    low: float
    high: float
    weights: tuple[float, ...]

    def __new__(cls, name: str, low: float, high: float, weights: tuple[float, ...]) -> "Spline":
        spline: Spline = super().__new__(cls)
        spline.name, spline.low, spline.high, spline.weights = name, low, high, weights
        return spline

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.name, self.low, self.high, self.weights

    def __getstate__(self) -> None:
        return None

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.__getnewargs__()

    def _sympystr(self, printer: object) -> str:
        return self.name

    def at(self, points: Any, order: int = 0) -> NDArray[np.float64]:
        """The values, or those of a derivative."""
        inside = np.clip(points, self.low, self.high)
        values = self._spline((inside - self.low) / (self.high - self.low), nu=order)
        is_reached = np.abs(inside - points) <= 1e-9 * (self.high - self.low)
        return np.asarray(values * (is_reached | (order == 0)) / (self.high - self.low) ** order)

    @cached_property
    def _spline(self) -> BSpline:
        return BSpline(_knots(len(self.weights)), self.weights, DEGREE)


class Curve(sympy.Function):  # type: ignore[misc]
    """``Curve(spline, x, n)`` is the spline's n-th derivative at x. It prints as c(x) or c'(x)."""

    is_number = False

    @classmethod
    def eval(cls, spline: Spline, point: sympy.Expr, order: sympy.Integer) -> sympy.Float | None:
        return sympy.Float(float(spline.at(float(point), int(order)))) if point.is_number else None

    def fdiff(self, argindex: int = 2) -> sympy.Expr:
        spline, point, order = self.args
        return Curve(spline, point, order + 1)

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        return self.fdiff() * self.args[1].diff(symbol)

    def _eval_evalf(self, precision: int) -> None:
        return None

    def _sympystr(self, printer: Any) -> str:
        return f"{self._name}({printer._print(self.args[1])})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        name = printer._print(sympy.Symbol(self.args[0].name)) + "'" * int(self.args[2])
        return f"{name}({printer._print(self.args[1])})" + (f"^{{{exp}}}" if exp else "")

    def _numpycode(self, printer: Any) -> str:
        """For users of `sympy.lambdify`: straight lines between many points."""
        spline, point, order = self.args
        points = np.linspace(spline.low, spline.high, 50 * len(spline.weights))
        table = points.tolist(), spline.at(points, int(order)).tolist()
        printer.module_imports["numpy"].add("interp")
        return f"interp({printer._print(point)}, {table[0]}, {table[1]})"

    @property
    def _name(self) -> str:
        return str(self.args[0].name + "'" * int(self.args[2]))


def b_splines(points: Any, low: float, high: float, count: int) -> NDArray[np.float64]:
    """[B-spline, *points]: the values that a `Spline`'s weights multiply."""
    inside = np.clip((points - low) / (high - low), 0, 1)
    return np.asarray(np.moveaxis(BSpline(_knots(count), np.eye(count), DEGREE)(inside), -1, 0))


def _knots(count: int) -> NDArray[np.float64]:
    """They go on beyond both ends, so that all of the B-splines are alike."""
    return np.arange(-DEGREE, count + 1) / (count - DEGREE)

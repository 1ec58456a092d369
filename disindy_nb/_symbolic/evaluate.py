"""Turns a sympy expression into a function of arrays, without generating or running code."""

import operator
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from types import ModuleType
from typing import Any

import sympy

from .._errors import DisindyError

Evaluator = Callable[[Mapping[str, Any], Any], Any]
"""Takes arrays by symbol name and their module, numpy or torch. A constant gives a number."""

_SAME_NAME = ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sign")
_INVERSES = ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
_FUNCTIONS = {
    "Abs": "abs",
    **{name: name for name in _SAME_NAME},
    **{f"a{name}": f"arc{name}" for name in _INVERSES},
}
_RECIPROCALS = {
    "cot": sympy.tan,
    "sec": sympy.cos,
    "csc": sympy.sin,
    "coth": sympy.tanh,
    "sech": sympy.cosh,
    "csch": sympy.sinh,
}


@lru_cache(maxsize=8192)
def evaluator(expression: sympy.Expr) -> Evaluator:
    """Walk `expression` once, so that sympy stays out of the numerical loop."""
    if expression.is_number:
        if not expression.is_extended_real:
            raise DisindyError(f"{expression} is not a real number. Use real coefficients.")
        number = float(expression)
        return lambda values, module: number
    if expression.is_Symbol:
        name = expression.name
        return lambda values, module: values[name]
    if (kind := type(expression).__name__) == "Curve":
        return _on_curve(*expression.args)
    parts = [evaluator(argument) for argument in expression.args]
    if kind == "Pow" and expression.exp in (3, 4):  # ten times as fast as numpy's general power
        base, factor = parts[0], int(expression.exp) - 2
        return lambda values, module: (x := base(values, module)) ** 2 * x**factor
    if kind in ("Heaviside", "DiracDelta"):  # the derivative of a step is 0 almost everywhere
        height = float(kind == "Heaviside")
        return lambda values, module: (parts[0](values, module) >= 0) * height
    if kind in ("Max", "Min"):
        function = f"{kind.lower()}imum"
        return lambda values, module: reduce(
            getattr(module, function), (_as_array(part(values, module), module) for part in parts)
        )
    if kind in ("Add", "Mul", "Pow"):
        join = getattr(operator, kind.lower())
        return lambda values, module: reduce(join, (part(values, module) for part in parts))
    if kind in _RECIPROCALS:
        return evaluator(1 / _RECIPROCALS[kind](*expression.args))
    if kind in _FUNCTIONS:
        function = _FUNCTIONS[kind]
        return lambda values, module: getattr(module, function)(
            *(_as_array(part(values, module), module) for part in parts)
        )
    raise DisindyError(
        f"{kind} in {expression} cannot be computed on data. "
        f"Write it with powers and {', '.join(_FUNCTIONS)}."
    )


def _on_curve(spline: Any, point: sympy.Expr, order: sympy.Integer) -> Evaluator:
    inner = evaluator(point)

    def compute(values: Mapping[str, Any], module: ModuleType) -> Any:
        points = inner(values, module)
        if not hasattr(points, "new_tensor"):
            return spline.at(points, int(order))
        return points.new_tensor(spline.at(points.cpu().double().numpy(), int(order)))

    return compute


def _as_array(value: Any, module: ModuleType) -> Any:
    return module.asarray(value, dtype=module.float64) if isinstance(value, float) else value

"""The right-hand sides of equations as a function of numpy arrays."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy

from .._errors import DisindyError
from .._symbolic.evaluate import evaluator
from .._symbolic.jet import Jet


def right_hand_side(equations: Sequence[sympy.Eq], jet: Jet) -> Callable[..., Any]:
    """A function of jet variables given by keyword, as in ``f(u=u, u_x=u_x)``.

    It returns an array for one equation, and a tuple of them for several.
    """
    if not equations:
        raise DisindyError(
            "There is no equation, so no right-hand side. The result's warnings say why."
        )
    rank = {symbol.name: place for place, symbol in enumerate(jet.coordinates)}
    used = {symbol.name for equation in equations for symbol in equation.rhs.free_symbols}
    names = sorted(used, key=lambda name: (rank.get(name, len(rank)), name))
    sides = [evaluator(equation.rhs) for equation in equations]
    call = f"f({', '.join(f'{name}=...' for name in names)})"

    def function(*positional: Any, **given: Any) -> Any:
        if positional:
            raise DisindyError(f"Give the variables by name: {call}.")
        if missing := [name for name in names if name not in given]:
            raise DisindyError(f"The right-hand side needs {', '.join(missing)}. Call {call}.")
        values = {name: np.asarray(given[name], dtype=float) for name in names}
        # Constant sides take the shape of whatever was given.
        shapes = [np.shape(value) for value in (values or given).values()]
        try:
            zero = np.zeros(np.broadcast_shapes(*shapes))
        except ValueError:
            listed = ", ".join(f"{name} {np.shape(v)}" for name, v in (values or given).items())
            raise DisindyError(
                f"The shapes do not broadcast: {listed}. Give every variable on the same grid."
            ) from None
        results = tuple(zero + side(values, np) for side in sides)
        return results[0] if len(results) == 1 else results

    function.__doc__ = f"{call} gives {', '.join(str(equation.lhs) for equation in equations)}."
    return function

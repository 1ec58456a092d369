"""Constants that set a forced term, such as a boost's speed, and are read off its coefficient."""

from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

import numpy as np
import sympy

from ..._regression.criterion import is_an_equation
from ..._regression.fit import Fit
from ..._regression.library import Library
from ..._symbolic import Symmetry
from ..._symbolic.evaluate import evaluator
from ..._symbolic.interface import free_constants
from ..model import Model


def read_constants(symmetry: Symmetry, fits: Iterable[tuple[Library, Fit]]) -> dict[str, float]:
    """The constants that fitted coefficients stand for. One that they leave open is left out."""
    known: dict[sympy.Expr, float] = {}
    for library, fit in fits:
        known |= {g: fit.coefficients.get(k, 0.0) for k, g in enumerate(library.constants)}
    named = {f"value {k}": value for k, value in enumerate(known.values())}
    found = {}
    for name, formula in _inverted(tuple(known), free_constants(symmetry)).items():
        with suppress(ZeroDivisionError):
            value = evaluator(formula)(named, np)
            if not isinstance(value, complex):
                found[name] = float(value)
    return found


def share_constants(model: Model) -> Model:
    """Where several families each fitted a constant, fix it at their weighted mean."""
    regressions = [f.symmetric for f in model.families if f.symmetric.library.constants]
    if len(regressions) < 2:
        return model
    estimates: dict[str, list[tuple[float, float]]] = {}
    for library, fit in ((each.library, each.fit) for each in regressions):
        used = sum(column < len(library.constants) for column in fit.support)
        if used and is_an_equation(fit):
            margin = (fit.margins() / fit.values.abs().numpy())[:used].max() + 1e-15
            for name, value in read_constants(
                model.specification.symmetry, [(library, fit)]
            ).items():
                estimates.setdefault(name, []).append((value, margin))
    values, error = {}, 0.0
    for name, pairs in estimates.items():
        found, margins = np.transpose(pairs)
        values[name] = float(f"{np.average(found, weights=margins**-2):.8g}")
        error = max(error, float(margins.min()))
    return model.with_constants(values, error) if values else model


@lru_cache(maxsize=64)
def _inverted(
    formulas: tuple[sympy.Expr, ...], free: tuple[sympy.Symbol, ...]
) -> dict[str, sympy.Expr]:
    values = [sympy.Symbol(f"value {k}") for k in range(len(formulas))]
    unknown = [symbol for symbol in free if any(g.has(symbol) for g in formulas)]
    equations = [g - value for g, value in zip(formulas, values, strict=True)]
    solutions = sympy.solve(equations, unknown, dict=True) if unknown else []
    last = solutions[-1] if solutions else {}
    return {s.name: formula for s, formula in last.items() if not formula.has(*free)}

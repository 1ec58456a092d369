"""Evaluates integrands on a grid and integrates them, in few passes over its values."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache, reduce
from operator import mul
from typing import cast

import numpy as np
import sympy
import torch
from torch import Tensor

from .._symbolic.evaluate import Evaluator, evaluator
from .jumps import OverCells
from .plan import Integrand
from .separable import derivatives

Values = Mapping[str, Tensor | float]


def integrated(
    integrands: Sequence[Integrand], values: Values, matrices: list[Tensor]
) -> dict[Integrand, list[Tensor]]:
    """The rows of each integrand's atoms. Factors that several share are computed once.

    The first of `values` is a coordinate, which counts the runs.
    """
    uses = Counter(part for g in integrands for part in g.unbiased)
    shared: dict[sympy.Expr, Tensor | float] = {}

    def factor(part: sympy.Expr) -> Tensor | float:
        if part not in shared:
            shared[part] = summed(part, values, OverCells(torch, len(matrices)))
        uses[part] -= 1
        return shared[part] if uses[part] else shared.pop(part)

    runs = len(cast(Tensor, next(iter(values.values()))))
    one = matrices[0].new_ones(runs, *[1] * len(matrices))
    rows = {}
    for g in integrands:
        product = reduce(mul, map(factor, g.unbiased))
        if not isinstance(product, Tensor) or not product.ndim:
            product = one * product
        if g.roots:
            product = product.nan_to_num(0.0, torch.inf, -torch.inf)
        if g.poles:
            product = _finite_at_edges(product)
        rows[g] = derivatives(product, matrices, g.moved)
    return rows


def summed(expression: sympy.Expr, values: Values, module: object) -> Tensor | float:
    """The value of `expression`. Each term after its first is multiplied and added in one pass.

    So ``u**3 - 3*var*u`` takes two passes and one new array, and not four of each.
    """
    if not expression.is_Add:
        return cast(Tensor | float, evaluator(expression)(values, module))
    first, others = _terms(expression)
    total, is_new = evaluator(first)(values, module), not first.is_Symbol
    for factors in others:
        every = [factor(values, module) for factor in factors]
        arrays = [each for each in every if isinstance(each, Tensor)]
        number = reduce(mul, (each for each in every if not isinstance(each, Tensor)), 1.0)
        if not (is_new and _holds(total, arrays)):
            total = total + reduce(mul, arrays, number)
        elif len(arrays) > 1:
            total.addcmul_(reduce(mul, arrays[:-1]), arrays[-1], value=number)
        elif arrays:
            total.add_(arrays[0], alpha=number)
        else:
            total.add_(number)
        is_new = True
    return cast(Tensor | float, total)


@lru_cache(maxsize=16384)
def _terms(expression: sympy.Expr) -> tuple[sympy.Expr, list[list[Evaluator]]]:
    """The term to start from, which has no number to multiply by, and the factors of the others."""
    first, *others = sorted(expression.args, key=lambda t: t.is_number or t.as_coeff_Mul()[0] != 1)
    return first, [[*map(evaluator, sympy.Mul.make_args(term))] for term in others]


def _holds(total: Tensor | float, arrays: Sequence[Tensor]) -> bool:
    """Whether `arrays` broadcast to the shape of `total`, so that it can take them in place."""
    if not isinstance(total, Tensor) or not total.ndim:
        return False
    return np.broadcast_shapes(total.shape, *(x.shape for x in arrays)) == total.shape


def _finite_at_edges(values: Tensor) -> Tensor:
    """The test functions vanish at the edges, so a pole there, as of 1/r, does no harm."""
    finite = values.nan_to_num(0.0, 0.0, 0.0)
    inner = (slice(None), *(slice(1, -1) if n > 1 else slice(None) for n in values.shape[1:]))
    finite[inner] = values[inner]
    return finite

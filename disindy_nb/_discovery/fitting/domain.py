"""Refuses an equation that has no value on the data, and says where."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from ..._errors import DisindyError
from ..._features.bases import Array
from ..._features.blocks import Block
from ..._features.plan import vanishes_below_zero
from ..._features.runs import run_of
from ..._regression.nonlinear.projection import Projection
from ..._symbolic import Jet, to_text
from ..._symbolic.evaluate import evaluator
from ..._symbolic.weak import is_pointwise, within_domain
from ..domain import format_domain_hint, outside_domain, place, singular_parts


def check_domain(projection: Projection, blocks: Sequence[Block], values: Array) -> None:
    """Noise may take the base of a root below zero, but the field itself may not.

    No term may be infinite either, except at the edges, where the test functions vanish.
    """
    model, jet = projection.model, projection.model.jet
    whole = sympy.Tuple(*model.leads, *model.sides)
    for part in projection.parts:
        named = model.named(values, part.run)
        if message := outside_domain(singular_parts(whole), part.sketch, named):
            raise DisindyError(message)
    for block in blocks:
        inner = dict(_inner_values(block, jet))
        named = {**inner, **model.named(values, run_of(block))}
        for term in (*model.leads, *(term for _, term in model.terms)):
            if (is_bad := _undefined(term, jet, named)).any():
                shape = inner[jet.dependent[0].name].shape
                grid = (np.broadcast_to(inner[x.name], shape) for x in jet.independent)
                where = place(jet, grid, np.broadcast_to(is_bad, shape).argmax())
                raise DisindyError(
                    f"{to_text(term, jet)} has no finite value at {where}. Multiply the equation "
                    f"by what vanishes there, or {format_domain_hint()}"
                )


def _undefined(term: sympy.Expr, jet: Jet, named: Mapping[str, Any]) -> Any:
    """Where the factors of `term` that hold no derivative are infinite, or no number."""
    factors = sympy.Mul(*(part for part in sympy.Mul.make_args(term) if is_pointwise(part, jet)))
    with np.errstate(all="ignore"):
        found = evaluator(within_domain(factors))(named, np)
    return np.isinf(found) if vanishes_below_zero(term, jet) else ~np.isfinite(found)


def _inner_values(block: Block, jet: Jet) -> Iterator[tuple[str, Array]]:
    count = len(block.axes)
    for k, (x, axis) in enumerate(zip(jet.independent, block.axes, strict=True)):
        yield x.name, np.expand_dims(axis[:, 1:-1], [1 + j for j in range(count) if j != k])
    for u, values in zip(jet.dependent, block.fields, strict=True):
        yield u.name, values[(slice(None), *[slice(1, -1)] * count)]

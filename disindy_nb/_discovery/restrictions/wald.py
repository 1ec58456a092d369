"""The Wald test of one generator, which may hold constants that are still to be fitted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from ... import _cutoffs as cutoffs
from ..._features.bases import Array
from ..._symbolic import Generator, Symmetry, Transformation
from ..._symbolic.calculus import expand
from ..._symbolic.interface import free_constants, generator_of, jet_of
from .equations import UncertainEquations
from .remainders import CriterionMatrix
from .tableau import eliminate

Parts = dict[sympy.Expr, Generator]
"""A generator as a sum: each part, by the expression in free constants that multiplies it."""


@dataclass(frozen=True, eq=False)
class WaldTest:
    """`sigma` is the strongest evidence against a generator, in standard errors.

    Unless it is rejected, `weights` are those of its parts with which it holds, the first being 1,
    and `errors` their standard errors if the data determine them. `resolution` is the share by
    which a remainder's terms could fail to cancel unnoticed.
    """

    sigma: float
    weights: Array | None = None
    errors: Array | None = None
    resolution: float = float("nan")

    @property
    def is_rejected(self) -> bool:
        return self.weights is None

    @property
    def is_violated(self) -> bool:
        """Whether it is rejected beyond reasonable doubt."""
        return self.is_rejected and self.sigma >= cutoffs.VIOLATED_SIGMAS


def wald_test(equations: UncertainEquations, parts: Sequence[Transformation]) -> WaldTest:
    """Whether the equations admit the first part plus some combination of the others."""
    table = CriterionMatrix(equations, parts).table(equations.duals())
    steps = eliminate(table)
    free = set(range(len(parts))) - {column for (_, column), _ in steps}
    column = next((k for k in sorted(free) if table.sigmas()[table.split, k] > 1), None)
    if column is None:
        return WaldTest(min(sigma for _, sigma in steps))
    table.scale((table.split, column))
    weights, remainders = table.duals[table.split :, column], (slice(table.split), column)
    errors = np.linalg.norm(weights[:, 1:], axis=1) if len(free) == 1 else None
    sigma, resolution = (
        x[remainders].max(initial=0) for x in (table.sigmas(), table.resolutions())
    )
    return WaldTest(float(sigma), weights[:, 0], errors, float(resolution))


def parts_of(generator: Generator, group: Symmetry) -> Parts:
    shares: dict[sympy.Expr, dict[sympy.Symbol, sympy.Expr]] = {}
    variables = group.independent + jet_of(group).dependent
    for z, rate in generator.coefficients.items():
        for term in sympy.Add.make_args(expand(rate)):
            constant, rest = term.as_independent(*variables, as_Add=False)
            number, constant = constant.as_independent(*free_constants(group), as_Add=False)
            number, constant = (
                (number, constant) if constant.free_symbols else (number * constant, 1)
            )
            rates = shares.setdefault(sympy.S.One * constant, {})
            rates[z] = rates.get(z, 0) + number * rest
    keys = sorted(shares, key=lambda key: key != 1)
    return {key: generator_of(shares[key], jet_of(group)) for key in keys}

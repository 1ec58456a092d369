"""Fitted equations with the errors of their coefficients, as the test of a generator needs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy
from scipy.linalg import block_diag

from ... import _cutoffs as cutoffs
from ..._features.bases import Array
from ..._regression.fit import Fit
from ..._regression.library import Library


@dataclass(frozen=True, eq=False)
class UncertainEquations:
    """The equations ``lead = sum(c[k] * terms[k])``, where each term names its lead.

    The coefficients are ``values + spread @ deviates`` for standard normal deviates.
    """

    leads: tuple[sympy.Symbol, ...]
    terms: tuple[tuple[sympy.Symbol, sympy.Expr], ...]
    values: Array
    spread: Array

    def duals(self, deviates: Array | None = None) -> Array:
        """[term, 1 + deviate]: each coefficient, then its derivatives by the deviates."""
        values = self.values if deviates is None else self.values + self.spread @ deviates
        return np.column_stack([values, self.spread])


def uncertain_equations(fits: Sequence[tuple[Library, Fit]]) -> UncertainEquations:
    """The equations of some families. A forced term has the coefficient 1 and no error."""
    terms, values, spreads = [], [], []
    for library, fit in fits:
        columns = [library.forced, *(library.columns[k] for k in fit.support)]
        parts = [(n, e) for n, column in enumerate(columns) for e, p in enumerate(column) if p]
        terms += [(library.leads[e], columns[n][e]) for n, e in parts]
        numbers = [n for n, _ in parts]
        values.append(np.append(1.0, fit.values.numpy())[numbers])
        spreads.append(np.vstack([np.zeros(len(fit.support)), _spread(fit)])[numbers])
    leads = tuple(lead for library, _ in fits for lead in library.leads)
    return UncertainEquations(leads, tuple(terms), np.concatenate(values), block_diag(*spreads))


def _spread(fit: Fit) -> Array:
    """A square root of the coefficients' covariance."""
    sizes = fit.values.abs().numpy() + 1e-300
    relative = fit.covariance().numpy() / np.outer(sizes, sizes)
    variances, directions = np.linalg.eigh(relative)
    return np.asarray(sizes[:, None] * directions * np.sqrt(abs(variances) + cutoffs.IDENTITY**2))

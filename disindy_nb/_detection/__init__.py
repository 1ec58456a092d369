"""Finds the symmetry of data, and tests a declared one against them.

An equation is fitted with no symmetry imposed: the surrogate. The infinitesimal criterion is
linear in a generator, so the algebra is the null space of a matrix that depends on the
surrogate's coefficients, and every decision about it is made against their uncertainty.
"""

from .check import check_symmetry
from .equation_symmetry import EquationSymmetry
from .evidence import Evidence, Found, Verdict
from .find import find_symmetry

__all__ = [
    "EquationSymmetry",
    "Evidence",
    "Found",
    "Verdict",
    "check_symmetry",
    "find_symmetry",
]

"""The nonlinear refit: estimates constants that may stand anywhere in an equation.

model.py       the equations, and which of their constants enter linearly
projection.py  least squares on a sketch of the data, by variable projection
scales.py      plausible values of the constants, by dimensional analysis
starts.py      the global search among those
linearised.py  the equations about some values, as a library for the usual regression
refit.py       Gauss-Newton on that regression: `fit_model`
solution.py    the values and their intervals
terms.py       the same for a library whose terms hold constants: `refit_constants`
"""

from .terms import InnerConstants, Values, refit_constants, substituted

__all__ = ["InnerConstants", "Values", "refit_constants", "substituted"]

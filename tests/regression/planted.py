"""Small problems for the statistical core, below the level of `discover`."""

import numpy as np
import sympy
import torch

from disindy_nb._discovery.options import checked_options
from disindy_nb._discovery.problem import prepare
from disindy_nb._features.statistics import Statistics, triangle
from disindy_nb._regression.library import Library
from disindy_nb._regression.moments import moments_of
from disindy_nb._symbolic import parse_in
from disindy_nb._symbolic.interface import jet_of
from tests.discovery.solutions import sampled

DIFFUSIVITY, SPEED = 0.05, 0.7


def least_squares_moments(target, columns, forced=0):
    """The moments of independent, exact rows."""
    rows = torch.from_numpy(np.column_stack([target, forced + 0 * target, columns]))
    upper = triangle(rows)
    return moments_of(Statistics(upper, torch.zeros_like(upper), None, len(rows)), None, 0.0)


def drifting_heat():
    """An exact solution of u_t = -SPEED u_x + DIFFUSIVITY u_xx."""

    def u(t, x):
        waves = (
            np.exp(-DIFFUSIVITY * k**2 * t) * np.sin(k * (x - SPEED * t) + k**2)
            for k in range(1, 6)
        )
        return sum(waves)

    return sampled(u, t=(0, 3, 60), x=(0, 6, 80))


def posed(data, terms, declaration="order: 3", constants=()):
    """The subsample of `data`, and the library of `terms` for u_t."""
    problem = prepare(data, declaration, checked_options(None, None, "weak", "cpu", 0))
    jet = jet_of(problem.symmetry)
    names = [*map(str, jet.coordinates), *constants]
    columns = tuple((parse_in(term, names),) for term in terms)
    library = Library(
        jet, (0,), (sympy.Symbol("u_t"),), (sympy.S.Zero,), columns, (1,) * len(terms)
    )
    return problem.reader(jet).subsample, library

"""Fits a result's terms to data again, by the same steps as `fit`."""

from dataclasses import replace
from itertools import count

import sympy

from .._data import gather
from .._discovery.estimate import Estimate
from .._discovery.options import FitOptions
from .._discovery.problem import bind_problem
from .._discovery.routing import estimate_written_model
from .._discovery.statement import Statement
from .._effort import counted_work
from .._errors import DisindyError
from .._features.threads import only_torch_in_parallel
from .._regression.nonlinear.model import ParametricModel, Unknown
from .._symbolic.interface import jet_of, varied
from .record import Provenance, provenance_of
from .states import bind_model


@counted_work()
@only_torch_in_parallel()
def refit_terms(
    estimate: Estimate, base: ParametricModel | None, data: object, options: FitOptions
) -> tuple[Estimate, Provenance]:
    """Return the fit to `data` of each family's chosen terms, each with a constant of its own.

    They replace the right sides of `base`, if the result has hidden states, delays or a force.
    """
    symmetry = varied(estimate.with_constants(), generators=(), maps=())
    jet = jet_of(symmetry)
    names = (f"c{n}" for n in count(1) if sympy.Symbol(f"c{n}") not in jet.coordinates)
    symbols: list[sympy.Symbol] = []
    equations: list[tuple[int, sympy.Expr, sympy.Expr]] = []
    for family in estimate.families:
        if family.needs_equation or family.has_equation:
            library = family.library
            constants = {k: sympy.Symbol(next(names)) for k in family.chosen}
            symbols += constants.values()
            equations += zip(library.fields, library.leads, library.sides(constants), strict=True)
    if not symbols:
        raise DisindyError("These terms have no coefficient to fit. Leave out data.")
    fields, leads, sides = zip(*equations, strict=True)
    model = ParametricModel(jet, fields, leads, sides, tuple(map(Unknown, symbols)))
    terms = tuple(((lhs,), sympy.Add.make_args(rhs)) for _, lhs, rhs in equations)
    if base is None:
        problem = bind_problem(symmetry, gather(data), options)
    else:
        model = replace(base, sides=sides, constants=model.constants + base.constants)
        bound = bind_model(model, data, options, {}, None)
        problem, model = replace(bound.problem, symmetry=symmetry), bound.model
    refitted = estimate_written_model(problem, model, Statement(terms, model.symbols, {}))
    return refitted, provenance_of(problem.observations)

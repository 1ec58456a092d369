"""Derivatives that seldom stand on a right-hand side: u_txx beside u_t, or an input's rate F_t.

With them a library holds identities. Any equation can be differentiated, so u_tx is a sum of other
candidates, and the second derivative of a sine wave is that wave. They would make rivals of every
equation, so they join a library only if its best equation then uses one.
"""

from contextlib import suppress

import sympy

from .. import _cutoffs as cutoffs
from .._errors import DisindyError
from .._features.plan import Column
from .._regression.criterion import is_an_equation
from .._regression.library import Library
from .._regression.reweighting import regress
from .._symbolic.library.build import right_hand_variables
from .model import Model
from .sources import Candidates, extended
from .specification import Specification

_DEGREE = 2


def with_rare_derivatives(model: Model, library: Library) -> Library:
    """`library`, with such derivatives if they give an equation that is better or no longer."""
    wider = extended(model.specification, library, [rare_derivatives])
    if wider == library:
        return library
    ((wide, plain),) = regress(model.subsample, [(wider, library)])
    if not is_an_equation(wide.fit) or max(wide.fit.support, default=0) < len(library.columns):
        return library
    is_no_longer = len(wide.fit.support) <= len(plain.fit.support) and not plain.beats(wide)
    is_convincing = wide.fit.discrepancy <= plain.fit.discrepancy / cutoffs.CONVINCING
    is_sound = wide.fit.discrepancy <= max(cutoffs.GRID_ERROR, plain.fit.discrepancy)
    return (
        wider if (is_no_longer and is_sound) or (wide.beats(plain) and is_convincing) else library
    )


def rare_derivatives(specification: Specification, library: Library, used: object) -> Candidates:
    """The symmetry's candidates that hold one. The equation stays linear in the mixed ones."""
    jet, lead = library.jet, library.lead_index
    every, usual = ({z for z, _ in right_hand_variables(jet, lead, rare)} for rare in (True, False))
    rare = every - usual
    mixed = {z for z in rare if (jet.locate(z) or (0,))[0] < len(jet.unknowns)}

    def is_offered(column: Column) -> bool:
        terms = [term.as_coeff_Mul()[1] for part in column for term in sympy.Add.make_args(part)]
        is_linear = all(term in mixed or not term.free_symbols & mixed for term in terms)
        return is_linear and any(term.free_symbols & rare for term in terms)

    with suppress(DisindyError):
        for other in specification.libraries(_DEGREE, 0, rare=True) if rare else ():
            if other.leads == library.leads:
                pairs = zip(other.columns, other.degrees, strict=True)
                yield from ((column, degree) for column, degree in pairs if is_offered(column))

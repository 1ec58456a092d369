"""Sets aside terms that belong to the grid and not to the physics.

A solver with central differences obeys its equation plus h²/12 u_xxxx and the like, and one that
captures shocks adds a viscosity of the order of the step. Clean data show those terms plainly.
They are fitted, so that they bias nothing, but they are reported in a note.
"""

from collections import defaultdict
from functools import lru_cache
from math import sqrt

import sympy

from .. import _cutoffs as cutoffs
from .._features.scales import Scales
from .._regression.fit import Fit
from .._regression.library import Library
from .._regression.reweighting import Regression
from .._symbolic import Jet, to_text
from .._symbolic.weak import Atom, weak_form
from .sampling import sampling_errors


def without_artefacts(regression: Regression, scales: Scales) -> tuple[Regression, tuple[str, ...]]:
    """`regression` without the grid's terms, and a note on them if there are any."""
    library, fit = regression.library, regression.fit
    smooth, within_shocks = cutoffs.BELOW_GRID
    fine = _below_grid(library, fit, scales, smooth)
    truncations = [k for k in fine if _is_truncation(library, fit, k, scales)]
    truncations += (sampling := sampling_errors(library, fit, scales))
    fine += sampling
    if not truncations and scales.has_jumps:
        fine = _below_grid(library, fit, scales, within_shocks)
    if not (truncations or (fine and scales.has_jumps)):
        return regression, ()
    shares = dict(zip(fit.support, fit.contributions().tolist(), strict=True))
    slight = max(shares[k] for k in truncations) / cutoffs.CONVINCING if truncations else 0.0
    hidden = [
        k for k in fit.support if k in fine or (shares[k] < slight and k >= len(library.constants))
    ]
    hidden = [k for k in hidden if k not in library.required_support]
    moments = regression.moments.partialled_out(hidden)
    kept = [k for k in range(len(library.columns)) if k not in hidden]
    rounded = (sympy.Float(fit.coefficients[k], 2) * library.first_part(k) for k in hidden)
    terms = [to_text(term, library.jet) for term in rounded]
    cause = (
        "the size of the error of a solver with central differences on this grid"
        if truncations
        else "a size that matters only within shocks, which this grid does not resolve"
    )
    if sampling == truncations != []:
        cause = "a size that only says how the input acts between its samples"
    note = f"The data also hold {', '.join(terms)}, of {cause}. That was fitted and left out."
    return Regression(library, moments, regression.inflation).narrowed(kept), (note,)


def _below_grid(library: Library, fit: Fit, scales: Scales, bar: float) -> list[int]:
    """The columns that a derivative of lower order outweighs even at the scale of the grid."""
    jet = library.jet
    terms = library.numbers(fit.coefficients)
    if len({_order(term, jet) for _, term in terms} - {0}) < 2:
        return []
    sizes = {key: abs(c) * scales.at_grid_scale(key[1], jet) for key, c in terms.items()}

    def outweighed(equation: int, term: sympy.Expr) -> bool:
        return any(
            sizes.get((equation, term), 0.0) < bar * size
            for (own, other), size in sizes.items()
            if own == equation and 0 < _order(other, jet) < _order(term, jet)
        )

    free = (
        k for k in fit.support if k >= len(library.constants) and k not in library.required_support
    )
    return [k for k in free if all(outweighed(*key) for key in library.terms_of(k))]


def _is_truncation(library: Library, fit: Fit, column: int, scales: Scales) -> bool:
    """Whether `column` is the leading error of a central difference for another term."""
    least, sigmas, most = cutoffs.TRUNCATION_MATCH
    slack = least + min(most, sigmas / sqrt(float(fit.wald()[fit.support.index(column)])))
    equations = library.equations(fit.coefficients)
    for equation, part in zip(equations, library.columns[column], strict=True):
        total: dict[Atom, float] = defaultdict(float, weak_form(equation.rhs, library.jet))
        for atom, _ in weak_form(part, library.jet):
            for axis, step in enumerate(scales.steps):
                order = atom.moved[axis] - 2
                source = atom._replace(moved=(*atom.moved[:axis], order, *atom.moved[axis + 1 :]))
                if order < 1 or not total[source]:
                    continue
                ratio = total[atom] / total[source] / step**2
                expected = (order + 3 * (order % 2)) / 24
                low, high = cutoffs.EXPLICIT_DIFFUSION
                if abs(ratio / expected - 1) < slack or (order == 2 and low < abs(ratio) < high):
                    return True
    return False


@lru_cache(maxsize=4096)
def _order(term: sympy.Expr, jet: Jet) -> int:
    """The number of derivatives in a product."""
    powers = ((jet.locate(base), n) for base, n in term.as_powers_dict().items() if base.is_Symbol)
    return sum(sum(place[1]) * int(n) for place, n in powers if place is not None and n.is_number)

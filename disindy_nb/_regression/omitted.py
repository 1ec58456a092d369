"""How strongly the data ask for each term that an equation lacks, and how large it could be."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import sympy

from .. import _cutoffs as cutoffs
from .fit import solve
from .library import Library
from .moments import Moments, Support


@dataclass(frozen=True)
class OmittedTerm:
    """`sigma` is the evidence for it, in standard errors.

    `error` is one standard error of the term's size, relative to the left side. `bound` is the
    size that its coefficient stays below, with 95% confidence.
    """

    lead: sympy.Symbol
    term: sympy.Expr
    sigma: float
    error: float
    bound: float


def omitted_terms(
    library: Library, moments: Moments, support: Support, among: Iterable[int] | None = None
) -> list[OmittedTerm]:
    """Each candidate outside `support`, or those `among` some, as judged by adding it."""
    columns, lead = moments.rows.candidates.numpy(), moments.lead_squares**0.5 + 1e-300
    sizes = np.linalg.norm(columns, axis=0)
    basis = np.linalg.qr(columns[:, list(support)] / sizes[list(support)])[0]

    def judged(k: int) -> OmittedTerm:
        fit = solve(moments, tuple(sorted((*support, k))))
        variance = abs(float(fit.covariance().diagonal()[fit.support.index(k)]))
        new = np.linalg.norm(columns[:, k] - basis @ (basis.T @ columns[:, k])) + 1e-13 * sizes[k]
        error = np.hypot(np.sqrt(variance), cutoffs.GRID_ERROR * lead / new)
        value, term = abs(fit.coefficients[k]), library.first_part(k)
        own = library.leads[library.columns[k].index(term)]
        bound = value + max(2 * np.sqrt(variance), cutoffs.IDENTITY * lead / new)
        return OmittedTerm(own, term, value / error, error * sizes[k] / lead, bound)

    among = range(len(sizes)) if among is None else among
    return [judged(k) for k in among if k not in support and sizes[k] > 0]

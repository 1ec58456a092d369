"""Looks for other equations that the data cannot tell from the chosen one."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from math import inf, sqrt

import sympy
import torch

from .. import _cutoffs as cutoffs
from .._features.scales import Scales
from .criterion import matches, penalty_of
from .fit import Fit, solve
from .library import Library
from .moments import FIRST_CANDIDATE
from .reweighting import Regression

_MOST_CHECKED = 8  # under their own weights, each of which takes another pass over the rows
_MOST_REPLACEMENTS = 4


def find_rivals(regression: Regression, on_subsample: Regression, scales: Scales) -> list[Fit]:
    """The shortest rivals of the regression's equation. `on_subsample` still has the rows."""
    library, fit = regression.library, regression.fit
    plausible = [
        rival
        for rival in {each.support: each for each in _variants(regression)}.values()
        if _may_fit_as_well(rival, fit, library) and not _is_restated(rival, fit, library, scales)
    ]
    plausible.sort(key=lambda rival: (len(rival.support), penalty_of(rival, library.penalties)))
    for _, same_size in groupby(plausible[:_MOST_CHECKED], lambda rival: len(rival.support)):
        if standing := [rival for rival in same_size if _stands(rival, regression, on_subsample)]:
            return standing
    return []


def unforced_rivals(regression: Regression, unrestricted: Regression) -> tuple[str, ...]:
    """As text, an equation of one or two terms that fits as well without the forced terms."""
    fit = regression.fit
    if not (any(regression.library.forced) and fit.support):
        return ()
    library = replace(unrestricted.library, forced=(sympy.S.Zero,) * len(regression.library.leads))
    search = Regression(library, unrestricted.moments.without_forced()).search
    ours = regression.library.numbers(fit.coefficients).keys()
    for rival in search.extending(search.empty, min(len(fit.support), 2)):
        if matches(rival, fit, cutoffs.CLOSE_MARGIN, lenient=True):
            text = library.written(rival.coefficients)
            is_part = library.numbers(rival.coefficients).keys() <= ours
            return (text if is_part else f"{text}, which breaks the symmetry",)
    return ()


def is_saturated(fit: Fit) -> bool:
    """Whether the data have too few independent modes to single out so many terms.

    Where candidates depend on each other, as on one orbit, a sparse solution is only unique if it
    has fewer terms than half their rank (Donoho and Elad, 2003).
    """
    if len(fit.support) <= cutoffs.SERIES_MEMBERS:
        return False
    columns = fit.moments.rows.candidates
    lengths = columns.norm(dim=0).clamp(min=1e-300)
    _, sizes, directions = torch.linalg.svd(columns / lengths, full_matrices=False)
    noise = fit.moments.noise[FIRST_CANDIDATE:, FIRST_CANDIDATE:] / lengths / lengths[:, None]
    floor = ((directions @ noise) * directions).sum(dim=1) + cutoffs.INTEGRATION_ERROR**2
    rank = int((sizes**2 > cutoffs.CHANGING_LEAD * floor).sum())
    return rank < len(lengths) and rank < 2 * len(fit.support)


def _variants(regression: Regression) -> Iterator[Fit]:
    """The next best sets of the same size, and the best sets without each term of `fit`.

    Two terms can imitate any weak one, so more replace a term only if the data pin it down: that
    takes an identity in the data. A main term may hide a whole law, as the u_x of a travelling wave
    hides the law that shaped it. But enough terms can follow any orbit, which is only a curve,
    so they say nothing against an ODE of one or two.
    """
    search, fit = regression.search, regression.fit
    is_short_ode = len(regression.library.jet.independent) == 1 and len(fit.support) <= 2
    whole_law = 2 if is_short_ode else _MOST_REPLACEMENTS
    yield from search.peers(fit, 4)
    in_dense_fit = (search.dense.losses()[list(fit.support)] / fit.dispersion).tolist()
    irreplaceable = cutoffs.IRREPLACEABLE_TERM if fit.excess == 0 else inf
    main = cutoffs.MAIN_TERM * fit.moments.lead_objective / fit.dispersion
    for term, wald, needed in zip(fit.support, fit.wald().tolist(), in_dense_fit, strict=True):
        if needed <= irreplaceable:
            most = 1 if wald <= cutoffs.PINNED_TERM else 2 if wald <= main else whole_law
            yield from search.replacing(fit, term, most)


def _may_fit_as_well(rival: Fit, fit: Fit, library: Library) -> bool:
    """With the benefit of the doubt, since the weights were made for `fit`.

    Under them a rival's own noise may be so loud that it hides it, as with u_xxxx beside u_xx on
    one Fourier mode. An odder form of a minor term is no rival, and a rival whose complexity alone
    uses up the margin gets no benefit: enough odd terms come close to anything.
    """
    shares, (unsure, hiding) = fit.contributions().tolist(), cutoffs.LOUD_RIVAL
    roughly, _ = cutoffs.SAME_TERM
    is_loud = rival.noise_squares > hiding * fit.noise_squares
    is_small = rival.variance_ratio < unsure or rival.relative_residual < roughly * min(shares)
    if is_loud and is_small and len(rival.support) == len(fit.support):
        return True
    odder = penalty_of(rival, library.penalties) - penalty_of(fit, library.penalties)
    major = {k for k, share in zip(fit.support, shares, strict=True) if share > cutoffs.MINOR_TERM}
    if odder >= cutoffs.ODDER_FORM and major <= set(rival.support):
        return False
    margin = cutoffs.RIVAL_MARGIN - min(cutoffs.CLOSE_MARGIN, odder)
    return matches(rival, fit, margin, lenient=odder < cutoffs.RIVAL_MARGIN)


def _stands(rival: Fit, regression: Regression, on_subsample: Regression) -> bool:
    """Whether a rival that the benefit of the doubt let in also fits under its own weights."""
    fit = regression.fit
    if matches(rival, fit):
        return True
    is_same = on_subsample.library == regression.library
    if (moments := on_subsample.reweighted_for(rival) if is_same else None) is None:
        return False
    again = solve(moments, rival.support)
    if again.relative_residual < cutoffs.SAME_TERM[1] * float(fit.contributions().min()):
        return True
    as_quiet = rival.noise_squares < cutoffs.LOUD_RIVAL[0] * fit.noise_squares
    rise = again.objective - solve(moments, fit.support).objective
    if as_quiet and rise > cutoffs.REFUTED_RIVAL * again.dispersion:
        return False
    return again.chi_square < max(fit.chi_square, moments.freedom) + cutoffs.SCREEN_SIGMAS * sqrt(
        2 * moments.freedom
    )


def _is_restated(rival: Fit, fit: Fit, library: Library, scales: Scales) -> bool:
    """Whether `rival` has the same terms, but for factors that hardly vary, as T in kelvin.

    A rival with more terms may also just expand something: a constant in powers of a field that
    keeps its sign, or a smooth function of the coordinates. An odder function of the inputs that
    agrees on those of the experiment, as Q² does with a switch Q, is the same term too.
    """
    steady = library.steady
    if len(rival.support) > len(fit.support):
        replaced = (library.first_part(k) for k in fit.support if k not in rival.support)
        if all(t.has(*library.jet.independent) or not t.is_polynomial() for t in replaced):
            return True
        steady = scales.steady(library.jet, cutoffs.ONE_SIDED_SPREADS)
    is_odder = penalty_of(rival, library.penalties) > penalty_of(fit, library.penalties)
    theirs, ours = (set(library.numbers(each.coefficients)) for each in (rival, fit))
    ones = dict.fromkeys((*steady, *library.jet.input_coordinates), sympy.S.One)
    their_rest, our_rest = ({(e, t.xreplace(ones)) for e, t in each} for each in (theirs, ours))
    return ours == theirs or (is_odder and our_rest <= their_rest)

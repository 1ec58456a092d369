"""The criterion by which equations are compared, and so how many terms the data support.

A term must pass two tests. Against the noise, it lowers chi-square by more than the best of many
false terms would. Against model discrepancy (the grid, the solver that made the data, physics
outside the library), it shrinks what the noise cannot explain by a clear factor. Such errors are
smooth, so a spare term always absorbs a part of them, however significant that looks.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, log, sqrt

from .. import _cutoffs as cutoffs
from .fit import Fit


def choose(path: Sequence[Fit], penalties: Sequence[float]) -> Fit:
    """The largest fit on `path` that is worth its extra terms over every smaller one."""

    def is_worth_more(fit: Fit, smaller: Fit) -> bool:
        extra = penalty_of(fit, penalties) - penalty_of(smaller, penalties)
        return improves(fit, smaller, len(fit.support) - len(smaller.support), extra)

    for size in range(len(path) - 1, 0, -1):
        if all(is_worth_more(path[size], smaller) for smaller in reversed(path[:size])):
            return path[size]
    return path[0]


def improves(fit: Fit, other: Fit, terms: float, penalty: float = 0.0) -> bool:
    """Whether `fit` betters `other` by as much as so many terms with that `penalty` should."""
    if other.relative_residual < cutoffs.INTEGRATION_ERROR:
        return False
    return _is_significant(fit, other, terms, penalty) and _shrinks_discrepancy(fit, other, terms)


def _is_significant(fit: Fit, other: Fit, terms: float, penalty: float) -> bool:
    """The difference-in-J test, the method of moments' likelihood ratio (Newey and West, 1987).

    If the extra terms are false, the fall in chi-square has one degree of freedom for each. The
    bar is raised where that distribution is least to be trusted: for slight terms, for terms that
    cancel the noise of others, and with few rows.
    """
    # A term can lower the objective by cancelling noise alone, which proves nothing.
    quieter = other.noise_squares / (fit.noise_squares + 1e-300)
    quieter = max(1.0, min(quieter, other.dispersion / fit.dispersion))
    fall = (other.objective / quieter - fit.objective) / fit.dispersion
    slight, most = cutoffs.SLIGHT_TERM
    factor = min(
        most, max(1.0, sqrt(max(slight, fit.moments.grid_error) / gained_share(fit, other)))
    )
    cancelling, least = cutoffs.NOISE_CANCELLING
    if quieter > cancelling:  # that lowers many moments at once, and not just one
        factor = max(factor, least)
    factor *= (1 + cutoffs.FEW_ROWS / fit.spare_rows) ** 2
    return fall > 0 and fall >= (cutoffs.SIGNIFICANT_TERM * terms + penalty) * factor


def _shrinks_discrepancy(fit: Fit, other: Fit, terms: float) -> bool:
    if fit.excess == 0:
        return not _drowns_discrepancy(fit, other)
    before = sqrt(max(other.excess, fit.excess + other.squares - fit.squares) / fit.signal)
    return terms_worth(before, fit.discrepancy) > terms


def _drowns_discrepancy(fit: Fit, other: Fit) -> bool:
    """Whether `fit` only adds the noise to hide what `other` leaves, whose pattern still shows."""
    is_loud = fit.noise_squares > cutoffs.LOUD_RIVAL[1] * other.noise_squares
    freedom = max(0, fit.moments.freedom - len(fit.support))
    has_pattern = fit.chi_square > freedom + cutoffs.SCREEN_SIGMAS * sqrt(2 * freedom)
    return is_loud and has_pattern and 0 < other.discrepancy < fit.hidden_discrepancy


def terms_worth(before: float, after: float) -> float:
    """How many terms it is worth to take the discrepancy from `before` to `after`.

    A discrepancy δ is taken as a random function with ν degrees of freedom, so its log-likelihood
    is −ν log δ. A coefficient that could have been anywhere within ±1, in units of the left side,
    and is then known to δ, costs Occam's factor log(2/δ). Their ratio, integrated over δ, is

        ν log(log(2/after) / log(2/before))
    """
    low, high = (log(2 / min(1.0, each + 1e-300)) for each in (before, after))
    return cutoffs.DISCREPANCY_FREEDOM * log(high / low)


@dataclass(frozen=True)
class Misfit:
    """The two tests as one score, by which a search can rank any sums of squares over `count` rows.

    Up to `noise` they count by their likelihood, with `faint` added since so little is not white.
    Beyond it they count by `terms_worth`, relative to the `signal`, once for each of the `families`
    of equations that share them.
    """

    count: float
    noise: float
    signal: float
    faint: float
    families: int = 1

    def in_terms(self, squares: float) -> float:
        within = (
            self.count
            * log(min(squares, self.noise) + self.faint + 1e-300)
            / cutoffs.SIGNIFICANT_TERM
        )
        hidden = self.noise * sqrt(2 / self.count)
        beyond = (
            sqrt((hidden + max(0, x - self.noise)) / (self.signal + 1e-300)) for x in (squares, 0)
        )
        return within + self.families * terms_worth(*beyond) if squares < inf else inf


def gained_share(fit: Fit, other: Fit) -> float:
    """What `fit` explains and `other` does not, relative to the left side."""
    gain = abs(other.objective - fit.objective)
    return sqrt(gain / (fit.moments.lead_objective + 1e-300)) + 1e-300


def penalty_of(fit: Fit, penalties: Sequence[float]) -> float:
    """The complexity prior of an equation, given that of each candidate."""
    return sum(penalties[term] for term in fit.support)


def matches(
    rival: Fit, fit: Fit, margin: float = cutoffs.RIVAL_MARGIN, lenient: bool = False
) -> bool:
    """Whether `rival` describes the data as well as `fit`, within `margin` in chi-square.

    The weights were made for `fit`, and `lenient` allows for all that this may cost a rival.
    """
    replaced = [k for k, term in enumerate(fit.support) if term not in rival.support]
    if rival.moments is not fit.moments or not replaced:
        wald, share = fit.moments.lead_objective / fit.dispersion, 1.0
    else:
        wald, share = (float(each[replaced].min()) for each in (fit.wald(), fit.contributions()))
    if rival.relative_residual < cutoffs.IDENTITY * share:
        return True
    if rival.relative_residual > max(cutoffs.FAR_OFF, cutoffs.CONVINCING * fit.relative_residual):
        return False
    if fit.excess > fit.squares / 2:  # discrepancy outweighs noise, so chi-square means little
        is_alike = rival.squares < cutoffs.CONVINCING**2 * fit.squares
        return is_alike and terms_worth(rival.discrepancy, fit.discrepancy) < cutoffs.RIVAL_WORTH
    rise = (rival.objective - fit.objective) / fit.dispersion
    if not lenient:
        return rise < margin
    divisor, most = cutoffs.UNFAIR_WEIGHTS
    louder = max(1.0, rival.noise_squares / fit.noise_squares)
    return rise / louder < margin + min(wald / divisor, most)


def is_an_equation(fit: Fit) -> bool:
    """Whether `fit` explains a good part of its left side, and more than chance would."""
    moments = fit.moments
    is_above_round_off = moments.lead_squares > moments.lead_noise / 2
    fall = (moments.lead_objective - fit.objective) / fit.dispersion
    is_significant = fall > cutoffs.SIGNIFICANT_EQUATION
    return is_above_round_off and is_significant and fit.discrepancy < cutoffs.NO_EQUATION


def is_poor(fit: Fit) -> bool:
    """Whether more is left than the noise and the grid explain."""
    is_not_noise = not fit.is_like_noise or fit.overidentification > cutoffs.STRONG_PATTERN
    return is_not_noise and fit.discrepancy > forgiven(fit)


def forgiven(fit: Fit) -> float:
    """The discrepancy that can be the grid's, and is small beside the left side and every term."""
    slight = cutoffs.BESIDE_TERMS[0] * fit.smallest_term
    return max(cutoffs.IDENTITY, min(fit.moments.grid_error, slight))


def is_close(fit: Fit, given: Sequence[int] = ()) -> bool:
    """Whether what is left could stand in for no term, except those that were `given`."""
    smallest = min((fit.contribution(k) for k in fit.support if k not in given), default=1.0)
    return fit.discrepancy < min(cutoffs.FAR_OFF, cutoffs.BESIDE_TERMS[1] * smallest)


def leaves_something(fit: Fit) -> bool:
    """Whether a wider search is worth its while. A coarse grid is no excuse for not looking."""
    return fit.discrepancy > cutoffs.GRID_ERROR or is_poor(fit)


def explains(fit: Fit) -> bool:
    """Whether `fit` is an equation, and no poor one."""
    return is_an_equation(fit) and not is_poor(fit)


def is_plain(fit: Fit) -> bool:
    """Whether `fit` explains with so few terms that it can be believed at any level of noise."""
    most_terms, loudest = cutoffs.PLAIN_EQUATION
    return len(fit.support) <= most_terms and fit.relative_residual < loudest and explains(fit)

"""The search among small equations, each of which is fitted together with its fields.

They are ranked by their size and their misfit at the samples. Pruning the whole library would not
do, since spare terms absorb the error of a field that is still a guess. But about any fit, the
whole library is a linear regression, whose best subsets are the equations to fit next.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from itertools import combinations
from math import inf

from scipy.linalg import LinAlgError

from ... import _cutoffs as cutoffs
from ..._effort import affords, allow, doing, renew
from ..._regression.fit import Fit, solve
from ..._regression.joint import JointFit, descended
from ..._regression.library import Library
from ..._regression.moments import Moments, Support
from ..._regression.search import SubsetSearch
from .candidates import Contender, Equations, JointLibrary, Supports, supports_of
from .posing import STIFFNESSES, reweighted

PATIENCE = 0.5, 0.7
"""The budget's share for a first equation that nearly fits; the second between a few sensors."""

_MOST_FITS = 60
_STEPS = 7, 20  # at each stiffness; the second between a few sensors, where a start is far off
_AT_ONCE = 3  # proposals that are fitted before the best fit makes new ones
_MOST_TERMS = 8
_COMMONEST = 10  # terms of a PDE with which the search begins. More would absorb the spline's error
_MOST_PAIRS = 14
_MARGIN = 2 * cutoffs.RIVAL_MARGIN / cutoffs.SIGNIFICANT_TERM  # within which a rival may lie
_HOPELESS = 3.0  # times the best chi-square: a fit that leaves more while it is soft is given up

Proposal = tuple[float, Equations]
"""Equations with the rise in cost that they promise."""


class JointSearch:
    """`found` has every equation of the `library` that was fitted.

    It `has_promise` once one of them nearly fits, and only then gets a whole budget.
    """

    def __init__(self, library: JointLibrary) -> None:
        self.library, self.has_promise = library, False
        self.found: dict[Supports, Contender] = {}

    def is_near(self, fit: JointFit) -> bool:
        """Whether it leaves little of the fields."""
        return fit.chi_square < cutoffs.NEARLY_CLOSED**2 * self.library.fields.signal

    def best(self, is_restricted: bool = True) -> Contender:
        return self.ranked(is_restricted)[0]

    def ranked(self, is_restricted: bool = True) -> list[Contender]:
        """The cheapest first. Unless it `is_restricted`, those that break the symmetry too."""
        every = (c for c in self.found.values() if not is_restricted or self.library.allows(c))
        return sorted(every, key=lambda own: round(self.cost(own), 4))

    def cost(self, own: Contender) -> float:
        """With a price on the boundary values that it leaves free, beyond those of any good fit.

        An ODE has none. What looks like freedom there is chaos, which a true law may well have.
        """
        if len(self.library.families[0].jet.independent) == 1:
            return own.cost
        good = [other.fit.freedom for other in self.found.values() if not other.is_poor]
        more = max(0.0, own.fit.freedom - min(good, default=inf))
        return own.cost + cutoffs.FREE_VALUE * more / cutoffs.SIGNIFICANT_TERM

    def run(self, is_optional: bool) -> None:
        """Among the commonest terms, then among all that are allowed, and then among any.

        Unless the search `is_optional`, a fit of all the commonest together is always begun.
        """
        allow(PATIENCE[self.library.fields.grid.samples.has_few_sensors])
        families, common = self.library.families, self._commonest()
        allowed = [tuple(range(count)) for count in self.library.allowed]
        nothing = tuple(dict.fromkeys(own.required_support, 0.0) for own in families)
        smooth = self.library.candidate(supports_of(nothing), self.library.start(nothing, None))
        self._fit(nothing, smooth.fit)
        with doing(self._task, is_optional):
            self._begin(smooth, common)
        with doing(self._task, is_optional=True):
            self._descend(common, is_stubborn=True)
            self._descend(allowed)
        with doing(self._task, is_optional=not self.has_promise):
            is_reweighted = self._reweight()
            with doing(self._task, is_optional=True):
                if is_reweighted:
                    self._descend(allowed)
                self._descend([tuple(range(len(f.columns))) for f in families], is_restricted=False)

    def _reweight(self) -> bool:
        """Start anew from the best few, if they show another noise than the smoother did."""
        fields, other = reweighted(self.library.fields, self.best().fit), copy(self)
        if fields is self.library.fields:
            return False
        other.library, other.found = replace(self.library, fields=fields), {}
        for own in self.ranked()[:_AT_ONCE]:
            other._fit(own.equations, own.fit)
        vars(self).update(vars(other))
        return True

    def _commonest(self) -> list[Support]:
        """The linear terms, and the products of low order."""
        library, found = self.library, []
        most = library.fields.count // 4 // len(library.families)
        if len(library.families[0].jet.independent) > 1:
            most = min(most, _COMMONEST)
        for own, count in zip(library.families, library.allowed, strict=True):
            plain = sorted(range(count), key=own.penalties.__getitem__)[:most]
            kept = (k for k in plain if own.penalties[k] <= 2 * cutoffs.COMPLEXITY["degree"])
            found.append(tuple(sorted({*kept, *own.required_support})))
        return found

    def _begin(self, smooth: Contender, common: Sequence[Support]) -> None:
        """From a soft fit of all of those terms together, and from the smoother's fields."""
        library = self.library
        if len(common) == 1 and library.fields.grid.samples.has_few_sensors:
            with doing(self._task, is_optional=True):
                self._try_pairs(smooth, common[0])
        pairs = zip(library.moments(smooth), common, strict=True)
        dense = library.start(tuple(solve(*pair).coefficients for pair in pairs), None)
        for start in (dense, None):
            if (len(self.found) > 1 and not self.best().is_poor) or not self._may_go_on():
                return
            soft = start and descended(
                library.fields, start, STIFFNESSES[:1], 2 * _STEPS[0], self._is_worth_a_step
            )
            seed = library.candidate(tuple(common), soft) if soft else smooth
            if soft:
                self._note_promise(seed)
            with doing(self._task, is_optional=True):
                self._fit_some(seed, self._proposals(seed, common), inf)

    def _is_worth_a_step(self, before: JointFit, after: JointFit) -> bool:
        """A fit that closes in on the data needs no budget. A true law does so within a few."""
        return 2 * after.merit < before.merit or self.is_near(after) or self._may_go_on()

    def _try_pairs(self, smooth: Contender, common: Support) -> None:
        """Between a few sensors, a long equation can fit a field that is quite wrong.

        Its regression would mislead, so equations of two terms are first fitted from the smoother.
        Those with diffusion go first, since it steadies a fit.
        """
        (moments,), (family,) = self.library.moments(smooth), self.library.families
        supports = ({*pair, *family.required_support} for pair in combinations(common, 2))
        fits = [solve(moments, tuple(sorted(own))) for own in supports]
        diffusive = {k for k in common if _order_of(family, k) == 2}
        fits.sort(key=lambda fit: (diffusive.isdisjoint(fit.support), fit.objective))
        for fit in fits[:_MOST_PAIRS]:
            own = {k: abs(c) if k in diffusive else c for k, c in fit.coefficients.items()}
            if not self.library.is_ill_posed((own,)) and self._may_go_on():
                self._fit((own,), smooth.fit)

    def _descend(
        self, among: Sequence[Support], is_restricted: bool = True, is_stubborn: bool = False
    ) -> None:
        """A poor fit foresees little. So a search that `is_stubborn` adds each term in turn."""
        while (best := self.best(is_restricted)).cost < inf:
            if self._fit_some(best, self._proposals(best, among), _MARGIN):
                continue
            more = self._with_each_term(best, among) if is_stubborn and best.is_poor else []
            if not self._fit_some(best, more, inf):
                return

    def _fit_some(self, about: Contender, proposals: Sequence[Proposal], margin: float) -> bool:
        """Fit the best few that are new and promise a rise within `margin`, until one is better."""
        before = len(self.found)
        for rise, equations in sorted(proposals, key=lambda own: round(own[0], 4)):
            if rise > margin or len(self.found) >= min(_MOST_FITS, before + _AT_ONCE):
                break
            if supports_of(equations) in self.found or self.library.is_ill_posed(equations):
                continue
            if not self._may_go_on():
                break
            fitted = self._fit(equations, about.fit)
            if not fitted.is_poor and self.cost(fitted) < self.cost(about):
                break
        return len(self.found) > before

    @property
    def _task(self) -> str:
        return f"further sets of terms for {', '.join(f.lead_names for f in self.library.families)}"

    def _may_go_on(self) -> bool:
        return affords(self._task)

    def _fit(self, equations: Equations, near: JointFit) -> Contender:
        library, supports = self.library, supports_of(equations)
        least = min((own.fit.chi_square for own in self.found.values()), default=inf)
        steps = _STEPS[library.fields.grid.samples.has_few_sensors]
        fit = descended(library.fields, library.start(equations, near), STIFFNESSES[:1], steps)
        if fit.chi_square < _HOPELESS * max(least, library.fields.count):
            fit = descended(library.fields, fit, STIFFNESSES[1:2], steps)
        found = library.candidate(supports, fit)
        if library.is_ill_posed(found.equations):
            found = library.candidate(supports, replace(fit, penalty=inf))
        found = self.found.setdefault(supports, found)
        self._note_promise(self.best(False))
        return found

    def _note_promise(self, own: Contender) -> None:
        if not self.has_promise and (self.is_near(own.fit) or not own.is_poor):
            self.has_promise = True
            renew()

    def _proposals(self, about: Contender, among: Sequence[Support]) -> list[Proposal]:
        """Other terms for one family, and the best terms for all of them at once."""
        found, best = list[Proposal](), list[tuple[float, dict[int, float]]]()
        for f, moments in enumerate(self._moments(about)):
            family, now = self.library.families[f], about.supports[f]
            fits = _neighbours(moments, family.penalties, among[f], family.required_support, now)
            rises = [(self.library.rise(about, f, fit), fit.coefficients) for fit in fits]
            best.append(min(rises, key=lambda own: own[0]))
            if len(family.jet.independent) > 1:  # no regression foresees freer boundary values
                shorter = (own for own in rises if len(now) - len(own[1]) in (1, 2))
                by_size = {len(own): own for _, own in sorted(shorter, key=lambda own: -own[0])}
                rises += [(_MARGIN, own) for own in by_size.values()]
            found += [(rise, about.with_family(f, own)) for rise, own in rises]
        together = sum(rise for rise, _ in best), tuple(own for _, own in best)
        return [*found, together] if best else []

    def _with_each_term(self, about: Contender, among: Sequence[Support]) -> list[Proposal]:
        """A term that the regression would make ill-posed starts with the other sign."""
        found = []
        for f, moments in enumerate(self._moments(about)):
            for k in (k for k in among[f] if k not in about.supports[f]):
                fit = solve(moments, tuple(sorted((*about.supports[f], k))))
                for sign in (1, -1):
                    own = {
                        j: about.equations[f].get(j, sign * c) for j, c in fit.coefficients.items()
                    }
                    found.append((self.library.rise(about, f, fit), about.with_family(f, own)))
        return found

    def _moments(self, about: Contender) -> list[Moments]:
        try:
            return self.library.moments(about) if about.fit.penalty < inf else []
        except LinAlgError:
            return []


def _order_of(library: Library, column: int) -> int:
    places = map(library.jet.locate, library.first_part(column).free_symbols)
    return max((sum(at[1]) for at in places if at), default=0)


def _neighbours(
    moments: Moments, penalties: Sequence[float], among: Support, required: Support, now: Support
) -> Iterator[Fit]:
    """The best set of each size `among` some candidates, and the best that lack a term of `now`."""
    among = tuple(sorted({*among, *now}))
    narrow, own = moments.narrowed(among), tuple(map(among.index, now))
    search = SubsetSearch(narrow, [penalties[k] for k in among], tuple(map(among.index, required)))
    fit = solve(narrow, own)
    found = [fit, *search.path(most=_MOST_TERMS), *search.extending(fit, 1)]
    for term in (k for k in own if k not in search.required):
        found += [
            solve(narrow, tuple(k for k in own if k != term)),
            *search.replacing(fit, term, 2),
        ]
    for support in dict.fromkeys(each.support for each in found):
        yield solve(moments, tuple(among[k] for k in support))

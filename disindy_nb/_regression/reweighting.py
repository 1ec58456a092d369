"""Fits competing libraries under the same weights, so that their equations compare.

The best weights are the inverse of the residual's noise, which depends on the equation. So the
fit is iterated, as in feasible generalised least squares: choose terms, weight the rows for that
equation, and choose again.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import zip_longest
from math import inf, sqrt

import sympy
import torch
from torch import Tensor

from .. import _cutoffs as cutoffs
from .._effort import doing
from .._features.device import CPU
from .._features.discretisation import Discretisation, Families, Rows
from .._features.parts import Partition, PartSums, Probe
from .._features.plan import Column
from .._features.reader import Reader
from .._features.statistics import Statistics
from .._features.subsample import Subsample
from .consistency import Consistency
from .criterion import choose, improves, leaves_something, matches, penalty_of
from .fit import Fit, orthonormalising, solve
from .library import Library
from .moments import Moments, moments_of, places_of
from .search import SubsetSearch

_MOST_PASSES = 5

Competitors = tuple[Library, ...]
"""Libraries for the same left sides, the preferred one first."""

Start = Mapping[Column, float]
"""An equation, as the coefficients of some columns."""


@dataclass(frozen=True, eq=False)
class Placement:
    """Where a library's left side, forced terms and candidates are among `width` shared columns."""

    places: tuple[int, ...]
    width: int

    def spread(self, residual: Tensor) -> Tensor:
        """A residual of the library, over all of the shared columns."""
        at = torch.tensor(self.places, device=residual.device)
        return residual.new_zeros(self.width).index_add_(0, at, residual)

    def probe(self, fit: Fit, partition: Partition) -> Probe:
        """What to sum over the parts of the data in order to check `fit`."""
        terms = fit.residual.new_zeros(self.width, len(fit.support))
        terms[[self.places[k] for k in places_of(fit.support)]] = orthonormalising(fit)
        return Probe(self.spread(fit.residual), terms, partition)


@dataclass(frozen=True, eq=False)
class Regression:
    """The sparse regression of one family of equations on one library. It runs when asked.

    `inflation` is the factor by which the noise variance was found to exceed its estimate, which
    is 1 unless the band is narrowed. `source` holds the rows, while they are still in memory. The
    first pass `is_rough`: it only has to estimate the residual's variance, for the next weights.
    A `chosen` fit of the path stands in for the criterion's choice.
    """

    library: Library
    moments: Moments
    inflation: float = 1.0
    source: tuple[Rows, Placement] | None = None
    is_rough: bool = False
    chosen: Fit | None = None

    @cached_property
    def search(self) -> SubsetSearch:
        return SubsetSearch(self.moments, self.library.penalties, self.library.required_support)

    @cached_property
    def path(self) -> list[Fit]:
        """The best equation of each size."""
        path = self.search.path(self.is_rough)
        if self.library.steady:  # terms that differ by a steady factor are told apart by round-off
            fit = choose(path, self.library.penalties)
            path[path.index(fit)] = self._plainest_like(fit)
        return path

    @cached_property
    def fit(self) -> Fit:
        """The equation that the criterion chooses."""
        return self.chosen or choose(self.path, self.library.penalties)

    @property
    def equations(self) -> tuple[sympy.Eq, ...]:
        return self.library.equations(self.fit.coefficients)

    @property
    def holds_time(self) -> bool:
        """Whether time appears in the equation itself."""
        jet, columns = self.library.jet, (self.library.columns[k] for k in self.fit.support)
        return any(part.has(jet.independent[jet.time or 0]) for own in columns for part in own)

    def narrowed(self, support: Sequence[int]) -> "Regression":
        """The regression on some of the candidates, given in order."""
        library, moments = self.library.narrowed(support), self.moments.narrowed(support)
        return Regression(library, moments, self.inflation)

    def reweighted_for(self, fit: Fit) -> Moments | None:
        """The moments under the weights that suit another equation, unless the rows are gone."""
        if self.source is None:
            return None
        rows, placement = self.source
        residual = placement.spread(fit.residual)
        joint = moments_of(rows.statistics(residual), residual, fit.noise_share, self.inflation)
        return joint.at(placement.places)

    def checked(self, fit: Fit, partition: Partition) -> Consistency | None:
        """`fit` on each part of the data, unless the rows are gone."""
        if self.source is None:
            return None
        rows, placement = self.source
        return self.consistency(fit, rows.parts(placement.probe(fit, partition)))

    def consistency(self, fit: Fit, sums: PartSums | None) -> Consistency | None:
        return None if sums is None else Consistency(fit, sums.to(CPU), self.inflation)

    def beats(self, other: "Regression") -> bool:
        """Whether this library gives a clearly better equation. Hopeless searches are not run."""
        if not _leaves_room(other.fit):
            return False
        more = max(1, len(self.fit.support) - len(other.fit.support))
        ours, theirs = (penalty_of(each.fit, each.library.penalties) for each in (self, other))
        return improves(self.fit, other.fit, more, max(0.0, ours - theirs))

    def _plainest_like(self, fit: Fit) -> Fit:
        swapped = (other for term in fit.support for other in self.search.replacing(fit, term, 1))
        equal = (f for f in (*self.search.peers(fit, 8), *swapped) if matches(f, fit, lenient=True))
        return min([fit, *equal], key=lambda each: penalty_of(each, self.library.penalties))


def regress(
    subsample: Subsample, families: Sequence[Competitors], starts: Sequence[Start | None] = ()
) -> list[tuple[Regression, ...]]:
    """The regression on each library of each family, from one reading of the subsample.

    The first weights of a family suit its entry in `starts`, or else no equation in particular.
    """
    jet, (columns, placements) = families[0][0].jet, shared_columns(tuple(families))

    def work(rows: Sequence[Rows]) -> list[tuple[Regression, ...]]:
        steady, calibrates = subsample.scales.steady(jet), subsample.cutoff is not None
        marked = ([library.with_steady(steady) for library in family] for family in families)
        by_family = (
            _Reweighting(*each, calibrates) for each in zip(rows, marked, placements, strict=True)
        )
        return [each.settled(start) for each, start in zip_longest(by_family, starts)]

    return subsample.on_rows(jet, columns, work)


def regress_each(subsample: Subsample, libraries: Sequence[Library]) -> list[Regression]:
    """The regressions of families that have one library each, and so no competitors."""
    return [own for (own,) in regress(subsample, [(library,) for library in libraries])]


def regress_once(subsample: Subsample, library: Library) -> Regression:
    """The same for one family."""
    return regress_each(subsample, [library])[0]


def regress_on_all(
    reader: Reader, discretisation: Discretisation, settled: Sequence[Regression]
) -> list[tuple[Regression, Consistency | None]]:
    """The same regressions on all of the data, in one pass, with the weights held fixed.

    With each comes the check of its settled equation on the parts of the data.
    """
    columns, placements = shared_columns(tuple((each.library,) for each in settled))
    pairs = [(each, placement) for each, (placement,) in zip(settled, placements, strict=True)]
    probes = [placement.probe(each.fit, reader.subsample.partition) for each, placement in pairs]
    every = zip(pairs, reader.statistics(discretisation, columns, probes), probes, strict=True)
    found = []
    for (each, placement), statistics, probe in every:
        moments = moments_of(statistics, probe.residual, each.fit.noise_share, each.inflation)
        whole = Regression(each.library, moments.at(placement.places), each.inflation)
        if each.chosen:
            whole = replace(whole, chosen=solve(whole.moments, each.chosen.support))
        found.append((whole, each.consistency(each.fit, statistics.parts)))
    return found


@lru_cache(maxsize=64)
def shared_columns(families: tuple[Competitors, ...]) -> tuple[Families, list[list[Placement]]]:
    """The distinct columns of each family's libraries, and where each library's are among them."""
    columns, placements = [], []
    for libraries in families:
        shared: dict[Column, int] = {}
        places = [
            tuple(shared.setdefault(c, len(shared)) for c in (one.leads, one.forced, *one.columns))
            for one in libraries
        ]
        columns.append(tuple(shared))
        placements.append([Placement(each, len(shared)) for each in places])
    return tuple(columns), placements


@dataclass(frozen=True, eq=False)
class _Reweighting:
    """The iteration for one family. If it `calibrates`, the residual tells the noise's level."""

    rows: Rows
    libraries: Sequence[Library]
    placements: Sequence[Placement]
    calibrates: bool

    def settled(self, start: Start | None) -> tuple[Regression, ...]:
        regressions, best = self._iterated(None if start is None else self._residual_of(start))
        lost, loudest = cutoffs.RESTART
        if best.discrepancy <= lost or not (dense := regressions[0].search.dense).support:
            return regressions
        # Weights made for a wrong equation can drown the terms that it lacks. Those for all of the
        # terms together are fair to each.
        with doing(f"other weights for {self.libraries[0].lead_names}", is_optional=True):
            again, other = self._iterated(self.placements[0].spread(dense.residual))
            is_better = other.discrepancy < best.discrepancy / cutoffs.CONVINCING
            if is_better and other.relative_residual < max(best.relative_residual, loudest):
                return again
        return regressions

    def _residual_of(self, start: Start) -> Tensor:
        values = [1.0, -1.0, *(-start.get(column, 0.0) for column in self.libraries[0].columns)]
        return self.placements[0].spread(torch.tensor(values, dtype=torch.float64, device=CPU))

    def _iterated(self, residual: Tensor | None) -> tuple[tuple[Regression, ...], Fit]:
        """The regressions and the best fit, starting from the weights for `residual`."""
        noise_share, inflation, previous = float(residual is not None), 1.0, None
        _, most_louder, most_moved = cutoffs.SAME_WEIGHTS
        for _ in range(_MOST_PASSES):
            statistics = self.rows.statistics(residual)
            regressions, best = self._one_pass(statistics, residual, noise_share, inflation)
            if self.calibrates:
                ratio = min(regressions[best].path, key=lambda fit: fit.squares).variance_ratio
                inflation *= ratio if 0 < ratio < inf else 1.0
                regressions, best = self._one_pass(statistics, residual, noise_share, inflation)
            fit = regressions[best].fit
            after = self.placements[best].spread(fit.residual)
            as_noisy = 1 / most_louder < fit.noise_squares / fit.moments.reference < most_louder
            as_noisy = as_noisy or fit.noise_share == 0 or statistics.has_shocks
            is_repeat = as_noisy and (best, fit.support) == previous
            is_steady = abs(fit.noise_share - noise_share) < most_moved
            if is_steady and (is_repeat or _has_same_noise(statistics, residual, after)):
                break
            noise_share, previous, residual = fit.noise_share, (best, fit.support), after
        return regressions, fit

    def _one_pass(
        self, statistics: Statistics, residual: Tensor | None, noise_share: float, inflation: float
    ) -> tuple[tuple[Regression, ...], int]:
        """The regression on each library, and which of them the next weights should suit."""
        moments = moments_of(statistics, residual, noise_share, inflation)
        is_rough = residual is None and not self.calibrates
        regressions = tuple(
            Regression(library, moments.at(where.places), inflation, (self.rows, where), is_rough)
            for library, where in zip(self.libraries, self.placements, strict=True)
        )
        best = 0
        for number in range(1, len(regressions)):
            fit = regressions[best].fit
            is_enough = not leaves_something(fit) or (is_rough and fit.is_like_noise)
            if not is_enough and regressions[number].beats(regressions[best]):
                best = number
        return regressions, best


def _has_same_noise(statistics: Statistics, before: Tensor | None, after: Tensor) -> bool:
    """Whether the weights for one residual serve the other too."""
    if before is None:
        return False
    noise, change = statistics.noise.cpu(), after - before
    return bool(change @ noise @ change < cutoffs.SAME_WEIGHTS[0] * (before @ noise @ before))


def _leaves_room(fit: Fit) -> bool:
    """Whether chi-square is high enough for any further term to lower it significantly."""
    freedom = fit.moments.freedom - len(fit.support)
    typical = min(freedom + sqrt(max(0, freedom)), cutoffs.MOST_FREEDOM)
    return fit.excess > 0 or fit.chi_square > typical + cutoffs.TAIL_ALLOWANCE

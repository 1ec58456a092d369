"""Where a nonlinear refit ended, and the values and intervals that follow from it.

A regression on the tangents asks for a change in the right sides. The sketch finds the constants
that make that change, so an interval follows a curved valley, as that of A and E in A exp(-E/T).
"""

from dataclasses import dataclass, replace

import numpy as np

from ... import _cutoffs as cutoffs
from ..._features.bases import Array
from ..fit import Fit
from ..reweighting import Regression
from .linearised import Linearised
from .projection import Projection, squares

_DIFFERENCE = 1e-5
_STRAIGHT = 0.02  # of a change in the sides: a step that misses it by less needs no bending


@dataclass(frozen=True, eq=False)
class NonlinearFit:
    """The last `regression`, and the `wider` one with further candidates under the same weights.

    It holds some constants still: one of each set that is `dependent`, and those `at_bounds`,
    which come with their margins and with how many standard errors the data pull them beyond.
    A `rival` started from another minimum of the sketch, which was about as low.
    """

    projection: Projection
    regression: Regression
    wider: Regression
    dependent: tuple[tuple[int, ...], ...]
    at_bounds: dict[int, tuple[float, float]]
    has_converged: bool
    rival: "NonlinearFit | None" = None

    @property
    def library(self) -> Linearised:
        assert isinstance(self.regression.library, Linearised)
        return self.regression.library

    def values(self, fit: Fit) -> Array:
        """The constants that a `fit` of the tangents stands for."""
        about = np.array(self.library.about)
        step = self.library.values(fit.coefficients) - about
        return followed(self.projection, about, step[None])[0][0] if self.has_converged else about

    def settled(self, fit: Fit) -> Linearised:
        """The library whose equations, with the coefficients of `fit`, are the final ones."""
        library = self.library
        bent = replace(
            library, curvature=tuple(self.values(fit) - library.values(fit.coefficients))
        )
        return replace(bent, about=tuple(bent.values(fit.coefficients).tolist()))

    def intervals(self, fit: Fit) -> Array:
        """[constant, 2]: 95% intervals. An end is infinite where the data set no limit."""
        values, free, bounds = self.values(fit), self.library.free, self.projection.model.bounds
        ends = np.tile(values[:, None], 2)
        covariance, margins = fit.covariance().numpy(), fit.margins()
        steps = np.zeros((len(free), len(values)))
        # As one constant goes to the end of its interval, the others move as their covariance says.
        steps[:, free] = covariance * (margins / (covariance.diagonal() + 1e-300))[:, None]
        about = np.array(self.library.about)  # the covariance holds for the tangents there
        last_step = (self.library.values(fit.coefficients) - about) * self.has_converged
        # An interval is cut at its own bounds in the end, and another constant's must not open it.
        constants = tuple(
            replace(c, low=-np.inf, high=np.inf) for c in self.library.model.constants
        )
        unbounded = replace(self.projection, model=replace(self.library.model, constants=constants))
        most_missed, farthest = cutoffs.OPEN_INTERVAL
        for side, sign in enumerate((-1, 1)):
            reached, missed = followed(unbounded, about, last_step + sign * steps)
            reached = reached[np.arange(len(free)), free]
            moved = sign * (reached - values[free])
            is_open = (missed > most_missed) | (moved < 0) | (moved > farthest * margins)
            ends[free, side] = np.where(is_open, sign * np.inf, reached)
        for place, (margin, _) in self.at_bounds.items():
            ends[place] += (-margin, margin)
        ends[[place for group in self.dependent for place in group]] = (-np.inf, np.inf)
        ends[find_idle_constants(self.library, fit)] = (-np.inf, np.inf)
        return np.clip(ends, bounds[0][:, None], bounds[1][:, None])


def find_idle_constants(library: Linearised, fit: Fit) -> list[int]:
    """The inner constants of terms that the data do not need, such as w in A sin(w t) at A = 0.

    The search has tuned them to the noise, so their narrow intervals would mean nothing.
    """
    model, found = library.model, []
    symbols = [model.constants[place].symbol for place in library.free]
    for symbol in (s for s in model.symbols if not any(a.has(s) for a in model.terms.values())):
        terms = {term: a for (_, term), a in model.terms.items() if term.has(symbol)}
        factors = {a.as_coeff_Mul()[1] for a in terms.values()}
        outer = tuple(k for k, s in enumerate(symbols) if not any(t.has(s) for t in terms))
        tested = [k for k, column in enumerate(outer) if symbols[column] in factors]
        is_tested = tested and factors <= set(model.linear)
        if is_tested and wald_beside(fit, outer)[tested].max() < cutoffs.SIGNIFICANT_EQUATION:
            found += [k for k, c in enumerate(model.constants) if c.symbol == symbol]
    return found


def is_clearly_better(found: NonlinearFit, other: NonlinearFit) -> bool:
    """Each of the two has weights of its own, so they compare by what they leave beside noise."""
    fit, rival = found.regression.fit, other.regression.fit
    if rival.relative_residual < cutoffs.IDENTITY:
        return False
    rise = (rival.variance_ratio / fit.variance_ratio - 1) * fit.spare_rows
    if fit.excess > fit.squares / 2:
        return rival.discrepancy > cutoffs.ESCALATION * fit.discrepancy
    return rise > cutoffs.RIVAL_MARGIN


def wald_beside(fit: Fit, columns: tuple[int, ...]) -> Array:
    """The Wald statistics of some columns, if the coefficients of the others were known."""
    own = replace(fit, support=columns)
    return np.asarray((own.values**2 / own.covariance().diagonal().abs()).numpy())


def followed(projection: Projection, values: Array, steps: Array) -> tuple[Array, Array]:
    """For each step, the constants that change the sides as the step does to first order.

    Beside them stands the share of that change which they miss. It is large where the model
    cannot go so far, as u/(K + u) cannot become straighter than a line.
    """
    straight = np.clip(values + steps, *projection.model.bounds)
    if projection.model.is_linear.all() or not len(steps):
        return straight, np.zeros(len(steps))
    # No constant moves by more than a small share of itself, for the derivative along the step.
    reach = np.abs(steps / np.where(values == 0, np.inf, values)).max(axis=1, keepdims=True)
    small = np.minimum(1.0, _DIFFERENCE / (reach + 1e-300))
    ahead, behind = (projection.sides(values + sign * small * steps) for sign in (1, -1))
    change = (ahead - behind) / (2 * small)
    target, size = projection.sides(values[None]) + change, squares(change) + 1e-24
    missed = np.sqrt(squares(projection.sides(straight) - target) / size)
    if (bends := missed > _STRAIGHT).any():
        bent, left = projection.descended(np.tile(values, (int(bends.sum()), 1)), target[bends])
        is_closer = np.sqrt(left / size[bends]) < missed[bends]
        at = np.flatnonzero(bends)[is_closer]
        straight[at], missed[at] = bent[is_closer], np.sqrt(left / size[bends])[is_closer]
    return straight, missed

"""All that is kept of a discovery: libraries, moments and findings, but none of the data."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import sympy

from .._features.bases import Array
from .._regression.fit import Fit, solve, with_values
from .._regression.library import Library, Term
from .._regression.moments import Moments, Support
from .._regression.nonlinear.model import ParametricModel
from .._regression.thresholding import thresholded
from .._selection.innovations import ForceSummary
from .._symbolic import Symmetry
from .._symbolic.interface import varied
from .disagreement import Disagreement
from .found_forms import FoundForms
from .objection import Objection
from .restrictions.violation import Rejection
from .statement import ConstantFindings, Interval, Statement

_BELOW_SMALLEST = 3.0  # the automatic threshold is so many times below the smallest coefficient

Chooser = Literal["regressor", "formula", "user"]


@dataclass(frozen=True)
class Caution:
    """One of a result's warnings. `code` is for programs and `message` for people."""

    code: str
    message: str

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


@dataclass(frozen=True)
class Override:
    """Terms that were chosen by something other than the criterion, perhaps with their `values`.

    A "formula" comes from a symbolic search, and fits better than any polynomial.
    """

    by: Chooser
    support: Support
    values: tuple[float, ...] | None = None


@dataclass(frozen=True, eq=False)
class FamilyFit:
    """One family of equations: its library, its moments, and what the search found."""

    library: Library
    moments: Moments
    """These give the coefficients."""
    path: tuple[Support, ...]
    """The best set of each size."""
    selected: Support
    """The set that the criterion chose."""
    has_equation: bool
    needs_equation: bool
    """False for a field that is taken as given."""
    has_given_degree: bool
    nuisance_error: float
    """The least relative margin, from constants that were fitted before the coefficients."""
    weak_moments: Moments | None = None
    """Beside moments that know no noise, those of the weak form, which can judge a fit."""
    override: Override | None = None
    violation: Rejection | None = None
    rivals: tuple[Support, ...] = ()
    """Other sets that fit as well as the selected one."""
    outside_rivals: tuple[str, ...] = ()
    """Equations from outside the library that do, as text."""
    is_checked: bool = False
    """Whether the selected set was tried on each part of the data."""
    disagreement: Disagreement | None = None
    tests_symmetry: bool = False
    """Whether the data could have refuted the symmetry."""
    objections: tuple[Objection, ...] = ()
    """To what the user required or excluded."""
    findings: ConstantFindings | None = None
    """Of the constants, where the user wrote the equations."""
    forms: FoundForms = field(default_factory=FoundForms)
    """The constants and curves within the terms, where the search found them."""
    forecast_error: float | None = None
    """The relative error of the selected equations over one time scale, beyond the noise.

    It is known only for a series that was fitted by its likelihood.
    """

    @property
    def has_rivals(self) -> bool:
        return bool(self.rivals or self.outside_rivals)

    @property
    def chosen(self) -> Support:
        """The set that is shown unless a threshold is given."""
        return self.selected if self.override is None else self.override.support

    @cached_property
    def automatic(self) -> Fit:
        """The fit of that set."""
        if self.override is not None and self.override.values is not None:
            return with_values(self.moments, self.chosen, self.override.values)
        return solve(self.moments, self.chosen)

    @cached_property
    def offered(self) -> Support:
        """The candidates that a threshold or a regressor starts from: all up to a degree."""
        degrees = self.library.degrees
        highest = max(
            [1, *(degrees if self.has_given_degree else (degrees[k] for k in self.chosen))]
        )
        return tuple(k for k, degree in enumerate(degrees) if degree <= highest)

    @cached_property
    def threshold(self) -> float | None:
        """A threshold that keeps exactly the chosen terms, unless there are none to bound."""
        first = len(self.library.constants)
        sizes = [abs(value) for k, value in self.automatic.coefficients.items() if k >= first]
        return min(sizes) / _BELOW_SMALLEST if sizes else None

    def fit(self, threshold: float | None, automatic: float) -> Fit:
        """The fit at `threshold`, given the one that stands for the data's own choice.

        Thresholding starts from the whole library, as in the paper. In the weak form, from the
        automatic threshold upwards, it starts from the chosen terms, so that it only prunes.
        An override is only ever pruned, and refitted only if it loses a term.
        """
        if threshold is None:
            return self.automatic
        bounds = self.moments.noise.new_full((len(self.library.columns),), threshold)
        bounds[: len(self.library.constants)] = 0
        bounds[list(self.library.required_support)] = 0
        if self.override is not None:
            kept = tuple(k for k, c in self.automatic.coefficients.items() if abs(c) >= bounds[k])
            return (
                self.automatic if kept == self.chosen else thresholded(self.moments, kept, bounds)
            )
        prunes = self.weak_moments is None and threshold >= automatic > 0
        return thresholded(self.moments, self.chosen if prunes else self.offered, bounds)

    def corrected(self, support: Support) -> Fit:
        """The fit of these terms that is corrected for noise, by which any other is judged."""
        if support == self.chosen and self.weak_moments is None and self.override is None:
            return self.automatic
        return solve(self.weak_moments or self.moments, support)

    def margins(self, fit: Fit, terms: Sequence[Term]) -> Array:
        """The half-widths of 95% intervals for the coefficients of `terms`, any bias included."""
        weights, corrected = self.library.weights(terms, fit.support), self.corrected(fit.support)
        bias = np.abs(weights @ (fit.values - corrected.values).numpy())
        return np.asarray(bias + corrected.margins(weights))


@dataclass(frozen=True, eq=False)
class Estimate:
    """`constants` holds those of the generators that were fixed before the coefficients.

    `warnings` come from a saved file that kept their text, and not what was found.
    """

    symmetry: Symmetry
    families: tuple[FamilyFit, ...]
    constants: dict[str, float]
    notes: tuple[str, ...]
    warnings: tuple[Caution, ...] = ()
    constraints: tuple[sympy.Expr, ...] = ()
    """Expressions without a time derivative that vanish on the data."""
    broken_constraints: tuple[str, ...] = ()
    """Declared ones that do not, as text."""
    delays: dict[str, float] = field(default_factory=dict)
    """By how many steps an input acts later than it is sampled."""
    is_map: bool = False
    """Whether the data, which no equation explains well, look like a map in discrete time."""
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Of each field's values, over which the equations were tested."""
    unseen: float | None = None
    """If the fields were fitted with the equations: the share of them that only those give."""
    statement: Statement | None = None
    """The equations as the user wrote them, where there was no search."""
    untried: tuple[str, ...] = ()
    """What the search gave up for lack of budget."""
    log_likelihood: float | None = None
    """Of the samples under the selected equations, unless they come from the weak form."""
    alternatives: tuple[tuple[str, float], ...] = ()
    """The equations that the likelihood compared, as text, with their probabilities."""
    model: ParametricModel | None = None
    """The fitted model, if the equations alone do not describe it. Each constant's start is its
    estimate."""
    model_constants: dict[str, Interval] = field(default_factory=dict)
    """Those of a discovered `model` that are no coefficient of its equations, such as a delay."""
    has_white_noise: bool = True
    """False if the likelihood chose a noise model other than constant and independent."""
    lacks_state: bool = False
    """Whether no equation follows the data, although the rates depend on the fields' past."""
    force: ForceSummary | None = None
    """The evidence on the random force, if the model has one."""
    model_notes: tuple[str, ...] = ()
    """Those `notes` that concern the equations, and so hold under any estimator."""

    @property
    def is_joint(self) -> bool:
        """Whether the data were scarce, so that the fields were fitted with the equations."""
        return self.unseen is not None

    def with_constants(self) -> Symmetry:
        """The symmetry, with those constants put in."""
        return varied(self.symmetry, values=self.constants) if self.constants else self.symmetry

    @property
    def fits(self) -> tuple[tuple[FamilyFit, Fit], ...]:
        """The families that have equations, each with its fit where no threshold is given."""
        return tuple((family, family.automatic) for family in self.families if family.has_equation)

"""One model of the data: a setting, and what the refinements have made of it so far."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import mean

import sympy

from .. import _cutoffs as cutoffs
from .._features.reader import Reader
from .._features.spectrum import Spectrum
from .._features.subsample import Subsample
from .._regression.consistency import Consistency
from .._regression.criterion import explains, is_an_equation, is_plain
from .._regression.fit import Fit
from .._regression.library import Library
from .._regression.reweighting import Regression
from .._regression.rivals import is_saturated
from .._regression.screening import shortlisted
from .._symbolic import Symmetry
from .._symbolic.interface import jet_of, transformations_of
from .artefacts import without_artefacts
from .found_forms import FoundForms
from .objection import Objection
from .options import FitOptions
from .restrictions.violation import Rejection, violation_of
from .series import retraces_the_record, series_in
from .sources import MOST_COLUMNS, usual_libraries, withheld
from .specification import Specification, specify
from .variation import Variation


@dataclass(frozen=True)
class Setting:
    """What is decided before a library can be built.

    `symmetry` brings the jet, and `lead_order` is the order of the derivative that is solved for.
    The `solved` libraries explained their fields at a lower order, and keep it. `cutoff` narrows
    the band, within which the noise has a `spectrum`. `widenings` counts the symmetries and jets
    that were tried before this one, and `price` the steps from the simplest setting to it.
    """

    symmetry: Symmetry
    lead_order: int
    solved: tuple[Library, ...] = ()
    cutoff: float | None = None
    spectrum: Spectrum | None = None
    widenings: int = 0
    price: int = 0
    is_mixed: bool = False
    """Whether the lead is of first order in time, as u_tx."""
    seeks_forms: bool = False
    """Whether functions other than polynomials may be tried."""

    @property
    def in_words(self) -> str:
        """What is tried, for a user."""
        jet = jet_of(self.symmetry)
        parts = [f"equations of order {self.lead_order}"]
        if len(jet.independent) > 1 and jet.time is not None:
            in_time = "a mixed derivative" if self.is_mixed else f"order {self.lead_order} in time"
            parts = [f"equations of {in_time} and up to order {jet.order} in space"]
        if self.widenings and not self.symmetry.generators:
            parts.append("whose coefficients vary")
        if self.cutoff is not None:
            parts.append("under correlated noise or shocks")
        return " ".join(parts)

    def __str__(self) -> str:
        jet, generators = (
            jet_of(self.symmetry),
            "; ".join(map(str, transformations_of(self.symmetry))),
        )
        band = "" if self.cutoff is None else f", in the band with {self.cutoff:.1%} of the power"
        return (
            f"{'mixed ' * self.is_mixed}lead of order {self.lead_order}, "
            f"{jet.kind} jet of order {jet.order}, "
            f"under {generators or 'no symmetry'}{band}"
        )


@dataclass(frozen=True, eq=False)
class FamilyModel:
    """The regression of one family of equations under the symmetry, and one without it.

    `unrestricted` may add terms that the symmetry forbids. If that is clearly better, it is also
    `preferred`. A family `is_given` if it needs no equation of its own, as a pressure.
    """

    symmetric: Regression
    unrestricted: Regression
    preferred: Regression | None = None
    is_given: bool = False
    notes: tuple[str, ...] = ()
    objections: tuple[Objection, ...] = ()
    forms: FoundForms = field(default_factory=FoundForms)
    rivals: tuple[str, ...] = ()
    """Laws of other forms that fit as well."""

    @property
    def best(self) -> Regression:
        """The regression that describes the data best, whether it keeps the symmetry or not."""
        return self.preferred or self.symmetric


@dataclass(frozen=True, eq=False)
class Model:
    """`constants` of the generators were fixed before the coefficients were fitted.

    As nuisance parameters, they leave each coefficient a relative margin of `nuisance_error`.
    The `constraints` vanish on the data, and the `broken_constraints` were declared and do not.
    """

    setting: Setting
    reader: Reader
    options: FitOptions
    families: tuple[FamilyModel, ...] = ()
    constants: dict[str, float] = field(default_factory=dict)
    nuisance_error: float = 0.0
    constraints: tuple[sympy.Expr, ...] = ()
    broken_constraints: tuple[str, ...] = ()

    @cached_property
    def subsample(self) -> Subsample:
        cutoff, subsample = self.setting.cutoff, self.reader.subsample
        return subsample if cutoff is None else subsample.low_passed(cutoff, self.setting.spectrum)

    @cached_property
    def specification(self) -> Specification:
        setting = self.setting
        given = specify(setting.symmetry, setting.lead_order, self.options.terms, self.constants)
        return replace(given, variation=Variation.of(self.reader), is_mixed=setting.is_mixed)

    @cached_property
    def usual_libraries(self) -> list[Library]:
        """Those of the specification, but for the fields that were solved at a lower order."""
        usual = usual_libraries(self.specification)
        lower = {each.fields: replace(each, jet=usual[0].jet) for each in self.setting.solved}
        own = [self.without_solved(each) for each in usual if each.fields not in lower]
        by_fields = lower | {each.fields: each for each in self.with_products(own, 2)}
        return [by_fields[each.fields] for each in usual]

    def with_products(self, libraries: Sequence[Library], degree: int) -> list[Library]:
        """`libraries` with the likeliest terms of a `degree` that has too many to offer."""
        if not libraries or not (pools := withheld(self.specification, degree)):
            return list(libraries)
        own = [self.without_solved(pools.get(each.leads, each)) for each in libraries]
        return shortlisted(self.subsample, libraries, own, MOST_COLUMNS)

    def without_solved(self, library: Library) -> Library:
        """`library` less the derivatives that equations of a lower order have already given."""
        leads = [lead for each in self.setting.solved for lead in each.leads]
        return library.without(leads) if leads else library

    def with_constants(self, values: dict[str, float], error: float = 0.0) -> "Model":
        """The model with more constants fixed. Its libraries change, so it has no families yet."""
        error = max(error, self.nuisance_error)
        return replace(self, families=(), constants=self.constants | values, nuisance_error=error)

    def with_families(self, families: Sequence[FamilyModel]) -> "Model":
        """The model with other regressions, or itself if they are the same."""
        is_same = tuple(families) == self.families
        return self if is_same else replace(self, families=tuple(families))

    @cached_property
    def checks(self) -> tuple[Consistency | None, ...]:
        """For each family, its equation on the parts of the subsample."""
        own, partition = (family.symmetric for family in self.families), self.subsample.partition
        return tuple(each.checked(each.fit, partition) for each in own)

    @cached_property
    def left(self) -> tuple[float, ...]:
        """For each family: 0 if each run is explained, 1 with no equation, or the discrepancy."""
        return tuple(map(_left_by, self.families, self.checks))

    @property
    def unexplained(self) -> float:
        return mean(self.left)

    @property
    def unexplained_by_any(self) -> float:
        """The same, where the equations that break the symmetry count too."""
        pairs = zip(self.families, self.left, self.violations, strict=True)
        return mean(unexplained_by(f.best.fit) if broken else left for f, left, broken in pairs)

    @property
    def is_refuted(self) -> bool:
        """Whether only the symmetry is amiss. Terms in time may instead hide a higher order."""
        is_timeless = not any(family.best.holds_time for family in self.families)
        return self.is_violated and self.unexplained_by_any == 0 and is_timeless

    @property
    def constants_fitted(self) -> int:
        """The coefficients, and the initial values that each run takes."""
        runs, total = self.subsample.runs, 0
        for own in (family.symmetric for family in self.families if not family.is_given):
            total += len(own.fit.support) * (runs if own.chosen else 1)
            total += runs * len(own.library.leads) * sum(own.library.lead_index)
        return total + sum(family.forms.count for family in self.families)

    @cached_property
    def is_plain(self) -> bool:
        """Whether the equations vouch for themselves although the noise's level was left free."""
        pairs = zip(self.families, self.checks, strict=True)
        needed = [(family.best.fit, check) for family, check in pairs if not family.is_given]
        if not all(is_plain(fit) for fit, _ in needed) or self.may_be_an_expansion:
            return False
        if self.setting.spectrum is None:  # the band was narrowed for shocks
            return all(fit.relative_residual < cutoffs.SHOCK_RESIDUAL for fit, _ in needed)
        return all(check is None or (check.is_even and check.is_flat) for _, check in needed)

    @property
    def runs_differ(self) -> bool:
        """Whether each run is explained, but only by coefficients of its own."""
        return not self.unexplained and any(family.symmetric.chosen for family in self.families)

    @property
    def varies_with_an_axis(self) -> bool:
        """Whether some coefficients differ between early and late, or from place to place."""
        splits = (check.disagreement for check in self.checks if check)
        return any(own and own.cut < len(self.setting.symmetry.independent) for own in splits)

    @property
    def is_violated(self) -> bool:
        return any(self.violations)

    @cached_property
    def violations(self) -> tuple[Rejection | None, ...]:
        """For each family, the generators that its data reject."""
        symmetry = self.specification.symmetry
        preferred = (family.preferred for family in self.families)
        return tuple(violation_of(symmetry, each) if each else None for each in preferred)

    @cached_property
    def physical(self) -> tuple[Regression, ...]:
        """The regressions that give an equation, without the terms that belong to the grid."""
        fitted = (family.symmetric for family in self.families if not family.is_given)
        plain = (without_artefacts(each, self.subsample.scales)[0] for each in fitted)
        return tuple(each for each in plain if is_an_equation(each.fit))

    @property
    def written(self) -> str:
        return " and ".join(each.library.written(each.fit.coefficients) for each in self.physical)

    @property
    def discrepancy(self) -> float:
        return max((each.fit.discrepancy for each in self.physical), default=1.0)

    @property
    def is_complete(self) -> bool:
        """Whether every field that needs an equation has one."""
        return len(self.physical) == sum(not family.is_given for family in self.families)

    @cached_property
    def is_closed(self) -> bool:
        """Whether the same few terms explain every part of the data."""
        pairs = zip(self.families, self.checks, strict=True)
        checks = (check for family, check in pairs if check and not family.is_given)
        return (
            self.unexplained == 0
            and not any(check.disagreement for check in checks)
            and not self.may_be_an_expansion
        )

    @cached_property
    def may_be_an_expansion(self) -> bool:
        """Whether some equation has terms of the kind that could imitate any law."""
        searched = (family.symmetric for family in self.families if family.forms.constants)
        return any(retraces_the_record(own.library, own.fit) for own in searched) or any(
            series_in(own.library, own.fit) or is_saturated(own.fit) for own in self.physical
        )

    @property
    def may_hide_a_force(self) -> bool:
        """Whether a periodic force may have been differentiated away, which adds two orders.

        That gives an ODE of order above 2, or a PDE with a derivative of its lead, such as u_txx.
        """
        jet = jet_of(self.setting.symmetry)
        if len(jet.independent) == 1:
            return self.setting.lead_order > 2
        return any(
            location[1][jet.time] == self.setting.lead_order
            for regression in self.physical
            for _, term in regression.library.numbers(regression.fit.coefficients)
            for location in map(jet.locate, term.free_symbols)
            if location and jet.time is not None
        )

    @property
    def is_sound(self) -> bool:
        """Whether nothing suggests that terms are missing."""
        return self.is_closed and not self.is_violated


def _left_by(family: FamilyModel, check: Consistency | None) -> float:
    if family.is_given or family.symmetric.chosen:
        return 0.0
    return unexplained_by(check.judged if check else family.symmetric.fit)


def unexplained_by(fit: Fit) -> float:
    """Zero if `fit` explains its left side, 1 if it is no equation, and else its discrepancy."""
    if explains(fit):
        return 0.0
    return fit.discrepancy if is_an_equation(fit) else 1.0

"""The equation that the data give with no symmetry imposed, and every reason to doubt it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import sympy

from .. import _cutoffs as cutoffs
from .._discovery.diagnostics import diagnose
from .._discovery.estimate import Caution, Estimate, FamilyFit
from .._discovery.problem import Problem
from .._discovery.refit import refit
from .._discovery.restrictions.equations import UncertainEquations, uncertain_equations
from .._discovery.selection import Selection, select
from .._features.subsample import Subsample
from .._regression.criterion import is_poor
from .._regression.library import Library
from .._regression.omitted import OmittedTerm, omitted_terms
from .._regression.reweighting import regress_each
from .._symbolic import Symmetry
from .._symbolic.interface import varied
from .sample import Sample


@dataclass(frozen=True, eq=False)
class Surrogate:
    """`equations` is None where the data give none, and `rivals` fit as well as they do.

    `frame` has the surrogate's jet and no generators. `omitted` are the terms that it might lack.
    """

    frame: Symmetry
    sample: Sample
    selection: Selection
    estimate: Estimate
    equations: UncertainEquations | None
    rivals: tuple[tuple[str, UncertainEquations], ...]
    omitted: tuple[OmittedTerm, ...]

    @property
    def is_sound(self) -> bool:
        return self.selection.model.is_sound

    @property
    def texts(self) -> tuple[str, ...]:
        return tuple(f.library.written(fit.coefficients) for f, fit in self.estimate.fits)

    @property
    def warnings(self) -> tuple[Caution, ...]:
        return diagnose(self.estimate, self.estimate.fits).warnings


def fit_surrogate(sample: Sample, problem: Problem) -> Surrogate:
    """Fit the `problem` of a sample, at the order and in the jet that it declares, if any."""
    selection = select(problem)
    estimate, subsample = refit(problem, selection), selection.model.reader.subsample
    # The shifts were only a start, so that the data violate them is no news.
    estimate = replace(
        estimate, families=tuple(replace(f, violation=None) for f in estimate.families)
    )
    families = [family for family, _ in estimate.fits]
    fits = [(family.library, family.automatic) for family in families]
    others = [(k, f.library, f.corrected(s)) for k, f in enumerate(families) for s in f.rivals]
    return Surrogate(
        frame=varied(estimate.symmetry, ()),
        sample=sample,
        selection=selection,
        estimate=estimate,
        equations=uncertain_equations(fits) if fits else None,
        rivals=tuple(
            (
                lib.written(fit.coefficients),
                uncertain_equations([*fits[:k], (lib, fit), *fits[k + 1 :]]),
            )
            for k, lib, fit in others
        ),
        omitted=tuple(_omitted(subsample, families)) if families else (),
    )


def _omitted(subsample: Subsample, families: Sequence[FamilyFit]) -> Iterator[OmittedTerm]:
    """The rest of each library, and coefficients and sources that vary with a coordinate."""
    libraries = [_varying(family) for family in families]
    # Where shocks or correlated noise kept the surrogate to a band, they do so here too.
    for cutoff in (None, *cutoffs.LOW_PASS_CUTOFFS):
        varying = regress_each(subsample.low_passed(cutoff), libraries)
        pairs = list(zip(varying, families, strict=True))
        if all(is_poor(family.automatic) or not is_poor(own.fit) for own, family in pairs):
            break
    for own, family in pairs:
        yield from omitted_terms(family.library, family.moments, family.chosen)
        yield from omitted_terms(own.library, own.moments, tuple(range(len(family.chosen))))


def _varying(family: FamilyFit) -> Library:
    library = family.library
    own = tuple(library.columns[k] for k in family.chosen)
    terms = [sympy.S.One, *library.jet.dependent, *(term for (term,) in own)]
    more = (((sympy.expand_mul(x * term),), 3) for x in library.jet.independent for term in terms)
    return replace(library, columns=own, degrees=(1,) * len(own)).extended(more)

"""The context that is passed to each diagnostic."""

from dataclasses import dataclass
from functools import cached_property

from ..._data import Observations
from ..._regression.fit import Fit
from ..._regression.library import Library
from ..._symbolic.source import listed
from ..estimate import Estimate, FamilyFit


@dataclass(frozen=True, eq=False)
class Examined:
    """One `family` of an `estimate`, with the `fit` that is shown, or else its best candidate."""

    estimate: Estimate
    family: FamilyFit
    fit: Fit
    is_thresholded: bool
    data: Observations | None = None
    """The leading runs of the data, unless the result was loaded from a file."""

    @property
    def library(self) -> Library:
        return self.family.library

    @property
    def leads(self) -> str:
        return listed(self.library.leads)

    @cached_property
    def corrected(self) -> Fit:
        """The same terms in the weak form, corrected for noise."""
        return self.family.corrected(self.fit.support)

    @property
    def chooser(self) -> str:
        """What chose the terms: the "criterion", a "threshold", or the maker of an override."""
        if self.fit.support != self.family.chosen:
            return "threshold"
        return "criterion" if self.family.override is None else self.family.override.by

    def written(self, fit: Fit) -> str:
        return self.library.written(fit.coefficients)

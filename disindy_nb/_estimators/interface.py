"""What the score and the search need of an estimator, and of the fits that it returns."""

from collections.abc import Sequence
from typing import Protocol

from .._features.bases import Array
from .._features.plan import Column
from .._regression.nonlinear.model import ParametricModel


class LikelihoodFit(Protocol):
    """One model at the maximum of the likelihood of some samples."""

    @property
    def model(self) -> ParametricModel: ...

    @property
    def values(self) -> Array:
        """The model's constants."""

    @property
    def deviance(self) -> float:
        """-2 log likelihood, with the states integrated out. It is infinite if the fit failed."""

    @property
    def score(self) -> float:
        """The deviance plus the priors of the noise model, but not of the terms."""

    @property
    def has_converged(self) -> bool: ...

    @property
    def sample_count(self) -> int: ...

    @property
    def sample_dof(self) -> int:
        """The number of samples, less that of the initial values of all runs."""

    @property
    def temperature(self) -> float:
        """The factor by which the likelihood overstates the evidence under a discrepancy."""

    @property
    def right_sides(self) -> Column:
        """Each equation's right side, as a column for `linearize_terms`."""

    def linearize_terms(self, constant_count: int, columns: Sequence[Column]) -> Array:
        """Return an upper triangle R such that |R [*c, 1]|^2 is the deviance after a change c.

        c holds the changes of the first `constant_count` constants, and then the coefficients of
        `columns` that are added to the equations.
        """

    def describe_method(self) -> str:
        """Return a note on the method and on the noise of each field."""

    def measure_ranges(self) -> dict[str, tuple[float, float]]:
        """Return the least and the largest value of each measured field."""


class Estimator[F: LikelihoodFit](Protocol):
    @property
    def max_fits(self) -> int:
        """The number of models that one search may fit."""

    def fit_model(
        self, model: ParametricModel, values: Array, start: F, max_score: float = ...
    ) -> F:
        """Fit `model` from `start`. Linear constants whose `values` are zero need no start.

        The iteration stops early if the score cannot reach `max_score`.
        """

"""The search for terms: propose supports from the Gram matrix about a fit, and refit them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from math import inf, log
from typing import cast

import numpy as np
import sympy
from numpy.linalg import LinAlgError

from .._estimators.interface import Estimator, LikelihoodFit
from .._estimators.least_squares import project_out
from .._estimators.model_fit import ModelFit
from .._features.bases import Array
from .._features.plan import Column
from .._regression.moments import Support
from .._regression.nonlinear.model import ParametricModel, Unknown
from .residuals import follows_samples, leaves_only_noise
from .score import TERM_PENALTY, ScoredFit, get_temperature
from .subsets import search_subsets

type Supports = tuple[Support, ...]
"""The chosen candidates of each group."""

_SCORE_MARGIN = 11.0  # a model that is worse than the best by more has a probability under 0.4%
_MAX_PROPOSALS = 4  # from one linearisation of a model that leaves more than noise
_MIN_PREDICTED_RATIO = 1e-3  # of variances, beyond which a linearisation is not trusted
_MAX_GROWTH = 3  # of a group's support in one round
_MIN_SEARCHED_SIZE = 5


@dataclass(frozen=True)
class CandidateGroup:
    """Candidate terms for some `equations`. A column has an entry for every equation of the model,
    and then one for each entry of its covariance.

    `complexities` adds to the prior of each column, and the `required` ones are in every model.
    """

    equations: tuple[int, ...]
    columns: tuple[Column, ...]
    complexities: tuple[float, ...]
    required: Support = ()


@dataclass(frozen=True, eq=False)
class ModelSpace:
    """The `base` model plus any sum of candidates, each with a coefficient of its own."""

    base: ParametricModel
    groups: tuple[CandidateGroup, ...]

    @cached_property
    def columns(self) -> list[Column]:
        return [column for group in self.groups for column in group.columns]

    @cached_property
    def offsets(self) -> list[int]:
        """The index in `columns` of each group's first column, and then their total."""
        return [0, *accumulate(len(group.columns) for group in self.groups)]

    def flatten(self, supports: Supports) -> list[int]:
        """Return the indices in `columns` of the chosen candidates."""
        pairs = zip(self.offsets, supports, strict=False)
        return [start + k for start, support in pairs for k in support]

    def build_model(self, supports: Supports) -> ParametricModel:
        """Return the model whose constants are those of `base`, and then the coefficients."""
        symbols = {index: sympy.Symbol(f"coefficient'{index}") for index in self.flatten(supports)}
        entries = tuple(
            sympy.Add(entry, *(symbol * self.columns[i][row] for i, symbol in symbols.items()))
            for row, entry in enumerate(self.base.sides + self.base.covariance)
        )
        constants, count = (
            (*self.base.constants, *map(Unknown, symbols.values())),
            len(self.base.sides),
        )
        return replace(
            self.base, sides=entries[:count], covariance=entries[count:], constants=constants
        )

    def compute_complexity(self, supports: Supports) -> float:
        pairs = zip(self.groups, supports, strict=True)
        return sum(group.complexities[k] for group, support in pairs for k in support)


@dataclass(frozen=True, eq=False, kw_only=True)
class SparseFit[F: LikelihoodFit](ScoredFit[F]):
    """The fit of the model with these `supports` in `space`."""

    space: ModelSpace
    supports: Supports

    @property
    def coefficients(self) -> Array:
        """The coefficient of every column of the space."""
        coefficients = np.zeros(len(self.space.columns))
        base_count = len(self.space.base.constants)
        coefficients[self.space.flatten(self.supports)] = self.fit.values[base_count:]
        return coefficients

    def linearize_groups(self, extra_columns: Sequence[Column] = ()) -> Iterator[Array]:
        """Yield a regression for each group, with the other constants and the states profiled out.

        Its columns are the derivatives of the residual by the group's coefficients and by those of
        `extra_columns`, and last the residual of this fit.
        """
        space = self.space
        base_count, column_count = len(space.base.constants), len(space.columns)
        root = self.fit.linearize_terms(base_count, [*space.columns, *extra_columns])
        base, root = root[:, :base_count], root[:, base_count:]
        for start, end in zip(space.offsets, space.offsets[1:], strict=False):
            others = [i for i in space.flatten(self.supports) if not start <= i < end]
            kept = np.hstack([root[:, start:end], root[:, column_count:]])
            yield project_out(kept, np.hstack([base, root[:, others]]))


class ModelSearch[F: LikelihoodFit]:
    """Fits models of one `space`, and keeps them in `fits`. The `known` fits are not repeated."""

    def __init__(
        self, estimator: Estimator[F], space: ModelSpace, known: Sequence[SparseFit[F]] = ()
    ) -> None:
        self._estimator, self._space = estimator, space
        self._known = {sparse.supports: sparse for sparse in known if sparse.fit.has_converged}
        self.fits: list[SparseFit[F]] = []

    @property
    def best(self) -> SparseFit[F]:
        temperature = get_temperature(self.fits)
        return min(self.fits, key=lambda sparse: sparse.compute_score(temperature))

    def add_fit(self, fit: F, supports: Supports) -> None:
        complexity = self._space.compute_complexity(supports)
        self.fits.append(SparseFit(fit, complexity, space=self._space, supports=supports))

    def fit_supports(self, supports: Supports, start: F, max_score: float = inf) -> None:
        if supports in self._known:
            self.fits.append(self._known[supports])
            return
        model, base_count = self._space.build_model(supports), len(self._space.base.constants)
        values = np.zeros(len(model.constants))
        values[:base_count] = start.values[:base_count]
        self.add_fit(self._estimator.fit_model(model, values, start, max_score), supports)

    def run(self, max_fits: int | None = None) -> bool:
        """Improve on the best fit. Return False if the limit left promising models unfitted."""
        max_fits = max_fits or self._estimator.max_fits
        expanded: list[SparseFit[F]] = []
        queue: list[Supports] = []
        while len(self.fits) < max_fits:
            best, temperature = self.best, get_temperature(self.fits)
            gaps = {
                s: s.compute_score(temperature) - best.compute_score(temperature) for s in self.fits
            }
            fitted = {sparse.supports for sparse in self.fits}
            queue = [supports for supports in queue if supports not in fitted]
            if best not in expanded or not queue:
                # The neighbours of close alternatives lead out of a local optimum.
                close = [s for s, gap in gaps.items() if gap < _SCORE_MARGIN and s not in expanded]
                if not close:
                    return best.fit.score < inf
                expanded.append(parent := min(close, key=gaps.__getitem__))
                queue = self._propose(parent, gaps[parent])
                continue
            added = self._compute_prior(queue[0]) - self._compute_prior(best.supports)
            max_score = best.fit.score + (_SCORE_MARGIN - added) * temperature
            self.fit_supports(queue[0], expanded[-1].fit, max_score)
        return False

    def _compute_prior(self, supports: Supports) -> float:
        return TERM_PENALTY * sum(map(len, supports)) + self._space.compute_complexity(supports)

    def _propose(self, parent: SparseFit[F], gap: float) -> list[Supports]:
        """Return the supports worth a fit after `parent`, whose score is `gap` above the best."""
        changes = self._predict_changes(parent)
        if gap > 0:
            return [s for s, change in changes.items() if gap + change < 0][:_MAX_PROPOSALS]
        if not isinstance(parent.fit, ModelFit) or leaves_only_noise(
            parent.fit
        ):  # its near equals are the alternatives
            return [supports for supports, change in changes.items() if change < _SCORE_MARGIN]
        proposals = [s for s, change in changes.items() if change < 0][:_MAX_PROPOSALS]
        if follows_samples(parent.fit):
            # A weak force hides a small term from the prediction, so predict without it too.
            exact = replace(parent, fit=cast(F, parent.fit.remove_force()))
            return proposals + list(self._predict_changes(exact))[:_MAX_PROPOSALS]
        if proposals:
            return proposals
        # A force that follows every sample makes the prediction noisy, so try each size.
        by_size = {sum(map(len, supports)): supports for supports in reversed(changes)}
        return [supports for supports in changes if supports in by_size.values()][:_MAX_PROPOSALS]

    def _predict_changes(self, parent: SparseFit[F]) -> dict[Supports, float]:
        """Return the linearised change of the score for promising supports, in ascending order.

        Each differs from the parent in one group, except one that has the best of every group.
        """
        space, fit, temperature = self._space, parent.fit, get_temperature(self.fits)
        predictions: dict[Supports, float] = {}
        combined, combined_change = list(parent.supports), 0.0
        try:
            regressions = list(parent.linearize_groups())
        except LinAlgError:
            return {}
        for index, (group, regression) in enumerate(zip(space.groups, regressions, strict=True)):
            current, columns = parent.supports[index], regression[:, :-1]
            values = parent.coefficients[space.offsets[index] : space.offsets[index + 1]]
            max_size = max(len(current) + _MAX_GROWTH, _MIN_SEARCHED_SIZE)
            target = regression[:, -1] - columns @ values
            sums = search_subsets(columns, target, current, group.required, max_size)
            # A refit also rescales the variance of what is left: the group's force, or the noise.
            dof, reference = float(fit.sample_count), sums[current] + 1e-300
            if isinstance(fit, ModelFit) and fit.has_force:
                # A hidden state's equation acts through those of all measured fields.
                is_measured = max(group.equations) < len(fit.force_dof)
                force_dof = fit.force_dof[list(group.equations)] if is_measured else fit.force_dof
                reference = max(float(force_dof.sum()), 1.0)
                dof = max(reference, TERM_PENALTY)
            changes = {}
            for support, total in sums.items():
                supports = (*parent.supports[:index], support, *parent.supports[index + 1 :])
                ratio = max(1 + (total - sums[current]) / reference, _MIN_PREDICTED_RATIO)
                added = self._compute_prior(supports) - self._compute_prior(parent.supports)
                predictions[supports] = changes[support] = dof * log(ratio) / temperature + added
            combined[index] = min(changes, key=changes.__getitem__)
            combined_change += changes[combined[index]]
        predictions[tuple(combined)] = combined_change
        predictions.pop(parent.supports, None)
        return dict(sorted(predictions.items(), key=lambda item: item[::-1]))

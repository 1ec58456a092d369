"""The score by which models are ranked: -2 log likelihood, tempered, plus a complexity prior."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from .._estimators.interface import LikelihoodFit

TERM_PENALTY = 13.0
"""Prior, in -2 log probability, of one fitted constant. A false term gains more once in 3,200."""


@dataclass(frozen=True, eq=False)
class ScoredFit[F: LikelihoodFit]:
    """A `fit` with the prior `complexity` of its terms, beyond `TERM_PENALTY` for each constant."""

    fit: F
    complexity: float = 0.0

    @cached_property
    def penalty(self) -> float:
        """The prior of the terms. As in the corrected AIC, it grows if few samples are spare."""
        dof, constant_count = self.fit.sample_dof, len(self.fit.values)
        if dof <= constant_count:
            return inf
        return (TERM_PENALTY * constant_count + self.complexity) * dof / (dof - constant_count)

    def compute_score(self, temperature: float) -> float:
        return self.fit.score / temperature + self.penalty


def get_temperature(fits: Sequence[ScoredFit[Any]]) -> float:
    """Return the temperature of the likeliest fit, whose force holds the fewest real terms."""
    return float(min(fits, key=lambda scored: scored.fit.score).fit.temperature) if fits else 1.0


def rank_fits[T: ScoredFit[Any]](fits: Sequence[T]) -> list[tuple[T, float]]:
    """Return the fits with a finite score, best first, each with its probability among them."""
    temperature = get_temperature(fits)
    scores = np.array([scored.compute_score(temperature) for scored in fits])
    order = np.argsort(scores, kind="stable")[: np.isfinite(scores).sum()]
    weights = np.exp(-(scores[order] - scores[order[:1]]) / 2)
    return [
        (fits[i], float(weight / weights.sum()))
        for i, weight in zip(order.tolist(), weights, strict=True)
    ]

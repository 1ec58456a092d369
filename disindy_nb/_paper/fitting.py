"""Reads each run once for all the methods, and fits the runs of a method as one batch."""

from dataclasses import dataclass
from functools import cached_property
from math import sqrt

import numpy as np
import sympy
import torch
from torch import Tensor

from .._data import Observations
from .._errors import DisindyError
from .._features.discretisation import CentralDifferences
from .._features.reader import Reader
from .._regression.thresholding import Minimiser, least_squares, threshold_batch
from .._symbolic import Symmetry
from .._symbolic.interface import jet_of
from .._symbolic.weak import monomials
from .lbfgs import lbfgs
from .regressions import Loss, Method, regressions

Equations = tuple[sympy.Eq, ...]


@dataclass(frozen=True)
class Optimizer:
    """It starts from normal random coefficients of the standard deviation `spread`."""

    name: str
    minimise: Minimiser
    spread: float = 1.0


EXACT = Optimizer("exact least squares", least_squares)
LBFGS = Optimizer("L-BFGS", lbfgs)
OPTIMIZERS = {"exact": EXACT, "lbfgs": LBFGS}


def checked_optimizer(name: object) -> Optimizer:
    if not isinstance(name, str) or name not in OPTIMIZERS:
        raise DisindyError(f"optimizer must be 'exact' or 'lbfgs', not {name!r}.")
    return OPTIMIZERS[name]


@dataclass(frozen=True)
class Bench:
    """Methods that work on the same central differences, for derivatives of one order in time."""

    symmetry: Symmetry
    methods: tuple[Method, ...]
    order: int = 1

    def read(self, observations: Observations, device: torch.device) -> Tensor:
        """A triangular factor of the mean products of all the terms that the methods need."""
        reader = Reader(observations, jet_of(self.symmetry), device)
        columns = tuple((term,) for term in self._terms)
        (statistics,) = reader.statistics(CentralDifferences(), (columns,), [None])
        return statistics.rows / sqrt(statistics.count)

    def fit(
        self, method: Method, factors: Tensor, threshold: float, optimizer: Optimizer, seed: int
    ) -> list[Equations]:
        """The equations of each run, given its factor."""
        random = np.random.default_rng(seed)
        found: list[dict[int, sympy.Eq]] = [{} for _ in factors]
        for regression in regressions(self.symmetry, method, self.order):
            library, rows = regression.library, self.rows(regression, factors)
            start = rows.new_tensor(random.standard_normal((len(rows), len(library.columns))))
            fitted = threshold_batch(rows, threshold, optimizer.minimise, optimizer.spread * start)
            if not fitted.isfinite().all():
                raise DisindyError(
                    f"The coefficients of {method.name} overflowed. Rescale the data to units in "
                    "which they are near 1, or use dn.discover, to which units do not matter."
                )
            for own, values in zip(found, fitted.tolist(), strict=True):
                equations = library.equations({k: c for k, c in enumerate(values) if c})
                own.update(zip(library.fields, equations, strict=True))
        return [tuple(own[field] for field in sorted(own)) for own in found]

    def rows(self, regression: Loss, factors: Tensor) -> Tensor:
        """By (run, row, column), with the target first."""
        blocks = []
        for weight, line in regression.lines:
            mix = np.zeros((len(self._terms), len(line)))
            for column, part in enumerate(line):
                for term, value in monomials(part, jet_of(self.symmetry)).items():
                    mix[self._terms[term], column] = float(value)
            blocks.append(factors @ factors.new_tensor(sqrt(weight) * mix))
        return torch.cat(blocks, dim=1)

    @cached_property
    def _terms(self) -> dict[sympy.Expr, int]:
        terms = dict.fromkeys(
            term
            for method in self.methods
            for regression in regressions(self.symmetry, method, self.order)
            for _, line in regression.lines
            for part in line
            for term in monomials(part, jet_of(self.symmetry))
        )
        return {term: place for place, term in enumerate(terms)}

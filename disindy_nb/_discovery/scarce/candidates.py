"""The equations of some libraries as joint fits: their models, costs and moments."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from math import inf

import numpy as np
import sympy

from ... import _cutoffs as cutoffs
from ..._features.plan import Column
from ..._features.scarce.fields import SplineFields
from ..._regression.criterion import Misfit
from ..._regression.fit import Fit, solve, variance_tolerance
from ..._regression.joint import JointFit, Linearisation, fit_at
from ..._regression.library import Library
from ..._regression.moments import Moments, Support
from ..._regression.nonlinear.model import ParametricModel, Unknown
from .moments import moments_at, root_of, without
from .posing import STIFFNESSES

Equations = tuple[dict[int, float], ...]
"""For each family, the coefficients by candidate."""

Supports = tuple[Support, ...]


def supports_of(equations: Equations) -> Supports:
    return tuple(tuple(own) for own in equations)


@dataclass(frozen=True, eq=False)
class Contender:
    """The `fit` of some `supports`, one for each family. Its `size` and `cost` are in terms."""

    supports: Supports
    fit: JointFit
    size: float
    cost: float
    is_poor: bool

    @property
    def equations(self) -> Equations:
        values = iter(self.fit.values.tolist())
        return tuple({k: next(values) for k in support} for support in self.supports)

    def with_family(self, family: int, coefficients: dict[int, float]) -> Equations:
        return (*self.equations[:family], coefficients, *self.equations[family + 1 :])


@dataclass(frozen=True, eq=False)
class JointLibrary:
    """The libraries of all `families`, on their `fields`.

    Each begins with so many columns that are `allowed`. The rest break the symmetry.
    """

    fields: SplineFields
    families: Sequence[Library]
    allowed: Sequence[int]
    _moments: dict[JointFit, list[Moments]] = field(default_factory=dict, init=False)

    def allows(self, own: Contender) -> bool:
        return all(k < n for s, n in zip(own.supports, self.allowed, strict=True) for k in s)

    def start(self, equations: Equations, near: JointFit | None) -> JointFit:
        """These equations at the fields of another fit, or else at the smoother's."""
        names = [{k: sympy.Symbol(f"c'{f}'{k}") for k in own} for f, own in enumerate(equations)]
        pairs = zip(self.families, names, strict=True)
        model = ParametricModel(
            self.families[0].jet,
            tuple(field for own in self.families for field in own.fields),
            tuple(lead for own in self.families for lead in own.leads),
            tuple(side for own, named in pairs for side in own.sides(named)),
            tuple(Unknown(symbol) for named in names for symbol in named.values()),
        )
        values = np.array([value for own in equations for value in own.values()])
        coefficients = self.fields.smoothed if near is None else near.coefficients
        return fit_at(self.fields, model, values, coefficients, STIFFNESSES[0])

    def candidate(self, supports: Supports, fit: JointFit) -> Contender:
        size, squares = sum(map(self._size, self.families, supports)), self._squares(fit)
        cost = size + self._misfit.in_terms(squares)
        return Contender(supports, fit, size, cost, squares > self._misfit.noise)

    def rise(self, about: Contender, family: int, fit: Fit) -> float:
        """In cost, that the regression about one candidate promises for other terms of a family."""
        now, library = solve(fit.moments, about.supports[family]), self.families[family]
        before, squares = about.fit.chi_square + 1e-300, self._squares(about.fit)
        squares = squares if squares < inf else before
        after = squares * max(0.0, 1 + (fit.objective - now.objective) / before)
        more = self._size(library, fit.support) - self._size(library, now.support)
        return more + self._misfit.in_terms(after) - self._misfit.in_terms(squares)

    def is_ill_posed(self, equations: Equations) -> bool:
        """Whether short waves grow, which could then fit any noise between the samples."""
        return any(map(_is_ill_posed, self.families, equations))

    def moments(self, own: Contender) -> list[Moments]:
        """For each family, about this fit, with the coefficients of the others left free."""
        if own.fit in self._moments:
            return self._moments[own.fit]
        linear = Linearisation(self.fields, own.fit)
        every = enumerate((library.forced, *library.columns) for library in self.families)
        with np.errstate(all="ignore"):
            rows = [linear.rows(self._placed(f, column)) for f, own in every for column in own]
            root = root_of(linear.profiled(np.array(rows))[0])
        starts = [*accumulate((1 + len(library.columns) for library in self.families), initial=1)]
        used = [[at + 1 + k for k in s] for at, s in zip(starts, own.supports, strict=False)]
        found = []
        for f, (library, equation) in enumerate(zip(self.families, own.equations, strict=True)):
            side = root[:, starts[f]] + root[:, used[f]] @ np.array([*equation.values()])
            columns = np.c_[root[:, 0], root[:, 0] + side, root[:, starts[f] : starts[f + 1]]]
            left = without(columns, root[:, [k for g, s in enumerate(used) if g != f for k in s]])
            found.append(moments_at(self.fields, own.fit, left[:, 1:], left[:, 0], library.fields))
        return self._moments.setdefault(own.fit, found)

    @cached_property
    def _misfit(self) -> Misfit:
        """A term that moves the fields by less than the splines' own error counts for little."""
        fields, count = self.fields, self.fields.count
        counts = np.array([len(own.values) for own in fields.grid.samples.fields])
        noise = float(counts @ (np.array([own.loudest for own in fields.processes]) / fields.noise))
        bound = (1 + variance_tolerance(count)) * noise + fields.error
        # Few samples tell their own noise poorly, and count for less, as few rows do.
        spare = max(1, count - len(counts) * (fields.grid.samples.runs + 2))
        rows = spare / (1 + cutoffs.FEW_ROWS / spare) ** 2
        faint = fields.error * count / cutoffs.SIGNIFICANT_TERM
        return Misfit(rows, bound, fields.signal, faint, len(self.families))

    def _squares(self, fit: JointFit) -> float:
        """What `fit` would leave if its initial and boundary values took up none of the noise."""
        count = self.fields.count
        is_determined = count - fit.freedom - len(fit.values) > 1
        return fit.chi_square * count / (count - fit.freedom) if is_determined else inf

    @staticmethod
    def _size(library: Library, support: Support) -> float:
        return sum(1 + library.penalties[k] / cutoffs.SIGNIFICANT_TERM for k in support)

    def _placed(self, family: int, column: Column) -> Column:
        zeros = [(sympy.S.Zero,) * len(own.leads) for own in self.families]
        return tuple(p for own in (*zeros[:family], column, *zeros[family + 1 :]) for p in own)


def _is_ill_posed(library: Library, coefficients: dict[int, float]) -> bool:
    """By the sign of the highest even derivative, in an equation of the first order in time."""
    jet, rates = library.jet, {(0, 0.0)}
    if jet.time is None or sum(library.lead_index) > 1:
        return False
    for (equation, term), c in library.numbers(coefficients).items():
        field, index = (term.is_Symbol and jet.locate(term)) or (None, ())
        if field == library.fields[equation] and any(index) and not any(n % 2 for n in index):
            rates.add((sum(index), c * (-1) ** (sum(index) // 2)))
    return max(rates)[1] > 0

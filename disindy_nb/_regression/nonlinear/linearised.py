"""A model about some values θ₀ of its constants, as a library for the usual regression.

    leads = [f(θ₀) - Σ θ₀_j T_j] + Σ θ_j T_j        with the tangents T_j = ∂f/∂θ_j at θ₀

The coefficients of the tangents are the constants themselves, so they get the same weights, the
same correction for noise and the same intervals as any coefficient. The terms are compiled once,
with their constants as symbols. Each new θ₀ only changes numbers in that plan.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np
import sympy
import torch

from ..._features.bases import Array
from ..._features.blocks import Block
from ..._features.discretisation import Discretisation, Families, Rows
from ..._features.plan import Column, Plan
from ..._features.runs import run_of
from ..._features.subsample import Subsample
from ..._symbolic import Jet
from ..library import Library, Term
from .model import ParametricModel, computed, slope

_Expansion = dict[Term, float]


@dataclass(frozen=True, kw_only=True)
class Linearised(Library):
    """`model` about the values `about`. Its equations are the model's own, not linearised ones.

    The forced terms are the model's sides. The first columns stand for the tangents of the
    `constants` that are free, and any others are candidates for a missing term. `curvature` is
    what each constant differs by from its coefficient, since the model is not linear in it.
    """

    model: ParametricModel
    about: tuple[float, ...]
    curvature: tuple[float, ...]

    @cached_property
    def free(self) -> list[int]:
        """Where the constants of the first columns stand among the model's."""
        names = [constant.name for constant in self.model.constants]
        return [names.index(symbol.name) for symbol in self.constants]

    def values(self, coefficients: Mapping[int, float]) -> Array:
        """All of the model's constants, given the columns' coefficients."""
        values = np.array(self.about)
        for column, place in enumerate(self.free):
            values[place] = coefficients.get(column, values[place]) + self.curvature[place]
        return values

    def started(self) -> ParametricModel:
        """The model, to be fitted again from these values."""
        return self.model.start_at(self.about)

    def name_of(self, column: int) -> str:
        return str(self.constants[column]) if column < len(self.free) else super().name_of(column)

    def terms(self, coefficients: Mapping[int, float]) -> dict[Term, sympy.Expr]:
        exact = {key: a for key, a in self.model.terms.items() if a.is_Rational}
        found = self.numbers(coefficients).items()
        return {key: exact[key] if x == exact.get(key) else sympy.Float(x) for key, x in found}

    def numbers(self, coefficients: Mapping[int, float]) -> dict[Term, float]:
        added = {k: c for k, c in coefficients.items() if k >= len(self.free)}
        total: _Expansion = defaultdict(float, self._plain.numbers(added))
        for key, value, _ in self._at(self.values(coefficients)):
            total[key] += value
        return {key: value for key, value in total.items() if value}

    def weights(self, terms: Sequence[Term], support: Sequence[int]) -> Array:
        """They are those at `about`, and `terms` are those of the model there."""
        table = self._plain.weights(terms, support)
        columns = [k for k, column in enumerate(support) if column < len(self.free)]
        for key, _, gradient in self._at(np.array(self.about)):
            if key in terms:
                table[terms.index(key), columns] += gradient[self.free][
                    [support[k] for k in columns]
                ]
        return table

    @cached_property
    def _plain(self) -> Library:
        """The candidates alone, in their places."""
        nothing = (sympy.S.Zero,) * len(self.leads)
        columns = (nothing,) * len(self.free) + self.columns[len(self.free) :]
        return Library(self.jet, self.fields, self.leads, nothing, columns, self.degrees)

    def _at(self, values: Array) -> Iterable[tuple[Term, float, Array]]:
        """Each term with numbers in it, its coefficient, and that one's gradient by the constants.

        A constant that differs between the runs has its mean.
        """
        model = self.model
        shares = np.array([[c.symbol == s for c in model.constants] for s in model.symbols], float)
        shares = shares.reshape(len(model.symbols), len(values))
        shares /= shares.sum(axis=1, keepdims=True)
        means = dict(zip(model.symbols, shares @ values, strict=True))
        named, floats = (
            {s.name: x for s, x in means.items()},
            {s: sympy.Float(x) for s, x in means.items()},
        )
        for (equation, term), a in model.terms.items():
            value, *slopes = computed([a, *(slope(a, s) for s in model.symbols)], named)
            number, rest = term.xreplace(floats).as_independent(*self.jet.coordinates, as_Add=False)
            factor = float(number) if number.is_real else np.nan
            yield (equation, rest), factor * float(value), factor * (np.array(slopes) @ shares)


def linearised(model: ParametricModel, about: Array, held: Iterable[int] = ()) -> Linearised:
    """The library in which every constant is free, but for those that are `held`."""
    names = [c.name for k, c in enumerate(model.constants) if k not in set(held)]
    columns = tuple(_tangent_column(name, len(model.leads)) for name in names)
    return Linearised(
        *(model.jet, model.fields, model.leads, model.sides, columns, (0,) * len(names)),
        constants=tuple(map(sympy.Symbol, names)),
        required=columns,
        model=model,
        about=tuple(about.tolist()),
        curvature=(0.0,) * len(about),
    )


@dataclass(eq=False)
class LinearisedSubsample(Subsample):
    """A subsample on which these `libraries` can be regressed. They have no constant in common."""

    libraries: Sequence[Linearised] = ()

    @property
    def discretisation(self) -> Discretisation:
        return TangentForm(super().discretisation, self.libraries)


def subsample_for(subsample: Subsample, libraries: Sequence[Linearised]) -> LinearisedSubsample:
    members = {each.name: getattr(subsample, each.name) for each in fields(Subsample)}
    return LinearisedSubsample(**members, libraries=libraries)


@dataclass(frozen=True, eq=False)
class PlanByRun(Plan):
    """The plan of each run that has constants of its own, or else one under None."""

    runs: Mapping[int | None, Plan] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class TangentForm:
    """The rows of `plain`, with the columns of `libraries` put together from those of terms."""

    plain: Discretisation
    libraries: Sequence[Linearised]

    def plan(self, jet: Jet, families: Families) -> Plan:
        runs = sorted({run for each in self.libraries for run in each.model.runs}, key=str)
        plans = {
            run: self._plan(jet, families, run) for run in runs if run is not None or len(runs) == 1
        }
        return PlanByRun(**vars(next(iter(plans.values()))), runs=plans)

    def rows(self, plan: Plan, block: Block, device: torch.device) -> Sequence[Rows]:
        assert isinstance(plan, PlanByRun)
        return self.plain.rows(plan.runs.get(run_of(block)) or plan.runs[None], block, device)

    def _plan(self, jet: Jet, families: Families, run: int | None) -> Plan:
        known: dict[Column, _Expansion] = {}
        constants: dict[str, float] = {}
        for library in self.libraries:
            named = library.model.named(np.array(library.about), run)
            constants |= {name: float(x) for name, x in named.items()}
            known |= _expansions(library, named, run)
        bases, changes = [], []
        for family in families:
            sums = [
                {_placed(term, len(column)): x for term, x in known[column].items()}
                if column in known
                else {column: 1.0}
                for column in family
            ]
            bases.append(tuple(dict.fromkeys(column for each in sums for column in each)))
            changes.append(np.array([[each.get(c, 0.0) for each in sums] for c in bases[-1]]))
        plan = self.plain.plan(jet, tuple(bases))
        groups = tuple(
            replace(group, mix=group.mix @ change, links=change.T @ group.links)
            for group, change in zip(plan.groups, changes, strict=True)
        )
        return replace(plan, groups=groups, constants=constants)


def _expansions(
    library: Linearised, named: dict[str, float], run: int | None
) -> dict[Column, _Expansion]:
    """The forced column and the tangents as sums of terms. Another run's tangent is zero."""

    def numbers(terms: Mapping[Term, sympy.Expr]) -> _Expansion:
        values = np.nan_to_num(computed(terms.values(), named), posinf=0, neginf=0)  # as 0*log(0)
        return dict(zip(terms, values.tolist(), strict=True))

    model, found = library.model, {}
    forced: _Expansion = defaultdict(float, numbers(model.terms))
    for column, place in zip(library.columns, library.free, strict=False):
        constant = model.constants[place]
        tangent = numbers(model.tangent(constant.symbol))
        found[column] = tangent if constant.run in (None, run) else dict.fromkeys(tangent, 0.0)
        for term, x in found[column].items():
            forced[term] -= library.about[place] * x
    return {library.forced: forced, **found}


def _tangent_column(name: str, equations: int) -> Column:
    return (sympy.Symbol(f"∂{name}"),) * equations


def _placed(term: Term, equations: int) -> Column:
    return tuple(term[1] if e == term[0] else sympy.S.Zero for e in range(equations))

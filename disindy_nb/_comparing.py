"""`compare`: ranks the equations of several results by the criterion that `discover` uses."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import nan
from typing import Self

import numpy as np
import pandas as pd
import sympy

from . import _cutoffs as cutoffs
from ._data import gather
from ._discovery.declaring import observe_for
from ._discovery.fitting.estimating import fit_models, reader_for
from ._discovery.likelihood.fitting import linearize_fit, maximize_likelihood
from ._discovery.model import unexplained_by
from ._discovery.options import checked_options
from ._discovery.problem import Problem
from ._errors import DisindyError
from ._estimators.dynamics import is_history
from ._estimators.gauss_newton import TOLERANCE
from ._regression.criterion import explains, improves, is_close
from ._regression.fit import Fit, solve
from ._regression.nonlinear.linearised import Linearised, linearised, subsample_for
from ._regression.nonlinear.model import ParametricModel
from ._regression.nonlinear.solution import NonlinearFit
from ._regression.nonlinear.terms import model_of
from ._regression.reweighting import Regression, regress
from ._results.result import Result
from ._results.states import bind_model
from ._selection.residuals import MAX_APPROXIMATE_DISCREPANCY, measure_discrepancy
from ._selection.score import TERM_PENALTY, ScoredFit, get_temperature
from ._symbolic import Jet, Symmetry, declare
from ._symbolic.interface import jet_of
from ._symbolic.source import listed

_COLUMNS = ("rank", "conclusion", "equation", "constants", "residual", "discrepancy", "chi_square")


def compare(
    results: Sequence[Result] | Mapping[Hashable, Result],
    data: object,
    *,
    device: str | None = None,
) -> pd.DataFrame:
    """Rank the equations of several results on the same data, best first.

    Each equation keeps its form, and its constants are fitted again.

    Parameters
    ----------
    results : list or dict of Result
        From `fit` or `discover`, with equations for the same fields. A dict names them.
    data
        As for `discover`.
    device : str, optional
        As for `discover`.

    Returns
    -------
    pandas.DataFrame
        One row per result. ``rank`` is 1 for the best; results that the data cannot distinguish
        share a rank, the simpler one first, and ``conclusion`` says so in words. ``equation`` is
        the refitted equation and ``constants`` its number of constants. ``residual`` is relative to
        the left-hand side, and ``discrepancy`` is the part beyond noise. ``chi_square`` is the
        excess over the first row.

    Examples
    --------
    >>> import disindy_nb as dn
    >>> data = dn.examples.burgers(noise=0.01)
    >>> laws = {"heat": "u_t = D*u_xx", "Burgers": "u_t = D*u_xx - c*u*u_x"}
    >>> table = dn.compare({name: dn.fit(data, law) for name, law in laws.items()}, data)
    >>> table["conclusion"].to_dict()
    {'Burgers': 'best', 'heat': 'worse'}
    """
    named = _named(results)
    options = checked_options(None, None, "weak", device, 0)
    _check_fields(named)
    estimates = [result._estimate for result in named.values()]
    if any(e.model for e in estimates) or all(e.log_likelihood is not None for e in estimates):
        return _table(_fit_by_likelihood(named, data))
    space = _common_space(named)
    problem = Problem(observe_for(space, gather(data)), space, options)
    parts = [list(_models(result, jet_of(space), k)) for k, result in enumerate(named.values())]
    entries = _regressed(problem, parts)
    extra = (len(estimate.constants) for estimate in estimates)
    return _table([_Entry(*each) for each in zip(named, entries, extra, strict=True)])


@dataclass(frozen=True, eq=False)
class _Entry:
    """A result's regression, and how many constants of its generators were fitted `before`."""

    name: Hashable
    regression: Regression
    before: int

    @property
    def fit(self) -> Fit:
        return self.regression.fit

    @property
    def constants(self) -> int:
        return len(self.fit.support) + self.before

    @property
    def discrepancy(self) -> float:
        return self.fit.discrepancy

    @property
    def is_poor(self) -> bool:
        return not explains(self.fit) and not is_close(self.fit, self.fit.support)

    def shares_weights(self, other: "_Entry") -> bool:
        return self.regression.library.leads == other.regression.library.leads

    def measure_excess(self, best: Self) -> float:
        """Return by how much the chi-square exceeds that of `best`."""
        rise = (self.fit.objective - best.fit.objective) / best.fit.dispersion
        return rise if self.shares_weights(best) else nan

    def beats(self, other: Self) -> bool:
        """Equations for different derivatives have no chi-square in common, only a discrepancy.

        With fewer constants it is enough to fit better at all, and with as many by a margin.
        """
        if not self.shares_weights(other):
            return cutoffs.ESCALATION * unexplained_by(self.fit) < unexplained_by(other.fit)
        more = self.constants - other.constants
        return improves(self.fit, other.fit, more or cutoffs.RIVAL_WORTH)


@dataclass(frozen=True, eq=False)
class _LikelihoodEntry(_Entry):
    """The entry of a series, whose `score` is -2 log likelihood over the common temperature."""

    score: float
    forecast_error: float

    @property
    def fit(self) -> Fit:
        return solve(self.regression.moments, self.regression.library.required_support)

    @property
    def discrepancy(self) -> float:
        return self.forecast_error

    @property
    def is_poor(self) -> bool:
        return self.forecast_error >= MAX_APPROXIMATE_DISCREPANCY

    def measure_excess(self, best: Self) -> float:
        return self.score - best.score

    def beats(self, other: Self) -> bool:
        added_count = self.constants - other.constants or cutoffs.RIVAL_WORTH
        return other.score - self.score > TERM_PENALTY * max(0, added_count) + TOLERANCE


def _fit_by_likelihood(named: Mapping[Hashable, Result], data: object) -> list[_LikelihoodEntry]:
    """Fit each model as `fit` does, under the noise options of the first result."""
    fits, first = [], next(iter(named.values()))
    for index, result in enumerate(named.values()):
        model = result._estimate.model
        if model is None or not result._shows_selected_terms:
            model = _join_models([*_models(result, jet_of(result.symmetry), index)])
            if base := result._model:
                model = replace(base, sides=model.sides, constants=model.constants + base.constants)
        bound = bind_model(model, data, first._options, {}, None)
        fits.append(maximize_likelihood(bound.problem, bound.model))
    temperature = get_temperature([ScoredFit(fit) for fit in fits])
    return [
        _LikelihoodEntry(
            name,
            Regression(*linearize_fit(fit)),
            -sum(map(is_history, fit.model.constants)),
            fit.score / temperature,
            float(measure_discrepancy(fit).max()),
        )
        for name, fit in zip(named, fits, strict=True)
    ]


def _named(results: object) -> dict[Hashable, Result]:
    if isinstance(results, list | tuple):
        results = dict(enumerate(results))
    if not isinstance(results, Mapping) or not results:
        raise DisindyError(
            'compare takes a list of results, or a dict such as {"sine": result, "cubic": other}, '
            "and then the data."
        )
    for name, result in results.items():
        if not isinstance(result, Result):
            raise DisindyError(
                f"Result {name!r} is {type(result).__name__}. "
                "Give what dn.fit or dn.discover returns."
            )
    return dict(results)


def _check_fields(named: Mapping[Hashable, Result]) -> None:
    kinds = {name: (result.symmetry.independent, _fields(result)) for name, result in named.items()}
    (first, (axes, fields)), *others = kinds.items()
    for name, (own_axes, own_fields) in others:
        if (own_axes, set(own_fields)) != (axes, set(fields)):
            raise DisindyError(
                f"Result {first!r} has equations for {listed(fields)} over {listed(axes)}, but "
                f"result {name!r} for {listed(own_fields)} over {listed(own_axes)}. Compare "
                "equations for the same fields, under the same names."
            )


def _common_space(named: Mapping[Hashable, Result]) -> Symmetry:
    """A jet that holds the variables of every result."""
    jets, first = [jet_of(result.symmetry) for result in named.values()], next(iter(named.values()))
    axes, fields = first.symmetry.independent, _fields(first)
    given = dict.fromkeys(u.name for jet in jets for u in jet.dependent if u not in fields)
    is_full = any(jet.kind == "full" for jet in jets)
    return declare(
        f"order: {max(jet.order for jet in jets)}" + "\njet: full" * is_full,
        default_independent=tuple(map(str, axes)),
        default_dependent=tuple(map(str, fields)),
        inputs=list(given),
    )


def _fields(result: Result) -> list[sympy.Symbol]:
    families = (f for f in result._estimate.families if f.has_equation or f.needs_equation)
    fields = (f.library.jet.dependent[field] for f in families for field in f.library.fields)
    return [field for field in fields if field.name not in result.hidden_states]


def _models(result: Result, jet: Jet, number: int) -> Iterator[ParametricModel]:
    """The model of each family in `jet`, with names for its constants that no other result has."""
    shown = dict(result._fits)
    for place, family in enumerate(result._estimate.families):
        library = family.library
        if isinstance(library, Linearised):
            model = library.started()
        elif family.has_equation or family.needs_equation:
            model = model_of(library.narrowed(shown.get(family, family.automatic).support), {})
        else:
            continue
        own = {s: sympy.Symbol(f"{s}'{number}'{place}") for s in model.symbols}
        yield ParametricModel(
            jet,
            tuple(jet.dependent.index(library.jet.dependent[field]) for field in model.fields),
            model.leads,
            tuple(side.xreplace(own) for side in model.sides),
            tuple(replace(c, symbol=own[c.symbol]) for c in model.constants),
        )


def _regressed(problem: Problem, parts: Sequence[Sequence[ParametricModel]]) -> list[Regression]:
    """The regression of each result's equations. Those with the same left sides share weights."""
    most = max((model for models in parts for model in models), key=lambda model: len(model.runs))
    runs = len(problem.observations.runs)
    if wrong := {len(m.runs) for models in parts for m in models if m.runs != (None,)} - {runs}:
        raise DisindyError(
            f"A result has constants for each of {min(wrong)} runs, but these data have {runs}. "
            "Fit it to these data first."
        )
    reader, every = fit_models(reader_for(problem, most), [m for models in parts for m in models])
    fitted = iter(every)
    by_result = ([next(fitted) for _ in models] for models in parts)
    libraries, residuals = zip(*map(_library, by_result), strict=True)
    order = np.argsort(residuals, kind="stable").tolist()  # the weights suit the first
    by_leads: dict[object, list[int]] = {}
    for k in order:
        by_leads.setdefault(libraries[k].leads, []).append(k)
    subsample = subsample_for(reader.subsample, libraries)
    groups = regress(subsample, [tuple(libraries[k] for k in own) for own in by_leads.values()])
    found = {
        k: r
        for own, group in zip(by_leads.values(), groups, strict=True)
        for k, r in zip(own, group, strict=True)
    }
    return [found[k] for k in range(len(parts))]


def _library(families: Sequence[NonlinearFit]) -> tuple[Linearised, float]:
    """All of a result's equations as one family, and the most that any of them leaves."""
    values: list[float] = []
    held, models = [], [found.library.model for found in families]
    for found in families:
        count, free = len(found.library.about), found.library.free
        held += [len(values) + k for k in range(count) if k not in free]
        values += found.values(found.regression.fit).tolist()
    residual = max(found.regression.fit.relative_residual for found in families)
    return linearised(_join_models(models), np.array(values), held), residual


def _join_models(models: Sequence[ParametricModel]) -> ParametricModel:
    equations = (each for m in models for each in zip(m.fields, m.leads, m.sides, strict=True))
    fields, leads, sides = zip(*sorted(equations, key=lambda each: each[0]), strict=True)
    constants = tuple(constant for model in models for constant in model.constants)
    return ParametricModel(models[0].jet, fields, leads, sides, constants)


def _table[E: _Entry](entries: Sequence[E]) -> pd.DataFrame:
    ranks: dict[E, int] = {}
    while left := [entry for entry in entries if entry not in ranks]:
        defeats = {entry: sum(other.beats(entry) for other in left) for entry in left}
        best = [entry for entry in left if defeats[entry] == min(defeats.values())]
        best.sort(key=lambda entry: (entry.constants, entry.fit.relative_residual))
        ranks |= dict.fromkeys(best, len(ranks) + 1)
    first, is_tied = next(iter(ranks)), list(ranks.values()).count(1) > 1
    rows = []
    for entry, rank in ranks.items():
        fit = entry.fit
        conclusion = "worse" if rank > 1 else "the data cannot choose" if is_tied else "best"
        if rank == 1 and entry.is_poor:
            conclusion += ", but a poor fit"
        equation = entry.regression.library.written(fit.coefficients)
        sizes = fit.relative_residual, entry.discrepancy, entry.measure_excess(first)
        rows.append((rank, conclusion, equation, entry.constants, *sizes))
    return pd.DataFrame(rows, pd.Index([entry.name for entry in ranks], name="result"), _COLUMNS)

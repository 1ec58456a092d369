"""The second step of `fit`: estimate the constants, and hand them to the usual refit."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from ... import _cutoffs as cutoffs
from ..._features.bases import Array
from ..._features.reader import Reader
from ..._features.runs import RunReader
from ..._features.scales import Scales
from ..._regression.nonlinear.linearised import subsample_for
from ..._regression.nonlinear.model import ParametricModel, connected
from ..._regression.nonlinear.refit import Widening, fit_model
from ..._regression.nonlinear.solution import NonlinearFit, is_clearly_better
from ..estimate import Estimate, FamilyFit
from ..inputs import notes_on_inputs, with_settled_inputs
from ..model import FamilyModel, Model, Setting
from ..problem import Problem
from ..refit import refit
from ..selection import Selection
from ..specification import Specification
from ..statement import Statement
from .domain import check_domain
from .findings import build_findings
from .missing import missing_terms, with_candidates


def estimate_constants(problem: Problem, model: ParametricModel, statement: Statement) -> Estimate:
    """Equations that share constants are fitted together, as one family."""
    widened = partial(with_candidates, Specification(problem.symmetry, 1))
    reader, found = fit_models(reader_for(problem, model), connected(model), widened)
    families = tuple(FamilyModel(each.regression, each.regression) for each in found)
    chosen = Model(Setting(problem.symmetry, 1), reader, problem.options, families)
    estimate = refit(problem, Selection(chosen, ()))
    pairs = zip(estimate.families, found, strict=True)
    return replace(
        estimate,
        families=tuple(_with_findings(*pair, reader.subsample.scales) for pair in pairs),
        notes=(
            *statement.notes,
            *reader.notes(reader.subsample.outliers),
            *notes_on_inputs(chosen),
        ),
        statement=statement,
    )


def fit_models(
    reader: Reader, models: Sequence[ParametricModel], widened: Widening | None = None
) -> tuple[Reader, list[NonlinearFit]]:
    """The fit of each model, and the data as they need them: with any inputs' delays settled."""

    def fitted(
        reader: Reader, models: Iterable[ParametricModel]
    ) -> tuple[Reader, list[NonlinearFit]]:
        found = [fit_model(reader.subsample, model, widened) for model in models]
        reader = copy(reader)
        reader.subsample = subsample_for(reader.subsample, [each.library for each in found])
        return reader, found

    reader, found = fitted(reader, models)
    for each in (each for each in found if each.regression.moments.lead_changes):
        check_domain(each.projection, reader.subsample.blocks, np.array(each.library.about))
    libraries = [each.library for each in found]
    if not reader.inputs or (settled := with_settled_inputs(reader, libraries)) is reader:
        return reader, found
    reader, again = fitted(settled, (each.started() for each in libraries))
    return reader, [replace(new, rival=old.rival) for new, old in zip(again, found, strict=True)]


def reader_for(problem: Problem, model: ParametricModel) -> Reader:
    """One whose blocks know their runs, if some constant differs between those."""
    reader = problem.reader(model.jet)
    return reader if model.runs == (None,) else RunReader(problem.observations, reader)


def _with_findings(family: FamilyFit, found: NonlinearFit, scales: Scales) -> FamilyFit:
    fit, intervals = family.automatic, found.intervals(family.automatic)
    pulled = [k for k, (_, pull) in found.at_bounds.items() if pull > cutoffs.SCREEN_SIGMAS]
    findings = build_findings(
        found.library, fit, intervals, found.dependent, pulled, _other_values(found, intervals)
    )
    missing = None if pulled else missing_terms(found, intervals, scales)
    findings = replace(findings, missing=missing, has_converged=found.has_converged)
    return replace(family, library=found.settled(fit), findings=findings)


def _other_values(found: NonlinearFit, intervals: Array) -> dict[int, float]:
    """The constants in which a rival that fits as well is clearly another."""
    if (rival := found.rival) is None or not rival.has_converged or rival.dependent:
        return {}
    other = rival.regression.fit
    if is_clearly_better(found, rival):
        return {}
    values, ends = rival.values(other), rival.intervals(other)
    is_apart = (ends[:, 0] > intervals[:, 1]) | (ends[:, 1] < intervals[:, 0])
    return {k: float(values[k]) for k in np.flatnonzero(is_apart).tolist()}

"""Decides what turns a selection into an estimate: the default refit, or the user's regressor."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from .._discovery.estimate import Estimate
from .._discovery.options import FitOptions
from .._discovery.problem import Problem
from .._discovery.refit import refit
from .._discovery.selection import Selection
from .._errors import DisindyError
from .estimators import checked_estimator, comes_from, described
from .linear import refit_linearly
from .operon import check_search
from .symbolic import refit_symbolically

Refit = Callable[[Problem, Selection], Estimate]


def checked_regressor(regressor: object, options: FitOptions) -> tuple[Refit, FitOptions]:
    """The refit that `regressor` stands for, and the options with its description."""
    if regressor is None:
        return refit, options
    estimator = checked_estimator(regressor)
    options = replace(options, regressor=described(estimator))
    if comes_from(estimator, "pyoperon"):
        if options.require or options.exclude:
            raise DisindyError(
                "require and exclude name terms of a library, and a symbolic search has none. "
                "Leave the regressor out, or write the equation down for dn.fit."
            )
        check_search(estimator, options)
        return partial(refit_symbolically, estimator), options
    return partial(refit_linearly, estimator), options

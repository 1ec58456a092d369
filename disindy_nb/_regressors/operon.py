"""Runs pyoperon's search, and reads its models with the package's own parser."""

from contextlib import suppress
from typing import Any

import sympy

from .._discovery.options import FitOptions
from .._errors import DisindyError
from .._features.bases import Array
from .._symbolic import parse_in
from .estimators import fit_quietly, fresh_copy

_UNREADABLE = {"fmin", "fmax", "ceil", "floor", "cbrt"}
_DECIMALS = 12


def check_search(regressor: Any, options: FitOptions) -> None:
    """Refuse, before any work is done, what a search cannot honour."""
    if options.degree is not None or options.terms:
        raise DisindyError(
            "degree and terms shape a library, and symbolic regression has none. Leave them out, "
            "and name its functions in the SymbolicRegressor's allowed_symbols."
        )
    if odd := sorted(symbols_of(regressor) & _UNREADABLE):
        raise DisindyError(
            f"An equation cannot hold {', '.join(odd)}. Take that out of allowed_symbols."
        )


def symbols_of(regressor: Any) -> set[str]:
    return {name.strip() for name in str(regressor.allowed_symbols).split(",")}


def search(
    regressor: Any, inputs: Array, target: Array, names: list[str], seed: int
) -> list[sympy.Expr]:
    """The models from short to accurate, in symbols with these `names`."""
    own = fresh_copy(regressor, seed)
    # The default is accuracy alone, which would breed one long predictor, and no law.
    if own.objectives is None:
        own.set_params(objectives=["r2", "length"])
    fit_quietly(own, inputs, target, seed)
    models = []
    for model in sorted(own.pareto_front_, key=lambda model: model["tree"].Length):
        if model["variables"]:
            with suppress(DisindyError):  # such as a division by zero among its constants
                models.append(
                    parse_in(own.get_model_string(model["tree"], _DECIMALS, names), names)
                )
    return list(dict.fromkeys(models))

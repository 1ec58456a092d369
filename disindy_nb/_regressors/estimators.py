"""Checks, copies and runs the user's estimator, which itself is never touched."""

import copy
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from numbers import Real
from typing import Any

import numpy as np

from .._errors import DisindyError
from .._extras import import_extra
from .._features.bases import Array

SYMBOLIC = "symbolic"
_LONGEST_NAME = 80
_SEARCH = {
    "allowed_symbols": "add,sub,mul,div,aq,square,constant,variable",
    "optimizer_iterations": 3,
    "max_length": 15,
    "population_size": 500,
    "max_evaluations": 100_000,
}


def checked_estimator(regressor: object) -> Any:
    """The estimator that `regressor` stands for, if it is one."""
    if isinstance(regressor, str) and regressor == SYMBOLIC:
        return search_class()(**_SEARCH)
    if isinstance(regressor, type):
        raise DisindyError(
            f"regressor is the class {regressor.__name__}. Pass an estimator made from it, "
            f"such as {regressor.__name__}()."
        )
    if comes_from(regressor, "pysindy") and hasattr(regressor, "feature_library"):
        raise DisindyError(
            "regressor is a whole PySINDy model, but the library and the derivatives come from "
            "the symmetry. Pass only its optimizer, such as pysindy.STLSQ() or model.optimizer."
        )
    if not callable(getattr(regressor, "fit", None)):
        raise DisindyError(
            "regressor must be a scikit-learn estimator, such as LassoCV(), one of PySINDy's "
            f"optimizers, or '{SYMBOLIC}', not {described(regressor)}."
        )
    return regressor


def search_class() -> Any:
    """pyoperon's `SymbolicRegressor`."""
    purpose, install = "Symbolic regression", "pyoperon scikit-learn"
    import_extra("sklearn", purpose, install)  # so that its failure is not blamed on pyoperon
    return import_extra("pyoperon.sklearn", purpose, install).SymbolicRegressor


def described(regressor: object) -> str:
    """One short line, which is the same in every session."""
    with suppress(AttributeError, RuntimeError):  # some of PySINDy's cannot print themselves
        text = " ".join(repr(regressor).split())
        if len(text) <= _LONGEST_NAME and " at 0x" not in text:
            return text
    return type(regressor).__name__


def comes_from(estimator: object, package: str) -> bool:
    """Whether `estimator` is of a class of `package`, which need not be imported to tell."""
    return any(kind.__module__.partition(".")[0] == package for kind in type(estimator).__mro__)


def bounds_coefficients(estimator: object) -> bool:
    """Whether it, or a part of it, has settings that are meant in the coefficients' own units."""
    settings = _settings(estimator)
    thresholds = [value for name, value in settings.items() if _last(name) == "threshold"]
    parts = (estimator, *settings.values())
    return any(comes_from(part, "pysindy") for part in parts) or any(
        isinstance(value, Real) for value in (*thresholds, getattr(estimator, "threshold", None))
    )


def fresh_copy(estimator: Any, seed: int) -> Any:
    """An unfitted copy. Each `random_state` that the user left open is `seed`."""
    own = None
    # scikit-learn may be missing, and refuses estimators that alter their arguments.
    with suppress(DisindyError, AttributeError, RuntimeError, TypeError):
        own = import_extra("sklearn.base", "Cloning an estimator").clone(estimator)
    if own is None:
        own = copy.deepcopy(estimator)
    unset = [
        k for k, value in _settings(own).items() if _last(k) == "random_state" and value is None
    ]
    if unset:
        own.set_params(**dict.fromkeys(unset, seed % 2**32))
    return own


def fit_quietly(estimator: Any, columns: Array, target: Array, seed: int) -> list[str]:
    """Fit `estimator`, and return what it warned of."""
    with warnings.catch_warnings(record=True) as caught, _global_seed(seed), blamed(estimator):
        warnings.simplefilter("always")
        estimator.fit(columns.copy(), target.copy())
    said = (str(w.message) for w in caught if issubclass(w.category, UserWarning))
    firsts = (" ".join(text.split()).split(". ")[0].rstrip(".") for text in said)
    return [f"The regressor warned: {text}." for text in dict.fromkeys(firsts)][:2]


@contextmanager
def blamed(estimator: object) -> Iterator[None]:
    """Turn a failure within the estimator into an error that names it."""
    try:
        yield
    except DisindyError:
        raise
    except Exception as error:
        raise DisindyError(
            f"The regressor {described(estimator)} failed: {type(error).__name__}: {error}\n"
            "Check its settings, and that it is a regressor for one continuous target."
        ) from error


@contextmanager
def _global_seed(seed: int) -> Iterator[None]:
    """PySINDy's ensembles draw from numpy's global generator, which is put back afterwards."""
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(seed % 2**32)  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002


def _settings(estimator: Any) -> dict[str, Any]:
    with suppress(AttributeError, RuntimeError, TypeError):
        return dict(estimator.get_params(deep=True))
    return {}


def _last(name: str) -> str:
    return name.rpartition("__")[2]

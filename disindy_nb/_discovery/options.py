"""The options of a discovery, checked before any work is done."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain
from math import inf
from numbers import Integral, Real

import sympy

from .._errors import DisindyError
from .._features.device import AUTO, choose_device
from .._hints import format_name

METHODS = ("weak", "central")
HIGHEST_DEGREE = 9

Named = tuple[str | None, str]
"""A term as text, after the field or the left side whose equation it is for. None is for all."""


@dataclass(frozen=True)
class FitOptions:
    """The keywords of `discover` that shape a result, but for the threshold.

    `regressor` only describes the user's estimator, which a result must not keep alive. The
    workers of a cluster choose their own device, unless the user asked for the CPU.
    """

    degree: int | None
    terms: tuple[str, ...]
    method: str
    device: str
    seed: int
    regressor: str | None = None
    worker_device: str | None = field(default=None, compare=False)
    require: tuple[Named, ...] = ()
    exclude: tuple[Named, ...] = ()
    noise_model: tuple[Named, ...] = ()
    sigma: tuple[Named, ...] = ()

    @property
    def has_noise_options(self) -> bool:
        return bool(self.noise_model or self.sigma)

    @property
    def mentioned(self) -> tuple[str, ...]:
        """Every term and field that the options name."""
        return (*self.terms, *filter(None, chain(*self.require, *self.exclude)))


def checked_options(
    degree: object, terms: object, method: object, device: str | None, seed: object
) -> FitOptions:
    method = "weak" if method is None or str(method) == "" else method
    if not isinstance(method, str) or method not in METHODS:
        raise DisindyError(f"{format_name('method')} must be 'weak' or 'central', not {method!r}.")
    chosen = choose_device(device, is_large=False)
    return FitOptions(
        degree=None if degree is None else whole("degree", degree, 1, HIGHEST_DEGREE),
        terms=checked_terms(terms),
        method=str(method),
        device=AUTO if device in (None, AUTO) else str(chosen),
        seed=0 if seed is None else whole("seed", seed, 0, 2**63 - 1),
        worker_device="cpu" if str(device) == "cpu" else None,
    )


def checked_threshold(value: object) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < 1e308:
        raise DisindyError(
            f"{format_name('threshold')} must be a number that is zero or more, not {value!r}. It "
            "bounds the coefficients in the data's units. Omit it to select terms automatically."
        )
    return float(value)


def whole(name: str, value: object, least: int, most: float = inf) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        span = f" from {least} to {most}" if most < inf else f", {least} or more"
        raise DisindyError(f"{format_name(name)} must be a whole number{span}, not {value!r}.")
    return int(value)


def checked_terms(terms: object, keyword: str = "terms") -> tuple[str, ...]:
    if terms is None:
        return ()
    if isinstance(terms, str):
        return tuple(term.strip() for term in terms.split(";") if term.strip())
    if not isinstance(terms, Iterable):
        raise DisindyError(f'{keyword} must be a list of texts, such as ["sin(u)"], not {terms!r}.')
    given = list(terms)
    if any(callable(term) and not isinstance(term, sympy.Expr) for term in given):
        raise DisindyError(
            f'{keyword} takes texts, not functions. Write each term out, as in ["sin(u)", "u*u_x"].'
        )
    return tuple(map(str, given))


def checked_claims(keyword: str, given: object) -> tuple[Named, ...]:
    """The terms of `require` or `exclude`. One may start with its field, as in ``"v: u"``."""
    if isinstance(given, Mapping):
        return tuple(
            (str(k), term) for k, own in given.items() for term in checked_terms(own, keyword)
        )
    pieces = (term.rpartition(":") for term in checked_terms(given, keyword))
    return tuple((owner.strip() or None, term.strip()) for owner, _, term in pieces)

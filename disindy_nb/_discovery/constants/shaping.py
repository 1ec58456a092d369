"""Searches for constants that shape the terms themselves, such as t0 in exp(t/t0)."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import isfinite

import numpy as np
import sympy
from scipy.optimize import minimize_scalar

from ..._features.discretisation import Rows
from ..._features.subsample import Subsample
from ..._regression.criterion import is_an_equation
from ..._regression.fit import solve
from ..._regression.library import Library, from_family
from ..._regression.moments import moments_of
from ..._regression.nonlinear import Values, refit_constants, substituted
from ..._regression.reweighting import regress_each, regress_once, shared_columns
from ..._symbolic import Symmetry
from ..._symbolic.interface import free_constants, jet_of
from ..._symbolic.library import Family
from ..model import Model
from ..sources import usual_libraries
from .linear import read_constants

_DEGREE = 2
_FEW = 8

_Libraries = Callable[[Values], list[Library]]
"""The libraries at some values of the constants."""


def fit_inner_constants(model: Model) -> Model:
    """Fix the constants without whose values no library can be built.

    A first guess comes from the forced terms or else from a scan, and is refined on the residual
    of the sparse equation.
    """
    if usual_libraries(model.specification):
        return model
    symmetry, subsample = model.specification.symmetry, model.subsample
    families = model.specification.families(_DEGREE, 0)
    inner = _inner(families, symmetry)
    general = _with_symbols(families, symmetry, inner)

    def libraries(values: Values) -> list[Library]:
        put = {symbol: sympy.Rational(f"{value:.8g}") for symbol, value in values.items()}
        return [substituted(library, put) for library in general]

    guesses = _from_forced_terms(subsample, families, symmetry)
    if all(guesses.get(symbol.name) for symbol in inner):
        values = {symbol: guesses[symbol.name] for symbol in inner}
    else:
        values = _scanned(subsample, libraries, dict.fromkeys(inner, 1.0))
    # The family that fits best tells the constants, with the terms that it has at the first guess.
    fits = [own.fit for own in regress_each(subsample, libraries(values))]
    best = min(range(len(fits)), key=lambda k: fits[k].relative_residual)
    found = refit_constants(subsample, general[best].narrowed(fits[best].support), values)
    return model.with_constants({c.name: x for c, x in found.values.items()}, found.nuisance_error)


def _from_forced_terms(
    subsample: Subsample, families: Sequence[Family], symmetry: Symmetry
) -> dict[str, float]:
    """The constants of a good fit that does without the candidates that hold them.

    A wave's speed is found so, in any units.
    """
    free, fits = free_constants(symmetry), []
    for family in families:
        plain = tuple(c for c in family.candidates if not sympy.Tuple(*c.parts).has(*free))
        library = from_family(replace(family, candidates=plain), jet_of(symmetry), free)
        if library is not None and library.constants:
            fits.append((library, regress_once(subsample, library).fit))
    return read_constants(symmetry, [pair for pair in fits if is_an_equation(pair[1])])


def _scanned(
    subsample: Subsample, libraries: _Libraries, start: Values
) -> dict[sympy.Symbol, float]:
    """Their units are unknown, so each constant is tried around every scale that the data have."""
    values, scan = dict(start), _scan(subsample)
    for symbol in [*values] * min(len(values), 2):

        def loss(value: float, symbol: sympy.Symbol = symbol) -> float:
            return _dense_loss(subsample, libraries(values | {symbol: value}))

        near = min(scan, key=loss)
        best = minimize_scalar(
            lambda z, near=near: loss(near * 10**z),
            bounds=(-0.5, 0.5),
            method="bounded",
            options={"xatol": 3e-3},
        )
        values[symbol] = min(near, near * 10 ** float(best.x), key=loss)
    return values


def _inner(families: Sequence[Family], symmetry: Symmetry) -> list[sympy.Symbol]:
    """The fewest constants whose values leave the others to linear coefficients."""
    inner = list(free_constants(symmetry))
    for symbol in free_constants(symmetry):
        fewer = [other for other in inner if other != symbol]
        inner = fewer if _with_symbols(families, symmetry, fewer) else inner
    return inner


def _with_symbols(
    families: Sequence[Family], symmetry: Symmetry, inner: Sequence[sympy.Symbol]
) -> list[Library]:
    """The libraries with the `inner` constants left in their terms, if the rest are linear."""
    linear = [symbol for symbol in free_constants(symmetry) if symbol not in inner]
    found = [from_family(family, jet_of(symmetry), linear) for family in families]
    return [] if None in found else list(filter(None, found))


def _scan(subsample: Subsample) -> list[float]:
    """Half decades of both signs around 1 and the data's spans and spreads, and their inverses."""
    block = subsample.blocks[0]
    scales = [1.0, *(np.ptp(axis) for axis in block.axes), *(u.std() for u in block.fields)]
    halves = {
        sign * round(2 * np.log10(scale)) + offset
        for scale in scales
        if scale > 0
        for sign in (1, -1)
        for offset in range(-2, 3)
    }
    sizes = [*(float(f"{10 ** (half / 2):.1g}") for half in sorted(halves)), 0.5, 2.0]
    return [sign * size for size in sizes for sign in (1, -1)]


def _dense_loss(subsample: Subsample, libraries: Sequence[Library]) -> float:
    """The log of what the plainest terms, all together, leave of the left side."""
    plain = [_plainest(library) for library in libraries]
    columns, placements = shared_columns(tuple((library,) for library in plain))

    def loss(families: Sequence[Rows]) -> float:
        total = 0.0
        for library, rows, (placement,) in zip(plain, families, placements, strict=True):
            moments = moments_of(rows.statistics(None), None, 0.0).at(placement.places)
            fit = solve(moments, tuple(range(len(library.columns))))
            total += np.log(fit.relative_residual + 1e-300)
        return total if isfinite(total) else 1e300

    return subsample.on_rows(plain[0].jet, columns, loss)


def _plainest(library: Library) -> Library:
    """The linear terms, or all of a library that is small."""
    if len(library.columns) <= _FEW:
        return library
    return library.narrowed([k for k, degree in enumerate(library.degrees) if degree <= 1])

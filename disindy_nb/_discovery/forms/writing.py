"""Turns a law of the search into columns of the library, with names for constants and curves."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np
import sympy

from ..._features.plan import Column
from ..._regression.library import Library
from ..._regression.nonlinear import Values
from ..._symbolic import to_text
from ..._symbolic.calculus import distributed
from ..._symbolic.curve import Spline, b_splines
from .curves import OpenCurve, typical_value
from .law import Form, Law
from .places import Carrier
from .sketched import SketchedFamily

_MORE_SPLINES = 1.5  # than the search asked for, since the prior keeps the spare ones in check

Embedding = Callable[[Column], Column]
"""From the equations that were searched to all those of the family. It may give zeros."""


@dataclass(frozen=True)
class WrittenLaw:
    """The `coefficients` of columns that hold symbols, which have `values` `within` functions."""

    coefficients: dict[Column, float]
    values: dict[sympy.Symbol, float]
    within: dict[sympy.Symbol, str]
    curves: tuple[OpenCurve, ...]

    def at(self, values: Values) -> dict[Column, float]:
        """The coefficients, with numbers for the constants in the columns."""
        return {with_numbers(column, values): c for column, c in self.coefficients.items()}

    def text(self, library: Library) -> str:
        coefficients = self.at(self.values)
        own = library.narrowed([]).extended((column, 1) for column in coefficients)
        return own.written({k: coefficients[column] for k, column in enumerate(own.columns)})


def with_numbers(column: Column, values: Values) -> Column:
    """A whole number below 10 is written as one, so that u/(1 + u) and exp(-u) read as usual."""
    numbers = {
        s: sympy.Integer(x) if x == round(x) and abs(x) < 10 else sympy.Float(x)
        for s, x in values.items()
    }
    return tuple(distributed(part.xreplace(numbers)) for part in column)


def written(
    law: Law, sketched: SketchedFamily, library: Library, embedded: Embedding, taken: Iterable[str]
) -> WrittenLaw:
    """`law` in the columns of the family's `library`. No name is among those that are `taken`."""
    fitted, names = iter(sketched.coefficients(law).tolist()), {*taken}
    coefficients = {library.columns[k]: next(fitted) for k in law.plain}
    values, within, curves = dict[sympy.Symbol, float](), dict[sympy.Symbol, str](), []

    def column(carrier: Carrier, function: sympy.Expr) -> Column:
        return embedded(carrier.column(function, sketched.library))

    for form in law.forms:
        if form.shape is None:
            weights = np.array([next(fitted) for _ in range(form.splines)])
            spline, size = _spline(_name("c", names), weights, form, sketched)
            curves.append(OpenCurve(spline, form.place.argument, partial(column, form.carriers[0])))
            coefficients[curves[-1].term] = size
            continue
        own = dict(_constants(form, names))
        function = form.function([*own])
        function = -function if function.as_coeff_Mul()[0] < 0 else function
        values, within = values | own, within | dict.fromkeys(own, to_text(function, library.jet))
        turned = -1 if function != form.function([*own]) else 1
        coefficients |= {column(c, function): turned * next(fitted) for c in form.carriers}
    kept = {own: c for own, c in coefficients.items() if any(own)}
    return WrittenLaw(kept, values, within, tuple(c for c in curves if c.term in kept))


def _constants(form: Form, names: set[str]) -> Iterator[tuple[sympy.Symbol, float]]:
    assert form.shape is not None
    argument = form.place.argument
    for k in form.free:
        name = form.shape.constants[k].symbol.name
        name = name.replace("z", argument.name if argument.is_Symbol else "z").replace("_", "")
        yield sympy.Symbol(_name(name, names)), form.values[k]


def _name(stem: str, names: set[str]) -> str:
    """The first of K, K2, K3 that is free. It is then added to `names`."""
    every = (f"{stem}{'_' * stem[-1].isdigit()}{n}" if n > 1 else stem for n in count(1))
    names.add(name := next(name for name in every if name not in names))
    return name


def _spline(
    name: str, weights: np.ndarray, form: Form, sketched: SketchedFamily
) -> tuple[Spline, float]:
    """The sketch's curve over the whole range of the data, and the size that it was divided by.

    The sketch does not know its ends, which are held at the values within.
    """
    reach, (low, high) = sketched.reaches[form.place], sketched.extent(form.place.argument)
    points = np.linspace(low, high, 8 * form.splines)
    inner = points.clip(reach.low + reach.span / 8, reach.high - reach.span / 8)
    values = weights @ b_splines(inner, reach.low, reach.high, form.splines)
    basis, size = (
        b_splines(points, low, high, int(_MORE_SPLINES * form.splines)),
        typical_value(values),
    )
    finer = np.linalg.lstsq(basis.T, values / size, 1e-3)[0]
    return Spline(name, low, high, tuple(finer.tolist())), size

"""A candidate law: some columns of the polynomial library, and some functions in their places."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf, sqrt

import sympy

from ... import _cutoffs as cutoffs
from .places import Carrier, Place
from .shapes.shape import Z2, Shape, Z


@dataclass(frozen=True)
class Form:
    """A `shape` at a `place`, with `values` for its constants. It multiplies each of `carriers`.

    `simple` has the exact value of each constant that is held at a simple number, and None for
    one that is fitted. A form without a shape is a curve of so many `splines`.
    """

    place: Place
    carriers: tuple[Carrier, ...]
    shape: Shape | None = None
    values: tuple[float, ...] = ()
    simple: tuple[sympy.Expr | None, ...] = ()
    splines: int = 0

    @property
    def free(self) -> list[int]:
        return [k for k, value in enumerate(self.simple) if value is None]

    @property
    def size(self) -> float:
        """In terms. A curve's weights enter as a group, at Akaike's price and a margin."""
        fitted, simple = cutoffs.CONSTANT_SIZE
        terms = sum(carrier.size + simple for carrier in self.carriers) - simple
        if self.shape is None:
            bound = 2 * self.splines + cutoffs.TEST_SIGMAS * sqrt(2 * self.splines)
            return terms + cutoffs.CURVE_SIZE + bound / cutoffs.SIGNIFICANT_TERM
        constants = sum(fitted if value is None else simple for value in self.simple) or simple
        return terms + cutoffs.FORM_SIZE * (1 + self.shape.rarity) + constants

    @property
    def most_saved(self) -> float:
        """Of the size, by simple numbers for its constants or by fewer B-splines."""
        if self.shape is None:
            return (self.size - replace(self, splines=0).size) / 2
        fitted, simple = cutoffs.CONSTANT_SIZE
        return (fitted - simple) * sum(bool(self.shape.constants[k].simple) for k in self.free)

    @property
    def kind(self) -> tuple[object, ...]:
        """What it has in common with the same form at other values of its constants."""
        return self.place, self.shape, frozenset(self.carriers)

    def is_like(self, other: "Form") -> bool:
        """Whether the two are one function, whatever they multiply."""
        return replace(self, carriers=other.carriers) == other

    def at(self, values: Sequence[float]) -> "Form":
        """With other values. A phase is brought near zero, which may turn the function's sign."""
        pairs = zip(self.shape.constants if self.shape else (), values, strict=True)
        return replace(self, values=tuple(constant.reduced(x) for constant, x in pairs))

    def holding(self, constant: int, value: sympy.Expr | None) -> "Form":
        """With one constant held at `value`, or set free."""
        values, simple = list(self.values), list(self.simple)
        simple[constant] = value
        values[constant] = values[constant] if value is None else float(value)
        return replace(self, values=tuple(values), simple=tuple(simple))

    def function(self, fitted: list[sympy.Expr]) -> sympy.Expr:
        """The formula of the argument, with symbols or numbers for the constants that are free."""
        assert self.shape is not None
        rest = iter(fitted)
        values = (next(rest) if value is None else value for value in self.simple)
        put = {c.symbol: value for c, value in zip(self.shape.constants, values, strict=True)}
        return self.shape.formula.xreplace(
            {**put, Z: self.place.argument, Z2: self.place.second_argument}
        )


@dataclass(frozen=True)
class Law:
    """The `plain` columns, by their numbers in the library, and the `forms`.

    Once it is fitted it leaves `squares`, and its `cost` is its `size` plus its misfit, in terms.
    """

    plain: tuple[int, ...] = ()
    forms: tuple[Form, ...] = ()
    squares: float = inf
    size: float = inf
    cost: float = inf

    @property
    def least_cost(self) -> float:
        """If its forms could be simplified at no loss."""
        return self.cost - sum(form.most_saved for form in self.forms)

    @property
    def misfit(self) -> float:
        return self.cost - self.size

    @property
    def kind(self) -> tuple[object, ...]:
        return self.plain, frozenset(form.kind for form in self.forms)

    def with_form(self, number: int, form: Form | None) -> "Law":
        """With another form in place of one, or after the last, or with none there."""
        return Law(
            self.plain, (*self.forms[:number], *filter(None, [form]), *self.forms[number + 1 :])
        )

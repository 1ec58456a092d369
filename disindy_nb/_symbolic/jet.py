"""Jet spaces: the variables, the fields and their derivatives, as plain symbols."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Literal

import sympy

Index = tuple[int, ...]
"""How often a field is differentiated along each independent variable."""


@dataclass(frozen=True)
class Jet:
    """The space that a symmetry acts on.

    An ``evolution`` jet has the first time derivatives and all space derivatives up to `order`;
    a ``full`` one has every derivative up to `order`. `time` is the position of time among the
    independent variables, or None where there is no time. The last of the `dependent` variables
    may be `inputs`, which are measured like any field but obey no equation.
    """

    independent: tuple[sympy.Symbol, ...]
    dependent: tuple[sympy.Symbol, ...]
    order: int
    kind: Literal["evolution", "full"]
    time: int | None
    inputs: tuple[sympy.Symbol, ...] = ()

    def __hash__(self) -> int:
        """A jet is in the key of every cache of terms, so this must not visit each field."""
        return hash((self.independent[0], self.dependent[0], len(self.dependent), self.order))

    @property
    def unknowns(self) -> tuple[sympy.Symbol, ...]:
        """The dependent variables that need an equation: all but the inputs."""
        return self.dependent[: len(self.dependent) - len(self.inputs)]

    def symbol(self, field: int, index: Index) -> sympy.Symbol:
        """The symbol of a derivative, such as ``u_txx``. It may lie beyond this jet."""
        letters = "".join(x.name * n for x, n in zip(self.independent, index, strict=True))
        base = self.dependent[field]
        return sympy.Symbol(f"{base.name}_{letters}") if letters else base

    def locate(self, symbol: sympy.Symbol) -> tuple[int, Index] | None:
        """The field and index that `symbol` stands for, or None if it is not a field's."""
        if symbol not in self._places:
            self._places[symbol] = _locate(self.independent, self.dependent, symbol)
        return self._places[symbol]

    @cached_property
    def _places(self) -> dict[sympy.Symbol, tuple[int, Index] | None]:
        return {}

    def step(self, axis: int, times: int = 1) -> Index:
        """The index of a derivative along one variable."""
        return tuple(times * (i == axis) for i in range(len(self.independent)))

    @cached_property
    def indices(self) -> tuple[Index, ...]:
        """The indices of this jet, by rising order, starting with that of the field itself."""
        axes = range(len(self.independent))
        every = (
            tuple(letters.count(axis) for axis in axes)
            for order in range(self.order + 1)
            for letters in combinations_with_replacement(axes, order)
        )
        if self.kind == "full" or self.time is None:
            return tuple(every)
        return tuple(index for index in every if index[self.time] == 0 or sum(index) == 1)

    @cached_property
    def coordinates(self) -> tuple[sympy.Symbol, ...]:
        """Every coordinate: the independent variables, the fields, then their derivatives."""
        fields = range(len(self.dependent))
        return self.independent + tuple(self.symbol(a, i) for i in self.indices for a in fields)

    @cached_property
    def input_coordinates(self) -> tuple[sympy.Symbol, ...]:
        """The inputs and their derivatives."""
        fields = range(len(self.unknowns), len(self.dependent))
        return tuple(self.symbol(field, index) for index in self.indices for field in fields)


def _locate(
    independent: tuple[sympy.Symbol, ...], dependent: tuple[sympy.Symbol, ...], symbol: sympy.Symbol
) -> tuple[int, Index] | None:
    if symbol in dependent:
        return dependent.index(symbol), (0,) * len(independent)
    longest_first = sorted(enumerate(independent), key=lambda pair: -len(pair[1].name))
    for field, base in enumerate(dependent):
        letters = symbol.name.removeprefix(f"{base.name}_")
        if not letters or letters == symbol.name:
            continue
        index = [0] * len(independent)
        while found := next(((i, x) for i, x in longest_first if letters.startswith(x.name)), None):
            index[found[0]] += 1
            letters = letters.removeprefix(found[1].name)
        if not letters:
            return field, tuple(index)
    return None

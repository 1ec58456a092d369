"""Equations as a system of first order in time, with one row of coefficients per member."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import sympy
from numpy.typing import NDArray

from .._errors import DisindyError
from .._hints import format_option
from .._symbolic.evaluate import Evaluator, evaluator
from .._symbolic.jet import Jet

Array = NDArray[Any]


class Slot(NamedTuple):
    """A space derivative of one component of the state or, with `rate`, of its time derivative."""

    component: int
    orders: tuple[int, ...]
    rate: bool = False


Entries = dict[tuple[int, Slot], Any]
"""A linear operator: the factor of each slot in each component's equation."""


class Pressures(NamedTuple):
    """`fields` that exert `forces`, to keep the `constraints` that stand in their own rows."""

    fields: tuple[int, ...]
    forces: Entries
    constraints: Entries


@dataclass(frozen=True, eq=False)
class System:
    """d(component)/dt is the sum, over the terms of its row, of coefficient times term.

    The components are the fields, then the velocities of those in `second_order`. Members share
    the terms and differ in their coefficients.

    For each symbol of an input, `inputs` has its name and its orders in time and space. The inputs
    act `delays` steps after their samples, and `driven` gives the symbols' values at some times.
    """

    time: str
    space: tuple[str, ...]
    fields: tuple[str, ...]
    second_order: tuple[int, ...]
    slots: Mapping[str, Slot]
    terms: tuple[tuple[int, sympy.Expr], ...]
    coefficients: Array
    inputs: Mapping[str, tuple[str, tuple[int, ...]]]
    delays: Mapping[str, float]
    driven: Callable[[Any], dict[str, Array]] = lambda times: {}
    pressures: Pressures | None = None

    @property
    def components(self) -> int:
        return len(self.fields) + len(self.second_order)

    @cached_property
    def used(self) -> dict[str, Slot]:
        """The slots that the terms read, by name."""
        names = {symbol.name for _, term in self.terms for symbol in term.free_symbols}
        return {name: slot for name, slot in self.slots.items() if name in names}

    @cached_property
    def timed(self) -> bool:
        """Whether time appears explicitly."""
        return any(s.name == self.time for _, term in self.terms for s in term.free_symbols)

    @cached_property
    def orders(self) -> tuple[int, ...]:
        """The highest derivative along each space axis."""
        indices = [slot.orders for slot in self.used.values()]
        return tuple(max((i[axis] for i in indices), default=0) for axis in range(len(self.space)))

    def members(self, chosen: Any) -> "System":
        return replace(self, coefficients=self.coefficients[chosen])

    def only(self, wanted: Iterable[bool]) -> "System":
        places = [place for place, keep in enumerate(wanted) if keep]
        terms = tuple(self.terms[place] for place in places)
        return replace(self, terms=terms, coefficients=self.coefficients[:, places])

    def slot_of(self, term: sympy.Expr) -> Slot | None:
        """The slot, if the term is nothing more: a linear term with a constant coefficient."""
        return self.slots.get(term.name) if term.is_Symbol else None

    def linear(self) -> Entries:
        """The linear terms with constant coefficients, with a value per member."""
        return {
            (row, slot): column
            for (row, term), column in zip(self.terms, self.coefficients.T, strict=True)
            if (slot := self.slot_of(term)) is not None
        }

    def rates(self, values: Mapping[str, Any], factors: Any, module: ModuleType) -> list[Any]:
        """Each row's sum. `factors` holds the coefficient of each term, ready to broadcast."""
        rows: list[Any] = [None] * self.components
        for (row, compute), factor in zip(self._evaluators, factors, strict=True):
            part = factor * compute(values, module)
            rows[row] = part if rows[row] is None else rows[row] + part
        return [0.0 if total is None else total for total in rows]

    def slopes(self, values: Mapping[str, Any], factors: Any, module: ModuleType) -> Entries:
        """The linearisation about `values`."""
        entries: Entries = {}
        for place, key, compute in self.partials:
            entries[key] = entries.get(key, 0.0) + factors[place] * compute(values, module)
        return entries

    @cached_property
    def partials(self) -> list[tuple[int, tuple[int, Slot], Evaluator]]:
        """Each term's position, with each entry that it adds to the linearisation."""
        return [
            (place, (row, self.slots[symbol.name]), evaluator(_partial(term, symbol)))
            for place, (row, term) in enumerate(self.terms)
            for symbol in sorted(term.free_symbols, key=str)
            if symbol.name in self.slots
        ]

    @cached_property
    def _evaluators(self) -> list[tuple[int, Evaluator]]:
        return [(row, evaluator(term)) for row, term in self.terms]


def build_system(
    members: Sequence[Sequence[sympy.Eq]], jet: Jet, delays: Mapping[str, float] | None = None
) -> System:
    """One system for several sets of equations that have the same left-hand sides."""
    if not members or not all(members):
        raise DisindyError(
            "There is no equation to integrate. The result's warnings say why none was found."
        )
    if jet.time is None:
        raise DisindyError(
            f"{members[0][0].lhs} = ... has no time, so there is nothing to forecast. "
            "Forecasts need an equation for a time derivative, such as u_t or u_tt."
        )
    orders = _time_orders(members[0], jet, jet.time)
    second = tuple(field for field, order in enumerate(orders) if order == 2)
    velocity = {field: len(orders) + place for place, field in enumerate(second)}
    sums = [_sums(equations, jet, jet.time, orders, velocity) for equations in members]
    terms = tuple(dict.fromkeys(key for member in sums for key in member))
    symbols = {symbol for _, term in terms for symbol in term.free_symbols} - {*jet.independent}
    inputs = {s.name: place for s in symbols if (place := _input(s, jet, jet.time))}
    symbols = {s for s in symbols if s.name not in inputs}
    slots = {s.name: _slot(s, jet, jet.time, orders, velocity) for s in sorted(symbols, key=str)}
    for _, term in terms:
        if not term.is_Symbol and any(slots[s.name].rate for s in term.free_symbols & symbols):
            raise DisindyError(
                f"The term {term} holds a highest time derivative, so the equation is implicit "
                "and cannot be integrated. Fit it in the evolution jet, or without that term."
            )
    return System(
        time=jet.independent[jet.time].name,
        space=tuple(x.name for axis, x in enumerate(jet.independent) if axis != jet.time),
        fields=tuple(u.name for u in jet.unknowns),
        second_order=second,
        slots=slots,
        terms=terms,
        coefficients=np.array([[member.get(key, 0.0) for key in terms] for member in sums]),
        inputs=inputs,
        delays=delays or {},
    )


def symbol_matrix(entries: Entries, k: Sequence[Any], size: int, shape: tuple[int, ...]) -> Array:
    """The operator on waves exp(i k·x), as matrices on the last two axes."""
    operator, mass = (np.zeros((*shape, size, size), complex) for _ in range(2))
    for (row, slot), factor in entries.items():
        for along, times in zip(k, slot.orders, strict=True):
            factor = factor * (1j * along) ** times if times else factor
        (mass if slot.rate else operator)[..., row, slot.component] += factor
    if not mass.any():
        return operator
    return np.asarray(np.linalg.pinv(np.eye(size) - mass) @ operator)


def _time_orders(equations: Sequence[sympy.Eq], jet: Jet, time: int) -> list[int]:
    orders = {}
    for equation in equations:
        place = jet.locate(equation.lhs) if equation.lhs.is_Symbol else None
        if place is None or place[1] not in (jet.step(time), jet.step(time, 2)):
            raise DisindyError(
                f"The equation for {equation.lhs} cannot be integrated. Forecasts need "
                "equations that are solved for a first or second time derivative."
            )
        orders[place[0]] = place[1][time]
    if missing := [u.name for field, u in enumerate(jet.unknowns) if field not in orders]:
        raise DisindyError(
            f"There is no evolution equation for {' and '.join(missing)}, so the system cannot "
            "be integrated. Every field must evolve, or enforce a constraint as a pressure does. "
            f"To read one from the data, fit with {format_option('inputs', missing[0])}."
        )
    return [orders[field] for field in range(len(jet.unknowns))]


def _sums(
    equations: Sequence[sympy.Eq], jet: Jet, time: int, orders: list[int], velocity: dict[int, int]
) -> dict[tuple[int, sympy.Expr], float]:
    lefts = {jet.symbol(field, jet.step(time, n)): field for field, n in enumerate(orders)}
    if len(equations) != len(lefts) or {equation.lhs for equation in equations} != set(lefts):
        raise DisindyError(f"Give one equation for each of {', '.join(map(str, lefts))}.")
    sums = {(field, jet.symbol(field, jet.step(time))): 1.0 for field in velocity}
    for equation in equations:
        row = velocity.get(lefts[equation.lhs], lefts[equation.lhs])
        for part in sympy.Add.make_args(equation.rhs):
            number, term = part.as_coeff_Mul()
            sums[row, term] = sums.get((row, term), 0.0) + float(number)
    return sums


def _input(symbol: sympy.Symbol, jet: Jet, time: int) -> tuple[str, tuple[int, ...]] | None:
    field, index = jet.locate(symbol) or (0, ())
    if field < len(jet.unknowns):
        return None
    return jet.dependent[field].name, (index[time], *index[:time], *index[time + 1 :])


def _slot(
    symbol: sympy.Symbol, jet: Jet, time: int, orders: list[int], velocity: dict[int, int]
) -> Slot:
    if (place := jet.locate(symbol)) is None:
        raise DisindyError(f"{symbol} has no value. Replace it with a number to integrate.")
    field, index = place
    if index[time] > orders[field]:
        raise DisindyError(
            f"{symbol} is of higher order in time than the equation for {jet.dependent[field]}, "
            "which therefore cannot be integrated. Fit it again without that term."
        )
    component = velocity.get(field, field) if index[time] else field
    return Slot(component, index[:time] + index[time + 1 :], index[time] == orders[field])


def _partial(term: sympy.Expr, symbol: sympy.Symbol) -> sympy.Expr:
    """Differentiate as a function of real numbers, which Abs and sign need."""
    real = {s: sympy.Dummy(real=True) for s in term.free_symbols}
    slope = term.xreplace(real).diff(real[symbol])
    slope = slope.replace(sympy.DiracDelta, lambda *_: sympy.Integer(0))
    return slope.xreplace({dummy: s for s, dummy in real.items()})

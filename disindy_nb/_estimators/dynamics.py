"""An ODE model as a first-order system.

The state holds each field and its derivatives below the equation's order. A field whose equation
has no derivative is an output: it is a function of the other components. Last come the random
effects, which are components that stay constant in each run.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from .._errors import DisindyError
from .._regression.nonlinear.model import ParametricModel, Unknown
from .._simulation.implicit import explicit
from .._symbolic import Jet
from .._symbolic.time_functions import list_delays


class Delay(NamedTuple):
    """`symbol` stands for `variable` at `lag` before the current time.

    Before its run starts, the variable has its first value plus a Chebyshev series with the
    coefficients `history`.
    """

    symbol: sympy.Symbol
    variable: sympy.Symbol
    lag: sympy.Expr
    history: tuple[sympy.Symbol, ...]


def get_history_symbol(delay_index: int, degree: int) -> sympy.Symbol:
    return sympy.Symbol(f"history'{delay_index}'{degree}")


def is_history(constant: Unknown) -> bool:
    return str(constant.symbol).startswith("history'")


class Dynamics:
    """`model` solved for its highest derivatives. Raises `DisindyError` if that is impossible."""

    def __init__(self, model: ParametricModel) -> None:
        jet, self.model = model.jet, model
        solved = _solve_equations(model)
        self.is_explicit = [side for _, side in solved] == list(model.sides)
        """True if the model's own sides are the right sides, so that it needed no solving."""
        sizes = [max(order, 1) for order, _ in solved]
        self.layout = tuple(
            (field, k) for field, size in zip(model.fields, sizes, strict=True) for k in range(size)
        )
        """The field and the derivative order of each component but the random effects."""
        effects = [sympy.Symbol(f"effect'{symbol}") for symbol, _ in model.random_effects]
        self.symbols = [jet.symbol(field, (order,)) for field, order in self.layout] + effects
        self.equation_components = np.cumsum(sizes) - 1
        """For each equation, the component whose rate or, for an output, whose value it gives."""
        self.outputs = self.equation_components[[not order for order, _ in solved]]
        self.lower = np.setdiff1d(np.arange(len(self.layout)), self.equation_components)
        """The components whose rate is the next component."""

        measured_count = len(model.fields) - len(model.hidden)
        self.orders = dict(zip(model.fields[:measured_count], sizes, strict=False))
        """The number of components of each measured field."""
        self.highest = self.equation_components[:measured_count]
        self.observed = [self.layout.index((field, 0)) for field in self.orders]
        """For each measured field, the component that is sampled."""

        self.delays = [
            Delay(
                sympy.Symbol(f"delay'{index}"),
                sympy.Symbol(call.name),
                jet.independent[0] - call.args[0],
                tuple(s for s in model.symbols if s.name.startswith(f"history'{index}'")),
            )
            for index, call in enumerate(model.delays)
        ]
        self._replacements = {
            **{c: delay.symbol for c, delay in zip(model.delays, self.delays, strict=True)},
            **{
                s: s * sympy.exp(x) for (s, _), x in zip(model.random_effects, effects, strict=True)
            },
        }
        self.steps: dict[sympy.Symbol, sympy.Expr] = {}
        """The symbol of each step function, with its argument. Inner ones come first."""
        self.rhs = tuple(self.convert_expression(side) for _, side in solved)
        self.initial_values = {
            self.symbols.index(state): value.xreplace(self._replacements)
            for state, value in model.initial_values
        }
        """By component, where the model gives one."""

    @cached_property
    def free_components(self) -> list[int]:
        """The components whose initial value is unknown, and no constant of the model."""
        given = {*self.outputs, *self.initial_values}
        return [component for component in range(len(self.layout)) if component not in given]

    def convert_expression(self, expression: sympy.Expr) -> sympy.Expr:
        """Return `expression` with symbols for the delays and steps, and the random effects."""

        def name_step(call: sympy.Expr) -> sympy.Symbol:
            names = (symbol for symbol, argument in self.steps.items() if argument == call.args[0])
            symbol = next(names, sympy.Symbol(f"step'{len(self.steps)}"))
            self.steps[symbol] = call.args[0]
            return symbol

        expression = _extend_domain(expression, self.model.jet)
        if not self.model.is_partially_observed:
            return expression
        expression = expression.xreplace(self._replacements)
        return expression.replace(lambda part: isinstance(part, sympy.Heaviside), name_step)


def _solve_equations(model: ParametricModel) -> list[tuple[int, sympy.Expr]]:
    """Return the order and the right side of each equation. No right side holds an output."""
    jet, pairs = model.jet, list(zip(model.leads, model.sides, strict=True))
    outputs = {lhs: rhs for lhs, rhs in pairs if lhs in jet.dependent}
    for _ in range(len(outputs) - 1):
        outputs = {lhs: rhs.xreplace(outputs) for lhs, rhs in outputs.items()}
    differential = [
        sympy.Eq(lhs.xreplace(outputs), rhs.xreplace(outputs), evaluate=False)
        for lhs, rhs in pairs
        if lhs not in outputs
    ]
    rates = {equation.lhs: equation.rhs for equation in explicit(differential, jet)}
    sides = rates | {lhs: rhs.xreplace(rates) for lhs, rhs in outputs.items()}
    solved = {at[0]: (at[1][0], rhs) for lhs, rhs in sides.items() if (at := jet.locate(lhs))}
    variables = filter(None, map(jet.locate, sympy.Tuple(*sides.values()).free_symbols))
    is_solved = all(order < solved.get(field, (order + 1,))[0] for field, (order,) in variables)
    if not (rates and is_solved) or solved.keys() != set(model.fields):
        raise DisindyError("Every equation must give a derivative of its field, or the field.")
    if delayed := [call for call in model.delays if sympy.Symbol(call.name) in outputs]:
        raise DisindyError(f"{delayed[0]} delays an output. Delay the states that it reads.")
    return [solved[field] for field in model.fields]


@lru_cache(maxsize=1024)
def _extend_domain(expression: sympy.Expr, jet: Jet) -> sympy.Expr:
    """Define logarithms and real powers for negative states, which noise and trial steps produce.

    A real power is zero there, as the outflow of an empty tank is.
    """

    def is_restricted(part: sympy.Expr) -> bool:
        is_real_power = (
            part.is_Pow and not float(part.exp if part.exp.is_number else 0.5).is_integer()
        )
        if not (is_real_power or isinstance(part, sympy.log)):
            return False
        return any(map(jet.locate, part.args[0].free_symbols)) or bool(list_delays(part.args[0]))

    def extend_term(part: sympy.Expr) -> sympy.Expr:
        argument, *exponent = part.args
        extended = part.func(sympy.Abs(argument, evaluate=False), *exponent)
        if exponent and not exponent[0].is_negative:
            return extended * (1 + sympy.sign(argument, evaluate=False)) / 2
        return extended

    return expression.replace(is_restricted, extend_term)

"""Plausible values of a model's constants, drawn from the scales of the data.

This is dimensional analysis. The terms of a sum are of a like size, and the argument of a function
is of the order of 1. In the logarithms of the constants those are linear equations, so the draws
change with the data's units just as the constants do.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import sympy

from ..._features.bases import Array
from .model import ParametricModel, computed

PERIODIC = (sympy.sin, sympy.cos, sympy.tan, sympy.cot, sympy.sec, sympy.csc)

_IMBALANCE = 2.3  # the standard deviation of the logarithm of a ratio of terms: one decade
_ARGUMENTS = (0.1, 50.0)  # from nearly linear to an Arrhenius factor
_EXPONENTS = (0.25, 6.0)
_NEGATIVE = 0.25  # of the draws
_SETS_OF_EXPONENTS = 16


type Sampler = Callable[[sympy.Expr], Array]
"""Returns the values on the data of an expression that holds no constant."""


def draw_constants(
    model: ParametricModel,
    sampler: Sampler,
    wave_count: float,
    count: int,
    random: np.random.Generator,
) -> Array:
    """[draw, symbol]: about `count` draws. The data resolve up to `wave_count` radians."""
    powers = sympy.Tuple(*model.sides).atoms(sympy.Pow)
    plain = [p.exp for p in powers if p.exp.free_symbols <= set(model.symbols)]
    exponents = [s for s in model.symbols if any(exponent.has(s) for exponent in plain)]
    sets, samples, found = _SETS_OF_EXPONENTS if exponents else 1, _Samples(sampler, wave_count), []
    for _ in range(sets):
        sizes = _log_uniform(random, *_EXPONENTS, len(exponents)) * _signs(random, len(exponents))
        given = dict(zip(exponents, sizes.tolist(), strict=True))
        found.append(_DimensionalAnalysis(model, samples, given, count // sets, random).solved())
    return np.concatenate(found)


def move_within_bounds(draws: Array, low: Array, high: Array, random: np.random.Generator) -> Array:
    """A draw outside its bounds is mirrored, or else lands anywhere between them."""
    with np.errstate(invalid="ignore"):
        anywhere = low + (high - low) * random.random(draws.shape)
        beside = np.where(np.isfinite(low), low + np.abs(draws), high - np.abs(draws))
    others = np.where(np.isfinite(anywhere), anywhere, beside)
    others = np.where((low < -draws) & (-draws < high), -draws, others)
    return np.where((low <= draws) & (draws <= high), draws, others)


@dataclass(frozen=True)
class _Samples:
    """The values on the data of expressions that hold no constant."""

    sampler: Sampler
    wave_count: float
    known: dict[sympy.Expr, Array] = field(default_factory=dict)

    def of(self, expression: sympy.Expr) -> Array:
        if expression not in self.known:
            values = self.sampler(expression)
            finite = values[np.isfinite(values)]
            self.known[expression] = finite if len(finite) else np.ones(1)
        return self.known[expression]

    def size(self, expression: sympy.Expr, by_spread: bool) -> float:
        values = self.of(expression)
        whole = float(np.sqrt(np.mean(values**2))) or 1.0
        return float(values.std()) if by_spread and values.std() > 1e-9 * whole else whole


class _DimensionalAnalysis:
    """The equations between the logarithms of the symbols, given those that are `exponents`.

    A logarithm of a size is held as its slope by the logarithm of each symbol, and then a number.
    """

    def __init__(
        self,
        model: ParametricModel,
        samples: _Samples,
        exponents: dict[sympy.Symbol, float],
        count: int,
        random: np.random.Generator,
    ) -> None:
        self.model, self.samples, self.exponents = model, samples, exponents
        self.count, self.random = count, random
        self.units = np.eye(len(model.symbols) + 1)
        self.equations: list[tuple[Array, Array]] = []
        self.offsets: dict[sympy.Symbol, Array] = {}

    def solved(self) -> Array:
        random, symbols = self.random, self.model.symbols
        for lead, side in zip(self.model.leads, self.model.sides, strict=True):
            self._balanced([lead, *filter(None, sympy.Add.make_args(side))], by_spread=False)
        logs = np.zeros((self.count, len(symbols)))
        if self.equations:
            sizes, wanted = map(np.array, zip(*self.equations, strict=True))
            logs = (np.linalg.pinv(sizes[:, :-1]) @ (wanted - sizes[:, -1:])).T
        values = np.exp(logs.clip(-600, 600)) * _signs(random, logs.shape)
        for k, symbol in enumerate(symbols):
            if symbol in self.exponents:
                values[:, k] = self.exponents[symbol]
            elif symbol in self.offsets:  # x0 in x - x0 is as likely to lie within the data
                inside = random.choice(self.offsets[symbol], self.count)
                values[:, k] = np.where(random.random(self.count) < 0.5, inside, values[:, k])
        return np.asarray(values)

    def _size(self, expression: sympy.Expr, by_spread: bool = False) -> Array:
        symbols, one = self.model.symbols, self.units[-1]
        if not expression.has(*symbols):
            return np.asarray(one * np.log(self.samples.size(expression, by_spread)))
        if expression in self.exponents:
            return np.asarray(one * np.log(abs(self.exponents[expression])))
        if expression.is_Symbol:
            return np.asarray(self.units[symbols.index(expression)])
        if expression.is_Mul:
            parts = expression.as_independent(*symbols, as_Add=False)
            factors = [parts[0], *sympy.Mul.make_args(parts[1])]
            return np.asarray(sum(self._size(factor, by_spread) for factor in factors))
        if expression.is_Add:
            return self._sum(expression, by_spread)
        if expression.is_Pow and expression.exp.free_symbols <= self.exponents.keys():
            named = {symbol.name: np.float64(x) for symbol, x in self.exponents.items()}
            power = float(np.nan_to_num(computed([expression.exp], named)[0], posinf=1, neginf=1))
            return power * self._size(expression.base, by_spread)
        if isinstance(expression, sympy.Abs | sympy.sign):
            return self._size(expression.args[0]) * isinstance(expression, sympy.Abs)
        for argument in expression.args:
            self._argument(argument, isinstance(expression, PERIODIC))
        return np.zeros(len(one))

    def _sum(self, expression: sympy.Expr, by_spread: bool) -> Array:
        symbols = self.model.symbols
        known, rest = expression.as_independent(*symbols, as_Add=True)
        for number, symbol in (term.as_coeff_Mul() for term in sympy.Add.make_args(rest)):
            if symbol in symbols and not known.is_number:
                self.offsets[symbol], by_spread = -self.samples.of(known) / float(number), True
        return self._balanced([*filter(None, [known]), *sympy.Add.make_args(rest)], by_spread)

    def _balanced(self, terms: Sequence[sympy.Expr], by_spread: bool) -> Array:
        """The size of the first term, which the others are to be near."""
        first, *others = (self._size(term, by_spread) for term in terms)
        self.equations += [(size - first, self._near_one()) for size in others]
        return first

    def _argument(self, argument: sympy.Expr, is_periodic: bool) -> None:
        random, count, symbols = self.random, self.count, set(self.model.symbols)
        terms = sympy.Add.make_args(argument)
        if not is_periodic and any(not t.has(*symbols) for t in terms) and len(terms) > 1:
            self._size(argument)  # what is known of the sum sets its size
            return
        for term in terms:
            wanted = _log_uniform(random, *_ARGUMENTS, count)
            if is_periodic and term.free_symbols <= symbols:
                wanted = random.uniform(0, np.pi, count)
            elif is_periodic:  # as many waves as the test functions resolve
                most = self.samples.wave_count
                wanted = np.where(
                    random.random(count) < 0.3, wanted, random.uniform(0, most, count)
                )
            self.equations.append((self._size(term, is_periodic), np.log(wanted)))

    def _near_one(self) -> Array:
        return self.random.normal(0, _IMBALANCE, self.count)


def _log_uniform(random: np.random.Generator, low: float, high: float, count: int) -> Array:
    return np.exp(random.uniform(np.log(low), np.log(high), count))


def _signs(random: np.random.Generator, shape: int | tuple[int, ...]) -> Array:
    return np.where(random.random(shape) < _NEGATIVE, -1.0, 1.0)

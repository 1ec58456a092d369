"""Invariants of scalings: products of coordinates whose weights cancel."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import combinations
from typing import Any

import sympy
from sympy.polys.matrices import DomainMatrix

from .. import bounded_algorithms as bounded
from ..calculus import Rates, expand
from ..derivation.formulas import Formula
from ..notation.printing import latex, to_text
from ..sampling import Point, Span
from .stage import Motion, Stage

Weight = tuple[sympy.Expr, ...]
Weights = dict[sympy.Symbol, Weight]
Product = dict[sympy.Symbol, sympy.Expr]
"""The exponent of each coordinate."""

_TRIALS = 600


def scalings(stage: Stage) -> Iterator[Stage]:
    """Use all the remaining generators, if they are all scalings."""
    tables = [table for m in stage.motions if (table := stage.weights(m)) is not None]
    if len(tables) < len(stage.motions):
        return
    scaled = [z for z in stage.coordinates if any(z in table for table in tables)]
    weights = {z: tuple(table.get(z, sympy.S.Zero) for table in tables) for z in scaled}
    candidates = [*_products(weights, stage)]
    if (split := _by_constant(weights)) != weights:
        candidates += _products(split, stage)
    chosen = _independent(candidates, lambda product: _cost(product, stage))
    if stage.jet.kind == "full" and all(stage.meaning[z].is_polynomial() for z in scaled):
        # Where time is not set apart, a polynomial set wins outright.
        plain = _independent([*filter(_is_polynomial, candidates)], lambda p: _cost(p, stage))
        chosen = plain if len(plain) == len(chosen) else chosen
    values = [sympy.Mul(*(z**n for z, n in product.items())) for product in chosen]
    coordinates = {z: z for z in stage.coordinates if z not in scaled}
    coordinates |= dict(zip(stage.names(), values, strict=False))
    equations = [_equation(z, weights[z], stage) for z in scaled]
    explanation = stage.say(
        "A scaling multiplies each coordinate by a power of one factor. The exponent is the "
        "coordinate's weight, written in brackets. The weight of a product is the sum of its "
        "factors' weights, and the invariants are the products of weight zero."
    )
    yield stage.after(stage.motions, "weights", equations, coordinates, (), explanation)


def carried(
    stage: Stage, motions: Sequence[Motion], coordinates: Mapping[sympy.Symbol, sympy.Expr]
) -> list[Motion] | None:
    """`motions` as scalings of new `coordinates`, or None if they are not."""
    result = []
    for motion in motions:
        if (table := stage.weights(motion)) is None:
            return None
        weights = {w: _weight(value, table) for w, value in coordinates.items()}
        if any(k is None or stage.depends(k) for k in weights.values()):
            return None
        result.append(Motion(motion.origin, {w: w * k for w, k in weights.items()}))
    return result


def _weight(expression: sympy.Expr, table: Rates) -> sympy.Expr | None:
    """The weight of an expression under a scaling, or None if it has none."""
    if not expression.free_symbols & table.keys():
        return sympy.S.Zero
    if expression.is_Symbol:
        return table[expression]
    parts = [_weight(part, table) for part in expression.args]
    if any(part is None for part in parts):
        return None
    if expression.is_Mul:
        return sympy.Add(*parts)
    if expression.is_Pow and parts[1] == 0:
        return expand(parts[0] * expression.exp)
    alike = len(set(parts)) == 1 and (expression.is_Add or parts[0] == 0)
    return parts[0] if alike else None


def _independent(candidates: list[Product], cost: Callable[[Product], Any]) -> list[Product]:
    point, span = Point(1), Span()
    return [product for product in sorted(candidates, key=cost) if span.grow(point.vector(product))]


def _by_constant(weights: Weights) -> Weights:
    """Weights such as 2 - m as rational ones, whose invariants hold for every m."""
    parts = {z: [expand(w).as_coefficients_dict() for w in ws] for z, ws in weights.items()}
    keys = dict.fromkeys((j, k) for ps in parts.values() for j, p in enumerate(ps) for k in p)
    return {z: tuple(ps[j].get(k, sympy.S.Zero) for j, k in keys) for z, ps in parts.items()}


def _products(weights: Weights, stage: Stage) -> Iterator[Product]:
    """Products of weight zero of each coordinate and a few others. They span all there are."""
    point, span = Point(1), Span()
    pivots = tuple(z for z in weights if span.grow(point.vector(dict(enumerate(weights[z])))))
    shortest = sorted(weights, key=lambda z: (stage.standing[z][:2], _length(stage.meaning[z])))
    for z in weights:
        latest = stage.standing[z][0] + (stage.jet.kind == "full")
        others = [y for y in shortest if y != z and stage.standing[y][0] <= latest]
        first = {weights[y]: y for y in reversed(others)}
        pool = [y for y in others if first[weights[y]] == y]
        sets = [] if z in pivots else [pivots]
        for size in range(1, len(pivots) + 1):
            while math.comb(len(pool), size) * len(weights) > _TRIALS:
                pool.pop()
            sets += combinations(pool, size)
        for partners in sets:
            if exponents := _cancelling(tuple(weights[y] for y in (*partners, z))):
                yield _scaled(dict(zip((*partners, z), exponents, strict=True)), stage)


@lru_cache(maxsize=4096)
def _cancelling(weights: tuple[Weight, ...]) -> tuple[sympy.Expr, ...]:
    """The exponents, the last being 1, that make the weights cancel, if they are unique."""
    rows = DomainMatrix.from_list_sympy(len(weights), len(weights[0]), weights)
    reduced, leading = rows.to_field().transpose().rref()
    if leading != tuple(range(len(weights) - 1)):
        return ()
    return (*(-n for n in reduced[: len(leading), -1].to_Matrix()), sympy.S.One)


def _scaled(product: Product, stage: Stage) -> Product:
    """The power with the highest coordinate on top, and with no root of what may be negative."""
    product = {z: n for z, n in product.items() if n != 0}
    top = product[max(product, key=lambda z: (not _is_clock(z, stage), stage.standing[z]))]
    product = {
        z: n / top if top.is_Rational else bounded.cancel(n / top) for z, n in product.items()
    }
    rational = {z: n for z, n in product.items() if n.is_Rational}
    polynomial = len(rational) == len(product) and min(rational.values()) > 0
    signed = [n for z, n in rational.items() if polynomial or not _is_positive(stage.meaning[z])]
    multiple = math.lcm(*(n.q for n in signed))
    return {z: n * multiple for z, n in product.items()} if multiple <= 12 else product


def _is_clock(z: sympy.Symbol, stage: Stage) -> bool:
    return isinstance(stage.meaning[z], sympy.exp)


def _is_polynomial(product: Product) -> bool:
    return all(n.is_Integer and n > 0 for n in product.values())


@lru_cache(maxsize=1024)
def _is_positive(meaning: sympy.Expr) -> bool:
    real = {symbol: sympy.Dummy(real=True) for symbol in meaning.free_symbols}
    return bool(meaning.xreplace(real).is_nonnegative)


@lru_cache(maxsize=1024)
def _length(meaning: sympy.Expr) -> int:
    return sum(node.is_Symbol for node in sympy.preorder_traversal(meaning))


def _cost(product: Product, stage: Stage) -> tuple[object, ...]:
    """Fewest time derivatives, then lowest order, no symbolic power, polynomial and short."""
    standings = sorted(stage.standing[z] for z in product)
    size = {z: abs(n) if n.is_Rational else 9 for z, n in product.items()}
    in_time = sum(size[z] for z in product if stage.standing[z][0])
    symbolic = any(not n.is_Rational or _is_clock(z, stage) for z, n in product.items())
    roots = any(not n.is_Integer for n in product.values())
    length = sum(_length(stage.meaning[z]) + size[z] for z in product)
    order = standings[-1][:2]
    return order, in_time, symbolic, not _is_polynomial(product), length + 2 * roots, standings


def _equation(z: sympy.Symbol, weight: Sequence[sympy.Expr], stage: Stage) -> Formula:
    text = ", ".join(to_text(w, stage.jet, decimals=True) for w in weight)
    tex = ", ".join(latex(w, stage.jet) for w in weight)
    if len(weight) > 1:
        text, tex = f"({text})", rf"\left({tex}\right)"
    return Formula(f"[{z}] = {text}", f"[{latex(z, stage.jet)}] = {tex}")

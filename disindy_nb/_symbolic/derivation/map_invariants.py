"""The step of a derivation for a finite map: what it does to the invariants, and what survives.

A map σ takes the equation L = f to σL = σf. If σL = ±L, a product P of the other invariants can
stand in f only as the sum P ± σP + σ²P ± ..., which the map treats as it does L. For most
products that sum is a multiple of P itself, or else zero.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement
from math import comb

import sympy

from ..groups.finite_maps import FiniteMap, group_order
from ..jet import Jet
from ..sampling import Point, is_zero
from .formulas import Formula, Prose, formula_of, say, words
from .steps import MapStep, Row

_DEGREE = 2  # of the library that the paper compares with
_MAX_PRODUCTS = 300
_MAX_SHOWN = 16


def map_step(own: FiniteMap, invariants: Sequence[sympy.Expr]) -> MapStep:
    """What `own` does to the `invariants` of the generators, and to their products."""
    jet, order = own._jet, group_order([own]) or 1
    leads, others = _split(invariants, jet)
    images = [_arrow(eta, own(eta), jet) for eta in invariants]
    rows = [Row("Map", [Formula(str(own), own.latex())]), Row("Invariants", _shown(images))]
    classes: dict[tuple[int, int], list[sympy.Expr]] = {}
    for lead in leads or [sympy.S.One]:
        classes.setdefault(_return_of(lead, own, order), []).append(lead)
    degree = _DEGREE if comb(len(others) + _DEGREE, _DEGREE) <= _MAX_PRODUCTS else 1
    for (steps, sign), alike in classes.items():
        kept, lost = _survivors(others, degree, own, steps, sign, order // steps)
        counts = words(
            f"Of {len(kept) + len(lost)} products up to degree {degree}, {len(kept)} remain."
        )
        caption = _reason(alike if leads else [], steps, sign, jet) + counts
        formulas = _shown([formula_of(each, jet) for each in kept]) or [Formula("0", "0")]
        rows.append(Row("Products that survive", formulas, caption))
    explanation = words(
        f"This map has order {order}: applying it {order} times gives the identity. It removes no "
        "invariant, but the equations must be invariant under it, which excludes some products "
        "of invariants and ties the coefficients of others."
    )
    return MapStep(explanation, tuple(row for row in rows if row.formulas))


def _split(invariants: Sequence[sympy.Expr], jet: Jet) -> tuple[list[sympy.Expr], list[sympy.Expr]]:
    """The invariants that an equation is solved for, and those that may stand opposite them."""
    if jet.time is None:
        return [], list(invariants)
    time, counts, of_inputs = jet.time, [], []
    for eta in invariants:
        places = [place for place in map(jet.locate, eta.free_symbols) if place and place[1][time]]
        counts.append(max((index[time] for _, index in places), default=0))
        of_inputs.append(any(field >= len(jet.unknowns) for field, _ in places))
    top = max([1, *counts]) if len(jet.independent) == 1 else min(2, max([1, *counts]))
    usable = [
        (eta, n) for eta, n, is_out in zip(invariants, counts, of_inputs, strict=True) if not is_out
    ]
    return [eta for eta, n in usable if n == top], [eta for eta, n in usable if n < top]


def _repeated(own: FiniteMap, expression: sympy.Expr, times: int) -> sympy.Expr:
    for _ in range(times):
        expression = own(expression)
    return expression


def _return_of(lead: sympy.Expr, own: FiniteMap, order: int) -> tuple[int, int]:
    """After how many repeats `lead` comes back, and with which sign."""
    image = lead
    for steps in range(1, order):
        image = own(image)
        for sign in (1, -1):
            if is_zero(image - sign * lead):
                return steps, sign
    return order, 1


def _survivors(
    others: Sequence[sympy.Expr], degree: int, own: FiniteMap, steps: int, sign: int, count: int
) -> tuple[list[sympy.Expr], list[sympy.Expr]]:
    """The sums that `steps` repeats of the map multiply by `sign`, and the products that add none.

    Those repeats have the order `count`.
    """
    powers = [list(others)]
    while len(powers) < count:
        powers.append([_repeated(own, eta, steps) for eta in powers[-1]])
    kept: dict[complex, sympy.Expr] = {}
    lost, points = [], [Point(1), Point(2)]
    for chosen in _choices(len(others), degree):
        terms = [sign**j * sympy.Mul(*(each[k] for k in chosen)) for j, each in enumerate(powers)]
        whole = sympy.Add(*terms)
        first, second = (point(whole) for point in points)
        if not second or (shape := complex(first / second)) in kept:
            lost.append(terms[0])
        else:
            kept[shape] = terms[0] if is_zero(whole - count * terms[0]) else whole.primitive()[1]
    return list(kept.values()), lost


def _choices(count: int, degree: int) -> Iterator[tuple[int, ...]]:
    for size in range(degree + 1):
        yield from combinations_with_replacement(range(count), size)


def _reason(leads: Sequence[sympy.Expr], steps: int, sign: int, jet: Jet) -> Prose:
    if not leads:
        return words("These products are invariant under the map.")
    if steps > 1:
        sentence = (
            "The map mixes the equations for {leads}, so they share their coefficients. A "
            "product in one equation implies its images in the others."
        )
    elif sign < 0:
        sentence = "The map changes the sign of {leads}, so every term must change sign too."
    else:
        sentence = "The map leaves {leads} unchanged, so every term must be unchanged too."
    return say(sentence, jet, leads=list(leads))


def _arrow(before: sympy.Expr, after: sympy.Expr, jet: Jet) -> Formula:
    """Where only the sign changes, the image is written as the invariant is."""
    after = next((s * before for s in (1, -1) if is_zero(after - s * before)), after)
    left, right = formula_of(before, jet), formula_of(after, jet)
    return Formula(f"{left} -> {right}", rf"{left.latex()} \mapsto {right.latex()}")


def _shown(formulas: list[Formula]) -> list[Formula]:
    if len(formulas) <= _MAX_SHOWN:
        return formulas
    return [*formulas[:_MAX_SHOWN], Formula("...", r"\dots")]

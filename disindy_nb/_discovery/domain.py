"""Finds where a logarithm, a root or a quotient has no value on the data."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from .. import _cutoffs as cutoffs
from .._errors import DisindyError
from .._features.bases import Array
from .._features.sketch import Sketch, sketch_of
from .._hints import format_load_hint
from .._symbolic import Jet, to_text
from .constants.added import read_term
from .selection import Selection


def format_domain_hint() -> str:
    return f"select the range in which it is defined with {format_load_hint(ranges=...)}."


def with_terms_checked(selection: Selection, terms: Iterable[str]) -> Selection:
    """Refuses a term of the user's that leaves its domain.

    A pole in the coordinates alone only gets a note, and the search goes on without that term.
    """
    model, notes = selection.model, []
    symmetry, jet = model.setting.symmetry, model.reader.jet
    for term in (read_term(text, symmetry) for text in terms):
        if term.is_polynomial(*jet.coordinates):
            continue
        constants = term.free_symbols - {*jet.coordinates}
        ones = dict.fromkeys(constants, sympy.S.One)
        sketch = sketch_of(model.subsample.blocks, jet, [term.xreplace(ones)])
        known = [
            f
            for f in singular_parts(term)
            if not any(s.has(*ones) for s in f.args[0].atoms(sympy.Add))
        ]
        if message := outside_domain(known, sketch, dict.fromkeys(map(str, constants), 1.0)):
            if any(map(jet.locate, sympy.Tuple(*known).free_symbols)):
                raise DisindyError(message)
            notes.append(message)
    return replace(selection, notes=(*selection.notes, *notes)) if notes else selection


def singular_parts(expression: sympy.Basic) -> list[sympy.Expr]:
    """The logarithms, roots and denominators. Their first argument must keep its sign."""
    powers = (p for p in expression.atoms(sympy.Pow) if not p.exp.is_Integer or p.exp < 0)
    return sorted([*expression.atoms(sympy.log), *powers], key=str)


def outside_domain(
    parts: Iterable[sympy.Expr], sketch: Sketch, constants: Mapping[str, Any]
) -> str | None:
    """What is wrong, and where. Noise may take a base below zero, but the field itself may not."""
    jet = sketch.jet
    for part in parts:
        base, name = sketch.sampled(part.args[0], constants), to_text(part.args[0], jet)
        slack = cutoffs.BELOW_DOMAIN * np.abs(base).max()
        is_below, is_above = ((own > slack).mean() > cutoffs.BELOW_DOMAIN for own in (-base, base))
        axes, is_pole = map(sketch.sampled, jet.independent), part.is_Pow and part.exp.is_Integer
        opening = f"{to_text(part, jet)} is not defined on these data: {name}"
        if is_pole and is_below and is_above:
            where = place(jet, axes, np.abs(base).argmin())
            return (
                f"{opening} passes through zero, so there is no finite value at {where}. Leave it "
                f"out, or {format_domain_hint()}"
            )
        if is_below and not is_pole:
            where = place(jet, axes, base.argmin())
            remedy = f"Write abs({name}) in it, or {format_domain_hint()}"
            return f"{opening} is {base.min():.3g} at {where}. {remedy}"
    return None


def place(jet: Jet, axes: Iterable[Array], at: Any) -> str:
    """The point that has the flat index `at`."""
    pairs = zip(jet.independent, axes, strict=True)
    return ", ".join(f"{x} = {axis.flat[at]:.4g}" for x, axis in pairs)

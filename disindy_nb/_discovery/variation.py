"""Leaves out the terms that the inputs of an experiment do not vary enough to show.

The derivative of K(x) by time is zero, and the square of a switch is the switch itself.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import sympy

from .._features.inputs import levels_of
from .._features.plan import Column
from .._features.reader import Reader
from .._regression.library import Library
from .._symbolic import Jet, Symmetry


@dataclass(frozen=True)
class Variation:
    """For each input of a jet: the `axes` along which it varies, and its number of `levels`.

    The levels are None if they are many. They are not counted for a parameter that differs between
    runs, whose powers a few runs can still tell apart by the simplest law.
    """

    axes: tuple[tuple[int, ...], ...] = ()
    levels: tuple[int | None, ...] = ()
    signs: tuple[frozenset[int], ...] = ()
    """The signs, out of -1, 0 and 1, of the minimum and the maximum of each input."""

    @classmethod
    def of(cls, reader: Reader) -> "Variation":
        axes, blocks, counts = reader.input_axes, reader.subsample.blocks, []
        signs = []
        for field, noise in enumerate(reader.input_noise if axes else (), start=-len(axes)):
            count = levels_of([block.fields[field] for block in blocks], noise.variance)
            counts.append(count if axes[field] or count == 1 else None)
            extremes = [f(block.fields[field]) for block in blocks for f in (np.min, np.max)]
            signs.append(frozenset(int(np.sign(x)) for x in extremes if not np.isnan(x)))
        return cls(axes, tuple(counts), tuple(signs))

    def shown_of(self, library: Library) -> Library:
        """`library` with the columns that these inputs can show."""
        if not self.axes:
            return library
        free = len(library.constants)
        start = replace(
            library.narrowed(range(free)), forced=self._without_zeros(library.forced, library.jet)
        )
        return self.extended(
            start, zip(library.columns[free:], library.degrees[free:], strict=True)
        )

    def extended(self, library: Library, candidates: Iterable[tuple[Column, int]]) -> Library:
        """`library` with those of the `candidates`. The user's own, of degree 0, always stay."""
        if not self.axes:
            return library.extended(candidates)
        jet = library.jet
        offered = [(self._without_zeros(column, jet), degree) for column, degree in candidates]
        known = {*library.columns, *(column for column, _ in offered)}
        return library.extended(
            (column, degree)
            for column, degree in offered
            if not degree
            or (known.isdisjoint(self._lowered(column, jet)) and self._is_defined(column, jet))
        )

    def notes(self, symmetry: Symmetry) -> list[str]:
        """Return a note on each input with few values, unless a generator fixes how it enters."""
        return [
            f"{F} has one value throughout, so it cannot be told from a coefficient. Add runs with "
            "other values."
            if count == 1
            else f"{F} takes only {count} values, so the data do not show the law between them."
            for F, count in zip(symmetry.inputs, self.levels, strict=False)
            if count is not None and count <= 3
            if count > 1 or all(v(F) == 0 for v in symmetry.generators)
        ]

    def _without_zeros(self, column: Column, jet: Jet) -> Column:
        def is_zero(symbol: sympy.Symbol) -> bool:
            field, index = jet.locate(symbol) or (0, ())
            place = field - len(jet.unknowns)
            return place >= 0 and any(n and a not in self.axes[place] for a, n in enumerate(index))

        zeros = {z: sympy.S.Zero for part in column for z in part.free_symbols if is_zero(z)}
        kept = tuple(part.xreplace(zeros) for part in column)
        return (
            tuple(0 * part for part in column)
            if any(p.has(sympy.zoo, sympy.nan) for p in kept)
            else kept
        )

    def _is_defined(self, column: Column, jet: Jet) -> bool:
        """Return False if `column` has a pole or an imaginary root within an input's range."""
        powers = sympy.Tuple(*column).atoms(sympy.Pow)
        for symbol, signs in zip(jet.inputs, self.signs, strict=True):
            exponents = [p.exp for p in powers if p.base == symbol and p.exp.is_Rational]
            has_pole = signs not in ({1}, {-1}) and any(n < 0 for n in exponents)
            if has_pole or (-1 in signs and not all(n.is_Integer for n in exponents)):
                return False
        return True

    def _lowered(self, column: Column, jet: Jet) -> Iterable[Column]:
        """On n levels, every power of an input is a sum of its first n. These are the highest."""
        terms = [term for part in column if part for term in sympy.Add.make_args(part)]
        for F, count in zip(jet.inputs, self.levels, strict=True):
            power = min((term.as_coeff_exponent(F)[1] for term in terms), default=sympy.S.Zero)
            if count is not None and power.is_Integer and power >= count:
                yield tuple(sympy.expand_mul(part / F ** (power - count + 1)) for part in column)

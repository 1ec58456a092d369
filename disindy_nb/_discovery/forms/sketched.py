"""Least squares for candidate laws, on a fine sketch of the data.

A function's values are multiplied by its carriers and integrated against the test functions, with
no symbolic work, so that a law takes a few milliseconds to fit.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import zip_longest

import numpy as np
import sympy
from scipy.linalg import lapack
from scipy.optimize import leastsq

from ... import _cutoffs as cutoffs
from ..._effort import VALUE, spend
from ..._features.bases import Array
from ..._features.outliers import cleaned
from ..._features.plan import Column
from ..._features.sketch import row_variances, sketch_of
from ..._features.subsample import Subsample
from ..._regression.criterion import Misfit
from ..._regression.library import Library
from ..._symbolic.curve import b_splines
from .law import Form, Law
from .places import Carrier, Place
from .shapes.shape import Reach

ROWS_PER_COLUMN = 4
"""So many rows are needed for each B-spline of a curve, and for each term of a background."""

_SPLINES = (6, 8, 11, 15, 20, 27, 36)
_POINTS = 10_000
_BATCH = 100_000  # values that are computed at once, so that they stay in the cache
_OVERHEAD = 8000  # values that take as long to compute as one more call does
_MOST_WAVES = 200
_EVALUATIONS = 12  # of the misfit in one descent, for each constant and once more
_NUDGE = 1e-6
_RIDGE = 1e-10
_LARGEST = 1e60  # a column that is so much longer or shorter than 1 would overflow in its noise


class SketchedFamily:
    """The rows of a family of equations, each divided by about the deviation of its noise.

    `target` is the left side less the forced terms, and `plain` the columns of the library. Like
    all columns here, they are [column, row]. The noise is that of the right-hand sides in
    `equation`, if they are close. `work` counts the values of functions that were computed.
    """

    def __init__(
        self,
        subsample: Subsample,
        library: Library,
        places: Sequence[Place],
        equation: Column,
        is_close: bool,
    ) -> None:
        self.library, self._blocks, jet = library, subsample.blocks, library.jet
        columns = (library.leads, library.forced, *library.columns)
        factors = [f for p in places for c in p.carriers for *_, f in c.parts]
        terms = [*(part for c in columns for part in c), *factors, *(p.argument for p in places)]
        self.sketch = sketch_of(subsample.blocks, jet, terms, _POINTS, is_fine=True)
        by_block = [[n.variance for n in cleaned(b, None).survey.noise] for b in subsample.blocks]
        noise = np.mean(by_block, axis=0).tolist()
        variances = [
            self.sketch.variances(lead - side, noise)
            if is_close
            else noise[field] * row_variances([self.sketch], lead, side)
            for field, lead, side in zip(library.fields, library.leads, equation, strict=True)
        ]
        self._weights = np.concatenate(variances) ** -0.5
        with np.errstate(all="ignore"):
            lead, forced, *plain = map(self._rows_of, columns)
        self.count, self.signal = len(lead), float(lead @ lead) + 1e-300
        self.target, self._plain = lead - forced, np.reshape(plain, (-1, self.count))
        self.plain = unit(self._plain)
        self._arguments = {place: self.sketch.by_piece(place.argument) for place in places}
        self._second_arguments: dict[Place, Sequence[Array]] = {
            place: self.sketch.by_piece(place.second_argument)
            for place in places
            if place.second_argument is not None
        }
        self._factors = {factor: self.sketch.by_piece(factor) for factor in factors}
        reaches = {place: self._reach(place) for place in places}
        self.reaches = {p: reach for p, reach in reaches.items() if reach.span > 1e-9 * reach.size}
        self._curves: dict[Form, Array] = {}
        self._points, self.work = self.sketch.points, 0

    @property
    def modes(self) -> int:
        """The number of rows in which the left side stands above its noise, and is not faint."""
        power = np.sort((self.target / self._weights) ** 2)[::-1].cumsum()
        bulk = int(np.searchsorted(power, cutoffs.BULK_POWER * power[-1])) + 1
        return min(bulk, int((self.target**2 > cutoffs.STRONG_ROW).sum()))

    @cached_property
    def splines(self) -> list[int]:
        """How many a curve may have. With as many as a series has modes, it follows anything."""
        rows = self.modes if len(self.library.jet.independent) == 1 else self.count
        return [n for n in _SPLINES if n * ROWS_PER_COLUMN <= rows]

    @cached_property
    def misfit(self) -> Misfit:
        """The sketch's own error passes for noise too."""
        noise = cutoffs.SKETCH_NOISE * self.count + cutoffs.SKETCH_ERROR**2 * self.signal
        count = min(self.count, cutoffs.SKETCH_ROWS)
        return Misfit(count, noise, self.signal, cutoffs.FAINT_NOISE**2 * self.signal)

    def priced(self, law: Law, squares: float) -> Law:
        penalties = sum(self.library.penalties[k] for k in law.plain) / cutoffs.SIGNIFICANT_TERM
        size = len(law.plain) + penalties + sum(form.size for form in law.forms)
        return replace(law, squares=squares, size=size, cost=size + self.misfit.in_terms(squares))

    def are_the_same(self, law: Law, other: Law) -> bool:
        """Whether two laws in the same variables leave the same, but for round-off."""
        slack = 1e-7 * law.squares + cutoffs.SKETCH_ERROR**2 * self.signal
        is_alike = abs(law.squares - other.squares) < slack
        return is_alike and self._variables(law) == self._variables(other)

    def extent(self, axis: sympy.Symbol) -> tuple[float, float]:
        """The range of a coordinate in all of the subsample."""
        axes = [block.axes[self.library.jet.independent.index(axis)] for block in self._blocks]
        return float(min(own.min() for own in axes)), float(max(own.max() for own in axes))

    def columns(self, form: Form) -> Array:
        """One for each carrier or, for a curve, for each B-spline."""
        if form.shape is not None:
            return self.at(form, np.array([form.values]))[:, 0]
        if form not in self._curves:
            reach, arguments = self.reaches[form.place], self._arguments[form.place]
            basis = [b_splines(z, reach.low, reach.high, form.splines) for z in arguments]
            self._curves[form] = self._carried(basis, form.carriers[0])
        return self._curves[form]

    def at(self, form: Form, values: Array) -> Array:
        """[carrier, batch, row], at other `values` of the constants."""
        assert form.shape is not None
        size, batches = max(1, _BATCH // self._points), []
        self.work += (count := _OVERHEAD + len(values) * len(form.carriers) * self._points)
        spend(10 * VALUE * count)
        for start in range(0, len(values), size):
            own = values[start : start + size]
            pairs = zip_longest(
                self._arguments[form.place], self._second_arguments.get(form.place, ())
            )
            function = [form.shape.at(z, own, second) for z, second in pairs]
            batches.append([self._carried(function, carrier) for carrier in form.carriers])
        return np.concatenate(batches, axis=1)

    def span(self, law: Law) -> Array:
        return np.concatenate([self._plain[list(law.plain)], *map(self.columns, law.forms)])

    def coefficients(self, law: Law) -> Array:
        """Those of the columns of `span`."""
        columns = self.span(law)
        lengths = np.linalg.norm(columns, axis=1) + 1e-300
        return np.asarray(_solved(columns / lengths[:, None], self.target) / lengths)

    def tangents(self, law: Law) -> Array:
        """The directions in which the fitted constants move the right-hand sides."""
        values, start, found = self.coefficients(law), len(law.plain), [self.plain[:0]]
        for form in law.forms:
            own = values[start : (start := start + (form.splines or len(form.carriers)))]
            if form.free:
                steps = np.diag(_NUDGE * self._units(form))[form.free]
                both = np.tensordot(own, self.at(form, form.values + np.r_[steps, -steps]), 1)
                found.append(both[: len(steps)] - both[len(steps) :])
        return unit(np.concatenate(found))

    def fitted(self, law: Law, tolerance: float = 1e-4) -> Law:
        """`law` at the nearest minimum of its misfit, by variable projection."""
        moving = [form for form in law.forms if form.free]
        fixed = orthonormal(self.span(Law(law.plain, tuple(f for f in law.forms if not f.free))))
        target = self.target - fixed @ self.target @ fixed
        units = [self._units(form)[form.free] for form in moving]
        last: list[tuple[bytes, Array | None]] = [(b"", None)] * len(moving)

        def moved(steps: Array) -> list[Array]:
            found, start = [], 0
            for form, scale in zip(moving, units, strict=True):
                found.append(values := np.array(form.values))
                values[form.free] += scale * (steps[start : (start := start + len(scale))] - 1)
            return found

        def residual(steps: Array) -> Array:
            for k, (form, values) in enumerate(zip(moving, moved(steps), strict=True)):
                if last[k][0] != values.tobytes():
                    last[k] = values.tobytes(), self._usable(form, values)
            if len(own := [c for _, c in last if c is not None]) < len(moving):
                return np.asarray(2 * target)
            columns = np.concatenate(own)
            columns -= columns @ fixed.T @ fixed
            return np.asarray(target - _solved(columns, target) @ columns)

        if not 0 < (count := sum(map(len, units))) < self.count:
            return self.priced(law, float(target @ target))
        most = _EVALUATIONS * (count + 1)
        steps, _, details, *_ = leastsq(
            residual,
            np.ones(count),
            full_output=True,
            ftol=tolerance,
            maxfev=most,
            factor=1,
            epsfcn=1e-13,
        )
        pairs = zip(moving, moved(steps), strict=True)
        after = {form: form.at(values.tolist()) for form, values in pairs}
        forms = tuple(after.get(form, form) for form in law.forms)
        return self.priced(Law(law.plain, forms), float(details["fvec"] @ details["fvec"]))

    def refined(self, law: Law) -> Law:
        """With so many B-splines in each curve as Akaike's criterion asks for, over all rows.

        The fewest that show that a curve is needed would leave a bias beyond its band.
        """
        for k, form in enumerate(law.forms):
            if form.shape is None:
                more = [n for n in self.splines if n >= form.splines]
                laws = [self.fitted(law.with_form(k, replace(form, splines=n))) for n in more]
                left = np.array([each.squares for each in laws]) + self.misfit.faint
                law = laws[np.argmin(self.count * np.log(left) + 2 * np.array(more))]
        return law

    def _variables(self, law: Law) -> set[sympy.Symbol]:
        columns = [self.library.columns[k] for k in law.plain]
        for form in law.forms:
            columns += [
                c.column(sympy.exp(form.place.argument), self.library) for c in form.carriers
            ]
        return set(sympy.Tuple(*columns).free_symbols)

    def _usable(self, form: Form, values: Array) -> Array | None:
        assert form.shape is not None
        if not form.shape.is_defined(self.reaches[form.place], values[None])[0]:
            return None
        columns = self.at(form, values[None])[:, 0]
        lengths = np.sqrt(np.einsum("ij,ij->i", columns, columns))[:, None]
        return (
            columns / lengths if 1 / _LARGEST < lengths.min() <= lengths.max() < _LARGEST else None
        )

    def _units(self, form: Form) -> Array:
        """For each constant, a change that matters: its size, or that of its smaller starts."""
        assert form.shape is not None
        starts = (np.abs(c.starts(self.reaches[form.place])) for c in form.shape.constants)
        return np.maximum(np.abs(form.values), [np.sort(own)[len(own) // 4] for own in starts])

    def _carried(self, function: list[Array], carrier: Carrier) -> Array:
        """[batch, row] from each piece's [batch, *points]."""
        equations = len(self.library.leads)
        rows = np.zeros((len(function[0]), equations, self.count // equations))
        for equation, moved, factor in carrier.parts:
            start = 0
            for piece, g, own in zip(
                self.sketch.pieces, function, self._factors[factor], strict=True
            ):
                product = g * own
                if product.shape[1:] != piece.shape:
                    product = np.broadcast_to(product, (len(g), *piece.shape))
                part = piece.integral(product, moved)
                rows[:, equation, start : (start := start + part.shape[1])] += part
        return np.asarray(rows.reshape(len(rows), -1) * self._weights)

    def _rows_of(self, column: Column) -> Array:
        nothing = np.zeros(len(self._weights) // len(column))
        rows = [self.sketch.rows(part, {})[0] if part else nothing for part in column]
        return np.asarray(np.concatenate(rows) * self._weights)

    def _reach(self, place: Place) -> Reach:
        reach = self._measure_reach(place.argument, self._arguments[place])
        if place.second_argument is None:
            return reach
        second = self._measure_reach(place.second_argument, self._second_arguments[place])
        return replace(reach, second=second)

    def _measure_reach(self, argument: sympy.Expr, piece_values: Sequence[Array]) -> Reach:
        values, changes = self.sketch.sampled(argument), [1e-300]
        for piece, z in zip(self.sketch.pieces, piece_values, strict=True):
            for axis, tests in enumerate(piece.tests, start=1):
                path = np.abs(np.diff(z, axis=axis)).sum(axis=axis).mean()
                changes.append(float(path) / tests.shape[1])
        low, lower, upper, high = np.quantile(values, (0, 0.25, 0.75, 1)).tolist()
        is_coordinate = argument in self.library.jet.independent
        waves = min((high - low) / max(changes) / 2, _MOST_WAVES)
        return Reach(low, high, (lower, upper), waves, is_coordinate)

    def is_finite(self, carrier: Carrier) -> bool:
        """Whether its denominators keep their signs."""
        powers = sympy.Tuple(*(factor for *_, factor in carrier.parts)).atoms(sympy.Pow)
        bases = (self.sketch.sampled(power.base) for power in powers if power.exp.is_negative)
        return all(values.min() * values.max() > 0 for values in bases)


def unit(columns: Array) -> Array:
    """Columns of the length 1. One that would overflow becomes zero."""
    lengths = np.linalg.norm(columns, axis=-1, keepdims=True)
    is_usable = (lengths > 1 / _LARGEST) & (lengths < _LARGEST)
    return np.asarray(np.divide(columns, lengths, out=np.zeros(columns.shape), where=is_usable))


def orthonormal(columns: Array) -> Array:
    """A basis of their span."""
    if not len(columns):
        return columns
    _, sizes, basis = np.linalg.svd(unit(columns), full_matrices=False)
    return np.asarray(basis[sizes > _RIDGE])


def _solved(columns: Array, target: Array) -> Array:
    """Least squares, for columns that are no longer than 1."""
    if len(columns) == 1:
        return np.asarray(columns @ target / (columns[0] @ columns[0] + _RIDGE**2))
    padded = np.concatenate([columns, _RIDGE * np.eye(len(columns))], axis=1).T
    wanted = np.concatenate([target, np.zeros(len(columns))])
    return (
        np.asarray(lapack.dgels(padded, wanted)[1][: len(columns)]) if len(columns) else target[:0]
    )

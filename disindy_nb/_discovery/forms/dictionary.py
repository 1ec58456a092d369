"""Every shape at every place and from every start, scored at once by what it adds to a law."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ..._effort import CALL, VALUE, spend
from ..._features.bases import Array
from .law import Form, Law
from .places import Carrier, Place
from .shapes.powers import SIGN
from .shapes.shape import Shape
from .sketched import SketchedFamily, orthonormal, unit

_BEST, _BEST_CURVES = 6, 2
_MOST_PAIRED = 200  # starts
_NEW = 1e-13  # the share of a column's square that must lie outside a span, to exceed round-off


@dataclass(frozen=True, eq=False)
class _Offer:
    """A `form` with one carrier, its `starts`, and where their `columns` are in the dictionary."""

    form: Form
    starts: Array
    columns: slice

    def is_of(self, place: Place, shape: Shape) -> bool:
        return self.form.place is place and self.form.shape is shape

    def at(self, start: int) -> Form:
        return replace(self.form, values=tuple(self.starts[start].tolist()))


class Dictionary:
    def __init__(self, family: SketchedFamily) -> None:
        self.family, self._entries, self._curves = family, list[_Offer](), list[Form]()
        self._finite = {p: tuple(filter(family.is_finite, p.carriers)) for p in family.reaches}
        blocks, end = [family.plain[:0]], 0
        for place, reach in family.reaches.items():
            for shape in (shape for shape in place.shapes if shape.is_offered(reach)):
                form, starts = (
                    Form(place, (), shape, (), (None,) * len(shape.constants)),
                    shape.starts(reach),
                )
                carriers = self.carriers(form) if len(starts) else ()
                blocks += (
                    list(unit(family.at(replace(form, carriers=carriers), starts)))
                    if carriers
                    else []
                )
                for carrier in carriers:
                    own = slice(end, end := end + len(starts))
                    self._entries.append(_Offer(replace(form, carriers=(carrier,)), starts, own))
            if reach.is_coordinate and reach.second is None and family.splines:
                middle = family.splines[len(family.splines) // 2]
                self._curves += [Form(place, (c,), splines=middle) for c in self._finite[place]]
        spend(10 * VALUE * end * blocks[0].shape[1])
        self._columns = np.concatenate(blocks)

    def carriers(self, form: Form) -> tuple[Carrier, ...]:
        """Those that a closed form may have. z sign(z) is |z|, which is a shape of its own."""
        if form.shape is None:
            return ()
        own = form.place.argument.free_symbols if form.shape is SIGN else set()
        return tuple(c for c in self._finite[form.place] if own.isdisjoint(c.symbols))

    def promising(self, law: Law) -> Iterator[tuple[Form, ...]]:
        """The forms that add most to `law`, each at the best of its starts, and some pairs of them.

        Shapes with several constants start closer to any function than those with one. So at the
        best place each of the latter is taken with two carriers, and at the next with one.
        """
        family = self.family
        basis = orthonormal(np.concatenate([family.span(law), family.tangents(law)]))
        left = family.target - basis @ family.target @ basis
        spend(2 * VALUE * self._columns.size + CALL * len(self._entries))
        products = self._columns @ np.vstack([basis, left]).T
        outside = 1 - np.einsum("ij,ij->i", products[:, :-1], products[:, :-1])
        gains = np.where(outside > _NEW, products[:, -1] ** 2 / outside, 0.0)
        ranked = sorted(self._entries, key=lambda e: -float(f"{gains[e.columns].max():.8g}"))
        places = [*dict.fromkeys(entry.form.place for entry in ranked)]
        plain = [
            entry
            for count, place in zip((2, 1), places, strict=False)
            for shape in place.shapes
            if len(shape.constants) < 2
            for entry in islice((e for e in ranked if e.is_of(place, shape)), count)
        ]
        for entry in dict.fromkeys([*ranked[:_BEST], *plain]):
            yield (entry.at(int(gains[entry.columns].argmax())),)
        there = [entry for entry in ranked if entry.form.place is places[0]]
        by_shape = dict.fromkeys(entry.form.shape for entry in there)
        for shape in (s for s in by_shape if s and s.comes_in_pairs and not law.forms):
            few = (e for e in there if e.form.shape is shape and len(e.starts) <= _MOST_PAIRED)
            pairs = [self._best_pair(entry, basis, left) for entry in few]
            yield from (forms for _, forms in sorted(pairs, key=lambda pair: -pair[0])[:2])
        apart = ((own := unit(family.columns(c))) - own @ basis.T @ basis for c in self._curves)
        explained = [np.linalg.norm(orthonormal(own) @ left) for own in apart]
        yield from ((self._curves[k],) for k in np.argsort(explained)[-_BEST_CURVES:])

    def _best_pair(
        self, entry: _Offer, basis: Array, left: Array
    ) -> tuple[float, tuple[Form, ...]]:
        """Two terms of one shape may nearly cancel, so that neither helps by itself."""
        own = unit(self._columns[entry.columns] - self._columns[entry.columns] @ basis.T @ basis)
        cosines, products = own @ own.T, own @ left
        second = (products - cosines * products[:, None]) ** 2 / (1 - cosines**2).clip(
            min=_NEW**0.5
        )
        gains = products[:, None] ** 2 + second
        return gains.max(), tuple(map(entry.at, divmod(int(np.triu(gains, 1).argmax()), len(own))))

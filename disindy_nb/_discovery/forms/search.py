"""The search for the law of least cost, which is its size plus its misfit.

One step adds a form to a law. The most promising forms have their constants fitted, and the best of
those have the plain terms beside them chosen anew. Which form looks best depends on those terms, so
a step is taken beside several sets of them. The best laws are then taken up in turn: each of their
forms is replaced, and one more is added.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import sympy
import torch

from ... import _cutoffs as cutoffs
from ..._features.bases import Array
from ..._features.statistics import triangle
from ..._regression.moments import Columns, Moments
from ..._regression.search import SubsetSearch
from .dictionary import Dictionary
from .law import Form, Law
from .sketched import ROWS_PER_COLUMN, SketchedFamily, orthonormal, unit

_MOST_FORMS = 3
_MOST_PLAIN, _MORE_PLAIN = 7, 4  # terms beside the forms: in all, and in one round
_MOST_TAKEN_UP = 6
_MOST_WORK = 2e8  # values of functions, which take some two seconds
_SUBSETS = 400_000  # such values take as long as one choice of the plain terms
_SETTLED = 3  # of the forms that are fitted beside one set of terms
_ROUNDS = 3  # of choosing the plain terms and fitting the constants, in turn
_SAME_MISFIT = 0.02  # of a term: two descents that end so close have found one minimum
_ROUND_OFF = 1e-10  # of a column: with less outside a span, it lies within


def search(family: SketchedFamily, polynomial: tuple[int, ...]) -> list[Law]:
    """The best law of each kind that was met, the cheapest first. Polynomials are among them."""
    return _LawSearch(family).run(polynomial)


class _LawSearch:
    def __init__(self, family: SketchedFamily) -> None:
        self.family, self.dictionary = family, Dictionary(family)
        self.laws: dict[object, Law] = {}
        self.tried: set[object] = set()
        self.most_work = family.work + _MOST_WORK

    def run(self, polynomial: tuple[int, ...]) -> list[Law]:
        self._step(self._settled(self.family.fitted(Law(polynomial))))
        done: set[object] = set()
        while len(done) < _MOST_TAKEN_UP and (law := self._next(done)):
            done.add(law.kind)
            for number in range(len(law.forms)):
                self._step(law.with_form(number, None), is_thorough=len(law.forms) > 1)
            leaves_more = law.squares > self.family.misfit.noise
            if len(law.forms) < _MOST_FORMS and (leaves_more or len(law.plain) > 1):
                self._step(law, is_thorough=leaves_more)
        return _by_cost([*self.laws.values()])

    def _next(self, done: set[object]) -> Law | None:
        """The cheapest law with forms. A second follows if more than noise is left, not most."""
        best, *_ = ranked = _by_cost([*self.laws.values()])
        law = next((each for each in ranked if each.forms and each.kind not in done), None)
        if (
            law
            and len(done) > 0
            and best.squares - self.family.misfit.noise > cutoffs.FAR_OFF**2 * self.family.signal
        ):
            return None
        if law is best or law is None:
            return law
        if best.squares < self.family.misfit.noise:
            return law if not done and law.cost < best.cost + cutoffs.NEAR_SIZE else None
        return law if len(done) < 2 else None

    def _step(self, law: Law, is_thorough: bool = True) -> None:
        """Add a form to those of `law`."""
        for plain in (law.plain, *self._backgrounds(law, is_thorough)):
            base = Law(plain, law.forms)
            if base.kind in self.tried or self.family.work > self.most_work:
                continue
            self.tried.add(base.kind)
            base = self.family.fitted(base)
            added = self.dictionary.promising(base)
            grown = [self.family.fitted(Law(plain, (*base.forms, *forms))) for forms in added]
            hopeful = sorted(grown, key=lambda each: round(each.least_cost, 4))[:1]
            for each in dict.fromkeys([*_by_cost(grown)[:_SETTLED], *hopeful]):
                self._settled(each)

    def _backgrounds(self, law: Law, is_thorough: bool) -> Iterator[tuple[int, ...]]:
        """The law's terms less a series in one variable; then none, the linear ones, and all."""
        library = self.family.library
        symbols = [sympy.Tuple(*column).free_symbols for column in library.columns]
        for z in library.jet.coordinates:
            if len(rest := tuple(k for k in law.plain if z not in symbols[k])) < len(law.plain) - 1:
                yield rest
        if is_thorough:
            fixed = [k for k, own in enumerate(symbols) if own.isdisjoint(library.jet.independent)]
            sets = [tuple(k for k in fixed if library.degrees[k] <= n) for n in (1, 2, 3)]
            yield from ((), sets[0])
            yield from [own for own in sets if len(own) * ROWS_PER_COLUMN <= self.family.count][-1:]

    def _settled(self, law: Law) -> Law:
        """The cheapest law with these forms, or with fewer, that is reached by descent."""
        for _ in range(_ROUNDS):
            if not (better := self._with_better_terms(law)):
                break
            law = better
        if law.forms and len(law.plain) > _MOST_PLAIN:
            return law
        if (known := self.laws.get(law.kind)) and known.misfit < law.misfit + _SAME_MISFIT:
            return known
        best = min((each.cost for each in self.laws.values()), default=law.cost)
        if law.least_cost < best + cutoffs.NEAR_SIZE:
            plainer = self._simplified(law)
            fewer = (self.family.fitted(plainer.with_form(k, None)) for k in range(len(law.forms)))
            shorter = next((each for each in fewer if each.cost < plainer.cost), None)
            if shorter or (plainer is not law and (shorter := self._with_better_terms(plainer))):
                return self._settled(shorter)
            law = plainer
        if known is None or law.cost < known.cost:
            self.laws[law.kind] = law
        return law

    def _simplified(self, law: Law) -> Law:
        """With simple numbers for constants, and so many B-splines, as cost least."""
        for number in range(len(law.forms)):
            while True:
                variants = (law.with_form(number, v) for v in self._variants(law.forms[number]))
                best = min([law, *map(self.family.fitted, variants)], key=lambda each: each.cost)
                if best is law:
                    break
                law = best
        return law

    def _variants(self, form: Form) -> list[Form]:
        if form.shape is None:
            return [replace(form, splines=n) for n in self.family.splines if n != form.splines]
        constants = ((k, form.shape.constants[k]) for k in form.free)
        return [form.holding(k, own.nearest(form.values[k])) for k, own in constants if own.simple]

    def _with_better_terms(self, law: Law) -> Law | None:
        """With the plain columns and further carriers that cost least, if that is another law.

        They are chosen to first order in the constants, whose tangents are always in the fit.
        """
        family, plain = self.family, len(self.family.plain)
        first = tuple(replace(form, carriers=form.carriers[:1]) for form in law.forms)
        more = [
            replace(form, carriers=(carrier,))
            for form in first
            for carrier in self.dictionary.carriers(form)
            if carrier is not form.carriers[0]
        ]
        basis = orthonormal(np.concatenate([family.span(Law((), first)), family.tangents(law)]))
        columns = np.concatenate([family.plain, *(unit(family.columns(form)) for form in more)])
        columns -= columns @ basis.T @ basis
        columns[np.linalg.norm(columns, axis=1) < _ROUND_OFF] = 0
        extra = ((form.carriers[0].size - 1) * cutoffs.SIGNIFICANT_TERM for form in more)
        moments = _moments(family.target - basis @ family.target @ basis, columns)
        most = min(_MOST_PLAIN, len(law.plain) + _MORE_PLAIN) if law.forms else _MOST_PLAIN
        family.work += _SUBSETS
        path = SubsetSearch(moments, [*family.library.penalties, *extra]).path(most=most)

        def law_of(support: Sequence[int]) -> Law:
            added = [more[k - plain] for k in support if k >= plain]
            forms = (
                replace(
                    own,
                    carriers=own.carriers + sum((f.carriers for f in added if f.is_like(own)), ()),
                )
                for own in first
            )
            return Law(tuple(k for k in support if k < plain), tuple(forms))

        best = _by_cost([family.priced(law_of(fit.support), fit.squares) for fit in path])[0]
        if best.kind == law.kind or best.cost > law.cost:
            return None
        return after if (after := family.fitted(best)).cost < law.cost else None


def _by_cost(laws: list[Law]) -> list[Law]:
    """Round-off, which differs between machines, does not decide between laws that tie."""
    return sorted(laws, key=lambda law: round(law.cost, 4))


def _moments(target: Array, columns: Array) -> Moments:
    """For plain least squares, with no forced terms."""
    joint = np.concatenate([[target, 0 * target], columns])
    rows, size = Columns(triangle(torch.from_numpy(joint.T))), len(joint)
    noise = torch.zeros(size, size, dtype=torch.float64, device="cpu")
    return Moments(rows, rows, noise, len(target), size, float(len(target)), 0.0)

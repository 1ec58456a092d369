"""Which terms may be sums of simpler ones, read off moments that are mostly there already.

The rows A of any regression hold the fields, their derivatives and their products as columns. If a
combination w of them vanishes on the data, only its noise N is left: wᵀ(AᵀA − N) w ≈ 0. So a term
is a suspect if a few earlier ones take it, in that corrected product, from above what the criterion
would allow to below.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy
from torch import Tensor

from ... import _cutoffs as cutoffs
from ..._features.bases import Array
from ..._regression.moments import places_of
from ..model import Model


@dataclass(frozen=True, eq=False)
class Screen:
    """The products of `terms` less their means: their `signal`, and the `allowance` for error."""

    terms: tuple[sympy.Expr, ...]
    signal: Array
    allowance: Array

    @classmethod
    def of(cls, model: Model, terms: Sequence[sympy.Expr], vital: Sequence[sympy.Expr]) -> "Screen":
        """From the first family's moments, which costs no pass over the data.

        Their weights suit another equation, and may drown some of the `vital` terms in noise. The
        rows are then formed again, with weights that suit the last of those.
        """
        library, moments = (
            model.families[0].unrestricted.library,
            model.families[0].unrestricted.moments,
        )
        alone = {c[0]: k for k, c in enumerate(library.columns) if not any(c[1:])}
        if all(term in alone for term in (sympy.S.One, *vital)):
            held = [term for term in (sympy.S.One, *terms) if term in alone]
            places = places_of([alone[term] for term in held])
            noise = moments.noise[places][:, places]
            screen = cls._of(held, moments.rows.matrix[:, places], noise, moments.count)
            is_clear = (
                screen.signal.diagonal() > cutoffs.CONVINCING**2 * screen.allowance.diagonal()
            )
            if all(is_clear[screen.terms.index(term)] for term in vital):
                return screen
        columns = tuple((term,) for term in (vital[-1], sympy.S.One, *terms))
        own = model.subsample.on_rows(
            library.jet, (columns,), lambda rows: rows[0].statistics(None)
        )
        rows, noise = own.rows.cpu()[:, 1:], own.noise.cpu()[1:, 1:]
        return cls._of([sympy.S.One, *terms], rows, noise, own.count)

    @classmethod
    def _of(cls, terms: Sequence[sympy.Expr], rows: Tensor, noise: Tensor, count: int) -> "Screen":
        """The first of the `terms` is the constant."""
        constant, varying = rows.numpy()[:, :1], rows.numpy()[:, 1:]
        varying = varying - constant @ np.linalg.lstsq(constant, varying, rcond=None)[0]
        sizes = np.linalg.norm(varying, axis=0)
        sizes[sizes == 0] = 1
        errors = noise.numpy()[1:, 1:] / sizes / sizes[:, None]
        margin = cutoffs.NOISE_MARGIN + cutoffs.TEST_SIGMAS * np.sqrt(2 / count)
        allowance = margin * errors + cutoffs.POOR_FIT**2 * np.eye(len(sizes))
        return cls(tuple(terms[1:]), (varying / sizes).T @ (varying / sizes) - errors, allowance)

    def suspects(self, among: Sequence[sympy.Expr], most: int) -> set[sympy.Expr]:
        """The terms `among` these that a constant and at `most` so many earlier ones may span."""
        places = [k for k, term in enumerate(self.terms) if term in among]
        end = max(places, default=0) + 1
        if np.linalg.eigvalsh((self.signal - self.allowance)[:end, :end])[0] > 0:
            return set()
        return {self.terms[k] for k in places if self._is_suspect(k, most)}

    def _is_suspect(self, last: int, most: int) -> bool:
        """Forward selection. A row of `remainders` is a term, less its fit by the chosen ones.

        It gets twice as many steps as a relation has terms, since the first may be detours.
        """
        signal, allowance = (each[: last + 1, : last + 1] for each in (self.signal, self.allowance))
        remainders = np.eye(last + 1)
        for _ in range(2 * most + 1):
            products = remainders @ signal
            left = (products * remainders).sum(axis=1)
            allowed = (remainders @ allowance * remainders).sum(axis=1)
            if left[last] <= allowed[last]:
                return bool(signal[last, last] > allowed[last])
            if not len(usable := np.flatnonzero(left[:last] > allowed[:last])):
                break
            best = usable[np.argmax((products[usable] @ remainders[last]) ** 2 / left[usable])]
            remainders -= np.outer(products @ remainders[best], remainders[best] / left[best])
        return False

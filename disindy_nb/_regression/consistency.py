"""Checks an equation on each part of the data, and in each band of modes.

A law has the same coefficients in every run, early and late, and at low and high values. An
approximation does not: fitted on some parts, it fails on the others. This is Chow's test (1960).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import sqrt

import numpy as np

from .. import _cutoffs as cutoffs
from .._features.bases import Array
from .._features.parts import THIRDS, Bands, PartSums
from .criterion import forgiven, terms_worth
from .fit import Fit, chi_square_bound, orthonormalising, variance_tolerance
from .moments import places_of

_NO_INFORMATION = 1e-9  # of what all the data say on a combination of the coefficients


@dataclass(frozen=True, eq=False)
class Split:
    """The equation with coefficients of its own on each of some `parts`.

    `cut` counts the axes, then the field's value, then the runs. `discrepancy` is what is left.
    """

    cut: int
    parts: tuple[int, ...]
    values: Array
    """[part, term]"""
    discrepancy: float
    chi_square: float


@dataclass(frozen=True, eq=False)
class Consistency:
    """The `sums` of `fit`, over its terms in the combinations that `orthonormalising` gives.

    The noise's variance is `inflation` times what the sums took it for.
    """

    fit: Fit
    sums: PartSums
    inflation: float

    @property
    def runs_cut(self) -> int:
        return len(self.sums.spectrum)

    @cached_property
    def disagreement(self) -> Split | None:
        """The cut across which the coefficients differ most, if they do across any.

        Runs cover different values, so under a missing term they seem to differ too. They are
        blamed only if that accounts for most of what is left, or if nothing else does.
        """
        *others, runs = map(self._split, range(self.runs_cut + 1))
        splits = [*filter(None, others)]
        if runs and (not splits or runs.discrepancy <= self.fit.discrepancy / cutoffs.ESCALATION):
            splits.append(runs)
        return min(splits, key=lambda split: (split.discrepancy, -split.chi_square), default=None)

    @property
    def explains_each_run(self) -> bool:
        """Whether the runs differ, and nothing else is amiss."""
        split = self._split(self.runs_cut)
        return split is not None and split.discrepancy <= forgiven(self.judged)

    @property
    def is_even(self) -> bool:
        """Whether the residual is no larger in the rows with a strong signal than in the others.

        Noise in a measurement does not know where the signal is, and a missing term does.
        """
        strong, whole = Bands(*self.sums.strong.numpy()), Bands(*self._bands.sum(axis=1))
        if not strong.rows:
            return True
        ratio = strong.squares / strong.noise * whole.noise / whole.squares
        return bool(ratio < cutoffs.UNEVEN_RESIDUAL * (1 + variance_tolerance(float(strong.rows))))

    @property
    def is_flat(self) -> bool:
        """Whether the residual has the spectrum that its noise was given, unlike a periodic force.

        Whittle's deviance is about 1 for each band if so, and else grows with the rows.
        """
        for table in self.sums.spectrum[:-1].numpy():
            rows, squares, noise, *_ = table[:, Bands(*table).rows > 0]
            ratios = squares / noise + 1e-300
            deviance = -rows @ np.log(ratios / np.average(ratios, weights=rows))
            bound = chi_square_bound(len(rows), cutoffs.TEST_SIGMAS)
            if deviance > bound + cutoffs.SPECTRUM_MISFIT * rows.sum():
                return False
        return True

    @cached_property
    def grid_error(self) -> float:
        """How much of the discrepancy the grid can have caused, relative to the left side.

        A grid's error falls with the square of the wavenumber, or faster. So it is none of the
        grid's if more is left in the smooth modes than central differences would leave there.
        """
        below = self._bands.cumsum(axis=1)
        lead = Bands(*below).lead
        smooth = Bands(*below[:, np.argmax(lead >= lead[-1] / 2)])
        noise = (1 + variance_tolerance(max(1, int(smooth.rows)))) * self.inflation * smooth.noise
        left = smooth.squares - noise
        return self.fit.moments.grid_error if left <= smooth.grid else 0.0

    @property
    def _bands(self) -> Array:
        return self.sums.spectrum[-1].numpy()

    @cached_property
    def judged(self) -> Fit:
        """The fit, with the `grid_error` in place of the bound on it."""
        moments = self.fit.moments
        if self.grid_error == moments.grid_error:
            return self.fit
        return replace(self.fit, moments=replace(moments, grid_error=self.grid_error))

    def _split(self, cut: int) -> Split | None:
        """Separate coefficients, if they differ significantly and by enough to matter."""
        fit, sums = self.fit, self.sums
        within = slice(THIRDS * cut, None if cut == self.runs_cut else THIRDS * (cut + 1))
        counts, terms = sums.counts[within].numpy(), len(fit.support)
        if not terms:
            return None
        basis, bias, attenuation = self._noise
        shares = counts / max(1, counts.sum())
        power = sums.grams[within, 1:, 1:].numpy().trace(axis1=1, axis2=2)
        has_signal = power > cutoffs.CHANGING_LEAD * shares * attenuation.trace()
        if len(parts := np.flatnonzero((counts > 2 * terms) & has_signal)) < 2:
            return None
        grams, leveraged = (x[within].numpy()[parts] for x in (sums.grams, sums.leveraged))
        counts, squares, information = counts[parts], grams[:, 0, 0] + 1e-300, grams[:, 1:, 1:]
        shares = shares[parts]
        scores = grams[:, 1:, 0] - np.outer(shares, bias)
        inverse = np.linalg.inv(information + _NO_INFORMATION * np.eye(terms))
        gains = np.einsum("pi,pij,pj->p", grams[:, 1:, 0], inverse, grams[:, 1:, 0])

        # The residual's variance in each part, and more where the terms are large. If more than
        # noise is left, it is that of the part's own fit, since a difference would inflate it.
        uneven = leveraged * counts / (squares * information.trace(axis1=1, axis2=2) + 1e-300)
        left = np.maximum(squares - gains, 1e-9 * squares) if fit.excess else squares
        variances = left / (counts - terms)
        variances = np.maximum(variances * np.maximum(uneven, 1), _NO_INFORMATION * variances.max())
        covariances = variances[:, None, None] * (information + _NO_INFORMATION * np.eye(terms))
        covariances += (cutoffs.UNEVEN_BIAS * shares)[:, None, None] ** 2 * np.outer(bias, bias)
        weights = np.linalg.inv(covariances)
        weighted = information @ weights
        common = np.linalg.pinv((weighted @ information).sum(axis=0), hermitian=True)
        common = common @ np.einsum("pij,pj->i", weighted, scores)
        apart = scores - information @ common
        chi_square = float(np.einsum("pi,pij,pj->", apart, weights, apart))
        bound = chi_square_bound((len(parts) - 1) * terms, cutoffs.PARTS_SIGMAS)
        spare = ((counts - terms) / np.maximum(uneven, 1)).min()  # a few rows may carry a part
        if chi_square < bound * (1 + cutoffs.FEW_ROWS / spare):
            return None

        pooled = grams[:, 1:, 0].sum(axis=0)  # of which the bias alone would be a gain
        gain = (gains.sum() - min(pooled @ pooled, bias @ bias)) * fit.squares / squares.sum()
        after = sqrt(max(0.0, fit.excess - gain) / fit.signal)
        corrected = np.linalg.pinv(information - shares[:, None, None] * attenuation)
        changes = np.einsum("ij,pjk,pk->pi", basis, corrected, scores)
        spreads = basis @ corrected @ covariances @ corrected @ basis.T
        errors = np.sqrt(np.abs(spreads.diagonal(axis1=1, axis2=2)))
        sure = (np.abs(changes) - cutoffs.TEST_SIGMAS * errors) / np.abs(fit.values.numpy())
        is_most = after == 0 or terms_worth(fit.discrepancy, after) > 1
        is_beyond_grid = gain > forgiven(self.judged) ** 2 * fit.signal
        is_large = gain > cutoffs.STRONG_VIOLATION**2 * fit.signal
        if not (is_beyond_grid and (is_most or is_large or sure.max() > cutoffs.SAME_COEFFICIENT)):
            return None
        return Split(cut, tuple(parts.tolist()), fit.values.numpy() + changes, after, chi_square)

    @cached_property
    def _noise(self) -> tuple[Array, Array, Array]:
        """The terms' combinations, and their noise's products with the residual and each other."""
        fit, basis = self.fit, orthonormalising(self.fit)
        places = places_of(fit.support)
        noise = fit.noise_share * basis.T @ fit.moments.noise[places]
        return basis.numpy(), (noise @ fit.residual).numpy(), (noise[:, places] @ basis).numpy()

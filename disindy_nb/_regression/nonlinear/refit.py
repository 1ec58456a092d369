"""Gauss-Newton on the method of moments, from the best values that a sketch of the data gives.

Each step regresses on the model's tangents with the usual estimator. The sketch then finds the
constants that make the change which that regression asks for.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import torch
from scipy.linalg import qr
from scipy.optimize import lsq_linear

from ... import _cutoffs as cutoffs
from ..._errors import DisindyError
from ..._features.bases import Array
from ..._features.plan import Column
from ..._features.subsample import Subsample
from ..._hints import format_option
from ..._symbolic.source import listed
from ..fit import Fit
from ..library import Library
from ..moments import FORCED, places_of
from ..reweighting import Regression, regress
from .linearised import Linearised, linearised, subsample_for
from .model import ParametricModel
from .projection import Projection, projection_of
from .solution import NonlinearFit, followed, is_clearly_better
from .starts import minima

_MOST_STEPS = 12
_DEPENDENT = 1e-7  # of a tangent: with less than this left, the others span it but for round-off
_INVOLVED = 1e3  # in units of that tolerance: its least part in such a relation

Widening = Callable[[Linearised], Library]
"""Adds candidates to a library. They test the equation, and may name a term that it lacks."""


class _OverflowError(DisindyError):
    """The terms, or the noise in them, are too large to be computed at these constants."""


def fit_model(
    subsample: Subsample, model: ParametricModel, widened: Widening | None = None
) -> NonlinearFit:
    """Estimate the constants of `model`, from their starts or else from a global search."""
    projection = projection_of(model, subsample.blocks)
    if not len(found := minima(projection)):
        raise DisindyError(
            f"The equation for {listed(model.leads)} has no finite value on these data, for any "
            "constants that were tried. Check it for a division by zero, or give "
            f"{format_option('starts')} for them."
        )
    best = _refined(subsample, projection, found[0], widened)
    if len(found) == 1 or best.dependent:
        return best
    try:
        other = _refined(subsample, projection, found[1], widened)
    except _OverflowError:
        return best
    is_plainer = (found[1] < 0).sum() < (found[0] < 0).sum() and not is_clearly_better(best, other)
    if other.has_converged and (is_plainer or is_clearly_better(other, best)):
        best, other = other, best
    return replace(best, rival=other)


def _refined(
    subsample: Subsample, projection: Projection, values: Array, widened: Widening | None
) -> NonlinearFit:
    model, useless = projection.model, set[Column]()

    def regressed(held: Sequence[int]) -> tuple[Regression, Regression]:
        library = linearised(model, values, held)
        wider = widened(library) if widened else library
        kept = [k for k, column in enumerate(wider.columns) if column not in useless]
        competitors = (library, wider.narrowed(kept)) if widened else (library,)
        try:
            (regressions,) = regress(subsample_for(subsample, [library]), [competitors])
        except torch.linalg.LinAlgError:  # type: ignore[attr-defined]
            pairs = zip(model.constants, values, strict=True)
            raise _OverflowError(
                f"The equation for {listed(model.leads)} overflows at "
                f"{listed(f'{c.name} = {x:.3g}' for c, x in pairs)}, where it fits best. Check "
                f"its form, or give {format_option('bounds')} for the constants."
            ) from None
        return regressions[0], regressions[-1]

    own, wider = regressed(())
    dependent, held = dependent_constants(own.fit)
    useless.update(_spanned(wider))
    if held or useless:
        own, wider = regressed(held)
    projection, free = projection.holding(held), [k for k in range(len(values)) if k not in held]
    share, step, has_converged = 1.0, np.zeros(len(values)), False
    for _ in range(_MOST_STEPS):
        before, step = step, np.zeros(len(values))
        step[free] = _bounded(own.fit, *(bound[free] for bound in model.bounds)) - values[free]
        if not np.isfinite(step).all():
            return NonlinearFit(projection, own, wider, dependent, {}, has_converged=False)
        after = followed(projection, values, step[None])[0][0]
        is_straight = np.array_equal(after, np.clip(values + step, *model.bounds))
        is_linear = bool(model.is_linear[free].all())
        if has_converged := is_linear or _is_last(own.fit, step[free], is_straight):
            break
        turn = own.moments.whitened.of(own.fit.support).numpy() @ np.c_[step, before][free]
        if turn[:, 0] @ turn[:, 1] < 0:  # a step that undoes the last one has overshot
            share /= 2
        values = after if share == 1 else followed(projection, values, share * step[None])[0][0]
        try:
            own, wider = regressed(held)
        except _OverflowError:
            return NonlinearFit(projection, own, wider, dependent, {}, has_converged=False)
    if at_bounds := _at_bounds(own.fit, free, model.bounds):
        values = values.copy()
        values[free] = _bounded(own.fit, *(bound[free] for bound in model.bounds))
        projection = projection.holding([*held, *at_bounds])
        own, wider = regressed([*held, *at_bounds])
    return NonlinearFit(projection, own, wider, dependent, at_bounds, has_converged)


def _is_last(fit: Fit, step: Array, is_straight: bool) -> bool:
    """Whether another regression would change the constants by far less than their margins."""
    size = float(np.abs(step / (fit.margins() + 1e-300)).max())
    return size < (1 if is_straight else cutoffs.LAST_STEP)


def dependent_constants(
    fit: Fit, tolerance: float = _DEPENDENT
) -> tuple[tuple[tuple[int, ...], ...], list[int]]:
    """The sets of constants whose tangents are linearly dependent, and which of them to hold."""
    if not fit.support:
        return (), []
    tangents = fit.moments.rows.of(fit.support).numpy()
    tangents = tangents / (np.linalg.norm(tangents, axis=0) + 1e-300)
    upper, order = qr(tangents, mode="r", pivoting=True)
    rank = int((np.abs(upper.diagonal()) > tolerance).sum())
    groups: list[set[int]] = []
    for column, place in enumerate(order[rank:].tolist(), rank):
        shares = np.linalg.solve(upper[:rank, :rank], upper[:rank, column])
        group = {place, *order[:rank][np.abs(shares) > _INVOLVED * tolerance].tolist()}
        linked = [other for other in groups if other & group]
        groups = [*(other for other in groups if other not in linked), group.union(*linked)]
    return tuple(tuple(sorted(group)) for group in groups), order[rank:].tolist()


def _spanned(regression: Regression) -> Iterator[Column]:
    """The candidates that those before them span more closely than their noise should allow.

    So u^3 is spanned beside u^3.001. The two are corrected for noise to different orders, and the
    difference of the corrections would pass for a pattern in the residual.
    """
    library, moments = regression.library, regression.moments
    rows, noise = moments.rows.matrix.numpy(), moments.noise.numpy()
    lengths = np.sqrt((rows**2).sum(axis=0) + np.abs(noise.diagonal())) + 1e-150
    rows, noise = rows / lengths, noise / lengths / lengths[:, None]
    kept = [FORCED, *places_of(library.required_support)]
    for column, place in zip(library.columns, places_of(range(len(library.columns))), strict=True):
        if place not in kept:
            rest = np.zeros(len(noise))
            rest[kept], rest[place] = -np.linalg.lstsq(rows[:, kept], rows[:, place], 1e-10)[0], 1
            if rest @ noise @ rest > cutoffs.SPANNED_NOISE * np.sum((rows @ rest) ** 2) > 1e-20:
                yield column
            else:
                kept.append(place)


def _bounded(fit: Fit, low: Array, high: Array) -> Array:
    """The coefficients that minimise the objective within the bounds."""
    values = fit.values.numpy()
    if ((low <= values) & (values <= high)).all() or not np.isfinite(values).all():
        return values
    whitened = fit.moments.whitened
    columns, size = whitened.of(fit.support).numpy(), float(whitened.lead.norm()) + 1e-300
    lengths = np.linalg.norm(columns, axis=0) / size + 1e-300
    scaled = columns / lengths / size, whitened.target.numpy() / size
    found = lsq_linear(*scaled, (low * lengths, high * lengths), method="bvls", tol=1e-14)
    return np.where(
        found.active_mask < 0, low, np.where(found.active_mask > 0, high, found.x / lengths)
    )


def _at_bounds(
    fit: Fit, free: list[int], bounds: tuple[Array, Array]
) -> dict[int, tuple[float, float]]:
    low, high = (bound[free] for bound in bounds)
    values, margins = _bounded(fit, low, high), fit.margins()
    pulls = np.abs(fit.values.numpy() - values) / np.sqrt(fit.covariance().diagonal().abs().numpy())
    stopped = np.flatnonzero((values == low) | (values == high))
    return {free[k]: (float(margins[k]), float(pulls[k])) for k in stopped}

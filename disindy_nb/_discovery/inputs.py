"""What only an equation can tell of its inputs: when they act, and whether they are noisy."""

from collections.abc import Sequence
from dataclasses import replace
from math import copysign, sqrt

import numpy as np
import sympy

from .. import _cutoffs as cutoffs
from .._features.plan import Column
from .._features.reader import Reader
from .._regression.criterion import is_an_equation
from .._regression.library import Library
from .._regression.reweighting import Regression, regress_each, regress_once
from .._symbolic.calculus import distributed, total
from .model import Model
from .sources import usual_libraries


def settle_inputs(model: Model) -> Model:
    """Find each input's delay, and whether its roughness is noise, before terms are chosen."""
    if not model.reader.inputs or any(one.delay or one.is_exact for one in model.reader.inputs):
        return model
    libraries = usual_libraries(model.specification)
    reader = with_settled_inputs(model.reader, libraries) if libraries else model.reader
    return model if reader is model.reader else replace(model, reader=reader)


def with_settled_inputs(reader: Reader, libraries: Sequence[Library]) -> Reader:
    """The same data, with the inputs read as the best equations of `libraries` need them."""
    reader, found = _aligned(reader, libraries)
    for place in range(len(reader.inputs)):
        if _may_be_exact(reader, place, found):
            inputs = list(reader.inputs)
            inputs[place] = replace(inputs[place], is_exact=True)
            exact, again = _aligned(reader.with_inputs(inputs), libraries)
            if _discrepancy(again) <= max(cutoffs.GRID_ERROR, _discrepancy(found)):
                reader, found = exact, again
    return reader


def _aligned(reader: Reader, libraries: Sequence[Library]) -> tuple[Reader, list[Regression]]:
    """The data with the delays of their inputs, which are found once, and the regressions."""
    found = regress_each(reader.subsample, libraries)
    if any(one.delay for one in reader.inputs) or not any(delays := _delays(reader, found)):
        return reader, found
    pairs = zip(reader.inputs, delays, strict=True)
    reader = reader.with_inputs([replace(one, delay=delay) for one, delay in pairs])
    return reader, regress_each(reader.subsample, libraries)


def _may_be_exact(reader: Reader, place: int, found: Sequence[Regression]) -> bool:
    """Whether a rough input repeats its values, which noise never does, or leaves no trace.

    Noise in an input is in the residual. Roughness that the system has felt is not.
    """
    noise, field = reader.input_noise[place], len(reader.jet.unknowns) + place
    if noise.variance <= (cutoffs.GRID_ERROR * noise.spread) ** 2:
        return False
    values = reader.subsample.blocks[0].fields[field]
    steps = (np.diff(values, axis=axis + 1) for axis in reader.input_axes[place])
    is_held = any(np.median(np.abs(step)) == 0 for step in steps)
    return is_held or any(f.fit.noise_share < 1 or not is_an_equation(f.fit) for f in found)


def _discrepancy(found: Sequence[Regression]) -> float:
    return max(one.fit.discrepancy for one in found)


def notes_on_inputs(model: Model) -> list[str]:
    """What the user should know of how the inputs were read, and of what they cannot show."""
    notes = model.specification.variation.notes(model.specification.symmetry)
    for name, delay in model.reader.delays.items():
        if abs(delay) == 0.5:
            how = "until the next sample" if delay > 0 else "since the sample before"
            notes.append(f"The data show that each value of {name} is held {how}.")
        else:
            side = "after" if delay > 0 else "before"
            notes.append(
                f"The data show that {name} acts {abs(delay):.2g} steps {side} its samples."
            )
    return notes


def _delays(reader: Reader, found: Sequence[Regression]) -> list[float]:
    """By what share of a step each input acts later than the samples of the fields suggest.

    Integrals place a jump midway between two samples. A controller holds each value until the next
    sample, which is half a step later. Since f(F(t − δ)) = f − δ f'(F) F_t to first order, δ is
    the coefficient of one more term. Several families pool their estimates.
    """
    jet = reader.jet
    moving = [F for F, axes in zip(jet.inputs, reader.input_axes, strict=True) if jet.time in axes]
    estimates: dict[sympy.Symbol, list[tuple[float, float, bool]]] = {F: [] for F in jet.inputs}
    for plain in (each for each in found if is_an_equation(each.fit)):
        tangents = {F: column for F in moving if any(column := _tangent(plain, F))}
        if not tangents:
            continue
        library = _beside(plain, tangents)
        fit = regress_once(reader.subsample, library).fit
        helps = fit.discrepancy < plain.fit.discrepancy / cutoffs.CONVINCING
        step = reader.subsample.scales.steps[jet.time or 0]
        for F, column in tangents.items():
            k = library.columns.index(column)
            error = sqrt(abs(float(fit.covariance()[k, k]))) + 1e-300
            estimates[F].append((-fit.coefficients[k] / step, error / step, helps))
    return [_pooled(own) if own else 0.0 for own in estimates.values()]


def _pooled(estimates: Sequence[tuple[float, float, bool]]) -> float:
    """One delay from each family's estimate, its standard error, and whether it clearly helps.

    It is zero unless the data call for it. A delay of clearly over half a step belongs to the law.
    """
    values, errors, helps = np.transpose(estimates)
    weights = (errors.min() / errors) ** 2
    delay = float(np.average(values, weights=weights))
    margin = cutoffs.SCREEN_SIGMAS * errors.min() / sqrt(weights.sum())
    if not (margin < abs(delay) or helps.any()) or abs(delay) > cutoffs.LONGEST_HOLD + margin:
        return 0.0
    is_half = abs(delay) > max(0.25, 0.5 - margin)
    return copysign(0.5, delay) if is_half else round(delay, 3)


def _tangent(regression: Regression, driver: sympy.Symbol) -> Column:
    """How fast the right-hand sides change with time through one input."""
    jet = regression.library.jet
    field = jet.dependent.index(driver)

    def rate(side: sympy.Expr) -> sympy.Expr:
        own = (z for z in side.free_symbols if (jet.locate(z) or (None,))[0] == field)
        return sympy.Add(*(side.diff(z) * total(z, jet, jet.time or 0) for z in own))

    return tuple(distributed(rate(equation.rhs)) for equation in regression.equations)


def _beside(regression: Regression, tangents: dict[sympy.Symbol, Column]) -> Library:
    """The chosen terms and the `tangents`, all of them required."""
    chosen = regression.library.narrowed(regression.fit.support)
    library = chosen.extended((column, 1) for column in tangents.values())
    return replace(library, required=library.columns)

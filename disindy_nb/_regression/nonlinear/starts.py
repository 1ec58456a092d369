"""The global search for a model's constants, on a sketch of the data.

Many plausible values are drawn, and a descent starts from the best few. Then each constant in
turn is drawn afresh beside the best values so far, which finds one that the others had drowned.
The draws have a fixed seed, and their number depends on the size of the sketch alone.
"""

from itertools import combinations, islice, product

import numpy as np
import sympy

from ... import _cutoffs as cutoffs
from ..._features.bases import Array
from .model import ParametricModel, relaxed
from .projection import Projection, squares
from .scales import PERIODIC, draw_constants, move_within_bounds

_DRAWS = (128, 2048)  # the fewest and the most
_WORK = 1_500_000  # draws times points
_DESCENTS = 8
_ROUNDS = 3
_SIGNS = 6  # constants whose signs are tried in every combination
_SAME = 1e-6  # misfits within this share of each other belong to one equation
_BETTER = 0.99
_NEAR = 0.02  # descents that end within this share of each other have found one minimum


def minima(projection: Projection) -> Array:
    """[minimum, constant]: the lowest minimum of the misfit, and any other that is about as low.

    There are none if the equations are undefined at every value that was tried.
    """
    model = projection.model
    starts = np.array([[0.0 if c.start is None else c.start for c in model.constants]])
    unknown = [
        k for k, c in enumerate(model.constants) if c.start is None and not model.is_linear[k]
    ]
    if not unknown:
        return _ranked(*projection.descended(starts))[0]
    random, sketches = np.random.default_rng(0), [part.sketch for part in projection.parts]
    count = int(np.clip(_WORK / projection.points, *_DRAWS))
    if not _phases_and_waves(model)[1]:
        count = min(count, _DRAWS[0] * 2 ** len({model.constants[k].symbol for k in unknown}))

    def sample(expression: sympy.Expr) -> Array:
        return np.concatenate([sketch.sampled(expression) for sketch in sketches])

    def draws() -> Array:
        by_symbol = draw_constants(model, sample, max(s.modes for s in sketches), count, random)
        places = [model.symbols.index(constant.symbol) for constant in model.constants]
        return move_within_bounds(by_symbol[:, places], *model.bounds, random)

    def lowest(trials: Array, most: int) -> Array:
        return trials[squares(projection.projected(trials)[1]).argsort(kind="stable")[:most]]

    trials = lowest(_replaced(starts[0], unknown, draws()), _DESCENTS)
    if (loose := _with_free_coefficients(projection, starts[0])) is not None:
        outer = [k for k in unknown if model.constants[k].symbol not in model.inner]
        trials = np.vstack([trials, lowest(_replaced(loose, outer, draws()), _DESCENTS // 2)])
    values, misfits = _ranked(*projection.descended(trials))
    if not len(values):
        return values
    for _ in range(_ROUNDS if len(unknown) > 1 else 0):
        fresh = random.permutation(draws())[: max(_DRAWS[0] // 2, count // len(unknown))]
        swaps = [lowest(_replaced(values[0], [k], fresh), 2) for k in unknown]
        together = values[0].copy()
        together[unknown] = [swap[0, k] for swap, k in zip(swaps, unknown, strict=True)]
        more, lower = projection.descended(lowest(np.vstack([together, *swaps]), _DESCENTS))
        has_gained = lower.min() < _BETTER * misfits[0]
        values, misfits = _ranked(np.vstack([values, more]), np.r_[misfits, lower])
        if not has_gained:
            break
    exchanged, left = projection.projected(_exchanged(model, values[0]))
    values, misfits = np.vstack([values, exchanged]), np.r_[misfits, squares(left)]
    return _distinct(projection, *_ranked(values, misfits))


def _exchanged(model: ParametricModel, values: Array) -> Array:
    """`values`, and the same with each two nonlinear constants exchanged, as two rates may be."""
    searched = [s for s in model.symbols if s not in model.linear][:_SIGNS]
    variants = [values]
    for pair in combinations(map(model.symbols.index, searched), 2):
        variants.append(variant := values.copy())
        for places in (np.array(model.places(run))[list(pair)] for run in model.runs):
            variant[places] = values[places[::-1]]
    return np.array(variants).clip(*model.bounds)


def _with_free_coefficients(projection: Projection, starts: Array) -> Array | None:
    """`starts` with the inner constants that fit best if each term has a coefficient of its own.

    Coefficients such as r and r/K make a narrow valley, which few draws hit. Set free, they are all
    solved for. There is nothing to gain unless some constants are inner and others nonlinear.
    """
    model = projection.model
    is_searched = {
        c.symbol in model.inner
        for c in model.constants
        if c.symbol not in model.linear and c.start is None
    }
    if is_searched != {True, False}:
        return None
    loose = relaxed(model)
    if not len(
        found := minima(Projection(loose, projection.parts, np.zeros(len(loose.constants), bool)))
    ):
        return None
    inner = dict(zip(loose.constants, found[0], strict=True))
    return np.array([inner.get(c, start) for c, start in zip(model.constants, starts, strict=True)])


def _distinct(projection: Projection, values: Array, misfits: Array) -> Array:
    """The first of the ranked minima, and the next one that is neither it nor its mirror image."""
    best, allowed = _plainest(projection, values[0]), misfits[0] * (1 + cutoffs.CLOSE_MINIMUM)
    close = values[1:][misfits[1:] <= allowed + 1e-20]
    unlike = (each for each in close if not np.allclose(abs(each), abs(values[0]), _NEAR, 0))
    plain = (_plainest(projection, each) for each in unlike)
    return np.array([best, *islice((x for x in plain if not np.allclose(x, best, _NEAR, 0)), 1)])


def _plainest(projection: Projection, values: Array) -> Array:
    """Of the values that give the very same equations, those with the fewest minus signs.

    So w is positive in w², and A cos(w t + φ) has a positive A and w, and φ between -π and π.
    """
    model, phases = projection.model, _phases_and_waves(projection.model)[0]
    is_phase = np.array([c.symbol in phases for c in model.constants], bool)
    (values,), left = projection.projected(values[None])
    misfit = squares(left)[0]
    for run in model.runs:
        free = [k for k in model.places(run) if not model.is_linear[k]][:_SIGNS]
        turned = [k for k in free if is_phase[k]][: _SIGNS // 2]
        variants = []
        for signs in product((1, -1), repeat=len(free)):
            for turns in product((0, np.pi), repeat=len(turned)):
                variants.append(variant := values.copy())
                variant[free] *= signs
                variant[turned] = (variant[turned] + turns + np.pi) % (2 * np.pi) - np.pi
        trials = np.vstack([np.clip(variants, *model.bounds), _exchanged(model, values)])
        trials, left = projection.projected(trials)
        trials = trials[np.abs(squares(left) - misfit) <= _SAME * misfit + 1e-20]
        if len(trials):
            values = trials[int((trials[:, ~is_phase] < 0).sum(axis=1).argmin())]
    return np.asarray(values)


def _phases_and_waves(model: ParametricModel) -> tuple[set[sympy.Symbol], set[sympy.Symbol]]:
    """The constants that are added in a periodic function, and all that stand in one."""
    arguments = [f.args[0] for f in sympy.Tuple(*model.sides).atoms(*PERIODIC)]
    added = {sign * t for a in arguments for t in sympy.Add.make_args(a) for sign in (1, -1)}
    within = {symbol for argument in arguments for symbol in argument.free_symbols}
    return added.intersection(model.symbols), within.intersection(model.symbols)


def _replaced(values: Array, places: list[int], draws: Array) -> Array:
    trials = np.tile(values, (len(draws), 1))
    trials[:, places] = draws[:, places]
    return trials


def _ranked(values: Array, misfits: Array) -> tuple[Array, Array]:
    order = misfits.argsort(kind="stable")[: np.isfinite(misfits).sum()]
    return values[order], misfits[order]

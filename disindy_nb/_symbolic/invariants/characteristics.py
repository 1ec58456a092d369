"""The method of characteristics, one generator at a time.

One coordinate, the pivot, serves as the parameter along the flow, and the others are integrated
in turn. Their constants of integration are their values where the flow meets a cross-section on
which the pivot is fixed, as in the method of moving frames. The other generators are then simply
restricted to that section, so no equation has to be solved and they need not commute with it.
"""

from collections.abc import Iterator

import sympy

from ..calculus import Rates, expand
from ..derivation.formulas import Formula, Prose
from ..limits import Singular
from ..notation.printing import latex, to_text
from ..sampling import is_zero
from .flows import Solution, solve
from .quadrature import NoClosedForm, elementary
from .stage import Motion, Stage, generic_rank
from .weights import carried

_CHANGE = sympy.Symbol("ǂ")
"""Holds the place of a differential while a fraction is printed. It sorts after any constant."""


def translation(stage: Stage) -> Iterator[Stage]:
    """Use a generator that shifts one coordinate and moves nothing else."""
    for motion in stage.motions:
        (pivot, rate), *others = motion.rates.items()
        if not others and not stage.depends(rate) and len(motion.origin._terms) == 1:
            yield from _reduce(stage, motion, pivot)
            return


def regular(stage: Stage) -> Iterator[Stage]:
    """Use a pivot whose rate depends on no field, so that nothing is divided by one."""
    choices: list[tuple[int, int, int, Motion, sympy.Symbol]] = []
    for motion, pivot in _pivots(stage):
        needs = stage.depends(motion.rates[pivot])
        if stage.weights(motion) is None and all(stage.standing[z][1] < 0 for z in needs):
            own = stage.standing[pivot][1] < 0 and needs <= {pivot}
            at_zero = motion.rates[pivot].xreplace({pivot: sympy.S.Zero})
            tier = 0 if own and at_zero != 0 else 1 if not needs else 2
            choices.append((tier, len(motion.rates), len(choices), motion, pivot))
    for *_, motion, pivot in sorted(choices):
        for reached in _reduce(stage, motion, pivot):
            yield reached
            return


def triangular(stage: Stage) -> Iterator[Stage]:
    """Use the one generator that is no scaling, if its plainest coordinate can start from zero."""
    hard = [motion for motion in stage.motions if stage.weights(motion) is None]
    if hard and generic_rank((motion.rates for motion in hard), stage.meaning) == 1:
        pivot = min(hard[0].rates, key=stage.standing.__getitem__)
        at_zero = hard[0].rates[pivot].xreplace({pivot: sympy.S.Zero})
        if (hard[0], pivot) in _pivots(stage) and at_zero != 0:
            yield from _reduce(stage, hard[0], pivot)


def general(stage: Stage) -> Iterator[Stage]:
    """Use any pivot, taking scalings last."""
    choices = sorted(
        _pivots(stage), key=lambda c: (stage.weights(c[0]) is not None, stage.standing[c[1]])
    )
    for motion, pivot in choices:
        yield from _reduce(stage, motion, pivot, nonlinear=True)


def _pivots(stage: Stage) -> Iterator[tuple[Motion, sympy.Symbol]]:
    """Coordinates whose rate depends on nothing else that the same generator moves."""
    for motion in stage.motions:
        for z in stage.coordinates:
            if z in motion.rates and motion.rates[z].free_symbols & motion.rates.keys() <= {z}:
                yield motion, z


def _reduce(
    stage: Stage, motion: Motion, pivot: sympy.Symbol, nonlinear: bool = False
) -> Iterator[Stage]:
    speed = sympy.factor_terms(motion.rates[pivot])
    slopes = {z: expand(rate / speed) for z, rate in motion.rates.items() if z != pivot}
    names = dict(zip([z for z in stage.coordinates if z in slopes], stage.names(), strict=False))
    kept = {names.get(z, z): z for z in stage.meaning if z != pivot}
    others = [m for m in stage.motions if m is not motion]
    start, motions = None, None
    try:
        if all(stage.weights(m) is not None for m in others):  # plainer constants may then do
            constants = solve(slopes, pivot, None, names, nonlinear)
            motions = carried(stage, others, kept | constants)
        if motions is None:
            start, motions = _section(stage, motion, pivot, slopes, names)
            constants = solve(slopes, pivot, start, names, nonlinear)
    except (NoClosedForm, Singular):
        return
    explanation = _explanation(stage, pivot, list(names))
    felt = any(rate.has(pivot) for m in others for rate in m.rates.values())
    if start is not None and felt:
        explanation += stage.say(
            "The remaining generators are restricted to the cross-section {section}.",
            pivot=pivot,
            section=sympy.Eq(pivot, start, evaluate=False),
        )
    flow = {pivot: sympy.S.One, **slopes}
    condition = stage.equation(motion.rates if slopes else flow)
    equation = _equation(stage, motion.rates, flow) if slopes else condition
    yield stage.after(
        [motion], "characteristics", [equation], kept | constants, motions, explanation, [condition]
    )


def _explanation(stage: Stage, pivot: sympy.Symbol, moved: list[sympy.Symbol]) -> Prose:
    if not moved:
        return stage.say(
            "Among the remaining coordinates, this generator changes only {pivot}. An invariant "
            "{eta} is therefore independent of {pivot}, which is eliminated.",
            pivot=pivot,
        )
    return stage.say(
        "An invariant {eta} is constant along the solutions of the characteristic equations. "
        "Their constants of integration replace {moved}, and {pivot}, which parametrizes each "
        "solution, is eliminated.",
        pivot=pivot,
        moved=moved,
    )


def _section(
    stage: Stage, motion: Motion, pivot: sympy.Symbol, slopes: Rates, names: Solution
) -> tuple[sympy.Expr, list[Motion]]:
    """A value of the pivot where all is regular, and the other motions along that section."""
    others = [m for m in stage.motions if m is not motion]
    rates = [rate for m in stage.motions for rate in m.rates.values()]
    waves = {f for rate in rates for f in rate.atoms(sympy.sin, sympy.cos, sympy.tan, sympy.cot)}
    angles = [sympy.pi / 2] if any(wave.has(pivot) for wave in waves) else []
    for start in [sympy.S.Zero, *angles, *map(sympy.Integer, (1, 2, 3))]:
        at = {pivot: start}
        try:
            if is_zero(elementary(motion.rates[pivot].xreplace(at))):
                continue
            flow = {z: elementary(slope.xreplace(at)) for z, slope in slopes.items()}
            there = [{z: elementary(r.xreplace(at)) for z, r in m.rates.items()} for m in others]
        except (NoClosedForm, Singular):
            continue
        along = [
            {names.get(z, z): rate.xreplace(names) for z, rate in _along(v, flow, pivot).items()}
            for v in there
        ]
        return start, [Motion(m.origin, v) for m, v in zip(others, along, strict=True)]
    raise NoClosedForm


def _along(direction: Rates, flow: Rates, pivot: sympy.Symbol) -> Rates:
    """`direction`, less as much of the flow as keeps it on the section."""
    across = direction.get(pivot, 0)
    moved = [z for z in {**direction, **flow} if z != pivot]
    return {z: expand(direction.get(z, 0) - across * flow.get(z, sympy.S.Zero)) for z in moved}


def _equation(stage: Stage, rates: Rates, slopes: Rates) -> Formula:
    """The characteristic equations, divided through by the pivot's rate where that is shorter."""
    jet, pivot = stage.jet, next(iter(slopes))
    shown = min(rates, slopes, key=lambda form: sum(map(sympy.count_ops, form.values())))
    texts, latexes = [], []
    for z in [pivot, *(z for z in stage.coordinates if z in rates and z != pivot)]:
        factor = 1 / shown[z]
        text, tex = to_text(factor * _CHANGE, jet, decimals=True), latex(factor * _CHANGE, jet)
        texts.append(text.replace(_CHANGE.name, f"d{z}"))
        latexes.append(tex.replace(latex(_CHANGE), rf"\,\mathrm{{d}}{latex(z, jet)}"))
    return Formula(" = ".join(texts), " = ".join(latexes))

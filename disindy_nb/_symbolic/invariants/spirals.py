"""Splits a generator that turns while it stretches or advances, by way of the angle of its turn."""

from collections.abc import Iterator, Sequence

import sympy
from sympy.utilities.iterables import strongly_connected_components

from .. import bounded_algorithms as bounded
from ..calculus import Rates, derive, expand
from ..groups.generator import Generator, bracket
from ..sampling import Point, Span, is_zero
from .flows import solve
from .quadrature import NoClosedForm
from .stage import Motion, Stage, without_zeros


def spiral(stage: Stage) -> Iterator[Stage]:
    """Split a generator into a rotation and a scaling that commute.

    The angle joins the coordinates, as an exponential that the scaling stretches. What both parts
    then leave unchanged, the whole generator does too.
    """
    return _split(stage, hyperbolic=False)


def stretched_boost(stage: Stage) -> Iterator[Stage]:
    """The same for a Lorentz boost, which unlike a spiral may well have polynomial invariants."""
    return _split(stage, hyperbolic=True)


def _split(stage: Stage, hyperbolic: bool) -> Iterator[Stage]:
    for motion in stage.motions:
        rates, others = motion.rates, [m for m in stage.motions if m is not motion]
        stretch = without_zeros(_stretch(motion, stage))
        turn = without_zeros({z: expand(rate - stretch.get(z, 0)) for z, rate in rates.items()})
        if not stretch or (angle := _angle(turn, others, stage)) is None or bracket(stretch, turn):
            continue
        if angle.has(sympy.log) != hyperbolic:
            continue
        clock = next(stage.names())
        coordinates = {z: z for z in stage.meaning} | {clock: sympy.exp(angle)}
        parts = [turn, {**stretch, clock: clock}]
        motions = [*others, *(Motion(motion.origin, part) for part in parts)]
        explanation = stage.say(
            "The generator is the sum of a rotation and a scaling that commute. The exponential "
            "of the rotation angle is added as the coordinate {clock}, so that later steps can "
            "use the two parts separately.",
            clock=clock,
        )
        equations = [stage.equation(part) for part in parts]
        yield stage.after(
            [motion], "splitting", equations, coordinates, motions, explanation, equations
        )


def screw(stage: Stage) -> Iterator[Stage]:
    """Split off a steady advance: the angle less the distance is invariant, and a turn is left."""
    felt = {z for m in stage.motions for rate in m.rates.values() for z in rate.free_symbols}
    for motion in stage.motions:
        others = [m for m in stage.motions if m is not motion]
        for s, speed in motion.rates.items():
            if s in felt or stage.depends(speed) or any(s in m.rates for m in others):
                continue
            turn = {z: rate for z, rate in motion.rates.items() if z != s}
            if (angle := _angle(turn, others, stage)) is not None:
                lag = expand((angle - s / speed) / angle.as_independent(*stage.meaning)[0])
                coordinates = {z: z for z in stage.meaning if z != s} | {next(stage.names()): lag}
                motions = [*others, Motion(motion.origin, turn)]
                explanation = stage.say(
                    "The generator is the sum of a rotation and a translation of {s}, both at "
                    "constant rates. A linear combination of the angle and {s} is therefore "
                    "invariant, and replaces {s}. A later step uses the rotation.",
                    s=s,
                )
                equations = [stage.equation(motion.rates)]
                yield stage.after(
                    [motion], "splitting", equations, coordinates, motions, explanation, equations
                )
                return


def clocked(stage: Stage) -> Iterator[Stage]:
    """Integrate a last generator along the angle of one plane, where others turn at other rates."""
    motion, *others = stage.motions
    if others or (angle := _angle(motion.rates, (), stage)) is None:
        return
    time = sympy.Dummy()
    names = dict(
        zip([z for z in stage.coordinates if z in motion.rates], stage.names(), strict=False)
    )
    try:
        constants = solve(motion.rates, time, None, names, nonlinear=False)
    except NoClosedForm:
        return
    point, span = Point(1), Span()
    coordinates = {z: z for z in stage.meaning if z not in names}
    for w in names.values():  # the angle is a function of the coordinates, so one is redundant
        gradient = point.gradient(constant := constants[w].xreplace({time: angle}))
        if span.grow({z: gradient[z] for z in names if z in gradient}):
            coordinates[w] = constant
    explanation = stage.say(
        "An invariant {eta} is constant along the solutions of the characteristic equations, "
        "which the angle {angle} parametrizes. The values of the other coordinates at the angle "
        "zero are invariants.",
        angle=angle,
    )
    equations = [stage.equation(motion.rates)]
    yield stage.after(
        [motion], "characteristics", equations, coordinates, (), explanation, equations
    )


def _blocks(rates: Rates) -> list[list[sympy.Symbol]]:
    """The sets of coordinates that drive each other."""
    edges = [(z, y) for z, rate in rates.items() for y in rates if y in rate.free_symbols]
    return list(strongly_connected_components((list(rates), edges)))


def _stretch(motion: Motion, stage: Stage) -> Rates:
    """The scaling by the mean of the diagonal of each block, prolonged if this is still the jet."""
    on_jet = all(z == meaning for z, meaning in stage.meaning.items())
    rates = dict(motion.origin._terms) if on_jet else motion.rates
    moving = {*stage.jet.coordinates, *stage.meaning}
    stretch: dict[sympy.Symbol, sympy.Expr] = {}
    for block in _blocks(rates):
        terms = (term / z for z in block for term in sympy.Add.make_args(expand(rates[z])))
        mean = sympy.Add(*(term for term in terms if not term.free_symbols & moving)) / len(block)
        stretch |= {z: mean * z for z in block}
    if on_jet:
        stretch = dict(Generator._of(stretch, stage.jet)._prolong()._terms)
    return {z: rate for z, rate in stretch.items() if z in stage.meaning}


def _angle(turn: Rates, others: Sequence[Motion], stage: Stage) -> sympy.Expr | None:
    """A function that grows at rate one under `turn`, and that the other motions leave alone."""
    planes = [sorted(b, key=stage.standing.__getitem__) for b in _blocks(turn) if len(b) == 2]
    for x, y in sorted(planes, key=lambda plane: stage.standing[plane[1]]):
        a, b, c = (derive(turn[z], {by: sympy.S.One}) for z, by in ((x, x), (x, y), (y, x)))
        linear = is_zero(turn[x] - a * x - b * y) and is_zero(turn[y] - c * x + a * y)
        if linear and not stage.depends(sympy.Tuple(a, b, c)):
            angle = _plane_angle(x, turn[x], expand(a**2 + b * c))
            if all(is_zero(derive(angle, m.rates)) for m in others):
                return angle
    return None


def _plane_angle(x: sympy.Symbol, speed: sympy.Expr, square: sympy.Expr) -> sympy.Expr:
    """The time along x'' = `square` x, from x and its `speed`."""
    if square == 0:
        return x / speed
    elliptic = Point(1)(square).real < 0
    size = bounded.factor(-square if elliptic else square)
    powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(size))
    whole = [(base, n / 2) for base, n in powers if n.is_even and not base.is_number]
    root = sympy.Mul(*(base**n for base, n in whole))
    root *= sympy.sqrt(expand(size / root**2))
    if elliptic:
        return -sympy.atan(speed / (root * x)) / root
    return sympy.log((root * x + speed) / (root * x - speed)) / (2 * root)

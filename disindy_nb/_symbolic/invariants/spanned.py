"""Drops the coordinates along which the generators together can move by themselves.

No invariant depends on such a coordinate, so nothing has to be integrated. This settles transitive
actions, and families such as f(t) d_u whose brackets never close.
"""

from collections.abc import Iterator

import sympy

from ..calculus import expand
from ..limits import Singular
from .stage import Motion, Stage, generic_rank


def drop(stage: Stage) -> Iterator[Stage]:
    """Fix all such coordinates at once, at a value where the orbits keep their dimension."""
    directions, every = [motion.rates for motion in stage.motions], set(stage.meaning)
    orbit = generic_rank(directions, every)
    moved = [z for z in stage.coordinates if any(z in v for v in directions)]
    gone = [z for z in moved if generic_rank(directions, every - {z}) < orbit]
    kept = {z: z for z in stage.meaning if z not in gone}
    for value in map(sympy.Integer, (0, 1, 2)) if gone else ():
        at = dict.fromkeys(gone, value)
        left = [{z: expand(r.xreplace(at)) for z, r in v.items() if z in kept} for v in directions]
        try:
            regular = generic_rank(left, kept) == orbit - len(gone)
        except Singular:
            continue
        if regular:
            used = [m for m in stage.motions if any(z in m.rates for z in gone)]
            motions = [Motion(m.origin, v) for m, v in zip(stage.motions, left, strict=True)]
            explanation = stage.say(
                "Linear combinations of the generators change {gone} and no other coordinate. An "
                "invariant {eta} is therefore independent of {gone}, and no equation has to be "
                "solved.",
                gone=gone,
            )
            conditions = [stage.equation({z: sympy.S.One}) for z in gone]
            yield stage.after(used, "rank", (), kept, motions, explanation, conditions)
            return

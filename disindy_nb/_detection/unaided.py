"""Discovery with no symmetry given: find one, and fit the equation under it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, count

import sympy

from .. import _cutoffs as cutoffs
from .._discovery.model import Model
from .._discovery.problem import Problem
from .._discovery.selection import Selection, select
from .._discovery.sources import USUAL_DEGREE, usual_libraries
from .._discovery.specification import Specification
from .._effort import renew
from .._errors import DisindyError
from .._symbolic import Jet, Symmetry
from .._symbolic.interface import jet_of, varied
from .._symbolic.limits import OverBudget, within
from .algebra import Direction, Weight
from .ansatz import combined, pieces_of
from .evidence import Found
from .find import surrogate_of
from .geometry import select_geometry
from .inference import infer, nuisance_error_of
from .surrogate import Surrogate

_CALLS = 15_000_000  # for a group's library, after which a subgroup serves


def select_unaided(problem: Problem) -> Selection:
    """Return the selection under the group and in the geometry that the data support."""
    return select_geometry(problem) or _select_cartesian(problem)


def _select_cartesian(problem: Problem) -> Selection:
    """The selection under the largest group that the data show and that fits them as well."""
    try:
        pieces = pieces_of(jet_of(problem.symmetry), 1, ())
    except DisindyError:  # there are too many variables
        return _unsought(select(problem))
    degree = problem.options.degree
    low_degree = degree is not None and degree <= USUAL_DEGREE  # would hide the symmetry
    plain = (
        replace(problem, options=replace(problem.options, degree=None)) if low_degree else problem
    )
    surrogate = surrogate_of(plain)
    is_unfinished = surrogate.selection.untried and not surrogate.is_sound
    if is_unfinished and not low_degree and not surrogate.sample.origin:
        return _unsought(_selection_under(surrogate.estimate.symmetry, surrogate, problem))
    inference = infer(surrogate, pieces)
    subgroups = _subgroups(inference.kept, jet_of(surrogate.frame))
    confirmed = (_confirmed(surrogate, plain, directions) for directions in subgroups)
    selection, error = next(filter(None, confirmed), (None, 0.0))
    group = surrogate.frame if selection is None else selection.model.setting.symmetry
    if low_degree:
        renew()
        selection = select(replace(problem, symmetry=group, is_declared=True))
    elif selection is None:
        selection = _selection_under(group, surrogate, problem)
    note = _note(inference.found, selection.model.setting.symmetry)
    notes = (*surrogate.selection.notes, note)
    others = (*(text for text, _ in surrogate.rivals), *surrogate.selection.rivals)
    rivals = tuple(dict.fromkeys((*others, *selection.rivals)))
    return replace(selection.with_nuisance_error(error), notes=notes, rivals=rivals)


def _unsought(selection: Selection) -> Selection:
    shifts = "; ".join(map(str, selection.model.setting.symmetry.generators))
    note = f"No symmetry was given, and none was sought. The fit assumed {shifts or 'none'}."
    return replace(selection, notes=(*selection.notes, note))


def _selection_under(group: Symmetry, surrogate: Surrogate, problem: Problem) -> Selection:
    """The surrogate's own selection serves if it had the same data and the same group."""
    if surrogate.sample.is_all and surrogate.estimate.symmetry == group:
        return surrogate.selection
    if surrogate.is_sound:
        renew()
    return select(replace(problem, symmetry=group, is_declared=True))


def _subgroups(kept: Sequence[Direction], jet: Jet) -> Iterator[list[Direction]]:
    """The generators that are of use, those of them that scale nothing, then the shifts.

    One that would fix a ratio of coefficients at its estimate is of none: they are fitted instead.
    """
    useful = [direction for direction in kept if _is_plain(direction, jet)]
    tame = [d for d in useful if all(_is_tame(z, rate, jet) for z, rate in d.pieces)]
    unscaled = [d for d in tame if all(z != rate for z, rate in d.pieces)]
    shifts = [d for d in tame if all(z in jet.independent and r == 1 for z, r in d.pieces)]
    groups = [tame, unscaled, shifts]
    yield from (group for k, group in enumerate(groups) if group and group not in groups[:k])


def _is_tame(z: sympy.Symbol, rate: sympy.Expr, jet: Jet) -> bool:
    """Equations of first order admit much that swaps coordinates with fields, to no use."""
    is_clock = jet.kind == "evolution" and jet.time is not None and z == jet.independent[jet.time]
    allowed = {z} if is_clock else {*jet.independent}
    return z in jet.dependent or rate.free_symbols <= allowed


def _confirmed(
    surrogate: Surrogate, problem: Problem, directions: Sequence[Direction]
) -> tuple[Selection, float] | None:
    """The selection under `directions` and its nuisance error, unless the surrogate is better."""
    with suppress(DisindyError, OverBudget):
        group, error = within(_CALLS, lambda: _fittable(surrogate, directions))
        selection = _selection_under(group, surrogate, problem)
        tied, free = selection.model, surrogate.selection.model
        if (
            _leads(tied) >= _leads(free)
            and (_size(tied) <= _size(free) or surrogate.sample.origin)
            and tied.discrepancy <= cutoffs.TIED_GROWTH * free.discrepancy + cutoffs.GRID_ERROR
            and (tied.is_sound or not free.is_sound)
        ):
            return selection, error
    return None


def _leads(model: Model) -> set[sympy.Expr]:
    return {lead for regression in model.physical for lead in regression.library.leads}


def _size(model: Model) -> int:
    return sum(len(each.library.numbers(each.fit.coefficients)) for each in model.physical)


def _fittable(surrogate: Surrogate, directions: Sequence[Direction]) -> tuple[Symmetry, float]:
    """The group, and the nuisance error that its fixed constants leave.

    A speed, such as a boost's, mostly sets no more than a forced term. It is then left free, to
    be fitted with the coefficients on all of the data.
    """
    frame = surrogate.frame
    weights = [weight for direction in directions for weight in direction.weights]
    speeds = [w for d in directions for w in d.weights if _is_speed(w, d, jet_of(frame))]
    order = surrogate.selection.model.setting.lead_order
    for free in (speeds, []):
        group = _with_names(frame, directions, free)
        if usual_libraries(Specification(group, order)):
            break
    return group, nuisance_error_of(weight for weight in weights if weight not in free)


def _with_names(frame: Symmetry, directions: Sequence[Direction], free: list[Weight]) -> Symmetry:
    """The group with a name for each `free` weight. Those that round alike share one."""
    taken = {*frame.parameters, *map(str, jet_of(frame).coordinates)}
    spare = (name for name in chain("c", (f"c{k}" for k in count(2))) if name not in taken)
    sizes = dict.fromkeys(abs(weight.rounded) for weight in free)
    names = dict(zip(sizes, map(sympy.Symbol, spare), strict=False))

    def named(weight: Weight) -> sympy.Expr:
        x = weight.rounded
        return sympy.sign(x) * names[abs(x)] if weight in free else x

    generators = (combined(d.pieces, map(named, d.weights), jet_of(frame)) for d in directions)
    return varied(frame, generators=generators)


def _is_plain(direction: Direction, jet: Jet) -> bool:
    """Whether each of its constants is a speed, or says that two coefficients are alike."""
    constants = (weight for weight in direction.weights if weight.margin)
    return all(abs(w.rounded) == 1 or _is_speed(w, direction, jet) for w in constants)


def _is_speed(weight: Weight, direction: Direction, jet: Jet) -> bool:
    """Whether `weight` is an estimate that multiplies time in the rate of another variable."""
    time = None if jet.time is None else jet.independent[jet.time]
    z, rate = weight.piece
    mixes = any(own == time and other != time for own, other in direction.pieces)
    return bool(weight.margin) and rate == time and z != time and not mixes


def _note(found: Found, used: Symmetry) -> str:
    every, own = ("; ".join(map(str, group.generators)) for group in (found, used))
    if not every:
        return "No symmetry was given, and the data show none for certain, so none was used."
    if len(found.generators) == len(used.generators):
        return f"No symmetry was given, so the one found in the data was used: {own}."
    return f"No symmetry was given. The data show {every}. The fit used {own or 'none of it'}."

"""From a declaration to its verified derivation, or to an error that names a solvable subgroup."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import sympy
from sympy.polys.polyerrors import BasePolynomialError

from ..._errors import DisindyError
from .. import limits
from ..derivation.calculations import unknown_for
from ..derivation.formulas import NOTHING, words
from ..derivation.steps import Derivation, Step
from ..groups.algebra import Algebra, close, orbit_dimension
from ..groups.generator import Generator
from ..jet import Jet
from ..limits import Singular
from ..parsing.declaration import Declaration, list_members
from ..source import listed
from . import differentiation, search
from .polish import polish, singular_set
from .stage import Stage
from .verification import fault

Found = tuple[tuple[sympy.Expr, ...], tuple[Step, ...]]
Constants = tuple[sympy.Symbol, ...]


def derive_invariants(declared: Declaration, algebra: Algebra) -> Derivation:
    """Compute the invariants, or take the user's own, and verify them."""
    jet, basis = declared.jet, algebra.basis
    constants = tuple(sympy.Symbol(name) for name, _ in declared.parameters)
    found: Found | None
    if declared.invariants:
        found = declared.invariants, ()
        if problem := limits.guarded("verify the invariants", lambda: _fault(declared, basis)):
            raise DisindyError(
                f"The declared invariants fail their check. {problem} "
                'Correct the line "invariants:", or remove it to have them computed.'
            )
    else:
        found = _attempt(0.5, _solve, basis, jet, constants)
        if (found := found or _attempt(0.25, _solve_by_raising, basis, jet, constants)) is None:
            raise _build_search_error(declared, constants)
    invariants, steps = found
    orbit = len(jet.coordinates) - len(invariants)
    return Derivation(
        coordinates=jet.coordinates,
        steps=tuple(_with_origins(steps, declared)),
        invariants=invariants,
        rank=orbit,
        singular=singular_set(invariants, jet),
        notes=tuple(_notes(declared, algebra, invariants)),
        verification=(
            "Verified at random points, to 60 digits: every prolonged generator annihilates "
            "every invariant, the Jacobian of the invariants has full rank, and their number, "
            f"{len(invariants)}, equals the {len(jet.coordinates)} coordinates minus the orbit "
            f"dimension, {orbit}."
        ),
        _jet=jet,
        _unknown=unknown_for(jet, constants),
    )


def _with_origins(steps: Sequence[Step], declared: Declaration) -> Iterator[Step]:
    """Say where a step's generators come from, unless it simply uses declared ones."""
    written, used = {v._terms for v in declared.generators}, set[object]()
    for step in steps:
        own, origin = {v._terms for v in step.generators}, NOTHING
        if own & used:
            origin = words("This step uses the remaining part of an earlier generator.")
        elif own - written:
            origin = words("This step uses a linear combination or a Lie bracket of generators.")
        used |= own
        yield replace(step, _explanation=origin + step._explanation)


def _fault(declared: Declaration, basis: Sequence[Generator]) -> str | None:
    prolonged = [v._prolong() for v in basis]
    return fault(declared.invariants, prolonged, declared.jet, orbit_dimension(basis))


def _attempt(
    share: float,
    solve: Callable[[Sequence[Generator], Jet, Constants], Found | None],
    basis: Sequence[Generator],
    jet: Jet,
    constants: Constants,
) -> Found | None:
    """Give `solve` a share of the budget."""
    try:
        return limits.within(share * limits.MAX_WORK, lambda: solve(basis, jet, constants))
    except (limits.OverBudget, Singular, RecursionError, BasePolynomialError):
        return None


def _solve(basis: Sequence[Generator], jet: Jet, constants: Constants) -> Found | None:
    prolonged, orbit = [v._prolong() for v in basis], orbit_dimension(basis)
    for stage in search.finished(basis, jet, constants):
        invariants = polish(list(stage.meaning.values()), prolonged, jet)
        if fault(invariants, prolonged, jet, orbit) is None:
            steps = [_ending_in(invariants, step, stage) for step in stage.steps[-1:]]
            return invariants, tuple(_with_singular_sets([*stage.steps[:-1], *steps], jet))
    return None


def _ending_in(invariants: tuple[sympy.Expr, ...], step: Step, stage: Stage) -> Step:
    """The last step, with its new invariants written just as they are in the polished result."""
    names = chain((name for name, _ in step.constants), stage.names())
    constants = tuple(zip(names, (z for z in invariants if z not in step.before), strict=False))
    explanation = step._explanation
    if len(constants) > len(step.constants):
        explanation += words(
            "Any function of invariants is an invariant, so earlier ones are simplified here too."
        )
    return replace(step, constants=constants, after=invariants, _explanation=explanation)


def _solve_by_raising(basis: Sequence[Generator], jet: Jet, constants: Constants) -> Found | None:
    """Solve at the lowest order from which invariant differentiation reaches all the rest."""
    prolonged, orbit = [v._prolong() for v in basis], orbit_dimension(basis)
    for order in range(1, jet.order):
        lower = replace(jet, order=order)
        if (found := _solve([Generator(v._terms, lower) for v in basis], lower, constants)) is None:
            break
        step = differentiation.raised(found[0], jet, len(jet.coordinates) - orbit)
        if step and fault(step.after, prolonged, jet, orbit) is None:
            return step.after, (*found[1], *_with_singular_sets([step], jet))
    return None


def _with_singular_sets(steps: Sequence[Step], jet: Jet) -> Iterator[Step]:
    for step in steps:
        known = singular_set(step.before, jet)
        new = tuple(s for s in singular_set(step.after, jet) if s not in known)
        yield replace(step, singular=new)


def _build_search_error(declared: Declaration, constants: Constants) -> DisindyError:
    """Grow a subgroup, simple generators first, to learn which ones stand in the way."""
    jet, worked = declared.jet, list[Generator]()

    def grow() -> None:
        worked.clear()
        for v in sorted(declared.generators, key=lambda v: len(str(v))):
            if len(worked) + 1 < len(declared.generators):
                basis = close([*worked, v], constants).basis
                if _attempt(0.1, _solve, basis, jet, constants):
                    worked.append(v)

    with suppress(limits.OverBudget, Singular):
        limits.within(0.25 * limits.MAX_WORK, grow)
    failed = [v for v in declared.generators if v not in worked]
    subgroup = "; ".join(str(v) for v in declared.generators if v in worked)
    return DisindyError(
        f"No closed form was found for the invariants of order {jet.order} within the budget of "
        f"work: the search failed on {listed(failed)}.\n"
        + (
            f'The subgroup "{subgroup}" has closed-form invariants.'
            if worked
            else "It failed on every generator."
        )
        + " Any subgroup is valid: it excludes no equation, and only enlarges the library.\n"
        'Declare that subgroup, lower the order, or give your own with "invariants: ...".'
    )


def _notes(
    declared: Declaration, algebra: Algebra, invariants: Sequence[sympy.Expr]
) -> Iterator[str]:
    jet = declared.jet
    if free := [name for name, value in declared.parameters if value is None]:
        yield (
            f"{listed(free)} {'is a constant' if len(free) == 1 else 'are constants'} with no "
            "value, to be fitted. The invariants hold for generic values."
        )
    evolves = jet.time is not None and len(jet.independent) > 1
    if evolves and jet.kind == "full" and not declared.jet_declared:
        yield "The group does not act on the evolution jet, so the full one is used."
    for family in declared.families:
        members = "; ".join(map(str, list_members([family], jet)))
        yield (
            f"On this jet, {family} depends on finitely many Taylor coefficients of its arbitrary "
            f"functions. The invariants of its members {members} therefore hold for every such "
            "function."
        )
    for v in algebra.dropped:
        yield f"{v} is a linear combination of earlier generators, so it is dropped."
    for v, w, commutator in algebra.added:
        yield f"The Lie bracket [{v}, {w}] = {commutator} was missing, so it is added."
    if not algebra.finite:
        yield "Further Lie brackets are omitted, since they do not raise the orbit dimension."
    if declared.invariants:
        yield "The invariants are those of the declaration."
    if not invariants:
        yield (
            f"The action is transitive: there is no invariant at this order ({jet.order}). "
            "Raise the order or declare a subgroup."
        )

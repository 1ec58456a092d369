"""Checks the declared constraints, and looks for others."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import sympy

from ... import _cutoffs as cutoffs
from ..._errors import DisindyError
from ..._regression.criterion import explains, is_poor
from ..._regression.fit import Fit, solve
from ..._regression.library import Library, from_family
from ..._regression.reweighting import Regression, regress_each
from ..._symbolic import Jet, to_text
from ..._symbolic.interface import declaration_of, jet_of
from ..._symbolic.library import Family
from ..._symbolic.library.modulo import spanned_modulo
from ..._symbolic.notation.printing import leading_term
from ..._symbolic.parsing.constraints import as_equation, fields_in
from ..._symbolic.weak import monomials
from ..model import Model
from .laws import Orbits, totals_among
from .screen import Screen

_HIGHEST_ORDER = 2
_MOST_TERMS, _ = cutoffs.PLAIN_EQUATION


def find_constraints(model: Model) -> Model:
    """Test the declared constraints, and add those that the data show."""
    held, broken = _checked(model)
    jet = jet_of(model.setting.symmetry)
    if len(jet.unknowns) > 1 and jet.time is not None:
        held = _completed(model, held)
    if not (held or broken):
        return model
    return replace(model, constraints=tuple(held), broken_constraints=tuple(broken))


def _checked(model: Model) -> tuple[list[sympy.Expr], list[str]]:
    """The declared constraints that hold, with their constants fitted, and the others as text."""
    declared = declaration_of(model.specification.symmetry)
    libraries = [_library_for(each, declared.jet) for each in declared.constraints]
    held, broken = [], []
    regressions = regress_each(model.subsample, libraries) if libraries else []
    for constraint, regression in zip(declared.constraints, regressions, strict=True):
        if is_poor(regression.fit):
            broken.append(to_text(as_equation(constraint, declared.jet), declared.jet))
        else:
            held.append(_relation(regression) if regression.fit.support else constraint)
    return held, broken


def _library_for(constraint: sympy.Expr, jet: Jet) -> Library:
    """The constraint as an equation for its highest term, with a column for each unknown."""
    text = to_text(as_equation(constraint, jet), jet)
    if beyond := [z for z in constraint.free_symbols if jet.locate(z) and z not in jet.coordinates]:
        raise DisindyError(
            f"The constraint {text} holds {min(map(str, beyond))}, which is beyond the symmetry's "
            "jet. Raise its order."
        )
    terms = monomials(constraint, jet)
    unknown = sorted(constraint.free_symbols.difference(jet.coordinates), key=str)
    known = [t for t, c in terms.items() if fields_in(t, jet) and not (t * c).has(*unknown)]
    if known:
        lead = leading_term(sympy.Add(*known), jet)
        rest = sympy.expand(lead - constraint / terms[lead])
        family = Family((min(fields_in(lead, jet)),), (lead,), (rest,), ())
        if library := from_family(family, jet, unknown):
            return replace(library, required=library.columns)
    raise DisindyError(
        f"The constants in the constraint {text} cannot be fitted. Give their values, as in "
        f'"parameters: {unknown[0]} = 1", or let each multiply a term and leave one term without.'
    )


def _completed(model: Model, known: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """`known` and further laws, the simplest kind first, until the data obey what is no law."""
    jet, laws = jet_of(model.setting.symmetry), list(known)
    runs = len(model.reader.runs)
    orbits, terms = Orbits(jet, model.setting.lead_order, runs), list[sympy.Expr]()
    kinds, vital = list(_kinds_of_term(orbits)), [z for z, n in _in_space(jet).items() if n < 2]
    screen = Screen.of(model, [term for kind in kinds for term in kind], vital)
    for kind in kinds:
        terms += kind
        suspects = screen.suspects(kind, max(_MOST_TERMS, len(jet.unknowns)))
        if suspects and laws:
            columns = [(term,) for term in (sympy.S.One, *terms)]
            implied = spanned_modulo(columns, laws, jet, _in_space(jet))
            terms = [term for k, term in enumerate(terms, 1) if k not in implied]
        fitted = {_relation(each): each.fit for each in _fitted(model, terms, suspects)}
        totals = totals_among([*laws, *fitted], jet)
        laws += [totals[each] for each in fitted if each in totals]
        if found := [
            each for each, fit in fitted.items() if each not in totals and _is_identity(fit)
        ]:
            if not orbits.vouch_for([*laws, *found]) or _is_one_wave(model, found):
                break
            laws += found
    return laws


def _kinds_of_term(orbits: Orbits) -> Iterator[list[sympy.Expr]]:
    """The fields, their derivatives in space of each order, and their products in pairs."""
    jet = orbits.jet
    for order in range(1 + _HIGHEST_ORDER * orbits.has_space):
        yield [z for z, own in _in_space(jet).items() if own == order]
    if orbits.can_vouch:
        yield [u * v for u, v in combinations_with_replacement(jet.unknowns, 2)]


def _in_space(jet: Jet) -> dict[sympy.Symbol, int]:
    """The fields and their derivatives in space, with their orders."""
    indices = (index for index in jet.indices if not index[jet.time or 0])
    return {jet.symbol(a, i): sum(i) for i in indices for a in range(len(jet.unknowns))}


def _fitted(model: Model, terms: Sequence[sympy.Expr], leads: set[sympy.Expr]) -> list[Regression]:
    """The relations that give some of the `leads` as sums of a constant and earlier `terms`."""
    jet = jet_of(model.setting.symmetry)
    libraries = [
        _sums_for(lead, [sympy.S.One, *terms[:k]], jet)
        for k, lead in enumerate(terms)
        if lead in leads
    ]
    regressions = regress_each(model.subsample, libraries) if libraries else []
    return [each for each in regressions if _holds(each, model)]


def _sums_for(lead: sympy.Expr, terms: Sequence[sympy.Expr], jet: Jet) -> Library:
    columns = tuple((term,) for term in terms)
    degrees = tuple(1 if term.is_Atom else 2 for term in terms)
    return Library(jet, (min(fields_in(lead, jet)),), (lead,), (sympy.S.Zero,), columns, degrees)


def _holds(regression: Regression, model: Model) -> bool:
    """Whether the relation explains how its left side varies, as exactly as the equations hold.

    One that is less exact, such as that of a fast field which follows a slow one, is no constraint.
    """
    terms = tuple(k for k in regression.fit.support if k)
    fit = solve(regression.moments.partialled_out([0]), terms)
    equations = [f.best.fit for f in model.families if explains(f.best.fit)]
    allowed = max([cutoffs.GRID_ERROR, *(each.discrepancy for each in equations)])
    return explains(fit) and fit.discrepancy <= allowed


def _is_identity(fit: Fit) -> bool:
    """Whether a relation is short, and the data pin down each of its terms.

    Where the data have few independent modes, enough terms imitate any other. Such a sum is long,
    or tails off in terms that are barely significant.
    """
    return len(fit.support) <= _MOST_TERMS and bool((fit.wald() > cutoffs.PINNED_TERM).all())


def _is_one_wave(model: Model, relations: Sequence[sympy.Expr]) -> bool:
    """Whether the fields only travel: u_t = −c u_x turns any equation into a relation in space."""
    jet = jet_of(model.setting.symmetry)
    space = [axis for axis in range(len(jet.independent)) if axis != jet.time]
    if not space:
        return False
    libraries = [
        _sums_for(
            jet.symbol(field, jet.step(jet.time or 0)),
            [jet.symbol(field, jet.step(axis)) for axis in space],
            jet,
        )
        for field in sorted({field for each in relations for field in fields_in(each, jet)})
    ]
    return all(explains(regress_each(model.subsample, [each])[0].fit) for each in libraries)


def _relation(regression: Regression) -> sympy.Expr:
    """The fitted relation, with a round number for each coefficient that the data pin to one.

    The other coefficients are then estimated given that one, which is their conditional mean.
    """
    library, fit = regression.library, regression.fit
    values, covariance = fit.values.numpy().copy(), fit.covariance().numpy().copy()
    exact: dict[int, sympy.Expr] = {}
    for k in reversed(range(len(values))):  # the constant comes last
        margin = cutoffs.CONSTANT_SIGMAS * np.sqrt(abs(covariance[k, k]))
        digit, _, exponent = f"{values[k]:.0e}".partition("e")
        step = sympy.Integer(10) ** int(exponent)
        gap = float(int(digit) * step) - values[k]
        is_narrow = margin < cutoffs.CHANCE_DECIMAL * step
        if is_narrow and abs(gap) <= margin + cutoffs.IDENTITY * abs(values[k]):
            exact[k] = int(digit) * step
            if abs(gap) < margin:
                slopes = covariance[k] / covariance[k, k]
                values += slopes * gap
                covariance -= np.outer(slopes, covariance[k])
    terms = (
        exact.get(k, sympy.Float(values[k])) * library.columns[column][0]
        for k, column in enumerate(fit.support)
    )
    return sympy.expand(library.leads[0] - library.forced[0] - sympy.Add(*terms))

"""Compiles columns of terms into what the numerical loop needs, once per library."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from .._symbolic.jet import Index, Jet
from .._symbolic.weak import (
    Atom,
    is_pointwise,
    monomials,
    sensitivities,
    unbiased,
    weak_form,
    weighted_terms,
    within_domain,
)
from .bases import Array, Places

Column = tuple[sympy.Expr, ...]
"""One expression for each equation of a family."""

Channel = tuple[int, Index]
"""A derivative of a field's noise."""

_Form = tuple[tuple[Atom, float], ...]

LEAD = 0
"""The place of the left sides among the columns of a family."""


class Powers(NamedTuple):
    """A product of `degree` fields or derivatives, whose orders add up to `order`."""

    degree: int
    order: int


@dataclass(frozen=True, eq=False)
class Integrand:
    """What is integrated against the derivatives `moved` of the test functions.

    `unbiased` is a product, with a factor for each field, so that integrands share their work.
    One with `roots` counts as zero where noise takes a field below zero. One with `poles`
    is no polynomial in the coordinates. Only a product of fields and derivatives has `powers`.
    """

    expression: sympy.Expr
    unbiased: tuple[sympy.Expr, ...]
    pointwise: bool
    roots: bool
    poles: bool
    moved: tuple[Index, ...]
    powers: Powers | None

    @cached_property
    def operations(self) -> int:
        """About how many it takes at each point."""
        nodes = (node for part in self.unbiased for node in sympy.preorder_traversal(part))
        return len(self.unbiased) - 1 + sum(len(node.args) - 1 for node in nodes if node.args)


@dataclass(frozen=True, eq=False)
class Group:
    """The columns of one family of equations. The first column is the lead.

    ``mix[equation, atom, column]`` forms the columns from some of the plan's `atoms`. Noise reaches
    them by `routes`, each of which is one of the `channels` times one of the plan's factors.
    ``links[equation, column, route]`` has the weights.
    """

    atoms: Places
    mix: Array
    channels: tuple[Channel, ...]
    routes: Places
    """[2, route]: the channel, and the factor."""
    links: Array


@dataclass(frozen=True, eq=False)
class Plan:
    """Atoms are numbered integrand by integrand."""

    jet: Jet
    integrands: tuple[Integrand, ...]
    factors: tuple[sympy.Expr, ...]
    groups: tuple[Group, ...]
    orders: Index
    """The highest derivative of the test functions along each axis."""
    smoothed: tuple[tuple[str, int, Index], ...]
    """The name, field and index of each value that is read off the smoothed data."""
    constants: Mapping[str, float] = field(default_factory=dict)
    """The values of any constants within the terms. Other values need no new plan."""


@lru_cache(maxsize=64)
def compile_plan(jet: Jet, groups: tuple[tuple[Column, ...], ...], weak: bool = True) -> Plan:
    """The plan for `groups`. Unless `weak`, every derivative stays on the data."""
    expand = weak_form if weak else _strong_form
    forms = [[[expand(part, jet) for part in column] for column in group] for group in groups]
    moved: dict[sympy.Expr, dict[Index, None]] = {}
    for atom, _ in (pair for group in forms for col in group for part in col for pair in part):
        moved.setdefault(atom.integrand, {})[atom.moved] = None
    atoms = [Atom(index, integrand) for integrand in moved for index in sorted(moved[integrand])]
    numbers, factors = {atom: k for k, atom in enumerate(atoms)}, dict[sympy.Expr, int]()
    compiled = tuple(_group(own, numbers, factors, jet if weak else None) for own in forms)
    indices = [atom.moved for atom in atoms] + [i for g in compiled for _, i in g.channels]
    symbols = {s for g in (*moved, *factors) for s in g.free_symbols} | set(jet.dependent)
    return Plan(
        jet=jet,
        integrands=tuple(_integrand(g, jet, weak, tuple(sorted(moved[g]))) for g in moved),
        factors=tuple(
            unbiased(factor, jet) if is_pointwise(factor, jet) else factor for factor in factors
        ),
        groups=compiled,
        orders=tuple(max(1, *along) for along in zip(*indices, strict=True)),
        smoothed=tuple(sorted((s.name, *at) for s in symbols if (at := jet.locate(s)) is not None)),
    )


def vanishes_below_zero(term: sympy.Expr, jet: Jet) -> bool:
    """Whether `term` has a root or a factor such as u*log(u), which tend to zero with the field."""
    fields = set(sympy.Mul.make_args(term)).intersection(jet.dependent)
    has_root = any(not power.exp.is_Integer for power in term.atoms(sympy.Pow))
    return has_root or any(log.has(*fields) for log in term.atoms(sympy.log))


@lru_cache(maxsize=16384)
def _integrand(g: sympy.Expr, jet: Jet, weak: bool, moved: tuple[Index, ...]) -> Integrand:
    by_fields: dict[frozenset[int], sympy.Expr] = {}
    for factor in sympy.Mul.make_args(g):
        fields = frozenset(place[0] for place in map(jet.locate, factor.free_symbols) if place)
        by_fields[fields] = by_fields.get(fields, 1) * factor
    apart = all(len(fields) < 2 for fields in by_fields)
    factors = by_fields.values() if apart else [g]
    parts = tuple(within_domain(unbiased(part, jet)) for part in factors if weak)
    poles = not g.is_polynomial(*jet.independent)
    roots = vanishes_below_zero(g, jet)
    return Integrand(g, parts, is_pointwise(g, jet), roots, poles, moved, _powers(g, jet))


def _powers(g: sympy.Expr, jet: Jet) -> Powers | None:
    degree = order = 0
    for base, exponent in () if g == 1 else g.as_powers_dict().items():
        place = jet.locate(base) if base.is_Symbol else None
        if place is None or not sympy.S(exponent).is_Integer or exponent < 0:
            return None
        degree, order = degree + int(exponent), order + int(exponent) * sum(place[1])
    return Powers(degree, order)


def _strong_form(expression: sympy.Expr, jet: Jet) -> _Form:
    terms = monomials(expression, jet).items()
    return tuple((Atom(jet.step(0, 0), term), float(value)) for term, value in terms)


def _group(
    columns: list[list[_Form]],
    numbers: Mapping[Atom, int],
    factors: dict[sympy.Expr, int],
    jet: Jet | None,
) -> Group:
    """New `factors` are numbered as they come. Without a `jet`, noise is not followed."""
    used = dict.fromkeys(atom for parts in columns for part in parts for atom, _ in part)
    atoms = {atom: k for k, atom in enumerate(used)}
    mix = np.zeros((len(columns[0]), len(atoms), len(columns)))
    for column, parts in enumerate(columns):
        for equation, part in enumerate(parts):
            for atom, weight in part:
                mix[equation, atoms[atom], column] = weight
    channels: dict[Channel, int] = {}
    routes: dict[tuple[int, int], int] = {}
    entries = []
    for atom, number in atoms.items():
        for channel, factor, weight in _noise_routes(atom, jet) if jet else ():
            route = (
                channels.setdefault(channel, len(channels)),
                factors.setdefault(factor, len(factors)),
            )
            entries.append((number, routes.setdefault(route, len(routes)), weight))
    links = np.zeros((len(atoms), len(routes)))
    for number, place, weight in entries:
        links[number, place] += weight
    places = np.array([numbers[atom] for atom in atoms], dtype=np.intp)
    pairs = np.array(list(routes), dtype=np.intp).reshape(-1, 2).T.copy()
    return Group(places, mix, tuple(channels), pairs, mix.swapaxes(1, 2) @ links)


@lru_cache(maxsize=16384)
def _noise_routes(atom: Atom, jet: Jet) -> tuple[tuple[Channel, sympy.Expr, float], ...]:
    """The channels and factors by which noise reaches `atom`, with their weights."""
    return tuple(
        ((owner, tuple(a + b for a, b in zip(atom.moved, more, strict=True))), term, weight)
        for owner, more, factor in sensitivities(atom.integrand, jet)
        for term, weight in weighted_terms(factor, jet)
    )

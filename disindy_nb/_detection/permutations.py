"""Proposes reflections and exchanges: signed permutations of the variables that keep the equations.

They are the automorphisms of a labelled structure, and are found as those of a graph are. For each
variable in turn, a backtracking search looks for a permutation that fixes the earlier ones and
sends this one somewhere new. Those few generate all the others (Sims, 1970).
"""

from collections.abc import Iterator
from math import hypot

import numpy as np
import sympy

from .. import _cutoffs as cutoffs
from .._discovery.restrictions.equations import UncertainEquations
from .._symbolic import FiniteMap, Jet
from .._symbolic.interface import map_of
from .._symbolic.weak import monomials

_MOST_COMPARISONS = 100_000

_Target = tuple[int, int]
"""The number of a variable, among the independent ones and then the fields, and a sign."""


def signed_permutations(equations: UncertainEquations, jet: Jet) -> list[FiniteMap]:
    """Maps that generate all under which each coefficient meets a like one, plainest first."""
    search, variables = _PermutationSearch(equations, jet), jet.independent + jet.dependent
    found: list[list[_Target]] = []
    for k in reversed(range(len(variables))):
        fixed = [(j, 1) for j in range(k)]
        for target in search.targets(fixed):
            if target not in _orbit(k, found) and (whole := search.completed([*fixed, target])):
                found.append(whole)
    found.sort(key=lambda each: [[j != k for k, (j, _) in enumerate(each)].count(True), each])
    images = ({z: s * variables[j] for z, (j, s) in zip(variables, f, strict=True)} for f in found)
    return [map_of(each, jet) for each in images]


def _orbit(variable: int, permutations: list[list[_Target]]) -> list[_Target]:
    orbit = [(variable, 1)]
    for k, sign in orbit:
        images = dict.fromkeys((each[k][0], sign * each[k][1]) for each in permutations)
        orbit += [image for image in images if image not in orbit]
    return orbit


class _PermutationSearch:
    """A partial permutation is given up as soon as it sends a term to an unlike one."""

    def __init__(self, equations: UncertainEquations, jet: Jet) -> None:
        self.jet, self.comparisons = jet, 0
        self.variables, self.axes = jet.independent + jet.dependent, len(jet.independent)
        self.leads = {self._last_in(lead): lead for lead in equations.leads}
        duals = equations.duals()
        minus_one = -np.eye(1, duals.shape[1])[0]
        sums = dict.fromkeys(self.leads.items(), minus_one)
        for (lead, part), dual in zip(equations.terms, duals, strict=True):
            for term, weight in monomials(part, jet).items():
                key = self._last_in(lead), term
                sums[key] = sums.get(key, 0) + float(weight) * dual
        # The coefficient of each term of each field's equation, with its relative error.
        self.terms = {k: (d[0], np.linalg.norm(d[1:]) / abs(d[0])) for k, d in sums.items() if d[0]}
        self.due: list[list[tuple[int, sympy.Expr]]] = [[] for _ in self.variables]
        for field, term in self.terms:
            self.due[max(field, self._last_in(term))].append((field, term))
        held = {z for _, term in self.terms for z in term.free_symbols}
        self.present = {*range(self.axes), *map(self._last_in, held)}

    def targets(self, start: list[_Target]) -> Iterator[_Target]:
        """Where the next variable could go, with the least change first."""
        k, taken = len(start), {j for j, _ in start}
        if k not in self.present:
            yield k, 1
            return
        free = [j for j in sorted(self.present - taken) if self._role(j) == self._role(k)]
        for j in sorted(free, key=lambda j: j != k):
            yield from ((j, 1), (j, -1))

    def completed(self, start: list[_Target]) -> list[_Target] | None:
        """A permutation that begins so, unless there is none or the budget is spent."""
        if self.comparisons > _MOST_COMPARISONS:
            return None
        if not all(self._meets_its_like(*key, start) for key in self.due[len(start) - 1]):
            return None
        if len(start) == len(self.variables):
            return start
        return next(filter(None, (self.completed([*start, t]) for t in self.targets(start))), None)

    def _role(self, k: int) -> tuple[bool, ...]:
        return (
            k == self.jet.time,
            k < self.axes,
            k in self.leads,
            self.variables[k] in self.jet.inputs,
        )

    def _last_in(self, term: sympy.Expr) -> int:
        """The number of the last field in `term`, or 0. The axes come before all of them."""
        places = filter(None, map(self.jet.locate, term.free_symbols))
        return max((self.axes + field for field, _ in places), default=0)

    def _meets_its_like(self, field: int, term: sympy.Expr, start: list[_Target]) -> bool:
        """Whether the term's image has the same coefficient, relative to the image of the lead."""
        self.comparisons += 1
        (value, error), found = self.terms[field, term], []
        for own in (self.leads[field], term):
            moved = own.xreplace({z: self._image(z, start) for z in own.free_symbols})
            sign, image = moved.as_coeff_Mul()
            if (like := self.terms.get((start[field][0], image))) is None:
                return False
            found.append((float(sign) * like[0], like[1]))
        (lead, lead_error), (other, other_error) = found
        margin = cutoffs.VIOLATED_SIGMAS * hypot(error, lead_error, other_error)
        return bool(abs(other / lead / value + 1) <= margin)

    def _image(self, symbol: sympy.Symbol, start: list[_Target]) -> sympy.Expr:
        if (place := self.jet.locate(symbol)) is None:
            j, sign = start[self.variables.index(symbol)]
            return sign * self.variables[j]
        (j, sign), index = start[self.axes + place[0]], [0] * self.axes
        for (axis, direction), count in zip(start, place[1], strict=False):
            index[axis], sign = count, sign * direction**count
        return sign * self.jet.symbol(j - self.axes, tuple(index))

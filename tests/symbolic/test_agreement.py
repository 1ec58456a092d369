"""The library, solved from the infinitesimal criterion, is what the invariants allow."""

from itertools import combinations_with_replacement

import numpy as np
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import disindy_nb as dn
from disindy_nb._symbolic.interface import jet_of
from disindy_nb._symbolic.library import build_library

ORDER, DEGREE = 3, 3
numbers = st.integers(1, 5)
boosts = st.builds("{}*t*d_x + d_u".format, numbers)
tilts = st.builds("d_u; {}*t*d_x - x*d_u".format, numbers)
gains = st.sampled_from(["d_u", "u*d_u", "d_u; x*d_u", ""])
scalings = st.builds("{0}*t*d_t + x*d_x + (1 - {0})*u*d_u".format, st.integers(2, 3))
groups = st.one_of(boosts, tilts, gains, scalings, st.builds("{}; {}".format, boosts, scalings))
seeded = settings(max_examples=20, deadline=None, derandomize=True, database=None)


def both(generators):
    symmetry = dn.symmetry(f"d_t; d_x; {generators}", order=ORDER)
    (family,) = build_library(symmetry, degree=DEGREE, graded=True)
    return symmetry, family.forced[0], [each.parts[0] for each in family.candidates]


def rank(rows):
    rows = np.array(rows, dtype=float)
    return np.linalg.matrix_rank(rows / np.linalg.norm(rows, axis=1, keepdims=True), 1e-9)


def point(symmetry, random):
    return {z: random.uniform(0.5, 1.5) for z in jet_of(symmetry).coordinates}


@seeded
@given(groups, st.integers(0, 1000))
def test_every_equation_of_the_library_is_a_relation_among_the_invariants(generators, seed):
    """On F = 0, the gradient of F is then a combination of theirs."""
    (symmetry, forced, candidates), random = both(generators), np.random.default_rng(seed)
    right, lead = forced + sum(random.normal() * each for each in candidates), sympy.Symbol("u_t")
    at = point(symmetry, random)
    at[lead] = right.xreplace(at)

    def gradient(function):
        return [function.diff(z).xreplace(at) for z in at]

    known = [gradient(eta) for eta in symmetry.invariants]
    assert rank([*known, gradient(lead - right)]) == len(known)
    assert rank([*known, gradient(lead - right - sympy.Symbol("x"))]) > len(known)


@seeded
@given(st.one_of(boosts, tilts, st.sampled_from(["d_u", "d_u; x*d_u", ""])))
def test_the_library_spans_exactly_the_polynomials_in_the_invariants(generators):
    """Where these are polynomials themselves, so that their products can be listed."""
    (symmetry, forced, candidates), random = both(generators), np.random.default_rng(0)
    jet, lead = jet_of(symmetry), sympy.Symbol("u_t")
    (first,) = (eta for eta in symmetry.invariants if eta.has(lead))
    assert sympy.expand(first / first.diff(lead) - lead + forced) == 0
    others = [eta for eta in symmetry.invariants if eta != first]
    products = [
        sympy.Mul(*chosen)
        for size in range(DEGREE + 1)
        for chosen in combinations_with_replacement(others, size)
        if sum(sum(jet.locate(eta)[1]) for eta in chosen) <= ORDER
    ]
    points = [point(symmetry, random) for _ in range(len(products) + len(candidates))]
    ours, theirs = (
        [[sympy.N(f.xreplace(at)) for at in points] for f in fs] for fs in (candidates, products)
    )
    assert rank(ours) == rank(theirs) == rank(ours + theirs)

"""`discover` and `check_symmetry` make the same test, and so name the same generators."""

import pytest

import disindy_nb as dn
from benchmarks import planted
from benchmarks.scoring import noisy
from tests.discovery.solutions import BOOST, SHIFTS, burgers

CASES = {
    "a true boost": (burgers, BOOST, set()),
    "a boost at the wrong speed": (lambda: burgers() * 1.05, BOOST, {"t*d_x + d_u"}),
    "a boost of a reaction": (lambda: planted.reaction_diffusion(0), BOOST, {"t*d_x + d_u"}),
    "a true boost beside a false scaling": (
        lambda: dn.examples.ks(1),
        f"{BOOST}; 2*t*d_t + x*d_x - u*d_u",
        {"2*t*d_t + x*d_x - u*d_u"},
    ),
    "a false gain": (burgers, f"{SHIFTS}; u*d_u", {"u*d_u"}),
    "a potential": (lambda: dn.examples.schrodinger(1), f"{SHIFTS}; -v*d_u + u*d_v", {"d_x"}),
}


@pytest.mark.parametrize("case", CASES)
def test_both_blame_exactly_the_false_generators(case):
    make, symmetry, false = CASES[case]
    data = noisy(make(), 0.02, seed=0)
    checked = dn.check_symmetry(data, symmetry).verdicts
    assert {each.generator for each in checked if each.verdict == "violated"} == false
    violations = (family.violation for family in dn.discover(data, symmetry)._estimate.families)
    assert {
        name for each in violations if each and each.is_certain for name in each.generators
    } == false

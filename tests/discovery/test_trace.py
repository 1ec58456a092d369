"""The search records what it tried, and stops at the first setting that explains the data."""

from benchmarks import awkward
from benchmarks.scoring import noisy
from disindy_nb._discovery.options import checked_options
from disindy_nb._discovery.problem import prepare
from disindy_nb._discovery.selection import select
from tests.discovery.solutions import BOOST, burgers


def steps(data, symmetry):
    problem = prepare(noisy(data, 0.005, 0), symmetry, checked_options(None, None, "weak", None, 0))
    return [(entry.setting.lead_order, entry.refinement) for entry in select(problem).trace]


def test_an_easy_fit_takes_one_step():
    assert steps(burgers(), BOOST) == [(1, "fit_usual_library")]


def test_a_quintic_oscillator_needs_the_second_order_and_the_wider_library():
    data = awkward.orbit(lambda t, u, v: [v, u - u**5 - 0.2 * v], [1.8, 0], 30, 3000)[["u"]]
    expected = [(1, "fit_usual_library"), (2, "fit_usual_library"), (2, "widen_library")]
    assert steps(data, "d_t") == expected

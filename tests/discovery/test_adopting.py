"""Any equation of the path, any rival and any other set of candidates can be adopted."""

import pytest

import disindy_nb as dn
from benchmarks import awkward
from benchmarks.scoring import noisy
from tests.discovery.solutions import ANY_BOOST, SHIFTS, burgers, codes


@pytest.fixture(scope="module")
def result():
    return dn.discover(noisy(burgers(), 0.01, seed=0), SHIFTS)


@pytest.fixture(scope="module")
def mode():
    """u = exp(-0.3 t) sin x obeys u_t = -0.3 u and u_t = 0.3 u_xx."""
    return dn.discover(noisy(awkward.LINES["one decaying mode"](), 0.01, seed=0), SHIFTS)


def example(name, symmetry=None):
    data = getattr(dn.examples, name)(1, noise=0.01)
    return dn.discover(data, symmetry or data.attrs["symmetry"])


@pytest.mark.parametrize(
    ("name", "symmetry"),
    [("kdv", ANY_BOOST), ("nkdv", None), ("hopf", None), ("lorenz", None), ("porous_medium", None)],
)
def test_every_alternative_is_reproduced_by_its_terms(name, symmetry):
    first = example(name, symmetry)
    assert len(first._alternatives) > 2
    for alternative in first._alternatives:
        assert set(alternative.equations) <= set(first.with_terms(alternative.terms).equations)


def test_a_rival_trades_places_with_the_first_choice(mode):
    rival = mode.with_terms("u_xx")
    assert rival.coefficients["value"].item() == pytest.approx(0.3, rel=0.01)
    (warning,) = rival.warnings
    assert warning.code == "ambiguous"
    assert "u_t = -0.3*u" in warning.message and "*u_xx." not in warning.message


def test_too_few_terms_and_too_many_are_warned_of(result):
    assert codes(result.with_terms(["u*u_x"])) == {"poor-fit"}
    assert codes(result.with_terms(["u*u_x", "u_xx", "u^3"])) == {"ambiguous"}
    assert result.with_terms(["u_xx", "u_x*u"]).coefficients.equals(result.coefficients)
    assert result.with_terms(["u_xx", "u_x*u"]).warnings == ()


def test_an_adopted_equation_is_saved(result, tmp_path):
    adopted = result.with_terms(["u*u_x", "u_xxxx"])
    adopted.save(tmp_path / "adopted.json")
    again = dn.load_result(tmp_path / "adopted.json").with_threshold(0)
    assert (again.equations, again.warnings) == (adopted.equations, adopted.warnings)


def test_other_fields_keep_their_equations():
    first = example("lorenz").with_threshold(2)
    changed = first.with_terms({"x": ["y"]})
    assert changed.equations[1:] == first.equations[1:]
    with pytest.raises(dn.DisindyError, match="Say whose terms"):
        first.with_terms(["y"])


@pytest.mark.parametrize(
    ("terms", "message"),
    [(["sin(u)"], "no candidate .* terms="), ({"w": ["u"]}, "no field 'w'"), (3, "list of texts")],
)
def test_bad_terms_are_refused(result, terms, message):
    with pytest.raises(dn.DisindyError, match=message):
        result.with_terms(terms)


def test_terms_for_pure_noise_are_warned_of():
    noise = dn.discover(awkward.LINES["white noise"](), SHIFTS)
    assert codes(noise.with_terms([])) == {"poor-fit"}

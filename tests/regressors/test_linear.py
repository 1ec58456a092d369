"""scikit-learn's and PySINDy's linear estimators, on planted equations."""

import pickle

import numpy as np
import pysindy
import pytest
from sklearn import linear_model as lm
from sklearn.ensemble import RandomForestRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from sklearn.svm import SVR

import disindy_nb as dn
from benchmarks.scoring import score
from disindy_nb._examples import planted

SHIFTS = "d_t; d_x"
GALILEAN = "d_t; d_x; c*t*d_x + d_u"
TRUTH = "u_t = -1.5*u*u_x + 0.08*u_xx - 0.02*u_xxx"


@pytest.fixture(scope="module")
def data():
    return planted({2: 0.08, 3: -0.02}, {1: -1.5}, {}, noise=0.02)


def codes(result):
    return {warning.code for warning in result.warnings}


def values(result):
    return result.coefficients.set_index("term").value


class Thresholded:
    """Least squares with a threshold, and nothing of scikit-learn's but fit and coef_."""

    def __init__(self, threshold):
        self.threshold = threshold

    def fit(self, columns, target):
        self.coef_ = np.linalg.lstsq(columns, target, rcond=None)[0]
        self.coef_[abs(self.coef_) < self.threshold] = 0


@pytest.mark.parametrize(
    "regressor",
    [
        lm.Lasso(alpha=0.005),
        lm.OrthogonalMatchingPursuit(n_nonzero_coefs=2),
        lm.ARDRegression(),
        make_pipeline(StandardScaler(), lm.Lasso(alpha=0.005)),
        GridSearchCV(lm.Lasso(), {"alpha": [0.5, 0.005]}),
        pysindy.STLSQ(threshold=0.01),
        pysindy.SSR(),
        pysindy.EnsembleOptimizer(pysindy.STLSQ(threshold=0.01), bagging=True, n_models=5),
        pysindy.WrappedOptimizer(lm.OrthogonalMatchingPursuit(n_nonzero_coefs=5)),
        Thresholded(0.01),
    ],
    ids=lambda regressor: type(regressor).__name__,
)
def test_an_estimator_finds_the_equation_and_is_left_unchanged(data, regressor):
    before = pickle.dumps(regressor)
    result = dn.discover(data, GALILEAN, regressor=regressor)
    assert pickle.dumps(regressor) == before
    marks = score(result.with_threshold(0.005), TRUTH)
    assert marks.right
    assert marks.error < 0.03
    assert result.parameters["c"] == pytest.approx(1.5, rel=0.03)
    assert any(type(regressor).__name__ in note for note in result.notes)


@pytest.mark.parametrize("regressor", [lm.LassoCV(), lm.Ridge(alpha=1e-3), lm.RANSACRegressor()])
def test_terms_that_only_the_regressor_keeps_are_named(data, regressor):
    result = dn.discover(data, SHIFTS, regressor=regressor)
    assert len(result.coefficients) > 3
    assert codes(result) == {"ambiguous"}
    assert values(result)["u*u_x"] == pytest.approx(-1.5, rel=0.03)


def test_least_squares_on_the_true_terms_is_the_default_fit(data):
    own = dn.discover(data, GALILEAN, regressor=lm.OrthogonalMatchingPursuit(n_nonzero_coefs=2))
    default = dn.discover(data, GALILEAN)
    numbers = ["value", "low", "high"]
    assert np.allclose(own.coefficients[numbers], default.coefficients[numbers], rtol=1e-7)
    assert own.warnings == ()


def test_a_penalty_does_not_depend_on_units(data):
    other = 1e3 * data.assign_coords(t=data.t * 1e4, x=data.x * 1e-2)
    first, second = (
        dn.discover(d, GALILEAN, regressor=lm.Lasso(alpha=0.05)) for d in (data, other)
    )
    assert list(values(second)) == pytest.approx(values(first) * [1e-9, 1e-8, 1e-10], rel=1e-3)


def test_a_threshold_is_in_the_units_of_the_coefficients(data):
    def terms(threshold):
        return set(values(dn.discover(data, GALILEAN, regressor=pysindy.STLSQ(threshold))).index)

    assert terms(0.018) == {"u*u_x", "u_xx", "u_xxx"}
    assert terms(0.022) == {"u*u_x", "u_xx"}


def test_shrinkage_is_warned_of_and_the_intervals_allow_for_it(data):
    result = dn.discover(data, GALILEAN, regressor=lm.Lasso(alpha=0.1))
    marks = score(result, TRUTH)
    assert marks.error > 0.05
    assert marks.codes == ("poor-fit",)
    widths = result.coefficients.high - result.coefficients.low
    assert (abs(values(result).to_numpy() - [-1.5, 0.08, -0.02]) < 0.55 * widths).all()


def test_a_penalty_that_keeps_nothing_is_a_poor_fit(data):
    assert codes(dn.discover(data, SHIFTS, regressor=lm.Lasso(alpha=2))) == {"poor-fit"}


def test_a_small_true_term_that_was_dropped_is_warned_of():
    data = planted({2: 0.08}, {1: -1.5}, {1: -0.012}, noise=0.001)
    result = dn.discover(data, SHIFTS, regressor=lm.OrthogonalMatchingPursuit(n_nonzero_coefs=2))
    assert set(values(result).index) == {"u*u_x", "u_xx"}
    assert codes(result) == {"poor-fit"}


def test_a_broken_symmetry_is_still_reported():
    result = dn.discover(dn.examples.fisher(), "d_t; d_x; t*d_x + d_u", regressor=lm.LassoCV())
    assert "symmetry-violated" in codes(result)


def test_systems_central_differences_and_a_found_symmetry():
    data = dn.examples.lorenz()
    result = dn.discover(data, method="central", regressor=pysindy.STLSQ(threshold=0.5))
    marks = score(result, data.attrs["equation"])
    assert marks.right
    assert marks.error < 0.05


@pytest.mark.parametrize(
    "regressor",
    [lm.SGDRegressor(), pysindy.EnsembleOptimizer(pysindy.STLSQ(0.01), bagging=True, n_models=3)],
    ids=["random_state", "global generator"],
)
def test_the_seed_decides_and_no_global_state_moves(data, regressor):
    state = pickle.dumps(np.random.get_state())  # noqa: NPY002
    one, same, other = (dn.discover(data, GALILEAN, regressor=regressor, seed=s) for s in (1, 1, 2))
    assert one.equations == same.equations != other.equations
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002


def test_the_estimators_own_seed_wins(data):
    regressor = lm.SGDRegressor(random_state=7)
    one, other = (dn.discover(data, GALILEAN, regressor=regressor, seed=s) for s in (1, 2))
    assert one.equations == other.equations


def test_the_estimators_warnings_become_notes(data, recwarn):
    result = dn.discover(data, SHIFTS, regressor=lm.Lasso(alpha=1e-6, max_iter=2))
    assert any("did not converge" in note for note in result.notes)
    assert not recwarn


def test_the_result_saves_and_loads(data, tmp_path):
    result = dn.discover(data, SHIFTS, regressor=lm.Lasso(alpha=0.01))
    result.save(tmp_path / "lasso.json")
    again = dn.load_result(tmp_path / "lasso.json")
    assert again.equations == result.equations
    assert repr(again.with_threshold(0.01)) == repr(result.with_threshold(0.01))


@pytest.mark.parametrize(
    ("regressor", "message"),
    [
        (RandomForestRegressor(n_estimators=2, max_depth=4), "gives no formula"),
        (SVR(), "gives no formula"),
        (make_pipeline(PolynomialFeatures(), lm.LinearRegression()), "gives no formula"),
        (lm.Lasso(alpha=-1), "failed.*alpha"),
        (lm.LogisticRegression(), "continuous target"),
        (lm.Lasso, r"such as Lasso\(\)"),
        ("lasso", "must be a scikit-learn estimator"),
    ],
)
def test_what_gives_no_equation_is_refused(data, regressor, message):
    with pytest.raises(dn.DisindyError, match=message):
        dn.discover(data, GALILEAN, regressor=regressor)

"""Terms that the user requires or excludes."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from sklearn.linear_model import Lasso

import disindy_nb as dn
from benchmarks.scoring import noisy, score
from disindy_nb._display.result_text import as_text

PENDULUM = "theta_tt = -9.81*sin(theta) - 0.1*theta_t"
GALILEAN = "d_t; d_x; t*d_x + d_u"


@pytest.fixture(scope="module")
def swing():
    t = np.linspace(0, 20, 2000)
    path = solve_ivp(
        lambda _, y: [y[1], -9.81 * np.sin(y[0]) - 0.1 * y[1]], (0, 20), [2, 0], t_eval=t, rtol=1e-9
    )
    return noisy(dn.dataset(theta=path.y[0], omega=path.y[1], t=t), 0.01, 0)


@pytest.fixture(scope="module")
def burgers():
    return dn.examples.burgers(trajectories=2, noise=0.02)


def row(result, term):
    return result.coefficients.set_index("term").loc[term]


def messages(result, code):
    return " ".join(warning.message for warning in result.warnings if warning.code == code)


@pytest.mark.parametrize("symmetry", ["d_t", None])
def test_a_given_coefficient_is_kept_exactly(swing, symmetry):
    result = dn.discover(swing[["theta"]], symmetry, require="-9.81*sin(theta)")
    assert (score(result, PENDULUM).right, result.verdict) == (True, "supported")
    assert tuple(row(result, "sin(theta)")[["value", "low", "high"]]) == (-9.81,) * 3
    assert "as required" in as_text(result)


def test_a_term_without_a_coefficient_is_fitted(swing):
    result = dn.discover(swing[["theta"]], "d_t", require=["sin(theta)"])
    assert row(result, "sin(theta)").low < -9.81 < row(result, "sin(theta)").high
    assert result.verdict == "supported"


def test_a_wrong_coefficient_is_rejected_though_other_terms_make_up_for_it(swing):
    result = dn.discover(swing[["theta"]], "d_t", require="-9*sin(theta)")
    assert str(result.equations[0].lhs) == "theta_tt"
    assert 'reject require="-9*sin(theta)"' in messages(result, "poor-fit")
    assert "9.81*sin(theta)" in messages(result, "poor-fit")


def test_claims_for_one_equation(swing):
    wanted = {"omega": ["-9.81*sin(theta)"], "theta_t": "1*omega"}
    result = dn.discover(swing, "d_t", require=wanted, exclude=["theta: theta"])
    assert score(result, "theta_t = omega; omega_t = -9.81*sin(theta) - 0.1*omega").right
    assert result.verdict == "supported"
    for_all = dn.discover(swing, "d_t", require="1", terms="sin(theta)").coefficients
    assert list(for_all["field"][for_all["term"] == "1"]) == ["theta", "omega"]


def test_a_needless_term_stays_and_is_reported(burgers, tmp_path):
    dn.discover(burgers, GALILEAN, require="u_xxx").save(tmp_path / "a.json")
    result = dn.load_result(tmp_path / "a.json")
    assert "without the required term u_xxx" in messages(result, "ambiguous")
    lasso = dn.discover(burgers, GALILEAN, require="u_xxx", regressor=Lasso(0.01))
    for variant in (result, result.with_threshold(1e-3), result.with_terms("u_xx"), lasso):
        assert list(variant.coefficients["term"]) == ["u*u_x", "u_xx", "u_xxx"]


def test_an_exclusion_that_the_data_reject_is_reported(burgers, tmp_path):
    dn.discover(burgers, GALILEAN, exclude="u_xx").save(tmp_path / "a.json")
    result = dn.load_result(tmp_path / "a.json").with_threshold(0)
    assert "u_xx" not in list(result.coefficients["term"])
    assert 'reject exclude="u_xx"' in messages(result, "poor-fit")


def test_claims_settle_what_one_soliton_cannot():
    t, x = np.linspace(0, 4, 100), np.linspace(-10, 14, 200)
    soliton = dn.dataset(u=3 / np.cosh((x - t[:, None]) / 2) ** 2, t=t, x=x)
    assert score(dn.discover(soliton, "d_t; d_x"), "u_t = -u_x").codes == ("ambiguous",)
    without = score(dn.discover(soliton, "d_t; d_x", exclude="u_x"), "u_t = -u*u_x - u_xxx")
    assert without.right
    assert "poor-fit" not in without.codes
    assert dn.discover(soliton, "d_t; d_x", require="u_xxx; u*u_x").verdict == "supported"


def test_a_claim_carries_over_to_terms_that_the_symmetry_ties():
    t, x = np.linspace(0, 1, 30)[:, None, None], np.linspace(0, 6, 32)
    waves = ((1, 2), (3, 1), (1, 0), (2, 3))
    u = sum(np.exp(-0.1 * (a**2 + b**2) * t) * np.sin(a * x[:, None] + b * x + a) for a, b in waves)
    data = noisy(dn.dataset(u=u, t=t.ravel(), x=x, y=x, dims="t, x, y"), 0.01, 0)
    result = dn.discover(data, "translations; rotation", require="0.1*u_xx")
    assert (row(result, "u_yy").low, row(result, "u_yy").high) == (0.1, 0.1)
    one_coefficient = dn.discover(data, "translations", require="u_xx + u_yy")
    assert row(one_coefficient, "u_xx").value == row(one_coefficient, "u_yy").value
    with pytest.raises(dn.DisindyError, match="breaks the symmetry"):
        dn.discover(data, "translations; rotation", require="u_xx", exclude="u_yy")


def test_what_the_symmetry_forces_may_be_required(burgers):
    for symmetry in (GALILEAN, "d_t; d_x; c*t*d_x + d_u"):
        result = dn.discover(burgers, symmetry, require="-u*u_x")
        assert (row(result, "u*u_x").high, result.verdict) == (-1, "supported")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"require": "u"}, r"The term u breaks the symmetry: .* t\*d_x \+ d_u"),
        ({"require": "-2*u*u_x"}, r"breaks the symmetry: .* has the coefficient -1"),
        ({"exclude": "u*u_x"}, "breaks the symmetry"),
        ({"require": "u_xx", "exclude": {"u": "u_xx"}}, r"\^\nu_xx is both required and excluded"),
        ({"require": ["u_xx", "2*u_xx"]}, "already required"),
        ({"require": "u*w_x"}, r"require: u\*w_x\n +\^\^\^\n'w_x' is not known"),
        ({"exclude": {"v": "u"}}, "'v', which is no field"),
        ({"require": {"u_tt": "u_xx"}}, "the equation is one for u_t"),
        ({"require": "u_t"}, "which the equation is solved for"),
        ({"require": "0*u_xx"}, "This is zero"),
        ({"require": 3}, "require must be a list of texts"),
    ],
)
def test_bad_claims_are_refused(burgers, options, message):
    with pytest.raises(dn.DisindyError, match=message):
        dn.discover(burgers, GALILEAN, **options)

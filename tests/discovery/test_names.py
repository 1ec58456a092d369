"""Text is read in the data's own names, and slips in a call get a message that fits them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import disindy_nb as dn

T, X = np.linspace(0, 1, 40), np.linspace(0, 6, 60)
HEAT = sum(np.cos(j * X + j * j) * np.exp(-0.1 * j * j * T[:, None]) for j in range(1, 6))


def heat(*dims):
    return xr.DataArray(HEAT, dict(zip(dims, (T, X), strict=True)), dims, "h")


def assert_heat(result, left, right):
    [equation] = result.equations
    factor, term = equation.rhs.as_coeff_Mul()
    assert (str(equation.lhs), str(term)) == (left, right)
    assert float(factor) == pytest.approx(0.1, rel=1e-3)


@pytest.mark.parametrize(
    ("dims", "text", "left", "right"),
    [
        ("time z", "d_time; d_z", "u_time", "u_zz"),
        ("time z", "d_t; d_z  # shifts in time", "u_t", "u_zz"),
        ("t x", "d_time; d_x", "u_time", "u_xx"),
        ("tau z", "d_tau; d_z; d_h", "h_tau", "h_zz"),
        ("tau z", "∂τ; ∂z", "u_τ", "u_zz"),
        ("T X", "d_T; d_X", "u_T", "u_XX"),
        ("t x_m", "d_t; d_x_m", "u_t", "u_x_mx_m"),
        ("t depth", "translations(t, depth)", "u_t", "u_depthdepth"),
        ("t z", "d_t; d_x", "u_t", "u_xx"),
        ("time z", r"h = \partial_{\mathrm{time}} \quad Z = \partial _{z}.", "u_time", "u_zz"),
        ("tau z", r"\{\frac{\partial}{\partial\tau}, \partial_z, \partial_{h}\}", "h_tau", "h_zz"),
        ("tau z", "𝜕𝜏, 𝜕𝑧 and 𝜕ₕ", "h_τ", "h_zz"),
        ("t x1", r"\partial_t, \partial_{x_1}", "u_t", "u_x_1x_1"),
    ],
)
def test_text_takes_the_names_of_the_data(tmp_path, dims, text, left, right):
    dn.discover(heat(*dims.split()), text).save(tmp_path / "result.json")
    assert_heat(dn.load_result(tmp_path / "result.json"), left, right)


def test_remarks_on_the_text_reach_the_notes(tmp_path):
    def remarks(result):
        return [note for note in result.notes if "no generator uses it" in note]

    text = "parameters: k = 2; d_t; d_x"
    dn.discover(heat("t", "x"), text).save(tmp_path / "result.json")
    assert len(remarks(dn.load_result(tmp_path / "result.json"))) == 1
    assert not remarks(dn.discover(heat("t", "x"), text, terms="sin(k*u)"))


def test_two_names_for_one_axis_are_refused():
    with pytest.raises(dn.DisindyError, match="Both time and t"):
        dn.discover(heat("time", "x"), "d_time; t*d_x + d_u")
    with pytest.raises(dn.DisindyError, match="vary along") as caught:
        dn.discover(heat("time", "x"), "independent: t, x, time; d_time")
    assert "is time" not in str(caught.value)


def test_the_first_variable_evolves_on_a_declared_evolution_jet(tmp_path):
    data = heat("z", "t")
    dn.discover(data, "independent: z, t; jet: evolution; d_z; d_t").save(tmp_path / "fibre.json")
    result = dn.load_result(tmp_path / "fibre.json")
    assert_heat(result, "u_z", "u_tt")
    assert abs(result.simulate(data).h - data).max() < 0.01


def test_time_may_be_listed_last(tmp_path):
    dn.discover(heat("t", "x"), "independent: x, t; d_x; d_t").save(tmp_path / "heat.json")
    result = dn.load_result(tmp_path / "heat.json")
    assert_heat(result, "u_t", "u_xx")
    assert dn.symmetry(result.symmetry.text)._jet == result.symmetry._jet
    assert result.symmetry._replace(jet="evolution")._jet.time == 1


@pytest.mark.parametrize("name", ["t", "x", "h"])
def test_a_forecast_refuses_other_units(name):
    def stated(unit):
        data = heat("t", "x").to_dataset().copy(deep=True)
        data[name].attrs["units"] = unit
        return data

    result = dn.discover(stated("s"), "d_t; d_x")
    for data in (stated("ms"), [stated("s"), stated("ms")], [stated(""), stated("ms")]):
        with pytest.raises(dn.DisindyError, match="in ms"):
            result.simulate(data)
    for data in (stated("s"), stated("")):
        assert abs(result.simulate(data).h - data.h).max() < 0.01


def test_slips_are_named():
    data = heat("t", "x")
    result = dn.discover(data, "d_t; d_x")
    for one in (data.isel(t=[0]), data.isel(t=0)):
        with pytest.raises(dn.DisindyError, match=r"single value of t.*reindex"):
            result.simulate(one)
    with pytest.raises(dn.DisindyError, match="True and False"):
        dn.dataset(u=HEAT > 0, t=T, x=X)
    with pytest.raises(dn.DisindyError, match="texts, not functions"):
        dn.discover(data, "d_t", terms=[lambda u: u])
    sensors = pd.DataFrame(HEAT, columns=[f"T_{x:.2f}cm" for x in X]).assign(t=T)
    with pytest.raises(dn.DisindyError, match="read them as one field along x") as caught:
        dn.discover(sensors, dn.symmetry("d_t; d_x"))
    assert len(str(caught.value)) < 400


def test_a_whole_pysindy_model_is_no_regressor():
    model = pytest.importorskip("pysindy").SINDy()
    with pytest.raises(dn.DisindyError, match="Pass only its optimizer"):
        dn.discover(heat("t", "x"), "d_t; d_x", regressor=model)


@pytest.mark.filterwarnings("error")
def test_an_axis_in_half_precision_is_read_quietly():
    np.testing.assert_allclose(dn.dataset(u=HEAT, t=T.astype("f2"), x=X).t, T, atol=1e-3)

import numpy as np
import pytest
import sympy
import xarray as xr
from matplotlib.text import Text

import disindy_nb as dn
from disindy_nb._data import Run, observe
from disindy_nb._display.flow_plot import flow, flow_plot, plane
from disindy_nb._display.residual_plot import compute_averaged_sides, residual_plot


def grid(**sizes):
    axes = {name: np.linspace(0, 1, size) for name, size in sizes.items()}
    return xr.Dataset({"u": (tuple(axes), 1 + sum(np.ix_(*axes.values())))}, axes)


@pytest.mark.parametrize("sizes", [{"t": 9}, {"x": 7, "t": 9}, {"t": 5, "x": 6, "y": 7, "z": 4}])
def test_the_forecast_plot_shows_the_error(sizes):
    data = grid(**sizes)
    data.u.attrs["units"] = r"$\nonsense$"
    figure = dn.plot_forecast(data, 1.02 * data)
    labels = [text.get_text() for text in figure.findobj(Text)]
    assert {r"u ($\nonsense$): data", r"u ($\nonsense$): forecast", "error: 2%"} <= set(labels)
    assert figure.axes[0].get_xlabel() == ("x" if "y" in sizes else "t")
    assert figure._repr_png_()[0].startswith(b"\x89PNG")


def test_the_forecast_plot_takes_the_chosen_run():
    data = xr.concat([grid(t=5, x=6)] * 2, "trajectory")
    forecast = data * xr.DataArray([1, 1.5], dims="trajectory")
    assert dn.plot_forecast(data, forecast, run=1).axes[2].get_title() == "error: 50%"
    with pytest.raises(dn.DisindyError, match="from 0 to 1"):
        dn.plot_forecast(data, forecast, run=2)
    with pytest.raises(dn.DisindyError, match="not on the grid"):
        dn.plot_forecast(data, forecast.assign_coords(x=2 * data.x))


def test_a_rotation_turns_the_curve_by_its_angle():
    (generator,) = dn.symmetry("-u*d_x + x*d_u", order=1).generators
    step, curves = flow(generator, 1, 2)
    points = curves[:, 1] + 1j * curves[:, 2]
    assert points == pytest.approx(points[0] * np.exp(1j * step * np.arange(4))[:, None], abs=1e-7)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("d_t", "t u"),
        ("t*d_x + d_u", "x u"),
        ("independent: t, x, y; -y*d_x + x*d_y", "x y"),
        ("independent: t, x, y; dependent: u, v; -y*d_x + x*d_y - v*d_u + u*d_v", "x y"),
        ("dependent: u, v; -v*d_u + u*d_v", "u v"),
    ],
)
def test_the_plane_of_a_picture(text, expected):
    assert plane(dn.symmetry(text, order=1).generators[0]) == sympy.symbols(expected)


def test_a_flow_that_is_singular_on_the_curve_has_no_picture():
    assert flow_plot(dn.symmetry("d_x/(t - 1)", order=1).generators[0]) is None


@pytest.mark.parametrize(("noise", "bound"), [(0, 1e-5), (0.02, 0.05)])
def test_the_residual_tells_a_right_equation_from_a_wrong_one(noise, bound):
    t, x = np.linspace(0, 1, 120), np.linspace(0, 2.5, 160) ** 1.5
    u = np.exp(-t[:, None]) * np.sin(2 * x)
    run = Run((t, x), (u + noise * u.std() * np.random.default_rng(0).normal(size=u.shape),))
    u_t, u_xx = sympy.symbols("u_t u_xx")
    for rate, expected in ((0.25, 0), (0.2, 0.2)):
        equations = (sympy.Eq(u_t, rate * u_xx),)
        sides = compute_averaged_sides(equations, dn.symmetry("")._jet, run)
        residual = sides.left - sides.right
        share = np.linalg.norm(residual) / np.linalg.norm(sides.left)
        assert share == pytest.approx(expected, abs=bound)
        beyond = np.mean(np.abs(residual) > sides.band)
        assert beyond > 0.5 if expected else beyond < 0.01


@pytest.mark.parametrize("side", [96, 200])
def test_the_residual_of_a_plane_is_whole_or_says_what_is_cut(side):
    t, x, y = np.ix_(np.linspace(0, 1, 60), *[np.linspace(0, 6, side)] * 2)
    u = sum(np.exp(-0.1 * (1 + k * k) * t) * np.sin(k * x + k) * np.cos(y + k) for k in (1, 2, 3))
    data = dn.dataset(u=u, t=t.ravel(), x=x.ravel(), y=y.ravel(), dims="t, x, y")
    result = dn.discover(data.coarsen(x=side // 48, y=side // 48).mean(), "order: 2; d_t; d_x; d_y")
    figure = residual_plot(result, observe([data], ("t", "x", "y"), ("u",)))
    low, high = figure.axes[0].get_xlim()
    is_whole = low <= 0 and high >= 6
    assert is_whole == (side == 96)
    assert ("only a part of the data, with x from" in figure.get_supxlabel()) != is_whole

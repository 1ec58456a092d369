"""The result page, its next step, `plot_fit` and `write_report`."""

import html
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import disindy_nb as dn
from disindy_nb._cli import main
from disindy_nb._data import gather, observe
from disindy_nb._display import result_content as content
from disindy_nb._display.residual_plot import residual_plot
from disindy_nb._display.result_text import as_text
from disindy_nb._results.competitors import list_competitors

TIMES = np.linspace(0, 4, 120)
MARKUP = "<script>alert(1)</script> $x$"


def add_noise(values, deviation=0.002, seed=0):
    return values + deviation * np.random.default_rng(seed).normal(size=np.shape(values))


def get_labels(figure):
    return " | ".join(text.get_text() for text in figure.findobj(Text))


def follow_next_step(result, data):
    _, code = content.choose_next_step(result)
    return eval(code, {"dn": dn, "data": data})  # noqa: S307


@pytest.fixture(scope="module")
def decay():
    data = dn.dataset(u=add_noise(np.exp(-TIMES)), t=TIMES)
    data.u.attrs["units"] = MARKUP
    return data.assign_attrs(source=MARKUP)


@pytest.fixture(scope="module")
def named_runs():
    rates = {"oil": 0.6, "brine": 1.0, "air": 1.5, "water": 2.0}
    return pd.concat(
        pd.DataFrame({"run": name, "t": TIMES, "u": add_noise(np.exp(-rate * TIMES), seed=seed)})
        for seed, (name, rate) in enumerate(rates.items())
    )


@pytest.fixture(scope="module")
def burgers():
    return dn.examples.burgers(1, noise=0.02)


def test_sections_of_the_page_are_in_order(named_runs):
    result = dn.discover(named_runs, "order: 1; d_t")
    page = result._repr_mimebundle_()["text/html"]
    markers = ["dn-verdict", "dn-main", "dn-figure", "95% interval", "dn-warning", "Next step"]
    offsets = [page.index(marker) for marker in markers]
    assert offsets == sorted(offsets)
    assert all(len(re.findall(r"\. [A-Z]", warning.message)) <= 1 for warning in result.warnings)


def test_runs_are_tabulated_under_the_index_that_selects_them(named_runs):
    result = dn.discover(named_runs, "order: 1; d_t")
    (table,) = content.build_subset_tables(result)
    assert table.rows[2][0] == "run 2 (oil)"
    assert re.fullmatch(r"u_t = -0\.(6|59)\d*\*u", table.rows[2][1])
    assert dn.load(named_runs, runs="2").trajectory.values.ravel().tolist() == ["oil"]
    assert "u_t = " not in result.warnings[0].message
    first_run = follow_next_step(result, named_runs)
    assert first_run.coefficients["value"].item() == pytest.approx(-1.5, rel=0.01)


def test_next_step_fits_constants_per_run(named_runs):
    result = follow_next_step(dn.fit(named_runs, "u_t = -k*u"), named_runs)
    assert result.parameters["k[2]"] == pytest.approx(0.6, rel=0.01)
    assert "2 (oil)" in as_text(result)


@pytest.mark.parametrize(
    ("symmetry", "options"),
    [
        ("d_t; d_x; u*d_u", {}),
        ("d_t; d_x; 3*t*d_x + d_u", {}),
        ("d_t; d_x", {"threshold": 0.5}),
        ("d_t; d_x", {"threshold": 0}),
        ("d_t; d_x", {"method": "central"}),
        ("d_t; d_x", {"degree": 1}),
        ("d_t; d_x", {"exclude": "u_xx"}),
    ],
)
def test_next_step_leads_to_the_true_equation(burgers, symmetry, options):
    result = follow_next_step(dn.discover(burgers, f"order: 2; {symmetry}", **options), burgers)
    assert (result.verdict, list(result.coefficients["term"])) == ("supported", ["u*u_x", "u_xx"])
    assert content.choose_next_step(result) is None


def test_next_step_after_a_wrong_equation_is_a_search(decay):
    result = dn.fit(decay, "u_t = -k*u^3")
    assert "radians" not in as_text(result)
    assert list(follow_next_step(result, decay).coefficients["term"]) == ["u"]


def test_separate_records_are_the_first_warning(monkeypatch):
    monkeypatch.setattr("disindy_nb._effort.BUDGET", 0.0)
    times = np.linspace(0, 4, 600)
    table = pd.DataFrame({"t": times, "yEst": add_noise(np.exp(-times))})
    table["yVal"] = add_noise(0 * times, 1, seed=1)
    result = dn.discover(table, "order: 1; d_t")
    assert "separate experiments" in result._diagnosis.reason
    assert len(content.split_warnings(result)[0]) <= 3
    assert [str(eq.lhs) for eq in follow_next_step(result, table).equations] == ["yEst_t"]


def test_each_alternative_has_code_that_adopts_it():
    t, x = np.linspace(0, 2, 48), np.linspace(0, 6, 64)
    mode = dn.dataset(u=add_noise(np.exp(-0.4 * t)[:, None] * np.sin(2 * x), 1e-4), t=t, x=x)
    few_samples = dn.dataset(
        u=add_noise(1 / (1 + 9 * np.exp(-2 * TIMES[::12])), 0.03), t=TIMES[::12]
    )
    for data, symmetry in ((mode, "order: 2; d_t; d_x"), (few_samples, "order: 1; d_t")):
        result = dn.discover(data, symmetry)
        competitors = [c for c in list_competitors(result._estimate, result._fits) if c.adoption]
        assert competitors
        for competitor in competitors:
            code = content.format_adoption(result, competitor)
            assert code in html.unescape(result._repr_mimebundle_()["text/html"])
            adopted = eval(code, {"dn": dn, "data": data, "result": result})  # noqa: S307
            assert competitor.matches(adopted.equations)
            assert not competitor.matches(result.equations)


def test_term_below_the_threshold_is_explained(burgers):
    result = dn.discover(burgers, "order: 2; d_t; d_x; c*t*d_x + d_u")
    assert content.explain_threshold(result) == []
    (note,) = content.explain_threshold(result.with_threshold(5))
    assert "threshold 5 does not apply to the coefficient of u*u_x" in note
    assert "the constant c" in note


def test_generator_along_a_missing_axis_is_to_be_removed(decay):
    with pytest.raises(dn.DisindyError, match="Remove the generators with d_x"):
        dn.discover(decay, "d_t; d_x")


def test_equation_in_space_on_probes_recommends_one_field():
    t, depths = np.linspace(0, 3, 60), np.arange(5, 105, 5)
    u = sum(np.exp(-20 * k**2 * t)[:, None] * np.sin(k * depths + 50 * k) for k in (0.03, 0.07))
    table = pd.DataFrame(u, pd.Index(t, name="t"), [f"T{depth}cm" for depth in depths])
    with pytest.raises(dn.DisindyError, match=r'one field along x, use .*dims="t, x"'):
        dn.fit(table, "T_t = D*T_xx")
    with pytest.raises(dn.DisindyError, match="T100cm is one position of the field"):
        dn.load(table, dims="t, x", fields="T=T100cm")
    result = dn.fit(dn.load(table, dims="t, x"), "T_t = D*T_xx")
    assert result.parameters["D"] == pytest.approx(20, rel=0.01)


def test_plot_fit_draws_the_solution_and_residuals_of_the_noise_level(decay, tmp_path):
    result = dn.fit(decay, "u_t = -k*u")
    solution_axes, residual_axes = dn.plot_fit(result).axes
    times, values = solution_axes.lines[1].get_data()
    assert values == pytest.approx(np.exp(-times), abs=0.002)
    assert np.std(residual_axes.lines[1].get_ydata()) == pytest.approx(0.002, rel=0.2)
    result.save(tmp_path / "result.json")
    loaded = dn.load_result(tmp_path / "result.json")
    assert len(dn.plot_fit(loaded, decay).axes) == 2
    with pytest.raises(dn.DisindyError, match="holds no data"):
        dn.plot_fit(loaded)
    with pytest.raises(dn.DisindyError, match="from 0 to 0"):
        dn.plot_fit(result, run=1)


def test_plot_fit_of_a_field_on_a_grid_and_of_scattered_points(burgers):
    result = dn.discover(burgers, "order: 2; d_t; d_x")
    assert "u: solution" in get_labels(dn.plot_fit(result))
    points = burgers.to_dataframe().sample(300, random_state=0)
    assert "solution and samples" in get_labels(dn.plot_fit(result, points))


def test_long_oscillating_record_gets_an_enlarged_panel():
    times = np.linspace(0, 600, 6000)
    data = dn.dataset(u=np.sin(times), t=times)
    figure = dn.plot_forecast(data, 1.01 * data)
    assert figure.axes[0].get_xlim()[1] > 600 > 6 * figure.axes[2].get_xlim()[1]


def test_residual_of_the_pendulum_stays_in_its_band(public_file, monkeypatch):
    monkeypatch.setattr("disindy_nb._effort.BUDGET", 0.0)
    path = public_file("pendulum.csv")
    result = dn.discover(path, "order: 2; d_t", degree=1, terms="sin(theta)")
    assert result.verdict == "approximate"
    assert "poor-fit" not in result._repr_mimebundle_()["text/html"]
    axes = residual_plot(result, observe(gather(path), ("t",), ("theta",))).axes[1]
    residual, band = (line.get_ydata() for line in axes.lines[:2])
    assert np.mean(np.abs(residual) > band) < 0.01


class TagCollector(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tags, self.attributes, self.text = set(), set(), ""

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes |= {name for name, _ in attrs}

    def handle_data(self, data):
        self.text += data


def test_report_is_self_contained_and_keeps_user_text_as_text(decay, tmp_path):
    result = dn.discover(decay, "order: 1; d_t").with_terms(["u", "u^2"])
    dn.write_report(result, tmp_path / "report.html")
    source, document = (tmp_path / "report.html").read_text(encoding="utf-8"), TagCollector()
    document.feed(source)
    assert "svg" in document.tags
    assert not document.tags & {"script", "link", "iframe"}
    assert not document.attributes & {"src", "href", "onclick"}
    assert re.findall(r"url\((\w+)", source) == ["data"]
    for text in (f"from {MARKUP}", dn.__version__, result.warnings[0].message, result.latex()):
        assert text in document.text
    variables, code = {"dn": dn, "data": decay}, content.format_reproduction(result)
    assert code in document.text
    exec(code.replace("\n", "\nagain = "), variables)  # noqa: S102
    assert variables["again"].equations == result.equations


def test_report_from_the_command_line(decay, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    decay.to_dataframe().to_csv("my run.csv")
    assert main(["my run.csv", "--fit", "u_t = -k*u", "--report", "my run.csv"]) == 2
    assert main(["my run.csv", "--fit", "u_t = -k*u", "--report", "out.html"]) == 0
    report = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert "disindy 'my run.csv' --fit 'u_t = -k*u'<" in report

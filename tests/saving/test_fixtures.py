"""Files from each version of the format, which every later release must open.

They hold fits of generated data, and are never rewritten: if this fails, mend the reader.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import disindy_nb as dn
from disindy_nb._display import mimebundle
from disindy_nb._results.saving.envelope import VERSION

FOLDER = Path(__file__).parents[1] / "fixtures"
ALL_FILES = sorted(FOLDER.glob("version-*/*.json"))

# The equations that generated the data, by field and term.
TRUTH = {
    "kdv": {"u": {"u*u_x": -1, "u_xxx": -1}},
    "nkdv": {"u": {"exp(t/50)*u*u_x": -1, "exp(t/50)*u_xxx": -1}},
    "hopf": {
        "x": {"x": 0.5, "y": -2, "x^3": -1, "x*y^2": -1},
        "y": {"x": 2, "y": 0.5, "y^3": -1, "x^2*y": -1},
    },
    "pendulum": {"θ": {"θ_t": -0.1, "sin(θ)": -4}},
    "noise": {},
    "decay": {"u": {"u": -0.5}},
    "driven": {"y": {"F": 2, "y": -0.5}},
    "exchange": {"u": {"u": -0.4, "v": 0.4}, "v": {"u": 0.4, "v": -0.4}},
    "mode": {"u": {"u_xx": 0.3}},
    "runs": {"u": {"u": -1.03}},
    "violated": {"u": {"u*u_x": -1}},
}
FILES = [path for path in ALL_FILES if path.stem in TRUTH]  # the others have tests of their own
each_file = pytest.mark.parametrize("path", FILES, ids=lambda p: f"{p.parent.name}/{p.stem}")


def test_every_version_has_files():
    versions = {json.loads(path.read_text())["version"] for path in FILES}
    assert versions == set(range(1, VERSION + 1))


@each_file
def test_it_shows_what_was_saved(path):
    result, shown = dn.load_result(path), json.loads(path.read_text())["result"]["shown"]
    assert result.coefficients.to_dict("records") == shown["coefficients"]
    assert [vars(warning) for warning in result.warnings] == shown["warnings"]
    assert (result.parameters, result.residual) == (shown["parameters"], shown["residual"])
    assert len(result.equations) == len(TRUTH[path.stem])
    assert all(warning.code in mimebundle(result)["text/html"] for warning in result.warnings)


@each_file
def test_its_factors_give_the_true_equation_at_another_threshold(path):
    table = dn.load_result(path).with_threshold(0.07).coefficients
    found = {(row.field, row.term): row.value for row in table.itertuples()}
    truth = {(u, term): x for u, terms in TRUTH[path.stem].items() for term, x in terms.items()}
    assert found == pytest.approx(truth, rel=0.03)


def test_it_keeps_the_constants_of_a_fit():
    result = dn.load_result(FOLDER / "version-2" / "uptake.json")
    assert result.verdict == "supported"
    assert result.parameters == pytest.approx({"V": 1, "K": 0.8}, rel=0.01)
    assert all(low < result.parameters[k] < high for k, (low, high) in result.intervals.items())


def test_only_version_3_has_a_likelihood():
    assert dn.load_result(FOLDER / "version-2" / "pendulum.json").log_likelihood is None
    result = dn.load_result(FOLDER / "version-3" / "decay.json")
    assert result.log_likelihood > 0
    assert result.alternatives.probability.round(2).tolist() == [0.98, 0.02]


def test_it_keeps_runs_that_differ_at_another_threshold():
    result = dn.load_result(FOLDER / "version-2" / "runs.json").with_threshold(0.07)
    assert [warning.code for warning in result.warnings] == ["runs-differ"]


@pytest.mark.parametrize(("name", "verdict"), [("kdv", "supported"), ("noise", "none")])
def test_version_1_gets_a_verdict_from_its_warnings(name, verdict):
    assert dn.load_result(FOLDER / "version-1" / f"{name}.json").verdict == verdict


def test_it_keeps_maps_and_constraints():
    result = dn.load_result(FOLDER / "version-2" / "exchange.json")
    assert str(result.symmetry.maps[0]) == "(u, v) -> (v, u)"
    assert str(result.constraints) == "(Eq(u + v, 1),)"


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*/hopf.json")))
def test_it_simulates_and_is_saved_again(tmp_path, path):
    dn.load_result(path).save(tmp_path / "again.json")
    unseen = dn.examples.hopf(trajectories=1, seed=3)
    forecast = dn.load_result(tmp_path / "again.json").simulate(unseen)
    assert float(abs(forecast.x - unseen.x).max()) < 1e-3


def test_version_2_keeps_constants_per_run():
    result = dn.load_result(FOLDER / "version-2" / "per_run.json")
    assert result.parameters == pytest.approx({"k[0]": 1, "k[1]": 2}, rel=0.01)


def test_version_2_keeps_a_constant_inside_a_function():
    result = dn.load_result(FOLDER / "version-2" / "sine.json").with_threshold(0.5)
    assert list(result.coefficients["value"]) == pytest.approx([-4], rel=0.03)
    assert result.intervals["omega"] == pytest.approx((1.3, 1.3), rel=0.01)


def test_version_2_keeps_a_curve():
    table = dn.load_result(FOLDER / "version-2" / "curve.json").with_threshold(0.07).curves["c"]
    x = table.index.to_numpy()
    speed = 1 + 0.5 * np.exp(-3 * (x - 2) ** 2) - 0.4 * np.exp(-4 * (x - 4.3) ** 2)
    np.testing.assert_allclose(table["value"], -speed, atol=0.02)


@pytest.mark.parametrize("path", ALL_FILES, ids=lambda p: f"{p.parent.name}/{p.stem}")
def test_saving_in_the_current_version_preserves_the_display(tmp_path, path):
    result = dn.load_result(path)
    result.save(tmp_path / "current.json")
    assert mimebundle(dn.load_result(tmp_path / "current.json")) == mimebundle(result)


def list_member_paths(node, path=""):
    """Return the path of every object member below `node`."""
    if isinstance(node, list):
        return {found for item in node for found in list_member_paths(item, path)}
    members = node.items() if isinstance(node, dict) else ()
    return {path}.union(*(list_member_paths(value, f"{path}.{key}") for key, value in members))


@pytest.mark.parametrize("path", sorted(FOLDER.glob(f"version-{VERSION}/*.json")))
def test_no_saved_field_was_renamed_or_removed_without_a_new_version(tmp_path, path):
    dn.load_result(path).save(tmp_path / "current.json")
    before, after = (json.loads(file.read_text()) for file in (path, tmp_path / "current.json"))
    assert list_member_paths(before) <= list_member_paths(after)

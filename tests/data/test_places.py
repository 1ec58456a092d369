"""Which columns and labels are places, which are fields, and which are runs."""

import numpy as np
import pandas as pd
import pytest

import disindy_nb as dn
from tests.data.samples import T, U, X, assert_wave, followed, notes, observed, remedies, wave


@pytest.fixture
def saved(tmp_path):
    def save(table):
        text = table if isinstance(table, str) else table.to_csv(index=False)
        (tmp_path / "table").write_text(text, "utf-8")
        return tmp_path / "table"

    return save


def probes(points, values=U, style="each", form="{0}"):
    numbers = "".join(f" {number:12}" for number in range(len(points)))
    if style == "coordinates":
        rows = zip("xyz", np.transpose(points), strict=True)
        head = "".join(f"#   {name} {' '.join(map(str, row))}\n" for name, row in rows) + "# Time\n"
    else:
        head = "".join(f"# Probe {i} ({x} {y} {z})\n" for i, (x, y, z) in enumerate(points))
        head += f"# Time{numbers}\n" if style == "each" else f"#  Probe{numbers}\n#  Time\n"
    rows = [
        [str(t), *(form.format(u, 2 * u) for u in row)] for t, row in zip(T, values, strict=True)
    ]
    return head + "".join("   ".join(row) + "\n" for row in rows)


@pytest.mark.parametrize("style", ["each", "two lines", "coordinates"])
def test_probes_lie_where_the_comments_say(saved, style):
    data = dn.load(saved(probes([(0.1, x, 0) for x in X], style=style)))
    assert data.u.dims == ("t", "y")
    assert_wave(data)


def test_probes_of_a_vector_on_a_slanted_line(saved):
    data = dn.load(saved(probes([(0.6 * x, 0.8 * x, 0) for x in X], form="({0} {1} 0)")))
    assert_wave(data, x=X - X[0])
    np.testing.assert_array_equal(data.v, 2 * U)


def test_probes_on_a_plane_scattered_or_outside_the_mesh(saved):
    plane = [(x, 0, z) for z in (1, 2) for x in X]
    data = dn.load(saved(probes(plane, np.hstack([U, 3 * U]))))
    np.testing.assert_array_equal(data.u.sel(z=2), 3 * U)
    data = dn.load(saved(probes(np.random.default_rng(0).random((7, 3)))))
    np.testing.assert_array_equal(data.to_dataarray().T, U)
    lost = saved(probes([(x, 0, 0) for x in X], np.where(X == 0, -1e300, U)))
    assert_wave(lost, u=np.where(X == 0, np.nan, U))


def wide(names, values=U, **others):
    return pd.DataFrame({"t": T, **others, **dict(zip(names, values.T, strict=True))})


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("in_file", [True, False])
def test_column_numbers_are_positions_only_when_the_user_says_so(saved, first, in_file):
    table = wide(range(first, first + 7))
    source = saved(table) if in_file else table
    assert_wave(followed(source, match="only numbered"), x=0.1 * np.arange(7))
    assert len(followed(source, 1)) == 7
    assert_wave(dn.load(source, coords="x=-1:2"))
    said = dn.load(source, dims="t, x")
    assert_wave(said, x=first + np.arange(7))
    assert_wave(dn.load(source, dims="t, x", **remedies(notes(said))[0]), x=0.1 * np.arange(7))


def test_column_numbers_are_no_times_either(saved):
    path = saved(pd.DataFrame({"x": X, **dict(enumerate(U))}))
    assert_wave(followed(path, match="only number"), t=0.1 * np.arange(9))


def test_a_few_numbered_columns_are_fields(saved):
    path = saved(wide(range(3), U[:, :3]))
    assert list(dn.load(path)) == ["u0", "u1", "u2"]
    assert_wave(dn.load(path, **remedies(notes(path))[0]), x=[0, 0.1, 0.2], u=U[:, :3])


def test_whole_numbers_that_are_said_to_be_places(saved):
    assert_wave(saved(wide(np.arange(7.0))), x=np.arange(7))
    assert_wave(saved(wide(range(7)).rename(columns={"t": "t\\x"})), x=np.arange(7))
    assert_wave(wide(range(7)).set_index("t").rename_axis(columns="x"), x=np.arange(7))


DEPTHS = [5, 10, 20, 30, 50, 100, 225]


@pytest.mark.parametrize(
    ("form", "field", "unit"),
    [
        ("T{}cm", "T", "cm"),
        ("TS_{}_cm_Avg (°C)", "TS_Avg", "cm"),
        ("Temp ({} mm)", "Temp", "mm"),
        ("{}cm soil2", "soil2", "cm"),
        ("CO2_{}", "CO2", None),
    ],
)
def test_sensor_columns_say_how_to_read_them_as_one_field(saved, form, field, unit):
    path = saved(wide(map(form.format, DEPTHS[::-1]), U[:, ::-1], site="Fargo", battery=12.5 + T))
    assert len(dn.load(path)) == 8
    data = dn.load(path, **remedies(notes(path))[0])
    assert list(data) == [field]
    assert_wave(data, x=DEPTHS)
    assert observed(data).units.get("x") == unit
    assert "battery" in notes(data)
    assert_wave(dn.load(path, coords={"x": X}))


def test_several_series_of_sensors(saved):
    names = [f"{name}{depth}cm" for name in ("T", "W") for depth in DEPTHS]
    others = {f"P{height}m": T for height in (1, 2, 4)}
    path = saved(wide(names, np.hstack([U, 2 * U]), **others))
    data = dn.load(path, dims="t, depth")
    assert data["T"].dims == ("t", "depth")
    np.testing.assert_array_equal(data.W, 2 * U)
    assert list(dn.load(path, dims="t, z", fields="P").z) == [1, 2, 4]


def drops(lengths, **labels):
    """A fall for each row of the labels, which tells them apart by its height."""
    runs = [
        pd.DataFrame(
            {name: one[i] for name, one in labels.items()} | {"t": T[:n], "h": i - T[:n] ** 2}
        )
        for i, n in enumerate(lengths)
    ]
    return pd.concat(runs)


def assert_drops(data, lengths):
    runs = sorted(observed(data).runs, key=lambda run: run.fields[0][0])
    for number, (run, count) in enumerate(zip(runs, lengths, strict=True)):
        np.testing.assert_allclose(run.fields, [number - T[:count] ** 2])


BALLS = {"ball": ["golf", "golf", "tennis", "tennis"], "Drop #": [1, 2, 1, 2]}


@pytest.mark.parametrize(
    ("lengths", "labels"),
    [
        ((9, 8, 7, 9), BALLS),
        ((9, 9, 9, 9), BALLS),
        ((9, 6, 7), {"ball": ["golf", "tennis", "cricket"]}),
        ((9, 9, 9, 9), {"subject": ["a", "a", "b", "b"], "trial": [1, 2, 1, 2]}),
        ((9,) * 6, {"subject id": [11, 12, 14, 15, 18, 19]}),
    ],
)
@pytest.mark.parametrize("shuffled", [False, True])
def test_runs_labelled_by_text_or_by_several_columns(saved, lengths, labels, shuffled):
    table = drops(lengths, **labels)
    table = table.sample(frac=1, random_state=0) if shuffled else table
    for source in (saved(table), table):
        assert_drops(source, lengths)
    for given in ({"trajectory": list(labels)}, f"trajectory={'+'.join(labels)}"):
        assert_drops(dn.load(saved(table), coords=given), lengths)
    assert_drops(dn.load(saved(table), coords=f"trajectory={next(iter(labels))}"), lengths)


def test_labels_of_runs_that_share_no_time_or_stand_once(saved):
    table = drops((9, 9), ball=["golf", "tennis"])
    table["t"] += np.repeat([0, 0.01], 9)
    table["ball"] = table.ball.mask(table.ball.duplicated(), "")
    assert_drops(saved(table), (9, 9))


def test_rows_are_counted_anew_in_each_run(saved):
    table = drops((9, 7), run=[1, 2]).drop(columns="t")
    assert [run.axes[0][0] for run in observed(dn.load(saved(table), coords="t=0.25")).runs] == [
        0,
        0,
    ]


@pytest.mark.parametrize("in_file", [True, False])
def test_labels_that_may_be_fields_are_asked_about(saved, in_file):
    table = drops((9, 9), kind=["hare", "lynx"])
    source = saved(table) if in_file else table
    assert_drops(followed(source, match="holds labels"), (9, 9))
    assert list(followed(source, 1)) == ["hare", "lynx"]


def test_the_numbers_of_probes_in_a_long_table_are_no_positions(saved):
    rows = [(t, j, wave([t], [x]).item()) for t in T for j, x in enumerate(X)]
    path = saved(pd.DataFrame(rows, columns=["t", "probe", "u"]))
    assert_wave(followed(path, match="only count"), x=0.1 * np.arange(7))
    assert len(observed(followed(path, 1)).runs) == 7


def test_a_status_that_changes_as_time_goes_on_labels_no_runs(saved):
    table = pd.DataFrame({"t": np.arange(40.0), "u": 1.5, "status": np.repeat(["ok", "lost"], 20)})
    assert len(observed(saved(table)).runs) == 1


def test_fields_named_like_space_in_labelled_runs(saved):
    table = drops((9, 8, 7), ball=["a", "b", "c"]).rename(columns={"h": "x"}).assign(v=1.5)
    assert observed(saved(table)).dependent == ("x", "v")


def test_published_measurements(public_file):
    tanks = dn.load(public_file("tanks.csv"))
    assert (tanks.sizes["t"], tanks.t[1], tanks.yEst[0]) == (1024, 4, 5.205)
    balls = observed(public_file("balls.csv"))
    assert (len(balls.runs), balls.dependent) == (22, ("Height",))
    assert len(observed(public_file("double_pendulum.csv")).runs) == 8
    assert observed(public_file("silverbox.csv")).dependent == ("f", "y")
    assert observed(public_file("lynx_hare.csv")).dependent == ("Lynx", "Hare")
    soil = dn.load(public_file("soil.csv"), **remedies(notes(public_file("soil.csv")))[0])
    assert list(soil["T"].isel(t=0).sel(x=[5, 225])) == [18.09, 11.16]
    assert soil.t[0] == np.datetime64("2014-10-02T12:00")


@pytest.mark.parametrize("delimiter", [",", "\t"])
@pytest.mark.parametrize("order", [["ball", "Drop #", "t", "h"], ["h", "t", "Drop #", "ball"]])
def test_runs_that_share_few_times_above_a_total(saved, order, delimiter):
    table = drops((9, 9, 9), **{name: labels[:3] for name, labels in BALLS.items()})
    table["t"] *= np.repeat([1, 1.01, 1.02], 9)
    table["ball"] += " ball"
    text = table[order].to_csv(index=False, sep=delimiter)
    assert_drops(saved(text + delimiter.join(["Total", "", "27", "3"])), (9, 9, 9))

import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import disindy_nb as dn
from disindy_nb._data.readers import layout
from tests.data.samples import T, U, X, assert_wave, observed, wave

ROWS = [(t, x, U[i, j]) for i, t in enumerate(T) for j, x in enumerate(X)]
LONG = pd.DataFrame(ROWS, columns=["t", "x", "u"])


def lines(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "table.csv").write_text(text, "utf-8")
        return tmp_path / "table.csv"

    return save


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 99),
    columns=st.permutations(range(3)),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Tank 3, 20 °C\n\n", "# 1 2 3\n", "% Model: a.mph\n", "Rate;100\n"]),
    header=st.sampled_from([("t", "x", "u"), ("Time (s)", "X [µm]", "u"), ("time_s", "x/m", "u")]),
)
def test_any_spelling_loads_to_the_same_dataset(
    tmp_path_factory, seed, columns, marks, encoding, newline, title, header
):
    rows = np.random.default_rng(seed).permutation(ROWS)[:, columns]
    body = lines([[repr(float(v)).replace(".", marks[1]) for v in row] for row in rows], marks[0])
    text = title + lines([[header[i] for i in columns]], marks[0]) + body.replace("\n", "\n\n", 2)
    path = tmp_path_factory.getbasetemp() / "spelled.txt"
    path.write_bytes(text.replace("\n", newline).encode(encoding))
    xr.testing.assert_equal(dn.load(path), dn.dataset(u=U, t=T, x=X))


@pytest.mark.parametrize("header", ["t (min),c (µM)\n-,-", "t （min）,c （µM）"])
def test_units_in_the_names_survive_other_spellings(saved, header):
    data = dn.load(saved(f"{header}\n0,1\n5,2\n9,4\n"))
    assert (data.t.units, data.c.units) == ("min", "µM")


@pytest.mark.parametrize("name", ["NO₂", "θ", "温度"])
def test_names_in_utf_8_are_not_taken_for_cp1252(saved, name):
    assert list(dn.load(saved(f"t,{name}\n0,1\n5,2\n9,4\n"))) == [name]


WIDE = [(t, *row) for t, row in zip(T, U, strict=True)]
BY_PLACE = [(x, *row) for x, row in zip(X, U.T, strict=True)]
TABLES = {
    "wide": lines([("t", *X), *WIDE]),
    "wide, spaces": lines([("t", *X), *WIDE], "  "),
    "wide, both names": lines([("x\\t", *T), *BY_PLACE]),
    "wide, x=": lines([("Time (s)", *(f"x={x}" for x in X)), *WIDE]),
    "wide, commas": lines([("t", *X), *WIDE], ";").replace(".", ","),
    "COMSOL": "% Model: a.mph\n% Nodes: 7\n"
    + lines([("% x", *(f"u (K) @ t={t}" for t in T)), *BY_PLACE], "   "),
    "savetxt": "# t x u\n" + lines(ROWS, " "),
    "units row": "t,x,u\ns,m,K\n" + lines(ROWS),
    "pandas index": LONG.to_csv(),
    "totals": lines([("t", *X), *WIDE, ("Total", *U.sum(axis=0))]),
    "footer": LONG.to_csv(index=False) + "End of export\n",
    "repeated header": LONG[:20].to_csv(index=False) + LONG[15:].to_csv(index=False),
    "quoted commas": LONG.to_csv(index=False, decimal=","),
    "field called y": "t,x,y\n" + lines(ROWS),
    "axis called r": "t,r,u\n" + lines(ROWS),
}


@pytest.mark.parametrize("name", TABLES)
def test_layouts(saved, name):
    assert_wave(saved(TABLES[name]))


def test_complex_numbers(saved):
    [run] = observed(saved(LONG.assign(u=LONG.u * (1 - 2j)).to_csv(index=False))).runs
    np.testing.assert_array_equal(run.fields, [U, -2 * U])


def test_units_are_kept(saved):
    assert observed(saved(TABLES["units row"])).units == {"t": "s", "x": "m", "u": "K"}


def test_excel_gzip_and_dataframes(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"Notes": ["A wave"]}).to_excel(book, sheet_name="About")
        LONG.to_excel(book, sheet_name="Long", startrow=2, startcol=1, index=False)
    assert_wave(tmp_path / "a.xlsx")
    with pd.ExcelWriter(tmp_path / "a.xlsx", mode="a") as book:
        pd.DataFrame(U, index=T, columns=X).to_excel(book, sheet_name="Wide")
    with pytest.raises(dn.DisindyError, match='group="Long"'):
        dn.load(tmp_path / "a.xlsx")
    assert_wave(dn.load(tmp_path / "a.xlsx", group="Wide", dims="t, x"))
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(TABLES["wide"].encode()))
    assert_wave(tmp_path / "a.csv.gz")
    for frame in (LONG, LONG.set_index(["x", "t"]), LONG.pivot(index="t", columns="x")["u"]):
        assert_wave(frame)


@pytest.mark.parametrize(
    ("spelling", "step"),
    [
        ("%Y-%m-%dT%H:%M:%S+01:00", 3600),
        ("%Y-%m-%d %H:%M:%S.%f", 0.125),
        ("%d.%m.%Y %H:%M", 86400),
        ("%m/%d/%Y", 3 * 86400),
        ("%d/%m/%Y", 3 * 86400),
        ("%d %b %Y", 86400),
        ("%H:%M:%S", 600),
    ],
)
def test_timestamps_become_seconds(saved, spelling, step):
    times = pd.Timestamp("2024-03-01 23:00") + pd.to_timedelta(step * np.arange(9), "s")
    [run] = observed(
        saved("Date,theta\n" + lines(zip(times.strftime(spelling), T, strict=True)))
    ).runs
    since_midnight = 23 * 3600 if spelling == "%H:%M:%S" else 0
    np.testing.assert_allclose(run.axes[0], since_midnight + step * np.arange(9))
    np.testing.assert_array_equal(run.fields[0], T)


def test_space_names_are_fields_when_time_alone_tells_rows_apart(saved):
    t = np.linspace(0, 5, 60)
    found = observed(saved("t,x,v\n" + lines(zip(t, np.sin(t), np.cos(t), strict=True))))
    assert (found.independent, found.dependent) == (("t",), ("x", "v"))


def test_runs_keep_their_own_grids(saved):
    short = 0.1 * np.arange(4)
    other = [("b", t, x, wave([t], [x]).item()) for t in short for x in X]
    text = "run,t,x,u\n" + lines([*(("a", *row) for row in ROWS), *other])
    first, second = observed(saved(text)).runs
    np.testing.assert_array_equal(first.fields[0], U)
    np.testing.assert_allclose(second.axes[0], short)
    path = saved(text.replace("run", "tank"))
    assert len(observed(dn.load(path, coords="trajectory=tank")).runs) == 2


def test_absent_rows_and_empty_cells_are_holes(saved):
    holed = U.copy()
    holed[0, :3] = np.nan
    assert_wave(saved("t,x,u\n0,-1,\n0,-0.5,N/A\n" + lines(ROWS[3:])), u=holed)


def test_an_empty_column_is_passed_over_with_a_note(saved):
    notes = observed(saved("t,u,v\n0,1,\n1,2,\n2,4,\n")).notes
    assert notes == ("Skipped empty columns: v.",)


def test_options_settle_what_a_table_leaves_open(saved):
    assert_wave(dn.load(saved(lines(ROWS)), dims="t, x"))
    assert_wave(dn.load(saved(lines(U)), dims="t, x", coords="t=0.25, x=-1:2"))
    assert_wave(dn.load(saved("a,b,u\n" + lines(ROWS)), coords="t=a, x=b"))
    path = saved('t,u\n1,"1,250"\n2,"2,500"\n')
    assert list(dn.load(path, decimal=",").u) == [1.25, 2.5]
    assert list(dn.load(path, decimal=".").u) == [1250, 2500]
    assert list(dn.load(saved("t;u\n0,5;1.250\n1;2.500,5\n")).u) == [1250, 2500.5]


SCATTERED = np.random.default_rng(0).random((200, 3))
REFUSED = {
    "duplicated, with conflicting values": "t,x,u\n" + lines([*ROWS, (0, -1, 5)]),
    "Line 5: '1.O' is not a number": "t,x,u\n" + lines([*ROWS[:3], (0, 1, "1.O"), *ROWS[5:]]),
    "Line 64 has 2 of 3 values": "t,x,u\n" + lines(ROWS[:-1]) + "2.0,2",
    "Line 3 has 4 values": "t,x,u\n" + lines([ROWS[0], (0, 0, 1, 5), *ROWS[2:]]),
    "no header": lines(ROWS),
    "No table of numbers": "t,x,u\n",
    'coords="t=a"': "a,b,u\n" + lines(ROWS),
    "decimal=": 't,u\n1,"1,250"\n2,"2,500"\n',
    "the day or the month": "date,u\n01/02/2024,1\n01/03/2024,2\n01/04/2024,3\n",
    "column t holds text such as '0 min'": "t,u\n0 min,1\n5 min,2\n9 min,4\n",
    "Two columns are named u": "t,u,u\n" + lines(ROWS),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_cause(saved, message):
    with pytest.raises(dn.DisindyError, match=message):
        dn.load(saved(REFUSED[message]))


@pytest.mark.parametrize("decimals", [1, 12])
def test_rows_that_form_no_grid_are_kept_as_points(saved, decimals):
    rows = [(round(t, decimals), x, u) for t, x, u in SCATTERED]
    data = dn.load(saved("t,x,u\n" + lines(rows)))
    assert data.u.dims == ("point",)
    found = sorted(zip(data.t.values, data.x.values, data.u.values, strict=True))
    np.testing.assert_allclose(found, sorted(rows), atol=1e-12)


def wide_text(corner, rows, header="{}"):
    down, across, values = (T, X, U) if rows == "t" else (X, T, U.T)
    body = [(place, *row) for place, row in zip(down, values, strict=True)]
    return lines([(corner, *map(header.format, across)), *body])


@pytest.mark.parametrize("corner", ["", "probe"])
@pytest.mark.parametrize("dims", ["t, x", "x, t"])
def test_a_wide_table_that_hides_its_direction_is_refused_until_told(saved, corner, dims):
    path = saved(wide_text(corner, dims[0]))
    with pytest.raises(dn.DisindyError, match=f'which way time runs.*dims="{dims}"'):
        dn.load(path)
    assert_wave(dn.load(path, dims=dims))
    if corner:
        assert_wave(dn.load(path, coords=f"{dims[0]}={corner}"))


@pytest.mark.parametrize(
    ("corner", "rows", "header"),
    [
        ("time", "t", "{}"),
        ("t\\x", "t", "{}"),
        ("x", "x", "{}"),
        ("", "t", "x={}"),
        ("", "x", "t={}"),
        ("", "t", "{} cm"),
        ("", "x", "{} s"),
        ("clock (s)", "t", "{}"),
        ("day", "t", "{}"),
        ("depth (m)", "x", "{}"),
    ],
)
def test_a_wide_table_shows_its_direction_by_a_name_or_a_unit(saved, corner, rows, header):
    assert_wave(dn.load(saved(wide_text(corner, rows, header))))


def test_a_wide_table_may_lack_its_corner_cell(saved):
    assert_wave(dn.load(saved(lines([X, *WIDE], "  ")), dims="t, x"))


def test_a_wide_frame_needs_a_name_on_its_index_or_columns():
    frame = pd.DataFrame(U.T, index=X, columns=T)
    with pytest.raises(dn.DisindyError, match=r"which way time runs.*rename_axis"):
        observed(frame)
    for named in (frame.rename_axis("x"), frame.rename_axis(columns="t"), frame.T.rename_axis("t")):
        assert_wave(named)


def test_the_work_on_a_wide_table_grows_with_its_cells(saved, monkeypatch):
    tidied, tidy = [], layout.normalize_cell
    monkeypatch.setattr(layout, "normalize_cell", lambda cell: tidied.append(1) or tidy(cell))
    counts = []
    for width in (100, 400):
        x = 0.5 * np.arange(width)
        assert_wave(saved(lines([("t", *x), *np.column_stack([T, wave(T, x)])])), x=x, u=wave(T, x))
        counts.append(len(tidied) - sum(counts))
    assert counts[1] < 5 * counts[0]

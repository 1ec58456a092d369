"""Series with repeated times, and very short series."""

import numpy as np
import pandas as pd
import pytest

import disindy_nb as dn
from tests.data.samples import notes, observed

TIMES = np.array([0, 0, 8, 20, 40, 75, 130.0])
VALUES = np.array([6.1, 5.9, 5.0, 4.1, 3.0, 2.1, 1.5])


@pytest.fixture(params=["frame", "csv", "arrays"])
def load_columns(request, tmp_path):
    def load(**columns):
        if request.param == "arrays":
            return dn.dataset(**columns)
        if request.param == "frame":
            return dn.load(pd.DataFrame(columns))
        pd.DataFrame(columns).to_csv(tmp_path / "series.csv", index=False)
        return dn.load(tmp_path / "series.csv")

    return load


def assert_rows(run, times, values):
    order = np.argsort(times, kind="stable")
    np.testing.assert_array_equal(run.axes, [np.asarray(times)[order]])
    np.testing.assert_allclose(run.fields[0], np.asarray(values)[order], rtol=1e-14)


@pytest.mark.parametrize(
    ("times", "values"),
    [
        (TIMES, VALUES),
        (TIMES[::-1], VALUES[::-1]),
        (np.repeat([0, 1, 2, 4.0], 3), np.array([9, 9, 8, 5, 6, 4, 3, 3, 3, 1, 2, 0.5])),
        (np.tile([0, 1, 2, 4.0], 3), np.random.default_rng(0).random(12)),
    ],
)
def test_replicates_keep_every_row(load_columns, times, values):
    data = load_columns(t=times, a=values)
    observations = observed(data)
    assert observations.is_scattered
    assert "replicates" in notes(data)
    assert_rows(*observations.runs, times, values)


def test_replicates_in_runs_with_different_times():
    first = pd.DataFrame({"t": TIMES, "a": VALUES, "run": 1})
    second = pd.DataFrame({"t": [0, 8, 8, 8, 30], "a": [3, 2.5, 2.4, 2.6, 1], "run": 2})
    third = pd.DataFrame({"t": [0, 8, 20], "a": [1, 0.7, 0.3], "run": 3})
    observations = observed(pd.concat([first, second, third]))
    assert observations.is_scattered
    for run, table in zip(observations.runs, (first, second, third), strict=True):
        assert_rows(run, table.t, table.a)


def test_exact_duplicates_are_merged(load_columns):
    observations = observed(load_columns(t=TIMES, a=np.exp(-TIMES / 50)))
    assert not observations.is_scattered
    assert_rows(*observations.runs, TIMES[1:], np.exp(-TIMES[1:] / 50))


@pytest.mark.parametrize("values", [[1.0, 0.5, 0.3], [1, 2, 4], [0, 1, 1]])
def test_three_rows_load(load_columns, values):
    assert_rows(*observed(load_columns(t=[0, 1, 3], a=values)).runs, [0, 1, 3], values)

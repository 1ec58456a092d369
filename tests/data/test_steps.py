"""The step of time that a preamble states, and the columns that only count rows."""

import numpy as np
import pytest

import disindy_nb as dn
from tests.data.samples import notes, remedies

ROWS = np.arange(40)
A = np.cos(0.3 * ROWS)


@pytest.fixture
def saved(tmp_path):
    def save(head, *columns, between=","):
        rows = (between.join(map(str, row)) for row in zip(*columns, strict=True))
        (tmp_path / "table").write_text("\n".join([head, *rows]), "utf-8")
        return tmp_path / "table"

    return save


def refusal(path):
    with pytest.raises(dn.DisindyError) as caught:
        dn.load(path)
    return str(caught.value)


@pytest.mark.parametrize(
    ("preamble", "start", "step", "unit"),
    [
        ("Sample rate: 1,000 Hz", 0, 1e-3, "s"),
        ('Sample rate,"2,500,000"', 0, 4e-7, "s"),
        ("Sample rate: 10 000 Hz", 0, 1e-4, "s"),
        ("Sample rate: 10 KHz", 0, 1e-4, "s"),
        ("Sample Rate,2,kS/s", 0, 5e-4, "s"),
        ("Sample Interval,5,ms", 0, 5, "ms"),
        ("Sample Interval,100,100,µs", 0, 100, "µs"),
        ("Start: 1 s\nSample Interval: 5 ms", 1000, 5, "ms"),
        ("t0 = -1s, tInc = 5e-2", -1, 0.05, "s"),
        ("Sample Interval: 5 ms\nSample rate: 200 Hz", 0, 5, "ms"),
        ("Scan rate,100,mV/s\nSample rate,4", 0, 0.25, "s"),
    ],
)
def test_a_step_keeps_its_digits_and_its_unit(saved, preamble, start, step, unit):
    data = dn.load(saved(f"{preamble}\na,b", A, 2 * A))
    np.testing.assert_allclose(data.t, start + step * ROWS)
    assert data.t.units == unit


@pytest.mark.parametrize(
    ("preamble", "steps"),
    [
        ("# dt = 0.001\n# output interval = 0.05", [0.001, 0.05]),
        ("dt: 0.001\nSample rate: 20 Hz", [0.001, 0.05]),
        ("Delta_X\t0,050000\t0,100000", [0.05, 0.1]),
        ("Sample rate: 1,250 Hz", [0.0008, 0.8]),
    ],
)
def test_two_steps_are_offered_and_neither_is_assumed(saved, preamble, steps):
    path = saved(f"{preamble}\na\tb", A, 2 * A, between="\t")
    offered = [dn.load(path, **one).t[1].item() for one in remedies(refusal(path))]
    assert offered == pytest.approx(steps)


@pytest.mark.parametrize(("decimal", "step"), [(".", 0.0008), (",", 0.8)])
def test_the_decimal_mark_settles_a_rate(saved, decimal, step):
    path = saved("Sample rate: 1,250 Hz\na\tb", ROWS % 7, ROWS % 5, between="\t")
    assert dn.load(path, decimal=decimal).t[1] == pytest.approx(step)


@pytest.mark.parametrize("header", ["", "\ntau,a"])
def test_a_solvers_step_does_not_override_a_column_of_times(saved, header):
    path = saved(f"# dt = 0.001{header}", 0.05 * ROWS, A)
    as_time, as_field = (dn.load(path, **one) for one in remedies(refusal(path)))
    assert (as_time.t[1], len(as_time)) == (0.05, 1)
    assert (as_field.t[1], len(as_field)) == (0.001, 2)


def test_a_ramp_with_a_unit_is_a_field(saved):
    data = dn.load(saved("# dt = 0.001\nbias (V),a", 0.05 * ROWS, A))
    assert (data.t[1], list(data)) == (0.001, ["bias", "a"])


@pytest.mark.parametrize("counter", ["step", "iteration", "frame"])
def test_a_counter_that_skips_counts_in_the_stated_step(saved, counter):
    data = dn.load(saved(f"# dt = 0.001\n{counter},a", 50 * ROWS, A))
    np.testing.assert_allclose(data.t, 0.05 * ROWS)
    assert list(data) == ["a"]


def test_an_interval_may_be_per_count_or_per_row(saved):
    path = saved("Sample interval: 0.05\nsample,a", 10 * ROWS, A)
    offered = [dn.load(path, **one).t[1].item() for one in remedies(refusal(path))]
    assert offered == pytest.approx([0.05, 0.5])


def test_a_sawtooth_of_whole_numbers_is_a_field(saved):
    data = dn.load(saved("Sample rate: 20 Hz\nlevel,a", ROWS % 7, A))
    np.testing.assert_array_equal(data.level, ROWS % 7)


def test_the_users_time_leaves_the_other_columns_as_they_are(saved):
    assert list(dn.load(saved("# dt = 0.001\ntau,a", 0.05 * ROWS, A), dims="tau")) == ["a"]
    assert list(dn.load(saved("rate,a", 0 * ROWS + 2, A), coords="t=0.1")) == ["rate", "a"]


@pytest.mark.parametrize("name", ["N", "n", "NO", "Id", "reading"])
def test_whole_numbers_that_were_measured_are_no_counter(saved, name):
    t, population = 0.05 * ROWS, (1000 * np.exp(-0.05 * ROWS)).astype(int)
    np.testing.assert_array_equal(dn.load(saved(f"t,{name}", t, population))[name], population)
    assert list(dn.load(saved(f"t,{name} (mg),a", t, 10 * ROWS, A))) == [name, "a"]
    assert list(dn.load(saved(f"t,{name},a", t, 10 * ROWS, A))) == ["a"]


def test_channel_numbers_taken_as_places_are_noted(saved):
    path = saved("t,101,102,103,104", 0.05 * ROWS, A, 2 * A, 3 * A, 4 * A)
    [remedy] = remedies(notes(path))
    np.testing.assert_allclose(dn.load(path, **remedy).x, [0, 0.1, 0.2, 0.3])
    assert not notes(saved("t,100,102,104,106", 0.05 * ROWS, A, 2 * A, 3 * A, 4 * A))


def test_sensors_in_several_units_lie_along_one_axis(saved):
    path = saved("t,T5cm,T50cm,T1m,T1.5m", 0.05 * ROWS, A, 2 * A, 3 * A, 4 * A)
    [remedy] = remedies(notes(path))
    data = dn.load(path, **remedy)
    assert (list(data.x), data.x.units) == ([5, 50, 100, 150], "cm")
    np.testing.assert_array_equal(data["T"].sel(x=100), 3 * A)

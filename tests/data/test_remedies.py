"""Each remedy is read out of its message and followed, as a user would."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import disindy_nb as dn
from disindy_nb._cli import main
from disindy_nb._data import gather, observe
from tests.data.samples import T, U, X, assert_wave, followed, observed, remedies

LONG = dn.dataset(u=U, t=T, x=X).to_dataframe().reset_index()
SERIES = pd.DataFrame({"t": T, "u": U[:, 0]})


def table(frame, **more):
    return lambda path: frame.to_csv(path, **{"index": False} | more)


def arrays(**contents):
    return lambda path: savemat(path, contents, appendmat=False)


def archive(**contents):
    def save(path):
        with path.open("wb") as file:
            np.savez(file, **contents)

    return save


# What is refused, and the shape that it has once the first remedies have been followed.
REFUSED = {
    "two columns, no header": (table(SERIES, header=False), (9,)),
    "three columns, no header": (table(LONG, header=False), (9, 7)),
    "a series of fields, no header": (table(SERIES.assign(v=U[:, 1]), header=False), (9,)),
    "one column, no header": (table(SERIES[["u"]], header=False), (9,)),
    "an odd name of time": (table(SERIES[["u", "t"]].rename(columns={"t": "My clock"})), (9,)),
    "two names of time": (table(SERIES.rename(columns={"t": "Time, s"}).assign(elapsed=T)), (9,)),
    "a wide table without times": (table(pd.DataFrame(U, columns=X).add_prefix("x=")), (9, 7)),
    "a matrix from pandas": (table(pd.DataFrame(U), index=True), (9, 7)),
    "a matrix from pandas, no index": (table(pd.DataFrame(U)), (9, 7)),
    "many sensors": (table(pd.DataFrame(np.tile(U, 7)).add_prefix("s")), (9, 49)),
    "no axes": (arrays(u=U), (9, 7)),
    "no space": (arrays(u=U, t=T), (9, 7)),
    "no axes, four dimensions": (arrays(u=np.ones((9, 7, 7, 2))), (9, 7, 7)),
    "a square array": (arrays(u=U[:7], t=T[:7], x=X), (7, 7)),
    "two times": (arrays(u=U, time=T, tspan=2 * T, x=X), (9, 7)),
    "a field called y": (arrays(u=U, y=U**2, t=T, x=X), (9, 7)),
    "a pickle": (archive(height=U, t=T, x=X, about=np.array([{}])), (9, 7)),
}


@pytest.mark.parametrize("case", REFUSED)
def test_following_the_remedies_reads_the_file(tmp_path, case):
    write, shape = REFUSED[case]
    write(path := tmp_path / "data")
    options = {}
    for _ in range(4):
        try:
            runs = observed(dn.load(path, **options)).runs
            break
        except dn.DisindyError as refusal:
            # A message may give dims and coords as two steps, where no axis comes with an array.
            for remedy in remedies(refusal)[: 1 + ("no axes come" in str(refusal))]:
                options |= remedy
    else:
        pytest.fail(f"still refused with {options}")
    assert options
    assert runs[0].shape == shape


def test_a_remedy_keeps_the_coordinates_that_were_given(tmp_path):
    np.save(tmp_path / "u.npy", U)
    assert_wave(followed(tmp_path / "u.npy", dims="t, x", coords="t=0.25"), x=0.1 * np.arange(7))


def test_a_step_replaces_a_clock_that_is_coarser_than_the_sampling(tmp_path):
    stamps = pd.Timestamp("2024-01-01") + pd.to_timedelta(T.astype(int), "s")
    for name in ("time", "logged at"):
        pd.DataFrame({name: stamps, "u": U[:, 0]}).to_csv(tmp_path / "a.csv", index=False)
        data = followed(tmp_path / "a.csv", -1, match="duplicated")
        np.testing.assert_array_equal(data.u, U[:, 0])
        np.testing.assert_allclose(data.t, 0.01 * np.arange(9))


def test_a_parameter_that_labels_runs(tmp_path):
    frames = [SERIES.assign(mass=mass, trial=trial) for mass in (0.5, 2.5) for trial in (1, 2)]
    pd.concat(frames).to_csv(path := tmp_path / "a.csv", index=False)
    with pytest.raises(dn.DisindyError, match="mass counts runs") as refusal:
        observe(gather(path), ("t",), ("u",))
    assert len(observed(dn.load(path, **remedies(refusal.value)[0])).runs) == 4


def test_choosing_among_the_components_of_a_matrix(tmp_path):
    savemat(path := tmp_path / "a.mat", {"t": T, "Y": U[:, :2]})
    with pytest.raises(dn.DisindyError, match="Several fields") as refusal:
        observe(gather(path), ("t",), ("q",))
    np.testing.assert_array_equal(dn.load(path, **remedies(refusal.value)[0]).q, U[:, 0])


TIMES = np.linspace(0, 5, 200)


@pytest.mark.parametrize("text", ["d_t", "d_t; NO₂*d_NO₂ + NO*d_NO"])
def test_names_keep_their_lowered_digits(text):
    frame = pd.DataFrame({"t": TIMES, "NO₂ (ppb)": np.exp(-TIMES), "NO": np.exp(-2 * TIMES)})
    assert observed(frame).dependent == ("NO2", "NO")
    assert [str(one.lhs) for one in dn.discover(frame, text).equations] == ["NO2_t", "NO_t"]


def test_a_field_that_is_named_as_a_function(tmp_path, capsys):
    frame = pd.DataFrame({"t": TIMES, "sin": np.exp(-TIMES)})
    with pytest.raises(dn.DisindyError, match="field sin has the name of a function") as refusal:
        dn.discover(frame, "d_t")
    renamed = dn.load(frame, **remedies(refusal.value)[0])
    assert str(dn.discover(renamed, "d_t").equations[0].lhs) == "sinSignal_t"
    frame.to_csv(tmp_path / "a.csv", index=False)
    assert main([str(tmp_path / "a.csv"), "--symmetry", "d_t"])
    assert '--fields "sinSignal=sin"' in capsys.readouterr().err


@pytest.mark.parametrize("symmetry", ["d_t; d_x; d_u", "independent: t, x\ndependent: u\nd_t; d_x"])
def test_a_symmetry_in_space_is_told_of_the_reading_of_sensors(symmetry):
    t, x = np.linspace(0, 3, 60), np.arange(5, 105, 5)
    u = sum(np.exp(-20 * k**2 * t)[:, None] * np.sin(k * x + 50 * k) for k in (0.03, 0.07, 0.12))
    frame = pd.DataFrame(u, pd.Index(t, name="t"), [f"T{depth}cm" for depth in x])
    with pytest.raises(dn.DisindyError, match="as one field along x") as refusal:
        dn.discover(frame, symmetry)
    result = dn.discover(dn.load(frame, **remedies(refusal.value)[0]), symmetry)
    assert result.coefficients.set_index("term").iloc[:, 1]["u_xx"] == pytest.approx(20, rel=0.01)

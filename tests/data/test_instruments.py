"""Text as instruments, loggers and tracking programs write it. The numbers are made up."""

import numpy as np
import pandas as pd
import pytest

import disindy_nb as dn
from tests.data.samples import notes, observed, remedies

STEP = 0.05


def swing(count):
    t = STEP * np.arange(count)
    return t, 0.3 * np.cos(2 * t), 0.2 * np.sin(3 * t)


def labview(rows, columns="X_Value\tA\tB\tComment", pair="\t{0}\t{0}\t", start=0, step=STEP):
    keys = {"Samples": 120, "Date": "2024/03/05", "Time": "14:05:31.25", "Y_Unit_Label": "V"}
    keys |= {"X_Dimension": "Time", "X0": f"{start:.16E}", "Delta_X": f"{step:f}"}
    segment = "".join(f"{key}{pair.format(value)}\n" for key, value in keys.items())
    return f"\t\nChannels\t2\t\t\n{segment}***End_of_Header***\t\t\t\n{columns}\n{rows}"


LVM = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nReader_Version\t2\nSeparator\tTab\n"
    "Multi_Headings\tYes\nDate\t2024/03/05\nTime\t14:05:31.25\n***End_of_Header***\t\n"
)
TEKTRONIX = "Model,MSO54\nFirmware Version,1.30\n\nHorizontal Units,s\nHorizontal Scale,0.5\n"
TOA5 = '"TOA5","Shed","CR1000","7","CR1000.Std.32","CPU:a.CR1","101","Table"\n'

# Each layout: the text above the rows, the form of a row, and the names of the two fields.
LAYOUTS = {
    "LabVIEW": (LVM + labview(""), "{t}\t{a}\t{b}", "A B"),
    "LabVIEW, a step of 1 that is not": (LVM + labview("", step=1), "{t}\t{a}\t{b}\tOK", "A B"),
    "LabVIEW without times": (LVM + labview(""), "\t{a}\t{b}", "A B"),
    "LabVIEW, times for each channel": (
        LVM + labview("", "X_Value\tA\tX_Value\tB\tComment", "\t{0}\t\t{0}\t"),
        "{t}\t{a}\t{t}\t{b}",
        "A B",
    ),
    "Tektronix": (
        TEKTRONIX + "Sample Interval,0.05\nVertical Scale,0.1,0.1\n,,\nLabel,,\nTIME,CH1,CH2\n",
        "{t},{a},{b}",
        "CH1 CH2",
    ),
    "Tektronix, side by side": (
        TEKTRONIX + "Zero Index,0,,Zero Index,0\n\nTIME,CH1,,TIME,CH2\n",
        "{t},{a},,{t},{b}",
        "CH1 CH2",
    ),
    "Rigol": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,0.000000e+00,5.000000e-02\n",
        "{i},{a},{b},",
        "CH1 CH2",
    ),
    "Rigol, older": ("X,CH1,CH2,\nSecond,Volt,Volt,\n", "{t},{a},{b},", "CH1 CH2"),
    "Rigol, from memory": ("CH1V,CH2V,t0 =0.0e+00, tInc = 5.0e-02,\n", "{a},{b},,", "CH1V CH2V"),
    "Keysight": ("x-axis,1,2\nsecond,Volt,Volt\n", "{t},{a},{b}", "u1 u2"),
    "Keysight, other channels": ("x-axis,2,4\nsecond,Volt,Volt\n", "{t},{a},{b}", "u2 u4"),
    "Keysight, no header": (
        "Revision:,0,0\nStart:,0,0\nPoints:,120,120\nXInc:,5.0E-02,5.0E-02\nXOrg:,0.0,0.0\n"
        "XUnits:,second,second\nYUnits:,Volt,Volt\nData:,\n",
        "{t},{a},{b}",
        "u v",
    ),
    "Yokogawa": (
        '"BlockSize",120,120\n"VUnit","V","V"\n"HResolution",5e-2,5e-2\n"HUnit","s","s"\n',
        ",{a},{b}",
        "u v",
    ),
    "a counter that is called #": (
        '"Plot Title: 7"\n"#","Date Time, GMT-05:00","a","b"\n',
        "{i},2024-01-01 00:00:{t:05.2f},{a},{b}",
        "a b",
    ),
    "names with colons": ("Time:,a:,b:\n", "{t},{a},{b}", "a: b:"),
    "units in brackets": ("t Y[0] Y[1]\n[s] [m] [m]\n", "{t} {a} {b}", "Y_0 Y_1"),
    "Siglent": (
        "Record Length,120\nVertical Units,CH1:V CH2:V,,\n\nSource,CH1,CH2\nSecond,Volt,Volt\n",
        "{t},{a},{b}",
        "CH1 CH2",
    ),
    "Vernier": (
        "Vernier Format 2\nCart.cmbl 5/5/2024 9:37:43 .\nRun 1\nTime\tPosition\tForce\n"
        "t\tp\tF\ns\tm\tN\n\n",
        "{t}\t{a}\t{b}",
        "p F",
    ),
    "Vernier, CSV": (
        '"Latest: Time (s)","Latest: Position (m)","Latest: Force (N)"\n',
        "{t},{a},{b}",
        "Position Force",
    ),
    "Campbell": (
        TOA5 + '"TIMESTAMP","RECORD","T(1)","T(2)"\n"TS","RN","Deg C","arb"\n"","","Avg","Smp"\n',
        '"2024-01-01 00:00:{t:05.2f}",{i},{a},{b}',
        "T_1 T_2",
    ),
    "Tracker": ("mass A\nt\tx\ty\n", "{t}\t{a}\t{b}", "x y"),
    "Tracker, two masses": ("#multi:\n,left,right,\nt,x,x,\n", "{t},{a},{b},", "x_left x_right"),
    "Tracker, a time for each mass": (
        "left,,right,\nt,x,t,x\n",
        "{t},{a},{t},{b}",
        "x_left x_right",
    ),
    "names, descriptions and units": (
        "Gain;1;2\nTime;a;b\nsince the start;first cart;second cart\ns;furlong;furlong\n",
        "{t};{a};{b};;;",
        "a b",
    ),
    "a rate in a comment": ("# Sampling rate: 0.02 kHz\n# a b\n", "{a} {b}", "a b"),
    "a rate and a counter": ("Sample rate (Hz),20\n\nSample,a,b\n", "{i},{a},{b}", "a b"),
    "a step and no header": ("dt = 0.05 s\n", "{a}\t{b}", "u v"),
    "a step in every row": ("a,b,dt\n", "{a},{b},0.05", "a b"),
    "numbers above the header": ("120,2,0.5\n1,2,3\nt,a,b\n", "{t},{a},{b}", "a b"),
}


def body(form, count=120):
    rows = enumerate(zip(*swing(count), strict=True))
    return "".join(form.format(i=i, t=t, a=a, b=b) + "\n" for i, (t, a, b) in rows)


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "table.dat").write_text(text, "utf-8")
        return tmp_path / "table.dat"

    return save


def assert_swing(data, count=120, start=0.0):
    [run] = observed(data).runs
    t, *fields = swing(count)
    np.testing.assert_allclose(run.axes, [start + t], atol=1e-9)
    np.testing.assert_allclose(run.fields, fields[: len(run.fields)], rtol=1e-12)


@pytest.mark.parametrize("count", [8, 120])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(saved, layout, count):
    head, form, names = LAYOUTS[layout]
    data = dn.load(saved(head + body(form, count)))
    assert list(data) == names.split()
    assert_swing(data, count)


@pytest.mark.parametrize("delimiter", ["\t", ","])
def test_a_start_and_units_from_the_preamble(saved, delimiter):
    text = LVM + labview(body("\t{a}\t{b}"), start=-1.5)
    text = text.replace(".", ",") if delimiter == "\t" else text.replace("\t", ",")
    data = dn.load(saved(text))
    assert_swing(data, start=-1.5)
    assert observed(data).units == {"t": "s", "A": "V", "B": "V"}
    assert "from Delta_X" in notes(data)


def test_a_step_of_frequency_is_no_step_of_time(saved):
    text = labview(body("\t{a}\t{b}")).replace("Dimension\tTime\tTime", "Dimension\tFrequency")
    with pytest.raises(dn.DisindyError, match="not clear which"):
        dn.load(saved(text))


def test_settings_beside_the_first_rows(saved):
    settings = ["Record Length,1.2e+02,", "Sample Interval,5e-02,", ",,", "Vertical Units,V,"]
    left = [*settings, '"Trigger Point",60,"Samples"', "Model Number,TDS2024,", *[",,"] * 114]
    rows = body("{t},   {a},").splitlines()
    data = dn.load(saved("".join(f"{a},{b}\n" for a, b in zip(left, rows, strict=True))))
    assert_swing(data)
    assert observed(data).units == {"u": "V"}


def test_a_single_channel(saved):
    assert_swing(saved("x-axis,1\nsecond,Volt\n" + body("{t},{a}")))
    assert_swing(saved("Interval,50e-3\nLevel\n" + body("{a}")))


def test_a_column_with_one_value(saved):
    first, *others = body("{a},{b},,,").splitlines(keepends=True)
    path = saved(
        '"uEst","uVal","Ts","mass",\n' + first.replace(",,,", ",0.05,3,") + "".join(others)
    )
    assert list(dn.load(path)) == ["uEst", "uVal"]
    assert_swing(path)
    assert "constant columns: mass" in notes(path)
    assert list(dn.load(path, **remedies(notes(path))[0])) == ["uEst"]


def test_a_logger_as_wide_as_its_first_line_that_restarts_its_count(saved):
    names = ["TIMESTAMP", "RECORD", *"abcdef"]
    head = TOA5 + ",".join(names) + '\n"TS","RN"' + ',""' * 6 + '\n"",""' + ',"Smp"' * 6 + "\n"
    times = pd.date_range("2024-01-01", periods=60, freq="h")
    rows = [f'"{t}",{i % 40},"NAN"' + f",{i}.5" * 5 + "\n" for i, t in enumerate(times)]
    data = dn.load(saved(head + "".join(rows)))
    assert list(data) == list("bcdef")
    assert "row counter RECORD" in notes(data)
    data.to_netcdf(saved("").with_suffix(".nc"))


def assert_two_runs(data, counts):
    for run, count in zip(observed(data).runs, counts, strict=True):
        np.testing.assert_allclose(run.axes[0], swing(count)[0], atol=1e-9)
    first, second = observed(data).runs
    np.testing.assert_allclose(first.fields[0], swing(counts[0])[1])
    np.testing.assert_allclose(second.fields[0], swing(counts[1])[2])


@pytest.mark.parametrize("counts", [(120, 120), (12, 120), (120, 40)])
@pytest.mark.parametrize("label", ["Run {0}: {1}", "{1} Run #{0}"])
def test_runs_side_by_side(saved, counts, label):
    halves = [
        body(form, count).splitlines() + [","] * (120 - count)
        for form, count in zip(("{t},{a}", "{t},{b}"), counts, strict=True)
    ]
    head = (
        ",".join(label.format(run, name) for run in "12" for name in ("Time (s)", "x (m)")) + "\n"
    )
    assert_two_runs(saved(head + "\n".join(map(",".join, zip(*halves, strict=True)))), counts)


@pytest.mark.parametrize("counts", [(120, 120), (12, 120)])
def test_runs_under_headers_of_their_own(saved, counts):
    head = "Vernier Format 2\nCart.cmbl 5/5/2024 9:37:4{0} .\nRun {0}\nTime\tx\ns\tm\n\n"
    first, second = body("{t}\t{a}", counts[0]), body("{t}\t{b}", counts[1])
    assert_two_runs(saved(head.format(1) + first + head.format(2) + second), counts)
    first, second = body("\t{a}\t0", counts[0]), body("\t{b}\t0", counts[1])
    later = labview(second).replace("14:05", "14:09")
    assert_two_runs(saved(LVM + labview(first) + later), counts)


def test_channels_with_times_of_their_own_are_read_one_at_a_time(saved):
    path = saved("t,a,t,b\n" + body("{t},{a},{i},{b}"))
    with pytest.raises(dn.DisindyError, match="not measured together") as refusal:
        dn.load(path)
    assert_swing(dn.load(path, **remedies(refusal.value)[0]))
    assert dn.load(path, fields="b").t[-1] == 119


def test_a_first_row_with_a_hole_or_an_error_is_still_a_row(saved):
    assert "1 row with a coordinate missing" in notes(saved("t,a,b\n,1,2\n" + body("{t},{a},{b}")))
    with pytest.raises(dn.DisindyError, match=r"Line 2: 'O\.0' is not a number"):
        dn.load(saved("t,a,b\nO.0,1,2\n" + body("{t},{a},{b}")))


def test_a_temperature_is_not_taken_for_time(saved):
    assert_swing(saved(LVM + labview(body("{t}\t{a}\t{b}"), "X_Value\tT\tTs")))
    rows = body("2024-01-01 00:00:{t:05.2f},{a},{b}")
    assert_swing(saved("TIMESTAMP,Ts,Uz\n" + rows))


def test_a_line_of_words_among_the_rows_is_no_new_header(saved):
    rows = body("{t},{a},{b}").splitlines(keepends=True)
    with pytest.raises(dn.DisindyError, match="Line 14: 'lost' is not a number"):
        dn.load(saved("".join(["t,a,b\n", *rows[:12], "lost,the,link\n", *rows[12:]])))


def test_a_space_in_a_date_between_tabs(saved):
    assert_swing(saved("site\ttime\ta\tb\n" + body("Fargo\t2024-01-01 00:00:{t:05.2f}\t{a}\t{b}")))

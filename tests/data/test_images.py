"""TIFF stacks, still images and videos."""

import pickle
import struct
import zlib
from fractions import Fraction

import av
import imageio.v3 as imageio
import numpy as np
import pytest
import tifffile

import disindy_nb as dn
from disindy_nb._data import limits
from disindy_nb._data.lazy import is_in_memory
from tests.data.samples import followed, notes, observed

STACK = np.random.default_rng(0).integers(0, 60_000, (9, 12, 10), dtype=np.uint16)
RGB = np.random.default_rng(1).integers(0, 256, (9, 12, 10, 3), dtype=np.uint8)
IMAGEJ = {"imagej": True, "resolution": (5, 4)}
IMAGEJ_CALIBRATION = {"finterval": 0.5, "unit": "um"}
OME_CALIBRATION = {"PhysicalSizeX": 0.2, "PhysicalSizeY": 0.25, "TimeIncrement": 0.5}


@pytest.fixture
def write_tiff(tmp_path):
    def write(pixels=STACK, **keywords):
        tifffile.imwrite(tmp_path / "stack.tif", pixels, **keywords)
        return tmp_path / "stack.tif"

    return write


def get_pixels(data, name="u"):
    return data[name].transpose(..., "y", "x").to_numpy()


def assert_axes(data, **expected):
    for dim, (step, unit) in expected.items():
        np.testing.assert_allclose(data[dim], step * np.arange(data.sizes[dim]))
        assert data[dim].attrs.get("units") == unit


@pytest.mark.parametrize(
    "keywords",
    [
        IMAGEJ | {"metadata": IMAGEJ_CALIBRATION | {"axes": "TYX"}},
        IMAGEJ | {"metadata": IMAGEJ_CALIBRATION | {"axes": "ZYX"}, "byteorder": ">"},
        IMAGEJ | {"metadata": IMAGEJ_CALIBRATION | {"unit": "\\u00B5m"}, "truncate": True},
        IMAGEJ | {"metadata": IMAGEJ_CALIBRATION | {"axes": "TYX"}, "compression": "lzw"},
        {"ome": True, "metadata": OME_CALIBRATION | {"axes": "TYX"}, "bigtiff": True},
        {"ome": True, "metadata": OME_CALIBRATION | {"axes": "TYX"}, "compression": "zlib"},
    ],
)
def test_calibrated_stacks(write_tiff, keywords):
    data = dn.load(write_tiff(**keywords))
    np.testing.assert_array_equal(get_pixels(data), STACK)
    assert data.u.dtype == np.uint16
    assert_axes(data, t=(0.5, "s"), y=(0.25, "µm"), x=(0.2, "µm"))


def test_ome_keeps_its_units_and_the_time_of_each_plane(write_tiff):
    times = [0, 1, 2, 4, 6, 8, 12, 16, 20.5]
    planes = {"DeltaT": times, "DeltaTUnit": ["ms"] * 9}
    metadata = {"axes": "TYX", "PhysicalSizeX": 0.2, "PhysicalSizeXUnit": "mm", "Plane": planes}
    data = dn.load(write_tiff(ome=True, metadata=metadata))
    assert list(data.t) == times and data.t.units == "ms"
    assert_axes(data, y=(0.2, "mm"), x=(0.2, "mm"))


def test_an_uncalibrated_stack_counts_pixels_and_frames(write_tiff):
    path = write_tiff(resolution=(72, 72))
    assert_axes(dn.load(path), t=(1, "frame"), y=(1, "px"), x=(1, "px"))
    assert 'coords="t=0.1, y=0.1, x=0.1"' in notes(path)
    data = dn.load(path, coords="t=0.5, x=0.2", units="t=s, x=mm, y=mm")
    assert_axes(data, t=(0.5, "s"), y=(0.2, "mm"), x=(0.2, "mm"))
    assert "No step" not in notes(data)


def test_a_step_in_x_keeps_the_aspect_ratio(write_tiff):
    data = dn.load(write_tiff(**IMAGEJ, metadata=IMAGEJ_CALIBRATION), coords="x=2")
    assert_axes(data, y=(2.5, None), x=(2, None))


def test_frames_appended_one_by_one(tmp_path):
    with tifffile.TiffWriter(tmp_path / "stack.tif") as writer:
        for frame in STACK:
            writer.write(frame)
    np.testing.assert_array_equal(get_pixels(dn.load(tmp_path / "stack.tif")), STACK)


def test_slices_with_a_spacing_are_a_volume(write_tiff):
    data = dn.load(write_tiff(**IMAGEJ, metadata={"axes": "ZYX", "spacing": 3, "unit": "mm"}))
    assert_axes(data, z=(3, "mm"))


def test_three_frames_that_tifffile_labels_as_colours(write_tiff):
    path = write_tiff(STACK[:3], photometric="rgb", planarconfig="separate")
    np.testing.assert_array_equal(get_pixels(dn.load(path, dims="t, y, x")), STACK[:3])


def test_a_few_frames_with_an_interval_are_no_channels(write_tiff):
    data = dn.load(write_tiff(STACK[:5], **IMAGEJ, metadata=IMAGEJ_CALIBRATION))
    np.testing.assert_array_equal(get_pixels(data), STACK[:5])


def test_dims_names_the_axes_that_a_file_does_not(write_tiff):
    path = write_tiff(np.stack([STACK, STACK // 2]))
    data = dn.load(path, dims="trajectory, t, y, x", runs="1")
    np.testing.assert_array_equal(get_pixels(data), [STACK // 2])


def test_a_kymograph_has_time_down_its_rows(write_tiff):
    data = dn.load(write_tiff(STACK[0]), dims="t, x", coords="t=0.5, x=0.2")
    np.testing.assert_array_equal(data.u, STACK[0])
    assert_axes(data, t=(0.5, None), x=(0.2, None))


def test_imagej_calibration_of_values(write_tiff):
    path = write_tiff(imagej=True, metadata={"axes": "TYX", "cf": 0, "c0": -32768, "c1": 1})
    np.testing.assert_array_equal(get_pixels(dn.load(path)), STACK - 32768.0)


def test_recorded_channels_are_fields(write_tiff):
    channels = np.stack([STACK, STACK // 2], axis=1)
    metadata = {"axes": "TCYX", "Channel": {"Name": ["GFP", "RFP"]}}
    data = dn.load(write_tiff(channels, ome=True, metadata=metadata))
    np.testing.assert_array_equal(get_pixels(data, "RFP"), STACK // 2)
    assert list(dn.load(write_tiff(channels, imagej=True, metadata={"axes": "TCYX"}))) == ["u", "v"]


def test_colour_is_luminance_unless_channels_are_chosen(write_tiff):
    path = write_tiff(RGB, photometric="rgb")
    assert list(dn.load(path)) == ["u"]
    np.testing.assert_allclose(get_pixels(dn.load(path)), RGB @ [0.299, 0.587, 0.114], rtol=1e-6)
    data = dn.load(path, fields="red, ink=b")
    np.testing.assert_array_equal(get_pixels(data, "red"), RGB[..., 0])
    np.testing.assert_array_equal(get_pixels(data, "ink"), RGB[..., 2])


def test_several_series_need_a_choice(tmp_path):
    with tifffile.TiffWriter(path := tmp_path / "wells.ome.tif") as writer:
        writer.write(STACK, metadata={"axes": "TYX"})
        writer.write(STACK // 2, metadata={"axes": "TYX", "TimeIncrement": 2})
    np.testing.assert_array_equal(get_pixels(followed(path, match="series 0 and 1")), STACK)
    data = dn.load(path, group="1")
    np.testing.assert_array_equal(get_pixels(data), STACK // 2)
    assert_axes(data, t=(2, "s"))


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_large_stack_stays_on_disk(write_tiff, monkeypatch, compression):
    monkeypatch.setattr(limits, "LAZY_BYTES", 100)
    data = dn.load(write_tiff(compression=compression), coords="t=0.5", ranges="t=1:3, x=2:")
    assert not is_in_memory(data.u.variable)
    [run] = observed(pickle.loads(pickle.dumps(data))).runs
    np.testing.assert_array_equal(run.fields[0], STACK[2:7, :, 2:].transpose(0, 2, 1))


@pytest.mark.parametrize("keywords", [{}, IMAGEJ, {"metadata": None, "compression": "zlib"}])
def test_a_truncated_stack_is_refused(write_tiff, keywords):
    path = write_tiff(**keywords)
    content = path.read_bytes()
    for fraction in (0.01, 0.3, 0.6, 0.9):
        path.write_bytes(content[: int(fraction * len(content))])
        with pytest.raises(dn.DisindyError, match=r"truncated|damaged"):
            dn.load(path)


def test_a_huge_frame_is_refused_before_it_is_decoded(write_tiff, tmp_path):
    with tifffile.TiffFile(path := write_tiff(STACK[0], metadata=None), mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages[0].tags[tag].overwrite(60_000)
    with pytest.raises(dn.DisindyError, match="past the limit"):
        dn.load(path)
    content = bytearray(imageio.imwrite("<bytes>", RGB[0], extension=".png"))
    for size in (11_000, 60_000):
        content[16:24] = struct.pack(">II", size, size)
        content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
        (tmp_path / "huge.png").write_bytes(content)
        with pytest.raises(dn.DisindyError, match="past the limit"):
            dn.load(tmp_path / "huge.png")


@pytest.mark.parametrize(
    ("name", "pixels"),
    [("a.png", STACK[0]), ("a.pgm", STACK[0]), ("a.bmp", RGB[0, ..., 0]), ("a.tif", STACK[0])],
)
def test_a_single_image_is_a_steady_field(tmp_path, name, pixels):
    imageio.imwrite(tmp_path / name, pixels)
    np.testing.assert_array_equal(get_pixels(dn.load(tmp_path / name)), pixels)


def write_video(path, codec, pixel_format, frames, stamps=None):
    with av.open(path, "w") as container:
        # A keyframe every 12 frames, and frames that are stored out of order between them.
        options = {"g": "12", "bf": "2", "b_strategy": "0", "qmax": "2", "sc_threshold": "0"}
        stream = container.add_stream(codec, rate=30, options={} if codec == "ffv1" else options)
        context = stream.codec_context
        context.height, context.width = frames.shape[1:]
        context.pix_fmt, context.time_base = pixel_format, Fraction(1, 30)
        for index, pixels in enumerate(frames):
            source_format = "gray16le" if frames.dtype == np.uint16 else "gray"
            frame = av.VideoFrame.from_ndarray(pixels, format=source_format)
            frame.pts = index if stamps is None else stamps[index]
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("a.mp4", "libx264"),
        ("a.mkv", "libx264"),
        ("a.avi", "libx264"),
        ("a.avi", "mpeg4"),
        ("a.mov", "mpeg4"),
    ],
)
def test_every_frame_of_a_compressed_video_is_found(tmp_path, name, codec):
    levels = 20 + 5 * np.arange(40)
    texture = np.rint(10 * np.sin(np.arange(48) * np.pi / 8))
    frames = (levels[:, None, None] + texture + np.zeros((32, 1))).astype(np.uint8)
    path = write_video(tmp_path / name, codec, "yuv420p", frames)
    data = dn.load(path)
    assert_axes(data, t=(1 / 30, "s"))
    np.testing.assert_allclose(data.u.mean(["x", "y"]), levels, atol=2.4)
    for start in (1, 10, 11, 12, 13, 23, 24, 25, 38):
        window = dn.load(path, coords="t=1", ranges={"t": (start, start + 1)})
        np.testing.assert_array_equal(window.u, data.u[start : start + 2])


@pytest.mark.parametrize("name", ["a.mp4", "a.avi"])
def test_a_truncated_video_is_refused(tmp_path, name):
    path = write_video(tmp_path / name, "mpeg4", "yuv420p", RGB[..., 0].repeat(4, 0).repeat(4, 1))
    path.write_bytes(path.read_bytes()[: int(0.7 * path.stat().st_size)])
    with pytest.raises(dn.DisindyError, match="truncated"):
        dn.load(path)


def test_a_lossless_video_keeps_16_bits_and_its_dropped_frames(tmp_path):
    stamps = [0, 1, 2, 3, 6, 7, 8, 9, 10]
    data = dn.load(write_video(tmp_path / "a.mkv", "ffv1", "gray16le", STACK, stamps))
    np.testing.assert_array_equal(get_pixels(data), STACK)
    np.testing.assert_allclose(data.t, np.divide(stamps, 30), atol=1e-3)


@pytest.mark.parametrize("name", ["a.gif", "a.png"])
def test_animations(tmp_path, name):
    imageio.imwrite(tmp_path / name, RGB[..., 0], duration=200, is_batch=True)
    data = dn.load(tmp_path / name)
    np.testing.assert_allclose(get_pixels(data), RGB[..., 0], atol=1e-4)
    assert_axes(data, t=(0.2, "s"))


def test_the_diffusion_constant_of_a_stack_in_its_own_units(write_tiff):
    t, y, x = np.ogrid[0:20:0.5, 0:10:0.25, 0:9.6:0.2]
    waves = [(0.9, 0.3), (-0.4, 1.1), (1.3, -0.8), (0.2, 0.5)]
    u = sum(np.exp(-0.05 * (k**2 + m**2) * t) * np.sin(k * x + m * y + k) for k, m in waves)
    counts = np.random.default_rng(0).normal(30_000 + 5000 * u, 20).astype(np.uint16)
    path = write_tiff(counts, **IMAGEJ, metadata=IMAGEJ_CALIBRATION)
    result = dn.discover(path, "translations; rotation; d_u")
    coefficients = result.coefficients.set_index("term").iloc[:, 1]
    assert dict(coefficients) == pytest.approx({"u_xx": 0.05, "u_yy": 0.05}, rel=0.01)

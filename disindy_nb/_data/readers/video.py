"""Videos and animations, through PyAV. A frame is found by its timestamp, and decoded on demand."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import dropwhile, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._errors import DisindyError
from ..._extras import import_extra
from ..contents import RawImage
from ..limits import check_frame
from ..options import LoadOptions
from ..variables import open_frames
from .colour import COLOUR, split_channels


def read_file(path: Path, options: LoadOptions) -> RawImage:
    av = import_extra("av", "Reading a video")
    with path.open("rb") as file, av.open(file) as container:
        if not container.streams.video:
            raise DisindyError("The file has no video stream.")
        stream = container.streams.video[0]
        codec, tick, rate = stream.codec_context, float(stream.time_base), stream.guessed_rate
        check_frame(codec.height, codec.width)
        stamps, keyframes = _index_frames(container.demux(stream))
        is_grey = codec.format.name.startswith("gray")
        is_deep = codec.format.components[0].bits > 8
        shape = (codec.height, codec.width) + (() if is_grey else (3,))
    pixel_format = (("rgb24", "rgb48le"), ("gray", "gray16le"))[is_grey][is_deep]
    read_frames = partial(_decode_frames, path, pixel_format, stamps, keyframes)
    pixels = open_frames(read_frames, stamps.shape, shape, np.uint16 if is_deep else np.uint8)
    pixels.dims = ("t", "y", "x", COLOUR)[: pixels.ndim]
    times = tick * (stamps - stamps[0])
    # Containers round timestamps to their tick, which is often a millisecond.
    if rate and np.allclose(times, even := np.arange(len(times)) / float(rate), 0, 0.99 * tick):
        times = even
    return RawImage(split_channels(pixels, options), {"t": (times, "s")})


def _index_frames(packets: Iterable[Any]) -> tuple[NDArray[np.int64], dict[int, int]]:
    """Return the sorted timestamps of the frames, and a seek target for each keyframe's timestamp.

    Some containers seek by decoding time and others by display time, so the target is the earlier.
    """
    stamps: list[int] = []
    keyframes: dict[int, int] = {}
    for packet in (packet for packet in packets if packet.size):
        if packet.is_corrupt:
            raise DisindyError("The video is truncated or damaged. Copy or export it again.")
        if packet.is_keyframe:
            keyframes[packet.pts] = min(packet.pts, packet.dts or packet.pts)
        if keyframes and not packet.is_discard and packet.pts >= next(iter(keyframes)):
            stamps.append(packet.pts)
    return np.sort(stamps), keyframes


def _decode_frames(
    path: Path,
    pixel_format: str,
    stamps: NDArray[np.int64],
    keyframes: dict[int, int],
    indices: NDArray[np.intp],
) -> Iterator[NDArray[Any]]:
    """Yield the frames at the ascending `indices`, decoding from a keyframe before the first."""
    av = import_extra("av", "Reading a video")
    with path.open("rb") as file, av.open(file) as container:
        stream = container.streams.video[0]
        start = max(stamp for stamp in keyframes if stamp <= stamps[indices[0]])
        if start != min(keyframes):
            container.seek(keyframes[start], stream=stream)
        # A seek may end before the keyframe. Frames are then counted, not matched by timestamp,
        # since AVI stamps H.264 in decoding order and the decoder returns it in display order.
        packets = dropwhile(lambda packet: packet.pts != start, container.demux(stream))
        frames = (frame for packet in packets for frame in packet.decode() if frame.pts >= start)
        position = int(np.searchsorted(stamps, start))
        for index in indices:
            frame = next(islice(frames, index - position, None), None)
            if frame is None:
                raise OSError(f"frame {index} is missing")
            position = index + 1
            yield frame.to_ndarray(format=pixel_format)

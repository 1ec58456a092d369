"""Time and memory from a 16-bit TIFF stack of 500 frames of 512 × 512 pixels to its equation.

Run ``python -m benchmarks.image_stack``. The file is written by a process of its own, and the
imports are left out of both figures.
"""

import argparse
import tempfile
import time
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil
import tifffile

import disindy_nb as dn
from benchmarks import fields
from benchmarks.scoring import score
from benchmarks.speed import peak

SHAPE = (500, 512, 512)


def write_stack(path: Path, compression: str | None) -> None:
    """Write a diffusing field as ImageJ does, in counts about an offset of 30,000."""
    axes = fields.diffusion_axes(SHAPE)
    frames = ((30_000 + 1200 * frame).astype(np.uint16) for frame in fields.diffusion_frames(SHAPE))
    tifffile.imwrite(
        path,
        frames,
        shape=SHAPE,
        dtype=np.uint16,
        imagej=True,
        compression=compression,
        resolution=(1 / axes["x"][1], 1 / axes["y"][1]),
        metadata={"axes": "TYX", "finterval": axes["t"][1], "unit": "mm"},
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--compression", help="such as lzw or zlib")
    parser.add_argument("--lazy", default="auto", choices=["yes", "no", "auto"])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory) / "stack.tif"
        writer = get_context("spawn").Process(
            target=write_stack, args=(path, arguments.compression)
        )
        writer.start()
        writer.join()
        load, discover = dn.load, dn.discover  # public names are imported on first use
        baseline = psutil.Process().memory_info().rss / 1e9
        start, cpu_start = time.perf_counter(), time.process_time()
        data = load(path, lazy=arguments.lazy)
        print(f"load: {time.perf_counter() - start:.2f} s, {peak() - baseline:.2f} GB")
        result = discover(data, fields.ISOTROPY, device="cpu")
        marks = score(result, fields.DIFFUSION["equation"])
        print(
            f"load and discover: {time.perf_counter() - start:.1f} s "
            f"({time.process_time() - cpu_start:.1f} s of CPU), {peak() - baseline:.2f} GB"
        )
    assert marks.right, result
    print(f"{result}\nThe coefficients are {marks.error:.3%} off.")


if __name__ == "__main__":
    main()

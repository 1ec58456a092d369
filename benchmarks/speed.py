"""Speed and memory, beside PySINDy's weak form on the same data and threads.

Run ``python -m benchmarks.speed [--device NAME] [--threads N] [--only TABLE]`` on an idle machine.
It prints Markdown tables. Each measurement has its own process, and every equation is checked.
"""

import argparse
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import xarray as xr

import disindy_nb as dn
from benchmarks import fields, hard
from benchmarks.constrained import flow_3d
from benchmarks.public import public
from benchmarks.scoring import Score, header, noisy, row, score, true_terms

COLD = """
import time
from IPython.core.interactiveshell import InteractiveShell
shell = InteractiveShell.instance()
start = time.perf_counter()
shell.run_cell("%load_ext disindy_nb").raise_error()
shell.run_cell("%%symmetry galilean\\nd_x\\nd_t\\nt*d_x + d_u").raise_error()
assert len(shell.user_ns["galilean"].invariants) == 5
print("\\n", time.perf_counter() - start)
"""
DATA: dict[str, Callable[[], xr.Dataset]] = {
    "KS file, 5% noise": lambda: noisy(public("kuramoto_sivishinky.mat"), 0.05, seed=0),
    "Two fields, 100 × 128 × 128": fields.spirals,
    "Two fields, 100 × 384 × 384": lambda: fields.spirals(384),
    "One field, 200 × 256 × 256": fields.diffusion,
    "One field, 200 × 810 × 810": lambda: fields.diffusion((200, 810, 810)),
    "The same, clean": lambda: fields.diffusion((200, 810, 810), noise=0),
}
KS, SPIRALS, _, PLANE, LARGEST, _ = DATA
HARD: dict[str, tuple[Callable[[int], xr.Dataset], float]] = {
    "Flow in 3D": (lambda n: flow_3d(points=48, frames=40 * n), 0.01),
    "Flow in 3D, clean": (lambda n: flow_3d(points=48, frames=40 * n), 0),
    "Vorticity and velocity, no symmetry": (lambda n: hard.vortices(int(40 * n**0.5)), 0.01),
    "Lorenz 96": (lambda n: hard.lorenz_96(points=2000 * n), 0.01),
    "No law, a series": (lambda n: hard.lawless((10**6 * n,), 1, 30), 0.01),
    "No law, three series": (lambda n: hard.lawless((3000 * n,), 3, 30), 0.01),
    "No law, forty series": (lambda n: hard.lawless((2000 * n,), 40, 10), 0.01),
    "No law, on a line": (lambda n: hard.lawless((1000 * n, 1000), 1, 8), 0.01),
    "No law, on a plane": (lambda n: hard.lawless((40 * n, 90, 90), 3), 0.01),
    "No law, in 3D": (lambda n: hard.lawless((30 * n, 32, 32, 32), 1, 3), 0.01),
    "No law, six sensors": (lambda n: hard.lawless((10_000 * n, 6), 1, (20, 1)), 0.01),
    "No law, scattered": (lambda n: hard.lawless_points(100_000 * n), 0.01),
    "No law, uneven times": (lambda n: hard.at_random_times(100_000 * n), 0.01),
    "No law, coarse series": (lambda n: hard.lawless((3000 * n,), 3, 1), 0.01),
    "No law, six coarse series": (lambda n: hard.lawless((3000 * n,), 6, 1), 0.01),
    "No law, a plane with holes": (lambda n: hard.half_missing((40 * n, 50, 50)), 0.01),
    "No law, three such planes": (lambda n: hard.half_missing((100 * n, 50, 50), 3), 0.01),
    "No law, five series with holes": (lambda n: hard.half_missing((200_000 * n,), 5), 0.01),
}
"""Each at n times its size, and its noise."""
LARGE: dict[str, Callable[[], xr.Dataset]] = {
    PLANE: DATA[PLANE],
    LARGEST: DATA[LARGEST],
    "Two fields, 100 × 768 × 768": lambda: fields.spirals(768),
    "Flow in 3D, 40 × 48 × 48 × 48": lambda: noisy(flow_3d(points=48, frames=40), 0.01, 0),
    "Flow in 3D, 400 × 48 × 48 × 48": lambda: noisy(flow_3d(points=48, frames=400), 0.01, 0),
}
CAP = 8 * 10**9
RIVALS = (
    (KS, "its defaults", {"degree": 2, "order": 4, "threshold": 0.5}),
    (SPIRALS, "its defaults", {"degree": 3, "order": 2, "threshold": 0.05}),
    (SPIRALS, "1,000 windows", {"degree": 3, "order": 2, "threshold": 0.05, "K": 1000}),
    (
        SPIRALS,
        "no products with derivatives",
        {"degree": 3, "order": 2, "threshold": 0.05, "include_interaction": False},
    ),
)


@dataclass(frozen=True)
class Measured:
    """Times are medians in seconds, and memory is in GB."""

    seconds: float
    peak: float
    marks: Score
    data: float = 0.0
    passes: float = 0.0
    threshold: float = 0.0

    @property
    def verdict(self) -> str:
        return f"right, {self.marks.error:.2%} off" if self.marks.right else "wrong"


def timed(work: Callable[[], object], budget: float = 3.0, fewest: int = 3) -> float:
    times: list[float] = []
    while len(times) < fewest or (sum(times) < budget and len(times) < 200):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return median(times)


def peak() -> float:
    """This process's largest resident memory so far, in GB."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def shown(result: dn.Result) -> tuple[object, ...]:
    """A result works these out on first use, so they belong in its time."""
    return result.equations, result.coefficients, result.warnings


def feature_step(data: xr.Dataset, result: dn.Result, device: str) -> Callable[[], None]:
    """The weak features of every block, for the library that `result` was chosen from."""
    import torch

    from disindy_nb._discovery.declaring import observe_for
    from disindy_nb._features.plan import compile_plan
    from disindy_nb._features.reader import Reader
    from disindy_nb._features.sweep import reduce_blocks, sweep
    from disindy_nb._features.weak import weak_features
    from disindy_nb._regression.reweighting import shared_columns

    group, place = result.symmetry, torch.device(device)
    reader = Reader(observe_for(group, [data]), group._jet, place)
    columns, _ = shared_columns(tuple((family.library,) for family in result._estimate.families))
    plan = compile_plan(group._jet, columns)

    def reduce(block, place):
        fresh = replace(block)  # whose noise has not been surveyed yet
        for part in weak_features(plan, fresh, place):
            float(part.rows.sum())  # waits for the device
        return []

    if reader.is_whole:
        return lambda: reduce_blocks(reader.subsample.blocks, reduce, place)
    return lambda: sweep(copy(reader).slabs, reader.fewest, reduce, place)


def ours(name: str, device: str) -> Measured:
    from disindy_nb._features.threads import only_torch_in_parallel

    data = DATA[name]()
    first = dn.discover(data, data.attrs["symmetry"], device=device)
    seconds = timed(lambda: shown(dn.discover(data, first.symmetry, device=device)))
    marks, most = score(first, data.attrs["equation"]), peak()
    assert not marks.codes, first
    arrays = [field.to_numpy() for field in data.values()]
    plain = timed(lambda: [array.sum() for array in arrays], budget=0.5)
    with only_torch_in_parallel():  # as within `discover`
        passes = timed(feature_step(data, first, device), fewest=1) / plain
    threshold = timed(lambda: shown(first.with_threshold(first.threshold / 2)), budget=0.5)
    return Measured(seconds, most, marks, data.nbytes / 1e9, passes, threshold)


def first_call(path: Path, device: str) -> tuple[float, float, str]:
    """The time, the peak memory and the outcome of a process's first `discover`."""
    data = xr.load_dataset(path)
    discover, start = dn.discover, time.perf_counter()
    shown(result := discover(data, data.attrs.get("symmetry"), device=device))
    seconds, outcome = time.perf_counter() - start, f"`{result.verdict}`"
    if "equation" in data.attrs:
        marks = score(result, data.attrs["equation"])
        outcome += f", right, {marks.error:.2%} off" if marks.right else ", wrong"
    return seconds, peak(), outcome


def write_hard(name: str, times: int, path: Path) -> str:
    make, noise = HARD[name]
    (data := noisy(make(times), noise, seed=0)).to_netcdf(path, engine="h5netcdf")
    return f"{len(data)} × " + " × ".join(f"{n:,}" for n in data.sizes.values() if n > 1)


def host_share(name: str, device: str) -> tuple[float, float]:
    """The share of a fit's time outside the stages that a GPU takes over, and that time.

    Those stages include the copying and the freeing of their arrays, and Python's calls of their
    operations.
    """
    from disindy_nb._features import piece, weak, weighting
    from disindy_nb._regression.search import SubsetSearch

    data, seconds = LARGE[name](), []
    weak._Integrals.__del__ = lambda integrals: vars(integrals).clear()
    symmetry = dn.discover(data, data.attrs["symmetry"], device=device).symmetry

    def watched(stage: Callable) -> Callable:
        def run(*arguments: object) -> object:
            start, found = time.perf_counter(), stage(*arguments)
            seconds.append(time.perf_counter() - start)
            return found

        return run

    for owner, stage in (
        (piece.Piece, "__init__"),
        *((weak._Integrals, stage) for stage in ("features", "__del__")),
        *((weighting.WeakRows, stage) for stage in ("__init__", "statistics", "parts")),
    ):
        setattr(owner, stage, watched(getattr(owner, stage)))
    beams, step = SubsetSearch._beams, watched(lambda steps: next(steps, None))
    SubsetSearch._beams = lambda *arguments: iter(partial(step, beams(*arguments)), None)

    def once() -> tuple[float, float]:
        start = time.perf_counter()
        seconds.clear()
        shown(dn.discover(data, symmetry, device=device))
        whole = time.perf_counter() - start
        return 1 - sum(seconds) / whole, whole

    return sorted(once() for _ in range(5))[2]


def on_a_pretend_gpu(job: str, device: str | None) -> tuple[int, int, int]:
    """The operations on a GPU, the arrays sent to it, and the waits for it."""
    import torch

    from benchmarks.pretend import Pretend
    from disindy_nb._features import device as devices

    data = dn.examples.burgers(1) if job == "A small forecast" else DATA[job]()
    result = dn.discover(data, data.attrs["symmetry"])
    devices._present, torch.inference_mode = lambda: ["meta", "cpu"], torch.no_grad
    with Pretend() as gpu:
        if job in DATA:
            dn.discover(data, result.symmetry, device=device)
        else:
            result.simulate(data, device=device)
    return gpu.ran.total(), len(gpu.sent), gpu.waits


def theirs(name: str, settings: dict) -> Measured:
    from benchmarks import rival

    data, fitted = DATA[name](), []
    seconds = timed(lambda: fitted.append(rival.fit(data, **settings)), fewest=1)
    group = dn.symmetry("", independent=list(data.dims), dependent=list("uv"[: len(data)]))
    return Measured(seconds, peak(), fitted[0].score(true_terms(data.attrs["equation"], group)))


def fits_in_memory(points: int, settings: dict) -> bool:
    """Whether PySINDy fits two fields on so many points a side, within `CAP`."""
    from benchmarks import rival

    data = fields.spirals(points)
    resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP))
    try:
        rival.fit(data, **settings)
    except MemoryError:
        return False
    return True


def apart[T](work: Callable[..., T], *arguments: object) -> T:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def cold_start() -> float:
    done = subprocess.run([sys.executable, "-c", COLD], capture_output=True, text=True, check=True)
    return float(done.stdout.split()[-1])


def easy_tables(device: str) -> None:
    memory = "Peak memory", "Less the data"
    header("Data", "`discover`", "Equation", *memory, "Features, in passes", "`with_threshold`")
    own = {}
    for name in DATA:
        m = own[name] = apart(ours, name, device)
        sizes = f"{m.peak:.2f} GB", f"{m.peak - m.data:.2f} GB"
        quick = f"{m.passes:.0f}", f"{m.threshold * 1e3:.1f} ms"
        row(name, f"{m.seconds:.3f} s", m.verdict, *sizes, *quick)
    header("Data", "PySINDy with", "Time", "Equation", "Peak memory", "Times ours")
    for name, label, settings in RIVALS:
        m = apart(theirs, name, settings)
        ratio = m.seconds / own[name].seconds
        row(name, label, f"{m.seconds:.2f} s", m.verdict, f"{m.peak:.2f} GB", f"{ratio:.1f}")
    print()
    ratios = sorted(
        apart(theirs, KS, RIVALS[0][2]).seconds / apart(ours, KS, device).seconds for _ in range(9)
    )
    spread = f"{ratios[0]:.1f} to {ratios[-1]:.1f}"
    print(f"In nine more pairs of runs on the KS file: {median(ratios):.1f} times ({spread}).")
    for _, label, settings in (RIVALS[1], RIVALS[3]):
        sizes = (n for n in (256, 384, 512) if not apart(fits_in_memory, n, settings))
        verdict = f"runs out at 100 × {n} × {n}" if (n := next(sizes, None)) else "does not run out"
        print(f"In {CAP / 1e9:.0f} GB, PySINDy with {label} {verdict}.")
    seconds = median(cold_start() for _ in range(5))
    print(f"\n`%load_ext` and the paper's `%%symmetry` take {seconds:.2f} s in a new process.")


def hard_table(device: str) -> None:
    larger = "Ten times the size", "Its peak memory", "Its result"
    header("Data", "Fields × points", "Time", "Peak memory", "Result", *larger)
    for name in HARD:
        cells = []
        for times in (1, 10):
            with TemporaryDirectory() as folder:
                size = apart(write_hard, name, times, path := Path(folder) / "data.nc")
                seconds, most, outcome = apart(first_call, path, device)
            cells += [size] * (times == 1) + [f"{seconds:.1f} s", f"{most:.2f} GB", outcome]
        row(name, *cells)


def device_table(device: str) -> None:
    header("Work", "Device", "Operations", "Arrays sent", "Waits")
    for job in ("A small forecast", KS, PLANE):
        for name, label in ((None, "by default"), ("meta", "the GPU, by name")):
            row(job, label, *(f"{count:,}" for count in apart(on_a_pretend_gpu, job, name)))
    header("Data", "Time", "On the host", "Its share")
    for name in LARGE:
        share, seconds = apart(host_share, name, device)
        row(name, f"{seconds:.2f} s", f"{share * seconds:.2f} s", f"{share:.1%}")


def main() -> None:
    tables = {"easy": easy_tables, "hard": hard_table, "device": device_table}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    parser.add_argument("--only", choices=tables)
    arguments = parser.parse_args()
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = str(arguments.threads)
    for name in [arguments.only] if arguments.only else tables:
        tables[name](arguments.device)


if __name__ == "__main__":
    main()

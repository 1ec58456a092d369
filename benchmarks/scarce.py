"""Discovery from scattered points, a few sensors and short records, and how few points suffice.

    python -m benchmarks.scarce [--seeds N] [--first-seed N] [--each] [--curve | --growth] [NAME]

It prints Markdown tables. The rows on public files need ``DISINDY_PUBLIC_DATA``.
"""

import argparse
import os
import resource
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import disindy_nb as dn

from .awkward import on_grid, orbit
from .scoring import header, noisy, row, score

SHIFTS, BOOST = "d_t; d_x", "d_t; d_x; t*d_x + d_u"
_WITHIN = 0.1
_PUBLIC = {
    "burgers.mat": "u_t = -u*u_x + 0.1*u_xx",
    "kdv.mat": "u_t = -6*u*u_x - u_xxx",
    "kuramoto_sivishinky.mat": "u_t = -u*u_x - u_xx - u_xxxx",
}


@dataclass(frozen=True)
class Case:
    """`make` takes a seed, and gives the data and their equation."""

    make: Callable[[int], tuple[object, str]]
    symmetry: str = SHIFTS
    is_public: bool = False


@cache
def _public(name: str) -> xr.Dataset:
    data = dn.load(Path(os.environ["DISINDY_PUBLIC_DATA"], name))
    return data.rename(dict.fromkeys(data.data_vars, "u")).assign_attrs(equation=_PUBLIC[name])


def heated_plane(seed: int) -> xr.Dataset:
    """Eight decaying waves, which are periodic in neither direction."""
    waves = np.random.default_rng(seed).uniform(-2, 2, (8, 3))

    def u(t: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return sum(
            np.exp(-0.2 * (a * a + b * b) * t) * np.cos(a * x + b * y + 2 * c) for a, b, c in waves
        )

    data = on_grid(u, t=(0, 2, 40), x=(0, 6, 48), y=(0, 6, 48))
    return data.assign_attrs(equation="u_t = 0.2*u_xx + 0.2*u_yy")


def _field(name: str, seed: int) -> xr.Dataset:
    if name in _PUBLIC:
        return _public(name)
    if name == "diffusion in 2D":
        return heated_plane(seed)
    return getattr(dn.examples, name)(trajectories=1, seed=seed).squeeze(drop=True)


def scattered(name: str, count: int, noise: float, seed: int) -> tuple[pd.DataFrame, str]:
    data = noisy(_field(name, seed), noise, seed)
    table = data.to_dataframe().reset_index().sample(count, random_state=seed)
    return table, data.attrs["equation"]


def sensors(name: str, count: int, noise: float, seed: int) -> tuple[xr.Dataset, str]:
    """One at a random place in each of so many equal stretches."""
    data = noisy(_field(name, seed), noise, seed)
    places = (np.arange(count) + np.random.default_rng(seed).random(count)) / count
    return data.isel(x=np.unique((places * data.sizes["x"]).astype(int))), data.attrs["equation"]


def food_chain(seed: int) -> tuple[xr.Dataset, str]:
    """100 runs of 20 points, at 10% noise."""

    def rates(t: float, u: float, v: float, w: float) -> list[float]:
        return [u * (1 - v), v * (u - 0.5 - w), w * (v - 0.8)]

    starts = np.random.default_rng(seed).uniform(0.3, 2, (100, 3))
    data = xr.concat([orbit(rates, start, 3, 20) for start in starts], "trajectory")
    return noisy(data, 0.1, seed), "u_t = u - u*v; v_t = u*v - 0.5*v - v*w; w_t = v*w - 0.8*w"


def _cases() -> dict[str, Case]:
    found = {}
    for name in ("burgers", "burgers.mat"):
        for count, noise in ((500, 0.05), (2000, 0.2)):
            make = partial(scattered, name, count, noise)
            found[f"`{name}`, {count:,} points at {noise:.0%}"] = Case(
                make, SHIFTS, name in _PUBLIC
            )
        found[f"`{name}`, 10 sensors at 5%"] = Case(
            partial(sensors, name, 10, 0.05), SHIFTS, name in _PUBLIC
        )
    for name in ("kdv", "kdv.mat", "ks", "kuramoto_sivishinky.mat", "fisher"):
        make = partial(scattered, name, 5000, 0.1)
        found[f"`{name}`, 5,000 points at 10%"] = Case(make, SHIFTS, name in _PUBLIC)
    make = partial(scattered, "diffusion in 2D", 5000, 0.1)
    found["Diffusion in 2D, 5,000 points at 10%"] = Case(make, "d_t; d_x; d_y")
    found["Three species, 100 runs of 20 points at 10%"] = Case(food_chain, "d_t")
    return found


def _tally(
    case: Case, seeds: range, label: str | None
) -> tuple[Counter[str], list[bool], list[float]]:
    counts, covered, seconds = Counter[str](), [], []
    for seed in seeds:
        data, truth = case.make(seed)
        start = time.process_time()
        try:
            result = dn.discover(data, case.symmetry)
        except dn.DisindyError:  # too few points are refused, which counts as not right
            continue
        seconds.append(time.process_time() - start)
        scored, is_supported = score(result, truth), result.verdict == "supported"
        counts.update(
            right=int(scored.error < _WITHIN),
            sure=int(scored.error < _WITHIN and is_supported),
            wrong=int(not scored.right and is_supported),
        )
        covered += scored.covered
        if label and not (scored.error < _WITHIN and is_supported):
            row(label, seed, " ".join(repr(result).splitlines())[:260])
    return counts, covered, seconds


def table(names: list[str], seeds: range, each: bool) -> None:
    columns = "Right", "Right and supported", "Wrong terms and supported", "Coverage", "Median s"
    header("Data", *columns, "Most s")
    every = []
    for name, case in _cases().items():
        is_at_hand = not case.is_public or "DISINDY_PUBLIC_DATA" in os.environ
        if is_at_hand and any(part in name for part in names or [""]):
            counts, covered, seconds = _tally(case, seeds, name if each else None)
            shares = (f"{counts[key]} of {len(seeds)}" for key in ("right", "sure", "wrong"))
            times = (f"{pick(seconds):.1f}" for pick in (np.median, max))
            row(name, *shares, f"{np.mean(covered):.0%}" if covered else "", *times)
            every += covered
    print(f"\n{np.mean(every):.1%} of {len(every)} intervals hold the true value.")


def curve(seeds: range, each: bool) -> None:
    header("Points", "Shifts alone", "With the boost", "Wrong terms and supported")
    for count in (25, 50, 100, 200, 400):
        make = partial(scattered, "burgers", count, 0.05)
        both = [
            _tally(Case(make, own), seeds, str(count) if each else None)[0]
            for own in (SHIFTS, BOOST)
        ]
        shares = (f"{own['right']} of {len(seeds)}" for own in both)
        row(count, *shares, f"{sum(own['wrong'] for own in both)} of {2 * len(seeds)}")


def growth() -> None:
    """The memory is that of the whole process, with its libraries."""
    header("Points of KS at 10%", "Right", "Seconds", "Peak MB")
    for count in (5000, 15_000, 45_000):
        make = partial(scattered, "kuramoto_sivishinky.mat", count, 0.1)
        counts, _, (seconds,) = _tally(Case(make), range(1), None)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        row(f"{count:,}", "yes" if counts["right"] else "no", f"{seconds:.1f}", peak)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help="only rows that hold this text")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--each", action="store_true", help="print what falls short too")
    parser.add_argument("--curve", action="store_true", help="how few points suffice")
    parser.add_argument("--growth", action="store_true", help="time and memory by the points")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    if options.growth:
        growth()
    elif options.curve:
        curve(seeds, options.each)
    else:
        table(options.names, seeds, options.each)


if __name__ == "__main__":
    main()

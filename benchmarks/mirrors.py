"""What finite symmetries buy, whether constraints are found and never invented, and their cost.

Run ``python -m benchmarks.mirrors [PART ...] [--seeds N]``. It prints Markdown tables.
"""

import argparse
import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import xarray as xr

import disindy_nb as dn
from benchmarks import planted
from benchmarks.accuracy import share
from benchmarks.constrained import epidemic, flow_3d, orbits
from benchmarks.scoring import Score, header, noisy, row, score
from disindy_nb._discovery.constraints.finding import find_constraints
from disindy_nb._discovery.refinements import REFINEMENTS


def ring(seed: int, count: int = 10, end: float = 20, odd_one: float = 1.0) -> xr.Dataset:
    """Damped masses on a ring, each tied to its place and to its neighbours. Only places are seen.

    The first is tied to its place `odd_one` times as stiffly as the others.
    """
    names, stiffness = [f"u{k}" for k in range(count)], np.r_[odd_one, np.ones(count - 1)]

    def rates(*state: float) -> np.ndarray:
        u, v = np.reshape(state, (2, count))
        return np.r_[v, 0.5 * (np.roll(u, 1) + np.roll(u, -1)) - (1 + stiffness) * u - 0.1 * v]

    start = np.random.default_rng(seed).normal(size=2 * count)
    data = orbits(rates, [start], end, [*names, *(f"v{k}" for k in range(count))], int(20 * end))
    equation = "; ".join(
        f"{u}_tt = 0.5*{names[k - 1]} + 0.5*{names[(k + 1) % count]} - {1 + own}*{u} - 0.1*{u}_t"
        for k, (u, own) in enumerate(zip(names, stiffness, strict=True))
    )
    return data[names].assign_attrs(equation=equation, symmetry="order: 2; d_t")


def _short(name: str, seed: int, **kept: slice) -> xr.Dataset:
    """Part of one run, with shifts as its only symmetry."""
    data = getattr(dn.examples, name)(1, seed=seed).isel(**kept)
    return data.assign_attrs(symmetry="translations")


RECORDS: dict[str, tuple[Callable[[int], xr.Dataset], str, tuple[float, ...]]] = {
    "Allen–Cahn, 40 times × 64 points": (
        partial(_short, "allen_cahn", t=slice(0, 80, 2), x=slice(0, None, 4)),
        "mirror; sign",
        (0.2, 0.3),
    ),
    "KS, 30 times × 128 points": (
        partial(_short, "ks", t=slice(0, 30), x=slice(0, None, 2)),
        "mirror(x, u)",
        (0.5, 1),
    ),
    "Lorenz, 400 times": (partial(_short, "lorenz", t=slice(0, 400)), "sign(x, y)", (0.05, 0.1)),
    "Ring of ten, 400 times": (ring, "cycle", (0.02, 0.2)),
}


def _cells(scores: Sequence[Score]) -> list[str]:
    errors = [each.error for each in scores if each.right]
    return [
        share([each.right for each in scores]),
        share([each.right and not each.codes for each in scores]),
        share([not each.right and not each.codes for each in scores]),
        f"{np.median(errors):.1%}" if errors else "none",
    ]


def gains(seeds: range) -> None:
    """Each cell has the figure without the map, and then with it.

    The ring takes a quarter of the seeds, since it is slow without its map.
    """
    columns = "Right", "Right, no warning", "Wrong, no warning", "Median error"
    header("One run of", "Map", "Noise", *columns)
    for name, (make, maps, levels) in RECORDS.items():
        clean = {seed: make(seed) for seed in seeds[:: 4 if make is ring else 1]}
        for level in levels:
            sets = [noisy(data, level, seed) for seed, data in clean.items()]
            sides = (
                [
                    score(dn.discover(d, d.attrs["symmetry"] + more), d.attrs["equation"])
                    for d in sets
                ]
                for more in ("", f"; {maps}")
            )
            pairs = zip(*map(_cells, sides), strict=True)
            row(name, f"`{maps}`", f"{level:.0%}", *(" → ".join(pair) for pair in pairs))


def found(seeds: range) -> None:
    header("Data", "Noise", "Exactly the constraint", "Right equations", "Warned")
    three = [(0.99, 0.01, 0), (0.7, 0.1, 0.2), (0.5, 0.4, 0.1)]
    cases = {
        "Flow in 2D": (lambda s: dn.examples.navier_stokes(1, seed=s), 0.1, "Eq(u_x + v_y, 0)"),
        "Flow in 3D": (lambda s: flow_3d(s, 20, 16), 0.1, "Eq(u_x + v_y + w_z, 0)"),
        "SIR, three runs": (lambda _: epidemic(three), 0.05, "Eq(I + R + S, 1)"),
        "SIR, one run": (lambda _: epidemic(), 0.01, "Eq(I + R + S, 1)"),
    }
    for name, (make, level, true) in cases.items():
        sets = [noisy(make(seed), level, seed) for seed in seeds]
        results = [dn.discover(data, data.attrs["symmetry"]) for data in sets]
        exact = [list(map(str, result.constraints)) == [true] for result in results]
        right = [score(result, sets[0].attrs["equation"]).right for result in results]
        row(name, f"{level:.0%}", *map(share, (exact, right, [bool(r.warnings) for r in results])))


def invented(seeds: range) -> None:
    """Every system of the accuracy benchmark, and the share of the time that the search takes."""
    spent = [0.0]

    def timed(model: object) -> object:
        start = time.process_time()
        refined = find_constraints(model)
        spent[0] += time.process_time() - start
        return refined

    REFINEMENTS[REFINEMENTS.index(find_constraints)] = timed
    header("Data", "Fits", "With a constraint", "Share of the time")
    systems = ["burgers_2d", "hopf", "lorenz", "nls", "reaction_diffusion", "schrodinger"]
    makers = {n: getattr(dn.examples, n) for n in [*systems, "van_der_pol"]}
    makers["mixed"] = lambda _, seed: planted.mixed(seed)
    for name, make in makers.items():
        clean = [(make(runs, seed=seed), seed) for seed in seeds for runs in (1, 4)]
        sets = [noisy(data, level, seed) for data, seed in clean for level in (0, 0.01, 0.2)]
        spent[0], start = 0.0, time.process_time()
        count = sum(bool(dn.discover(data, data.attrs["symmetry"]).constraints) for data in sets)
        row(
            f"`{name}`",
            len(sets),
            count,
            f"{spent[0] / (time.process_time() - start - spent[0]):.1%}",
        )
    REFINEMENTS[REFINEMENTS.index(timed)] = find_constraints


def forecast(seeds: range) -> None:
    """Fitted on one noisy run of the flow, and compared with another at its last time."""
    header("Noise in the fit", "Largest error of the velocity", "Of the pressure")
    for level in (0, 0.01, 0.1):
        errors = []
        for seed in seeds:
            data = dn.examples.navier_stokes(1, noise=level, seed=seed)
            unseen = dn.examples.navier_stokes(1, seed=seed + 100)
            last = dn.discover(data, data.attrs["symmetry"]).simulate(unseen).isel(t=-1)
            true = unseen.isel(t=-1)
            errors.append(
                [float(np.sqrt(((last[u] - true[u]) ** 2).mean() / true[u].var())) for u in "uvp"]
            )
        u, v, p = np.max(errors, axis=0)
        row(f"{level:.0%}", f"{max(u, v):.3%}", f"{p:.3%}")


def main() -> None:
    parts = {part.__name__: part for part in (gains, found, invented, forecast)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        parts[name](range(arguments.first_seed, arguments.first_seed + arguments.seeds))


if __name__ == "__main__":
    main()

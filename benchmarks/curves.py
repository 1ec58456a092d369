"""Coefficients that vary smoothly, in no closed form, at 1% noise.

    python -m benchmarks.curves [--seeds N]

Each is 1 plus a random sum of three waves, times its usual value. It prints a Markdown table.
"""

import argparse
import time
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

import disindy_nb as dn

from .awkward import bumps, ring
from .scoring import header, noisy, row

Function = Callable[[np.ndarray], np.ndarray]

# The rate, given the coefficient; its usual value; the terms; and the length of the record.
_EQUATIONS = {
    "advection": (lambda c, d, u: c * d(u) + 0.03 * d(u, 2), -1, "{}*u_x u_xx", 4),
    "Burgers": (lambda c, d, u: c * u * d(u) + 0.08 * d(u, 2), -1, "{}*u*u_x u_xx", 3),
    "KS": (
        lambda c, d, u: c * d(u, 2) - u * d(u) - 0.002 * d(u, 4),
        -0.06,
        "{}*u_xx u*u_x u_xxxx",
        10,
    ),
}
NAMES = [f"{name}, c({axis})" for name in _EQUATIONS for axis in "xt"]


def planted_curve(name: str, seed: int) -> tuple[xr.Dataset, Function]:
    """The data, and the coefficient as a function of its coordinate."""
    (rate, usual, _, end), axis = _EQUATIONS[name.partition(",")[0]], name[-2]
    random, span = np.random.default_rng(seed), 2 * np.pi if axis == "x" else end
    sizes, phases = random.uniform(0.08, 0.16, 3), random.uniform(0, 2 * np.pi, 3)

    def coefficient(z: np.ndarray) -> np.ndarray:
        angle = 2 * np.pi * np.asarray(z) / span
        angle = angle + 0.5 * np.sin(angle + phases[0])
        return usual * (1 + np.sin(np.multiply.outer(angle, (1, 2, 3)) + phases) @ sizes)

    data = ring(lambda t, x, d, u: rate(coefficient(x if axis == "x" else t), d, u), bumps, end)
    return noisy(data, 0.01, seed), coefficient


def error_of(table: pd.DataFrame, truth: Function) -> float:
    """The root mean square of the relative error, over the whole range."""
    return float(np.sqrt(np.mean((table.value / truth(table.index.to_numpy()) - 1) ** 2)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=5)
    seeds = range(parser.parse_args().seeds)
    errors = "Median error", "Largest error", "Largest off the ends"
    header("Equation", "Right terms", "Supported", *errors, "Within the band", "Median s")
    for name in NAMES:
        found, seconds = [], []
        for seed in seeds:
            (data, truth), start = planted_curve(name, seed), time.process_time()
            result = dn.discover(data, "d_t" if name[-2] == "x" else "d_x")
            seconds.append(time.process_time() - start)
            terms = _EQUATIONS[name.partition(",")[0]][2].format(name[-4:]).split()
            if set(result.coefficients["term"]) == set(terms):
                table = result.curves["c"]
                true, inner = truth(table.index.to_numpy()), slice(10, -10)
                covered = ((table.low < true) & (true < table.high)).mean()
                worst = (table.value / true - 1).abs().iloc[inner].max()
                found.append(
                    (result.verdict == "supported", error_of(table, truth), worst, covered)
                )
        sure, error, worst, covered = np.array(found or [[np.nan] * 4]).T
        shares = np.median(error), error.max(), worst.max()
        counts = f"{len(found)} of {len(seeds)}", f"{np.nansum(sure):.0f}"
        row(
            name,
            *counts,
            *(f"{x:.1%}" for x in shares),
            f"{covered.mean():.0%}",
            f"{np.median(seconds):.1f}",
        )


if __name__ == "__main__":
    main()

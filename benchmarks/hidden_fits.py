"""`fit` on partly observed models, with no starting values, beside scipy.

    python -m benchmarks.hidden_fits [--held-out] [--first-seed 100] [--seeds 3] [--multistart]

A fit reaches the optimum if its chi-square is within 2 of that of scipy's fit from the true values.
Coverage is that of the finite intervals. `--multistart` also times scipy from 10 starts, each
within two decades of the true values.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd

import disindy_nb as dn

from .partly_observed import HELD_OUT_MODELS, TUNING_MODELS, PartlyObservedModel

_START_COUNT = 10
_TOLERANCE = 2.0


def measure_fit(model: PartlyObservedModel, seed: int, with_multistart: bool) -> dict[str, object]:
    samples, true_values = model.draw_samples(seed), model.true_values
    table = pd.DataFrame(
        {"t": model.times, **dict(zip(model.measured.split(), samples, strict=True))}
    )
    started = time.process_time()
    result = dn.fit(table, model.equations, **model.keywords)
    seconds = time.process_time() - started

    names = [*model.constants, *(f"{state}(0)" for state in model.free_states)]
    values = np.array(
        [result.parameters.get(*pair) for pair in zip(names, true_values, strict=True)]
    )
    is_unreported = np.array([name not in result.parameters for name in names])
    optimum = model.fit_with_scipy(samples, true_values, np.ones(len(names), bool))
    excess = model.fit_with_scipy(samples, values, is_unreported) - optimum
    covered = [
        low <= model.constants[k] <= high
        for k, (low, high) in result.intervals.items()
        if k in model.constants and np.isfinite(high - low)
    ]
    row = {
        "model": model.name,
        "reached": excess < _TOLERANCE,
        "excess": excess,
        "covered": sum(covered),
        "constants": len(covered),
        "seconds": seconds,
        "verdict": result.verdict,
    }
    if with_multistart:
        factors = 10 ** np.random.default_rng(seed).uniform(-2, 2, (_START_COUNT, len(names)))
        started = time.process_time()
        best = min(
            model.fit_with_scipy(samples, true_values * row, np.ones(len(names), bool))
            for row in factors
        )
        row |= {
            "scipy_seconds": time.process_time() - started,
            "scipy_reached": best - optimum < _TOLERANCE,
        }
    return row


def measure_tanks(path: str) -> None:
    """Fit the cascaded tanks, and simulate the validation record from the fitted initial state."""
    table, times = pd.read_csv(path), 4.0 * np.arange(1024)
    estimation = pd.DataFrame({"t": times, "u": table["uEst"], "y": table["yEst"]})
    dynamics = "x_t = b*u - a*sqrt(x); h_t = a*sqrt(x) - d*sqrt(h)"
    for sensor in ("y = h", "y = min(h, 10)"):
        result = dn.fit(estimation, f"{dynamics}; {sensor}", inputs="u")
        forecast = result.simulate(pd.DataFrame({"t": times, "u": table["uVal"]}))
        error = np.sqrt(np.mean((forecast.y.to_numpy() - table["yVal"]) ** 2))
        print(f"{sensor}: {error:.3f} V", result.parameters)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--held-out", action="store_true")
    parser.add_argument(
        "--tanks", metavar="PATH", help="fit this file of the cascaded tanks instead"
    )
    parser.add_argument("--multistart", action="store_true")
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", nargs="*")
    arguments, rows = parser.parse_args(), []
    if arguments.tanks:
        measure_tanks(arguments.tanks)
        return
    warnings.simplefilter("ignore")
    for model in HELD_OUT_MODELS if arguments.held_out else TUNING_MODELS:
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
            if not arguments.only or model.name in arguments.only:
                rows.append(measure_fit(model, seed, arguments.multistart))
                print(
                    *(f"{x:.2f}" if isinstance(x, float) else x for x in rows[-1].values()),
                    flush=True,
                )
    table = pd.DataFrame(rows)
    print(f"Coverage: {table.covered.sum() / table.constants.sum():.1%} of {table.constants.sum()}")
    print(f"Optimum reached, of {len(table)}:", table.filter(like="reached").sum().to_dict())
    print("Median time:", table.filter(like="seconds").median().round(2).to_dict())


if __name__ == "__main__":
    main()

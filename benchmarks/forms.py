"""How often `dn.discover` finds the true form of a law that is no polynomial, and how fast.

    python -m benchmarks.forms [--seeds N] [--only tuned|aside] [--symmetry declared|none] [LAW ...]

It prints a Markdown table, for the laws of `benchmarks.textbook` at each level of noise.
"""

import argparse
import time
from dataclasses import dataclass
from itertools import product

import numpy as np
import sympy
import xarray as xr
from scipy.optimize import least_squares

import disindy_nb as dn

from .scoring import header, row
from .textbook import LAWS, SET_ASIDE, planted

_CLOSE = 0.05


@dataclass(frozen=True)
class Outcome:
    """`error` is that of the right sides on the data, relative to their size."""

    is_true: bool
    error: float
    verdict: str
    seconds: float


def sampled(runs: list[xr.Dataset], name: str) -> np.ndarray:
    """A coordinate, a field or a derivative such as u_xx, at the inner points of clean runs."""
    parts = []
    for run in runs:
        values = run[name[0]]
        for axis in name[2:]:
            values = values.differentiate(axis)
        whole = values.broadcast_like(run).transpose(*sorted(run.dims))
        parts.append(whole.isel(dict.fromkeys(run.dims, slice(3, -3))).values.ravel())
    return np.concatenate(parts)


def judged(found: sympy.Expr, true: sympy.Expr, runs: list[xr.Dataset]) -> tuple[bool, float]:
    """Whether `found` has the true form, and its relative error on the data.

    It has if other values of its decimals make it the same function, also off the orbits, and if
    none of its terms then vanishes.
    """
    variables = sorted(found.free_symbols | true.free_symbols, key=str)
    random, floats = np.random.default_rng(0), sorted(found.atoms(sympy.Float))
    points = np.array([sampled(runs, z.name) for z in variables])
    points = points[:, random.choice(points.shape[1], 400)]
    names = {x: sympy.Dummy() for x in floats}
    with sympy.evaluate(False):
        general = [term.xreplace(names) for term in sympy.Add.make_args(found)]
    terms = sympy.lambdify([variables, [*names.values()]], general)
    law, start = sympy.lambdify([variables], true), np.array(floats, float)

    def parts(at: np.ndarray, factors: np.ndarray) -> np.ndarray:
        each = np.array([term + 0 * at[0] for term in terms(at, start * factors)])
        return np.nan_to_num(np.r_[each, [-law(at) + 0 * at[0]]]) / np.linalg.norm(law(at))

    with np.errstate(all="ignore"):
        error = np.linalg.norm(parts(points, 1).sum(axis=0))
        mixed, tight = (
            random.permuted(points, axis=1),
            dict.fromkeys(("xtol", "ftol", "gtol"), 1e-15),
        )
        best = least_squares(lambda x: parts(mixed, x).sum(axis=0), np.ones(len(floats)), **tight)
        is_needed = np.linalg.norm(parts(mixed, best.x), axis=1).min() > 1e-5
    return bool(np.linalg.norm(best.fun) < 1e-9 and is_needed), float(error)


def outcome(name: str, seed: int, noise: float, is_declared: bool) -> tuple[Outcome, dn.Result]:
    (runs, truth), (clean, _) = planted(name, seed, noise), planted(name, seed, 0)
    start = time.process_time()
    result = dn.discover(runs, LAWS[name].declared if is_declared else None)
    verdict, seconds = result.verdict, time.process_time() - start
    found = {str(equation.lhs): equation.rhs for equation in result.equations}
    if found.keys() != truth.keys():
        return Outcome(False, np.inf, verdict, seconds), result
    right, errors = zip(*(judged(found[lead], truth[lead], clean) for lead in truth), strict=True)
    return Outcome(all(right), max(errors), verdict, seconds), result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("laws", nargs="*", metavar="LAW")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--noise", type=float, nargs="+", default=[0, 0.01])
    parser.add_argument("--only", choices=("tuned", "aside"))
    parser.add_argument("--symmetry", choices=("declared", "none"), default="declared")
    parser.add_argument("--each", action="store_true", help="print every result too")
    options = parser.parse_args()
    dn.discover(dn.examples.hopf(), "d_t")  # so that no time includes an import
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    outcomes: dict[tuple[str, float], list[tuple[bool, Outcome]]] = {}
    for noise, name, seed in product(options.noise, options.laws or LAWS, seeds):
        group = "aside" if name in SET_ASIDE else "tuned"
        if options.only in (None, group):
            one, result = outcome(name, seed, noise, options.symmetry == "declared")
            outcomes.setdefault((group, noise), []).append((LAWS[name].is_pde, one))
            if options.each:
                shown = "; ".join(repr(result).partition("\nverdict")[0].splitlines())
                facts = "true" if one.is_true else "WRONG", f"{one.error:.1%}", one.verdict
                row(name, seed, f"{noise:.0%}", *facts, f"{one.seconds:.1f} s", shown)
    shares = "True form", "True and supported", "Other, flagged", "Other, close", "Wrong, supported"
    header("Laws", "Noise", "Fits", *shares, "Median s, ODE", "Median s, PDE")
    for (group, noise), own in sorted(outcomes.items(), key=lambda pair: pair[0][0], reverse=True):
        kinds = [
            (
                one.is_true,
                one.is_true and one.verdict == "supported",
                not one.is_true and one.verdict != "supported",
                not one.is_true and one.verdict == "supported" and one.error < _CLOSE,
                not one.is_true and one.verdict == "supported" and one.error >= _CLOSE,
            )
            for _, one in own
        ]
        times = ([one.seconds for is_pde, one in own if is_pde == kind] for kind in (False, True))
        row(
            {"tuned": "Tuned on", "aside": "Set aside"}[group],
            f"{noise:.0%}",
            len(own),
            *(f"{share:.0%}" for share in np.mean(kinds, axis=0)),
            *(f"{np.median(each):.1f}" if each else "" for each in times),
        )


if __name__ == "__main__":
    main()

"""Records several hundred seeded fits, to show what a change to the code does to its results.

    python -m benchmarks.snapshot record before.json [--only TEXT]
    python -m benchmarks.snapshot compare before.json after.json

A record holds each fit's terms, coefficients, intervals, constants and warning codes. `compare`
lists the fits that differ by more than rounding, and fails if there are any. It says nothing of
whether a result is right: the other benchmarks do that.
"""

import argparse
import json
import os
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import disindy_nb as dn
from benchmarks import awkward, laws, planted
from benchmarks.accuracy import FAULTS
from benchmarks.public import FILES, public
from benchmarks.scoring import noisy

Job = tuple[str, Callable[[], object]]
Record = dict[str, Any]

SHIFTS = "d_t; d_x"
BOOST = f"{SHIFTS}; t*d_x + d_u"
ANY_BOOST = f"{SHIFTS}; c*t*d_x + d_u"
ROUNDING = 1e-6
"""Relative. Reordering a sum moves a coefficient of an ill-conditioned fit by about 1e-9."""


def _pendulum() -> xr.Dataset:
    return dn.load(Path(os.environ["DISINDY_PUBLIC_DATA"]) / "pendulum.csv")


SOURCES: dict[str, Callable[[], xr.Dataset]] = {
    **{name: partial(getattr(dn.examples, name), 2, seed=1) for name in dn.examples.__all__},
    **{f"{k} {s}": partial(make, s) for k, make in planted.KINDS.items() for s in range(3)},
    **{name: partial(public, name) for name in FILES},
    **{law: partial(laws.solved, right, 0) for law, right in laws.LAWS.items()},
    **awkward.LINES,
    **awkward.SERIES,
    "pendulum.csv": _pendulum,
    "more than a pilot": lambda: dn.examples.ks(40),
}


@cache
def clean(name: str) -> xr.Dataset:
    return SOURCES[name]()


def run(
    call: Callable[..., object], name: str, noise: float | str, *symmetry: str, **options: object
) -> Job:
    """A job for `call` on one source. The symmetry "own" is the one that the data come with."""

    def job() -> object:
        data = clean(name)
        if isinstance(noise, str):
            data = data.copy(data={"u": FAULTS[noise](data["u"].values, np.random.default_rng(0))})
        elif noise:
            data = noisy(data, noise, 0)
        declared = [data.attrs["symmetry"] if text == "own" else text for text in symmetry]
        return call(data, *declared, **{k: _estimator(v) for k, v in options.items()})

    words = [call.__name__, name, noise, *symmetry, *(f"{k}={v}" for k, v in options.items())]
    return " | ".join(map(str, words)), job


def _estimator(value: object) -> object:
    """Estimators are named as "module:Class", so that a job's name says which it used."""
    if not isinstance(value, str) or ":" not in value:
        return value
    module, name = value.split(":")
    return getattr(import_module(module), name)()


def jobs() -> Iterator[Job]:
    fit = partial(run, dn.discover)
    families = [f"{kind} {seed}" for kind in planted.KINDS for seed in range(3)]
    flat = {"burgers_2d", "diffusion_3d", "navier_stokes", "reaction_diffusion"}
    for name in [*dn.examples.__all__, *FILES]:
        yield from (fit(name, noise, "own") for noise in (0, 0.02, 0.2))
        yield fit(name, 0, "own", method="central")
        if name not in flat:
            yield fit(name, 0.05)
    for name in families:
        yield from (fit(name, noise, "own") for noise in (0, 0.2))
        yield from (fit(name, 0.1), fit(name, 0.02, BOOST), fit(name, 0.5, SHIFTS))
    for name in families[::3]:
        yield from (fit(name, fault, "own") for fault in FAULTS if "shocks" not in name)
        yield run(dn.find_symmetry, name, 0.05)
        yield run(dn.check_symmetry, name, 0.05, f"{ANY_BOOST}; u*d_u")
    for name in [*awkward.LINES, *laws.LAWS]:
        yield from (fit(name, noise, SHIFTS) for noise in (0, 0.02))
        yield from (fit(name, 0.02, ANY_BOOST), fit(name, 0.02))
    for name in [*awkward.SERIES, "pendulum.csv"]:
        yield from (fit(name, noise, "d_t") for noise in (0, 0.01))
        yield fit(name, 0.01)
    for name in ("burgers", "kdv", "fisher", "hopf", "nls"):
        for options in ({"degree": 1}, {"degree": 2}, {"threshold": 0.001}, {"threshold": 0.5}):
            yield fit(name, 0.02, "own", **options)
        yield fit(name, 0.05, "own", method="central")
        yield run(dn.find_symmetry, name, 0.05)
        for regressor in ("sklearn.linear_model:LassoCV", "pysindy:STLSQ"):
            yield fit(name, 0.02, "own", regressor=regressor)
    yield from _with_constants()
    yield fit("more than a pilot", 0.1, "own")
    yield fit("fisher", 0.1, BOOST)
    yield fit("schrodinger", 0.1, f"{SHIFTS}; -v*d_u + u*d_v")
    yield fit("pendulum.csv", 0, "d_t", terms="sin(theta)")
    yield fit("heat in a disc", 0, "d_t", terms="u_x/x")
    yield from (fit(law, 0.01, BOOST, regressor="symbolic") for law in laws.LAWS)


def _with_constants() -> Iterator[Job]:
    """Constants of the generators that set a term, scale the variables, or shape the terms."""
    fit = partial(run, dn.discover)
    boosts = "c*t*d_x + d_u; c*t*d_y + d_v"
    for noise in (0, 0.05):
        yield fit("nkdv", noise, "d_x; exp(-t/t0)*d_t; t0*(exp(t/t0) - 1)*d_x + d_u")
        yield fit("kdv", noise, f"{SHIFTS}; a*t*d_t + x*d_x + b*u*d_u")
        yield fit("klein_gordon", noise, f"{SHIFTS}; x*d_t + c^2*t*d_x")
        yield fit("burgers_2d", noise, f"{SHIFTS}; d_y; {boosts}")


def described(found: object) -> Record:
    """What a result, a found symmetry or the evidence on one says."""
    if isinstance(found, dn.Result):
        rows = found.coefficients
        return {
            "terms": [f"{row.field}: {row.term}" for row in rows.itertuples()],
            "symmetry": [str(generator) for generator in found.symmetry.generators],
            "warnings": sorted(warning.code for warning in found.warnings),
            "coefficients": rows["value"].tolist(),
            "intervals": [*rows["low"], *rows["high"]],
            "constants": [*found.parameters.values()],
            "text": [*map(str, found.warnings), *found.notes],
        }
    evidence = getattr(found, "evidence", found)
    return {
        "verdicts": [f"{verdict.generator}: {verdict.verdict}" for verdict in evidence.verdicts],
        "warnings": sorted(warning.code for warning in evidence.warnings),
    }


def record(path: Path, every: Iterator[Job]) -> None:
    records = {}
    for name, job in every:
        start = time.process_time()
        try:
            records[name] = described(job())
        except dn.DisindyError as refusal:
            records[name] = {"refused": [True], "text": [str(refusal)]}
        records[name]["seconds"] = time.process_time() - start
        path.write_text(json.dumps(records, indent=1))
    print(f"Recorded {len(records)} fits in {path}.")


def differences(old: Record, new: Record) -> list[str]:
    """The members that differ. The wording of messages and the time do not count."""

    def same(a: list[Any], b: list[Any]) -> bool:
        numbers = len(a) == len(b) and all(isinstance(x, float) for x in a + b)
        return bool(np.allclose(a, b, rtol=ROUNDING, atol=0)) if numbers else a == b

    keys = [key for key in old | new if key not in ("text", "seconds")]
    return [key for key in keys if not same(old.get(key, []), new.get(key, []))]


def compare(before: Path, after: Path) -> bool:
    old, new = (json.loads(path.read_text()) for path in (before, after))
    shared = [name for name in old if name in new]
    changed = {name: keys for name in shared if (keys := differences(old[name], new[name]))}
    for name, keys in changed.items():
        print(name)
        for key in keys:
            print(f"  {key}: {old[name].get(key)}\n  {' ' * len(key)}→ {new[name].get(key)}")
    seconds = [sum(each[name]["seconds"] for name in shared) for each in (old, new)]
    print(f"{len(changed)} of {len(shared)} fits differ. {seconds[0]:.0f} s → {seconds[1]:.0f} s.")
    return bool(shared) and not changed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    recording, comparing = commands.add_parser("record"), commands.add_parser("compare")
    recording.add_argument("file", type=Path)
    recording.add_argument("--only", default="", help="the fits whose names hold this")
    comparing.add_argument("files", type=Path, nargs=2)
    arguments = parser.parse_args()
    if arguments.command == "record":
        record(arguments.file, (job for job in jobs() if arguments.only in job[0]))
    elif not compare(*arguments.files):
        raise SystemExit(1)


if __name__ == "__main__":
    main()

"""The verdict on systems whose law is outside the library, so that every equation is wrong.

Run ``python -m benchmarks.verdicts [--seeds N] [--only tuned|aside] [--name TEXT] [--each]``.
It prints a Markdown table. Each family of `benchmarks.outside` is fitted at three levels of noise,
under shifts and with no symmetry.
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from itertools import product

import xarray as xr

import disindy_nb as dn
from benchmarks.outside import FAMILIES, Data, Draws
from benchmarks.scoring import header, noisy, row

NOISES = (0, 0.01, 0.05)
VERDICTS = ("supported", "approximate", "undecided", "none")


def shifts_of(run: xr.Dataset) -> str:
    return "; ".join(f"d_{axis}" for axis in sorted(map(str, run.dims)))


def results_on(data: Data, seed: int) -> Iterator[tuple[str, float, dn.Result]]:
    """What was declared, the level of the noise, and the result."""
    runs = data if isinstance(data, list) else [data]
    for level, is_declared in product(NOISES, (True, False)):
        measured = [noisy(run, level, 100 * seed + number) for number, run in enumerate(runs)]
        result = dn.discover(measured, shifts_of(runs[0]) if is_declared else None)
        yield "shifts" if is_declared else "none", level, result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", choices=("tuned", "aside"))
    parser.add_argument("--name", default="", help="only the families whose name holds this")
    parser.add_argument("--each", action="store_true", help="print every result too")
    arguments = parser.parse_args()
    counts: dict[tuple[str, str], Counter[str]] = {}
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    for (name, family), seed in product(FAMILIES.items(), seeds):
        group = "aside" if family.is_set_aside else "tuned"
        if arguments.name not in name or arguments.only not in (None, group):
            continue
        for declared, level, result in results_on(family.make(Draws(seed)), seed):
            counts.setdefault((group, declared), Counter())[result.verdict] += 1
            if arguments.each:
                shown = "; ".join(repr(result).partition("\nverdict")[0].splitlines())
                row(name, seed, declared, f"{level:.0%}", result.verdict, shown)
    header("Families", "Symmetry given", "Fits", *(f"`{verdict}`" for verdict in VERDICTS))
    for (group, declared), own in counts.items():
        shares = (f"{own[verdict] / own.total():.1%}" for verdict in VERDICTS)
        row({"tuned": "Tuned on", "aside": "Set aside"}[group], declared, own.total(), *shares)


if __name__ == "__main__":
    main()

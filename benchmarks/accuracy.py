"""How often `discover` finds exactly the true terms, with no option but the symmetry.

Run ``python -m benchmarks.accuracy [PART ...] [--seeds N]``. It prints Markdown tables.
"""

import argparse
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

import disindy_nb as dn
from benchmarks import planted, rival
from benchmarks.public import public
from benchmarks.scoring import Score, header, noisy, row, score, true_terms

NOISES = {
    "burgers": (0, 0.1, 0.2),
    "kdv": (0, 0.1, 0.5, 1),
    "ks": (0, 0.1, 0.5, 1),
    "nkdv": (0, 0.1, 0.5),
    "burgers.mat": (0, 0.1, 0.2),
    "kdv.mat": (0, 0.1, 0.5),
    "kuramoto_sivishinky.mat": (0, 0.1, 0.5),
}
PAPER = ("burgers", "kdv", "ks", "nkdv")
SUMMARY = ("Right", "Largest error", "Right and supported", "Wrong and supported", "Coverage")
VERDICTS: Counter[tuple[bool, str]] = Counter()
"""Of all the trials under the data's own symmetry, by whether they were right."""


def trial(data: xr.Dataset, symmetry: str | None = None) -> Score:
    result = dn.discover(data, symmetry or data.attrs["symmetry"])
    scored = score(result, data.attrs["equation"])
    if symmetry is None:
        VERDICTS[scored.right, result.verdict] += 1
    return scored


def share(marks: Sequence[bool]) -> str:
    return f"{np.mean(marks):.0%}" if len(marks) else ""


def summary(scores: Sequence[Score], is_noisy: bool = True) -> list[str]:
    errors = [each.error for each in scores if each.right]
    return [
        share([each.right for each in scores]),
        f"{max(errors):.2%}" if errors else "",
        share([each.right and not each.codes for each in scores]),
        share([not each.right and not each.codes for each in scores]),
        share([inside for each in scores for inside in each.covered if is_noisy]),
    ]


def coverage(scores: Sequence[Score]) -> None:
    inside = [own for each in scores for own in each.covered]
    print(f"\n{np.mean(inside):.1%} of these {len(inside):,} intervals hold the true value.")


def with_pysindy(sets: Sequence[xr.Dataset], name: str) -> str:
    """Its success at the one threshold that is best, knowing the answer, on these very data."""
    equation = sets[0].attrs["equation"]
    if name == "nkdv":  # it is given the clock in which this equation is KdV
        equation = dn.examples.kdv(1).attrs["equation"]
        sets = [data.assign_coords(t=50 * np.expm1(data["t"] / 50)) for data in sets]
    true = true_terms(equation, dn.symmetry(""))
    every = [rival.fit(data, 2, 4, 0.1, seed).scores(true) for seed, data in enumerate(sets)]
    return share(max(np.transpose([[own.right for own in each] for each in every]), key=sum))


def targets(seeds: range) -> None:
    header("Data", "Noise", *SUMMARY, "Without the boost", "PySINDy")
    pooled = []
    for name, levels in NOISES.items():
        clean = [
            getattr(dn.examples, name)(seed=s) if name in PAPER else public(name) for s in seeds
        ]
        unboosted = clean[0].attrs["symmetry"].rpartition(";")[0]
        for level in levels:
            sets = [noisy(data, level, seed) for seed, data in zip(seeds, clean, strict=True)]
            scores = [trial(data) for data in sets]
            without = share([trial(data, unboosted).right for data in sets])
            others = without, with_pysindy(sets, name)
            row(f"`{name}`", f"{level:.0%}", *summary(scores, level > 0), *others)
            pooled += scores * (level > 0)
    coverage(pooled)


def unseen(seeds: range) -> None:
    header("Planted equation, 20% noise", *SUMMARY)
    pooled = []
    for name, make in planted.KINDS.items():
        scores = [trial(noisy(make(seed), 0.2, seed)) for seed in seeds]
        row(name, *summary(scores))
        pooled += scores
    coverage(pooled)


def _correlated(u: np.ndarray, random: np.random.Generator) -> np.ndarray:
    smooth = gaussian_filter(random.standard_normal(u.shape), (0, 2, 2))
    return u + 0.05 * u.std() * smooth / smooth.std()


def _with_outliers(u: np.ndarray, random: np.random.Generator) -> np.ndarray:
    sizes = np.where(random.random(u.shape) < 0.002, 10, 0.01)
    return u + sizes * u.std() * random.standard_normal(u.shape)


FAULTS: dict[str, Callable[[np.ndarray, np.random.Generator], np.ndarray]] = {
    "5%, correlated over 2 points": _correlated,
    "10%, multiplicative": lambda u, random: u * (1 + 0.1 * random.standard_normal(u.shape)),
    "64 levels": lambda u, _: np.round(63 * u / np.ptp(u)) * np.ptp(u) / 63,
    "1%, and 0.2% of the values wild": _with_outliers,
}


def faults(seeds: range) -> None:
    header("Noise", *SUMMARY)
    kinds = (planted.mixed, planted.reaction_diffusion, planted.advection_diffusion)
    clean = [make(seed) for make in kinds for seed in seeds]
    for name, spoil in FAULTS.items():
        random = np.random.default_rng(seeds.start)
        spoilt = (data.copy(data={"u": spoil(data["u"].to_numpy(), random)}) for data in clean)
        row(name, *summary([trial(data) for data in spoilt]))


def kinds(seeds: range) -> None:
    header("Data, 1% noise", *SUMMARY)
    makers = {n: partial(getattr(dn.examples, n), 1) for n in dn.examples.__all__ if n not in PAPER}
    for name, make in {**makers, "nls.mat": lambda seed: public("nls.mat")}.items():
        row(f"`{name}`", *summary([trial(noisy(make(seed=s), 0.01, s)) for s in seeds]))


def main() -> None:
    parts = {part.__name__: part for part in (targets, unseen, faults, kinds)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        parts[name](range(arguments.first_seed, arguments.first_seed + arguments.seeds))
    verdicts = "supported", "approximate", "undecided", "none"
    header(f"{VERDICTS.total():,} fits", *(f"`{verdict}`" for verdict in verdicts))
    for label, is_right in (("Right terms", True), ("Wrong terms", False)):
        row(label, *(f"{VERDICTS[is_right, v] / VERDICTS.total():.1%}" for v in verdicts))


if __name__ == "__main__":
    main()

"""Forecasts: what was found, integrated from the first slice of some data and on their grid."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any

import numpy as np
import sympy
import xarray as xr

from .._data import Run
from .._effort import create_progress_bar
from .._errors import DisindyError
from .._features.device import choose_device, factor_device
from .._features.memory import fall_back_to_cpu
from .._symbolic.jet import Jet
from .layout import Arrangement
from .outcome import Fate, ForecastGrid, Integration
from .pressure import system_with_pressures
from .right_hand_side import right_hand_side
from .solve import simulate
from .system import System, build_system

__all__ = ["ForecastError", "forecast", "forecast_many", "right_hand_side"]

_LARGE_STATE = 2**16  # values at one time. With fewer, a GPU only waits for the next operation
_RIVALS_PATIENCE = 10_000
_CAUSES = {
    Fate.BLEW_UP: "the solution blows up, or leaves the range where the equation is defined",
    Fate.ILL_POSED: "the equation is ill-posed, as ever shorter waves grow ever faster",
    Fate.UNRESOLVED: "the solution blows up at the scale of the grid, as it does near a "
    "singularity or where an equation is ill-posed",
    Fate.STALLED: "the solution blows up or turns so stiff that the steps are too short to finish",
}


class ForecastError(DisindyError):
    """A blow-up or an ill-posed equation. `time` is how far the forecast got."""

    def __init__(self, message: str, time: float = float("nan")) -> None:
        super().__init__(message)
        self.time = time


@dataclass
class _Forecasts:
    """`values` has an array by (member, field, axes...) per run. Others are by (member, run)."""

    values: list[Any]
    reached: Any
    fates: Any
    attrs: dict[str, str]


@fall_back_to_cpu
def forecast(
    equations: tuple[sympy.Eq, ...],
    jet: Jet,
    data: object,
    *,
    device: str | None = None,
    progress: bool = True,
    units: Mapping[str, str] | None = None,
    delays: Mapping[str, float] | None = None,
    constraints: Sequence[sympy.Eq] = (),
    by_run: Sequence[tuple[sympy.Eq, ...]] = (),
) -> xr.Dataset:
    """Integrate `equations` from the first time slice of `data`, and return data of that layout.

    `units` are those in which the equations hold, by variable. Data that state others are refused.
    Inputs are read from `data` at every time, and act `delays` steps after their samples.
    A field without an equation may be a pressure that enforces one of the `constraints`.
    Where constants differ between the runs, `by_run` has the equations of each.
    Raises `ForecastError` if a run blows up or the equations are ill-posed.
    """
    system = system_with_pressures(equations, constraints, jet, delays)
    layout = Arrangement(data, jet)
    check_units(layout.units, units or {})
    settings = _settings(device, jet, layout.runs)
    if by_run:
        systems = [system_with_pressures(own, constraints, jet, delays) for own in by_run]
        done = _integrate_each(systems, jet, layout.runs, settings, progress)
    else:
        done = _integrate(system, jet, layout.runs, settings, progress)
    if len(failed := np.flatnonzero(done.fates[0])):
        run = failed[np.argmin(done.reached[0, failed])]
        end = layout.runs[run].axes[jet.time or 0][-1]
        which = f" of trajectory {run}" if len(layout.runs) > 1 else ""
        raise ForecastError(
            f"The forecast{which} reached {system.time} = {_shown(done.reached[0, run], end)} of "
            f"{_shown(end, end)}: {_CAUSES[Fate(done.fates[0, run])]}. Check the signs and the "
            "small terms of the equation, or forecast a shorter stretch of the data.",
            float(done.reached[0, run]),
        )
    return layout.dataset(done.values).isel(member=0).assign_attrs(done.attrs)


@fall_back_to_cpu
def forecast_many(
    candidates: Sequence[tuple[sympy.Eq, ...]],
    jet: Jet,
    data: object,
    *,
    device: str | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Forecast every run of `data` with each of many rival sets of equations, in one batch.

    The fields gain a first dimension, ``member``. Nothing is raised for a forecast that fails:
    the coordinate ``failed`` marks it, ``cause`` and ``reached`` say why and when, and it is NaN
    from then on. One that would need over 10,000 more steps counts as failed, by stalling.
    For speed the grid is never refined, so one that outgrows the data's grid fails too.
    """
    system = build_system(candidates, jet)
    layout = Arrangement(data, jet)
    settings = _settings(device, jet, layout.runs, len(candidates))
    settings = replace(settings, patience=_RIVALS_PATIENCE, quick=True)
    done = _integrate(system, jet, layout.runs, settings, progress)
    causes = np.array([fate.name.lower().replace("_", " ") for fate in Fate])
    marks = {"failed": done.fates != 0, "cause": causes[done.fates], "reached": done.reached}
    coords = {name: layout.per_run(values) for name, values in marks.items()}
    return layout.dataset(done.values).assign_coords(coords).assign_attrs(done.attrs)


def check_units(stated: Mapping[str, str], fitted: Mapping[str, str]) -> None:
    for name, unit in stated.items():
        if fitted.get(name, unit) != unit:
            raise DisindyError(
                f"{name} is in {unit} here, but the equations were fitted with {name} in "
                f"{fitted[name]}. Convert these data to {fitted[name]}, and set their "
                'attrs["units"] to match.'
            )


def _settings(device: str | None, jet: Jet, runs: Sequence[Run], members: int = 1) -> Integration:
    """Forecasts run in float64, so the CPU stands in for MPS, as it does for the factors.

    Before macOS 14, MPS also lacks complex numbers and Fourier transforms.
    """
    state = sum(len(run.fields) * prod(run.shape) // run.shape[jet.time or 0] for run in runs)
    return Integration(factor_device(choose_device(device, members * state >= _LARGE_STATE)))


def _integrate(
    system: System, jet: Jet, runs: Sequence[Run], settings: Integration, progress: bool
) -> _Forecasts:
    time, members = jet.time or 0, len(system.coefficients)
    shape, count = (members, len(runs)), len(system.fields)
    done = _Forecasts([None] * len(runs), np.zeros(shape), np.zeros(shape, int), {})
    groups: dict[object, list[int]] = {}
    for number, run in enumerate(runs):
        grid_key = tuple(axis.tobytes() for axis in run.axes)
        groups.setdefault(number if system.inputs else grid_key, []).append(number)
    with _progress(progress) as report:
        settings = replace(settings, report=report)
        for number, group in enumerate(groups.values()):
            axes = list(runs[group[0]].axes)
            if len(times := axes.pop(time)) < 2:
                raise DisindyError("The data have a single time. Add the times to forecast.")
            values = np.array(
                [[*map(np.asarray, runs[run].fields[:count])] for run in group], float
            )
            given = zip(jet.inputs, runs[group[0]].fields[count:], strict=True)
            outcome, grid = simulate(
                system,
                times,
                tuple(axes),
                np.moveaxis(values, 2 + time, 2),
                settings.share(number, len(groups)),
                {F.name: np.moveaxis(np.asarray(own, float), time, 0) for F, own in given},
            )
            for offset, place in enumerate(group):
                done.values[place] = np.moveaxis(outcome.values[offset :: len(group)], 2, 2 + time)
            done.reached[:, group] = times[0] + outcome.reached.reshape(members, -1)
            done.fates[:, group] = outcome.fates.reshape(members, -1)
            done.attrs = {"integrator": "; ".join(outcome.methods), **_boundaries(system, grid)}
    return done


def _integrate_each(
    systems: Sequence[System], jet: Jet, runs: Sequence[Run], settings: Integration, progress: bool
) -> _Forecasts:
    if len(systems) != len(runs):
        raise DisindyError(
            f"The result has constants for each of {len(systems)} runs, and these data have "
            f"{len(runs)}. Give as many runs, or fit the constants to these data first."
        )
    pairs = zip(systems, runs, strict=True)
    each = [_integrate(system, jet, [run], settings, progress) for system, run in pairs]
    reached, fates = (
        np.hstack([one.reached for one in each]),
        np.hstack([one.fates for one in each]),
    )
    return _Forecasts([one.values[0] for one in each], reached, fates, each[0].attrs)


def _boundaries(system: System, grid: ForecastGrid) -> dict[str, str]:
    kinds = [
        f"{name}: {'periodic' if periodic else 'values from the data' if order else 'none needed'}"
        for name, periodic, order in zip(system.space, grid.periodic, system.orders, strict=True)
    ]
    return {"boundaries": "; ".join(kinds)} if kinds else {}


@contextmanager
def _progress(shown: bool) -> Iterator[Callable[[float], None]]:
    """A bar that appears only once the work has taken a while."""
    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    # disable=False would overrule TQDM_DISABLE.
    make = create_progress_bar if shown else partial(create_progress_bar, disable=True)
    with make(total=1000, desc="Forecast", bar_format=layout, delay=2) as bar:

        def report(fraction: float) -> None:
            if change := min(int(1000 * fraction), 1000) - bar.n:
                bar.update(change)

        yield report


def _shown(time: float, end: float) -> str:
    """Enough digits to tell `time` from `end`, also on a clock that starts far from zero."""
    close = abs(end) / abs(end - time) if time != end else 1.0
    return f"{time:.{max(4 + int(np.log10(max(close, 1))), len(str(int(abs(time)))))}g}"

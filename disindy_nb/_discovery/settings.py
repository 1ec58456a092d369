"""The settings that are worth trying, from the simplest on.

The functions yield settings one at a time. They look at the models `tried` so far, to which the
search appends, to decide whether another is needed.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from .. import _cutoffs as cutoffs
from .._effort import doing, renew
from .._errors import DisindyError
from .._features.parts import pooled_bands
from .._features.reader import fewest_points
from .._features.spectrum import Spectrum
from .._features.subsample import Subsample
from .._regression.criterion import explains, is_plain
from .._regression.library import Library
from .._regression.reweighting import Regression, regress
from .._symbolic import Symmetry
from .._symbolic.interface import declaration_of, jet_of, varied
from .escalation import best_of
from .model import Model, Setting
from .problem import Problem
from .sources import with_common_terms

_HIGHEST_ODE = 4


def settings_to_try(problem: Problem, tried: list[Model]) -> Iterator[Setting]:
    """Those under the declared symmetry, or else under shifts, and then those in wider jets."""
    frame = problem.symmetry
    start = frame if problem.is_declared else varied(frame, [f"d_{x}" for x in frame.independent])
    yield from _settings_under(start, problem, tried)
    first = best_of(tried) if tried else None
    if first and not any(family.symmetric.moments.lead_changes for family in first.families):
        return  # noise alone would oblige a search that was wide enough
    for change in _waves(start, first) if problem.is_declared else _widenings(start, first):
        best = best_of(tried) if tried else None
        may_find_force = not problem.is_declared and change.keys() == {"generators"}
        if best and best.is_sound:
            if not (may_find_force and best.may_hide_a_force):
                continue
            renew()
        if best and best.runs_differ and not best.may_be_an_expansion:
            return
        with suppress(DisindyError):  # the jet may be too large
            yield from _settings_under(varied(start, **change), problem, tried)


def _waves(symmetry: Symmetry, first: Model | None) -> list[dict[str, Any]]:
    """The second order in time, unless the jet was declared or the first order comes close."""
    declared = declaration_of(symmetry)
    if declared.jet.kind == "full" or declared.jet_declared or first is None:
        return []
    if first.unexplained < cutoffs.NEARLY_CLOSED or first.is_refuted:
        return []
    return [{"jet": "full", "order": symmetry.order if declared.order_declared else 2}]


def _widenings(shifts: Symmetry, first: Model | None) -> list[dict[str, Any]]:
    """Varying coefficients, second order in time and higher orders, the likeliest first."""
    declared, varying = declaration_of(shifts), [{"generators": ()}]
    if declared.jet.kind == "full" or declared.jet_declared:
        return [*varying]
    waves = {"jet": "full", "order": shifts.order if declared.order_declared else 2}
    is_small = not declared.order_declared and len(shifts.independent + shifts.dependent) == 3
    higher, beams = ([{"order": 6}], [{"jet": "full", "order": 4}]) if is_small else ([], [])
    if first is None or first.is_violated or first.varies_with_an_axis:
        return [*varying, waves, *higher, *beams]
    if first.is_complete and first.discrepancy < cutoffs.FAR_OFF:
        return [*higher, *varying, waves, *beams]
    return [waves, *beams, *varying, *higher, {**waves, "generators": ()}]


def _settings_under(symmetry: Symmetry, problem: Problem, tried: list[Model]) -> Iterator[Setting]:
    """Ever higher orders in time, each in ever narrower bands, until the data close an equation."""
    widenings = tried[-1].setting.widenings + 1 if tried else 0
    solved: tuple[Library, ...] = ()
    for plain in (orders := _orders_in_time(symmetry, problem)):
        price = plain.lead_order - orders[0].lead_order + bool(widenings)
        setting = replace(plain, solved=solved, widenings=widenings, price=price)
        yield (setting := replace(setting, seeks_forms=_has_room_for_forms(setting, tried)))
        if not tried or (model := tried[-1]).setting is not setting:
            continue
        for narrowed in _narrower_bands(model):
            yield narrowed
            if tried[-1].setting is narrowed and tried[-1].is_plain:
                model = tried[-1]
                break
        if model.is_closed or model.is_refuted:
            return
        pairs = zip(model.families, model.left, strict=True)
        done = [f.symmetric.library for f, left in pairs if not (left or f.is_given)]
        solved = tuple(done) if model.unexplained else ()


def _has_room_for_forms(setting: Setting, tried: list[Model]) -> bool:
    """Not with higher derivatives than a model that came close, whose derivative they would find.

    With the same ones, and coordinates as arguments, it is enough that it left anything.
    """

    def bars_them(model: Model) -> bool:
        is_alike = orders == (tried[0].setting.lead_order, tried[0].setting.symmetry.order)
        is_alike |= orders == (model.setting.lead_order, model.setting.symmetry.order)
        least = cutoffs.GRID_ERROR if is_alike else cutoffs.FAR_OFF
        is_close = model.is_complete and model.discrepancy < least and not model.is_violated
        is_close &= not model.may_hide_a_force
        return is_close and model.setting.lead_order <= max(2, setting.lead_order)

    orders = setting.lead_order, setting.symmetry.order
    is_plain_jet = not tried or (setting.lead_order <= 2 and orders[1] <= _HIGHEST_ODE)
    return is_plain_jet and not setting.is_mixed and not any(map(bars_them, tried))


def _orders_in_time(symmetry: Symmetry, problem: Problem) -> list[Setting]:
    jet = jet_of(symmetry)
    if len(jet.independent) == 1 and not declaration_of(symmetry).order_declared:
        highest = _HIGHEST_ODE if len(jet.unknowns) == 1 else 2
        first, *rest = (varied(symmetry, order=n) for n in range(1, highest + 1))
        longest = max(run.shape[0] for run in problem.observations.runs)
        usable = [first, *(each for each in rest if fewest_points(jet_of(each))[0] < longest)]
        return [Setting(each, each.order) for each in usable]
    if len(jet.independent) == 1 or jet.time is None:
        return [Setting(symmetry, jet.order)]
    highest = 1 if jet.kind == "evolution" else min(2, jet.order)
    mixed = [Setting(symmetry, 2, is_mixed=True)] if highest == 2 and problem.is_declared else []
    return [*(Setting(symmetry, order) for order in range(1, highest + 1)), *mixed]


def _narrower_bands(model: Model) -> Iterator[Setting]:
    """The bands in which a quick fit leaves what shocks or correlated noise could."""
    fits = (family.best.fit for family in model.families)
    if not model.unexplained or any(explains(f) or not f.moments.lead_changes for f in fits):
        return  # they would spoil every equation
    for cutoff in cutoffs.LOW_PASS_CUTOFFS:
        subsample, plain = model.subsample.low_passed(cutoff), None
        with doing("low-pass filters against correlated noise or shocks", is_optional=True):
            plain = _plain_fits(model, subsample)
        if plain is None:
            continue
        if subsample.scales.has_jumps:
            yield replace(model.setting, cutoff=cutoff, seeks_forms=False)
            continue
        checks = (each.checked(each.fit, subsample.partition) for each in plain)
        sums = [check.sums for check in checks if check]
        spectrum = Spectrum.fitted(bands := pooled_bands(sums))
        if not (spectrum.is_short(bands) and spectrum.beats_forcing(bands)):
            return
        yield replace(model.setting, cutoff=cutoff, spectrum=spectrum, seeks_forms=False)


def _plain_fits(model: Model, subsample: Subsample) -> list[Regression] | None:
    """A plain equation for each family. The first that has none ends the attempt."""
    specification = model.specification
    competitors = [(own, with_common_terms(specification, own)) for own in model.usual_libraries]
    found = []
    for batch in filter(None, (competitors[:1], competitors[1:])):
        for family in regress(subsample, batch):
            if (plain := next((each for each in family if is_plain(each.fit)), None)) is None:
                return None
            found.append(plain)
    return found

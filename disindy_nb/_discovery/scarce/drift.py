"""Equations that were fitted to a stretch of a long record are fitted again at its ends."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError

from ... import _cutoffs as cutoffs
from ..._effort import doing
from ..._features.bases import Array
from ..._features.scarce.fields import SplineFields
from ..._regression.joint import JointFit, Linearisation, descended, fit_at
from ..disagreement import Disagreement
from .posing import STIFFNESSES, ScarceData

_STEPS = 10


@dataclass(frozen=True, eq=False)
class Drift:
    """The constants' `values` on two `parts` along a `variable`, and which of them `differ`."""

    variable: str
    parts: tuple[str, str]
    values: Array
    """[part, constant]"""
    differ: list[bool]

    def among(self, own: slice, write: Callable[[Array], str]) -> Disagreement | None:
        """For one family, given where its constants are and how to `write` them."""
        texts = tuple(map(write, self.values[:, own]))
        return Disagreement(self.variable, self.parts, texts) if any(self.differ[own]) else None


def drift_of(data: ScarceData, fields: SplineFields, fit: JointFit) -> Drift | None:
    """At the first end that disagrees. One that holds mostly noise tests nothing."""
    for end in data.ends() if fit.model.constants else ():
        if max(own.noise for own in end.processes[: fields.unknowns]) < cutoffs.MOSTLY_NOISE:
            with doing("the equations on another stretch of the record"):
                if drift := _drift_to(end, data, fields, fit):
                    return drift
    return None


def _drift_to(
    end: ScarceData, data: ScarceData, fields: SplineFields, fit: JointFit
) -> Drift | None:
    """If no values of the constants explain the `end`, they all count as differing."""
    there = end.fields(fit.model.jet, (*fit.model.leads, *fit.model.sides))
    start = fit_at(there, fit.model, fit.values, there.smoothed, STIFFNESSES[0])
    other = descended(there, start, STIFFNESSES, _STEPS)
    values, (growth, share) = np.array([fit.values, other.values]), cutoffs.DRIFT
    if other.chi_square > growth * _inflation(fields, fit) * there.count + there.error:
        parts = data.where, f"{end.where}, where it fits poorly"
        return Drift(data.variable, parts, values, [True] * len(fit.values))
    try:
        errors = np.sqrt(_variances(fields, fit) + _variances(there, other))
    except LinAlgError:
        return None
    differ = np.ptp(values, axis=0) - cutoffs.TEST_SIGMAS * errors > share * np.abs(fit.values)
    if not differ.any():
        return None
    return Drift(data.variable, (data.where, end.where), values, differ.tolist())


def _inflation(fields: SplineFields, fit: JointFit) -> float:
    return max(1.0, fit.chi_square / fields.count)


def _variances(fields: SplineFields, fit: JointFit) -> Array:
    linear = Linearisation(fields, fit)
    with np.errstate(all="ignore"):
        information = linear.profiled(linear.tangents)[0][1:, 1:]
    return np.asarray(_inflation(fields, fit) * np.abs(np.linalg.inv(information).diagonal()))

"""Tests whether a space variable of the data is the radius of a cylinder or a sphere."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import sympy

from .._discovery.model import Model, Setting
from .._discovery.problem import Problem
from .._discovery.refinements import fit_usual_library
from .._discovery.selection import Selection, select
from .._effort import doing, renew, take_untried
from .._errors import DisindyError
from .._regression.criterion import explains
from .._regression.reweighting import Regression, regress, regress_each
from .._symbolic import Symmetry
from .._symbolic.groups.geometry import GEOMETRIES
from .._symbolic.interface import declaration_of, jet_of, varied


def select_geometry(problem: Problem) -> Selection | None:
    """Return the selection in a curved geometry, or None if the data support none.

    A geometry is supported if its usual library explains the data, with fewer constants than the
    Cartesian one needs, and the fit is significantly worse without its terms in 1/r.
    """
    if not (symmetries := list(_propose_geometries(problem))):
        return None
    is_flat = _is_flat(problem, symmetries)
    models = [] if is_flat else _find_supported_models(problem, symmetries)
    take_untried()
    renew()
    if not models:
        return None
    best, *others = sorted(models, key=lambda model: (model.constants_fitted, model.discrepancy))
    symmetry = best.setting.symmetry
    selection = select(replace(problem, symmetry=symmetry, is_declared=True))
    geometry = declaration_of(symmetry).geometry
    assert geometry is not None
    note = (
        f"No symmetry was given. The data fit best with {geometry.radius} as a radius, so the fit "
        f'used "geometry: {geometry.name}; {"; ".join(map(str, symmetry.generators))}".'
    )
    rivals = [model.written for model in others if model.constants_fitted == best.constants_fitted]
    return replace(selection, notes=(*selection.notes, note), rivals=(*selection.rivals, *rivals))


def _propose_geometries(problem: Problem) -> Iterator[Symmetry]:
    """Yield the geometries that fit the axes of the data, if the radius is nonnegative."""
    jet = jet_of(problem.symmetry)
    space = [x.name for axis, x in enumerate(jet.independent) if axis != jet.time]
    if jet.time is None or not (len(space) == 1 or sorted(space) == ["r", "z"]):
        return
    radius_axis = [x.name for x in jet.independent].index(min(space))
    if all(run.axes[radius_axis].min() >= 0 for run in problem.observations.runs):
        for name in GEOMETRIES:
            with suppress(DisindyError):  # a sphere has no axial coordinate
                yield varied(problem.symmetry, "translations", order=2, geometry=name)


def _is_flat(problem: Problem, symmetries: Sequence[Symmetry]) -> bool:
    """Return True if Cartesian terms explain the data although curved Laplacians are offered.

    This one regression shares its reader and library with the Cartesian search.
    """
    jet, geometries = jet_of(problem.symmetry), [declaration_of(s).geometry for s in symmetries]
    laplacians = [geometry.list_laplacians() for geometry in filter(None, geometries)]
    with suppress(DisindyError), doing("curved geometries", is_optional=True):
        setting = Setting(varied(problem.symmetry, "translations"), 1)
        model = Model(setting, problem.reader(jet), problem.options)
        columns = [(term,) for terms in laplacians for term in terms]
        libraries = [flat.extended((c, 1) for c in columns) for flat in model.usual_libraries]
        return all(
            explains(regression.fit)
            and all(regression.library.columns[k] not in columns for k in regression.fit.support)
            for regression in regress_each(model.subsample, libraries)
        )
    return False


def _find_supported_models(problem: Problem, symmetries: Sequence[Symmetry]) -> list[Model]:
    """Return the supported models of the lowest order in time at which any model is sound."""
    flat_symmetry = varied(problem.symmetry, "translations", order=2)
    for lead_order in (1, 2):
        flat = _fit_adequate_model(problem, flat_symmetry, lead_order)
        trials = (_fit_adequate_model(problem, symmetry, lead_order) for symmetry in symmetries)
        models = [
            model
            for model in filter(None, trials)
            if (flat is None or model.constants_fitted < flat.constants_fitted)
            and any(_requires_radial_terms(model, regression) for regression in model.physical)
        ]
        if models or flat:
            return models
    return []


def _fit_adequate_model(problem: Problem, symmetry: Symmetry, lead_order: int) -> Model | None:
    """Return the regression on the usual library, or None unless it explains the data."""
    with suppress(DisindyError), doing("curved geometries", is_optional=True):
        setting = Setting(varied(symmetry, jet="full") if lead_order > 1 else symmetry, lead_order)
        model = Model(setting, problem.reader(jet_of(setting.symmetry)), problem.options)
        model = fit_usual_library(model)
        if model.families and model.is_complete and model.is_sound:
            return model
    return None


def _requires_radial_terms(model: Model, regression: Regression) -> bool:
    """Return True if `regression` is significantly worse without its terms in 1/r."""
    geometry = declaration_of(model.setting.symmetry).geometry
    assert geometry is not None

    def remove_poles(expression: sympy.Expr) -> sympy.Expr:
        terms = sympy.Add.make_args(expression)
        return sympy.Add(*(term for term in terms if term.is_polynomial(geometry.radius)))

    curved = regression.library.narrowed(regression.fit.support)
    columns = tuple(tuple(map(remove_poles, column)) for column in curved.columns)
    flat = curved.narrowed([]).extended(zip(columns, curved.degrees, strict=True))
    if flat.columns == curved.columns:
        return False
    ((flat_fit, curved_fit),) = regress(model.subsample, [(flat, curved)])
    return curved_fit.beats(flat_fit)

"""`discover`: the steps of the method, in order."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from ._detection.evidence import Found
from ._detection.unaided import select_unaided
from ._discovery.domain import with_terms_checked
from ._discovery.estimate import Estimate
from ._discovery.noise_options import add_noise_options
from ._discovery.options import checked_claims, checked_options, checked_threshold
from ._discovery.problem import Problem, prepare
from ._discovery.routing import search_equations
from ._discovery.selection import Selection, select, under_claims
from ._effort import counted_work
from ._features.memory import fall_back_to_cpu
from ._features.threads import only_torch_in_parallel
from ._hints import record_call
from ._regressors.regressor import Refit, checked_regressor
from ._results.alternatives import Terms
from ._results.record import provenance_of
from ._results.result import Result
from ._symbolic import Symmetry
from ._symbolic.interface import remarks_on


@record_call
@fall_back_to_cpu
@counted_work()
@only_torch_in_parallel()
def discover(
    data: object,
    symmetry: Symmetry | str | None = None,
    *,
    inputs: str | Sequence[str] | None = None,
    threshold: float | None = None,
    degree: int | None = None,
    terms: str | Sequence[str] | None = None,
    require: Terms | None = None,
    exclude: Terms | None = None,
    noise_model: str | Mapping[str, str] = "auto",
    sigma: str | Mapping[str, float | str] | None = None,
    method: str = "weak",
    regressor: object = None,
    device: str | None = None,
    seed: int | None = 0,
) -> Result:
    """Find the differential equation behind `data`, among those that admit `symmetry`.

    The equation has the form ``u_t = forced + c[1]*f[1] + c[2]*f[2] + ...``. The symmetry
    determines the forced terms and the candidates f, and sparse regression selects among them. If
    polynomials leave more than noise, common functions and coefficients that vary with a coordinate
    are tried too.

    Parameters
    ----------
    data : path, Dataset, DataArray, DataFrame or list
        A grid, a few sensors or scattered points. A list holds several runs.
    symmetry : Symmetry or str, optional
        Such as ``"d_t; d_x; c*t*d_x + d_u"``. By default it is found from the data, and ``""``
        imposes none.
    inputs : str or list of str, optional
        Measured quantities that enter the equations but have none of their own, such as a force:
        ``"F, w"``. They may lack some of the dimensions.
    threshold : float, optional
        Drop coefficients of smaller magnitude, in the data's units. By default the terms are
        selected by their significance, which does not depend on units.
    degree : int, optional
        The library's highest degree in the invariants. It keeps the equation polynomial, and 1
        gives the paper's linear library. By default it is chosen automatically.
    terms : str or list of str, optional
        Additional candidates, such as ``["u*sinh(u)"]``. In ``"u/(K + u)"``, K is fitted.
    require, exclude : str, list of str or dict, optional
        Terms that every equation must or must not contain. A dict gives them by field. A required
        term may include its coefficient, as in ``"-9.81*sin(theta)"``.
    noise_model : str or dict, default "auto"
        For a time series: ``"constant"``, ``"proportional"``, ``"lognormal"`` or ``"poisson"``, or
        a dict of these by field.
    sigma : str or dict, optional
        For a time series: the known standard deviation of some fields, each as a number or as the
        name of a column.
    method : {"weak", "central"}, default "weak"
        The weak form integrates against smooth test functions and tolerates noise. Central
        differences are the paper's method.
    regressor : estimator or str, optional
        A linear scikit-learn estimator or a PySINDy optimizer, in place of the sparse regression.
        ``"symbolic"`` or pyoperon's ``SymbolicRegressor`` searches for a formula in the invariants.
        A copy of the estimator is fitted.
    device : {"cpu", "cuda", "mps"}, optional
        By default, a GPU if the data are large.
    seed : int, default 0
        For a regressor that draws random numbers. The default method draws none.

    Returns
    -------
    Result
        Check its ``verdict`` before you use its ``equations``.

    Examples
    --------
    >>> import disindy_nb as dn
    >>> result = dn.discover(dn.examples.kdv(noise=0.1), "d_t; d_x; t*d_x + d_u")
    >>> list(result.coefficients["term"]), result.warnings
    (['u*u_x', 'u_xxx'], ())
    """
    threshold = checked_threshold(threshold)
    options = checked_options(degree, terms, method, device, seed)
    claims = checked_claims("require", require), checked_claims("exclude", exclude)
    options = replace(options, require=claims[0], exclude=claims[1])
    refit, options = checked_regressor(regressor, options)
    options = add_noise_options(options, noise_model, sigma)

    problem = prepare(data, symmetry, options, inputs)  # read and bind to the symmetry
    estimate = search_equations(problem, partial(_in_weak_form, problem, refit))
    provenance = provenance_of(problem.observations, remarks_on(estimate.symmetry))
    return Result(estimate, options, provenance, threshold)  # and diagnose


def _in_weak_form(problem: Problem, refit: Refit) -> Estimate:
    selection = selection_for(problem)  # choose order, library and terms on a subsample
    selection = with_terms_checked(selection, problem.options.terms)
    selection = under_claims(selection)  # impose what is required or excluded
    return refit(problem, selection)  # refit on all of the data


def selection_for(problem: Problem) -> Selection:
    """The selection under the declared symmetry, or else under the one that the data show."""
    if not problem.is_declared:
        return select_unaided(problem)
    selection, symmetry = select(problem), problem.symmetry
    return (
        selection.with_nuisance_error(symmetry._nuisance_error)
        if isinstance(symmetry, Found)
        else selection
    )
